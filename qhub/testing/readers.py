"""The checks on a file's reader. Each one's docstring is the advice that its failure gives."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import ClassVar

import numpy as np

from qhub.core.function import Function
from qhub.errors import QhubError, QhubWarning
from qhub.hub.guards import PluginError
from qhub.hub.hooks import Format
from qhub.hub.loading import load
from qhub.hub.registry import registry
from qhub.testing._checks import Suite, check, require
from qhub.testing._truth import all_inputs, spelled

__tracebackhide__ = True

_MOST_VARIABLES = 16
_MOST_CUTS = 40


@dataclass(frozen=True)
class _File:
    content: str | bytes
    formula: str

    @property
    def data(self) -> bytes:
        return self.content.encode() if isinstance(self.content, str) else self.content

    def __str__(self) -> str:
        return f"the file {self.content!r:.200}, which is {self.formula!r}"


def _files(suite: "ReaderTests") -> list[_File]:
    files = [_File(*pair) for pair in suite.examples()]
    require(files, "`examples` gave no example.")
    return files


def _text_files(suite: "ReaderTests") -> list[_File]:
    return [file for file in _files(suite) if isinstance(file.content, str)]


class ReaderTests(Suite):
    """Subclass this under a name that starts with `Test`, set `format`, and supply `examples`.

    Attributes:
        format: The name of the `Format`.
        options: Options for its reader.
    """

    format: ClassVar[str]

    def examples(self) -> Iterable[tuple[str | bytes, str]]:
        """Yield small files' contents, each paired with a formula of at most 16 variables.

        Give text for a text format, which is then also tried as Windows saves it.
        """
        raise NotImplementedError(f"Give {type(self).__name__} a method `examples`.")

    @check(_files)
    def test_it_reads_the_function(self, file: _File) -> None:
        """`read` returns a `Circuit` or a `Function`, with the names that the file has."""
        with _saved(self, file.data) as path:
            _require_formula(load(path, format=self.format, **self.options), file)

    @check(_files)
    def test_its_files_are_recognized(self, file: _File) -> None:
        """List the suffix in `suffixes`. If another format has it too, give `recognizes`."""
        _require_formula(_read(self, file.data), file)

    @check(_text_files)
    def test_text_from_other_editors_reads_alike(self, file: _File) -> None:
        """Read text with `qhub.read_text`, which copes with Windows line ends, a byte-order mark
        and UTF-16, and do not count on a final line break.
        """
        text = file.data.decode()
        for data in (
            text.replace("\n", "\r\n").encode(),
            text.encode("utf-8-sig"),
            text.encode("utf-16"),
            text.rstrip("\n").encode(),
        ):
            _require_formula(_read(self, data), file)

    @check(_files)
    def test_damage_gets_a_message(self, file: _File) -> None:
        """Raise `qhub.QhubError`, or better `qhub.file_error`, for whatever is wrong with a file.
        Any other exception is taken for a fault of the plugin's.
        """
        cuts = np.unique(np.linspace(0, len(file.data) - 1, _MOST_CUTS).astype(int))
        shortened = [file.data[:cut] for cut in cuts]
        spoilt = [file.data[:cut] + b"?" + file.data[cut + 1 :] for cut in cuts]
        for data in [*shortened, *spoilt]:
            _refusal(self, data)
        require(_refusal(self, b"\xff\x00?! ((\n"), "It made a function out of junk.")

    @check(_files)
    def test_what_it_writes_reads_back(self, file: _File) -> None:
        """`write` must keep the function and its names, or raise `qhub.QhubError`."""
        if _record(self).write is not None:
            with _saved(self, b"") as path:
                _read(self, file.data).save(path, format=self.format)
                _require_formula(load(path, format=self.format, **self.options), file)


def _record(suite: ReaderTests) -> Format:
    name = getattr(suite, "format", None)
    require(name in registry().formats, f"No installed plugin has the format {name!r}.")
    return registry().formats[suite.format]


@contextmanager
def _saved(suite: ReaderTests, data: bytes) -> Iterator[Path]:
    suffix = next(iter(_record(suite).suffixes), "")
    with TemporaryDirectory() as folder:
        path = Path(folder, f"example{suffix}")
        path.write_bytes(data)
        yield path


def _read(suite: ReaderTests, data: bytes) -> Function:
    by_name = {} if _record(suite).suffixes else {"format": suite.format}
    with _saved(suite, data) as path:
        return load(path, **{**by_name, **suite.options})


def _refusal(suite: ReaderTests, data: bytes) -> QhubError | None:
    with _saved(suite, data) as path, warnings.catch_warnings():
        warnings.simplefilter("ignore", QhubWarning)
        try:
            load(path, format=suite.format, **suite.options)
        except PluginError as error:
            raise AssertionError(f"It crashed on {data!r:.200}. {error.problem}") from error
        except QhubError as error:
            return error
    return None


def _require_formula(f: Function, file: _File) -> None:
    require(len(f.variables) <= _MOST_VARIABLES, f"{f} has over {_MOST_VARIABLES} variables.")
    missing = sorted(set(load(file.formula).variables) - set(f.variables))
    require(not missing, f"The variables are {list(f.variables)}, without {missing}.")
    rows = all_inputs(len(f.variables))
    wrong = f.evaluate(rows) != load(file.formula, variables=f.variables).evaluate(rows)
    where = f"{list(f.variables)} = {spelled(rows[wrong.argmax()])}"
    require(not wrong.any(), f"It differs from the formula on {where}.")
