from fractions import Fraction
from pathlib import Path

import pytest

import qhub
from qhub_vote import tables

COLLEGE = Path(__file__).parents[1] / "examples" / "electoral_college.csv"
VOTING = Path(__file__).parents[4] / "shared" / "corpus" / "voting"
BOARD = {"Ann": 4, "Bo": 3, "Cy": 2}

needs_shared = pytest.mark.skipif(not VOTING.is_dir(), reason="../shared is absent")


@pytest.fixture
def load(tmp_path):
    def load(text, **options):
        (tmp_path / "vote.csv").write_text(text, encoding="utf-8")
        return qhub.load(tmp_path / "vote.csv", **options)

    return load


@pytest.mark.parametrize(
    "text",
    [
        "name,votes\nAnn,4\nBo,3\nCy,2\n",
        "Ann,4\nBo,3\nCy,2",
        "4,Ann\n3,Bo\n2,Cy",
        "Ann,Bo,Cy\n4,3,2\n",
        "\ufeffThe board\r\n\r\nname;seats\r\nAnn;4,0\r\nBo;3,0\r\nCy;2,0\r\n",
        "member,2024\nAnn,4\nBo,3\nCy,2\n",
        ",who,seats\n0,Ann,4\n1,Bo,3\n2,Cy,2\n",
        "side,who,age,Weight\nleft,Ann,50,4\nleft,Bo,61,3\nright,Cy,38,2\n",
    ],
)
def test_layouts(load, text):
    f = load(text)
    assert (f.backend, f.votes, f.quota) == ("vote", BOARD, 5)


ROWS = "name,votes\nAnn,4\nBo,3\nCy,2\n"


@pytest.mark.parametrize(
    ("text", "notice"),
    [
        (ROWS + "Total,9\n", "line 5: the row 'Total' is left out"),
        (ROWS + "All members,9\n", "'All members' is left out"),
        (ROWS + ",9\n", "left out, as a total"),
        ("name,votes\nTotal,9\nAnn,4\nBo,3\nCy,2\n", "'Total' is left out"),
        ("Ann,Bo,Cy,Total\n4,3,2,9\n", "'Total' is left out"),
        (ROWS + "TOTAL:,9\nMajority,5\n", "'Majority' is read as the quota"),
        (ROWS + "Needed to win,5\nTotal seats,9\n", "is read as the quota"),
        (ROWS + "Average,3\nSource: the minutes\n", "as a note"),
        ("Ann,4\nBo,3\nLeft total,7\nCy,2\nSubtotal,2\nTotal,9\n", "'Left total' is left out"),
        ("no,name,votes\n1,Ann,4\n2,Bo,3\n3,Cy,2\nTotal,,9\n", "'Total' is left out"),
        ("id,name,size\n17,Ann,4\n12,Bo,3\n30,Cy,2\n", "from column 'size', not 'id'"),
        (ROWS + "50% + 1,5\n", "is read as the quota"),
        (ROWS + "Total,=SUM(B2:B4)\n", "'Total' is left out"),
        ("name,seats,%\nAnn,4,44\nBo,3,33\nCy,2,22\n", "from column 'seats', not '%'"),
        ("1,Ann,4\n2,Bo,3\n3,Cy,2\n", "from column 3, not 1"),
    ],
)
def test_what_is_no_voter_is_left_out_with_a_notice(load, text, notice):
    with pytest.warns(qhub.QhubWarning) as caught:
        f = load(text)
    assert (f.votes, f.quota) == (BOARD, 5)
    assert any(notice in str(warning.message) for warning in caught)


def test_any_row_that_speaks_of_a_majority_gets_a_notice(load):
    with pytest.warns(qhub.QhubWarning, match="is read as the quota"):
        assert load(ROWS + "Two-thirds majority,6\n").quota == 6
    with pytest.warns(qhub.QhubWarning, match="counts as a voter"):
        assert load(ROWS + "Silent Majority Party,1\n").quota == 6


def test_a_majority_beside_a_minority_is_a_voter(load):
    assert load("side,seats\nMajority,48\nMinority,47\nOther,5\n").votes["Majority"] == 48


def test_probabilities_may_be_in_percent_or_blank(load):
    with pytest.warns(qhub.QhubWarning, match="blank for Bo"):
        f = load("name,weight,Prior (%)\nAnn,4,1\nBo,3,\nCy,2,0.7\n")
    assert f.p.tolist() == [0.01, 0.5, 0.007]


def test_a_workbook(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["Nothing here"])
    sheet = book.create_sheet("Board")
    for row in [("name", "votes"), ("Ann", 1.234), ("Bo", 3), ("Cy", 2)]:
        sheet.append(row)
    book.save(tmp_path / "board.xlsx")
    with pytest.warns(qhub.QhubWarning, match="the sheet 'Board' is read"):
        assert qhub.load(tmp_path / "board.xlsx").backend == "vote"
    f = qhub.load(tmp_path / "board.xlsx", sheet="board")
    assert f.votes == BOARD | {"Ann": Fraction("1.234")}


@pytest.mark.parametrize("text", ["4,3,2\n", "4\n3\n2\n", "votes\n4\n3\n2\n"])
def test_voters_without_names(load, text):
    assert load(text).votes == {"i0": 4, "i1": 3, "i2": 2}
    assert load(text, variables=list(BOARD)).votes == BOARD


def test_one_vote_each_is_no_truth_table(load):
    assert load("name,votes\nAnn,1\nBo,1\nCy,1\n").quota == 2


def test_a_truth_table_is_no_vote(load):
    assert load("a,b,f\n0,0,0\n0,1,0\n1,0,0\n1,1,1\n").backend == "truth-table"
    with pytest.raises(qhub.QhubError, match="line 3"):
        load("a,b,f\n0,0,0\n0,1,7\n1,0,0\n1,1,1\n")


@pytest.mark.parametrize("text", ["0,1,1,0\n", "f\n0\n1\n1\n0\n", "a,b,f\n0,1,1\n"])
def test_bare_bits_are_a_vote_only_on_request(load, text, tmp_path):
    assert sum(load(text, backend="vote").votes.values()) == 2
    assert not tables.recognizes(tmp_path / "vote.csv")


def test_columns_by_heading_or_number(load):
    text = "code,who,old,new,poll\nA,Ann,1,4,90%\nB,Bo,5,3,0.5\nC,Cy,2,2,0\n"
    for columns in (["who", "NEW", "poll"], [2, 4, 5]):
        f = load(text, **dict(zip(["names", "weights", "probabilities"], columns, strict=True)))
        assert (f.votes, f.p.tolist()) == (BOARD, [0.9, 0.5, 0])
    assert load("name,2010,2020\nAnn,1,4\nBo,5,3\nCy,2,2\n", weights=2020).votes == BOARD


def test_a_column_called_p_is_used_unless_overridden(load):
    text = "name,votes,p\nAnn,4,0.9\nBo,3,0.2\nCy,2,0.1\n"
    assert load(text).p.tolist() == [0.9, 0.2, 0.1]
    assert load(text, p={"Bo": 0.7}).p.tolist() == [0.9, 0.7, 0.1]


@pytest.mark.parametrize(("written", "quota"), [("7", 7), ("2/3", 6), ("100%", 9)])
def test_a_quota_in_the_file(load, written, quota):
    text = f"name,votes\nAnn,4\nBo,3\nCy,2\nQuota,{written}\n"
    assert (load(text).votes, load(text).quota) == (BOARD, quota)
    assert load(text, quota=3).quota == 3


def test_a_sheet_of_costs_is_no_vote_without_a_warning(load):
    text = "Test,Cost (USD)\nAnn,4\nBo,3\nCy,2\n"
    with pytest.warns(qhub.QhubWarning, match="--costs"):
        load(text)
    assert load(text, weights="Cost (USD)").votes == BOARD


def test_a_doubtful_total_is_kept_with_a_warning(load):
    with pytest.warns(qhub.QhubWarning, match="line 4: 'Total SE' counts as a voter"):
        assert load("name,shares\nAnn,4\nBo,3\nTotal SE,2\n").votes["Total SE"] == 2


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("name,old,new\nAnn,1,4\nBo,5,3\n", {}, "could be the weights: old, new"),
        ("name,votes\nAnn,4\nBo,3\n", {"weights": "vote"}, "Did you mean 'votes'"),
        ("name,votes\nAnn,4\nBo,3\n", {"weights": 0}, "number from 1"),
        ("name,votes\nAnn,4\nBo,3\n", {"quota": 270}, "total weight, 7, but is 270"),
        ("name,votes\nAnn,4\nBo,-3\n", {}, "line 3: a weight must be 0 or more"),
        ("name,votes\nAnn,4\nBo,\nCy,2\n", {}, "line 3: .* not an empty cell"),
        ("name,votes\nAnn,4\nBo,three\nCy,2\n", {}, "line 3: .* not 'three'"),
        ("name,votes\nAnn,4\nAnn,3\n", {}, "line 3: 'Ann' is given twice"),
        ("name,votes,p\nAnn,4,60\nBo,3,40\n", {}, "line 2: .* between 0 and 1"),
        ("name,votes\nAnn,4\nBo,3\nTotal,9\n", {}, "line 4: .* add up to 7"),
        ("name,votes\nAnn,4\nquota,3\nquota,2\n", {}, "at most one quota"),
        (ROWS + "Majority,1\n", {}, "line 5: 'Majority' is not above half"),
        ("name,votes\nAnn,40\nBo,30\nCy,20\nBoard,90\n", {}, "line 5: 'Board' is the sum"),
        ("id,name\n1,Ann\n2,Bo\n3,Cy\n", {}, "ids aside"),
        ("age,name,seats\n51,Ann,4*\n62,Bo,3*\n", {"weights": "seats"}, r"not '4\*'"),
        ("name,votes,seats\nAnn,40,4\nBo,31,3\n", {}, "could be the weights: votes, seats"),
        (ROWS + "Total,9\nLargest,4\n", {}, "line 6: this row is below the total"),
        ("name,shares,unit\nAnn,4,million\nBo,300,thousand\n", {}, "mixes million, thousand"),
        ("name,shares\nAnn,40%\nBo,35\nCy,25%\n", {}, "line 3: other weights are in percent"),
        ("name,side\nAnn,left\nBo,right\n", {"backend": "vote"}, "no column holds numbers"),
    ],
)
def test_faults_are_named(load, text, options, message):
    with pytest.raises(qhub.QhubError, match=message):
        load(text, **options)


def test_the_electoral_college_agrees_with_its_bdd():
    f = qhub.load(COLLEGE, p=[0.02 + 0.96 * (7 * i % 51) / 50 for i in range(51)])
    assert (len(f.variables), sum(f.votes.values()), f.quota) == (51, 538, 270)
    bdd = f.to("bdd")
    assert f.probabilities() == pytest.approx(bdd.probabilities(), rel=1e-12)
    assert f.influences() == pytest.approx(bdd.influences(), rel=1e-12)


@needs_shared
def test_the_published_powers_of_the_common_market():
    f = qhub.load(VOTING / "eec1957.csv", quota=12)
    assert f.influences().tolist() == [0.3125, 0.3125, 0.3125, 0.1875, 0.1875, 0]


@needs_shared
def test_the_public_tables_agree_with_each_other_and_with_the_example():
    both = VOTING / "electoral_votes_2010_2020.csv"
    new = qhub.load(both, weights="electoral_votes_2020", names="state_name")
    assert new.votes == qhub.load(COLLEGE).votes
    old = qhub.load(both, weights="electoral_votes_2010")
    assert qhub.load(VOTING / "economist_2012.csv", weights="ev").votes == old.votes
    plain = qhub.load(VOTING / "states_votes.csv")
    assert sorted(plain.influences()) == pytest.approx(sorted(old.influences()))
