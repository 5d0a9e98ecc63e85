"""Which column and which rows of a sheet are read, in what unit, and what qhub says about it."""

import warnings

import pytest

from qhub.formats.sheets.variable_values import read_values
from tests.formats.checks import refused, warned


def read(path, kind, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        values = read_values(path, ["a", "b"], kind, **options)
    if isinstance(values, dict):
        values = [values.get("a"), values.get("b")]
    return values, " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("kind", "text", "values", "notice"),
    [
        ("cost", "name,p,cost\na,0.1,5\nb,0.2,7", [5, 7], ""),
        ("hint", "name,cost,hint\na,1,5\nb,2,0", [5, 0], ""),
        ("cost", "name,cost\na,1:30:00\nb,2m", [5400, 120], ""),
        ("cost", "name,cost\na,10 EUR\nb,€2.50", [10, 2.5], ""),
        ("cost", "row,name,effort\n1,a,2h\n2,b,1 day", [7200, 86400], "'effort', not 'row'"),
        ("cost", "1,a,2h\n2,b,30s", [7200, 30], "column 3, not 1"),
        ("cost", "Ticket No,name,amount\n81,a,5\n97,b,7", [5, 7], "'amount', not 'Ticket No'"),
        ("cost", "name,cost centre,fee\na,4711,5\nb,4712,7", [5, 7], "'fee', not 'cost centre'"),
        ("cost", "name,price,time\na,5,1h\nb,7,2h", [5, 7], "'price', not 'time'"),
        ("cost", "name,cost,unit\na,2,h\nb,1,Weeks", [7200, 604800], "converted to seconds"),
        ("cost", "name,unit,cost\na,ms,500\nb,s,2", [0.5, 2], "converted to seconds"),
        ("cost", "a,2,hours\nb,5,min", [7200, 300], "converted to seconds"),
        ("cost", "name,cost,qty,unit\na,2,1,h\nb,5,1,min", [7200, 300], "converted"),
        ("cost", "name,cost,time,unit\na,5,1,h\nb,7,2,min", [5, 7], "'cost', not 'time'"),
        ("cost", "name,cost,currency\na,$5,CAD\nb,7,CAD", [5, 7], ""),
        ("cost", "name,cost (min)\na,5\nb,7", [5, 7], "read in min, and so are the results"),
        ("cost", "name,cost (min)\na,5\nb,1h", [300, 3600], "converted to seconds"),
        ("cost", "name,time (mm:ss)\na,1:30\nb,0:05", [90, 5], ""),
        ("cost", "name,hours\na,1:30\nb,0:05", [5400, 300], ""),
        ("cost", "name,cost\na,2h\nb,30", [7200, 30], "all are read as seconds"),
        ("cost", "name,cost\nz,ask\na,5\nb,7\nz,1\nTotal,12", [5, 7], "left out: z, z, Total"),
        ("cost", "name,cost\na,5\nb,7\n,12\nPrices of May", [5, 7], "line 4, Prices of May"),
        ("cost", "a,b,Total\n5,7,12", [5, 7], "left out: Total"),
        ("cost", '{"a": {"cost": 2, "unit": "h"}, "b": {"cost": "5s"}}', [7200, 5], "converted"),
        ("hint", "name,hint\na,\nb,45m", [None, 2700], "blank for a"),
        ("probability", "name,p\na,0.1\nMean,0.1", [0.1, None], "left out: Mean"),
        ("probability", "name,pct\na,1\nb,0.7", [0.01, 0.007], ""),
        ("probability", "name,probPercent\na,1\nb,2%", [0.01, 0.02], ""),
        ("probability", 'name,"cases per 100,000"\na,1\nb,20', [1e-5, 2e-4], ""),
        ("probability", "name,p (x1e-3)\na,1\nb,20", [0.001, 0.02], ""),
        ("probability", "name,p\n,%\na,1\nb,0.5", [0.01, 0.005], ""),
        ("probability", "Chances in %\nname,p\na,1\nb,0.5", [0.01, 0.005], "by the title"),
        ("probability", "name,p,unit\na,1,%\nb,5,ppm", [0.01, 5e-6], ""),
        ("probability", "name,cost,p,unit\na,1,0.1,h\nb,5,1,min", [0.1, 1], ""),
        ("probability", "name,p\na,1 in 200\nb,3‰", [0.005, 0.003], ""),
        ("probability", "name,days,chance\na,1,0.3\nb,1,0.4", [0.3, 0.4], "'chance', not 'days'"),
        ("probability", '{"a": 0.00001234, "b": null}', [1.234e-5, None], "blank for b"),
        ("probability", '{"p_percent": {"a": 1, "b": 0.5}}', [0.01, 0.005], "by the title"),
        ("probability", "a;1.234e-5\nb;1,234E-7", [1.234e-5, 1.234e-7], ""),
        ("probability", ",0.2", [None, 0.2], "blank for a"),
        ("value", "name,done,outcome\na,yes,Negative\nb,yes,positive", [False, True], "'outcome'"),
        ("value", "name,status,result\na,1,fail\nb,0,", [False, None], "'result', not 'status'"),
        ("value", "name,result\na,\nb,", [None, None], "blank for a, b"),
        ("probability", "[null, 0.2]", [None, 0.2], "blank for a"),
        ("probability", "name,cases per 100k\na,1\nb,20", [1e-5, 2e-4], ""),
        ("cost", "name,number\na,5\nb,7", [5, 7], ""),
        ("cost", "name,cost (k€)\na,5\nb,7", [5, 7], ""),
        ("value", "name,yes/no\na,yes\nb,no", [True, False], ""),
        ("value", "a,Blood test,yes\nb,Scan,no", [True, False], "column 3, not 2"),
        ("value", "a,pass\nb,FAIL", [True, False], ""),
        ("value", "test,passed\na,no\nb,yes", [False, True], ""),
        ("cost", '{"name": ["b", "a"], "cost": [7, 5], "tags": []}', [5, 7], ""),
        ("cost", '{"name": {"0": "b", "1": "a"}, "cost": {"0": 7, "1": 5}}', [5, 7], ""),
        ("cost", '{"columns": ["cost"], "index": ["b", "a"], "data": [[7], [5]]}', [5, 7], ""),
        ("cost", '{"jobs": [{"id": "b", "cost": 7}, {"id": "a", "cost": 5}], "v": 2}', [5, 7], ""),
        ("cost", "b=7,a=5", [5, 7], ""),
        ("cost", "name,per,cost\na,hours,2\nb,min,5", [7200, 300], "converted"),
        ("cost", "name,cost,notes\na,2,hours\nb,5,min", [7200, 300], "converted"),
        ("cost", "name,cost,country\na,5,US\nb,7,US", [5, 7], ""),
        ("cost", "name,cost,shift\na,5,day\nb,7,night", [5, 7], ""),
        ("probability", "name,p\na,1\nb,0.5\nunit,%", [0.01, 0.005], ""),
        ("probability", "name,1-p\na,1\nb,0.5", [1, 0.5], "that each variable is true"),
        ("hint", "a: 1m\nb: 7s", [60, 7], ""),
        ("cost", "Price list\nNo,Item,Cost\n1,a,5\n2,b,7", [5, 7], ""),
        ("cost", "name,time limit,seconds\na,60,5\nb,90,7", [5, 7], "'seconds', not 'time limit'"),
        ("cost", "name,updated,amount\na,2024-01-02,5\nb,3.1.2024,7", [5, 7], "'amount', not"),
        ("probability", "name,p value,prior\na,0.01,0.3\nb,0.04,0.4", [0.3, 0.4], "'prior', not"),
        ("probability", "name,P(false)\na,0.3\nb,0.4", [0.3, 0.4], "that each variable is true"),
        ("probability", "name,porcentaje\na,1\nb,0.5", [0.01, 0.005], ""),
        ("probability", "name,p (10⁻³)\na,1\nb,0.5", [0.001, 0.0005], ""),
        ("probability", "name,p\na,1\nb,0.5\nFigures are percentages.", [0.01, 0.005], "as 'prob"),
        ("probability", "name,p\na,2 x 10^-3\nb,3 per 200", [0.002, 0.015], ""),
        ("value", "name,state,result\na,on,ok\nb,on,not ok", [True, False], "'result', not"),
        ("value", "name,expected value,actual\na,1,1\nb,1,0", [True, False], "'actual', not"),
        ("value", "name,failed\na,no\nb,yes", [False, True], "'failed' is read as the value"),
        ("value", "name,result\na,fail\nOverall,fail", [False, None], "left out: Overall"),
    ],
)
def test_a_sheet_is_read_and_each_choice_is_told(file, kind, text, values, notice):
    found, notices = read(file("sheet.csv", text), kind)
    assert found == values
    assert notice in notices
    assert bool(notice) == bool(notices)


@pytest.mark.parametrize(
    ("text", "unit", "values"),
    [
        ("name,hint (hours)\na,2\nb,0.07", "s", [7200, 252]),
        ("name,duration_ms\na,500\nb,2s", "s", [0.5, 2]),
        ("Times in minutes\nname,hint\na,2\nb,3", "s", [120, 180]),
        ("minutes\n2\n3", "s", [120, 180]),
        ('{"unit": "min", "hints": {"a": 2, "b": 3}}', "s", [120, 180]),
        ("name,min cost\na,2\nb,3", "s", [2, 3]),
        ("name,hint\na,90m\nb,3", "CPU hours", [1.5, 3]),
        ("name,cost per hour (USD)\na,2\nb,3", "$", [2, 3]),
    ],
)
def test_amounts_come_in_the_unit_that_is_wanted(file, text, unit, values):
    assert read(file("sheet.csv", text), "hint", unit=unit)[0] == values


@pytest.mark.parametrize(
    ("kind", "text", "line", "cause"),
    [
        ("value", "name,tested,result\na,yes,high\nb,yes,low", 2, "column 'result' needs 0 or 1"),
        ("value", "name,tested,level\na,yes,high\nb,yes,low", None, "'tested', 'level'"),
        ("cost", "id,name,time\n1,a,long\n2,b,short", 2, "column 'time' needs a number"),
        ("cost", "lot,name,work\n7,a,about 5\n9,b,about 6", None, "'lot', 'work'"),
        ("cost", "id,name\n1,a\n2,b", None, "no column 'cost'"),
        ("cost", "name,min,mean,max\na,1,2,3\nb,2,3,4", None, "'min', 'mean', 'max'"),
        ("cost", "name,cost,ccy\na,2,THB\nb,3,XOF", None, "mixes THB, xof"),
        ("cost", "id\n1\n2", None, "no column 'cost'"),
        ("cost", "name,cost,unit\na,1,EUR\nb,2,hours", None, "mixes EUR, h"),
        ("cost", "name,cost,unit\na,1,kg\nb,2,g", None, "mixes g, kg"),
        ("cost", "name,cost,unit\na,1,h\nb,2,", 3, "needs a unit"),
        ("cost", "name,cost (EUR)\na,1\nb,2 USD", 3, "an amount in EUR"),
        ("cost", "name,cost\na,1:30\nb,2", 2, "write 1:30:00"),
        ("cost", "name,cost (k€)\na,1\nb,€500", 3, "an amount in 1000 EUR"),
        ("cost", "name,cost\na,5M\nb,2", 2, "not '5M'"),
        ("cost", "name,cost\na,1\nB,2", 3, "Did you mean 'b'?"),
        ("cost", "name,euros\na,1\nname,hours\nb,2", 3, "a second table"),
        ("cost", "a;1.234 €\nb;2", 1, "Write 1.2340 € for the first, or 1234 € for the second"),
        ("hint", "a,no estimate\nb,2", 1, "not 'no estimate'"),
        ("probability", "name,p\na,0.1\nzebra,0.2", 3, "Unknown variable 'zebra'"),
        ("probability", "name,hours\na,1\nb,0.5", None, "no column 'probability'"),
        ("probability", "name,odds\na,1\nb,0.5", None, "no column 'probability'"),
        ("probability", "name,p,unit\na,0.1,per year\nb,0.2,", 2, "a scale such as %"),
        ("probability", "name,p\na,$0.10\nb,0.2", 2, "not '$0.10'"),
    ],
)
def test_a_doubt_is_refused(file, kind, text, line, cause):
    path = file("sheet.csv", text)
    with refused(path, line, cause):
        read(path, kind)


def test_money_is_no_time(file):
    path = file("sheet.csv", "name,hint\na,5 EUR\nb,2 EUR")
    with refused(path, None, "the unit here is seconds"):
        read(path, "hint", unit="s")


def test_a_bare_number_among_percentages_is_announced(file):
    with warned("mostly in percent, but '1' has no %"):
        found = read_values(file("p.csv", "a,1\nb,2%\nc,0.5%"), "abc", "probability")
    assert found == {"a": 1, "b": 0.02, "c": 0.005}


def test_one_unknown_unit_does_not_hide_the_others(file):
    path = file("sheet.csv", "a,2,hours\nb,3,sprints\nc,5,min")
    with refused(path, None, "mixes h, min, sprints"):
        read_values(path, "abc", "cost")
