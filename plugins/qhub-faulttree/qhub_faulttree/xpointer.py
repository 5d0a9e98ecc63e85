"""The part of a file that an XInclude's `xpointer` selects."""

import re
from xml.etree import ElementTree

from qhub_faulttree.elements import Element

_POINTER = re.compile(r"xpointer\(\s*(?P<path>/.*?)\s*\)|element\((?P<steps>(?:/[1-9]\d{0,8})+)\)")
_STEP = r"""(?:\*|\w[\w.-]*(?:\[[1-9]\d{0,8}\])?)(?:\[@[\w-]+(?:=(?:'[^']*'|"[^"]*"))?\])*"""
#: The part of XPath that ElementTree knows. It reads some of the rest wrongly, with no error.
_PATH = re.compile(rf"(?://?{_STEP})+")


def select(root: Element, include: Element) -> list[Element]:
    """Return the elements of a file that `include` points to, in the file's order."""
    pointer = _POINTER.fullmatch(text := include.text("xpointer"))
    if pointer and pointer["steps"]:
        found = [Element("", {}, root.path, 0, [root])]
        for step in map(int, pointer["steps"].split("/")[1:]):
            found = [child for parent in found for child in parent.children[step - 1 : step]]
    elif pointer and all(map(_PATH.fullmatch, paths := _paths(pointer["path"]))):
        found = _find(root, paths)
    else:
        raise include.error(
            f"the xpointer {text!r} is not supported. Write a path such as xpointer(/opsa-mef/*) "
            "or xpointer(//define-gate[@name='top'])."
        )
    if not found:
        raise include.error(f"the xpointer {text!r} selects nothing in {root.path}. Check it.")
    return found


def _paths(union: str) -> list[str]:
    """Return the paths of a union in short form. Of all nodes, only elements matter here."""
    return re.split(r"\s*\|\s*", union.replace("/child::", "/").replace("/node()", "/*"))


def _find(root: Element, paths: list[str]) -> list[Element]:
    document = ElementTree.Element("")
    originals, stack = {}, [(document, root)]
    while stack:
        parent, element = stack.pop()
        originals[copy := ElementTree.SubElement(parent, element.tag, element.attributes)] = element
        stack += [(copy, child) for child in reversed(element.children)]
    found = {copy for path in paths for copy in document.findall(f".{path}")}
    return [element for copy, element in originals.items() if copy in found]
