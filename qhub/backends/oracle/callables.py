"""Python oracles, on one input or on a batch."""

import inspect
import reprlib
import traceback
from abc import abstractmethod
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from qhub.backends import conventions
from qhub.backends.oracle.calls import Batch, Caller, OracleFault, late
from qhub.backends.oracle.time_limit import Overdue, TimeLimit
from qhub.errors import LimitError, QhubError
from qhub.helpers.values import Bools, as_names

#: Whatever equals 0 or 1 finds its entry: bools, floats and NumPy's scalars too.
_BITS: dict[Any, int] = {0: 0, 1: 1}
_RETURN_A_BIT = "It must return True, False, 1 or 0."
_HOW_IT_IS_CALLED = {
    "row": "It is called with one tuple of 0s and 1s. The option takes=dict gives it a dict.",
    "dict": "It is called with one dict of 0s and 1s, by name.",
    "arguments": "It is called with one argument, 0 or 1, for each variable.",
}
_PACKAGE = str(Path(conventions.__file__).parent)


def python_caller(
    function: Callable[..., Any], variables: Sequence[str], convention: str
) -> Caller:
    """Return the caller of a function that follows one of `conventions.CONVENTIONS`."""
    if convention == "batch":
        return BatchCaller(function)
    return ScalarCaller(conventions.row_caller(function, variables, convention), convention)


def signature_of(
    function: Callable[..., Any], variables: Sequence[str] | None, takes: str | None, batched: bool
) -> tuple[tuple[str, ...], str]:
    """Return a function's variables and its convention, from the options or else its signature."""
    convention = conventions.convention_of(function, takes, batched)
    parameters = conventions.required_names(function)
    if variables is None:
        return required_variables((convention == "arguments" and parameters) or None), convention
    names = as_names(variables)
    if convention == "arguments" and takes is None and _hides_a_row(function, parameters, names):
        return names, "row"
    return names, convention


def required_variables(variables: Sequence[str] | None) -> tuple[str, ...]:
    """Return the names, or say how to give them."""
    if variables is None:
        raise QhubError(
            "This black box does not say what its inputs are. Name them with `variables` "
            "(--variables a,b,c or --variables 20 on the command line), or give a function one "
            "parameter for each."
        )
    return as_names(variables)


def _hides_a_row(
    function: Callable[..., Any], parameters: Sequence[str], variables: Sequence[str]
) -> bool:
    """Tell whether a decorator takes one row, but shows the signature of what it wraps."""
    if not hasattr(function, "__wrapped__"):
        return False
    try:
        own = inspect.signature(function, follow_wrapped=False)
        own.bind(())
    except (TypeError, ValueError):  # A compiled wrapper, such as a cache, has no signature.
        return False
    takes_any = any(it.kind is it.VAR_POSITIONAL for it in own.parameters.values())
    return not takes_any or not (len(parameters) == len(variables) or {*parameters} <= {*variables})


class _PythonCaller(Caller):
    def __init__(self, function: Callable[[Any], Any]) -> None:
        self._function = function

    def call(self, batch: Batch, timeout: float | None) -> Bools:
        if timeout is None:
            return self._answers(self._function, batch)
        limit = TimeLimit(timeout)
        try:
            return limit.run(lambda: self._answers(limit.timed(self._function), batch))
        except Overdue:
            what, advice = late(timeout)
            if self.batched:
                raise OracleFault(what, batch.rows(), advice) from None
            raise OracleFault.at(batch, min(limit.finished, len(batch) - 1), what, advice) from None

    @abstractmethod
    def _answers(self, function: Callable[[Any], Any], batch: Batch) -> Bools: ...

    def __getstate__(self) -> dict[str, Any]:
        """Let lambdas and closures be pickled too."""
        from joblib import wrap_non_picklable_objects

        function = wrap_non_picklable_objects(self._function, keep_wrapper=False)
        return vars(self) | {"_function": function}


class ScalarCaller(_PythonCaller):
    """Calls a function of one tuple. `convention` says how the user's own function gets it."""

    def __init__(self, function: Callable[[Any], Any], convention: str = "row") -> None:
        super().__init__(function)
        self._convention = convention

    def _answers(self, function: Callable[[Any], Any], batch: Batch) -> Bools:
        answers = bytearray()
        for x in batch.tuples():
            try:
                value = function(x)
            except (Exception, SystemExit) as error:
                advice = _place(error) + _HOW_IT_IS_CALLED[self._convention]
                raise OracleFault.at(batch, len(answers), _raised(error), advice) from error
            try:
                answers.append(_BITS[value])
            except (KeyError, TypeError, ValueError):
                if not _is_bit(value):
                    what = f"returned {reprlib.repr(value)}"
                    raise OracleFault.at(batch, len(answers), what, _RETURN_A_BIT) from None
                answers.append(bool(value))
        return np.frombuffer(answers, dtype=np.bool_)


class BatchCaller(_PythonCaller):
    """Calls a function of a 2-D array."""

    batched = True
    effort = 1.0

    def _answers(self, function: Callable[[Any], Any], batch: Batch) -> Bools:
        try:
            result = function(batch.rows())
        except LimitError:  # The oracle is a function of qhub's, with a budget of its own.
            raise
        except (Exception, SystemExit) as error:
            advice = f"{_place(error)}It is called with a 2-D array of bools, one input to a row."
            raise OracleFault(_raised(error), batch.rows(), advice, raised=True) from error
        try:
            values = np.asarray(result)
        except (TypeError, ValueError, RuntimeError):
            values = np.empty(())
        if values.shape != (len(batch),):
            found = f"an array of shape {values.shape}" if values.ndim else reprlib.repr(result)
            advice = f"It must return one bit for each row, in the shape {(len(batch),)}."
            raise OracleFault(f"returned {found}", batch.rows(), advice)
        if _is_masked(result):
            index = int(np.argmax(np.ma.getmaskarray(result)))
            raise OracleFault.at(batch, index, "returned no value", _RETURN_A_BIT)
        if values.dtype != np.bool_:
            numeric = values.dtype.kind in "iuf"
            right = (values == 0) | (values == 1) if numeric else list(map(_is_bit, result))
            if not np.all(right):
                index = int(np.argmin(right))
                what = f"returned {reprlib.repr(values.tolist()[index])}"
                raise OracleFault.at(batch, index, what, _RETURN_A_BIT)
        return values.astype(np.bool_)


def _is_bit(value: Any) -> bool:
    """Also accept an array of no dimensions, such as a scalar tensor."""
    try:
        array = np.asarray(value)
    except (TypeError, ValueError, RuntimeError):
        return False
    numeric = array.ndim == 0 and array.dtype.kind in "biuf"
    return numeric and array.item() in (0, 1) and not _is_masked(value)


def _is_masked(value: Any) -> bool:
    """`np.asarray` drops a mask, and shows whatever lay under it."""
    return type(value) is not np.ndarray and bool(np.ma.is_masked(value))


def _raised(error: BaseException) -> str:
    return f"raised {type(error).__name__}" + (f" ({error})" if str(error) else "")


def _place(error: BaseException) -> str:
    """Name the line in the oracle's own function, since the command line shows no traceback."""
    for frame in traceback.extract_tb(error.__traceback__):
        if not frame.filename.startswith(_PACKAGE):
            return f"That was at {frame.filename}, line {frame.lineno}. "
    return ""
