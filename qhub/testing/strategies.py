"""The checks on a strategy. Each one's docstring is the advice that its failure gives."""

import dataclasses
import inspect
import math
import pickle
from collections.abc import Callable, Iterable, Iterator
from typing import Any, ClassVar

import numpy as np

from qhub.core.function import Function
from qhub.core.strategy import Strategy
from qhub.errors import QhubError
from qhub.helpers.values import TIE
from qhub.hub import registry
from qhub.hub.loading import load
from qhub.markets.simulated import simulate
from qhub.testing._checks import Suite, check, require
from qhub.testing._examples import FAINT, FORMULAS, RARE
from qhub.testing._runs import Bare, Game
from qhub.testing._truth import Example, all_inputs, spelled

__tracebackhide__ = True

_MOST_VARIABLES = 8
_FORMULAS = [item for item in FORMULAS if item.for_strategies]
_COSTS = [3.0, 1.0, 0.25, 2.0, 1.0]
#: A strategy that keeps its promise fails the statistical check at most this often.
_FALSE_ALARM = 1e-6


def _games(
    *epsilons: float, vary: Callable[[Example], Iterable[Example]] = lambda example: [example]
) -> Callable[["StrategyTests"], Iterator[Game]]:
    """Give a game for each eps and example that the strategy does not refuse."""

    def games(suite: "StrategyTests") -> Iterator[Game]:
        for example in _examples_of(suite):
            costs = np.resize(_COSTS, len(example.variables))
            candidates = (
                Game(_make(suite, eps), varied, costs)
                for varied in vary(example)
                for eps in epsilons
            )
            yield from (game for game in candidates if _refusal(game) is None)

    return games


def _itself(suite: "StrategyTests") -> list[Strategy]:
    return [_make(suite, 0.1)]


def _skewed_too(example: Example) -> list[Example]:
    return [example, example.under(np.resize([0.2, 0.9, 0.35], len(example.variables)))]


def _partly_known(example: Example) -> Iterator[Example]:
    for pattern in ([1.0, 0.5, 0.5], [0.5, 0.0, 0.5]):
        yield example.under(np.resize(pattern, len(example.variables)))
    for name in example.variables[:2]:
        yield example.restricted({name: True})


def _lopsided(example: Example) -> list[Example]:
    return [example.under(FAINT), example.under(1 - RARE)]


def _on_other_backends(example: Example) -> Iterator[Example]:
    # With so few samples, the oracle's estimates are as poor as they get.
    for f in (Bare(example), example.original.to("bdd"), example.original.to("oracle", samples=1)):
        label = f"{example.label} on the {f.backend} backend"
        yield dataclasses.replace(example, label=label, original=f)


class StrategyTests(Suite):
    """Subclass this under a name that starts with `Test`, and set `strategy`.

    Attributes:
        strategy: The registered name, or the class.
        options: Options for making it.
        time_limit: The seconds of processor time after which a check counts as stuck.
    """

    strategy: ClassVar[str | type[Strategy]]

    def examples(self) -> Iterable[Function]:
        """Yield functions of at most 8 variables. Those that `prepare` refuses are left out."""
        for item in _FORMULAS:
            yield load(item.source, variables=item.variables)

    @check(_itself)
    def test_it_is_declared_in_full(self, strategy: Strategy) -> None:
        """Decorate the class with `@dataclass(frozen=True)`, and give it a `name` with no
        annotation. Its annotated attributes then become its options.
        """
        kind = type(strategy)
        require(isinstance(getattr(kind, "name", None), str), "The class has no `name`.")
        fields = {field.name for field in dataclasses.fields(strategy)}
        require(not fields & {"name", "knows_costs"}, "`name` or `knows_costs` is an option.")
        for name, annotation in inspect.get_annotations(kind).items():
            declared = name in fields or "ClassVar" in str(annotation) or name == "_"
            require(declared, f"{name!r} is annotated, but is no option.")

    @check(_itself)
    def test_a_bad_eps_is_refused(self, strategy: Strategy) -> None:
        """If you write `__post_init__`, call `super().__post_init__()` in it."""
        for eps in (-0.1, 2.0, math.nan):
            try:
                dataclasses.replace(strategy, eps=eps)
            except QhubError:
                continue
            raise AssertionError(f"It accepted eps={eps}.")

    @check(_itself)
    def test_it_applies_to_some_example(self, strategy: Strategy) -> None:
        """Set `options` to what the strategy needs, or override `examples`."""
        refusals = [
            _refusal(Game(strategy, example, np.ones(len(example.variables))))
            for example in _examples_of(self)
            if example.constant is None
        ]
        require(None in refusals, f"`prepare` refused them all: {''.join(map(str, refusals[:1]))}")

    @check(_games(0.1))
    def test_it_invests_and_then_answers(self, game: Game) -> None:
        """`run` yields `Invest`, with weight on some hidden variable, until it returns a bit.
        Restrict f by each `outcome.revealed`. `context.costs` is None without `knows_costs`.
        """
        list(game.runs())

    @check(_games(0))
    def test_eps_0_is_never_wrong(self, game: Game) -> None:
        """Go on until `f.bias_at_most(self.eps)`, then return `f.likelier_value()`."""
        _require_right(game)

    @check(_games(0, vary=_lopsided))
    def test_eps_0_is_right_on_rare_inputs(self, game: Game) -> None:
        """A bias or an influence can round to 0 while f is still open. Stop on
        `f.bias_at_most(self.eps)`, and choose by `f.weights()`; both allow for that.
        """
        _require_right(game)

    @check(_itself)
    def test_eps_0_is_right_on_a_wide_function(self, strategy: Strategy) -> None:
        """In floats, the mean of OR over 60 bits is 1. Stop on `f.bias_at_most(self.eps)`."""
        f, strategy = load("or:60"), dataclasses.replace(strategy, eps=0.0)
        try:
            strategy.prepare(f)
        except QhubError:
            return
        run = simulate(f, strategy, [1] * 60, [0] * 60, beta=0.25)
        require(not run.answer, f"On or:60 at all zeros it said 1, after {len(run.revealed)} bits.")

    @check(_games(0.02, 0.1, 0.3, vary=_skewed_too))
    def test_the_error_is_within_the_guarantee(self, game: Game) -> None:
        """Stop later, or override `guaranteed_error` to return what does hold, or None."""
        promise = game.prepared.guaranteed_error()
        if promise is None:
            return
        errors = [_error(game, 0)]
        if errors[0] > promise + TIE:
            # Chance may be to blame, if the strategy is random. Hoeffding's bound allows for it.
            errors += [_error(game, seed) for seed in range(1, 200)]
        spread = max(errors) - min(errors)
        slack = spread * math.sqrt(math.log(1 / _FALSE_ALARM) / (2 * len(errors)))
        error = float(np.mean(errors))
        require(error <= promise + slack + TIE, f"It errs {error:.4g}, but promises {promise:g}.")

    @check(_games(0.1, 0.3, vary=_skewed_too))
    def test_an_early_answer_is_the_likelier_value(self, game: Game) -> None:
        """Return `f.likelier_value()`, with f restricted by every bit that was revealed."""
        for x, run in game.runs():
            chances = game.after(run).probabilities
            require(
                chances[int(run.answer)] >= 0.5 - TIE,
                f"On {spelled(x)} it answered {run.answer} after seeing {run.revealed}, when "
                f"Pr[f = 1] was {chances[1]:.4g}.",
            )

    @check(_games(0, 0.1))
    def test_it_stops_once_f_is_decided(self, game: Game) -> None:
        """Test `f.bias_at_most(self.eps)` or `f.constant()` before every investment."""
        for x, run in game.runs():
            steps = [0.0, *(float(reveal.spent.sum()) for reveal in run.trace)]
            for count, paid in enumerate(steps):
                require(
                    paid == run.cost or game.after(run, count).constant is None,
                    f"On {spelled(x)} it went on paying after the bits of "
                    f"{run.revealed[:count]} had decided f.",
                )

    @check(_games(0, vary=_partly_known))
    def test_bits_may_be_known_from_the_start(self, game: Game) -> None:
        """A variable that is restricted, or whose p is 0 or 1, is never revealed. Invest only
        where `f.free` is true; `f.weights()` is 0 elsewhere.
        """
        _require_right(game)

    @check(_games(0))
    def test_bits_may_be_free_of_charge(self, game: Game) -> None:
        """A cost can be 0, and nothing has been spent at first. Divide by neither."""
        costs = np.resize([0.0, 1.0, 0.0], len(game.costs))
        _require_right(dataclasses.replace(game, costs=costs))

    @check(_games(0, 0.1))
    def test_bits_may_come_together_or_unasked(self, game: Game) -> None:
        """Live jobs finish when they like. `outcome.revealed` may hold several bits, and lack the
        one that you asked for. Restrict f by all of it, then choose afresh.
        """
        if game.strategy.knows_costs:  # Nobody knows the costs of live work.
            return
        for seed, (x, value) in enumerate(game.inputs() * 2):
            run = game.play_live(x, seed)
            right = run.answer == value or game.strategy.eps > 0
            require(right, f"On {spelled(x)} it answered {run.answer} after {run.revealed}.")

    @check(_games(0, vary=_on_other_backends))
    def test_any_backend_will_do(self, game: Game) -> None:
        """Use only what every `Function` has, or refuse the others in `prepare` by raising
        `QhubError`. Where `f.exact` is false, a variable of weight 0 may yet matter.
        """
        _require_right(game)

    @check(_games(0.1))
    def test_a_seed_fixes_the_run(self, game: Game) -> None:
        """Take all randomness from `context.rng`, and keep a run's state in the local variables of
        `run`. Exact evaluation replays runs, and so does a study that resumes.
        """
        again = dataclasses.replace(game)
        for x, run in reversed(list(game.runs())):
            for other in (game.play(x), again.play(x)):
                require(other == run, f"On {spelled(x)} one seed gave {run} and {other}.")

    @check(_games(0.1))
    def test_pickling(self, game: Game) -> None:
        """Parallel work pickles the strategy that `prepare` returns. Define its class at the top
        of a module, and keep no lambda or generator in it.
        """
        copy = pickle.loads(pickle.dumps(game.prepared))
        x, _ = game.inputs()[-1]
        run = game.trial(x).play(game.example.f, copy).result()
        require(run == game.play(x), f"On {spelled(x)} the copy ran differently.")


def _make(suite: StrategyTests, eps: float) -> Strategy:
    require(hasattr(suite, "strategy"), f"Set `strategy` in {type(suite).__name__} to its name.")
    options: dict[str, Any] = {**suite.options, "eps": eps}
    if isinstance(suite.strategy, str):
        return registry.strategy(suite.strategy, **options)
    return suite.strategy(**options)


def _examples_of(suite: StrategyTests) -> Iterator[Example]:
    own = type(suite).examples is StrategyTests.examples
    for number, f in enumerate(suite.examples()):
        n = len(f.variables)
        require(n <= _MOST_VARIABLES, f"{f} is too large; use {_MOST_VARIABLES} or fewer.")
        require(not f.given, f"{f} is restricted. Yield it whole; the kit restricts it.")
        label = str(_FORMULAS[number]) if own else f"example {number + 1}"
        yield Example(label, f, f.evaluate(all_inputs(n)))


def _refusal(game: Game) -> QhubError | None:
    try:
        prepared = game.prepared
    except QhubError as error:
        return error
    require(isinstance(prepared, Strategy), f"`prepare` returned {prepared!r}, not a strategy.")
    return None


def _require_right(game: Game) -> None:
    for _, run in game.runs():
        left = game.after(run)
        if len(wrong := left.rows[left.possible & (left.table != run.answer)]):
            raise AssertionError(
                f"On {spelled(wrong[0])} it answered {run.answer} after seeing {run.revealed}."
            )


def _error(game: Game, seed: int) -> float:
    example, error = game.example, 0.0
    for _, run in game.runs(seed):
        error += example.chances[game.after(run).possible & (example.table != run.answer)].sum()
    return float(error)
