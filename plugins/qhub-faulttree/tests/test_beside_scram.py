"""The same models through Debian's `scram`, whose report has six digits."""

import random
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import pytest

import qhub

CORPUS = Path(__file__).parents[4] / "shared" / "corpus" / "openpsa"

pytestmark = pytest.mark.skipif(not shutil.which("scram"), reason="scram is not installed")


def scram(path, *options):
    command = ["scram", "--probability", "1", "--importance", "1", "--ccf", "1", *options, path]
    report = subprocess.run(command, capture_output=True, check=True, timeout=60).stdout
    return ElementTree.fromstring(report).find("results")


def test_periodic_tests(tmp_path):
    def law(*values):
        numbers = "".join(f'<float value="{value}"/>' for value in values)
        return f"<periodic-test>{numbers}</periodic-test>"

    # At a test's start, within a test, and between two.
    laws = [law(1e-3, 40, 10, 90), law(1e-3, 0.1, 40, 10, 90)] + [
        law(1e-3, 2e-3, 0.1, 40, 10, 0.01, 2, available, 0.9, 0.02, time)
        for available, time in [(1, 90), (1, 91), (1, 100), (0, 100)]
    ]
    events = "".join(f'<basic-event name="e{i}"/>' for i in range(len(laws)))
    data = "".join(
        f'<define-basic-event name="e{i}">{law}</define-basic-event>' for i, law in enumerate(laws)
    )
    (path := tmp_path / "tests.xml").write_text(
        f'<opsa-mef><define-fault-tree name="t"><define-gate name="top"><or>{events}</or>'
        f"</define-gate>{data}</define-fault-tree></opsa-mef>"
    )
    check_figures(qhub.load(path), scram(path), monotone=True)


def name_of(event):
    if event.tag == "ccf-event":
        return f"[{' '.join(member.get('name') for member in event.iter('basic-event'))}]"
    return event.get("name")


def close_to(text):
    return pytest.approx(float(text), rel=2e-5, abs=1e-13)


def check_figures(f, results, monotone):
    assert f.mean() == close_to(results.find("sum-of-products").get("probability"))
    posteriors, measures = f.posteriors(True), qhub.importance(f)
    events = {name_of(event): event for event in results.findall("importance/*")}
    for name, event in events.items():
        assert f.p[f.position(name)] == close_to(event.get("probability"))
    if not monotone and any(measures.birnbaum[k] * float(events[k].get("MIF")) < 0 for k in events):
        # Under a negated root SCRAM turns every sign, and derives negative probabilities from that.
        for name, event in events.items():
            assert -measures.birnbaum[name] == close_to(event.get("MIF"))
            change = f.restrict({name: 1}).mean() - f.restrict({name: 0}).mean()
            assert measures.birnbaum[name] == close_to(change)
        return
    for name, event in events.items():
        assert posteriors[i := f.position(name)] == close_to(event.get("DIF"))
        assert measures.birnbaum[name] == close_to(event.get("MIF"))
        assert measures.criticality[name] == close_to(event.get("CIF"))
        assert measures.achievement_worth[name] == close_to(event.get("RAW"))
        if 0 < float(event.get("RRW")) < 1e6:  # SCRAM subtracts, and prints 0 for infinity.
            assert measures.reduction_worth[name] == close_to(event.get("RRW"))
        if monotone:
            assert f.influences()[i] == close_to(event.get("MIF"))


def cut_sets_of(results):
    return {frozenset(map(name_of, product)) for product in results.iter("product")}


def number(value):
    return f'<float value="{value}"/>'


def random_law(rng):
    rate, time = number(rng.uniform(1e-5, 1e-4)), "<system-mission-time/>"
    return rng.choice(
        [
            number(10 ** rng.uniform(-4, -0.5)),
            f"<exponential>{rate}{time}</exponential>",
            f"<GLM>{number(0.01)}{rate}{number(0.001)}{time}</GLM>",
            f"<Weibull>{number(9000)}{number(1.5)}{number(10)}{time}</Weibull>",
            f"<periodic-test>{rate}{number(720)}{number(100)}{time}</periodic-test>",
        ]
    )


def random_group(rng, name, model, members):
    n = len(members)
    levels = {"beta-factor": [n], "MGL": range(2, n + 1)}.get(model, range(1, n + 1))
    values = [rng.uniform(0.05, 0.5) for _ in levels]
    if model == "phi-factor":
        values = [value / sum(values) for value in values]
    listed = "".join(f'<basic-event name="{member}"/>' for member in members)
    factors = "".join(
        f'<factor level="{level}">{number(value)}</factor>'
        for level, value in zip(levels, values, strict=True)
    )
    return (
        f'<define-CCF-group name="{name}" model="{model}"><members>{listed}</members>'
        f"<distribution>{random_law(rng)}</distribution><factors>{factors}</factors>"
        "</define-CCF-group>"
    )


def random_tree(rng, negation, model):
    events = [f"e{i}" for i in range(9)]
    unread, known, parts = rng.sample(events, 9), list(events), []
    while len(unread) > 1:
        kind = rng.choice(["and", "or", "or", "atleast", *["nand", "nor", "xor"] * negation])
        operands, unread = unread[:2], unread[2:]
        if kind != "xor":
            operands.append(rng.choice([name for name in known if name not in operands]))
        if kind == "atleast" and not set(operands) <= set(events):
            kind = "or"  # SCRAM 0.16.2 can go wrong on a vote over votes that share an event.
        references = [f'<event name="{name}"/>' for name in operands]
        if negation and rng.random() < 0.3:
            references[0] = f"<not>{references[0]}</not>"
        least = ' min="2"' * (kind == "atleast")
        formula = f"<{kind}{least}>{''.join(references)}</{kind}>"
        parts.append(f'<define-gate name="g{len(known)}">{formula}</define-gate>')
        unread.append(f"g{len(known)}")
        known.append(unread[-1])
    if model:
        parts += [
            random_group(rng, "A", model, events[:4]),
            random_group(rng, "B", model, events[4:6]),
        ]
    for name in events[6 if model else 0 :]:
        parts.append(f'<define-basic-event name="{name}">{random_law(rng)}</define-basic-event>')
    return f'<opsa-mef><define-fault-tree name="T">{"".join(parts)}</define-fault-tree></opsa-mef>'


@pytest.mark.parametrize("negation", [False, True])
@pytest.mark.parametrize("model", [None, "beta-factor", "MGL", "alpha-factor", "phi-factor"])
def test_generated_trees(tmp_path, negation, model):
    rng, path = random.Random(f"{negation} {model}"), tmp_path / "tree.xml"
    for _ in range(4):
        path.write_text(random_tree(rng, negation, model))
        f, results = qhub.load(path, mission_time=1000), scram(path, "--mission-time", "1000")
        if f.constant() is None:
            check_figures(f, results, monotone=not negation)
        if not negation:
            assert set(f.cut_sets(None)) == cut_sets_of(results)


@pytest.mark.skipif(not CORPUS.is_dir(), reason="../shared is absent")
@pytest.mark.parametrize("name", ["chinese", "baobab2", "ftr10", "atleast"])
def test_published_trees(name):
    f, results = qhub.load(CORPUS / f"{name}.xml"), scram(CORPUS / f"{name}.xml")
    check_figures(f, results, monotone=True)
    assert set(f.cut_sets(None)) == cut_sets_of(results)


@pytest.mark.skipif(not CORPUS.is_dir(), reason="../shared is absent")
@pytest.mark.parametrize("name", ["das9201", "edf9201", "isp9601", "xor", "importance_neg_test"])
def test_published_trees_with_many_cut_sets_or_none(name):
    path = CORPUS / f"{name}.xml"
    f = qhub.load(path)
    check_figures(f, scram(path, "-l", "3"), monotone=name[-1].isdigit())
