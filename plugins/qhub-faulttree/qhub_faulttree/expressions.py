"""The stochastic layer: each expression as one number. A random deviate stands for its mean."""

import math
import operator
from collections.abc import Callable, Mapping
from functools import reduce
from statistics import fmean

from qhub_faulttree import laws
from qhub_faulttree.model import Model
from qhub_faulttree.parsing import Element
from qhub_faulttree.walking import Steps, Walk, each

_YEAR = 8760.0
_UNCONVERTED_UNITS = {"years", "years-1", "fit"}
_UNSUPPORTED = {"extern-function", "test-initiating-event", "test-functional-event"}

_OF_ONE = "acos asin atan ceil cos cosh exp floor log log10 sin sinh sqrt tan tanh"
#: By tag and number of arguments.
_FIXED: dict[tuple[str, int], Callable[..., float]] = {
    **{(name, 1): getattr(math, name) for name in _OF_ONE.split()},
    ("pi", 0): lambda: math.pi,
    ("neg", 1): operator.neg,
    ("abs", 1): abs,
    ("not", 1): operator.not_,
    ("mod", 2): math.fmod,
    ("pow", 2): math.pow,
    ("eq", 2): operator.eq,
    ("df", 2): operator.ne,
    ("lt", 2): operator.lt,
    ("gt", 2): operator.gt,
    ("leq", 2): operator.le,
    ("geq", 2): operator.ge,
    ("exponential", 2): laws.exponential,
    ("exponential", 4): laws.repairable,
    ("GLM", 4): laws.repairable,
    ("Weibull", 4): laws.weibull,
    ("periodic-test", 4): laws.tested,
    ("periodic-test", 5): laws.tested_and_repaired,
    ("uniform-deviate", 2): lambda low, high: (low + high) / 2,
    ("normal-deviate", 2): lambda mean, _deviation: mean,
    ("lognormal-deviate", 2): lambda mu, sigma: math.exp(mu + sigma**2 / 2),
    ("lognormal-deviate", 3): lambda mean, _error_factor, _level: mean,
    ("gamma-deviate", 2): operator.mul,
    ("beta-deviate", 2): lambda alpha, beta: alpha / (alpha + beta),
}
_OF_MANY: dict[str, Callable[[list[float]], float]] = {
    "add": math.fsum,
    "sub": lambda values: reduce(operator.sub, values),
    "mul": math.prod,
    "div": lambda values: reduce(operator.truediv, values),
    "min": min,
    "max": max,
    "mean": fmean,
    "and": all,
    "or": any,
}


class Expressions:
    def __init__(
        self, model: Model, parameters: Mapping[str, float], mission_time: float | None
    ) -> None:
        self._names, self._overrides = model.parameters, parameters
        self._mission_time = mission_time
        self._value = Walk(self._steps)
        #: What was assumed along the way, each with the first element that needed it.
        self.notices: dict[str, Element] = {}

    def probability(self, event: Element) -> float:
        value = self._value(event.operands(1, 1)[0])
        if not 0 <= value <= 1:
            raise event.error(f"the probability of {event.name!r} must be 0 to 1, not {value:g}.")
        return value

    def _steps(self, element: Element) -> Steps[float]:
        if (unit := element.attributes.get("unit")) in _UNCONVERTED_UNITS:
            notice = f"the unit {unit!r} is not converted: the figure is used as it stands."
            self.notices.setdefault(notice, element)
        match element.tag:
            case "float" | "int":
                return element.number("value")
            case "bool" | "constant":
                return float(element.boolean("value"))
            case "system-mission-time" | "mission-time":
                return self._time(element)
            case "parameter":
                key = self._key(element)
                if key in self._overrides:
                    return self._overrides[key]
                return (yield self._names.definitions[key])
            case "define-parameter":
                return (yield element.operands(1, 1)[0])
            case "ite":
                condition, then, otherwise = element.operands(3, 3)
                return (yield then if (yield condition) else otherwise)
            case "switch":
                *cases, otherwise = element.operands(1, math.inf)
                for condition, then in [_pair(case, "case") for case in cases]:
                    if (yield condition):
                        return (yield then)
                return (yield otherwise)
            case "histogram":
                return (yield from _histogram(element))
        operation = _operation(element)
        values: list[float] = yield from each(element.children)
        try:
            return float(operation(*values))
        except (ArithmeticError, ValueError) as error:
            arguments = ", ".join(f"{value:g}" for value in values)
            raise element.error(
                f"cannot compute <{element.tag}> of {arguments}: {error}."
            ) from None

    def _time(self, element: Element) -> float:
        if self._mission_time is not None:
            return self._mission_time
        in_years = element.attributes.get("unit") == "years"
        notice = "the mission time is taken to be one year. Set it with the option `mission_time`."
        self.notices.setdefault(notice, element)
        return 1.0 if in_years else _YEAR

    def _key(self, reference: Element) -> str:
        name = reference.name
        if (key := self._names.find(name, reference.scope)) is None:
            raise reference.error(
                f"the parameter {name!r} is not defined.{self._names.hint(name)} If another file "
                "defines it, name that file in the option `include`."
            )
        return key


def _operation(element: Element) -> Callable[..., float]:
    tag, count = element.tag, len(element.children)
    if tag in _OF_MANY:
        element.operands(1, math.inf)
        return lambda *values: _OF_MANY[tag](list(values))
    if (tag, count) in _FIXED:
        return _FIXED[tag, count]
    if counts := [str(wanted) for name, wanted in _FIXED if name == tag]:
        raise element.error(
            f"<{tag}> is supported with {' or '.join(counts)} argument(s), but not with {count}."
        )
    fault = "is not supported" if tag in _UNSUPPORTED else "is not an expression"
    raise element.error(f'<{tag}> {fault}. Write its value as <float value="..."/>.')


def _pair(element: Element, tag: str) -> list[Element]:
    if element.tag != tag:
        raise element.error(f"expected <{tag}>, not <{element.tag}>.")
    return element.operands(2, 2)


def _histogram(element: Element) -> Steps[float]:
    """Each bin has an upper bound and a value, and is as likely as it is wide."""
    first, *bins = element.operands(2, math.inf)
    start = low = yield first
    area = 0.0
    for bound, value in [_pair(item, "bin") for item in bins]:
        if (high := (yield bound)) <= low:
            raise bound.error("the bounds of a histogram must increase.")
        area += (high - low) * (yield value)
        low = high
    return area / (low - start)
