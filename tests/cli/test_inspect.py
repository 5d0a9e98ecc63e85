import subprocess
import sys

import pytest

from tests.support import EXACT_BACKENDS, cli, cli_json


@pytest.mark.parametrize("backend", EXACT_BACKENDS)
def test_the_figures_for_programs(backend):
    facts = cli_json("inspect", "a & (b | c)", "--backend", backend)
    expected = {
        "backend": backend,
        "exact": True,
        "variables": ["a", "b", "c"],
        "mean": 0.375,
        "bias": 0.375,
        "constant": None,
        "total_influence": 1.25,
        "influences": {"a": 0.75, "b": 0.25, "c": 0.25},
    }
    assert {key: facts[key] for key in expected} == expected
    assert "intervals" not in facts


def test_given_and_p_show_in_the_table():
    text = cli("inspect", "a & (b | c)", "--given", "a=1", "--p", "b=0.1").stdout
    rows = [line.split() for line in text.splitlines()]
    assert ["mean", "0.55"] in rows
    assert rows[-3:] == [["a", "given", "1", "0"], ["b", "0.1", "0.5"], ["c", "0.5", "0.9"]]


@pytest.mark.parametrize(
    ("source", "mean"),
    [
        ("or:60", "1 - 8.7e-19"),
        ("or:20", "1 - 9.5e-07"),
        ("and:1100", "0  (rounded: f is not constant)"),
        ("a | ~a", "1  (constant)"),
    ],
)
def test_only_a_constant_looks_like_one(source, mean):
    assert f"mean             {mean}\n" in cli("inspect", source).stdout


def test_sampled_figures_say_so_and_have_intervals():
    sampled = ["inspect", "tribes:3", "--backend", "oracle", "--samples", 500]
    facts, truth = cli_json(*sampled), cli_json("inspect", "tribes:3")
    assert not facts["exact"]
    assert facts["queries"] >= 500
    for key in ("mean", "bias", "total_influence"):
        low, high = facts["intervals"][key]
        assert low < truth[key] < high
    for name, (low, high) in facts["intervals"]["influences"].items():
        assert low < truth["influences"][name] < high
    text = cli(*sampled).stdout
    assert "estimates" in text
    assert f"oracle calls     {facts['queries']:,}\n" in text


def test_a_long_list_is_cut_to_the_most_influential_unless_all_are_wanted():
    source = ["inspect", "x99 ^ x98", "--variables", 100]
    cut, whole = cli(*source).stdout, cli(*source, "--all").stdout
    assert (cut.count("\nx"), whole.count("\nx")) == (60, 100)
    assert "\nx99 " in cut
    assert "--all" in cut


def test_a_small_formula_loads_no_heavy_library():
    program = (
        "import sys; from qhub.cli import main; main(['inspect', 'a & b'], standalone_mode=False);"
        "sys.exit(str({'numba', 'scipy', 'matplotlib', 'dd', 'joblib'} & set(sys.modules)))"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stderr == "set()\n"


PLANT = ["fuse | pumpA & pumpB", "--p", "1e-6,0.01,0.02"]


def test_an_observed_value_gives_posteriors():
    found = cli_json("inspect", *PLANT, "--observed", 1)["posteriors"]
    assert list(found.values()) == pytest.approx([0.004975, 0.995075, 0.995124], abs=1e-6)
    text = cli("inspect", *PLANT, "--observed", 1, "--given", "pumpA=0").stdout
    assert "certainly 1" in text.split("fuse")[1].splitlines()[0]


def test_facts_that_contradict_the_observation_are_an_error():
    done = cli("inspect", *PLANT, "--observed", 1, "--given", "fuse=0,pumpB=0", status=2)
    assert "contradict" in done.stderr


def test_importance_and_cut_sets():
    found = cli_json("inspect", *PLANT, "--importance", "--cut-sets", 1)
    assert found["importance"]["birnbaum"]["pumpA"] == pytest.approx(0.02, rel=1e-5)
    [first] = found["cut_sets"]
    assert first["variables"] == ["pumpA", "pumpB"]
    assert first["share"] == pytest.approx(2e-4 / found["mean"])


def test_sampling_that_saw_no_1_says_so_in_place_of_a_table_of_zeros():
    text = cli("inspect", "and:60", "--backend", "oracle", "--samples", 64).stdout
    assert "No sample gave f = 1" in text
    assert "x7" not in text
