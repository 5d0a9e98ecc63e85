"""`qhub tree`."""

from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from qhub.backends.decision_tree import DecisionTree, from_function, summary
from qhub.cli import _options
from qhub.cli._output import say, show, show_json
from qhub.core.function import Function
from qhub.errors import LimitError, QhubError
from qhub.helpers.values import as_number
from qhub.hub import files
from qhub.trees.learning import DEFAULT_BUDGET, learn
from qhub.trees.pruning import prune, tau_for

#: The largest tree that --json spells out.
_MOST_NESTED_LEAVES, _MOST_NESTING = 4096, 100


@click.command("tree")
@_options.loads_function
@click.option("--prune", "tau", type=float, metavar="TAU", help="Keep only tests of this weight.")
@click.option("--learn", "learns", is_flag=True, help="Learn a small tree, from queries alone.")
@click.option(
    "--eps",
    type=float,
    help="The error allowed. Without --learn, prune at eps / average depth.  "
    "[default with --learn: 0.05]",
)
@click.option(
    "--budget",
    type=int,
    metavar="N",
    help=f"The most restrictions that --learn looks at.  [default: {DEFAULT_BUDGET}]",
)
@click.option(
    "--max-depth", type=click.IntRange(0), metavar="D", help="Cut text and DOT off at this depth."
)
@click.option("--dot", is_flag=True, help="Print only the tree, for Graphviz.")
@click.option(
    "--save",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="FILE",
    help="Write the tree: .json to load it again, .txt, .dot, or any format of `qhub convert`.",
)
@_options.as_json
def command(
    f: Function,
    seed: int,
    tau: float | None,
    learns: bool,
    eps: float | None,
    budget: int | None,
    max_depth: int | None,
    dot: bool,
    save: Path | None,
    as_json: bool,
) -> None:
    """Build, prune, learn or export a decision tree of a function.

    \b
    Examples:
      qhub tree 'a & (b | c)'
      qhub tree tribes:2 --prune 0.25 --save pruned.json
      qhub tree address:4 --backend oracle --learn --eps 0.05
      qhub tree majority:101 --max-depth 3 --dot | dot -Tsvg > top.svg
    """
    if dot and as_json:
        raise QhubError("--dot and --json both take all of the output. Choose one, or use --save.")
    if save:
        _check_destination(save := files.as_path(save))
    tree = _make(f, tau, learns, eps, budget, seed)
    if save:
        _save(tree, save, max_depth)
    if dot:
        click.echo(tree.to_dot(max_depth).encode(), nl=False)
    elif as_json:
        facts = _facts(tree, f)
        # Readers of JSON take numbers as floats.
        show_json(facts | {"leaves": None} if (facts["leaves"] or 0) > 1e308 else facts)
    else:
        _show(tree, f, max_depth)


def _make(
    f: Function, tau: float | None, learns: bool, eps: float | None, budget: int | None, seed: int
) -> DecisionTree:
    if tau is not None and (learns or eps is not None):
        raise QhubError("--prune sets tau itself. Leave out --learn and --eps, or --prune.")
    if learns:
        budget = DEFAULT_BUDGET if budget is None else budget
        return learn(f, 0.05 if eps is None else eps, budget=budget, seed=seed)
    if budget is not None:
        raise QhubError("--budget limits learning. Add --learn, or leave it out.")
    if eps is not None:
        eps, tree = as_number(eps, "eps", 0, 0.5), from_function(f)
        return prune(tree, tau_for(tree, eps), seed=seed)
    return from_function(f) if tau is None else prune(f, tau, seed=seed)


def _check_destination(path: Path) -> None:
    """Learning may take long, so find a mistake in the name first."""
    if not path.parent.is_dir():
        raise QhubError(f"Cannot write {path}: there is no folder {path.parent}.")
    if path.suffix.lower() != ".txt":
        files.writing_format(path, None)


def _save(tree: DecisionTree, path: Path, max_depth: int | None) -> None:
    draw = {".txt": tree.to_text, ".dot": tree.to_dot, ".gv": tree.to_dot}.get(path.suffix.lower())
    if draw:
        files.write_atomically(path, draw(max_depth))
    else:
        tree.save(path)


def _facts(tree: DecisionTree, f: Function) -> dict[str, Any]:
    """Leave as None what only a lazy tree that is too large to unfold could tell."""
    facts: dict[str, Any] = {"variables": tree.variables}
    facts |= dict.fromkeys(["leaves", "depth", "average_depth", "query_probabilities", "tree"])
    with suppress(LimitError):
        asked = tree.query_probabilities().tolist()
        facts |= {
            "leaves": tree.leaves(),
            "depth": tree.depth(),
            "average_depth": tree.average_depth(),
            "query_probabilities": dict(zip(tree.variables, asked, strict=True)),
        }
        if facts["leaves"] <= _MOST_NESTED_LEAVES and facts["depth"] <= _MOST_NESTING:
            facts["tree"] = tree.to_dict()
    return facts | {"fit": asdict(tree.fit) if tree.fit else None, "queries": f.queries}


def _show(tree: DecisionTree, f: Function, max_depth: int | None) -> None:
    depth = summary.depth_to_show(tree) if max_depth is None else max_depth
    say(tree.to_text(depth))
    if depth != max_depth:
        say(f"These are the top {depth} levels; --max-depth shows more.\n")
    show(summary.figures(tree, f.queries))
