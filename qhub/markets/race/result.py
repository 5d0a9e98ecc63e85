"""How a race ended, and how that is shown."""

from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from typing import Any

from qhub.errors import visible
from qhub.helpers.display import Block, TextTable, number, printable
from qhub.markets.runs import given_values
from qhub.markets.standing import Standing, verdict, word

_MOST_OUTPUTS = 5


@dataclass(frozen=True)
class RaceResult(Standing):
    """How a race ended: a `Standing`, whose answer is None if the budget ran out first.

    `print` shows it as `qhub race` does.

    Attributes:
        states: Each job's fate: "true", "false", "done" with a value that is no bit, "ended" if it
            was cancelled before its value, or "skipped" if it never started.
        logs: The file with the output of each command that was started.
        last_lines: The end of each of those commands' output.
        timed_out: The jobs that are false because their timeout ran out.
        blocked: The jobs that are false without running, each with the need that was false.
        unit: What the costs count: "seconds", or "steps" if every job is a generator.
        function: f as it was at the start, as in `Standing`.
    """

    states: dict[str, str] = field(repr=False)
    logs: dict[str, Path] = field(repr=False)
    last_lines: dict[str, list[str]] = field(default_factory=dict, repr=False)
    timed_out: list[str] = field(default_factory=list, repr=False)
    blocked: dict[str, str] = field(default_factory=dict, repr=False)
    unit: str = field(default="seconds", repr=False)

    def to_frame(self) -> Any:
        """Return a pandas data frame with each variable's `spent`, `value`, `order` and `state`."""
        frame = super().to_frame()
        return frame.assign(state=[self.states.get(name) for name in self.spent])

    def __str__(self) -> str:
        return "\n".join([super().__str__(), *failing_output(self)])

    def _repr_html_(self) -> str:
        output = "\n".join(failing_output(self)).strip()
        return super()._repr_html_() + (f"<pre>{escape(output)}</pre>" if output else "")

    def _blocks(self) -> list[Block]:
        in_seconds = self.unit == "seconds"
        amount = duration if in_seconds else number
        given = {} if (f := self._function()) is None else given_values(f)
        rows = [
            [self._label(name), self._fate(name, given), amount(spent) if spent else ""]
            for name, spent in ((name, self.spent[name]) for name in self.states)
        ]
        answer = f"Answer: {verdict(self)}"
        if not rows:
            return [answer]
        table = TextTable(["job", "result", ">time" if in_seconds else ">cost"], rows)
        return [table, "", f"Cost:   {amount(self.cost)}", answer]

    def _fate(self, name: str, given: dict[str, Any]) -> str:
        if name in self.blocked:
            return f"false (needs {self.blocked[name]})"
        if name in given:
            return f"{word(given[name])} (given)"
        if name in self.values:
            return word(self.values[name]) + " (timed out)" * (name in self.timed_out)
        return state_text(self.states[name])


def failing_output(result: RaceResult) -> list[str]:
    """Return, as lines to print, the end of the output of the jobs that made the answer false."""
    if result.answer is not False:
        return []
    causes = result.reason
    if causes is None:
        causes = {name: value for name, value in result.values.items() if value is False}
    names = [name for name in causes if result.last_lines.get(name)]
    names.sort(key=lambda name: causes[name] is not False)
    lines = []
    for name in names[:_MOST_OUTPUTS]:
        place = f", from {result.logs[name]}" if name in result.logs else ""
        lines += ["", visible(f"The last lines of {name}{place}:")]
        lines += [f"  {printable(line)}" for line in result.last_lines[name]]
    if more := len(names[_MOST_OUTPUTS:]):
        lines += ["", f"See the logs for {more} more."]
    return lines


def state_text(state: str) -> str:
    """Return a job's state as people would say it."""
    return "cancelled" if state == "ended" else state


def duration(seconds: float) -> str:
    """Return a time for people to read."""
    if 0 < seconds < 0.01:
        return f"{1000 * seconds:.2g} ms"
    if seconds < 59.995:
        return f"{seconds:.2f} s"
    minutes, rest = divmod(round(seconds), 60)
    if minutes < 60:
        return f"{minutes} min {rest:02} s"
    return f"{minutes // 60} h {minutes % 60:02} min"
