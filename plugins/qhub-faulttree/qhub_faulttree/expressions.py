"""The stochastic layer: each expression as one number. A random deviate stands for its mean."""

import math
import operator
from collections.abc import Callable, Mapping
from functools import reduce
from statistics import fmean

from qhub_faulttree import laws
from qhub_faulttree.common_cause import Group
from qhub_faulttree.elements import Element
from qhub_faulttree.model import Model
from qhub_faulttree.units import YEAR, Quantity, Units
from qhub_faulttree.walking import Steps, Walk, each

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
    ("periodic-test", 11): laws.tested_imperfectly,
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
        self,
        model: Model,
        parameters: Mapping[str, float],
        mission_time: float | None,
        convert: bool = True,
    ) -> None:
        self._names, self._advice, self._overrides = model.parameters, model.advice, parameters
        self._mission_time = mission_time
        self._value = Walk(self._steps)
        #: What was assumed along the way, each with the first element that needed it.
        self.notices: dict[str, Element] = {}
        self._units = Units(convert, self.notices)
        self._causes: dict[Group, dict[str, float]] = {}

    def probability(self, key: str, source: Element | Group) -> float | None:
        """Return a variable's probability, or None if the model gives none."""
        if isinstance(source, Group):
            if source not in self._causes:
                self._causes[source] = source.probabilities(self._fraction, self.notices)
            return self._causes[source][key]
        return self._fraction(source, f"the probability of {key!r}") if source.children else None

    def _fraction(self, element: Element, what: str) -> float:
        (expression,) = element.operands(1, 1)
        if expression.tag == "float" and "unit" not in expression.attributes:
            value = expression.number("value")
        else:
            value = self._units.plain(self._value(expression), expression)
        if not 0 <= value <= 1:
            raise element.error(f"{what} must be 0 to 1, not {value:g}.")
        return value

    def _steps(self, element: Element) -> Steps[Quantity]:
        declared = self._units.declared
        match element.tag:
            case "float" | "int":
                return declared(Quantity(element.number("value")), element)
            case "bool" | "constant":
                return Quantity(element.boolean("value"))
            case "system-mission-time" | "mission-time":
                return declared(Quantity(self._time(element), 1), element)
            case "parameter":
                definition = self._names.definitions[key := self._key(element)]
                if key in self._overrides:
                    return declared(declared(Quantity(self._overrides[key]), definition), element)
                return declared((yield definition), element)
            case "define-parameter":
                return declared((yield element.operands(1, 1)[0]), element)
            case "ite":
                condition, then, otherwise = element.operands(3, 3)
                return (yield then if (yield condition).value else otherwise)
            case "switch":
                *cases, otherwise = element.operands(1, math.inf)
                for condition, then in [_pair(case, "case") for case in cases]:
                    if (yield condition).value:
                        return (yield then)
                return (yield otherwise)
            case "histogram":
                return (yield from _histogram(element))
        operation = _operation(element)
        operands: list[Quantity] = yield from each(element.children)
        values = [operand.value for operand in operands]
        try:
            value = float(operation(*values))
        except (ArithmeticError, ValueError) as error:
            arguments = ", ".join(f"{value:g}" for value in values)
            raise element.error(
                f"cannot compute <{element.tag}> of {arguments}: {error}."
            ) from None
        return self._units.result(element, operands, value)

    def _time(self, element: Element) -> float:
        if self._mission_time is not None:
            return self._mission_time
        notice = "the mission time is taken to be one year, 8,760 hours."
        self.notices.setdefault(f"{notice} Set it with the option `mission_time`.", element)
        return 1.0 if element.get("unit") == "years" and not self._units.convert else YEAR

    def _key(self, reference: Element) -> str:
        name = reference.name
        if (key := self._names.find(name, reference.scope)) is None:
            raise reference.error(
                f"the parameter {name!r} is not defined.{self._names.hint(name)}{self._advice}"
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


def _histogram(element: Element) -> Steps[Quantity]:
    """Each bin has an upper bound and a value, and is as likely as it is wide."""
    first, *bins = element.operands(2, math.inf)
    start = low = (yield first).value
    area = 0.0
    for bound, value in [_pair(item, "bin") for item in bins]:
        if (high := (yield bound).value) <= low:
            raise bound.error("the bounds of a histogram must increase.")
        height = yield value
        area += (high - low) * height.value
        low = high
    return height._replace(value=area / (low - start))
