"""`qhub study`."""

import math
import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from functools import wraps
from pathlib import Path
from typing import Any

import click

from qhub.cli import _arguments, _live, _options
from qhub.cli._output import say, show, show_json, show_table, show_warning
from qhub.cli._run_json import run_json
from qhub.core.function import Function
from qhub.errors import QhubError, visible
from qhub.markets.study import (
    Study,
    StudyReport,
    advice,
    function_outline,
    name_in_history,
    variable_table,
)
from qhub.markets.study.reports import as_record, as_written
from qhub.markets.study.text import amount, value_text

_journal = click.argument("journal", type=Path)
_note = click.option("--note", default="", metavar="TEXT", help="Anything to keep with it.")
_REOPENING = [
    _journal,
    click.option(
        "-f",
        "--function",
        metavar="F",
        help="The function, if the journal keeps only its fingerprint.",
    ),
    click.option("--data", type=Path, metavar="FILE", help="Its rows, if it was given any."),
    _options.types,
    click.option(
        "-O",
        "--option",
        "options",
        multiple=True,
        metavar="NAME=VALUE",
        help="An option for loading it, in place of the journal's. May be repeated.",
    ),
]


def _opens_study(command: Callable[..., None]) -> Callable[..., None]:
    """Add the argument JOURNAL, and the options that give its function. It gets `study`."""

    @wraps(command)
    def wrapper(
        journal: Path,
        function: str | None,
        data: Path | None,
        types: str | None,
        options: tuple[str, ...],
        **rest: Any,
    ) -> None:
        if function is None and (data or options):
            raise QhubError("--data and -O are for loading a function. Name it with --function F.")
        settings = _arguments.options(options)
        if flags := settings.keys() & {"path", "f", "source", "data"}:
            raise QhubError(f"{min(flags)!r} is no --option here.")
        settings |= _options.data_option(data, types)
        command(study=Study(journal, function, **settings), **rest)

    for decorator in reversed(_REOPENING):
        wrapper = decorator(wrapper)
    return wrapper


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
      qhub study tell site.jsonl soil --spent 12h --value yes
    """


@command.command()
@_journal
@_options.per_variable(
    "--hints", metavar="A=COST,...", help="Guess what some of the variables cost."
)
@click.option(
    "--step",
    "--beta",
    metavar="AMOUNT",
    help="The least amount worth asking for.  [default: 1, or a fraction of the least hint]",
)
@click.option("--unit", default="", metavar="WORD", help="What amounts are in: hours, EUR.")
@_options.no_pause
@_options.history
@_options.observed
@click.option("--fingerprint", is_flag=True, help="Keep only a fingerprint of F in the journal.")
@_live.strategy
@_live.eps
@_options.threshold
@_options.as_json
@_options.loads_function
def new(
    journal: Path,
    f: Function,
    hints: str | None,
    step: str | None,
    unit: str,
    strategy: str,
    eps: float | None,
    threshold: float | None,
    as_json: bool,
    **settings: Any,
) -> None:
    """Begin a study of F in a new file."""
    from qhub.formats.sheets.quantities import parse_cost

    if not journal.suffix and re.search(r"[&|^]|[=-]>", journal.name):
        raise QhubError(f"{str(journal)!r} looks like a formula. Name the new file first, then F.")
    study = Study.create(
        journal,
        f,
        _live.chosen_strategy(strategy, eps, threshold),
        hints=_arguments.named_values(hints, f.variables, "hint", unit) if hints else None,
        step=None if step is None else parse_cost(step, "The step", unit),
        unit=unit,
        **settings,
    )
    with _after_writing("The study has begun"):
        if not as_json:
            say(f"Began the study in {visible(str(journal))}.")
        if not (saved := function_outline(study)).is_whole:
            flags = "--function F" if saved.takes_bits else "--function F --data FILE"
            say(f"It keeps only a fingerprint of F, so give later commands {flags}.", err=as_json)
        _show(study, as_json)


@command.command()
@_opens_study
@click.option("-n", "--count", type=int, default=1, help="Ask for this many things side by side.")
@_options.as_json
def ask(study: Study, count: int, as_json: bool) -> None:
    """Say what to do next and why, and how much is left."""
    _show(study, as_json, count)


@command.command()
@_opens_study
@click.argument("variable")
@click.option(
    "--spent", required=True, metavar="AMOUNT", help="What this piece of work cost: 2.5, 1h30m."
)
@click.option(
    "--value", metavar="VALUE", help="What came out, if anything: 1 or 0, yes or no, pass or fail."
)
@_note
@_options.as_json
def tell(
    study: Study, variable: str, spent: str, value: str | None, note: str, as_json: bool
) -> None:
    """Report work on any variable, asked for or not.

    The exit status is 0 if the report was recorded, even if nothing could be printed.
    """
    name = _name(study, variable)
    report = study.tell(
        name, spent, None if value is None else _value(study, name, value), note=note
    )
    with _after_writing(f"Report {report.number} is in the journal"):
        if not as_json:
            say(f"Recorded {_describe(study, report)}")
        _show_after_writing(study, as_json, report=as_record(report))


@command.command()
@_opens_study
@click.option("--all", "everything", is_flag=True, help="List every variable.")
@_options.as_json
def status(study: Study, everything: bool, as_json: bool) -> None:
    """Show the variables that matter, the spend and the answer."""
    if not as_json:
        show(variable_table(study, everything))
    _show(study, as_json)


@command.command()
@_opens_study
@click.argument("variables", nargs=-1, required=True)
@_note
@_options.as_json
def unavailable(study: Study, variables: tuple[str, ...], note: str, as_json: bool) -> None:
    """Go on without some variables."""
    names = [_name(study, variable) for variable in variables]
    study.mark_unavailable(*names, note=note)
    _show_marked(study, names, "unavailable", as_json)


@command.command()
@_opens_study
@click.argument("variables", nargs=-1, required=True)
@_note
@_options.as_json
def available(study: Study, variables: tuple[str, ...], note: str, as_json: bool) -> None:
    """Let them be asked for again."""
    names = [_name(study, variable) for variable in variables]
    study.mark_available(*names, note=note)
    _show_marked(study, names, "available", as_json)


@command.command()
@_opens_study
@_options.as_json
def log(study: Study, as_json: bool) -> None:
    """List the reports."""
    reports, marked = study.reports(), study.unavailable()
    if as_json:
        show_json({"reports": [as_record(report) for report in reports], "unavailable": marked})
        return
    rows = [
        [
            str(report.number),
            f"{report.time.astimezone():%Y-%m-%d %H:%M}",
            _labelled(study, report.variable),
            amount(report.spent),
            _shown_value(study, report) if report.came_out else "",
            report.note,
        ]
        for report in reports
    ]
    show_table([">report", "time", "variable", ">spent", ">value", "note"], rows)
    for name, note in marked.items():
        say(f"Unavailable: {_labelled(study, name)}" + f": {visible(note)}" * bool(note))


@command.command()
@_opens_study
@click.argument("report", type=int, required=False)
@_options.as_json
def undo(study: Study, report: int | None, as_json: bool) -> None:
    """Withdraw a mistaken report, by default the latest."""
    undone = study.undo(report)
    with _after_writing(f"Report {undone.number} is withdrawn"):
        if as_json:
            _show_after_writing(study, as_json, report=as_record(undone))
        else:  # The next ask would need the function, which can take long to build.
            spent = float(sum(as_written(report.spent) for report in study.reports()))
            say(f"Withdrew {_describe(study, undone)}")
            say(f"Spent:  {amount(spent, study.unit)}")
        if run := name_in_history(study):
            show_warning(
                f"The history already has this study, as the run {run!r}, and takes it only once. "
                "Correct its rows there."
            )


def _show(study: Study, as_json: bool, count: int = 1, **more: Any) -> None:
    if not as_json:
        say("\n".join(advice(study, count)))
        return
    keys = {
        "unit": study.unit,
        "asks": [asdict(ask) for ask in study.ask_many(count)],
        "remaining": asdict(study.remaining()),
        "unavailable": study.unavailable(),
        "can_become_certain": study.can_become_certain(),
    }
    f, standing = study.function, study.status()
    if f.observed_value is not None:
        keys["suspects"] = {} if standing.certain else f.restrict(standing.values).suspects()
    show_json(run_json(f, study.strategy, standing) | keys | more)


def _show_after_writing(study: Study, as_json: bool, **written: Any) -> None:
    try:
        _show(study, as_json, **written)
    except QhubError as error:
        show_warning(f"That is recorded, but there is no next ask. {error}")
        if as_json:
            show_json(written)


def _show_marked(study: Study, names: list[str], state: str, as_json: bool) -> None:
    with _after_writing("The mark is in the journal"):
        if not as_json:
            say(f"Marked as {state}: {', '.join(_labelled(study, name) for name in names)}.")
        _show_after_writing(study, as_json, unavailable=study.unavailable())


@contextmanager
def _after_writing(done: str) -> Iterator[None]:
    """The journal has been written, so no fault may now look like a refusal, and invite a retry."""
    try:
        yield
    except (Exception, KeyboardInterrupt) as error:
        cause = getattr(error, "strerror", None) or str(error) or type(error).__name__
        with suppress(OSError):
            show_warning(f"{done}, so do not repeat this. Only its output failed: {cause}")
        for stream in filter(None, (sys.stdout, sys.stderr)):
            try:
                stream.flush()
            except OSError:  # Python would try again as it exits, and then change the status.
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _name(study: Study, typed: str) -> str:
    return typed if typed in function_outline(study).variables else _arguments.unquoted(typed)


def _value(study: Study, name: str, word: str) -> Any:
    from qhub.formats.sheets.quantities import parse_bit

    if (saved := function_outline(study)).takes_bits:
        if saved.can_build:
            _arguments.check_verdicts([word], study.function)
        return parse_bit(word, f"The value of {name!r}")
    value = _arguments.value(word, study.function, name)
    return math.nan if value is None else value


def _labelled(study: Study, name: str) -> str:
    label = function_outline(study).labels.get(name)
    return visible(f"{name} ({label})" if label else name)


def _shown_value(study: Study, report: StudyReport) -> str:
    return value_text(report.value, function_outline(study).takes_bits)


def _describe(study: Study, report: StudyReport) -> str:
    outcome = f"it came out {_shown_value(study, report)}" if report.came_out else "no value yet"
    work = f"{amount(report.spent, study.unit)} on {_labelled(study, report.variable)}"
    return f"report {report.number}: {work}, and {outcome}."
