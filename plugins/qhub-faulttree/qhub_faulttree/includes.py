"""Joins the files of a model. A file can pull in only what lies in the folders that were named."""

from collections.abc import Sequence
from pathlib import Path

import qhub
from qhub_faulttree.parsing import Element, parse

#: Files that include each other repeatedly can stand for a model of any size.
_MOST_FILES = 10_000
_MOST_BYTES_AGAIN = 20 * 2**20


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
        stack: list[tuple[Element, tuple[Path, ...]]] = [(root, (root.path.resolve(),))]
        while stack:
            parent, way = stack.pop()
            waiting = [(child, way) for child in reversed(parent.children)]
            parent.children = []
            while waiting:
                child, way = waiting.pop()
                if child.tag == "include":
                    path = self._target(child, way)
                    way = (*way, path.resolve())
                    waiting += [(element, way) for element in reversed(_content(parse(path)))]
                else:
                    parent.children.append(child)
                    stack.append((child, way))

    def _target(self, include: Element, way: tuple[Path, ...]) -> Path:
        name = include.attributes.get("href") or include.text("file")
        if "xpointer" in include.attributes or "://" in name:
            raise include.error("only whole local files can be included, with no xpointer or URL.")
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
            raise include.error(f"the included file {path} is not found.")
        if real in way:
            raise include.error(f"{name!r} includes itself. Remove one of the includes.")
        self._count += 1
        self._bytes_again += real.stat().st_size if real in self._seen else 0
        self._seen.add(real)
        if self._count > _MOST_FILES or self._bytes_again > _MOST_BYTES_AGAIN:
            raise qhub.LimitError(f"{include.place}: too many includes. Include each file once.")
        return path
