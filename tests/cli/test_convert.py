import pytest

import qhub
from tests.formats.checks import assert_is
from tests.support import cli

ADDER = "INPUT(a)\nINPUT(b)\nOUTPUT(s)\nOUTPUT(k)\ns = XOR(a, b)\nk = AND(a, b)\n"


@pytest.mark.parametrize("name", ["f.json", "f.blif", "f.csv"])
def test_one_output_goes_to_each_format(tmp_path, name):
    (tmp_path / "adder.bench").write_text(ADDER)
    assert cli("convert", tmp_path / "adder.bench", tmp_path / name, "--output", "s").output == ""
    assert_is(qhub.load(tmp_path / name), "a ^ b", "ab")


def test_json_takes_the_backend_p_and_restriction(tmp_path):
    flags = ["--backend", "bdd", "--p", "a=0.1", "--given", "c=0", "--to", "json"]
    cli("convert", "a & b | c", tmp_path / "f.saved", *flags)
    f = qhub.load(tmp_path / "f.saved", format="json")
    assert (f.backend, f.p.tolist(), f.given) == ("bdd", [0.1, 0.5, 0], {"c": False})


def test_blif_has_the_sources_gates_unless_a_backend_is_named():
    command = ["convert", '"a b" & c & d', "-", "--to", "blif", "--rename"]
    assert "111 1\n" in cli(*command).stdout
    assert "111 1\n" not in cli(*command, "--backend", "bdd").stdout


def test_options_reach_the_writer():
    command = ["convert", '"a b" & c', "-", "--to", "blif"]
    assert ".inputs a_b c" in cli(*command, "-W", "rename=yes").stdout
    assert "Did you mean 'rename'" in cli(*command, "-W", "renam=yes", status=2).stderr


def test_a_large_table_is_no_black_box(tmp_path):
    qhub.load("parity:17", "truth-table").save(tmp_path / "f.json")
    cli("convert", tmp_path / "f.json", tmp_path / "f.blif")
    assert qhub.load(tmp_path / "f.blif", "truth-table").total_influence() == 17


@pytest.mark.parametrize(
    ("target", "message"), [("-", "Name the format"), ("f.png", "no format with the suffix")]
)
def test_the_target_is_checked_before_the_source_is_loaded(target, message):
    assert message in cli("convert", "missing.bench", target, status=2).stderr


def test_a_bad_source_leaves_the_target_alone(tmp_path):
    (tmp_path / "f.json").write_text("old")
    cli("convert", "a &", tmp_path / "f.json", status=2)
    assert (tmp_path / "f.json").read_text() == "old"


@pytest.mark.parametrize("suffix", ["json", "blif", "csv", "dot"])
def test_every_format_takes_the_options_of_the_automatic_choice(tmp_path, suffix):
    command = ["convert", "a & b", tmp_path / f"f.{suffix}"]
    flags = ["--time-limit", 5, "--memory-limit", "1GB", "--samples", 9, "-O", "engine=autoref"]
    assert cli(*command, *flags).output == ""
    assert "Did you mean 'engine'" in cli(*command, "-O", "engin=cudd", status=2).stderr
