"""Backends and strategies that are broken on purpose, and the check that must catch each."""

import random
from dataclasses import dataclass
from functools import partial

import numpy as np
import pytest

import qhub
from qhub.testing import BackendTests, StrategyTests
from tests.hub.isolation import provide
from tests.hub.toys import Last, Lookup, conjunction
from tests.support import ROOT, all_inputs

FAULTS = []


def caught_by(check, message):
    """Declare the check that a class must fail, and words that its failure must hold."""

    def declare(broken):
        FAULTS.append(pytest.param(broken, f"test_{check}", message, id=broken.__name__))
        return broken

    return declare


@caught_by("it_has_its_registered_name", "Plugin 'toy'.* 'other', not 'lookup'")
class HasAnotherName(Lookup):
    backend = "other"


@caught_by("its_names_fit_the_interface", "hides the method `weights`")
class HasWeightsOfItsOwn(Lookup):
    def __init__(self, circuit):
        super().__init__(circuit)
        self.weights = [3, 2, 1]


@caught_by("its_names_fit_the_interface", "Did you mean `compute_influences`")
class MisspellsAMethod(Lookup):
    def compute_influence(self, p):
        return p


@caught_by("values_match_the_definition", r"On \[1, 0\], f is False, not True")
class ReadsColumnsBackwards(Lookup):
    def compute_values(self, rows):
        return super().compute_values(rows[:, ::-1])


@caught_by("values_match_the_definition", "variables, in order")
class SortsItsVariables(Lookup):
    def __init__(self, circuit):
        super().__init__(circuit.over(sorted(circuit.variables)))


@caught_by("any_batch_of_rows_will_do", r"1 rows gave values of shape \(\)")
class SqueezesOneRow(Lookup):
    def compute_values(self, rows):
        return super().compute_values(rows).squeeze()


@caught_by("any_batch_of_rows_will_do", "ValueError.*even none")
class NeedsARow(Lookup):
    def compute_values(self, rows):
        return np.stack([Lookup.compute_values(self, row[None])[0] for row in rows])


@caught_by("evaluation_leaves_the_arrays_alone", "changed the rows")
class ScribblesOnRows(Lookup):
    def compute_values(self, rows):
        values = super().compute_values(rows)
        rows[:] = False
        return values


@caught_by("probabilities", r"\[0.25, 0.75\], not \[0.75, 0.25\]")
class SwapsProbabilities(Lookup):
    def compute_probabilities(self, p):
        return super().compute_probabilities(p)[::-1]


@caught_by("posteriors", "the posteriors are")
class SubtractsItsCofactors(Lookup):
    def compute_cofactors(self, p):
        zeros = super().compute_cofactors(p)[:, :, 0]
        return np.stack([zeros, 1 - zeros], axis=-1)


@caught_by("signed_influences", "of 'b' is 0.5, not -0.5")
class DropsTheSign(Lookup):
    def compute_signed_influences(self, p):
        return np.abs(super().compute_signed_influences(p))


@caught_by("inputs_given_the_value", "not about")
class DrawsTheFirstInputThatFits(Lookup):
    def compute_input_given(self, p, value, rng):
        rows = all_inputs(len(p))
        return rows[(self.evaluate(rows) == value) & (rows == p)[:, ~self.free].all(axis=1)][0]


@caught_by("reasons", "does not need")
class GivesEveryValueAsTheReason(Lookup):
    def reason(self, values):
        return dict(values) or None


@caught_by("cut_sets", "not the likeliest")
class ListsTheLeastLikelyCutSetsFirst(Lookup):
    def compute_cut_sets(self, p, limit):
        return super().compute_cut_sets(p, None)[::-1][:limit]


@caught_by("probabilities_follow_p", r"f.with_p\(\[0.25, 0.25\]\).* use the `p`")
class IgnoresP(Lookup):
    def compute_probabilities(self, p):
        return super().compute_probabilities(np.where(self.free, 0.5, p))


@caught_by("probabilities_follow_p", "is Pr.x_i = 1")
class TakesPForZero(Lookup):
    def compute_probabilities(self, p):
        return super().compute_probabilities(1 - p)


@caught_by("influences", "order of `variables`")
class ReversesInfluences(Lookup):
    def compute_influences(self, p):
        return super().compute_influences(p)[::-1]


@caught_by("influences_follow_p", "Leave out the factor")
class ScalesInfluences(Lookup):
    def compute_influences(self, p):
        return 4 * p * (1 - p) * super().compute_influences(p)


@caught_by("influences", "The influences are")
class LeavesDustOnUnusedVariables(Lookup):
    def compute_influences(self, p):
        return super().compute_influences(p) + 1e-17


@caught_by("restrictions", "exactly 0 or 1")
class ClipsP(Lookup):
    def compute_probabilities(self, p):
        return super().compute_probabilities(p.clip(1e-9, 1 - 1e-9))


@caught_by("restrictions", "keep none that depends on p")
class RemembersItsFirstAnswer(Lookup):
    def __init__(self, circuit):
        super().__init__(circuit)
        self.first = []

    def compute_influences(self, p):
        self.first.append(super().compute_influences(p))
        return self.first[0]


@caught_by("restricting_leaves_the_original_alone", "immutable")
class MutatesOnRestrict(Lookup):
    def restrict(self, assignment):
        vars(self).update(vars(super().restrict(assignment)))
        return self


@caught_by("constancy", "constant.. is None, not False")
class NeverSeesAConstant(Lookup):
    def compute_constant(self, p):
        return None


@caught_by("constancy_does_not_come_from_a_float", "eps=0 would then be wrong")
class ConstantWhenTheMeanRounds(Lookup):
    def compute_constant(self, p):
        return {0: False, 1: True}.get(self.mean())


@caught_by("constancy_does_not_come_from_a_float", "1e-200")
class ConstantWhenTheBiasUnderflows(Lookup):
    def compute_constant(self, p):
        return self.likelier_value() if self.bias() == 0 else None


@caught_by("rare_events_survive", "subtraction")
class Subtracts(Lookup):
    def compute_probabilities(self, p):
        one = super().compute_probabilities(p)[1]
        return 1 - one, one


@caught_by("variables_that_matter_have_weight", "`compute_relevant`")
class RelevanceFromAFloat(Lookup):
    def compute_relevant(self, p):
        return self.compute_influences(p) > 0


@caught_by("pickling", "keep no lambda")
class HoldsALambda(Lookup):
    def __init__(self, circuit):
        super().__init__(circuit)
        self.helper = lambda: None


@caught_by("pickling", "keep no lambda")
class GainsALambdaInUse(Lookup):
    def compute_influences(self, p):
        self.helper = lambda: None
        return super().compute_influences(p)


@caught_by("pickling", "f.given is {}")
class ForgetsItsRestrictionWhenPickled(Lookup):
    def __getstate__(self):
        return super().__getstate__() | {"_given": {}}


@caught_by("its_circuit_is_the_same_function", "the circuit is")
@caught_by("conversion_keeps_everything", r"f.to\('truth-table'\) is")
class GivesAnotherCircuit(Lookup):
    def compute_circuit(self):
        return conjunction(*self.variables)


@caught_by("a_strategy_runs_as_it_does_on_a_table", "it spent")
class HasFlatWeights(Lookup):
    def weights(self):
        return np.sign(super().weights())


@caught_by("probabilities", "far from the estimate")
class OverconfidentEstimate(Lookup):
    exact = False

    def compute_probabilities(self, p):
        return 0.5, 0.5


@caught_by("it_is_declared_in_full", "'size' is annotated, but is no option")
class ForgetsTheDecorator(Last):
    size: int = 2


@caught_by("a_bad_eps_is_refused", "accepted eps=-0.1")
class SkipsValidation(Last):
    def __post_init__(self):
        pass


@caught_by("it_applies_to_some_example", "refused them all: Never.")
class RefusesEverything(Last):
    def prepare(self, f):
        raise qhub.QhubError("Never.")


@caught_by("it_invests_and_then_answers", "`prepare` returned None")
class PreparesNothing(Last):
    def prepare(self, f):
        pass


@caught_by("it_invests_and_then_answers", "no generator")
class IsNoGenerator(Last):
    def run(self, f, context):
        return True


@caught_by("it_invests_and_then_answers", "must return a bit")
class ForgetsToAnswer(Last):
    def answer(self, f):
        pass


@caught_by("it_invests_and_then_answers", "no unrevealed variable")
class NeverStopsAsking(Last):
    def run(self, f, context):
        while True:
            yield qhub.Invest(np.ones(len(f.variables)))


@caught_by("it_invests_and_then_answers", "still running after 0.3 s")
class NeverStopsThinking(Last):
    def done(self, f):
        while True:
            try:
                f.mean()
            except Exception:
                continue


@caught_by("it_invests_and_then_answers", "None without `knows_costs`")
class PeeksAtTheCosts(Last):
    def choose(self, f, context):
        return np.argmax(f.weights() / context.costs)


@caught_by("eps_0_is_never_wrong", r"On \[.*\] it answered")
@caught_by("the_error_is_within_the_guarantee", "errs 0.25, but promises 0.02")
class StopsEarly(Last):
    def done(self, f):
        return f.bias() <= 0.25


@caught_by("the_error_is_within_the_guarantee", "but promises")
class SometimesGuesses(Last):
    def run(self, f, context):
        if self.eps and context.rng.random() < 0.9:
            return f.likelier_value()
        return (yield from super().run(f, context))


@caught_by("eps_0_is_right_on_rare_inputs", "round to 0")
class TrustsTheBias(Last):
    def done(self, f):
        return f.bias() <= self.eps


@caught_by("eps_0_is_right_on_a_wide_function", "or:60")
class TrustsTheMean(Last):
    def done(self, f):
        return min(f.mean(), 1 - f.mean()) <= self.eps


@caught_by("an_early_answer_is_the_likelier_value", "likelier_value")
class AnswersOneWhenUnsure(Last):
    def answer(self, f):
        return f.constant() is not False


@caught_by("it_stops_once_f_is_decided", "went on paying")
class RevealsEverything(Last):
    def done(self, f):
        return not f.free.any()

    def choose(self, f, context):
        return np.argmax(f.free)


@caught_by("bits_may_be_known_from_the_start", "`f.free`")
@caught_by("bits_may_come_together_or_unasked", "Live jobs")
class FollowsAFixedList(Last):
    def run(self, f, context):
        for position in range(len(f.variables)):
            if not self.done(f):
                f = f.restrict((yield qhub.Invest.only(f, position)).revealed)
        return self.answer(f)


@caught_by("bits_may_come_together_or_unasked", "several bits")
class ExpectsOneBit(Last):
    def run(self, f, context):
        while not self.done(f):
            (item,) = (yield qhub.Invest(f.weights())).revealed.items()
            f = f.restrict(dict([item]))
        return self.answer(f)


@caught_by("bits_may_be_free_of_charge", "ZeroDivisionError")
class DividesByTheCost(Last):
    knows_costs = True

    def choose(self, f, context):
        pairs = zip(f.weights().tolist(), context.costs.tolist(), strict=True)
        return np.argmax([weight / cost for weight, cost in pairs])


@caught_by("any_backend_will_do", "on the minimal backend")
class NeedsATable(Last):
    def choose(self, f, context):
        f.to_array()
        return super().choose(f, context)


@caught_by("a_seed_fixes_the_run", "`context.rng`")
class HasItsOwnRandomness(Last):
    source = random.Random(0)

    def choose(self, f, context):
        return self.source.choice(np.flatnonzero(f.weights()).tolist())


@caught_by("pickling", "keep no lambda")
@dataclass(frozen=True)
class PreparesALambda(Last):
    helper: object = None

    def prepare(self, f):
        return PreparesALambda(self.eps, lambda: None)


class Fair(Last):
    """Random, and right on its promise only on average: it guesses once in ten times."""

    def run(self, f, context):
        if self.eps and context.rng.random() < 2 * self.eps:
            return f.likelier_value()
        return (yield from Last(0).run(f, context))


def suite_for(subject, **attributes):
    if issubclass(subject, qhub.Strategy):
        return type("Suite", (StrategyTests,), {"strategy": subject, **attributes})()
    provide(backends=[qhub.Backend("lookup", subject)])
    return type("Suite", (BackendTests,), {"backend": "lookup", **attributes})()


def checks(suite):
    return [name for name in dir(suite) if name.startswith("test_")]


@pytest.mark.parametrize(("broken", "check", "message"), FAULTS)
def test_a_fault_is_caught_and_explained(site, broken, check, message):
    suite = suite_for(broken, time_limit=0.3 if broken is NeverStopsThinking else 60)
    with pytest.raises(AssertionError, match=f"(?s){message}"):
        getattr(suite, check)()


def test_every_check_is_seen_to_fail():
    for suite, base in [(BackendTests, Lookup), (StrategyTests, Last)]:
        seen = {fault.values[1] for fault in FAULTS if issubclass(fault.values[0], base)}
        assert seen == set(checks(suite))


@pytest.mark.parametrize("subject", [Lookup, Last])
def test_what_the_faults_were_made_from_passes(site, subject):
    suite = suite_for(subject)
    for check in checks(suite):
        getattr(suite, check)()


def test_an_unlucky_seed_does_not_fail_a_random_strategy():
    suite = suite_for(Fair, examples=lambda self: [qhub.load("a ^ b")])
    suite.test_the_error_is_within_the_guarantee()


def test_a_failure_reads_as_the_tutorial_shows(site):
    with pytest.raises(AssertionError) as failure:
        suite_for(IgnoresP).test_probabilities_follow_p()
    assert f"```text\n{failure.value}\n```" in (ROOT / "docs" / "plugins.md").read_text()


@pytest.mark.parametrize(("right", "wrong"), [("a & b", "a | b"), (all, any)])
def test_own_examples_are_held_to_their_definitions(site, right, wrong):
    def examples(definition):
        return [(Lookup(conjunction("a", "b")), definition)]

    suite = suite_for(Lookup)
    suite.examples = partial(examples, right)
    suite.test_restrictions()
    suite.examples = partial(examples, wrong)
    with pytest.raises(AssertionError, match="example 1"):
        suite.test_restrictions()


@pytest.mark.parametrize(
    ("attributes", "message"),
    [
        ({}, "Set `backend`"),
        ({"backend": "bbd"}, "Did you mean 'bdd'"),
        ({"backend": "bdd", "examples": lambda self: []}, "no example"),
        ({"backend": "bdd", "examples": lambda self: [qhub.load("a")]}, "function, definition"),
        ({"backend": "bdd", "examples": lambda self: [(qhub.load("or:17"), any)]}, "too large"),
    ],
)
def test_a_suite_that_is_set_up_wrongly_cannot_pass(attributes, message):
    with pytest.raises(AssertionError, match=message):
        type("Suite", (BackendTests,), attributes)().test_influences()
