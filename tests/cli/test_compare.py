import re

import pytest

import qhub
from tests.analysis.instances import all_optima
from tests.support import cli, cli_json

COSTS = [1, 2, 2, 1, 1, 2, 2, 1]
TRIBES = ["compare", "tribes:2", "--costs", ",".join(map(str, COSTS))]
PATIENT = ["--seconds", 600]


def rows(text):
    return {line.split()[0]: line.split()[1:] for line in reversed(text.splitlines()) if line}


def test_every_built_in_strategy_stands_beside_the_optima():
    text = cli(*TRIBES, "--trials", 10, *PATIENT).stdout
    built_in = next(it for it in qhub.plugins() if it.name == "qhub.strategies").strategies
    table = rows(text)
    assert len(built_in) >= 11
    assert set(built_in) <= set(table)
    optima = re.findall(r"opt\^\w+ +([\d.]+)$", text, re.MULTILINE)
    assert optima == ["5.469", "12", "4.447", "8"]
    assert "ratio: over the least cost on average, without error (opt^avg_0)." in text


def test_the_comparison_for_programs():
    result = cli_json(*TRIBES, "-s", "warmup-iprr", "-s", "greedy", "--eps", 0.2, *PATIENT)
    f = qhub.load("tribes:2")
    assert result["optimum"] == all_optima(f, COSTS, 0.2)
    assert [entry["name"] for entry in result["strategies"]] == ["warmup-iprr", "greedy"]
    for entry in result["strategies"]:
        report = qhub.evaluate(f, qhub.strategy(entry["name"], eps=0.2), COSTS)
        assert (entry["cost"], entry["error"], entry["exact"]) == (report.cost, report.error, True)
        assert entry["ratio"] == report.cost / result["optimum"]["average"]
        assert entry["guaranteed_error"] == 0.2


def test_exact_figures_are_bare_and_estimates_are_marked():
    exact = cli(*TRIBES, "-s", "greedy", *PATIENT).stdout
    assert rows(exact)["greedy"] == ["5.469", "1.00", "0", "0.05", "knows", "costs"]
    assert "±" not in exact
    sampled = cli(*TRIBES, "-s", "greedy", "--trials", 20).stdout
    assert [word[0] for word in rows(sampled)["greedy"] if word[0] in "±~<"] == ["±", "~", "<"]
    assert "20 trials" in sampled


def test_past_the_limits_the_lower_bound_stands_in():
    large = ["compare", "tribes:3", "--costs", "constant:1", "-s", "greedy", "--trials", 5]
    result = cli_json(*large)
    assert set(result["optimum"].values()) == {None}
    assert result["benchmark"] == "lower_bound"
    text = " ".join(cli(*large).stdout.split())
    assert "a lower bound on opt^avg_0" in text
    assert "Not computed. 24 variables matter." in text


def test_one_trial_has_an_unbounded_interval():
    once = ["compare", "a & b", "--trials", 1, "-s", "greedy"]
    assert cli_json(*once)["strategies"][0]["cost_interval"] == [0, None]
    assert "± inf" in cli(*once).stdout


def test_a_black_box_reports_its_calls():
    sampled = ["compare", "majority:21", "--backend", "oracle", "-s", "in-order", "--trials", 2]
    result = cli_json(*sampled)
    assert 0 < result["strategies"][0]["queries"] <= result["queries"]
    assert f"Oracle calls: {result['queries']:,}." in cli(*sampled).stdout


def test_the_optima_are_shown_even_if_no_strategy_had_time():
    result = cli(*TRIBES, "--seconds", 1e-9)
    assert re.search(r"opt\^avg_0 +5.469", result.stdout)
    assert "Left out." in result.stdout
    assert "allow more --seconds" in result.stderr


def test_it_is_an_error_if_no_named_strategy_can_run():
    refused = cli(*TRIBES, "-s", "online-query", "--eps", 1e-9, status=2)
    assert "online-query: At eps = 1e-09" in refused.stderr


@pytest.mark.parametrize("unit", ["1e-30", "1e-3", "30000", "1e9", "1e30"])
@pytest.mark.parametrize("costs", ["constant", "exponential"])
def test_the_tables_fit_80_columns(costs, unit):
    names = "-s", "most-influential", "-s", "warmup-iprr", "-s", "iprr"
    text = cli("compare", "a & b | c", "--costs", f"{costs}:{unit}", "--trials", 5, *names).stdout
    assert max(map(len, text.splitlines())) <= 80
