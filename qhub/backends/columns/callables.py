"""A Python function on the columns of some data."""

import reprlib
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any, Self, TypedDict, Unpack

import numpy as np

from qhub.backends import conventions
from qhub.backends.columns.dataset import Dataset
from qhub.backends.columns.function import ColumnFunction
from qhub.backends.oracle import references
from qhub.core.function import Function
from qhub.errors import LimitError, QhubError, listing
from qhub.helpers.calls import CallMeter
from qhub.helpers.progress import checkpoint, clock
from qhub.helpers.values import Bools
from qhub.hub.loading import load

_BACKENDS = str(Path(conventions.__file__).parent)
_SECONDS_PER_CHECKPOINT = 0.05
_FEWER_CALLS = "take fewer samples (--samples 32)"
#: The microseconds that a quick function takes for a row.
_SCALAR_EFFORT, _BATCHED_EFFORT = 2.0, 0.5


class Options(TypedDict, total=False):
    samples: int | None
    confidence: float
    seed: int
    max_queries: int | None


def from_callable(
    function: Callable[..., Any],
    *,
    data: Any,
    variables: Sequence[str] | None = None,
    takes: str | None = None,
    batched: bool = False,
    **options: Unpack[Options],
) -> ColumnFunction:
    """Return a callable as a function of the columns of `data`.

    Args:
        function: It returns True or False; for a batch, one of them for each row.
        data: Example rows, in any form that `Dataset` takes.
        variables: The columns to use, or names for columns that have none.
        takes: "arguments", "row", "dict" or "batch". By default, the signature shows it.
        batched: True is another way to say `takes="batch"`.
        **options: Those of `ColumnFunction`.
    """
    dataset = Dataset(data, variables)
    known = dataset.names if dataset.named or variables else ()
    default = "dict" if dataset.form == "records" else "row"
    convention = conventions.convention_of(function, takes, batched, known, default)
    if convention == "arguments" and variables is None:
        read = conventions.names_read(function, known) or conventions.required_names(function)
        if read and read != dataset.names:
            dataset = Dataset(data, read)
    return CallableFunction(function, convention, dataset, **options)


def from_reference(
    text: str, *, data: Any, variables: Sequence[str] | None = None, seed: int = 0, **options: Any
) -> Function:
    """Return the function or the model that "file.py:name" or "module:name" names, on `data`.

    Args:
        text: The reference.
        data: Example rows.
        variables: The columns to use, or names for columns that have none.
        seed: Decides every sample.
        **options: Those of `from_callable`, or of the plugin that adapts the model.
    """
    place, _, name = text.strip().rpartition(":")
    references.check_exists(text.strip())
    if place.endswith(".py"):
        place = str(Path(place).expanduser().resolve())
    named = _NamedFunction(f"{place}:{name}", Path.cwd())
    found = named.__wrapped__
    if not callable(found) and not hasattr(found, "predict"):
        raise QhubError(f"{text} is of type {type(found).__name__}. Name a function or a model.")
    if isinstance(data, Mapping) and (options.get("batched") or options.get("takes") == "batch"):
        with suppress(ImportError):  # Such a function is most often a model's `predict`.
            data = import_module("pandas").DataFrame(data)
    source = named if callable(found) else found
    return load(source, data=data, variables=variables, seed=seed, **options)


class CallableFunction(ColumnFunction):
    """A function of columns that can only be called, so that it is certain only once all are in."""

    def __init__(
        self,
        function: Callable[..., Any],
        convention: str,
        data: Dataset,
        **options: Unpack[Options],
    ) -> None:
        super().__init__(data, **options)
        self._convention = convention
        self._call = conventions.row_caller(function, data.names, convention)
        self._meter = CallMeter(
            "let it take many rows at once (takes=batch)" * (convention != "batch")
        )

    def compute_answers(self, arrays: Sequence[Any]) -> Bools:
        start = clock()
        if self._convention == "batch":
            batch = self._batch_answers(arrays)
            self._meter.record(len(batch), clock() - start)
            return batch
        answers, recorded, count = bytearray(), 0, len(arrays[0])
        for row in self._rows(arrays):
            try:
                answer = self._call(row)
            except (Exception, SystemExit) as error:
                raise self._raised(error, self._shown(arrays, len(answers))) from error
            if answer is not True and answer is not False:
                self._require_bit(answer, arrays, len(answers))
            answers.append(bool(answer))
            if (seconds := clock() - start) > _SECONDS_PER_CHECKPOINT or len(answers) == count:
                self._meter.record(len(answers) - recorded, seconds)
                start, recorded = clock(), len(answers)
                checkpoint()
        return np.frombuffer(answers, dtype=np.bool_)

    def bias_at_most(self, eps: float) -> bool:
        """Tell whether a strategy may stop, and forecast the calls of a run that may not.

        Args:
            eps: The error allowed. At 0, only the values of all the columns will do.
        """
        free = int(self.free.sum())
        if eps == 0 and free > 1:
            self._meter.explain_eps_0(
                "At eps 0 a black box cannot rule out a variable, so a run buys all of these "
                f"{free:,}, whether they matter or not. Give a small eps, such as --eps 0.001, to "
                "stop sooner."
            )
        steps = 1 if self.exact else free / 2 if eps else free
        self._meter.forecast(steps * self.rows_per_step(), _FEWER_CALLS)
        if stops := super().bias_at_most(eps):
            self._meter.forecast(0)
        return stops

    def compute_effort(self) -> float:
        return 500 + self.rows_per_step() * (
            _BATCHED_EFFORT if self._convention == "batch" else _SCALAR_EFFORT
        )

    def __getstate__(self) -> dict[str, Any]:
        """Let lambdas and closures be pickled too."""
        from joblib import wrap_non_picklable_objects

        call = wrap_non_picklable_objects(self._call, keep_wrapper=False)
        return super().__getstate__() | {"_call": call}

    def _spend(self, rows: int, purpose: str) -> None:
        super()._spend(rows, purpose)
        self._meter.expect(rows, _FEWER_CALLS)

    def _rows(self, arrays: Sequence[Any]) -> Iterator[Any]:
        if self._convention == "row" and self.data.form == "array":
            return iter(np.asarray(self.data.table(arrays)))
        rows = zip(*(array.tolist() for array in arrays), strict=True)
        if self._convention != "row":
            return rows
        return (Row(row, self._positions) for row in rows)

    def _batch_answers(self, arrays: Sequence[Any]) -> Bools:
        count = len(arrays[0])
        where = f"{count:,} rows that start with {self._shown(arrays, 0)}"
        try:
            result = self._call(self.data.table(arrays))
            answers = np.ma.filled(result, np.nan) if np.ma.is_masked(result) else np.array(result)
        except LimitError:  # It is a function of qhub's, with a budget of its own.
            raise
        except (Exception, SystemExit) as error:
            raise self._raised(error, where) from error
        if answers.shape not in ((count,), (count, 1)):
            raise QhubError(
                f"The function returned {reprlib.repr(result)} for {where}. It must return one "
                "bit for each row."
            )
        answers = answers.ravel()
        if answers.dtype.kind not in "biuf" or not np.isin(answers, (0, 1)).all():
            for row, answer in enumerate(answers.tolist()):
                self._require_bit(answer, arrays, row)
        return answers.astype(np.bool_)

    def _require_bit(self, answer: Any, arrays: Sequence[Any], row: int) -> None:
        plain = answer.item() if getattr(answer, "shape", None) == () else answer
        if not isinstance(plain, int | float) or plain not in (0, 1) or np.ma.is_masked(answer):
            raise QhubError(
                f"The function returned {reprlib.repr(answer)} for {self._shown(arrays, row)}. It "
                "must return True, False, 1 or 0."
            )

    def _raised(self, error: BaseException, where: str) -> QhubError:
        frames = traceback.extract_tb(error.__traceback__)
        own = [frame for frame in frames if not frame.filename.startswith(_BACKENDS)]
        place = f" That was at {own[0].filename}, line {own[0].lineno}." if own else ""
        others = listing(repr(name) for name in conventions.CONVENTIONS if name != self._convention)
        return QhubError(
            f"The function raised {type(error).__name__} ({error}) for {where}.{place} It is "
            f"called with {conventions.CONVENTIONS[self._convention]}, in which any values of the "
            f"data may meet. To call it otherwise, set the option `takes` to one of {others}."
        )

    def _shown(self, arrays: Sequence[Any], row: int) -> str:
        values = (array[row : row + 1].tolist()[0] for array in arrays)
        return listing(map("{}={!r}".format, self._variables, values))


class Row(tuple[Any, ...]):
    """One input: a tuple whose values can also be had as `row["age"]` and `row.age`."""

    _positions: dict[str, int]

    def __new__(cls, values: Sequence[Any], positions: dict[str, int]) -> Self:
        row = super().__new__(cls, values)
        row._positions = positions
        return row

    def __getitem__(self, key: Any) -> Any:
        return super().__getitem__(self._positions[key] if isinstance(key, str) else key)

    def __getattribute__(self, name: str) -> Any:
        # Before the tuple's own attributes, since a column may be called "count" or "index".
        position = super().__getattribute__("_positions").get(name)
        return super().__getattribute__(name) if position is None else self[position]

    def get(self, name: str, default: Any = None) -> Any:
        """Return a column's value, as a dict would."""
        return self[name] if name in self._positions else default

    def keys(self) -> list[str]:
        """Return the names, so that `dict(row)` and `**row` work."""
        return list(self._positions)


class _NamedFunction:
    """Travels to a worker as its name, and is imported again there."""

    def __init__(self, reference: str, folder: Path) -> None:
        self._reference, self._folder = reference, folder
        self.__wrapped__ = references.find(reference, folder)

    def __call__(self, /, *arguments: Any, **keywords: Any) -> Any:
        with references.printing_aside():
            return self.__wrapped__(*arguments, **keywords)

    def __reduce__(self) -> tuple[Any, ...]:
        return _NamedFunction, (self._reference, self._folder)
