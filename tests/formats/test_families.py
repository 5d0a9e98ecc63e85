import pytest

import qhub
from tests.support import all_inputs


def number(bits):
    return sum(bit << i for i, bit in enumerate(bits))


def hard(x):
    rules, control, rows = x[:2], x[2:4], x[4:]
    if any(rules):
        return rules.index(True) % 2 == 0
    return sum(rows[4 * number(control) :][:4]) % 2


@pytest.mark.parametrize(
    ("family", "n", "meaning"),
    [
        ("and:4", 4, all),
        ("or:1", 1, any),
        ("or:4", 4, any),
        ("parity:5", 5, lambda x: sum(x) % 2),
        ("majority:5", 5, lambda x: sum(x) >= 3),
        ("majority:4", 4, lambda x: sum(x) >= 3),
        ("threshold:2,5", 5, lambda x: sum(x) >= 2),
        ("threshold:0,2", 2, lambda x: True),
        ("tribes:2", 8, lambda x: any(x[i] and x[i + 1] for i in (0, 2, 4, 6))),
        ("address:2", 6, lambda x: x[2 + number(x[:2])]),
        ("hard:2", 20, hard),
    ],
)
def test_a_family_is_what_it_says(family, n, meaning):
    f = qhub.load(family)
    rows = all_inputs(n)[:: 1 if n < 10 else 257]
    assert len(f.variables) == n
    assert f.evaluate(rows).tolist() == [bool(meaning(x)) for x in rows.tolist()]


def test_variables_rename_a_family():
    f = qhub.load("address:1", variables=["pick", "left", "right"])
    assert f({"pick": 1, "left": 0, "right": 1})
    assert not f({"pick": 0, "left": 0, "right": 1})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("majorty:5", "Did you mean 'majority'"),
        ("majority:x", "Write majority:N"),
        ("majority:0", "at least 1"),
        ("threshold:3", "Write threshold:K,N"),
        ("tribes:40", "more than 120,000 variables"),
        ("parity:1000000", "more than 120,000 variables"),
        ("hard:9", "more than 120,000 variables"),
        ("majority:1000000", "more than 30,000 variables"),
        ("threshold:5,30001", "more than 30,000 variables"),
        ("test:unit & lint", "a name with a colon goes in double quotes"),
    ],
)
def test_a_bad_family_is_explained(text, message):
    with pytest.raises(qhub.QhubError, match=message):
        qhub.load(text)


def test_the_limit_on_a_family_can_be_moved():
    assert len(qhub.load("majority:30001", "oracle", max_variables=30_001).variables) == 30_001
    with pytest.raises(qhub.LimitError, match="more than 4 variables"):
        qhub.load("and:5", max_variables=4)
