"""The record of one decision, and how it is shown."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import InitVar, dataclass, field
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any, NamedTuple

from qhub.core.diagnosis import reason_of_run
from qhub.core.function import Function, labelled, rough_mean
from qhub.errors import LimitError, listing
from qhub.helpers.display import Block, Displayed, TextTable, data_frame, number
from qhub.helpers.values import TIE, Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_SUSPECTS = 5


@dataclass(frozen=True)
class Reveal:
    """One value coming out.

    Attributes:
        variable: Whose value it is.
        value: A bool, unless the function takes numbers or categories.
        spent: What had been spent on each variable by then, in variable order.
    """

    variable: str
    value: Any
    spent: Floats = field(repr=False, compare=False)


class Setting(NamedTuple):
    """What a run decided, and with which strategy."""

    f: Function
    strategy: str
    eps: float


@dataclass(frozen=True)
class Run(Displayed):
    """One decision. `print` shows it as `qhub run` does.

    Attributes:
        answer: The strategy's answer, which may be wrong if its eps is above 0.
        cost: The total paid, also on variables that never came out.
        spent: What was paid on each variable, by name.
        revealed: The names whose values came out, in order.
        trace: A `Reveal` for each of those.
        queries: The calls made to a black box; 0 on other backends.
        setting: The function, the strategy's name and its eps, for `reason` and for printing.
            Pickles and `asdict` leave it out, so that they hold plain data.
    """

    answer: bool
    cost: float
    spent: dict[str, float]
    revealed: list[str]
    trace: tuple[Reveal, ...] = field(repr=False)
    queries: int = field(default=0, compare=False)
    setting: InitVar[Setting | None] = None

    def __post_init__(self, setting: Setting | None) -> None:
        vars(self)["setting"] = setting

    @property
    def values(self) -> dict[str, Any]:
        """The values that came out, by name, in order."""
        return {reveal.variable: reveal.value for reveal in self.trace}

    @cached_property
    def reason(self) -> dict[str, Any] | None:
        """A minimal part of the values that forces the answer; None if it is not certain.

        Where the given values decide f by themselves, it is a part of those.
        """
        setting = self._setting()
        if setting is None or setting.f.restrict(self.values).constant() != self.answer:
            return None
        return reason_for(setting.f, self.values)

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

        setting = self._setting()
        who = setting.strategy if setting else "The strategy"
        title = f"{who} answers {self.answer:d} at a cost of {number(self.cost)}"
        f = setting.f if setting else None
        return draw_run(self, title, f.variable_labels if f else {}, path, _takes_bits(f))

    def __getstate__(self) -> dict[str, Any]:
        return {"reason": self.reason} | vars(self) | {"setting": None}

    def _setting(self) -> Setting | None:
        return vars(self).get("setting")

    def _blocks(self) -> list[Block]:
        setting = self._setting()
        f = setting.f if setting else None
        shown: list[Block] = [*_heading(setting), ""] if setting else []
        shown.append(self._table(f))
        values = self.values
        if unrewarded := {k: paid for k, paid in self.spent.items() if paid and k not in values}:
            parts = listing(f"{name} {number(paid)}" for name, paid in unrewarded.items())
            shown += ["", f"Paid without a reveal: {number(sum(unrewarded.values()))} ({parts})"]
        shown.append("")
        if self.reason is not None:
            inferred = f.restrict(values).inferred if f else {}
            causes = [
                f"{_name(f, name)} = {value_text(value, _takes_bits(f))}"
                + (origin(f, name) if name in inferred or name not in values else "")
                for name, value in self.reason.items()
            ]
            shown.append(f"Reason: {listing(causes) if causes else 'f is constant'}")
        shown += [f"Answer: {self.answer:d} ({self._doubt(f)})", f"Cost:   {number(self.cost)}"]
        return shown + [f"Oracle calls: {self.queries:,}"] * bool(self.queries)

    def _table(self, f: Function | None) -> TextTable:
        headers = ["revealed", ">value", ">paid on it", ">paid in all"]
        positions = {name: i for i, name in enumerate(self.spent)}
        rows = [["(start)", "", "", "0"]]
        for reveal in self.trace:
            paid = map(number, [reveal.spent[positions[reveal.variable]], reveal.spent.sum()])
            value = value_text(reveal.value, _takes_bits(f))
            rows.append([_name(f, reveal.variable), value, *paid])
        if f is not None:
            seeking = f.observed_value is not None
            headers.append("likeliest suspect" if seeking else ">Pr[f = 1]")
            for row, state in zip(rows, self._states(f), strict=True):
                row.append(next(_suspects(state), "") if seeking else _chance(state))
        return TextTable(headers, rows)

    def _states(self, f: Function) -> Iterator[Function]:
        yield f
        for reveal in self.trace:
            yield (f := f.restrict({reveal.variable: reveal.value}))

    def _doubt(self, f: Function | None) -> str:
        if self.reason is not None:
            return "certain"
        if f is None:
            return "not certain"
        f = f.restrict(self.values)
        if f.exact and not f.probabilities()[not self.answer]:
            if f.takes_bits:
                return "not certain, though the chance of an error is too small to compute"
            return "not certain, though no values in the data would change it"
        if f.exact:
            return f"wrong with probability {number(f.probabilities()[not self.answer])}"
        if (chance := abs(self.answer - rough_mean(f))) == 0:
            return "not certain, though no sample disagrees"
        return f"wrong with an estimated probability {number(chance)}"


def reason_for(f: Function, values: Mapping[str, Any]) -> dict[str, Any] | None:
    """Return why a run on f is certain, or None. If it needed no value, look among the given."""
    found = reason_of_run(f, values)
    if found != {} or not (given := given_values(f)):
        return found
    whole = f.observing(None).unrestricted()
    if assumed := given_values(whole):
        whole = whole.with_p(dict.fromkeys(assumed, 0.5))
    with suppress(LimitError):
        found = reason_of_run(whole, given)
    return found or given  # A large circuit was restricted for good as it was loaded.


def given_values(f: Function) -> dict[str, Any]:
    """Return the values that were known from the start: restricted, or with a p of 0 or 1."""
    f = f.observing(None)
    chances = zip(f.variables, f.p.tolist(), strict=True) if f.takes_bits else ()
    return {name: bool(p) for name, p in chances if p in (0, 1)} | f.given


def origin(f: Function | None, name: str) -> str:
    """Mark a value that no work brought out."""
    if f is None:
        return " (known)"
    return " (given)" if name in given_values(f) else " (inferred)"


def frame_of(spent: Mapping[str, float], values: Mapping[str, Any]) -> Any:
    """Return one decision as a data frame. `values` are in the order in which they came out."""
    order = {name: k for k, name in enumerate(values, 1)}
    columns = {
        "variable": list(spent),
        "spent": list(spent.values()),
        "value": [values.get(name) for name in spent],
        "order": [order.get(name) for name in spent],
    }
    return data_frame(columns, "variable").astype({"order": "Int64"})


def idle_notice(f: Function, eps: float) -> str | None:
    """Explain why a strategy may answer without paying anything, if eps is the cause."""
    if (
        f.constant() is not None
        or f.observed_value is not None
        or not eps
        or f.bias() > eps * (1 + TIE)
    ):
        return None
    usual, about = f.likelier_value(), "" if f.exact else "about "
    why = f", or --observed {not usual:d} if f is known to be {not usual:d}" * f.takes_bits
    return (
        f"eps {eps:g} is at or above f's bias, {about}{number(f.bias())}, so to answer {usual:d} "
        f"without looking is within the error allowed, though it misses every {not usual:d}. "
        f"Try --eps 0{why}."
    )


def value_text(value: Any, as_bit: bool = True) -> str:
    """Show a number or a category as it is, and a bool as 0 or 1, or else as false or true."""
    if value is None:
        return "missing"
    if isinstance(value, bool):
        return f"{value:d}" if as_bit else str(value).lower()
    return f"{value:g}" if isinstance(value, float) else str(value)


def _heading(setting: Setting) -> Iterator[str]:
    f, strategy, eps = setting
    if f.observed_value is None:
        yield f"{strategy} at eps {eps:g}, on the {f.backend} backend"
        return
    yield f"{strategy}, finding why f is {f.observed_value:d}, on the {f.backend} backend"
    if f.constant() is None:
        yield f"Suspects: {listing(_suspects(f, named=True), _MOST_SUSPECTS)}"


def _suspects(f: Function, named: bool = False) -> Iterator[str]:
    about = "" if f.exact else "about "
    for name, chance in f.suspects().items() if f.constant() is None else ():
        yield f"{labelled(f, name) if named else name} {about}{number(chance)}"


def _chance(f: Function) -> str:
    return number(f.mean()) if f.exact else f"about {number(rough_mean(f))}"


def _takes_bits(f: Function | None) -> bool:
    return f is None or f.takes_bits


def _name(f: Function | None, name: str) -> str:
    return name if f is None else labelled(f, name)
