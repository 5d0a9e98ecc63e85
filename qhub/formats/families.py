"""The named families, such as "majority:101", as circuits."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from qhub.core.circuit import Circuit, CircuitBuilder, Wire
from qhub.errors import LimitError, QhubError, unknown
from qhub.helpers.values import as_count

#: Up to these sizes, even a family that has to be sampled is answered in about a minute.
_MOST_VARIABLES = 120_000
_MOST_VOTERS = 30_000


def _inputs(builder: CircuitBuilder, n: int, stem: str = "x") -> list[Wire]:
    return [builder.variable(f"{stem}{i}") for i in range(n)]


def select(builder: CircuitBuilder, address: list[Wire], choices: list[Wire]) -> Wire:
    """Pick the choice whose index has address[i] as bit i."""
    for bit in address:
        pairs = zip(choices[::2], choices[1::2], strict=True)
        choices = [builder.ite(bit, high, low) for low, high in pairs]
    return choices[0]


def _vote(builder: CircuitBuilder, k: int, n: int) -> Wire:
    return builder.atleast(k, _inputs(builder, n))


def _tribes(builder: CircuitBuilder, w: int) -> Wire:
    """2^w tribes of width w."""
    return builder.or_([builder.and_(_inputs(builder, w, f"x{i}_")) for i in range(2**w)])


def _address(builder: CircuitBuilder, k: int) -> Wire:
    """k address bits select one of 2^k data bits."""
    return select(builder, _inputs(builder, k), _inputs(builder, 2**k, "y"))


def _hard(builder: CircuitBuilder, k: int) -> Wire:
    """The paper's h: an alternating decision list that ends in the parity of an addressed row."""
    rules, control = _inputs(builder, k, "z"), _inputs(builder, k)
    rows = [builder.xor(_inputs(builder, 2**k, f"y{row}_")) for row in range(2**k)]
    value = select(builder, control, rows)
    for i in reversed(range(k)):
        value = builder.ite(rules[i], builder.constant(i % 2 == 0), value)
    return value


class _Family(NamedTuple):
    parameters: str
    build: Callable[..., Wire]
    size: Callable[..., int] = lambda *numbers: numbers[-1]
    limit: int = _MOST_VARIABLES


FAMILIES = {
    "and": _Family("N", lambda builder, n: builder.and_(_inputs(builder, n))),
    "or": _Family("N", lambda builder, n: builder.or_(_inputs(builder, n))),
    "parity": _Family("N", lambda builder, n: builder.xor(_inputs(builder, n))),
    "majority": _Family("N", lambda builder, n: _vote(builder, n // 2 + 1, n), limit=_MOST_VOTERS),
    "threshold": _Family("K,N", _vote, limit=_MOST_VOTERS),
    "tribes": _Family("W", _tribes, lambda w: w * 2**w),
    "address": _Family("K", _address, lambda k: k + 2**k),
    "hard": _Family("K", _hard, lambda k: 2 * k + 4**k),
}


def parse(
    text: str, *, variables: Sequence[str] | None = None, max_variables: int | None = None
) -> Circuit:
    """Return a family's circuit. `max_variables` takes the place of the limit on its size."""
    name, _, arguments = (part.strip() for part in text.partition(":"))
    if name.lower() not in FAMILIES:
        hint = "In a formula, a name with a colon goes in double quotes."
        raise QhubError(f"{unknown('family', name, FAMILIES)} {hint}")
    family = FAMILIES[name.lower()]
    try:
        numbers = [int(word) for word in arguments.split(",")]
    except ValueError:
        numbers = []
    if len(numbers) != len(family.parameters.split(",")) or min(numbers) < 0 or numbers[-1] < 1:
        raise QhubError(
            f"Cannot read {text!r}. Write {name}:{family.parameters} with whole numbers, "
            f"where {family.parameters[-1]} is at least 1."
        )
    limit = family.limit if max_variables is None else as_count(max_variables, "max_variables")
    if numbers[-1] > limit or family.size(*numbers) > limit:
        raise LimitError(
            f"{text} has more than {limit:,} variables, the limit for this family. Take a smaller "
            "one, or raise -O max_variables=N (max_variables= in Python) if you can wait."
        )
    builder = CircuitBuilder()
    circuit = builder.build(family.build(builder, *numbers))
    circuit = replace(circuit, order=circuit.variables)
    return circuit if variables is None else _renamed(circuit, tuple(variables), text)


def _renamed(circuit: Circuit, names: tuple[str, ...], text: str) -> Circuit:
    if set(names) >= set(circuit.variables):
        return circuit.over(names)
    if len(names) != len(circuit.variables):
        raise QhubError(f"{text} has {len(circuit.variables)} variables, not {len(names)}.")
    return replace(circuit, variables=names, order=names)
