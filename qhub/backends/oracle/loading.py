"""Makes oracles from callables, text, circuits and other functions, and checks their options."""

import math
import os
from collections.abc import Callable, Sequence
from typing import Any, TypedDict, Unpack

from qhub.backends.oracle.black_box import BlackBox
from qhub.backends.oracle.callables import BatchCaller, ScalarCaller
from qhub.backends.oracle.calls import Caller
from qhub.backends.oracle.circuits import CircuitEvaluator
from qhub.backends.oracle.evaluator import CallBudget, Evaluator
from qhub.backends.oracle.oracle import Oracle
from qhub.backends.oracle.references import NamedCaller, check_exists
from qhub.core.circuit import Circuit
from qhub.core.function import Function
from qhub.errors import LimitError, QhubError
from qhub.helpers.parallel import worker_count
from qhub.helpers.values import Bools, Floats, as_count, as_names, as_number

#: The default samples. A circuit takes 64 at a time, and a black box may be slow.
_FOR_A_CIRCUIT, _FOR_A_BLACK_BOX = 4096, 1024
_MOST_SAMPLES, _MOST_CACHED = 10**12, 2**30


class Options(TypedDict, total=False):
    samples: int | None
    accuracy: float | None
    confidence: float
    seed: int
    max_queries: int | None
    timeout: float | None
    cache_size: int | None
    n_jobs: int | None
    #: Given p, marks the variables that may still change f; none, once f is known to be decided.
    relevant: Callable[[Floats], Bools] | None


#: A function made with none of these anew shares its evaluator, and so its budget and cache.
_EVALUATOR_OPTIONS = {"max_queries", "timeout", "cache_size", "n_jobs", "relevant"}


def from_callable(
    function: Callable[..., Any],
    *,
    variables: Sequence[str] | None = None,
    batched: bool = False,
    **options: Unpack[Options],
) -> Oracle:
    caller = (BatchCaller if _as_flag(batched) else ScalarCaller)(function)
    return _from_caller(caller, _required_variables(variables), options)


def from_reference(
    text: str,
    *,
    variables: Sequence[str] | None = None,
    batched: bool = False,
    **options: Unpack[Options],
) -> Oracle:
    check_exists(text.strip())
    names = _required_variables(variables)  # Before the import, which runs code and may be slow.
    return _from_caller(NamedCaller(text.strip(), _as_flag(batched)), names, options)


def from_command(
    text: str, *, variables: Sequence[str] | None = None, **options: Unpack[Options]
) -> Oracle:
    if os.name != "posix":
        raise QhubError("An external oracle needs Linux or macOS. Use a Python function.")
    from qhub.backends.oracle.program import ProgramCaller

    return _from_caller(
        ProgramCaller(text.partition(":")[2]), _required_variables(variables), options
    )


def from_circuit(circuit: Circuit, **options: Unpack[Options]) -> Oracle:
    budget, n_jobs, _, _ = _limits(options)
    return _from_evaluator(CircuitEvaluator(circuit, budget, n_jobs), circuit.variables, options)


def from_function(f: Function, **options: Unpack[Options]) -> Oracle:
    if isinstance(f, Oracle):
        return _with_options(f, options)
    # A table's circuit is as large as the table, and far slower to ask.
    if f.backend != "truth-table" and (circuit := f.compute_circuit()) is not None:
        return from_circuit(circuit, **options)
    return _from_caller(BatchCaller(f.evaluate), f.variables, options)


def _with_options(f: Oracle, changes: Options) -> Oracle:
    options = f.options.copy()
    if changes.keys() & {"samples", "accuracy"}:
        options["samples"] = options["accuracy"] = None
    options.update(changes)
    if not changes.keys() & _EVALUATOR_OPTIONS:
        return _from_evaluator(f.evaluator, f.variables, options)
    if isinstance(f.evaluator, BlackBox):
        return _from_caller(f.evaluator.caller.fresh(), f.variables, options)
    circuit = f.compute_circuit()
    assert circuit is not None
    return from_circuit(circuit, **options)


def _from_caller(caller: Caller, variables: Sequence[str], options: Options) -> Oracle:
    evaluator = BlackBox(caller, variables, *_limits(options), options.get("relevant"))
    return _from_evaluator(evaluator, variables, options)


def _from_evaluator(evaluator: Evaluator, variables: Sequence[str], options: Options) -> Oracle:
    confidence = as_number(options.get("confidence", 0.95), "confidence", -math.inf)
    if not 0 < confidence < 1:
        raise QhubError(
            f"confidence must be above 0 and below 1, such as 0.95, not {confidence:g}."
        )
    samples, accuracy = options.get("samples"), options.get("accuracy")
    if accuracy is not None:
        if samples is not None:
            raise QhubError("Give either samples or accuracy: each decides the other.")
        samples = _samples_for(accuracy, confidence, len(variables))
    elif samples is None:
        samples = _FOR_A_BLACK_BOX if isinstance(evaluator, BlackBox) else _FOR_A_CIRCUIT
    if as_count(samples, "samples") > _MOST_SAMPLES:
        raise LimitError(f"samples may be at most {_MOST_SAMPLES:,}.")
    seed = as_count(options.get("seed", 0), "The seed", 0)
    return Oracle(variables, evaluator, int(samples), confidence, seed, options)


def _samples_for(accuracy: float, confidence: float, variables: int) -> int:
    """Hoeffding's count for the mean and all influences. Clopper-Pearson intervals are no wider."""
    accuracy = as_number(accuracy, "accuracy", 0, 1, positive=True)
    samples = math.log(2 * (variables + 1) / (1 - confidence)) / (2 * accuracy) / accuracy
    if samples > _MOST_SAMPLES:
        raise LimitError(
            f"An accuracy of {accuracy:g} takes over {_MOST_SAMPLES:,} samples. Ask for less."
        )
    return math.ceil(samples)


def _limits(options: Options) -> tuple[CallBudget, int | None, float | None, int | None]:
    most, n_jobs = options.get("max_queries"), options.get("n_jobs")
    timeout, cache_size = options.get("timeout"), options.get("cache_size")
    if n_jobs is not None:
        worker_count(n_jobs)
    if timeout is not None:
        timeout = as_number(timeout, "timeout", positive=True)
    if cache_size is not None:
        cache_size = min(as_count(cache_size, "cache_size", 0), _MOST_CACHED)
    budget = CallBudget(None if most is None else as_count(most, "max_queries", 0))
    return budget, n_jobs, timeout, cache_size


def _required_variables(variables: Sequence[str] | None) -> tuple[str, ...]:
    if variables is None:
        raise QhubError(
            "A black box does not say what its inputs are. Name them with `variables` "
            "(--variables a,b,c or --variables 20 on the command line)."
        )
    return as_names(variables)


def _as_flag(batched: object) -> bool:
    if batched not in (True, False):
        raise QhubError(f"batched must be True or False, not {batched!r}.")
    return bool(batched)
