import pytest

import qhub
from tests.formats.checks import assert_is, refused, warned

ROWS = "0,0,0\n0,1,0\n1,0,1\n1,1,0\n"
TABLE = "a,b,f\n" + ROWS


def spelled(false, true, rows=ROWS):
    return rows.translate({ord("0"): false, ord("1"): true})


@pytest.mark.parametrize(
    "text",
    [
        TABLE,
        "a,b,f\n1,1,0\n1,0,1\n0,0,0\n0,1,0\n1,0,1\n",
        "a,b,f\n" + spelled("FALSE", "TRUE"),
        "a,b,f\n" + spelled("no", "Yes"),
        "a,b,f\n" + spelled("F", "T"),
        "a,b,f\n" + spelled("fail", "PASS"),
        "a;b;f\n" + spelled("0,0", "1,0", ROWS.replace(",", ";")),
        "a b f\n" + spelled("0.00e+00", "1.00e+00", ROWS.replace(",", "  ")),
        "The table\na b | f\n----+--\n0 0 | 0\n0 1 | 0\n1 0 | 1\n1 1 | 0\n",
        "a,b,f\n0,-,0\nx,1,0\n1,0,1\n",
        "My table,,\n,,\n" + TABLE,
        "My table, second try, March\n" + TABLE,
        ",a,b,f\n" + "".join(f"{k},{row}\n" for k, row in enumerate(ROWS.split())),
        "Output,a,b\n0,0,0\n0,0,1\n1,1,0\n0,1,1\n",
        "a,b,f,Notes\n0,0,0,checked\n0,1,0\n1,0,1\n1,1,0\n",
        "```\n| a | b | f |\n|:-:|---|---|\n| 0 | - | 0 |\n| 1 | 0 | 1 |\n| 1 | 1 | 0 |\n```\n",
    ],
)
def test_each_spelling_gives_the_same_function(file, text):
    assert_is(qhub.load(file("f.csv", text)), "a & ~b", "ab")


@pytest.mark.parametrize(
    "text",
    [
        ROWS,
        "f\n0\n1\n0\n0",
        "A title\n" + ROWS,
        "input,f\n00,0\n01,0\n10,1\n11,0",
        spelled("F", "T"),
        "-,1,0\n0,0,0\n1,0,1",
        "x,1,0\n0,0,0\n1,0,1",
    ],
)
def test_without_a_header_the_inputs_are_numbered(file, text):
    assert_is(qhub.load(file("f.csv", text)), "i0 & ~i1", ["i0", "i1"])


@pytest.mark.parametrize(
    "header", ["x,y,f", "0,1,f", "t,f,y", "on,positive,pass", "output,notes,f"]
)
def test_names_may_look_like_other_things(file, header):
    first, second, _ = header.split(",")
    f = qhub.load(file("f.csv", f"{header}\n{ROWS}"))
    assert_is(f, f'"{first}" & ~"{second}"', [first, second])


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("a,b,out,why\n0,0,0,off\n0,1,0,\n1,0,1,only a\n1,1,0,b blocks\n", "why"),
        ("a,b,alarm,reason\nF,F,F,quiet\nF,T,F,muted\nT,F,T,smoke\nT,T,F,muted\n", "reason"),
        ("case,a,b,f\nidle,0,0,0\nmute,0,1,0\nfire,1,0,1\ntest,1,1,0\n", "case"),
        ("id,a,b,f\n11,0,0,0\n12,0,1,0\n21,1,0,1\n22,1,1,0\n", "id"),
    ],
)
def test_a_column_without_bits_is_left_out_with_a_notice(file, text, column):
    with warned(f"are left out: {column!r}"):
        assert_is(qhub.load(file("f.csv", text)), "a & ~b", "ab")


@pytest.mark.parametrize("header", ["result", "level"])
def test_an_output_that_cannot_be_read_gives_way_to_no_other_column(file, header):
    path = file("f.csv", f"a,b,c,{header}\n0,0,0,low\n0,1,0,high\n1,0,1,low\n1,1,0,high\n")
    with refused(path, 2, f"column {header!r} needs 0 or 1"):
        qhub.load(path, format="csv")


def test_further_columns_are_further_outputs(file):
    path = file("f.csv", "a,b,sum,carry\n0,0,0,0\n0,1,1,0\n1,0,1,0\n1,1,0,1\n")
    assert_is(qhub.load(path, output="sum"), "a ^ b", "ab")
    assert_is(qhub.load(path, output="carry"), "a & b", "ab")
    with refused(path, None, "2 outputs: sum, carry"):
        qhub.load(path)


def test_an_output_in_front_must_be_named(file):
    path = file("f.csv", "f,a,b\n0,0,0\n1,0,1\n1,1,0\n0,1,1\n")
    assert_is(qhub.load(path, output="f"), "a ^ b", "ab")
    with warned("the output is the last column, 'b'"):
        qhub.load(path)


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("[0, 1, 0, 0]", ["i0", "i1"]),
        ('{"variables": ["a", "b"], "table": "0100"}', "ab"),
        ('{"table": [false, true, false, false], "variables": ["a", "b"]}', "ab"),
        ('[["a", "b", "f"], [0, "-", 0], [1, 0, 1], [1, 1, 0]]', "ab"),
        ('[{"a": 0, "b": "-", "f": 0}, {"f": 1, "b": 0, "a": 1}, {"a": 1, "b": 1, "f": 0}]', "ab"),
    ],
)
def test_json_holds_rows_or_values(file, text, names):
    assert_is(qhub.load(file("f.json", text)), "{} & ~{}".format(*names), names)


@pytest.mark.parametrize(
    ("name", "text", "line", "cause"),
    [
        ("f.csv", TABLE.removesuffix("1,1,0\n"), 4, "1 of its 4 rows missing, such as a=1, b=1"),
        ("f.csv", TABLE + "0,1,1\n", 6, "another output on line 3"),
        ("f.csv", TABLE + "1,-,0\n", 6, "another output on line 4"),
        ("f.csv", TABLE.replace("1,0,1", "1,0,-"), 4, "not a don't-care"),
        ("f.csv", TABLE.replace("1,0,1", "1,2,1"), 4, "column 'b' needs 0 or 1"),
        ("f.csv", TABLE.replace("1,0,1", "1,0"), 4, "an empty cell"),
        ("f.csv", TABLE.replace("1,0,1", "1,0,1,1"), 4, "4 cells"),
        ("f.csv", ROWS.replace("0", "O", 1), 1, "column 1 needs 0 or 1"),
        ("f.csv", "a,a,f\n" + ROWS, 1, "'a' is used twice"),
        ("f.csv", "a,,f\n" + ROWS, None, "column 2 has no name"),
        ("f.csv", "0\n1\n", None, "or the lone header f"),
        ("f.csv", TABLE.replace("0", "-1"), 2, "column 'a' needs 0 or 1"),
        ("f.csv", "a,b,f\n", 1, "no rows"),
        ("f.csv", "-," * 40 + "1\n", None, "the limit is 24"),
        ("f.json", "[0, 1, 1]", None, "power of two"),
        ("f.json", '{"variables": ["a"], "table": "0110"}', None, "1 are named"),
        ("f.json", '{"table": "01", "p": 0.1}', None, "not 'p'"),
    ],
)
def test_a_fault_gets_its_line_and_cause(file, name, text, line, cause):
    path = file(name, text)
    with refused(path, line, cause):
        qhub.load(path, format="csv" if name == "f.csv" else None)


@pytest.mark.parametrize(
    ("text", "notice"),
    [
        ("a,b,f,count\n" + ROWS.replace("\n", ",12\n"), "left out: 'count'"),
        (TABLE + "Total,,1\n", "line 6: this row holds a summary"),
    ],
)
def test_counts_and_totals_are_left_out(file, text, notice):
    with warned(notice):
        assert_is(qhub.load(file("t.csv", text)), "a & ~b", "ab")


def test_a_remark_may_be_a_word_for_a_bit(file):
    text = "a,b,f,comment\n" + ROWS.replace("\n", ",no\n", 1)
    assert_is(qhub.load(file("t.csv", text)), "a & ~b", "ab")
