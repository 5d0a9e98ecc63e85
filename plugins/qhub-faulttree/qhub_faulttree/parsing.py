"""One XML file as elements. No entity is expanded, and nothing is fetched.

The parser is expat, since libxml2, and so lxml, stops at 2,048 levels of nesting.
"""

import os
import re
from pathlib import Path
from typing import NoReturn
from xml.parsers import expat

import qhub
from qhub_faulttree.elements import Element

#: The text is already decoded, and expat allows no space before a declaration.
_DECLARATION = re.compile(r"\A\s*<\?xml\s[^>]*>")
_MOST_TAGS = 2_000_000


def check_size(path: Path, size: int, limit: int, what: str) -> None:
    """Refuse a large file, unless qhub's own limits on files are lifted."""
    if size > limit and os.environ.get("QHUB_NO_SIZE_LIMITS", "") in ("", "0"):
        raise qhub.LimitError(
            f"{path}: it has over {limit:,} {what}, which is the limit. To read it anyway, set the "
            "environment variable QHUB_NO_SIZE_LIMITS=1."
        )


def parse(path: Path) -> Element:
    """Return a file's root element. A label becomes its parent's, and attributes are dropped."""
    text = _DECLARATION.sub(lambda found: re.sub(r"\S", "", found[0]), qhub.read_text(path), 1)
    check_size(path, text.count("<"), _MOST_TAGS, "tags")
    parser = expat.ParserCreate()
    open_elements = [Element("", {}, path, 0)]

    def start(tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        open_elements.append(Element(tag, attributes, path, parser.CurrentLineNumber))

    def end(_: str) -> None:
        element = open_elements.pop()
        if element.tag == "label" and len(open_elements) > 1:
            open_elements[-1].label = " ".join(element.label.split())
        elif element.tag != "attributes" or len(open_elements) == 1:
            open_elements[-1].children.append(element)

    def characters(content: str) -> None:
        element = open_elements[-1]
        if element.tag == "label":
            element.label += content
        elif not content.isspace() and element.tag.endswith(("-basic-event", "-house-event")):
            raise element.error(  # A bare value would otherwise be lost in silence.
                f'stray text {content.strip()[:40]!r}. Write <float value="..."/>, '
                '<constant value="..."/> or <label>...</label>.'
            )

    def refuse_entity(*_: object) -> NoReturn:
        raise qhub.file_error(
            path,
            parser.CurrentLineNumber,
            "XML entities are not supported, since they are unsafe. Write out their text, and join "
            'files with <include file="..."/>.',
        )

    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = characters
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse_entity
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        cause = f"this is not well-formed XML: {expat.ErrorString(error.code)}."
        raise qhub.file_error(path, error.lineno, cause) from None
    return open_elements[0].children.pop()
