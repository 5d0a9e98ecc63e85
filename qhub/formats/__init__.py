"""The built-in sources: formulas, families and files. A reader is imported on first use."""

import re

from qhub.hub.hooks import Adapter, Format, hookimpl

_FAMILY = re.compile(r"\s*[A-Za-z][\w-]*\s*:")


@hookimpl
def qhub_formats() -> list[Format]:
    return [
        Format("json", (".json",), f"{__name__}.native:read", write=f"{__name__}.native:write"),
        Format("bench", (".bench",), f"{__name__}.bench:read"),
        Format(
            "tree-json",
            (".json",),
            f"{__name__}.tree_json:read",
            recognizes=f"{__name__}.tree_json:recognizes",
            backend="decision-tree",
        ),
    ]


@hookimpl
def qhub_adapters() -> list[Adapter]:
    # Both are fallbacks, so that a plugin can claim text of its own, such as "vote:3,2,1".
    return [
        Adapter("family", _names_a_family, f"{__name__}.families:parse", fallback=True),
        Adapter("formula", _is_text, f"{__name__}.formula:parse", fallback=True),
    ]


def _is_text(source: object) -> bool:
    return isinstance(source, str)


def _names_a_family(source: object) -> bool:
    return isinstance(source, str) and bool(_FAMILY.match(source))
