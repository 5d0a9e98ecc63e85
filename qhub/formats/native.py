"""qhub's own format: versioned JSON that keeps names, labels, order, p and what is known.

A truth table is stored as its compressed bits, and a decision tree as its nodes. Anything else is
stored as gates: for a BDD one for each node, with the variable order that keeps it small.
docs/files.md specifies the format.
"""

import base64
import json
import re
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from qhub.backends.truth_table import MOST_COLUMNS, TruthTable
from qhub.core.circuit import FALSE, Circuit, CircuitBuilder, Wire
from qhub.core.function import Function, require_bits
from qhub.errors import LimitError, QhubError, listing, unknown
from qhub.formats.writing import tabulated
from qhub.helpers.text import malformed, quoted, read_json, read_text, too_large, warn
from qhub.helpers.values import as_names
from qhub.hub.loading import load
from qhub.hub.options import Options
from qhub.hub.registry import registry

FORMAT = "qhub-function"
VERSION = 1

_KEYS = ("format", "version", "variables", "p", "given", "observed", "labels", "backend")
_BODIES = ("table", "tree", "circuit")
_KINDS = {list: "a list", dict: "an object", str: "text", int: "a whole number"}


def to_document(f: Function, circuit: Circuit | None = None) -> dict[str, Any]:
    """Return f as plain JSON data. A black box that is too large to tabulate is refused.

    A `circuit` of the unrestricted f is stored in place of f's own form.
    """
    require_bits(f, "Saving")
    # Each is left out where it is empty, so that older readers of version 1 still serve.
    extras: dict[str, Any] = {}
    if f.observed_value is not None:
        extras["observed"] = int(f.observed_value)
    if f.variable_labels:
        extras["labels"] = f.variable_labels
    f = f.observing(None)
    if (body := {"circuit": _circuit_data(circuit)} if circuit else _body(f)) is None:
        f = tabulated(f)
        body = _body(f)
        assert body is not None
    given = {name: int(bit) for name, bit in f.given.items()}
    chances = zip(f.variables, f.p.tolist(), strict=True)
    return {
        "format": FORMAT,
        "version": VERSION,
        "variables": list(f.variables),
        "p": {name: p for name, p in chances if p != 0.5 and name not in given},
        "given": given,
        **extras,
        "backend": f.backend,
        **body,
    }


def from_document(document: Any, *, seed: int = 0, **options: Any) -> Function:
    """Return the function that `to_document` described, on the same backend where possible.

    The backend gets those of the options that it takes.
    """
    _check_version(document)
    if strays := document.keys() - {*_KEYS, *_BODIES}:
        raise unknown("key", min(strays), _KEYS + _BODIES)
    variables = as_names(_field(document, "variables", list))
    f: Function
    match [key for key in _BODIES if key in document]:
        case ["table"]:
            f = _table(_field(document, "table", dict), variables)
        case ["tree"]:
            from qhub.formats.diagrams.tree_json import from_nodes

            f = from_nodes(_field(document, "tree", dict), variables)
        case ["circuit"]:
            circuit = _circuit(_field(document, "circuit", dict), variables)
            f = _rebuilt(circuit, _field(document, "backend", str, ""), seed, options)
        case _:
            raise QhubError(f"A saved function has exactly one of the keys {listing(_BODIES)}.")
    f = f.with_p(_field(document, "p", dict, {})).restrict(_field(document, "given", dict, {}))
    f = f.with_labels(_field(document, "labels", dict, {}))
    return f.observing(document.get("observed"))


def backend_options(document: Mapping[str, Any], options: Mapping[str, Any]) -> dict[str, Any]:
    """Return those of the options that building a saved function again would use."""
    return _taken_by(document["backend"], options) if "circuit" in document else {}


def recognizes(path: Path) -> bool:
    return bool(re.search(rf'"format"\s*:\s*"{FORMAT}"', read_text(path)))


def read(
    path: Path,
    *,
    seed: int = 0,
    time_limit: float | None = None,
    memory_limit: int | str | None = None,
) -> Function:
    """Read a saved function. One that outgrows the limits is sampled, with a warning."""
    document = read_json(path)
    limits = {"time_limit": time_limit, "memory_limit": memory_limit}
    try:
        return from_document(document, seed=seed, **limits)
    except LimitError as error:
        if "circuit" not in document:
            raise too_large(path, str(error)) from None
        warn(path, None, f"{error} The figures are therefore estimates from sampling.")
        return from_document(document | {"backend": "oracle"}, seed=seed)
    except QhubError as error:
        raise malformed(path, None, str(error)) from None


def write(f: Function) -> str:
    """Return the document with one key to a line: short, yet readable at the top."""
    lines = [
        f' "{key}": {json.dumps(value, separators=(",", ":"))}'
        for key, value in to_document(f).items()
    ]
    return "{\n" + ",\n".join(lines) + "\n}\n"


def _check_version(document: Any) -> None:
    if not isinstance(document, Mapping) or document.get("format") != FORMAT:
        raise QhubError(
            f'This is not a saved function, which has "format": "{FORMAT}", nor a decision tree, '
            "a dd dump or a truth table."
        )
    version = _field(document, "version", int)
    if version > VERSION:
        raise QhubError(
            f"This function was saved in version {version} of the format, and this qhub reads up "
            f"to version {VERSION}. Upgrade qhub-boolean."
        )
    if version < 1:
        raise QhubError(f"The format has no version {version}.")


def _field(data: Mapping[str, Any], key: str, kind: type, default: Any = None) -> Any:
    value = data.get(key, default)
    if type(value) is not kind:
        found = f"is {quoted(json.dumps(value, default=str))}" if key in data else "is missing"
        raise QhubError(f"The key {key!r} must hold {_KINDS[kind]}, but {found}.")
    return value


def _some_variables(data: Mapping[str, Any], key: str, variables: tuple[str, ...]) -> list[str]:
    names, known = as_names(_field(data, key, list, [])), set(variables)
    for name in names:
        if name not in known:
            raise unknown("variable", name, variables)
    return list(names)


def _body(f: Function) -> dict[str, Any] | None:
    """Return the key that holds the unrestricted function, or None if f has no known structure."""
    if isinstance(f, TruthTable):
        return {"table": _table_data(f)}
    if f.backend == "decision-tree":
        from qhub.formats.diagrams.tree_json import to_nodes

        if (nodes := to_nodes(f)) is not None:
            return {"tree": nodes}
    circuit = f.compute_circuit()
    return None if circuit is None else {"circuit": _circuit_data(circuit)}


def _table_data(f: TruthTable) -> dict[str, Any]:
    packed = zlib.compress(f.words.astype("<u8", copy=False).data, 1 if f.words.size > 2**16 else 9)
    columns = [f.variables[column] for column in f.columns]
    return {"columns": columns, "bits": base64.b64encode(packed).decode()}


def _table(data: Mapping[str, Any], variables: tuple[str, ...]) -> TruthTable:
    columns = _some_variables(data, "columns", variables)
    if len(columns) > MOST_COLUMNS:
        raise QhubError(f"The table has {len(columns)} columns; the limit is {MOST_COLUMNS}.")
    size = max(64, 1 << len(columns)) // 8
    unpacker = zlib.decompressobj()
    try:
        packed = base64.b64decode(_field(data, "bits", str), validate=True)
        bits = unpacker.decompress(packed, size + 1)
    except (ValueError, zlib.error) as error:
        raise QhubError(f"The table's bits are damaged: {error}.") from None
    if len(bits) != size or not unpacker.eof:
        raise QhubError(f"The table's bits are damaged: {len(columns)} columns take {size} bytes.")
    positions = [variables.index(name) for name in columns]
    return TruthTable(variables, positions, np.frombuffer(bits, dtype="<u8").astype(np.uint64))


def _circuit_data(circuit: Circuit) -> dict[str, Any]:
    """Number the constant 0, then every variable, then the gates, as AIGER does."""
    wires: list[Wire] = []
    gates: list[list[Any]] = []
    for kind, inputs, parameter in circuit.gates:
        if kind in ("false", "variable"):
            wires.append(FALSE if kind == "false" else 2 * (parameter + 1))
            continue
        operands = [wires[wire >> 1] ^ wire & 1 for wire in inputs]
        gates.append([kind, parameter, *operands] if kind == "atleast" else [kind, *operands])
        wires.append(2 * (len(circuit.variables) + len(gates)))
    output = wires[circuit.output >> 1] ^ circuit.output & 1
    return {"order": list(circuit.order), "output": output, "gates": gates}


def _circuit(data: Mapping[str, Any], variables: tuple[str, ...]) -> Circuit:
    builder = CircuitBuilder(variables)
    wires = [FALSE, *map(builder.variable, variables)]

    def wire(literal: Any) -> Wire:
        if type(literal) is not int or not 0 <= literal < 2 * len(wires):
            raise QhubError(f"The circuit uses the wire {literal!r}, which nothing earlier drives.")
        return wires[literal >> 1] ^ literal & 1

    for gate in _field(data, "gates", list):
        match gate:
            case ["and", *operands]:
                wires.append(builder.and_([wire(operand) for operand in operands]))
            case ["xor", *operands]:
                wires.append(builder.xor([wire(operand) for operand in operands]))
            case ["ite", condition, then, otherwise]:
                wires.append(builder.ite(wire(condition), wire(then), wire(otherwise)))
            case ["atleast", int(k), *operands]:
                wires.append(builder.atleast(k, [wire(operand) for operand in operands]))
            case _:
                raise QhubError(f"{quoted(str(gate))} is not an and, xor, ite or atleast gate.")
    order = _some_variables(data, "order", variables)
    return builder.build(wire(_field(data, "output", int)), order=order)


def _rebuilt(circuit: Circuit, backend: str, seed: int, options: Mapping[str, Any]) -> Function:
    """Build on the backend that saved the function, or on any if that one is not here."""
    record = registry().backends.get(backend)
    if record and record.build:
        try:
            return load(circuit, backend, seed=seed, **_taken_by(backend, options))
        except QhubError as error:  # An extra may be missing, or a plugin may refuse the circuit.
            if isinstance(error, LimitError):
                raise
    limits = {name: options.get(name) for name in ("time_limit", "memory_limit")}
    return load(circuit, seed=seed, **_taken_by("bdd", limits))


def _taken_by(backend: str, options: Mapping[str, Any]) -> dict[str, Any]:
    given = {name: value for name, value in options.items() if value is not None}
    record, router = registry().backends.get(backend), Options(given)
    if not (record and record.build):
        return {}
    return {name: value for name, value in given.items() if router.would_reach(name, record.build)}
