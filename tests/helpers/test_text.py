import bz2
import gzip
import lzma
import warnings

import pytest

import qhub
from qhub.helpers import text


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress])
def test_the_limit_on_size_counts_the_unpacked_bytes(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(text, "MOST_BYTES", 2**20)
    path = tmp_path / "big.cnf"
    path.write_bytes(pack(b"1" * 2**20))
    assert len(text.read_text(path)) == 2**20
    path.write_bytes(pack(b"1" * (2**20 + 1)))
    with pytest.raises(qhub.LimitError, match=r"big\.cnf: .* over 1 MB"):
        text.read_text(path)
    with pytest.raises(qhub.LimitError, match="over 1 MB"), text.unpacked(path):
        pass


def test_the_limit_on_lines(tmp_path):
    path = tmp_path / "long.blif"
    path.write_bytes(b"#" + b"\n" * (text.MOST_LINES + 1))
    with pytest.raises(qhub.LimitError, match="over 10,000,000 lines"):
        text.read_text(path)


def test_xml_is_read_in_the_encoding_that_it_declares(tmp_path):
    content = '<?xml version="1.0" encoding="KOI8-R"?><a name="щит"/>'
    (tmp_path / "a.xml").write_bytes(content.encode("koi8-r"))
    assert text.read_text(str(tmp_path / "a.xml")) == content


def test_an_unpacked_copy_has_its_neighbours_and_is_never_named(tmp_path):
    path = tmp_path / "trees" / "tree.xml.gz"
    path.parent.mkdir()
    path.write_bytes(gzip.compress(b"inside"))
    (tmp_path / "data.xml").write_text("beside")

    def read():
        with text.unpacked(path) as copy:
            assert (copy.name, copy.read_text()) == ("tree.xml", "inside")
            assert (copy.parent / "../data.xml").read_text() == "beside"
            warnings.warn(f"{copy}: odd.", qhub.QhubWarning, stacklevel=1)
            raise text.file_error(copy, 2, "wrong.")

    with pytest.warns(qhub.QhubWarning) as caught, pytest.raises(qhub.QhubError) as raised:
        read()
    assert (tmp_path / "data.xml").exists()
    assert str(caught[0].message) == f"{path}: odd."
    assert str(raised.value) == f"{path}, line 2: wrong."


def test_a_plain_file_is_not_copied(tmp_path):
    (tmp_path / "a.gz").write_text("plain")
    with text.unpacked(tmp_path / "a.gz") as same:
        assert same == tmp_path / "a.gz"


def test_the_error_says_how_to_lift_the_limits(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "MOST_BYTES", 10)
    monkeypatch.setattr("qhub.formats.reading._MOST_LINES", 1)
    (tmp_path / "f.cnf").write_text("p cnf 2 1\n1 2 0\n")
    with pytest.raises(qhub.LimitError, match="QHUB_NO_SIZE_LIMITS=1"):
        qhub.load(tmp_path / "f.cnf")
    monkeypatch.setenv("QHUB_NO_SIZE_LIMITS", "1")
    assert qhub.load(tmp_path / "f.cnf").mean() == 0.75
