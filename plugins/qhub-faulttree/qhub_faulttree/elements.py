"""A model's parts, as both formats give them: elements that know their file and line."""

import math
import re
import warnings
from dataclasses import dataclass, field
from pathlib import Path

import qhub

#: The tag of a part that is an error, given in its attribute "cause", if the top event needs it.
UNSUPPORTED = "#unsupported"

_BOOLEANS = {"true": True, "1": True, "false": False, "0": False}


@dataclass(eq=False, slots=True)
class Element:
    tag: str
    attributes: dict[str, str]
    path: Path
    line: int
    children: list["Element"] = field(default_factory=list, repr=False)
    #: The names of the fault tree and the components around it, outermost first.
    scope: tuple[str, ...] = ()
    label: str = ""

    @property
    def place(self) -> str:
        return f"{self.path}, line {self.line}"

    @property
    def name(self) -> str:
        return self.text("name")

    def get(self, attribute: str, default: str = "") -> str:
        return self.attributes.get(attribute, default).strip()

    def text(self, attribute: str) -> str:
        if not (text := self.attributes.get(attribute, "").strip()):
            raise self.error(f"<{self.tag}> needs the attribute {attribute!r}.")
        return text

    def number(self, attribute: str) -> float:
        if (value := number(self.text(attribute))) is None:
            raise self._wrong(attribute, "a number such as 0.001 or 1e-3")
        return value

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

    def descendants(self) -> list["Element"]:
        """Return everything inside, level by level."""
        parts = self.children.copy()
        for part in parts:
            parts += part.children
        return parts

    def error(self, cause: str) -> qhub.QhubError:
        return qhub.file_error(self.path, self.line, cause)

    def warn(self, notice: str) -> None:
        warnings.warn(f"{self.place}: {notice}", qhub.QhubWarning, stacklevel=2)

    def _wrong(self, attribute: str, wanted: str) -> qhub.QhubError:
        found = self.text(attribute)[:40]
        return self.error(f"{attribute!r} of <{self.tag}> must be {wanted}, not {found!r}.")


def boolean(value: object) -> bool | None:
    return _BOOLEANS.get(str(value).strip().lower())


def number(value: object) -> float | None:
    try:
        result = float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return None
    return result if math.isfinite(result) else None
