"""The built-in sources: formulas, families and files. A reader is imported on first use."""

import re

from qhub.formats.objects import ADAPTERS
from qhub.hub.hooks import Adapter, Format, hookimpl

_FAMILY = re.compile(r"\s*[A-Za-z][\w-]*\s*:")


@hookimpl
def qhub_formats() -> list[Format]:
    return [
        Format(
            "json",
            (".json",),
            f"{__name__}.native:read",
            write=f"{__name__}.native:write",
            recognizes=f"{__name__}.native:recognizes",
        ),
        Format("bench", (".bench",), f"{__name__}.netlists.bench:read"),
        Format(
            "blif",
            (".blif",),
            f"{__name__}.netlists.blif:read",
            write=f"{__name__}.netlists.blif_writer:write",
        ),
        Format("aiger", (".aig", ".aag"), f"{__name__}.netlists.aiger:read"),
        Format("pla", (".pla",), f"{__name__}.netlists.pla:read"),
        Format("dimacs", (".cnf", ".dimacs"), f"{__name__}.netlists.dimacs:read"),
        Format("dddmp", (".dddmp", ".bdd"), f"{__name__}.diagrams.dddmp:read"),
        Format(
            "dd-json",
            (".json",),
            f"{__name__}.diagrams.dd_json:read",
            recognizes=f"{__name__}.diagrams.dd_json:recognizes",
        ),
        Format(
            "csv",
            (".csv", ".tsv", ".txt"),
            f"{__name__}.sheets.truth_tables:read_csv",
            write=f"{__name__}.sheets.truth_tables:write_csv",
            recognizes=f"{__name__}.sheets.truth_layout:recognizes_csv",
        ),
        Format(
            "workbook",
            (".xlsx", ".xlsm", ".xls", ".ods"),
            f"{__name__}.sheets.truth_tables:read_csv",
            recognizes=f"{__name__}.sheets.truth_layout:recognizes_csv",
        ),
        Format(
            "table-json",
            (".json",),
            f"{__name__}.sheets.truth_tables:read_json",
            recognizes=f"{__name__}.sheets.truth_tables:recognizes_json",
        ),
        Format("dot", (".dot", ".gv"), write=f"{__name__}.diagrams.dot:write"),
        Format(
            "tree-json",
            (".json",),
            f"{__name__}.diagrams.tree_json:read",
            write=f"{__name__}.diagrams.tree_json:write",
            recognizes=f"{__name__}.diagrams.tree_json:recognizes",
        ),
    ]


@hookimpl
def qhub_adapters() -> list[Adapter]:
    # Text falls back here, so that a plugin can claim some of its own, such as "vote:3,2,1".
    return [
        *ADAPTERS,
        Adapter("family", _names_a_family, f"{__name__}.families:parse", fallback=True),
        Adapter("formula", _is_text, f"{__name__}.formula:parse", fallback=True),
    ]


def _is_text(source: object) -> bool:
    return isinstance(source, str)


def _names_a_family(source: object) -> bool:
    return isinstance(source, str) and bool(_FAMILY.match(source))
