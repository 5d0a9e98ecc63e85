import math

import pytest

import qhub

EVENTS = '"a" prob=0.1;\n"b" prob=0.2 dorm=0;\n"c" prob=0.3;\n'


@pytest.fixture
def load(tmp_path):
    def load(text, **options):
        (tmp_path / "tree.dft").write_text(text, encoding="utf-8")
        return qhub.load(tmp_path / "tree.dft", **options)

    return load


@pytest.mark.parametrize(
    ("gates", "mean"),
    [
        ('"T" and "a" "b";', 0.02),
        ("T OR a\n b; // A comment; with a semicolon", 0.28),
        ('"T" 2of3 "a" /* "x"\n */ "b" "c";', 0.098),
        ('"T" vot2 "a" "b" "c";', 0.098),
        ('"T" and "and" "c"; "and" or "a" "b"; "unused" or "T" "a";', 0.084),
        ('"T" or "a"; "P" pand "a" "b"; "D" fdep "a" "b"; "S" wsp "a" "c";', 0.1),
        ('"T" or "a"; "z" shape=2 rate=1;', 0.1),
    ],
)
def test_static_gates(load, gates, mean):
    f = load(f'toplevel "T";\n{gates}\n{EVENTS}')
    assert (f.variables[-3:], f.mean()) == (("a", "b", "c"), pytest.approx(mean))


@pytest.mark.parametrize(
    ("attributes", "p"),
    [
        ("lambda=1e-3 dorm=0.5", -math.expm1(-0.1)),
        ("lambda = 0.001 cov=1 res=0 repl=1 phases=1", -math.expm1(-0.1)),
        ("lambda=0.001 repair=0.009", -0.1 * math.expm1(-1)),
        ("lambda=0 prob=0.25", 0.25),
        ("lambda=0", 0),
    ],
)
def test_basic_events(load, attributes, p):
    f = load(f'toplevel "pump 1";\n"pump 1" {attributes};', mission_time=100)
    assert (f.variables, f.mean()) == (("pump 1",), pytest.approx(p))


class TestGalileo(qhub.testing.ReaderTests):
    format = "galileo"

    def examples(self):
        yield f'toplevel "T";\n"T" or "G" "c";\n"G" and "a" "b";\n{EVENTS}', "a & b | c"


def test_output_picks_another_gate_and_the_mission_time_is_announced(load):
    text = f'toplevel "T"; "T" pand "G" "c"; "G" or "a" "z"; "z" lambda=1e-5; {EVENTS}'
    with pytest.warns(qhub.QhubWarning, match="8,760"):
        assert load(text, output="G").mean() == pytest.approx(1 - 0.9 * math.exp(-0.0876))


@pytest.mark.parametrize(
    "kind", ["pand", "pand<=", "por-excl", "wsp", "CSP", "hsp", "spare", "seq", "fdep", "pdep=0.3"]
)
def test_a_dynamic_gate_is_refused_by_name(load, kind):
    with pytest.raises(qhub.QhubError, match=rf"line 2: 'G' is a .* gate \({kind}\), which is dyn"):
        load(f'toplevel "T"; "T" or "G" "c";\n"G" {kind} "a" "b";\n{EVENTS}')


@pytest.mark.parametrize("kind", ["fdep", "pdep=0.3", "seq", "mutex", "csp"])
def test_a_dependency_that_no_gate_reads_still_counts(load, kind):
    with pytest.raises(qhub.QhubError, match=r"line 2: 'D' is a .* dynamic"):
        load(f'toplevel "T"; "T" and "a" "b";\n"D" {kind} "c" "b";\n{EVENTS}')


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('"T" 2of3 "a" "b";', "is 2of3, but has 2 operands"),
        ('"T" 3of2 "a" "b";', "can never hold"),
        ('"T" or "a" "aa";', r"'aa' is not defined\.$"),
        ('"T" or "T" "a";', "cycle: T"),
        ('"T" adn "a" "b";', "expected a gate type"),
        ('"T" or "a" "G" and "b" "c";', "Is a semicolon missing"),
        ('"T" prob=0.1 "U" prob=0.2;', "Is a semicolon missing"),
        ('"T" prob=0.1 prob=0.2;', "each attribute of 'T' once"),
        ('"T" prob=0,1;', "has prob=0,1, which is not read"),
        ('"T" prob=2;', "must be 0 to 1"),
        ('"T" prob=0.1 lambda=0.1;', "has prob=0.1, lambda=0.1"),
        ('"T" lambda=0.1 repl=2;', "has repl=2"),
        ('"T" or "a;', "Is a quote or a comment not closed"),
        ('"T" or "a" "b"', "may have been cut short"),
        ('toplevel "a";', "one top event"),
    ],
)
def test_a_fault_is_named_with_its_line(load, text, message):
    with pytest.raises(qhub.QhubError, match=f"tree.dft, line 5: .*{message}"):
        load(f'toplevel "T";\n{EVENTS}{text}')


@pytest.mark.parametrize(
    ("time", "hours"), [("30d", 720), ("1h30m", 1.5), ("2 years", 17520), ("1e1 days", 240)]
)
def test_the_mission_time_may_have_units(load, time, hours):
    with pytest.warns(qhub.QhubWarning, match="taken to be per hour"):
        f = load('toplevel "a";\n"a" lambda=1e-4;', mission_time=time)
    assert f.mean() == pytest.approx(-math.expm1(-1e-4 * hours))


@pytest.mark.parametrize("time", ["5ms", "-3d", "3 EUR", "1h30"])
def test_other_units_are_refused(load, time):
    with pytest.raises(qhub.QhubError, match="such as 30d"):
        load('toplevel "a";\n"a" lambda=1e-4;', mission_time=time)
