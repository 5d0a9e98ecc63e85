"""Makes oracles from callables, text, circuits and other functions, and checks their options."""

import math
import os
from collections.abc import Callable, Sequence
from typing import Any, TypedDict, Unpack

from qhub.backends.conventions import CONVENTIONS
from qhub.backends.oracle.black_box import BlackBox
from qhub.backends.oracle.callables import (
    BatchCaller,
    python_caller,
    required_variables,
    signature_of,
)
from qhub.backends.oracle.calls import Caller
from qhub.backends.oracle.circuits import CircuitEvaluator
from qhub.backends.oracle.evaluator import CallBudget, Evaluator
from qhub.backends.oracle.oracle import Oracle
from qhub.backends.oracle.references import NamedCaller, check_exists, may_name_its_inputs
from qhub.backends.oracle.sequential import SequentialOracle
from qhub.core.circuit import Circuit
from qhub.core.function import Function
from qhub.errors import LimitError, QhubError, unknown
from qhub.helpers.parallel import worker_count
from qhub.helpers.values import Bools, Floats, as_count, as_number

#: The default samples. A circuit takes 64 at a time, and a black box may be slow.
_FOR_A_CIRCUIT, _FOR_A_BLACK_BOX = 4096, 1024
_MOST_SAMPLES, _MOST_CACHED = 10**12, 2**30


class Options(TypedDict, total=False):
    """The options of every sampled function.

    Attributes:
        samples: The random inputs behind each estimate. Without it or `accuracy`, a run on a
            black box draws only what it needs.
        accuracy: In place of `samples`: the most that an interval may reach from its estimate.
        confidence: The probability that all the intervals hold together.
        seed: With the restriction, it decides every sample.
        max_queries: The most calls, by the function and all its restrictions.
        timeout: The seconds allowed for one call.
        cache_size: The answers to remember.
        n_jobs: The workers that make the calls.
        relevant: Given p, marks the variables that may still change f; none, once f is decided.
    """

    samples: int | None
    accuracy: float | None
    confidence: float
    seed: int
    max_queries: int | None
    timeout: float | None
    cache_size: int | None
    n_jobs: int | None
    relevant: Callable[[Floats], Bools] | None


#: A function made with none of these anew shares its evaluator, and so its budget and cache.
_EVALUATOR_OPTIONS = {"max_queries", "timeout", "cache_size", "n_jobs", "relevant"}


def from_callable(
    function: Callable[..., Any],
    *,
    variables: Sequence[str] | None = None,
    takes: str | None = None,
    batched: bool = False,
    **options: Unpack[Options],
) -> Oracle:
    """Return a Python function of bits as a black box.

    Args:
        function: It returns True or False; for a batch, one of them for each row.
        variables: The names of the inputs. `def f(a, b, c)` needs none.
        takes: "arguments", "row", "dict" or "batch". By default, the signature shows whether it
            is one of the first two.
        batched: True is another way to say `takes="batch"`.
        **options: See `Options`.
    """
    names, convention = signature_of(function, variables, takes, batched)
    return _from_caller(python_caller(function, names, convention), names, options)


def from_reference(
    text: str,
    *,
    variables: Sequence[str] | None = None,
    takes: str | None = None,
    batched: bool = False,
    **options: Unpack[Options],
) -> Oracle:
    """Return the function that "file.py:name" or "module:name" names, as a black box.

    Args:
        text: The reference.
        variables: As for `from_callable`.
        takes: As for `from_callable`.
        batched: As for `from_callable`.
        **options: See `Options`.
    """
    check_exists(text.strip())
    if variables is None and takes != "arguments" and not may_name_its_inputs(text.strip()):
        required_variables(None)  # Before the import, which runs code and may be slow.
    caller = NamedCaller(text.strip(), variables, takes, batched)
    return _from_caller(caller, caller.variables, options)


def from_command(
    text: str,
    *,
    variables: Sequence[str] | None = None,
    takes: str | None = None,
    answer: str = "output",
    **options: Unpack[Options],
) -> Oracle:
    """Return the program of "exec:COMMAND" as a black box.

    Args:
        text: The command, after "exec:".
        variables: The names of the inputs.
        takes: By default, or with "batch", the program keeps running and answers line after line.
            Otherwise it is run once for each input, and gets the bits as its "arguments", or on
            standard input as a "row" such as 0110 or as a "dict" in JSON.
        answer: Whether a program that is run once answers by its "output" or its exit "status".
        **options: See `Options`.
    """
    if os.name != "posix":
        raise QhubError("An external oracle needs Linux or macOS. Use a Python function.")
    from qhub.backends.oracle.one_shot import ANSWERS, OneShotCaller
    from qhub.backends.oracle.program import ProgramCaller

    if not (command := text.partition(":")[2]).strip():
        raise QhubError("Give a command after exec:, as in 'exec:python model.py'.")
    names, convention = required_variables(variables), "batch" if takes is None else takes
    if not isinstance(convention, str) or convention not in CONVENTIONS:
        raise unknown("value of `takes`", takes, CONVENTIONS)
    if not isinstance(answer, str) or answer not in ANSWERS:
        raise unknown("value of `answer`", answer, ANSWERS)
    if convention != "batch":
        return _from_caller(OneShotCaller(command, names, convention, answer), names, options)
    if answer == "status":
        raise QhubError(
            "answer=status needs a program that is run once for each input. Set the option "
            "`takes` to 'arguments', 'row' or 'dict'."
        )
    return _from_caller(ProgramCaller(command), names, options)


def from_circuit(circuit: Circuit, **options: Unpack[Options]) -> Oracle:
    """Return a circuit as a sampled function.

    Args:
        circuit: The gates.
        **options: See `Options`.
    """
    budget, n_jobs, _, _ = _limits(options)
    return _from_evaluator(CircuitEvaluator(circuit, budget, n_jobs), circuit.variables, options)


def from_function(f: Function, **options: Unpack[Options]) -> Oracle:
    """Return a function of any backend as a sampled one.

    Args:
        f: The function. If it is sampled already, it keeps the options that are not given anew.
        **options: See `Options`.
    """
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
    kind = Oracle
    if accuracy is not None:
        if samples is not None:
            raise QhubError("Give either samples or accuracy: each decides the other.")
        samples = _samples_for(accuracy, confidence, len(variables))
    elif samples is None and isinstance(evaluator, BlackBox):
        samples, kind = _FOR_A_BLACK_BOX, SequentialOracle
    elif samples is None:
        samples = _FOR_A_CIRCUIT
    if as_count(samples, "samples") > _MOST_SAMPLES:
        raise LimitError(f"samples may be at most {_MOST_SAMPLES:,}.")
    seed = as_count(options.get("seed", 0), "The seed", 0)
    return kind(variables, evaluator, int(samples), confidence, seed, options)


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
