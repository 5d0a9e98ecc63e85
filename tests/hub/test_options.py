"""A plugin's own options reach it from `qhub.load` and from the command line."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from fractions import Fraction
from pathlib import Path
from typing import Annotated, Literal, TypedDict, Unpack

import pytest

import qhub
from tests.hub.isolation import provide
from tests.hub.toys import Last, Lookup, conjunction, eager
from tests.support import cli


class Colour(Enum):
    RED = 1


@pytest.fixture
def seen(site):
    """Register one of each thing that takes options. Each notes here what it was given."""
    seen = {}

    def read(path, *, quota: int = 1, output=None):
        seen.update(quota=quota, output=output)
        return conjunction("a", "b")

    def adapt(text, column: str, variables=None):
        seen.update(column=column, variables=variables)
        return conjunction("a", "b")

    def build(circuit, *, max_terms: float = 1, seed: int = 0):
        seen.update(max_terms=max_terms, seed=seed)
        return Lookup(circuit)

    def write(f, *, width: int = 1):
        return "x" * width

    @dataclass(frozen=True)
    class Sized(Last):
        size: int = 1

        def prepare(self, f):
            seen.update(size=self.size, eps=self.eps)
            return self

    provide(
        formats=[qhub.Format("mine", ".mine", read, write=write)],
        adapters=[qhub.Adapter("text", lambda source: str(source) == "mine:", adapt)],
        backends=[qhub.Backend("lookup", build, offer=eager)],
        strategies=[Sized],
    )
    return seen


@pytest.fixture
def file(tmp_path):
    (path := tmp_path / "f.mine").touch()
    return path


@pytest.mark.parametrize("backend", [None, "lookup"])
def test_each_option_goes_to_the_function_that_names_it(seen, file, backend):
    qhub.load(file, backend, output="y", quota=270, max_terms=2.5, seed=7)
    assert seen == {"quota": 270, "output": "y", "max_terms": 2.5, "seed": 7}


@pytest.mark.parametrize("command", ["inspect", "run", "compare"])
def test_they_come_from_the_command_line_too(seen, file, command):
    flags = ["-O", "quota=270", "--option", "max-terms=2.5", "--seed", 7, "--output", "y"]
    cli(command, file, *flags, *([] if command == "inspect" else ["--strategy", "greedy"]))
    assert seen == {"quota": 270, "output": "y", "max_terms": 2.5, "seed": 7}


def test_an_adapter_gets_its_options_and_the_variables(seen):
    cli("inspect", "mine:", "-O", "column=007", "--variables", "a,b")
    assert (seen["column"], seen["variables"]) == ("007", ("a", "b"))


def test_a_strategy_gets_its_options(seen):
    assert qhub.strategy("last", size=3).size == 3
    cli("run", "a", "--strategy", "last:size=4", "--eps", 0.25)
    assert (seen["size"], seen["eps"]) == (4, 0.25)


def test_a_writer_gets_its_options(seen, file):
    qhub.load("a").save(file, width=3)
    assert file.read_text() == "xxx"


def test_to_rebuilds_on_the_same_backend_only_for_an_option(seen):
    f = qhub.load("a & b", "lookup", p=0.25)
    assert f.to("lookup") is f
    assert (f.to("lookup", max_terms=9).mean(), seen["max_terms"]) == (1 / 16, 9)
    assert (f.to("lookup", seed=5).mean(), seen["seed"]) == (1 / 16, 5)


def test_an_option_of_a_bidder_that_loses_is_no_mistake_nor_is_a_seed():
    assert qhub.load("a", samples=100, engine="autoref", seed=1).backend == "truth-table"


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda file: qhub.load(file, qouta=1), "Did you mean 'quota'"),
        (lambda file: qhub.load("a", "lookup", max_term=1), "Did you mean 'max_terms'"),
        (lambda file: qhub.load("a", "bdd", max_terms=1), "option 'max_terms'"),
        (lambda file: qhub.load([0, 1], quota=1), "option 'quota'"),
        (lambda file: qhub.load(Lookup(conjunction("a")), quota=1), "option 'quota'"),
        (lambda file: qhub.load("a").to("oracle", sample=1), "Did you mean 'samples'"),
        (lambda file: qhub.load("mine:"), "'column' is missing"),
        (lambda file: qhub.load("mine:", colum="x"), "'column' is missing, but there is 'colum'"),
        (lambda file: qhub.load("a").save(file, widht=1), "Did you mean 'width'"),
        (lambda file: qhub.strategy("last", sise=1), "Did you mean 'size'"),
        (lambda file: qhub.strategy("last", seed=1), "option 'seed'"),
    ],
)
def test_no_option_is_dropped_in_silence(seen, file, action, message):
    with pytest.raises(qhub.QhubError, match=message):
        action(file)


def given_to(build, *settings, status=0):
    provide(backends=[qhub.Backend("lookup", build)])
    flags = [word for setting in settings for word in ("-O", setting)]
    return cli("inspect", "a", "--backend", "lookup", *flags, status=status).stderr


def taking(annotation, found):
    def build(circuit, value=None):
        found.append(value)
        return Lookup(circuit)

    build.__annotations__ = {"value": annotation} if annotation else {}
    return build


@pytest.mark.parametrize(
    ("annotation", "text", "value"),
    [
        (int, "-3", -3),
        (float, "3", 3.0),
        (str, "3", "3"),
        (str, "a=b", "a=b"),
        (bool, "False", False),
        (bool, "yes", True),
        (Fraction, "2/3", Fraction(2, 3)),
        (Path, "a/b", Path("a/b")),
        (int | None, "none", None),
        (str | None, "none", "none"),
        (int | str, "half", "half"),
        (float | int, "3", 3),
        ("float | None", "1", 1.0),
        (Annotated[float, "seconds"], "1", 1.0),
        (Literal["fast", 2], "2", 2),
        (Colour, "red", Colour.RED),
        (list[int], "1, 2", [1, 2]),
        (Sequence[str], "", []),
        (tuple[int, str], "[1,2]", (1, "2")),
        (None, "3", 3),
        (None, "0.5", 0.5),
        (None, "true", True),
        (None, "word", "word"),
        ("OnlyForTypeCheckers", "3", 3),
    ],
)
def test_typed_text_is_read_as_the_annotation_says(site, annotation, text, value):
    found = []
    given_to(taking(annotation, found), f"value={text}")
    assert [(type(item), item) for item in found] == [(type(value), value)]


@pytest.mark.parametrize(
    ("annotation", "setting", "message"),
    [
        (int, "value=2.5", "'value' must be a whole number, not '2.5'"),
        (bool, "value=maybe", "must be true or false"),
        (Fraction, "value=1/0", "must be a fraction"),
        (Literal["a", "b"], "value=c", "must be one of a, b"),
        (list[int], "value=1,x", "not 'x'"),
        (tuple[int, int], "value=1", "takes 2 values"),
        (int, "value", "Write NAME=VALUE"),
        (int, "seed=1", "a flag of its own"),
    ],
)
def test_typed_text_that_does_not_fit_is_refused(site, annotation, setting, message):
    assert message in given_to(taking(annotation, []), setting, status=2)


def test_double_star_takes_every_option_but_the_hub_s_own(site):
    found = {}
    given_to(lambda circuit, **options: found.update(options) or Lookup(circuit), "a=1", "b=x")
    assert found == {"a": 1, "b": "x"}


class Limits(TypedDict, total=False):
    seconds: float


def test_a_typed_double_star_takes_only_its_fields(site):
    def build(circuit, **limits: Unpack[Limits]):
        raise qhub.QhubError(repr(limits))

    assert "{'seconds': 1.0}" in given_to(build, "seconds=1", status=2)
    assert "Did you mean 'seconds'" in given_to(build, "second=1", status=2)


def test_a_missing_option_is_spelled_as_the_command_line_takes_it(site, tmp_path):
    read, write = (lambda _, need: qhub.load(need)), (lambda _, need: need)
    provide(formats=[qhub.Format("mine", ".mine", read, write=write)])
    for command in (["convert", "a", tmp_path / "f.mine"], ["inspect", tmp_path / "f.mine"]):
        advice = re.search(r"\((.+) on the command line", cli(*command, status=2).stderr)[1]
        cli(*command, *advice.split())
