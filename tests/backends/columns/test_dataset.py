"""Data in any form comes back in that form, and any spelling of a value means the same."""

import numpy as np
import pytest

import qhub

pd = pytest.importorskip("pandas")

FRAME = pd.DataFrame(
    {
        "count": np.array([3, 1, 3], dtype=np.uint8),
        "level": np.array([0.1, np.nan, 2], dtype=np.float32),
        "flag": [True, False, True],
        "word": ["x", None, "y"],
        "object": pd.Series(["x", None, "y"], dtype=object),
        "kind": pd.Categorical(["p", "q", None]),
        "visits": pd.array([1, None, 2], dtype="Int64"),
        "day": pd.to_datetime(["2020-01-01", None, "2020-03-01"]),
    }
)
COLUMNS = {column.name: column for column in qhub.Dataset(FRAME).columns}


def rebuilt(rows):
    data = qhub.Dataset(rows)
    return data.table([column.array(column.levels).take(column.codes) for column in data.columns])


def test_a_data_frame_comes_back_with_its_types():
    pd.testing.assert_frame_equal(rebuilt(FRAME), FRAME)


@pytest.mark.parametrize("dtype", [bool, np.int8, np.float32, str, object])
def test_an_array_comes_back_with_its_type(dtype):
    rows = np.array([[0, 1], [1, 1]]).astype(dtype)
    assert (rebuilt(rows).dtype.kind, rebuilt(rows).tolist()) == (rows.dtype.kind, rows.tolist())


def test_lists_keep_numbers_apart_from_text():
    assert rebuilt([[1, "a"], [2, "b"]]).tolist() == [[1, "a"], [2, "b"]]
    assert rebuilt([{"a": 1, "b": "x"}, {"b": "y"}]) == [{"a": 1, "b": "x"}, {"a": None, "b": "y"}]


@pytest.mark.parametrize(
    ("name", "spellings", "value"),
    [
        ("count", [7, 7.0, "7", " 7.0", np.int16(7)], 7),
        ("count", [2.5, "2.5"], 2.5),
        ("level", [0.1, np.float32(0.1), "0.1"], float(np.float32(0.1))),
        ("level", [-0.0, 0, False], 0.0),
        ("level", [None, np.nan, pd.NA, "", "NA"], None),
        ("flag", [1, 1.0, np.True_, "yes", "True"], True),
        ("word", ["NA", np.str_("NA")], "NA"),
        ("word", ["", None, np.nan], None),
        ("day", [pd.Timestamp("2020-03-01"), "2020-03-01 00:00:00"], pd.Timestamp("2020-03-01")),
    ],
)
def test_every_spelling_gives_one_plain_value(name, spellings, value):
    assert {repr(COLUMNS[name].as_value(spelling)) for spelling in spellings} == {repr(value)}


@pytest.mark.parametrize(
    ("name", "value"), [("count", "many"), ("count", [1]), ("flag", 2), ("word", 3), ("level", 1j)]
)
def test_a_value_of_another_kind_is_refused(name, value):
    with pytest.raises(qhub.QhubError, match=f"The value of '{name}' must be"):
        COLUMNS[name].as_value(value)


@pytest.mark.parametrize(
    ("name", "value"), [("count", 300), ("count", -0.5), ("kind", "r"), ("visits", 2.5)]
)
def test_a_type_widens_for_a_value_that_it_cannot_hold(name, value):
    assert COLUMNS[name].array([value])[0] == value


@pytest.mark.parametrize(
    ("rows", "variables", "message"),
    [
        ([1, 2], None, "not an array of shape"),
        ([[1, 2], [3]], None, "equally long"),
        ({"a": [1, 2], "b": [3]}, None, "equally long"),
        ({"a": 1}, None, "must be a list of values"),
        ({"a": [[1], [2]]}, None, "a cell with several values"),
        ("rows.csv", None, "pandas.read_csv"),
        ({"a": [1]}, ["a", "b"], "no column 'b'"),
        ([[1, 2]], ["a"], "needs 1 columns"),
        (pd.DataFrame([[1, 2]], columns=["a", "a"]), None, "repeated: 'a'"),
        (pd.DataFrame([[1, 2]], columns=["a", "a"]), ["a"], "repeated: 'a'"),
        ({"a": [1], "b": [2]}, ["c", "d"], "no column 'c'"),
    ],
)
def test_bad_data_is_refused(rows, variables, message):
    with pytest.raises(qhub.QhubError, match=message):
        qhub.load(max, data=rows, variables=variables)
