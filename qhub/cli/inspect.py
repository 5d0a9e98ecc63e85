"""`qhub inspect`."""

import math
from functools import partial
from pathlib import Path
from typing import Any

import click

from qhub.analysis.importance import importance, importance_table, measures
from qhub.analysis.plots import plot_influences
from qhub.cli import _options, _plot
from qhub.cli._output import show, show_json, show_warning
from qhub.core import summary
from qhub.core.diagnosis import require_measurable
from qhub.core.function import Function, labelled
from qhub.helpers.display import Block, TextTable, number

#: What a section adds to the JSON, and to the text.
Section = tuple[dict[str, Any], list[Block]]


@click.command("inspect")
@_options.loads_function
@_options.observed
@click.option(
    "--importance",
    "with_importance",
    is_flag=True,
    help="Show Birnbaum's factor, criticality, the diagnosis factor, RAW and RRW.",
)
@click.option(
    "--cut-sets", type=click.IntRange(min=1), metavar="N", help="List the N likeliest cut sets."
)
@click.option("--all", "show_all", is_flag=True, help="List every variable, however many.")
@_plot.option("the influences")
@_options.n_jobs
@_options.scheduler
@_options.as_json
def command(
    f: Function,
    seed: int,
    observed: bool | None,
    with_importance: bool,
    cut_sets: int | None,
    show_all: bool,
    plot: Path | None,
    n_jobs: int | None,
    scheduler: str | None,
    as_json: bool,
) -> None:
    """Show a function's mean, bias and influences.

    F is a formula, a file, or a family: and:N, or:N, parity:N, majority:N, threshold:K,N,
    tribes:W, address:K, hard:K. With --variables, it may be a black box: module:function,
    file.py:function or exec:COMMAND.

    \b
    Examples:
      qhub inspect 'a & (b | c)'
      qhub inspect majority:5 --given x0=1,x1=0 --p 0.3
      qhub inspect tribes:3 --backend oracle --json
      qhub inspect 'fuse | a & b' --p 0.01 --observed 1 --importance --cut-sets 5
      qhub inspect address:3 --plot influences.svg
    """
    with _options.workers(n_jobs, scheduler):
        facts = summary.figures(f)
        sections = [] if observed is None else [_posteriors(f, observed, show_all)]
        sections += [_importance(f, show_all)] if with_importance else []
        sections += [_cut_sets(f, cut_sets)] if cut_sets else []
    text: list[Block] = [summary.overview(facts)]
    if observed is None and not with_importance:
        text += summary.influence_table(f, facts, show_all)
    for keys, blocks in sections:
        facts, text = facts | keys, text + blocks
    with _plot.afterwards(plot, partial(plot_influences, f)):
        if not as_json:
            show(text)
            return
        if unseen := summary.one_sided_sample(facts):
            show_warning(unseen)
        show_json(facts | {"queries": f.queries})


def _posteriors(f: Function, observed: bool, show_all: bool) -> Section:
    inferred = f.observing(observed).inferred
    posteriors = dict(zip(f.variables, f.posteriors(observed).tolist(), strict=True))
    names = sorted(posteriors, key=lambda name: round(posteriors[name], 12), reverse=observed)
    texts = {name: number(chance) for name, chance in posteriors.items()}
    texts |= {name: f"certainly {bit:d}" for name, bit in inferred.items()}
    table = summary.variable_table(f, names, {">posterior": texts}, show_all, "likeliest suspects")
    note = f"The posterior is the probability that the variable is 1, given that f is {observed:d}."
    return {"observed": observed, "posteriors": posteriors, "inferred": inferred}, [*table, note]


def _importance(f: Function, show_all: bool) -> Section:
    result = importance(f)
    return {"importance": measures(result)}, importance_table(result, show_all)


def _cut_sets(f: Function, limit: int) -> Section:
    found = [sorted(names, key=f.position) for names in f.cut_sets(limit)]
    if not found:
        return {"cut_sets": []}, ["", "There is no cut set: f cannot be 1."]
    require_measurable(f, True)
    records, rows = [], []
    for names in found:
        chance = math.prod(float(f.p[f.position(name)]) for name in names)
        share = min(chance / f.mean(), 1.0)
        records.append({"variables": names, "probability": chance, "share": share})
        text = ", ".join(labelled(f, name) for name in names) or "(none: f is 1 already)"
        rows.append([text, number(chance), f"{number(100 * share)}%"])
    note = "A share is the probability of the set, given that f is 1. Several can occur at once."
    return {"cut_sets": records}, ["", TextTable(["cut set", ">probability", ">share"], rows), note]
