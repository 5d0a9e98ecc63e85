"""Readers that are broken on purpose, and the check that must catch each."""

import pytest

import qhub
from qhub.testing import ReaderTests
from tests.hub.isolation import provide


def conjunction(names):
    gates = qhub.CircuitBuilder(names)
    return gates.build(gates.and_(map(gates.variable, names)))


def parse(path, text):
    head, *names = text.split() or [""]
    if head != "ALL" or not names:
        raise qhub.file_error(path, 1, "expected ALL and some names.")
    return conjunction(names)


def read(path):
    return parse(path, qhub.read_text(path))


def write(f):
    return f"ALL {' '.join(f.variables)}\n"


def suite(reader=read, suffix=".all", writer=write, **more):
    provide(formats=[qhub.Format("all", (suffix,), reader, write=writer, **more)])
    examples = lambda self: [("ALL a\nb\n", "a & b")]  # noqa: E731
    return type("Suite", (ReaderTests,), {"format": "all", "examples": examples})()


CHECKS = [name for name in dir(ReaderTests) if name.startswith("test_")]
FAULTS = {
    "test_it_reads_the_function": ({"reader": lambda path: conjunction(["a"])}, r"without \['b'\]"),
    "test_its_files_are_recognized": ({"suffix": ".json", "recognizes": lambda _: False}, "JSON"),
    "test_text_from_other_editors_reads_alike": (
        {"reader": lambda path: parse(path, path.read_text())},
        "read_text",
    ),
    "test_damage_gets_a_message": (
        {"reader": lambda path: conjunction([qhub.read_text(path).split()[i] for i in (1, 2)])},
        "crashed.*IndexError",
    ),
    "test_what_it_writes_reads_back": ({"writer": lambda f: "ALL a b c"}, "differs"),
}


@pytest.mark.parametrize("check", CHECKS)
def test_a_sound_reader_passes(site, check):
    getattr(suite(), check)()


@pytest.mark.parametrize("check", CHECKS)
def test_every_check_is_seen_to_fail(site, check):
    fault, message = FAULTS[check]
    with pytest.raises(AssertionError, match=f"(?s){message}"):
        getattr(suite(**fault), check)()
