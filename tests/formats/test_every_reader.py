"""What holds for all readers: any encoding, any depth, and no crash on a damaged file."""

import bz2
import gzip
import json
import lzma
import random
import warnings

import pytest

import qhub
from qhub.formats.diagrams import dd_json, dddmp
from qhub.formats.netlists import aiger, bench, blif, dimacs
from tests.formats.checks import RESAVED, assert_is, refused, values, warned

SAMPLES = {
    "f.bench": "INPUT(größe)\nINPUT(b)\nOUTPUT(y)\nn = NOT(b)\ny = AND(größe, n)\n",
    "f.blif": ".model m\n.inputs größe b\n.outputs y\n.names größe \\\nb y\n10 1\n.end\n",
    "f.aag": "aag 3 2 0 1 1\n2\n4\n6\n6 2 5\ni0 größe\ni1 b\nc\nA comment\n",
    "f.pla": ".i 2\n.o 1\n.ilb größe b\n.type fr\n.p 3\n10 1\n0- 0\n-1 0\n.e\n",
    "f.cnf": "c 1 größe\nc 2 b\np cnf 2 2\n1 0\n-2 0\n",
    "f.dddmp": ".ver DDDMP-2.0\n.mode A\n.varinfo 4\n.nnodes 3\n.nvars 2\n.nsuppvars 2\n"
    ".suppvarnames größe b\n.ids 0 1\n.permids 0 1\n.nroots 1\n.rootids -3\n"
    ".nodes\n1 1 0 0\n2 1 1 -1\n3 0 2 1\n.end\n",
    "dd.json": '{"level_of_var": {"größe": 0, "b": 1},\n"roots": [-3],\n'
    '"2": [1, "F", "T"],\n"3": [0, "T", 2]}\n',
    "f.csv": "größe,b,f\n0,0,0\n0,1,0\n1,0,1\n1,1,0\n",
    "table.json": '{"variables": ["größe", "b"],\n"table": [0, 1, 0, 0]}\n',
    "saved.json": '{"format": "qhub-function", "version": 1, "variables": ["größe", "b"],\n'
    '"circuit": {"order": ["b"], "output": 6, "gates": [["and", 2, 5]]}}\n',
}


@pytest.mark.parametrize("name", SAMPLES)
def test_a_resaved_file_gives_the_same_function(file, name):
    for resave in RESAVED.values():
        assert_is(qhub.load(file(name, resave(SAMPLES[name]))), "größe & ~b", ["größe", "b"])


class _Conformance(qhub.testing.ReaderTests):
    def examples(self):
        yield SAMPLES[self.sample], "größe & ~b"


class TestBench(_Conformance):
    format, sample = "bench", "f.bench"


class TestBlif(_Conformance):
    format, sample = "blif", "f.blif"


class TestAiger(_Conformance):
    format, sample = "aiger", "f.aag"


class TestPla(_Conformance):
    format, sample = "pla", "f.pla"


class TestDimacs(_Conformance):
    format, sample = "dimacs", "f.cnf"


class TestDddmp(_Conformance):
    format, sample = "dddmp", "f.dddmp"


class TestDdJson(_Conformance):
    format, sample = "dd-json", "dd.json"


class TestNative(_Conformance):
    format, sample = "json", "saved.json"


@pytest.mark.parametrize(("suffix", "module"), [("gz", gzip), ("bz2", bz2), ("xz", lzma)])
def test_a_compressed_file_is_unpacked(file, suffix, module):
    packed = module.compress(SAMPLES["f.cnf"].encode())
    assert_is(qhub.load(file(f"f.cnf.{suffix}", packed)), "größe & ~b")
    path = file(f"f.cnf.{suffix}", packed[:-12])
    with refused(path, None, "cannot unpack it"):
        qhub.load(path)


@pytest.mark.parametrize(
    "name", ["размер".encode("cp1251"), "大小".encode("gbk"), "café".encode() + b" \xe9"]
)
def test_text_that_is_hardly_windows_1252_gets_a_warning(file, name):
    with warned("line 2: read as Windows-1252"):
        qhub.load(file("f.cnf", b"p cnf 1 0\nc 1 " + name))


@pytest.mark.parametrize("name", SAMPLES)
def test_an_empty_file_is_called_so(file, name):
    path = file(name, "\n")
    with refused(path, None, "the file is empty"):
        qhub.load(path)


@pytest.mark.parametrize(
    "name", ["f.bench", "f.blif", "f.aag", "f.pla", "f.cnf", "f.dddmp", "dd.json"]
)
@pytest.mark.parametrize(("limit", "cause"), [("_MOST_BYTES", "MB"), ("_MOST_LINES", "lines")])
def test_a_file_past_a_limit_is_refused_by_name(file, monkeypatch, name, limit, cause):
    monkeypatch.setattr(f"qhub.formats.reading.{limit}", 2)
    with pytest.raises(qhub.LimitError, match=f"{name}: it .* {cause}, and the limit is"):
        qhub.load(file(name, SAMPLES[name]))


def test_deeply_nested_json_is_refused(file):
    path = file("f.json", "[" * 200_000)
    with refused(path, None, "nested too deeply"):
        qhub.load(path)


@pytest.mark.parametrize("name", SAMPLES)
def test_a_file_that_was_cut_short_is_never_silently_another_function(file, name):
    text = SAMPLES[name]
    for end in range(len(text)):
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            try:
                f = qhub.load(file(name, text[:end]))
            except (qhub.QhubError, qhub.QhubWarning):
                continue
        assert values(f) == [False, True, False, False], text[:end]


@pytest.mark.filterwarnings("ignore::qhub.QhubWarning")
@pytest.mark.parametrize("name", SAMPLES)
def test_a_damaged_file_loads_or_is_refused_by_name(file, name):
    rng, refusals = random.Random(0), []
    scraps = [b"", b"", b"-", b"0", b"7", b" ", b"\n", b'"', b",", b"[]", b"\\", b"\x81", b"null"]
    for _ in range(120):
        data = bytearray(SAMPLES[name].encode())
        for _ in range(rng.randint(1, 3)):
            start = rng.randrange(len(data))
            data[start : start + rng.choice([0, 1, 1, 4])] = rng.choice(scraps)
        path = file(name, data)
        try:
            qhub.load(path)
        except qhub.QhubError as error:
            refusals.append(str(error))
    assert refusals
    assert [message for message in refusals if not message.startswith(str(path))] == []


def bench_chain(n):
    gates = (f"g{i} = NAND(g{i - 1}, a)\n" for i in range(n, 0, -1))
    return f"INPUT(a)\nINPUT(g0)\nOUTPUT(g{n})\n{''.join(gates)}"


def blif_chain(n):
    gates = (f".names g{i - 1} a g{i}\n11 0\n" for i in range(n, 0, -1))
    return f".inputs a g0\n.outputs g{n}\n{''.join(gates)}.end\n"


def aiger_chain(n):
    gates = (f"{2 * i + 4} {2 * i + 3} 2\n" for i in range(n, 0, -1))
    return f"aag {n + 2} 2 0 1 {n}\n2\n4\n{2 * n + 4}\n{''.join(gates)}"


def dimacs_chain(n):
    return f"p cnf {n + 1} {n}\n" + "".join(f"-{i} {i + 1} 0\n" for i in range(1, n + 1))


def dddmp_chain(n):
    ids = " ".join(map(str, range(n)))
    nodes = "".join(f"{i + 2} {n - 1 - i} {i + 1} -1\n" for i in range(n))
    return (
        f".nnodes {n + 1}\n.nvars {n}\n.nsuppvars {n}\n.ids {ids}\n.permids {ids}\n"
        f".nroots 1\n.rootids {n + 1}\n.nodes\n1 1 0 0\n{nodes}.end\n"
    )


def dd_chain(n):
    nodes = {i + 2: [i, "F", i + 3 if i < n - 1 else "T"] for i in range(n)}
    return json.dumps({"level_of_var": {f"v{i}": i for i in range(n)}, "roots": [2], **nodes})


@pytest.mark.parametrize(
    ("reader", "chain", "n", "gates"),
    [
        (bench, bench_chain, 100_000, 100_000),
        (blif, blif_chain, 100_000, 100_000),
        (aiger, aiger_chain, 100_000, 100_000),
        (dimacs, dimacs_chain, 5000, 5001),
        (dddmp, dddmp_chain, 5000, 4999),
        (dd_json, dd_chain, 5000, 4999),
    ],
)
def test_a_long_chain_is_read_without_recursion(file, reader, chain, n, gates):
    circuit = reader.read(file("chain", chain(n)))
    assert sum(gate.kind == "and" for gate in circuit.gates) == gates
