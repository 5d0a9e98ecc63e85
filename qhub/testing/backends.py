"""The checks on a backend. Each one's docstring is the advice that its failure gives."""

import pickle
from collections.abc import Callable, Iterable, Iterator
from difflib import get_close_matches
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from qhub.core.function import Function
from qhub.errors import QhubError
from qhub.helpers.values import TIE, Bools
from qhub.hub.loading import load
from qhub.hub.registry import registry
from qhub.markets.simulated import simulate
from qhub.strategies.warmup_iprr import WarmupIPRR
from qhub.testing import _diagnosis, _examples
from qhub.testing._checks import Suite, check, require
from qhub.testing._examples import certainties, extremes, restrictions, reweighted
from qhub.testing._truth import Example, all_inputs, spelled, tabulate

__tracebackhide__ = True

_MOST_VARIABLES = 16
_UNDERFLOW = 1e-300
#: No market calls these, so a backend that has attributes of these names still works.
_MAY_BE_HIDDEN = ("posteriors", "reason", "cut_sets")


def _cases(
    *variations: Callable[[Example], Iterable[Example]],
) -> Callable[["BackendTests"], Iterator[Example]]:
    """Give each example in these variations, or as it is if there are none."""

    def cases(suite: "BackendTests") -> Iterator[Example]:
        for example in _examples_of(suite):
            for vary in variations or [_unchanged]:
                yield from vary(example)

    return cases


def _exact_cases(
    method: str, *variations: Callable[[Example], Iterable[Example]]
) -> Callable[["BackendTests"], Iterator[Example]]:
    """Give the cases that can answer `method` exactly."""

    def cases(suite: "BackendTests") -> Iterator[Example]:
        for case in _cases(*variations)(suite):
            if case.original.exact and case.f.exact and callable(getattr(case.f, method)):
                yield case

    return cases


def _rare(example: Example) -> list[Example]:
    return [example.under(_examples.RARE), example.under(1 - _examples.RARE)]


def _partly_certain(example: Example) -> list[Example]:
    return list(certainties(example))[:2]


def _unchanged(example: Example) -> list[Example]:
    return [example]


def _one_of_each(example: Example) -> list[Example]:
    skewed = list(reweighted(example))[-1]
    return [example, skewed.restricted(dict.fromkeys(example.variables[1:2], True))]


class BackendTests(Suite):
    """Subclass this under a name that starts with `Test`, and set `backend`.

    Attributes:
        backend: The name of the `Backend`.
        options: Options for building it.
        time_limit: The seconds of processor time after which a check counts as stuck.
    """

    backend: ClassVar[str]

    def examples(self) -> Iterable[tuple[Function, Any]]:
        """Yield functions of at most 16 variables, each paired with its definition.

        A definition is a formula, or a callable that takes a tuple of bits in variable order.
        Override this if the backend cannot hold every function.
        """
        for item in [*_examples.FORMULAS, *_examples.TABLES]:
            yield load(item.source, self.backend, item.variables, **self.options), item

    @check(_cases())
    def test_it_has_its_registered_name(self, case: Example) -> None:
        """Give the class attribute `backend` the name of the `Backend` in `qhub_backends`."""
        name = getattr(case.f, "backend", None)
        require(name == self.backend, f"f.backend is {name!r}, not {self.backend!r}.")
        require(name in registry().backends, f"No installed plugin has the backend {name!r}.")

    @check(_cases())
    def test_its_names_fit_the_interface(self, case: Example) -> None:
        """Rename it. `Function` needs its own methods, and calls only the `compute_` methods that
        it defines.
        """
        methods = [name for name in dir(Function) if callable(getattr(Function, name))]
        for name in sorted(set(methods).difference(_MAY_BE_HIDDEN)):
            require(callable(getattr(case.f, name)), f"An attribute hides the method `{name}`.")
        for name in set(dir(case.f)).difference(methods):
            if name.startswith("compute_") and (meant := get_close_matches(name, methods, 1, 0.9)):
                raise AssertionError(f"`{name}` is never called. Did you mean `{meant[0]}`?")

    @check(_cases())
    def test_values_match_the_definition(self, case: Example) -> None:
        """`compute_values` returns one bit for each row. Column i holds `variables[i]`."""
        _require_values(case.f.evaluate(case.rows.copy()), case, "f")

    @check(_cases())
    def test_any_batch_of_rows_will_do(self, case: Example) -> None:
        """`compute_values` takes any number of rows, even none, in any order and memory layout."""
        rng = np.random.default_rng(0)
        for size in (0, 1, 3, 65):
            index = rng.integers(len(case.rows), size=size)
            values = case.f.evaluate(np.asfortranarray(case.rows[index]))
            require(values.shape == (size,), f"{size} rows gave values of shape {values.shape}.")
            require((values == case.values[index]).all(), f"A batch of {size} has wrong values.")

    @check(_cases())
    def test_evaluation_leaves_the_arrays_alone(self, case: Example) -> None:
        """The rows and the result belong to the caller. Work on a copy, and return a new array."""
        rows = case.rows.copy()
        first = case.f.evaluate(rows)
        require((rows == case.rows).all(), "`evaluate` changed the rows that it was given.")
        before = first.copy()
        case.f.evaluate(~rows)
        require((first == before).all(), "A second `evaluate` overwrote the first one's result.")

    @check(_cases())
    def test_probabilities(self, case: Example) -> None:
        """`compute_probabilities` returns Pr[f = 0], then Pr[f = 1]."""
        _require_probabilities(case.f, case)

    @check(_cases())
    def test_influences(self, case: Example) -> None:
        """`compute_influences` returns Pr[flipping x_i changes f] in the order of `variables`.
        They are not scaled, and do not sum to 1.
        """
        _require_influences(case.f, case)

    @check(_cases(reweighted))
    def test_probabilities_follow_p(self, case: Example) -> None:
        """`compute_probabilities` must use the `p` that it is handed: p[i] is Pr[x_i = 1]."""
        _require_probabilities(case.f, case)

    @check(_cases(reweighted))
    def test_influences_follow_p(self, case: Example) -> None:
        """`compute_influences` must weigh the other variables by the `p` that it is handed.
        Leave out the factor 4 p (1 - p): `weights` adds it.
        """
        _require_influences(case.f, case)

    @check(_cases(restrictions, certainties))
    def test_restrictions(self, case: Example) -> None:
        """A restricted variable arrives as a p of exactly 0 or 1, so divide by neither p nor
        1 - p. Restrictions share attributes, so keep none that depends on p.
        """
        _require_same(case.f, case)

    @check(_cases())
    def test_restricting_leaves_the_original_alone(self, case: Example) -> None:
        """Functions are immutable. Inherit `restrict` and `with_p`, and change no attribute in a
        `compute_` method, except to remember what holds under every p.
        """
        for other in [*restrictions(case), *reweighted(case)]:
            other.f.mean(), other.f.influences(), other.f.constant()
            require(not case.f.given, f"After a restriction, f.given is {case.f.given}.")
        case.f.influences()[:] = 7
        _require_same(case.f, case)

    @check(_cases(_unchanged, restrictions, certainties))
    def test_constancy(self, case: Example) -> None:
        """`compute_constant` returns f's value if the variables with 0 < p < 1 cannot change it,
        and otherwise None.
        """
        _require_constant(case.f, case)

    @check(_cases(extremes))
    def test_constancy_does_not_come_from_a_float(self, case: Example) -> None:
        """A probability can round to 0 or 1 while f is still open, and eps=0 would then be wrong.
        In `compute_constant`, use p only to tell whether it is 0, 1 or between.
        """
        _require_constant(case.f, case)

    @check(_cases(extremes))
    def test_rare_events_survive(self, case: Example) -> None:
        """Compute Pr[f = 0], Pr[f = 1] and each influence as a sum of products. A subtraction
        such as 1 - mean loses a small result.
        """
        _require_probabilities(case.f, case, tolerance=1e-9)
        _require_influences(case.f, case, tolerance=1e-9)

    @check(_cases(_unchanged, restrictions, extremes))
    def test_variables_that_matter_have_weight(self, case: Example) -> None:
        """Strategies invest only where the weight is positive. `compute_relevant` must mark each
        variable that can still change f, even if its influence underflows.
        """
        weights = case.f.weights()
        if case.f.exact:
            missed = np.compress(case.relevant & ~(weights > 0), case.variables).tolist()
            require(not missed, f"{missed} can change f, but the weights are {weights}.")
        else:
            require(weights.any() or case.constant is not None, "f is open, but has no weights.")

    @check(_exact_cases("posteriors", _one_of_each, _rare, _partly_certain))
    def test_posteriors(self, case: Example) -> None:
        """They come from `compute_cofactors`, which holds Pr[f = v | x_i = b] at [i, b, v]. Compute
        each as a sum of products. Its default asks `compute_probabilities`.
        """
        _diagnosis.require_posteriors(case)

    @check(_exact_cases("compute_signed_influences", _one_of_each, _partly_certain))
    def test_signed_influences(self, case: Example) -> None:
        """`compute_signed_influences` returns Pr[f = 1 | x_i = 1] - Pr[f = 1 | x_i = 0], also for
        a variable whose p is 0 or 1. Its default asks `compute_cofactors`.
        """
        _diagnosis.require_signed_influences(case)

    @check(_exact_cases("compute_input_given", _one_of_each))
    def test_inputs_given_the_value(self, case: Example) -> None:
        """`compute_input_given` draws among the inputs with that value, in proportion to their
        probabilities under `p`.
        """
        _diagnosis.require_inputs_given_the_value(case)

    @check(_exact_cases("reason", _one_of_each, _partly_certain))
    def test_reasons(self, case: Example) -> None:
        """A reason comes from `compute_constant`, so inherit `reason`, and mend that."""
        _diagnosis.require_reasons(case)

    @check(_exact_cases("cut_sets", _one_of_each, _partly_certain))
    def test_cut_sets(self, case: Example) -> None:
        """`compute_cut_sets` returns minimal sets of free variables' positions, likeliest first,
        and raises `QhubError` if f is not monotone. Its default goes through a BDD.
        """
        _diagnosis.require_cut_sets(case)

    @check(_cases(_one_of_each))
    def test_pickling(self, case: Example) -> None:
        """Parallel work pickles functions. Define the class at the top of a module, and keep no
        lambda, lock or open file in it, or drop those in `__getstate__` after calling super's.
        """
        for _ in ("new", "used"):
            copy = pickle.loads(pickle.dumps(case.f))
            require(type(copy) is type(case.f), f"The copy is a {type(copy).__name__}.")
            _require_same(copy, case)
            same = np.allclose(copy.influences(), case.f.influences(), rtol=TIE, atol=_UNDERFLOW)
            require(same, "The copy has other influences. Seed whatever is random.")
            case.f.mean(), case.f.constant()

    @check(_cases(_one_of_each))
    def test_its_circuit_is_the_same_function(self, case: Example) -> None:
        """`compute_circuit` ignores p and the restriction. Declare every variable in order, used
        or not, with `CircuitBuilder(self.variables)`.
        """
        if (circuit := case.f.compute_circuit()) is not None:
            require(circuit.variables == case.variables, f"It is over {list(circuit.variables)}.")
            whole = Example(case.label, case.original, case.table)
            _require_values(load(circuit, "truth-table").evaluate(case.rows), whole, "the circuit")

    @check(_cases(_one_of_each))
    def test_conversion_keeps_everything(self, case: Example) -> None:
        """`f.to` goes through `compute_circuit`, or else `compute_values`, or through an adapter
        of yours. One of them gives another function.
        """
        for backend in ("truth-table", "bdd", "oracle"):
            converted = case.f.to(backend)
            _require_values(converted.evaluate(case.rows), case, f"f.to({backend!r})")
            _require_same(converted, case)

    @check(_cases(_one_of_each))
    def test_a_strategy_runs_as_it_does_on_a_table(self, case: Example) -> None:
        """Strategies see only the weights, the probabilities and the constancy, so mend any other
        failure first. Influences that are equal must agree to 1e-12, or ties go astray.
        """
        table = load(case.table, variables=case.variables, p=case.p).restrict(case.given)
        costs = np.resize([3, 1, 4, 1, 5], len(case.variables))
        for k in np.random.default_rng(0).choice(np.flatnonzero(case.possible), 3):
            x = case.rows[k]
            run, expected = (simulate(f, WarmupIPRR(0), costs, x, 0.25) for f in (case.f, table))
            right = run.spent == expected.spent or not case.f.exact
            require(right, f"On {spelled(x)}, it spent {run.spent}, not {expected.spent}.")
            require(run.answer == case.table[k], f"On {spelled(x)}, it answered {run.answer}.")


def _examples_of(suite: BackendTests) -> list[Example]:
    require(hasattr(suite, "backend"), f"Set `backend` in {type(suite).__name__} to its name.")
    try:
        pairs = list(suite.examples())
    except QhubError as error:
        raise AssertionError(
            f"{error}\n  If the backend cannot hold every function, override `examples`."
        ) from error
    require(pairs, "`examples` gave no example.")
    return [_example(number, pair) for number, pair in enumerate(pairs, 1)]


def _example(number: int, pair: tuple[Function, Any]) -> Example:
    paired = isinstance(pair, tuple) and len(pair) == 2 and isinstance(pair[0], Function)
    require(paired, f"`examples` must yield (function, definition), not {pair!r}.")
    f, definition = pair
    n = len(f.variables)
    require(n <= _MOST_VARIABLES, f"{f} is too large to enumerate; use {_MOST_VARIABLES} or fewer.")
    require(not f.given, f"{f} is restricted. Yield it whole; the kit restricts it.")
    if isinstance(definition, _examples.Source):
        require(
            list(f.variables) == definition.variables,
            f"{definition} is over {definition.variables}, but f.variables is {f.variables}. "
            "Keep all of `circuit.variables`, in order, used or not.",
        )
        return Example(str(definition), f, tabulate(definition.definition, n))
    if callable(definition):
        return Example(f"example {number}", f, tabulate(definition, n))
    table = load(definition, "truth-table", f.variables).evaluate(all_inputs(n))
    return Example(f"example {number}, {definition!r},", f, table)


def _require_same(f: Function, case: Example) -> None:
    require(f.variables == case.variables, f"The variables became {f.variables}.")
    require(f.given == case.given, f"f.given is {f.given}, not {case.given}.")
    require(np.array_equal(f.p, case.p), f"f.p is {f.p.tolist()}, not {case.p.tolist()}.")
    _require_values(f.evaluate(case.rows.copy()), case, "f")
    _require_probabilities(f, case)
    _require_influences(f, case)


def _require_values(values: Bools, case: Example, what: str) -> None:
    shape = case.values.shape
    require(values.shape == shape, f"The values of {what} have shape {values.shape}, not {shape}.")
    k = int(np.argmax(values != case.values))
    complaint = f"On {spelled(case.rows[k])}, {what} is {values[k]}, not {case.values[k]}."
    require(values[k] == case.values[k], complaint)


def _require_probabilities(f: Function, case: Example, tolerance: float = TIE) -> None:
    zero, one = case.probabilities
    if not f.exact:
        _require_within("The mean", f.mean(), f.intervals().mean, one)
        return
    _require_close("Pr[f = 0] and Pr[f = 1]", f.probabilities(), [zero, one], tolerance)
    _require_close("The mean and bias", [f.mean(), f.bias()], [one, min(zero, one)], tolerance)


def _require_influences(f: Function, case: Example, tolerance: float = TIE) -> None:
    if f.exact:
        _require_close("The influences", f.influences(), case.influences, tolerance)
        return
    rows = zip(f.variables, f.influences(), f.intervals().influences, case.influences, strict=True)
    for name, estimate, bounds, truth in rows:
        _require_within(f"The influence of {name!r}", estimate, bounds, truth)


def _require_constant(f: Function, case: Example) -> None:
    found = f.constant()
    unsure = found is None and not f.exact and f.free.any()
    require(found is case.constant or unsure, f"constant() is {found}, not {case.constant}.")


def _require_close(what: str, found: ArrayLike, expected: ArrayLike, tolerance: float) -> None:
    found, expected = np.asarray(found), np.asarray(expected)
    close = found.shape == expected.shape and np.allclose(found, expected, tolerance, _UNDERFLOW)
    require(close, f"{what} are {found.tolist()}, not {expected.tolist()}.")


def _require_within(what: str, estimate: float, bounds: Iterable[float], truth: float) -> None:
    """An honest interval misses now and then, but hardly ever by more than its own width."""
    low, high = bounds
    slack = high - low + TIE
    require(
        low - slack <= min(estimate, truth) and max(estimate, truth) <= high + slack,
        f"{what} is {truth}, far from the estimate {estimate} with `intervals` {low} to {high}.",
    )
