"""`qhub study`."""

import re
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from qhub.cli import _arguments, _live, _options
from qhub.cli._output import number, say, show_json, show_table, show_warning
from qhub.cli._run_json import run_json
from qhub.core.function import Function
from qhub.errors import QhubError
from qhub.formats.sheets.variable_values import parse_value
from qhub.markets.live import Standing, still_matters
from qhub.markets.standing import verdict
from qhub.markets.study import Ask, Study, StudyReport
from qhub.markets.study.reports import as_record

_PLURALS = ("seconds", "minutes", "hours", "days", "weeks", "months", "years")
_journal = click.argument("journal", type=Path)


class _InOrderOfUse(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


@click.group("study", cls=_InOrderOfUse)
def command() -> None:
    """Decide F by work that people do: ask, work, tell.

    \b
    Examples:
      qhub study new site.jsonl 'soil & (well | spring)' --unit days
      qhub study ask site.jsonl
      qhub study tell site.jsonl soil --spent 2
      qhub study tell site.jsonl soil --spent 0.5 --value 1
    """


@command.command()
@_journal
@_options.per_variable(
    "--hints", metavar="A=COST,...", help="Guess what some of the variables cost."
)
@click.option(
    "--step",
    "--beta",
    type=float,
    help="The least amount worth asking for.  [default: 1, or a fraction of the least hint]",
)
@click.option("--unit", default="", metavar="WORD", help="What amounts are in: hours, EUR.")
@_live.strategy
@_live.eps
@_options.threshold
@_options.as_json
@_options.loads_function
def new(
    journal: Path,
    f: Function,
    seed: int,
    hints: str | None,
    step: float | None,
    unit: str,
    strategy: str,
    eps: float | None,
    threshold: float | None,
    as_json: bool,
) -> None:
    """Begin a study of F in a new file."""
    if not journal.suffix and re.search(r"[&|^]|[=-]>", journal.name):
        raise QhubError(f"{str(journal)!r} looks like a formula. Name the new file first, then F.")
    chosen = _live.chosen_strategy(strategy, eps, threshold)
    guesses = _arguments.named_values(hints, f.variables, "hint") if hints else None
    study = Study.create(journal, f, chosen, hints=guesses, step=step, unit=unit, seed=seed)
    if not as_json:
        say(f"Began the study in {journal}.")
    _show(study, as_json)


@command.command()
@_journal
@click.option("-n", "--count", type=int, default=1, help="Ask for this many things side by side.")
@_options.as_json
def ask(journal: Path, count: int, as_json: bool) -> None:
    """Say what to invest in next, and how much."""
    _show(Study(journal), as_json, count)


@command.command()
@_journal
@click.argument("variable")
@click.option("--spent", required=True, metavar="AMOUNT", help="What this piece of work cost.")
@click.option("--value", metavar="BIT", help="1 or 0, yes or no, if the bit came out.")
@click.option("--note", default="", metavar="TEXT", help="Anything to keep with the report.")
@_options.as_json
def tell(
    journal: Path, variable: str, spent: str, value: str | None, note: str, as_json: bool
) -> None:
    """Report work on any variable, asked for or not."""
    study = Study(journal)
    name = variable if variable in study.function.variables else _arguments.unquoted(variable)
    bit = None if value is None else parse_value(value, "value")
    report = study.tell(name, parse_value(spent, "cost"), bit, note=note)
    if not as_json:
        say(f"Recorded {_describe(report, study.unit)}")
    _show_after(study, as_json, report)


@command.command()
@_journal
@_options.as_json
def status(journal: Path, as_json: bool) -> None:
    """Show each variable, the spend so far and Pr[f = 1]."""
    study = Study(journal)
    if not as_json:
        show_table(["variable", "state", ">spent", ">influence"], _rows(study, study.status()))
        say()
    _show(study, as_json)


@command.command()
@_journal
@_options.as_json
def log(journal: Path, as_json: bool) -> None:
    """List the reports."""
    reports = Study(journal).reports()
    if as_json:
        show_json({"reports": [as_record(report) for report in reports]})
        return
    rows = [
        [
            str(report.number),
            f"{report.time.astimezone():%Y-%m-%d %H:%M}",
            report.variable,
            _amount(report.spent),
            "" if report.value is None else f"{report.value:d}",
            report.note,
        ]
        for report in reports
    ]
    show_table([">report", "time", "variable", ">spent", ">value", "note"], rows)


@command.command()
@_journal
@click.argument("report", type=int, required=False)
@_options.as_json
def undo(journal: Path, report: int | None, as_json: bool) -> None:
    """Withdraw a mistaken report, by default the latest."""
    study = Study(journal)
    undone = study.undo(report)
    if not as_json:
        say(f"Withdrew {_describe(undone, study.unit)}")
    _show_after(study, as_json, undone)


def _show(study: Study, as_json: bool, count: int = 1, **more: Any) -> None:
    asks, standing = study.ask_many(count), study.status()
    if as_json:
        keys = run_json(study.function, study.strategy, standing)
        show_json(keys | {"unit": study.unit, "asks": [asdict(ask) for ask in asks]} | more)
        return
    say(f"Spent:  {_amount(standing.cost, study.unit)}")
    say(f"Answer: {verdict(standing, with_reason=False)}")
    for index, ask in enumerate(asks):
        say(f"{'Also:' if index else 'Next:'}   {_instruction(ask, standing, study.unit)}")


def _show_after(study: Study, as_json: bool, report: StudyReport) -> None:
    """The journal has been written, so a fault now must not look like a refusal."""
    try:
        _show(study, as_json, report=as_record(report))
    except QhubError as error:
        show_warning(f"That is recorded, but there is no next ask. {error}")
        if as_json:
            show_json({"report": as_record(report)})


def _instruction(ask: Ask, standing: Standing, unit: str) -> str:
    amount = _amount(ask.amount, unit) + (" more" if standing.spent[ask.variable] else "")
    if ask.until_revealed:
        return f"work on {ask.variable} until it comes out; start with {amount}"
    return f"spend up to {amount} on {ask.variable}"


def _rows(study: Study, standing: Standing) -> list[list[str]]:
    start = study.function
    f, free = start.restrict(standing.values), start.free
    matters, rows = still_matters(f), []
    for i, name in enumerate(f.variables):
        if not free[i]:
            state = f"given as {start.p[i]:g}"
        elif name in standing.values:
            state = f"came out {standing.values[name]:d}"
        else:
            state = "open" if matters[i] else "does not matter"
        influence = (
            f"{'' if f.exact else 'about '}{number(f.influence(name))}" if matters[i] else ""
        )
        rows.append([name, state, _amount(standing.spent[name]), influence])
    return rows


def _describe(report: StudyReport, unit: str) -> str:
    outcome = "no value yet" if report.value is None else f"it came out {report.value:d}"
    spent = _amount(report.spent, unit)
    return f"report {report.number}: {spent} on {report.variable}, and {outcome}."


def _amount(value: float, unit: str = "") -> str:
    """Show every digit that was reported: these are accounts, not estimates."""
    if value == 1 and unit in _PLURALS:
        unit = unit.removesuffix("s")
    return f"{value:,.12g} {unit}".rstrip()
