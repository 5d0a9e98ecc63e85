import gzip
import json
import math
from pathlib import Path

import pytest

import qhub

EXAMPLES = Path(__file__).parents[1] / "examples"
CORPUS = Path(__file__).parents[4] / "shared" / "corpus"
EXPECTED = json.loads((CORPUS / "expected.json").read_text()) if CORPUS.is_dir() else {}

GATE = '<define-gate name="top"><basic-event name="Ventil-ä"/></define-gate>'
TREE = f'<define-fault-tree name="FT">{GATE}</define-fault-tree>'
EVENT = '<define-basic-event name="Ventil-ä"><float value="0.25"/></define-basic-event>'
DATA = f"<model-data>{EVENT}</model-data>"

needs_shared = pytest.mark.skipif(not CORPUS.is_dir(), reason="../shared is absent")


def model(*parts):
    return f"<opsa-mef>{''.join(parts)}</opsa-mef>"


def include(name):
    return f'<include file="{name}"/>'


@pytest.fixture
def write(tmp_path):
    def write(name, text, encoding="utf-8"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    ("preamble", "encoding"),
    [
        ("", "utf-8-sig"),
        ('\r\n <?xml version="1.0" encoding="UTF-8"?>\r\n', "utf-8"),
        ('<?xml version="1.0" encoding="UTF-8"?>', "utf-16"),
        ('<?xml version="1.0" encoding="UTF-16"?>', "utf-8"),
        ('<?xml version="1.0"?>', "utf-16-be"),
        ("<?xml version='1.0' encoding='ISO-8859-1'?>", "latin-1"),
        ('<?xml version="1.0" encoding="GB18030"?>', "gb18030"),
        ("<!DOCTYPE opsa-mef>", "utf-8"),
        ("", "cp1252"),
    ],
)
def test_encodings_and_preambles(write, preamble, encoding):
    f = qhub.load(write("tree.xml", preamble + model(TREE, DATA), encoding))
    assert (f.variables, f.mean()) == (("Ventil-ä",), 0.25)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "the file is empty"),
        ("<opsa-mef>\n<model-data>\n</opsa-mef>", "line 3: this is not well-formed XML"),
        ("<opsa-mef>\n<model-data>", "line 2: this is not well-formed XML"),
        ("<html/>", "starts with <opsa-mef>, not <html>"),
        (model("<model-data/>"), "has no gate"),
        ('<?xml version="1.0" encoding="rot13"?><opsa-mef/>', "not text in a known encoding"),
        (model(include("absent.xml")), "absent.xml is not found"),
        (model(include("tree.xml")), "includes itself"),
        (model(include("file:///absent.xml")), "no URL"),
    ],
)
def test_a_broken_file_is_named(write, text, message):
    with pytest.raises(qhub.QhubError, match=f"tree.xml.*{message}"):
        qhub.load(write("tree.xml", text, "latin-1"))


@pytest.mark.parametrize(
    "doctype",
    [
        '<!DOCTYPE opsa-mef [<!ENTITY a "lol"><!ENTITY data "&a;&a;&a;">]>',
        '<!DOCTYPE opsa-mef [<!ENTITY data SYSTEM "data.xml">]>',
        '<!DOCTYPE opsa-mef SYSTEM "mef.dtd">',
    ],
)
def test_no_entity_is_expanded(write, doctype):
    write("data.xml", DATA)
    write("mef.dtd", f"<!ENTITY data '{DATA}'>")
    with pytest.raises(qhub.QhubError, match="entities are not supported"):
        qhub.load(write("tree.xml", doctype + model(TREE, "&data;")))


class TestOpenPsa(qhub.testing.ReaderTests):
    format = "openpsa"

    def examples(self):
        yield model(TREE, DATA).replace("><", ">\n<"), '"Ventil-ä"'


def test_a_dtd_is_not_read(write):
    write("mef.dtd", "This would not parse.")
    tree = write("tree.xml", '<!DOCTYPE opsa-mef SYSTEM "mef.dtd">' + model(TREE, DATA))
    assert qhub.load(tree).mean() == 0.25


def test_every_way_to_join_files(write):
    tree, data = write("tree.xml", model(TREE)), write("parts/data.xml", model(DATA))
    write("parts/event.xml", EVENT)
    write("parts/nested.xml", model("<model-data>", include("event.xml"), "</model-data>"))
    xinclude = '<xi:include xmlns:xi="http://www.w3.org/2001/XInclude" href="parts/data.xml"/>'
    functions = [
        qhub.load([data, str(tree)]),
        qhub.load(tree, include=data),
        qhub.load(tree, include=[str(data), data]),
        qhub.load(write("a.xml", model(include("tree.xml"), include(r"parts\nested.xml")))),
        qhub.load(write("b.xml", model(TREE, xinclude))),
    ]
    assert [f.mean() for f in functions] == [0.25] * 5


def xinclude(name, pointer, inside=""):
    namespace = 'xmlns:xi="http://www.w3.org/2001/XInclude"'
    return f'<xi:include {namespace} href="{name}" xpointer="{pointer}">{inside}</xi:include>'


@pytest.mark.parametrize(
    "pointer",
    [
        "xpointer(/opsa-mef/model-data)",
        "xpointer(/opsa-mef/model-data[1]/*)",
        "xpointer(//define-basic-event[@name='Ventil-ä'])",
        "xpointer(/opsa-mef/child::model-data/node() | //define-parameter)",
        "element(/1/2)",
    ],
)
def test_an_xpointer_takes_only_what_it_selects(write, pointer):
    write("my data.xml", model(TREE.replace("top", "second"), DATA))
    assert qhub.load(write("a.xml", model(TREE, xinclude("my%20data.xml", pointer)))).mean() == 0.25


@pytest.mark.parametrize(
    ("name", "pointer", "message"),
    [
        ("data.xml", "xpointer(/opsa-mef/model-date)", "selects nothing"),
        ("data.xml", "xpointer(/opsa-mef/*[2])", "is not supported"),
        ("data.xml", "top", "is not supported"),
        ("../data.xml", "xpointer(/opsa-mef/*)", "outside the model's folder"),
    ],
)
def test_a_bad_xinclude_is_refused(write, name, pointer, message):
    write("data.xml", model(DATA))
    write("model/data.xml", model(DATA))
    with pytest.raises(qhub.QhubError, match=f"a.xml, line 1: .*{message}"):
        qhub.load(write("model/a.xml", model(TREE, xinclude(name, pointer))))


def test_a_fallback_is_used_with_a_warning(write):
    missing = xinclude("absent.xml", "xpointer(/opsa-mef/*)", f"<xi:fallback>{DATA}</xi:fallback>")
    with pytest.warns(qhub.QhubWarning, match="its fallback is used"):
        assert qhub.load(write("a.xml", model(TREE, missing))).mean() == 0.25


def test_compressed_files_include_their_neighbours(tmp_path):
    texts = {"a.xml.gz": model(TREE, xinclude("b.xml.gz", "xpointer(/opsa-mef/*)"))}
    for name, text in (texts | {"b.xml.gz": model(DATA)}).items():
        (tmp_path / name).write_bytes(gzip.compress(text.encode()))
    assert qhub.load(tmp_path / "a.xml.gz").mean() == 0.25
    assert qhub.load([tmp_path / "a.xml.gz", tmp_path / "b.xml.gz"]).mean() == 0.25


def test_an_include_stays_in_the_folders_that_were_named(write):
    data = write("data.xml", model(DATA))
    direct = write("model/tree.xml", model(TREE, include("../data.xml")))
    linked = write("model/linked.xml", model(TREE, include("link.xml")))
    linked.with_name("link.xml").symlink_to(data)
    for tree in (direct, linked):
        with pytest.raises(qhub.QhubError, match="outside the model's folder"):
            qhub.load(tree)
        assert qhub.load(tree, include=data).mean() == 0.25


def test_includes_cannot_multiply_without_end(write, monkeypatch):
    monkeypatch.setattr("qhub_faulttree.includes._MOST_FILES", 100)
    files = [write(f"{i}.xml", model(include(f"{i + 1}.xml") * 2)) for i in range(30)]
    write("30.xml", model())
    with pytest.raises(qhub.LimitError, match="too many includes"):
        qhub.load(files[0])


@pytest.mark.parametrize(("name", "piece"), [("big.xml.gz", b"<a/>"), ("big.dft.gz", b"a;\t\t\t")])
def test_a_small_file_that_unpacks_to_too_much_is_refused(tmp_path, name, piece):
    (tmp_path / name).write_bytes(gzip.compress(piece * 2_000_001, 1))
    with pytest.raises(qhub.LimitError, match=f"{name}: it .* which is the limit"):
        qhub.load(tmp_path / name)


def test_the_example_has_the_probability_worked_out_by_hand():
    sensor, pump = 1 - math.exp(-5e-5 * 720), 1 - math.exp(-2e-4 * 720)
    train = 1 - (1 - pump) * 0.98
    works = 0.999 * (1 - 3 * sensor**2 + 2 * sensor**3) * (1 - 0.05 * 0.1) * (1 - train**2)
    assert qhub.load(EXAMPLES / "cooling.xml", mission_time=720).mean() == pytest.approx(1 - works)


@needs_shared
@pytest.mark.parametrize("name", [name for name in EXPECTED if name.startswith("openpsa/")])
def test_the_corpus(name):
    expected = EXPECTED[name]
    f = qhub.load(CORPUS / name, output=expected["output"])
    assert f.exact
    assert f.mean() == pytest.approx(expected["published_mean"], rel=1e-5)
    if "influences" in expected:
        assert f.mean() == pytest.approx(expected["mean"], rel=1e-12)
        influences = [expected["influences"].get(name, 0) for name in f.variables]
        assert f.influences() == pytest.approx(influences, rel=1e-9, abs=0)
        assert f.total_influence() == pytest.approx(expected["total_influence"], rel=1e-12)


@needs_shared
def test_a_published_model_in_two_files():
    f = qhub.load([CORPUS / "openpsa" / f"scram_chinese{end}.xml" for end in ("", "-basic-events")])
    found = [f.mean(), f.influence("e1"), f.influence("e21")]
    assert found == pytest.approx([0.0045691, 0.0745557, 2.3919e-06], rel=1e-4)
