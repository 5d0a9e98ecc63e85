import csv
import gzip
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest

import qhub
from qhub.history import as_history, file
from tests.history.runs import contents, history_of, past
from tests.support import cli_json

HEADER = "run,variable,cost,value\n"
RUNS = [past(a=(1.5, True), b=90), past(b=(1234.5, False))]
LATER = past(a=(0.125, False), b=2)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "runs.csv"


def test_a_missing_file_is_empty_and_is_made_by_the_first_run(tmp_path):
    history = qhub.History(path := tmp_path / "new" / "runs.csv")
    assert (len(history), path.parent.exists()) == (0, False)
    for run in RUNS:
        history.add(run)
    assert path.read_text() == f"{HEADER}1,a,1.5,1\n1,b,90,\n2,b,1234.5,0\n"
    assert list(qhub.History(path)) == list(history)


def test_a_result_gives_a_row_for_each_variable_that_had_work():
    f, history = qhub.load("a | b | c"), qhub.History()
    history.add(qhub.simulate(f, "in-order", [1, 2, 3], [0, 1, 0]))
    history.add(qhub.simulate(f.restrict({"a": 1}), "in-order", [1, 2, 3]))
    assert contents(history) == [({"a": 1, "b": 2}, {"a": False, "b": True})]
    assert history.to_frame().values.tolist() == [["1", "a", 1, False], ["1", "b", 2, True]]


def test_any_name_and_any_value_come_back(path):
    names = ["a,b", 'say "x"', "=1+1", "two\nlines", " padded", "größe", "007", "run"]
    values = [7.5, "red", None, "", "a,]", 3, True, "1"]
    run = past(**{name: (1.234, value) for name, value in zip(names, values, strict=True)})
    qhub.History(path).add(run)
    assert contents(qhub.History(path)) == contents([run])
    assert ",=1+1," not in path.read_text()


@pytest.mark.parametrize(
    ("text", "encoding", "appended"),
    [
        (f"{HEADER}1,a,1.5,1\n1,b,90,\n2,b,1234.5,0", "utf-8", "\n3,a,0.1250,0\n3,b,2,\n"),
        (
            "Nightly\r\n\r\nValue;note;Cost;Variable;Run\r\npass;é;1,5;a;7\r\n;;90;b;7\r\n"
            "fail;x;1.234,5;b;8\r\n",
            "cp1252",
            "fail;;0,1250;a;9\r\n;;2;b;9\r\n",
        ),
        (
            "run\tvariable\tvalue\tcost\nx\ta\tTRUE\t1500ms\ny\tb\tFALSE\t0:20:34.5\nx\tb\tNA\t1m30s",
            "utf-16",
            "\n3\ta\tFALSE\t0.1250 s\n3\tb\t\t2 s\n",
        ),
        (
            f"{HEADER}1,a,1.5,1.0\n1,b,90,timeout\n1,c,,skipped\n{HEADER}2,b,1234.5,0.0\n",
            "utf-8-sig",
            "3,a,0.1250,0.0\n3,b,2,\n",
        ),
        (
            "run,variable,cost (ms),value\n1,a,1500,1\n1,b,90000,\n2,b,1234500,0\n",
            "utf-8",
            "3,a,125,0\n3,b,2000,\n",
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:.*seconds")
def test_an_export_is_read_and_added_to_in_its_own_style(path, text, encoding, appended):
    path.write_bytes(text.encode(encoding))
    history = qhub.History(path, unit="s")
    assert contents(history) == contents(RUNS)
    history.add(LATER)
    assert path.read_bytes().decode(encoding) == text + appended
    assert contents(qhub.History(path, unit="s")) == contents([*RUNS, LATER])


@pytest.mark.filterwarnings("ignore:.*is read in min")
def test_a_history_in_another_unit_is_refused(path):
    path.write_text("run,variable,cost (min),value\n1,a,2,1\n")
    assert as_history(path, "s")[0].spent == {"a": 120}
    with pytest.raises(qhub.QhubError, match="unit='s'"):
        as_history(qhub.History(path), "seconds")


def test_guesses_are_announced(path):
    path.write_text("build,test,duration,result\n1,a,2,pass\n")
    with pytest.warns(qhub.QhubWarning, match="'duration' as cost"):
        assert contents(qhub.History(path)) == [({"a": 2}, {"a": True})]
    path.write_text(f"{HEADER}1,a,1,0\n1,a,2,1\n2,a,3,1\n1,a,4,0\n")
    with pytest.warns(qhub.QhubWarning, match="line 3: run '1' has 'a' again"):
        assert [run.spent["a"] for run in qhub.History(path)] == [2, 3, 4]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,weight\na,1\n", "no 'run', 'cost', 'value'"),
        ("1,a,2,1\n", "needs a header"),
        (f"{HEADER}1,a,2,1\n2,a,2,maybe\n", "line 3: cannot read the value 'maybe'"),
        (f"{HEADER}1,a,-2,1\n", "line 2.*at least 0"),
        (f"{HEADER}1,a,soon,1\n", "line 2.*'soon'"),
        (f"{HEADER}1,a,,1\n", "line 2.*empty"),
        (f"{HEADER}1,,2,1\n", "line 2.*no variable"),
        (f"{HEADER}1,a,2,5,1\n", "line 2.*5 cells"),
        ("run,variable,cost,cost,value\n", "two columns"),
    ],
)
def test_a_bad_file_is_explained_and_left_alone(path, text, message):
    history = qhub.History(path)
    path.write_text(text)
    for use in (lambda: qhub.History(path), lambda: history.add(LATER)):
        with pytest.raises(qhub.QhubError, match=message):
            use()
    assert path.read_text() == text


def test_bad_arguments_are_explained(path):
    with pytest.raises(qhub.QhubError, match="path of its file"):
        qhub.Adaptive(history=[1, 2])
    with pytest.raises(qhub.QhubError, match="`spent` and `trace`"):
        qhub.History().add({"a": 1})
    with pytest.raises(qhub.QhubError, match="NaN"):
        qhub.History().add(past(a=float("nan")))
    with pytest.raises(qhub.QhubError, match="Cannot read the history"):
        qhub.History(path.parent)
    path.touch()
    with pytest.raises(qhub.QhubError, match="cannot be written"):
        qhub.History(path / "below.csv").require_writable()


def test_a_compressed_file_or_a_workbook_is_read_but_not_added_to(path):
    path.write_bytes(gzip.compress(f"{HEADER}1,a,2,1\n".encode()))
    book = pytest.importorskip("openpyxl").Workbook()
    for row in (HEADER.strip().split(","), [1, "a", 2, True]):
        book.active.append(row)
    book.save(path.with_suffix(".xlsx"))
    for history in map(qhub.History, (path, path.with_suffix(".xlsx"))):
        assert contents(history) == [({"a": 2}, {"a": True})]
        with pytest.raises(qhub.QhubError, match="plain CSV"):
            history.add(LATER)


@pytest.mark.filterwarnings("ignore:.*cut off")
def test_a_file_cut_at_any_byte_gives_only_true_rows_and_takes_more(path):
    runs = [*RUNS, past(**{"x,\ny": (12.5, "red"), "b": (34, True)})]
    for run in runs:
        qhub.History(path).add(run)
    data, rows = path.read_bytes(), history_of(runs).to_frame().values.tolist()
    for end in range(len(data)):
        path.write_bytes(data[:end])
        history = qhub.History(path)
        kept = history.to_frame().values.tolist()
        assert kept == rows[: len(kept)]
        assert len(kept) >= min(data[:end].count(b"\n") - 1, 3)
        history.add(LATER)
        with warnings.catch_warnings(action="error"):
            assert contents(qhub.History(path)) == [*contents(history[:-1]), *contents([LATER])]


@pytest.mark.parametrize("written", [1, 7, 12, 100])
def test_a_run_is_in_the_file_whole_or_not_at_all(path, monkeypatch, written):
    """With the cost last, a number that was cut short looks like any other."""
    path.write_text(before := "value,run,variable,cost\n1,1,a,5\n")

    def die(handle, position, data):
        handle.seek(position)
        handle.write(data[:written])
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
        patch.setattr(file, "_write_at", die)
        qhub.History(path).add(past(a=(123, True), b=456))
    with pytest.warns(qhub.QhubWarning, match="cut off"):  # noqa: PT031
        history = qhub.History(path)
        assert len(history) == 1
        history.add(past(b=2))
    assert path.read_text() == f"{before},2,b,2\n"
    assert path.with_name("runs.csv.torn").stat().st_size


def test_a_full_disk_leaves_the_history_as_it_was(path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    history = qhub.History(path)
    history.add(LATER)
    before = path.read_text()
    monkeypatch.setattr(file.os, "fsync", full)
    with pytest.raises(qhub.QhubError, match="No space left"):
        history.add(LATER)
    assert (len(history), path.read_text()) == (1, before)


def test_writers_share_no_run_and_lose_none(path):
    def write(writer):
        history = qhub.History(path)
        for number in range(10):
            history.add(past(a=writer + 1, b=number + 1))

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(write, range(4)))
    rows = list(csv.DictReader(path.read_text().splitlines()))
    assert [row["run"] for row in rows] == [str(k // 2 + 1) for k in range(80)]
    assert len({tuple(run.spent.values()) for run in qhub.History(path)}) == 40


def test_a_named_run_is_added_once(path):
    for first, second in [[qhub.History()] * 2, [qhub.History(path), qhub.History(path)]]:
        first.add(LATER, name="friday")
        second.add(LATER, name="friday")
        second.add(LATER)
        assert [run.name for run in second] == ["friday", "2"]


def test_a_pickle_needs_no_file(path):
    f, history = qhub.load("a | b"), qhub.History(path)
    history.add(RUNS[0])
    strategy = qhub.Adaptive(history=history)
    run = qhub.simulate(f, strategy, [1, 99])
    path.unlink()
    assert qhub.simulate(f, pickle.loads(pickle.dumps(strategy)), [1, 99]) == run


@pytest.mark.parametrize(
    "text",
    [
        f"{HEADER}30,a,3,1\n29,a,2,1\n7,a,1,1\n",
        "run,day,variable,cost,value\n1,2026-03-02,a,3,1\n2,2026-03-01,a,2,1\n3,2026-02-09,a,1,1\n",
    ],
)
def test_a_log_with_the_newest_run_first_is_turned_round(path, text):
    path.write_text(text)
    with pytest.warns(qhub.QhubWarning, match="newest run first"):  # noqa: PT031
        qhub.History(path).add(past(a=4))
        assert [run.spent["a"] for run in qhub.History(path)] == [1, 2, 3, 4]


def test_runs_in_no_order_stay_as_they_are(path):
    path.write_text(f"{HEADER}9,a,1,1\n8,a,2,1\n5,a,3,1\n7,a,4,1\n")
    assert [run.spent["a"] for run in qhub.History(path)] == [1, 2, 3, 4]


def test_a_data_frame_is_a_history():
    frame = history_of(RUNS).to_frame()
    for each in (frame, frame.set_index("run")):
        assert contents(qhub.History(each)) == contents(RUNS)
    with pytest.warns(qhub.QhubWarning, match="'pipeline_id' as run, 'conclusion' as value"):
        qhub.History(frame.rename(columns={"run": "pipeline_id", "value": "conclusion"}))


@pytest.mark.filterwarnings("ignore:.*is read in")
def test_the_file_s_unit_is_applied_or_refused(path):
    path.write_text("run,variable,cost (ms),value\n1,a,400,1\n")
    with pytest.raises(qhub.QhubError, match="in ms, but those here are in EUR"):
        qhub.History(path, unit="EUR")
    with pytest.raises(qhub.QhubError, match="Use another"):
        as_history(qhub.History(path), "EUR")
    options = ["a", "--history", path, "--costs", "0.4s"]
    assert cli_json("run", *options)["cost"] == pytest.approx(400)
    assert cli_json("compare", *options, "-s", "adaptive")["strategies"][0]["cost"] > 399
    assert "mean cost (ms)" in str(qhub.replay(qhub.load("a"), path))
