"""Joins the files of a model. A file can pull in only what lies in the folders that were named."""

from collections.abc import Sequence
from pathlib import Path
from typing import TypeAlias
from urllib.parse import unquote

import qhub
from qhub_faulttree import xpointer
from qhub_faulttree.elements import Element
from qhub_faulttree.parsing import parse

#: Files that include each other repeatedly can stand for a model of any size.
_MOST_FILES = 10_000
_MOST_BYTES_AGAIN = 20 * 2**20

_ParentFiles: TypeAlias = tuple[Path, ...]


def read_files(paths: Sequence[Path]) -> list[Element]:
    """Return what the files define at the top, with each include replaced by its content."""
    files, elements = _Files(paths), []
    for path in paths:
        if not path.is_file():
            raise qhub.QhubError(f"File not found: {path}. Check the path.")
        root = parse(path)
        if root.tag not in ("opsa-mef", "open-psa", "model-data", "define-fault-tree"):
            raise root.error(f"an Open-PSA model starts with <opsa-mef>, not <{root.tag}>.")
        whole = Element("opsa-mef", {}, path, root.line, _content(root))
        files.expand(whole)
        elements += whole.children
    return elements


def _content(root: Element) -> list[Element]:
    return root.children if root.tag in ("opsa-mef", "open-psa") else [root]


class _Files:
    def __init__(self, named: Sequence[Path]) -> None:
        self._folders = [path.parent.resolve() for path in named]
        self._folders += [path.resolve().parent for path in named]
        self._seen: set[Path] = set()
        self._count = self._bytes_again = 0

    def expand(self, root: Element) -> None:
        """Each element goes on the stack with the files that led to it, to show a loop."""
        stack: list[tuple[Element, _ParentFiles]] = [(root, (root.path.resolve(),))]
        while stack:
            parent, parents = stack.pop()
            if "include" not in [child.tag for child in parent.children]:
                stack += [(child, parents) for child in parent.children if child.children]
                continue
            waiting = [(child, parents) for child in reversed(parent.children)]
            parent.children = []
            while waiting:
                child, parents = waiting.pop()
                if child.tag == "include":
                    elements, parents = self._included(child, parents)
                    waiting += [(element, parents) for element in reversed(elements)]
                else:
                    parent.children.append(child)
                    stack.append((child, parents))

    def _included(
        self, include: Element, parents: _ParentFiles
    ) -> tuple[list[Element], _ParentFiles]:
        """Return what takes the place of an include, and the files that led to it."""
        name = unquote(include.get("href")) or include.text("file")
        if "://" in name or include.get("parse", "xml") != "xml":
            raise include.error("only local XML files can be included, and no URL or plain text.")
        path = include.path.parent / name.replace("\\", "/")
        try:
            real = path.resolve()
            exists = real.is_file()
        except (OSError, RuntimeError):
            real, exists = path.absolute(), False
        if not any(map(real.is_relative_to, self._folders)):
            raise include.error(
                f"{name!r} is outside the model's folder. If you trust it, name it in the option "
                "`include` as well."
            )
        if not exists:
            for fallback in (child for child in include.children if child.tag == "fallback"):
                include.warn(f"the included file {path} is not found, so its fallback is used.")
                return fallback.children, parents
            raise include.error(f"the included file {path} is not found.")
        if real in parents:
            raise include.error(f"{name!r} includes itself. Remove one of the includes.")
        self._count += 1
        self._bytes_again += len(qhub.read_text(real)) if real in self._seen else 0
        self._seen.add(real)
        if self._count > _MOST_FILES or self._bytes_again > _MOST_BYTES_AGAIN:
            raise qhub.LimitError(f"{include.place}: too many includes. Include each file once.")
        root = parse(path)
        chosen = xpointer.select(root, include) if include.get("xpointer") else [root]
        return [element for part in chosen for element in _content(part)], (*parents, real)
