"""What the tests of the readers and writers share."""

import re

import pytest

import qhub
from tests.support import all_inputs


def values(f):
    return f.evaluate(all_inputs(len(f.variables))).tolist()


def assert_is(f, formula, variables=None):
    """Check f against a formula on every input, and its variables against these if given."""
    if variables is not None:
        assert f.variables == tuple(variables)
    assert values(f) == values(qhub.load(formula, variables=f.variables))


def refused(path, line, cause):
    """Expect an error that starts with the file and the line, and has this text in it."""
    place = f"{path}, line {line}: " if line else f"{path}: "
    return pytest.raises(qhub.QhubError, match=f"^{re.escape(place)}.*{re.escape(cause)}")


def warned(text):
    return pytest.warns(qhub.QhubWarning, match=re.escape(text))


#: How editors and spreadsheets turn the same text into bytes.
RESAVED = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16-be": lambda text: f"\ufeff{text}".encode("utf-16-be"),
    "utf-16-unmarked": lambda text: text.encode("utf-16-le"),
    "utf-32": lambda text: text.encode("utf-32"),
    "windows-1252": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "crcrlf": lambda text: text.replace("\n", "\r\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "no-last-newline": lambda text: text.rstrip("\n").encode(),
    "blank-lines": lambda text: f"\n{text}\n \n".replace("\n", "\n\n", 2).encode(),
    "spaces": lambda text: text.replace("\n", " \n ").encode(),
    "ctrl-z": lambda text: f"{text}\x1a".encode(),
}
