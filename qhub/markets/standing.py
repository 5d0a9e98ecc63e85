"""Where a race or a study stands, and how that is put in words."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, InitVar, dataclass, field
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any

from qhub.core.function import Function, labelled
from qhub.errors import listing, visible
from qhub.helpers.display import Block, Displayed, TextTable, number
from qhub.markets.runs import Reveal, frame_of, origin, reason_for, value_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ANSWERS = {True: "true", False: "false", None: "undecided"}
_MOST_SUSPECTS = 5


@dataclass(frozen=True)
class Standing(Displayed):
    """Where a race or a study stands. `print` shows it as a table.

    Attributes:
        answer: f's value, or None while it is undecided.
        certain: True once the values decide f. With an eps above 0, an answer may come sooner.
        probability: Pr[f = 1], given the values.
        exact: False if that probability is an estimate.
        cost: The total spent, also on variables that never came out.
        spent: What was spent on each variable, by name.
        revealed: The names whose values came out, in order.
        values: Those values, by name.
        trace: A `Reveal` for each value that work brought out.
        function: f as it was at the start, for `reason` and for printing. Pickles and `asdict`
            leave it out, so that they hold plain data.
    """

    answer: bool | None
    certain: bool
    probability: float
    exact: bool
    cost: float
    spent: dict[str, float]
    revealed: list[str]
    values: dict[str, Any]
    trace: tuple[Reveal, ...] = field(repr=False)
    _: KW_ONLY
    function: InitVar[Function | None] = None

    def __post_init__(self, function: Function | None) -> None:
        vars(self)["function"] = function

    @cached_property
    def reason(self) -> dict[str, Any] | None:
        """A minimal part of the values that forces the answer; None until that is certain.

        Where the given values decide f by themselves, it is a part of those.
        """
        if not self.certain or (f := self._function()) is None:
            return None
        found = reason_for(f, {reveal.variable: reveal.value for reveal in self.trace})
        return reason_for(f, self.values) if found is None else found

    def to_frame(self) -> Any:
        """Return a pandas data frame with each variable's `spent`, `value` and `order`.

        The last two are missing for a variable that did not come out.
        """
        return frame_of(self.spent, self.values)

    def plot(self, path: str | PathLike[str] | None = None) -> "Figure":
        """Draw each variable's investment over time. This needs the `plot` extra.

        Args:
            path: A .png, .svg or .pdf file to write as well.

        Returns:
            The Matplotlib figure.
        """
        from qhub.markets.figures import draw_run

        f = self._function()
        seeking = f is not None and f.observed_value is not None and not self.certain
        state = "Cause not yet known" if seeking else _ANSWERS[self.answer].capitalize()
        title = f"{state} at a cost of {number(self.cost)}"
        return draw_run(self, title, f.variable_labels if f else {}, path, as_bits=False)

    def __bool__(self) -> bool:
        """Keep `if qhub.race(...)` from passing whatever the answer."""
        raise TypeError("Test its `answer`, which is True, False, or None if undecided.")

    def __getstate__(self) -> dict[str, Any]:
        return {"reason": self.reason} | vars(self) | {"function": None}

    def _function(self) -> Function | None:
        return vars(self).get("function")

    def _label(self, name: str) -> str:
        f = self._function()
        return visible(name) if f is None else labelled(f, name)

    def _blocks(self) -> list[Block]:
        rows = [
            [self._label(name), word(self.values.get(name, "")), number(spent)]
            for name, spent in self.spent.items()
            if spent or name in self.values
        ]
        facts = [f"Cost:   {number(self.cost)}", f"Answer: {verdict(self)}"]
        return [TextTable(["variable", "value", ">spent"], rows), "", *facts] if rows else [*facts]


def word(value: Any) -> str:
    """Put a variable's value in words."""
    return visible(value_text(value, as_bit=False))


def chance(probability: float, exact: bool) -> str:
    """Spell out Pr[f = 1] for an f that is still in doubt, however little."""
    text = number(probability)
    qualifier = "nearly " if text in ("0", "1") and exact else "" if exact else "about "
    return f"Pr[f = 1] is {qualifier}{text}"


def verdict(standing: Standing, with_reason: bool = True) -> str:
    """Return the answer in words, with its reason or with the doubt that is left."""
    answer, f = _ANSWERS[standing.answer], standing._function()
    if standing.certain:
        if not with_reason or (reason := standing.reason) is None:
            return answer
        return f"{answer}, because {_facts(standing, reason) if reason else 'f is constant'}"
    if f is not None and f.observed_value is not None:
        suspects = f.restrict(standing.values).suspects().items()
        ranked = listing((f"{labelled(f, k)} {number(p)}" for k, p in suspects), _MOST_SUSPECTS)
        return f"{word(f.observed_value)} as observed, cause not yet known (suspects: {ranked})"
    doubt = "" if standing.answer is None else "not certain: "
    return f"{answer} ({doubt}{chance(standing.probability, standing.exact)})"


def _facts(standing: Standing, values: Mapping[str, Any]) -> str:
    """Return text such as "a and b are true, and c is false"."""
    groups: dict[str, list[str]] = {}
    for name, value in values.items():
        mark = "" if name in standing.values else origin(standing._function(), name)
        groups.setdefault(word(value) + mark, []).append(standing._label(name))
    return _joined(
        [f"{_joined(names)} {'are' if names[1:] else 'is'} {it}" for it, names in groups.items()],
        ", and ",
    )


def _joined(words: list[str], last: str = " and ", most: int = 12) -> str:
    if len(words) > most:
        words = [*words[:most], f"{len(words) - most} more"]
    return last.join(filter(None, [", ".join(words[:-1]), words[-1]]))
