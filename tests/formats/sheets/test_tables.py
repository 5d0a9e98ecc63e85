"""Costs, probabilities and inputs, as people type them and spreadsheets save them."""

import pytest

import qhub
from qhub.formats.sheets.variable_values import read_values
from tests.formats.checks import RESAVED, refused

NAMES = ["größe", "unit tests", "c"]
COSTS = [1.5, 1200.25, 3]
CLEAN = "name,cost\ngröße,1.5\nunit tests,1200.25\nc,3\n"


def read(path, what="cost", names=NAMES):
    found = read_values(path, names, what)
    return [found.get(name) for name in names] if isinstance(found, dict) else found


@pytest.mark.parametrize("resave", RESAVED)
@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        "Kosten 2024;\n;\nName;Kosten\ngröße;1,5 €\nunit tests;1.200,25 €\nc;3 €\n",
        '{\n"größe": 1.5,\n"unit tests": 1200.25,\n"c": 3}\n',
    ],
    ids=["plain", "german", "json"],
)
def test_a_resaved_file_gives_the_clean_result(file, text, resave):
    assert read(file("costs.txt", RESAVED[resave](text))) == COSTS


@pytest.mark.parametrize(
    "text",
    [
        "c,3\ngröße,1.5\nunit tests,1200.25",
        "cost,name\n1.5,größe\n1200.25,unit tests\n3,c",
        " name , cost \n größe\xa0, 1.5\nunit  tests ,1200.25 \n,\n\nc,3,,",
        'name,cost\n"größe" , "1,5"\n"unit tests","1 200,25"\nc,3',
        'name,cost\ngro\u0308ße,$1.50\nunit tests,"$1,200.25"\nc,$3.00',
        "name\tcost\ngröße\t1,5\nunit tests\t1200,25\nc\t3",
        "sep=;\ngröße;3/2\nunit tests;1.20025E+03\nc;3",
        "Costs of the tests\n\n" + CLEAN,
        "Costs of the tests, March\nby Ann, 2024\n" + CLEAN,
        "Costs, in euros; net\nname;cost\ngröße;1,5\nunit tests;1200,25\nc;3",
        "Costs of the tests\n" + CLEAN.removeprefix("name,cost\n"),
        ",,\n,name,cost\n,größe,1.5\n,unit tests,1200.25\n,c,3",
        ",0\ngröße,1.5\nunit tests,1200.25\nc,3",
        "id,test,p,Cost (EUR),note\n1,größe,.1,1.5,a; b\n2,unit tests,.2,1200.25\n3,c,.3,3,x",
        "| name | cost |\n|---|--:|\n| größe | 1.5 |\n| unit tests | 1200.25 |\n| c | 3 |",
        'größe   1.5\n"unit tests" 1200.25\nc 3',
        "c,größe,unit tests\n3,1.5,1200.25",
        "größe,unit tests,c,Remarks\n1.5,1200.25,3,checked",
        "name,größe,unit tests,c\np,0.1,0.2,0.3\ncost,1.5,1200.25,3",
        "1.5,1200.25,3",
        "1,5;1200,25;3",
        "1.5 1200.25 3",
        "1.5\n1200.25\n3",
        "Kosten\n1,5\n1200,25\n3",
        ",cost\n0,1.5\n1,1200.25\n2,3",
        "[1.5, 1200.25, 3]",
        '{"p": [0, 0, 0], "costs": {"c": 3, "größe": "1,5", "unit tests": 1200.25}}',
        '[["größe", 1.5], ["unit tests", 1200.25], ["c", 3]]',
        '[{"cost": 3, "name": "c"}, {"name": "größe", "cost": 1.5, "p": 1},'
        ' {"name": "unit tests", "cost": 1200.25}]',
        '{"größe": {"cost": 1.5, "p": 1}, "unit tests": {"cost": 1200.25}, "c": {"cost": 3}}',
    ],
)
def test_each_layout_gives_the_clean_result(file, text):
    assert read(file("costs.csv", text)) == COSTS


@pytest.mark.parametrize(
    ("text", "names", "costs"),
    [
        ("1,3\n3,2\n2,1", "123", [3, 1, 2]),
        ("cost,name\n3,1\n2,3\n1,2", "123", [3, 1, 2]),
        ("row,name,cost\n1,3,7\n2,1,5\n3,2,6", "123", [5, 6, 7]),
        ("3,1,2", "123", [3, 1, 2]),
        ("name,cost\ncost,2\nname,1", ["name", "cost"], [1, 2]),
        ("y,n,t\n1,2,3", "tny", [3, 2, 1]),
        ("'=a,1\n'-b,2\n=\"007\",3", ["=a", "-b", "007"], [1, 2, 3]),
        ("a,5", "a", [5]),
    ],
)
def test_names_may_look_like_other_things(file, text, names, costs):
    assert read(file("costs.csv", text), names=list(names)) == costs


@pytest.mark.parametrize(
    "text",
    [
        "name,p\ngröße,0.125\nc,1",
        "name;cost;Probability\ngröße;2;12,5 %\nc;1;100 %",
        "name,p (%)\ngröße,12.5\nc,100%",
        '{"größe": 0.125, "c": 1}',
    ],
)
def test_probabilities_may_be_partial_or_in_percent(file, text):
    assert read(file("p.csv", text), "probability") == [0.125, None, 1]


@pytest.mark.parametrize(
    "text",
    [
        "name,value\ngröße,TRUE\nunit tests,FALSE\nc,True",
        "größe,yes\nunit tests,No\nc,Y",
        "name;cost;input\ngröße;1;WAHR\nunit tests;1;FALSCH\nc;0;WAHR",
        "größe,unit tests,c\n1.0,0.0,1E+00",
        "T\nF\nT",
        "yes,no,yes",
        "[true, false, 1]",
    ],
)
def test_bits_have_many_spellings(file, text):
    assert read(file("x.csv", text), "value") == [True, False, True]


@pytest.mark.parametrize(
    ("text", "costs"),
    [
        ("a,1.234\nb,2", [1.234, 2]),
        ("a;1,234\nb;2", [1.234, 2]),
        ("a;1.234\nb;2,5", [1234, 2.5]),
        ("a;1.234\nb;2.5", [1.234, 2.5]),
        ('a,"1,234"\nb,2.5', [1234, 2.5]),
        ("name;cost;p\na;1.234;0,5\nb;2;1", [1234, 2]),
        ('{"a": 1.234, "b": "2,5"}', [1.234, 2.5]),
    ],
)
def test_the_other_cells_settle_a_doubtful_mark(file, text, costs):
    assert read(file("costs.csv", text), names=["a", "b"]) == costs


@pytest.mark.parametrize(
    ("what", "text", "line", "cause"),
    [
        ("cost", "a;2\nb;1.234", 2, "it may be 1.234 or 1234"),
        ("cost", 'a,"1,234"\nb,2', 1, "ambiguous"),
        ("cost", "id;name;cost\n1.1;a;1,234\n1.2;b;2", 2, "ambiguous"),
        ("cost", "a,1,5\nb,2,5", None, "ambiguous which of the columns 2, 3"),
        ("cost", "1,5\n2,5", 1, "ambiguous"),
        ("cost", "name,cost\na,1,5\nb,2", 2, "3 cells, but the header has 2"),
        ("cost", "name,low,high\na,1,2\nb,2,3", None, "'low', 'high'"),
        ("cost", "a,b\n1,2\n3,4", 3, "unclear which to use"),
        ("cost", "name,p\na,0.1\nb,0.2", None, "no column 'cost'"),
        ("cost", "a,$1\nb,€2", None, "mixes"),
        ("cost", "a,1\nb,2\na,3", 3, "'a' is given twice; see line 1"),
        ("cost", '{"a": 1,\n"a": 2}', 2, "given twice"),
        ("cost", '{"a": 1, "b": 2,\n}', 2, "Remove the comma"),
        ("cost", '{"a": 1, "b": null}', None, "entry 2 (b)"),
        ("cost", "a,1\nb,-2", 2, "at least 0, not '-2'"),
        ("cost", "a,1\nb,", 2, "an empty cell"),
        ("cost", "a,NaN\nb,1", 1, "not 'NaN'"),
        ("cost", "name,cost\na,#DIV/0!\nb,1", 2, "not '#DIV/0!'"),
        ("cost", "1\n2\n3", None, "each of 2 variables, not 3"),
        ("cost", 'a,1\n"b,2', 2, "Check its quotes"),
        ("cost", "a,1\nb\0,2", 2, "NUL byte"),
        ("cost", " \n", None, "empty"),
        ("cost", "PK\x03\x04", None, "workbook"),
        ("probability", "aa,0.1\nb,0.2", 1, "Unknown variable 'aa'. Did you mean 'a'?"),
        ("probability", "name,p\naa,oops\nb,0.2", 2, "Unknown variable 'aa'"),
        ("probability", "name,p\n,0.1\nb,0.2", 2, "needs a name"),
        ("probability", "a,0.5\nb,20", 2, "between 0 and 1"),
        ("value", "a,1\nb,2", 2, "0 or 1"),
    ],
)
def test_a_fault_or_a_doubt_is_named(file, what, text, line, cause):
    path = file("table.csv", text)
    with refused(path, line, cause):
        read(path, what, ["a", "b"])


def test_a_percent_sign_in_a_title_is_no_unit(file):
    assert read(file("p.csv", "At 50% load\n0.1\n0.2\n1"), "probability") == [0.1, 0.2, 1]


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(qhub.QhubError, match=r"costs\.csv: No such file"):
        read(tmp_path / "costs.csv")
