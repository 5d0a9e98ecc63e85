"""The built-in backends. Nothing heavy is imported until one of them is used."""

import re

import numpy as np

from qhub.core.circuit import Circuit
from qhub.core.function import Function
from qhub.hub.hooks import Adapter, Backend, BriefOffer, Offer, hookimpl, is_instance

_SMALL_TABLE = 14
_LARGE_TABLE = 28
#: The wait for a BDD, for each gate's input and 64 rows. Filling a table takes a few times this.
_SECONDS_PER_WORD = 5e-10
#: Beside filling it, the questions of one decision pass over a table about this many times.
_LATER_PASSES = 1000
_ON_DATA = f"{__name__}.columns:from_reference"
#: "majority:n" is a family with a slip in it, and no function in a module.
_FAMILIES = {"and", "or", "parity", "majority", "threshold", "tribes", "address", "hard"}
_DOTTED = r"[^\W\d]\w*(?:\.[^\W\d]\w*)*"


@hookimpl
def qhub_backends() -> list[Backend]:
    return [
        Backend("truth-table", f"{__name__}.truth_table:from_circuit", offer=_offer_table),
        Backend("bdd", f"{__name__}.bdd:from_circuit", offer=_offer_bdd),
        Backend("expression", f"{__name__}.expression:from_circuit"),
        Backend("oracle", f"{__name__}.oracle:from_circuit", offer=_offer_sampling),
        Backend("decision-tree", f"{__name__}.decision_tree:from_circuit"),
        Backend("columns"),
    ]


@hookimpl
def qhub_adapters() -> list[Adapter]:
    return [
        Adapter("truth table", _is_table, f"{__name__}.truth_table:from_array"),
        Adapter("dd function", _is_dd_function, f"{__name__}.bdd:from_dd"),
        Adapter("pyeda expression", _is_pyeda_expression, f"{__name__}.expression:from_pyeda"),
        Adapter("callable", callable, f"{__name__}.oracle:from_callable", fallback=True),
        Adapter("external program", _is_command, f"{__name__}.oracle:from_command"),
        Adapter("function in a file", _is_in_file, f"{__name__}.oracle:from_reference"),
        Adapter("method in a module", _is_method, f"{__name__}.oracle:from_reference"),
        Adapter(
            "function in a module",
            _is_in_module,
            f"{__name__}.oracle:from_reference",
            fallback=True,
        ),
        Adapter("named function on data", _is_named, _ON_DATA, option="data"),
        Adapter("module's function on data", _is_in_module, _ON_DATA, fallback=True, option="data"),
        Adapter(
            "callable on data",
            callable,
            f"{__name__}.columns:from_callable",
            fallback=True,
            option="data",
        ),
        Adapter(
            "function to enumerate",
            _has_no_circuit,
            f"{__name__}.truth_table:from_function",
            target="truth-table",
        ),
        Adapter(
            "function to sample",
            _is_function,
            f"{__name__}.oracle:from_function",
            target="oracle",
        ),
        Adapter(
            "function to unfold",
            _is_function,
            f"{__name__}.decision_tree:from_function",
            target="decision-tree",
        ),
    ]


def _offer_table(circuit: Circuit) -> Offer | None:
    n = len(circuit.used)
    table = f"a table of {n} variable{'s' * (n != 1)}"
    if n <= _SMALL_TABLE:
        return Offer(40, f"{table} is small")
    return Offer(20, f"{table} fits in memory") if n <= _LARGE_TABLE else None


def _offer_bdd(circuit: Circuit) -> Offer:
    """Where a table is sure to work, wait for a BDD only a part of the time that it takes."""
    n = len(circuit.used)
    reason = f"with {n} variables, a BDD is likely smaller than a table"
    if n > _LARGE_TABLE:
        return Offer(30, reason)
    passes = _LATER_PASSES + sum(len(gate.inputs) for gate in circuit.gates)
    return BriefOffer(30, reason, 1 + passes * 2**n / 64 * _SECONDS_PER_WORD, 15)


def _offer_sampling(_: Circuit) -> Offer:
    return Offer(10, "no exact backend could hold the function, so it is sampled")


def _is_table(source: object) -> bool:
    if isinstance(source, list | tuple):
        return all(isinstance(entry, int | float | np.bool_ | np.number) for entry in source[:1])
    return isinstance(source, np.ndarray)


def _is_command(source: object) -> bool:
    return isinstance(source, str) and source.lstrip().startswith("exec:")


def _is_in_file(source: object) -> bool:
    return isinstance(source, str) and bool(re.fullmatch(rf".+\.py:{_DOTTED}", source.strip()))


def _is_in_module(source: object) -> bool:
    if not isinstance(source, str) or not re.fullmatch(f"{_DOTTED}:{_DOTTED}", source.strip()):
        return False
    return source.strip().partition(":")[0].lower() not in _FAMILIES


def _is_method(source: object) -> bool:
    """Claim "model:net.predict" before it is taken for a file, but leave "vote:us.csv" alone."""
    if not _is_in_module(source) or "." not in str(source).partition(":")[2]:
        return False
    from qhub.backends.oracle.references import is_module

    return is_module(str(source).strip().partition(":")[0])


def _is_named(source: object) -> bool:
    return _is_in_file(source) or _is_method(source)


def _is_dd_function(source: object) -> bool:
    return is_instance(source, ["dd.cudd:Function", "dd.autoref:Function"])


def _is_pyeda_expression(source: object) -> bool:
    return is_instance(source, ["pyeda.boolalg.expr:Expression"])


def _is_function(source: object) -> bool:
    return isinstance(source, Function)


def _has_no_circuit(source: object) -> bool:
    return isinstance(source, Function) and source.compute_circuit() is None
