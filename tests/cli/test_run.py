import pytest

import qhub
from tests.support import cli, cli_json

RUN = ["run", "a & (b | c)", "-s", "warmup-iprr", "--beta", 0.25]
IPRR = ["run", "a & (b | c)", "-s", "iprr", "--costs", "1,5,2", "--input", "101"]


def test_the_run_for_programs():
    run = cli_json(*RUN, "--costs", "1,5,2", "--input", "1,0,1")
    assert (run["answer"], run["cost"], run["revealed"]) == (True, 5, ["a", "c"])
    assert run["spent"] == {"a": 1, "b": 2, "c": 2}
    assert run["values"] == {"a": True, "c": True}


def test_the_trace_accounts_for_all_that_was_paid():
    text = cli(*RUN, "--costs", "1,5,2", "--input", "1,0,1").stdout
    rows = [line.split() for line in text.splitlines()]
    assert rows[4:7] == [
        ["(start)", "0", "0.375"],
        ["a", "1", "1", "1.5", "0.75"],
        ["c", "1", "2", "5", "1"],
    ]
    assert "Paid without a reveal: 2 (b 2)\n" in text
    assert text.endswith("Answer: 1 (certain)\nCost:   5\n")


def test_costs_and_inputs_may_be_named_or_in_files(tmp_path):
    (tmp_path / "costs.csv").write_text("variable,cost\nc,2\na,1\nb,5\n")
    (tmp_path / "input.json").write_text('{"b": 0, "a": 1, "c": 1}')
    plain = cli_json(*RUN, "--costs", "1,5,2", "--input", "101")
    assert cli_json(*RUN, "--costs", "c=2,a=1,b=5", "--input", "b=0,a=1,c=1") == plain
    files = "--costs", tmp_path / "costs.csv", "--input", tmp_path / "input.json"
    assert cli_json(*RUN, *files) == plain


def test_an_early_answer_says_how_likely_it_is_wrong():
    text = cli("run", "or:6", "--input", "000000").stdout
    assert "Answer: 1 (wrong with probability 0.01562)" in text


@pytest.mark.parametrize("seed", [0, 7])
def test_a_seed_gives_the_librarys_run(seed):
    run = cli_json("run", "tribes:2", "-s", "online-query", "--seed", seed)
    same = qhub.simulate(qhub.load("tribes:2"), "online-query", "lognormal:1", seed=seed)
    assert (run["spent"], run["revealed"]) == (same.spent, same.revealed)


def test_hints_and_past_costs_reach_the_strategy():
    plain = ["run", "a | b | c", "-s", "adaptive", "--costs", "90,30,1", "--input", "001"]
    strategy = qhub.Adaptive(hints={"a": 90, "c": 1}, past_costs=[20, 40])
    run = cli_json(*plain, "--hints", "a=90,c=1", "--past-costs", "20,40")
    same = qhub.simulate(qhub.load("a | b | c"), strategy, [90, 30, 1], [0, 0, 1])
    assert run["spent"] == same.spent != cli_json(*plain)["spent"]


def test_iprr_is_given_a_sound_threshold():
    run = cli_json(*IPRR)
    assert run["threshold"] == qhub.optimum(qhub.load("a & (b | c)"), [1, 5, 2], 0.05, True).cost
    assert "The threshold is opt^w_eps, 8." in cli(*IPRR).stdout


def test_a_low_threshold_is_used_with_a_caution():
    run = cli_json(*IPRR, "--threshold", 0.01)
    assert (run["answer"], run["revealed"]) == (False, [])
    assert run["notes"] == ["No error is guaranteed: the threshold is below opt^w_eps, 8."]


def test_a_sampled_run_says_so_and_counts_its_calls():
    sampled = ["run", "majority:41", "--backend", "oracle", "--samples", 400, "--eps", 0.3]
    text, calls = cli(*sampled).stdout, cli_json(*sampled)["queries"]
    assert "about" in text
    assert calls > 400
    assert f"Oracle calls: {calls:,}\n" in text


def test_an_answer_that_eps_allows_without_looking_is_explained():
    rare = ["a & b | c", "--p", "0.01,0.1,0.0001", "--costs", "1,1,1"]
    text = " ".join(cli("run", *rare, "--input", "110").stdout.split())
    assert "This answer is wrong: f(x) is 1." in text
    for said in text, cli_json("compare", *rare)["verdict"]["text"]:
        assert "above f's bias, 0.0011" in said
        assert "Try --eps 0" in said
    assert "bias" not in cli("run", *rare, "--input", "110", "--eps", 0).stdout


def test_an_observed_value_ranks_the_suspects_and_names_the_cause():
    plant = ["run", "leak | pump & valve", "--p", "1e-9,1e-4,1e-3", "--observed", 1]
    run = cli_json(*plant, "--input", "100", "--costs", "9,1,9", "-s", "greedy")
    assert list(run["suspects"]) == ["valve", "pump", "leak"]
    assert (run["revealed"], run["reason"]) == (["pump"], {"leak": True})


def test_a_history_is_read_and_never_added_to(tmp_path):
    text = "run,variable,cost,value\n" + "".join(f"{k},a,90,1\n{k},b,1,1\n" for k in range(20))
    (tmp_path / "runs.csv").write_text(text)
    setting = ["a | b", "--costs", "90,1", "--eps", 0, "-s", "adaptive"]
    learning = [*setting, "--history", tmp_path / "runs.csv"]
    assert cli_json("run", *learning, "--input", "11", "--no-pause", "all")["revealed"] == ["b"]
    with_it, without = (cli_json("compare", *it, "--no-pause", "all") for it in (learning, setting))
    assert with_it["strategies"][0]["cost"] < without["strategies"][0]["cost"]
    assert (tmp_path / "runs.csv").read_text() == text
    assert "no runs in" in cli("run", *setting, "--history", tmp_path / "missing.csv").stderr
    assert not (tmp_path / "missing.csv").exists()


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        (["a & b & c", "--given", "a=1,b=0"], "b = 0 (given)"),
        (["a & b", "--p", "a=0"], "a = 0 (given)"),
        (["or:20", "--given", "x3=1"], "x3 = 1 (given)"),
        (["a | ~a"], "f is constant"),
    ],
)
def test_an_answer_that_needed_no_work_has_a_reason(arguments, reason):
    assert f"Reason: {reason}\n" in cli("run", *arguments).stdout


def test_an_error_that_underflows_is_not_called_0():
    text = cli("run", "a & b", "--p", "1e-200").stdout
    assert "not certain, though the chance of an error is too small to compute" in text
