"""A later release may only add to what an earlier one offered."""

import json
from pathlib import Path

import pytest

from tests.released import surface

RELEASES = sorted(Path(__file__).parent.glob("*.json"))
OPEN_ENDED = ("VAR_POSITIONAL", "VAR_KEYWORD")


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text())


def accepts_the_same_calls(old, new):
    if old is None or new is None:
        return old is None
    by_name = {name: (kind, optional) for name, kind, optional in new}
    for position, (name, kind, optional) in enumerate(old):
        if name not in by_name or (optional and not by_name[name][1]):
            return False
        if kind.startswith("POSITIONAL") and new[position][:2] != [name, kind]:
            return False
    added = by_name.keys() - {name for name, _, _ in old}
    return all(by_name[name][1] or by_name[name][0] in OPEN_ENDED for name in added)


@pytest.mark.parametrize(
    ("new", "works"),
    [
        (lambda f, seed=0, history=None: None, True),
        (lambda f, history=None, seed=0: None, False),
        (lambda f, seed: None, False),
        (lambda f, *, seed=0: None, False),
        (lambda f, seed=0, *, history: None, False),
    ],
)
def test_the_check_tells_an_addition_from_a_break(new, works):
    old = surface.parameters(lambda f, seed=0: None)
    assert accepts_the_same_calls(old, surface.parameters(new)) == works


def test_every_name_and_parameter_is_still_there(released):
    now = surface.python_names()
    assert released["python"].keys() - now.keys() == set()
    olds = released["python"].items()
    assert [name for name, old in olds if not accepts_the_same_calls(old, now[name])] == []


@pytest.mark.parametrize(
    ("part", "describe"),
    [("flags", surface.flags), ("json", surface.json_keys), ("registered", surface.registered)],
)
def test_nothing_was_taken_away(released, part, describe):
    now = describe()
    lost = {key: set(old) - set(now.get(key, ())) for key, old in released[part].items()}
    assert {key: names for key, names in lost.items() if names} == {}
