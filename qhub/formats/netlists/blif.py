"""Reads BLIF: covers, latches and hierarchy, as SIS, ABC and Yosys write them."""

from collections import deque
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import NamedTuple

from qhub.core.circuit import Circuit, CircuitBuilder, Wire
from qhub.errors import listing, unknown
from qhub.formats.netlists.nets import Netlist, buffer, cube
from qhub.formats.reading import choose_output, circuit_text, last_line, over_limit, statements
from qhub.helpers.text import exceeds, malformed, quoted, warn

_TIMING = (
    *("input_arrival", "input_required", "input_drive", "max_input_load"),
    *("output_arrival", "output_required", "output_load"),
)
#: Timing, layout and annotations, which leave the logic as it is.
_IGNORED = {
    *(".area", ".delay", ".wire_load_slope", ".wire", ".cycle", ".clock_event", ".latch_order"),
    *(".attr", ".attrib", ".param", ".cname", ".and_gate_delay", ".no_merge"),
    *(f".{default}{name}" for default in ("", "default_") for name in _TIMING),
}
_UNMAP = "It needs a cell library. Write the file without one: `unmap` in ABC, no -gates in Yosys."
_UNSUPPORTED = {
    ".gate": _UNMAP,
    ".mlatch": _UNMAP,
    ".search": "Put all the models in one file.",
    ".start_kiss": "Encode the state machine as logic first.",
    **dict.fromkeys([".mv", ".table", ".default"], "It belongs to BLIF-MV."),
}
_PICK_MODEL = "Pick one with -O model=NAME (model= in Python)."
_UNDEFINED = "$undef"
#: Yosys leaves these undefined under -impltf.
_CONSTANTS = {"$false": False, "$true": True, _UNDEFINED: False}
#: A few nested models can stand for any number of nets.
_MOST_FLATTENED = 2_000_000


@dataclass(slots=True)
class _Cover:
    line: int
    inputs: list[str]
    output: str
    cubes: list[str] = field(default_factory=list)
    #: The output on the cubes: "1" if they are the on-set, "0" if the off-set.
    value: str = "1"

    def __call__(self, builder: CircuitBuilder, wires: list[Wire]) -> Wire:
        covered = builder.or_([cube(builder, pattern, wires) for pattern in self.cubes])
        return covered if self.value == "1" else builder.not_(covered)


class _Instance(NamedTuple):
    line: int
    model: str
    #: The net outside for each port.
    nets: dict[str, str]


@dataclass
class _Model:
    name: str
    line: int
    #: Each of these lists nets with their lines.
    inputs: list[tuple[int, str]] = field(default_factory=list)
    outputs: list[tuple[int, str]] = field(default_factory=list)
    clocks: list[tuple[int, str]] = field(default_factory=list)
    #: A line, the next state and the state.
    latches: list[tuple[int, str, str]] = field(default_factory=list)
    covers: list[_Cover] = field(default_factory=list)
    instances: list[_Instance] = field(default_factory=list)
    black_box: bool = False
    dont_care_line: int = 0


def read(path: Path, *, output: str | None = None, model: str | None = None) -> Circuit:
    """Read one output of the model that no other contains, or of the `model` that is named."""
    models = _parse(path, circuit_text(path))
    if not models:
        raise malformed(path, None, "there is nothing but comments.")
    for part in models.values():
        if not (part.inputs or part.outputs or part.instances):
            _infer_ports(part)
    if model is not None and model not in models:
        raise malformed(path, None, str(unknown("model", model, models)))
    top, *others = _tops(path, models, output) if model is None else [models[model]]
    parts = _hierarchy(path, models, top)
    netlist = _flatten(path, models, top)
    netlist.check()
    names = list(dict.fromkeys(name for _, name in top.outputs))
    chosen = names[choose_output(path, names, output)]
    if others:
        notice = f"the first model, {top.name!r}, is read, and nothing uses {_names(others)}."
        warn(path, others[0].line, f"{notice} {_PICK_MODEL}")
    if line := next((part.dont_care_line for part in parts if part.dont_care_line), None):
        warn(path, line, "the don't-cares of .exdc are ignored.")
    if any(name.endswith(_UNDEFINED) for name in netlist.cone(chosen)):
        warn(path, None, f"{chosen!r} reads an undefined value, {_UNDEFINED}, taken to be 0.")
    return netlist.circuit(chosen)


def _tops(path: Path, models: dict[str, _Model], output: str | None) -> list[_Model]:
    """Return the models that may be the top. BLIF puts it first, but Yosys often does not."""
    first = next(iter(models.values()))
    inner = {i.model for model in models.values() for i in model.instances if i.model != model.name}
    tops = [model for model in models.values() if model.name not in inner and not model.black_box]
    tops = [top for top in tops if any(name == output for _, name in top.outputs)] or tops
    if len(tops) > 1 and tops[0] is not first:
        raise malformed(path, None, f"any of {_names(tops)} could be the top model. {_PICK_MODEL}")
    return tops or [first]


def _names(models: list[_Model]) -> str:
    return listing(repr(model.name) for model in models)


def _parse(path: Path, text: str) -> dict[str, _Model]:
    models: dict[str, _Model] = {}
    model = cover = None
    for line, (keyword, *words) in statements(text):
        if keyword == ".model" or not models:
            name = " ".join(words) if keyword == ".model" else ""
            if name in models:
                cause = f"the model {name!r} is already defined on line {models[name].line}."
                raise malformed(path, line, cause)
            model = models[name] = _Model(name, line)
        if model is None:
            raise malformed(path, line, f"expected .model after .end, not {quoted(keyword)}.")
        if keyword == ".end":
            model = cover = None
        elif keyword == ".exdc" or model.dont_care_line:
            model.dont_care_line = model.dont_care_line or line
        elif keyword.startswith("."):
            _add_statement(path, line, model, keyword, words)
            cover = model.covers[-1] if keyword == ".names" else None
        elif cover is None:
            raise malformed(
                path, line, f"expected a keyword such as .names, not {quoted(keyword)}."
            )
        else:
            _add_row(path, line, cover, [keyword, *words])
    if model is not None:
        # BLIF allows this, and so gives no other sign that the last cover has lost rows.
        if cover and cover.inputs and not cover.cubes:
            raise malformed(path, cover.line, "the file ends before this .names has any rows.")
        warn(path, last_line(text), "there is no .end, so the file may have been cut short.")
    return models


def _add_statement(path: Path, line: int, model: _Model, keyword: str, words: list[str]) -> None:
    match keyword, words:
        case ".names", [*inputs, output]:
            model.covers.append(_Cover(line, inputs, output))
        case ".inputs" | ".input", _:
            model.inputs += [(line, name) for name in words]
        case ".outputs" | ".output", _:
            model.outputs += [(line, name) for name in words]
        case ".clock", _:
            model.clocks += [(line, name) for name in words]
        case ".latch", [following, state, *rest] if len(rest) <= 3:
            model.latches.append((line, following, state))
        case ".conn" | ".barbuf" | ".short", [source, target]:
            model.covers.append(_Cover(line, [source], target, ["1"]))
        case ".subckt", [name, *pairs] if all("=" in pair[1:-1] for pair in pairs):
            nets = dict(pair.split("=", 1) for pair in pairs)
            if len(nets) < len(pairs):
                raise malformed(path, line, f"a port of {name!r} is connected twice.")
            model.instances.append(_Instance(line, name, nets))
        case ".blackbox", _:
            model.black_box = True
        case ".names" | ".latch" | ".conn" | ".barbuf" | ".short" | ".subckt", _:
            raise malformed(path, line, f"{keyword} cannot take {quoted(' '.join(words))}.")
        case _ if keyword != ".model" and keyword not in _IGNORED:
            remedy = _UNSUPPORTED.get(keyword, "Logic must be given by .names, .latch or .subckt.")
            raise malformed(path, line, f"{quoted(keyword)} is not supported. {remedy}")


def _add_row(path: Path, line: int, cover: _Cover, words: list[str]) -> None:
    pattern, value = "".join(words[:-1]), words[-1]
    if len(pattern) != len(cover.inputs) or pattern.strip("01-") or value not in ("0", "1"):
        raise malformed(
            path,
            line,
            f"a row of {cover.output!r} needs {len(cover.inputs)} of 0, 1 and -, then a space and "
            f"0 or 1, but this is {quoted(' '.join(words))}.",
        )
    if cover.cubes and value != cover.value:
        cause = f"the rows of {cover.output!r} mix the outputs 0 and 1. List only one of the two."
        raise malformed(path, line, cause)
    cover.value = value
    cover.cubes.append(pattern)


def _infer_ports(model: _Model) -> None:
    """In a model that lists no ports, what is only read is an input, and the reverse an output."""
    read = {name: cover.line for cover in model.covers for name in cover.inputs}
    read |= {following: line for line, following, _ in model.latches}
    driven = {cover.output: cover.line for cover in model.covers}
    driven |= {state: line for line, _, state in model.latches}
    inputs = read.keys() - driven.keys() - _CONSTANTS.keys()
    model.inputs = [(line, name) for name, line in read.items() if name in inputs]
    model.outputs = [(line, name) for name, line in driven.items() if name not in read]


def _hierarchy(path: Path, models: dict[str, _Model], top: _Model) -> list[_Model]:
    """Return the models that `top` is made of. Refuse gaps, loops, and too much to flatten."""
    if top.black_box:
        raise malformed(path, top.line, "this model is a .blackbox, whose logic is not known.")
    parts: dict[str, list[str]] = {}
    waiting = [top]
    while waiting:
        if (model := waiting.pop()).name not in parts:
            parts[model.name] = [instance.model for instance in model.instances]
            waiting += [_model_of(path, models, instance) for instance in model.instances]
    try:
        parts_first = list(TopologicalSorter(parts).static_order())
    except CycleError as error:
        model = models[error.args[1][0]]
        raise malformed(path, model.line, f"the model {model.name!r} contains itself.") from None
    sizes: dict[str, int] = {}
    for model in map(models.__getitem__, parts_first):
        inside = sum(sizes[name] for name in parts[model.name])
        if exceeds(inside, _MOST_FLATTENED):
            cause = f"flattening {model.name!r} takes over {_MOST_FLATTENED:,} nets, the limit."
            raise over_limit(path, cause, model.line)
        sizes[model.name] = 1 + inside + len(model.inputs + model.latches + model.covers)
    return [models[name] for name in parts]


def _model_of(path: Path, models: dict[str, _Model], instance: _Instance) -> _Model:
    model = models.get(instance.model)
    if model is None or model.black_box:
        fault = "is not a .model in this file" if model is None else "is a .blackbox"
        cause = f"the .subckt {instance.model!r} {fault}. Map it to .names and .latch first."
        raise malformed(path, instance.line, cause)
    if strays := instance.nets.keys() - {name for _, name in model.inputs + model.outputs}:
        raise malformed(path, instance.line, f"{model.name!r} has no port {min(strays)!r}.")
    return model


def _flatten(path: Path, models: dict[str, _Model], top: _Model) -> Netlist:
    """Copy each instance into one netlist. The k-th, of model m, has the prefix `m[k].`."""
    netlist = Netlist(path)
    for line, name in top.inputs:
        netlist.declare(line, name)
    for line, name in top.outputs:
        netlist.observe(line, name)
    queue, copies = deque([(top, "")]), 0
    while queue:
        model, prefix = queue.popleft()
        _add_logic(netlist, model, prefix)
        for line, name, nets in model.instances:
            inner, copies = f"{name}[{copies}].", copies + 1
            inputs = {port for _, port in models[name].inputs}
            for port, net in nets.items():
                ends = (inner + port, prefix + net)
                target, source = ends if port in inputs else reversed(ends)
                netlist.define(line, target, [source], buffer)
            queue.append((models[name], inner))
        netlist.imply({prefix + name: value for name, value in _CONSTANTS.items()})
    return netlist


def _add_logic(netlist: Netlist, model: _Model, prefix: str) -> None:
    for line, following, state in model.latches:
        netlist.declare(line, prefix + state)
        netlist.observe(line, prefix + following)
    for cover in model.covers:
        operands = [prefix + name for name in cover.inputs] if prefix else cover.inputs
        netlist.define(cover.line, prefix + cover.output, operands, cover)
    if model.clocks:  # A clock is a variable only if the logic reads it.
        operands_read = {name for cover in model.covers for name in cover.inputs}
        for line, name in model.clocks:
            if name in operands_read and prefix + name not in netlist:
                netlist.declare(line, prefix + name)
