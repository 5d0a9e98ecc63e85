"""One XML file as elements that know their line. No entity is expanded, and nothing is fetched."""

import codecs
import math
import re
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from xml.sax import SAXParseException
from xml.sax.handler import ContentHandler, feature_external_ges
from xml.sax.xmlreader import AttributesImpl

from defusedxml import DefusedXmlException
from defusedxml.expatreader import DefusedExpatParser

import qhub

_DECLARATION = re.compile(r"\A\s*<\?xml\s[^>]*>")
_ENCODING = re.compile(rb"""\s*<\?xml\s[^>]*encoding\s*=\s*["']([\w.-]+)""")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    b"<\0": "utf-16-le",
    b"\0<": "utf-16-be",
}
_BOOLEANS = {"true": True, "1": True, "false": False, "0": False}
#: These only document a model, and are dropped with all that they hold.
_NOTES = {"label", "attributes"}


@dataclass(eq=False)
class Element:
    tag: str
    attributes: dict[str, str]
    path: Path
    line: int
    children: list["Element"] = field(default_factory=list, repr=False)
    #: The names of the fault tree and the components around it, outermost first.
    scope: tuple[str, ...] = ()

    @property
    def place(self) -> str:
        return f"{self.path}, line {self.line}"

    @property
    def name(self) -> str:
        return self.text("name")

    def text(self, attribute: str) -> str:
        if not self.attributes.get(attribute):
            raise self.error(f"<{self.tag}> needs the attribute {attribute!r}.")
        return self.attributes[attribute]

    def number(self, attribute: str) -> float:
        try:
            if math.isfinite(number := float(self.text(attribute))):
                return number
        except ValueError:
            pass
        raise self._wrong(attribute, "a number such as 0.001 or 1e-3")

    def count(self, attribute: str) -> int:
        if not re.fullmatch(r"\+?[0-9]{1,9}", self.text(attribute)):
            raise self._wrong(attribute, "a whole number")
        return int(self.text(attribute))

    def boolean(self, attribute: str) -> bool:
        if (value := boolean(self.text(attribute))) is None:
            raise self._wrong(attribute, "true or false")
        return value

    def operands(self, least: int, most: float) -> list["Element"]:
        """Return the children, of which there must be between `least` and `most`."""
        if not least <= len(self.children) <= most:
            wanted = str(least) if least == most else f"{least} to {most}"
            wanted = f"at least {least}" if most == math.inf else wanted
            raise self.error(f"<{self.tag}> takes {wanted} element(s), not {len(self.children)}.")
        return self.children

    def error(self, cause: str) -> qhub.QhubError:
        return qhub.QhubError(f"{self.place}: {cause}")

    def warn(self, notice: str) -> None:
        warnings.warn(f"{self.place}: {notice}", qhub.QhubWarning, stacklevel=2)

    def _wrong(self, attribute: str, wanted: str) -> qhub.QhubError:
        found = self.text(attribute)[:40]
        return self.error(f"{attribute!r} of <{self.tag}> must be {wanted}, not {found!r}.")


def boolean(value: object) -> bool | None:
    return _BOOLEANS.get(str(value).strip().lower())


def parse(path: Path) -> Element:
    """Return a file's root element."""
    parser = DefusedExpatParser(forbid_dtd=False, forbid_entities=True, forbid_external=False)
    # A DOCTYPE may name a DTD, which is then skipped.
    parser.setFeature(feature_external_ges, False)
    handler = _Handler(path, parser)
    parser.setContentHandler(handler)
    try:
        parser.feed(_text(path))
        parser.close()
    except SAXParseException as error:
        cause = f"this is not well-formed XML: {error.getMessage()}."
        raise qhub.QhubError(f"{path}, line {error.getLineNumber()}: {cause}") from None
    except DefusedXmlException:
        raise handler.no_entities() from None
    return handler.root


def _text(path: Path) -> str:
    """Decode the file here, since the parser knows few encodings and allows no leading space."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise qhub.QhubError(f"Cannot read {path}: {error.strerror}.") from error
    declared = _ENCODING.match(data)
    encoding = declared[1].decode() if declared else "utf-8"
    # A declaration that can be read as ASCII is not in UTF-16, whatever it says.
    encoding = "utf-8" if encoding.lower().startswith("utf-") else encoding
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), encoding)
    try:
        text = data.decode(encoding).lstrip("\ufeff").rstrip("\x1a\0")
    except (LookupError, UnicodeError):
        raise qhub.QhubError(
            f"{path}: cannot read this as {encoding}. Save it as UTF-8, or name its encoding in "
            '<?xml version="1.0" encoding="..."?>.'
        ) from None
    if not text.strip():
        raise qhub.QhubError(f"{path}: the file is empty.")
    return _DECLARATION.sub(lambda declaration: re.sub(r"\S", "", declaration[0]), text)


class _Handler(ContentHandler):
    def __init__(self, path: Path, parser: DefusedExpatParser) -> None:
        super().__init__()
        self._path, self._parser = path, parser
        self._open: list[Element] = []

    def startElement(self, name: str, attrs: AttributesImpl) -> None:  # noqa: N802
        attributes = {key: value.strip() for key, value in attrs.items()}
        element = Element(name.rpartition(":")[2], attributes, self._path, self._line())
        if not self._open:
            self.root = element
        elif element.tag not in _NOTES:
            self._open[-1].children.append(element)
        self._open.append(element)

    def endElement(self, name: str) -> None:  # noqa: N802
        self._open.pop()

    def characters(self, content: str) -> None:
        """Refuse a bare value in a definition, which would otherwise be lost in silence."""
        if content.strip() and self._open[-1].tag.endswith(("-basic-event", "-house-event")):
            raise self._open[-1].error(
                f'stray text {content.strip()[:40]!r}. Write <float value="..."/>, '
                '<constant value="..."/> or <label>...</label>.'
            )

    def skippedEntity(self, name: str) -> None:  # noqa: N802
        raise self.no_entities()

    def no_entities(self) -> qhub.QhubError:
        return qhub.QhubError(
            f"{self._path}, line {self._line()}: XML entities are not supported, since they are "
            'unsafe. Write out their text, and join files with <include file="..."/>.'
        )

    def _line(self) -> int:
        return self._parser.getLineNumber() or 1
