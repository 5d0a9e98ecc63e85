"""What to tell the user about a source that nothing installed can read."""

import re
import shlex
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from qhub.helpers.text import plain_name
from qhub.hub.discovery import DISABLE
from qhub.hub.hooks import is_instance

if TYPE_CHECKING:
    from qhub.hub.registry import Plugin

WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")

#: The plugins that come with qhub's source, and what they read, by suffix.
_PLUGINS = {
    (".xml", ".opsa"): ("qhub-faulttree", "an Open-PSA fault tree"),
    (".dft",): ("qhub-faulttree", "a Galileo fault tree"),
    (".csv", ".tsv", *WORKBOOKS): ("qhub-vote", "a table of voters and their weights"),
}
_YOSYS = "yosys -q -p 'synth -flatten -auto-top; async2sync; dffunmap' -o {blif} {file}"
#: What turns other files into something that loads. {file} is for a shell, {name} for Python.
_CONVERSIONS = {
    (".v", ".sv"): f"Convert it to BLIF with Yosys: {_YOSYS}",
    (".eqn",): "Convert it to BLIF with Yosys's ABC: yosys-abc -c strash -o {blif} {file}",
    (".smt2",): "In Python, use qhub.load(z3.parse_smt2_file({name})).",
    (".npy",): "In Python, use qhub.load(numpy.load({name})).",
    (".parquet",): "For a truth table, use qhub.load(pandas.read_parquet({name})).",
    (".pkl", ".pickle", ".joblib"): (
        "Unpickling runs code, so qhub never does. If you trust the file, use "
        "qhub.load(joblib.load({name}), data=rows) in Python."
    ),
    (".py",): "Name the function in it, as in {file}:predict, and its variables.",
    (".zip",): "Unpack it first: unzip {file}",
    (".tar", ".tgz"): "Unpack it first: tar xf {file}",
    (".zst",): "Unpack it first: unzstd {file}",
}


def advice(subject: object, plugins: Iterable["Plugin"]) -> str:
    """Return what to append to the error about a source or a name that the hub does not know."""
    if isinstance(subject, str) and re.match(r"\s*vote\s*(:|$)", subject):
        return _plugin_needed("A weighted vote", "qhub-vote", plugins)
    if any(kind.__module__.startswith("sklearn.") for kind in type(subject).__mro__):
        return _plugin_needed("A scikit-learn model", "qhub-sklearn", plugins)
    return ""


def advice_on_object(source: object) -> str:
    """Return the call that turns an object that no adapter accepts into one that loads."""
    match source:
        case {"variable": _}:
            return "For a decision tree, use qhub.DecisionTree.from_dict(source)."
        case bytes():
            return "For a formula or a path, use qhub.load(source.decode())."
        case [[int(), *_], *_]:
            return (
                "For clauses, use qhub.load(pysat.formula.CNF(from_clauses=source)); for the rows "
                "of a truth table, qhub.load(pandas.DataFrame(source))."
            )
        case _ if is_instance(source, ["pysat.formula:WCNF"]):
            return (
                "For its hard clauses, use qhub.load(pysat.formula.CNF(from_clauses=source.hard))."
            )
        case _ if is_instance(source, ["pandas:Series", "polars:Series"]):
            return "For the values of a truth table, use qhub.load(source.to_numpy())."
        case _ if is_instance(source, ["pyeda.boolalg.bfarray:farray"]):
            return "Pick one of its functions, as in qhub.load(source[0])."
        case _ if hasattr(source, "read") and isinstance(getattr(source, "name", None), str):
            return "For an open file, use qhub.load(source.name)."
    return (
        "Give a formula, a path, a family, a truth table, a callable or an object of dd, pyeda, "
        "SymPy, Z3, PySAT or py-aiger, or install a plugin that adapts it."
    )


def advice_on_file(path: Path, plugins: Iterable["Plugin"]) -> str:
    """Return what to append to the error about a file: a plugin to install, or a conversion."""
    plain = Path(plain_name(path))
    for suffixes, (distribution, content) in _PLUGINS.items():
        if plain.suffix.lower() in suffixes:
            return _plugin_needed(f"If it is {content}, it", distribution, plugins)
    for suffixes, conversion in _CONVERSIONS.items():
        if plain.suffix.lower() in suffixes:
            file, blif = (shlex.quote(str(p)) for p in (path, path.with_name(f"{plain.stem}.blif")))
            return " " + conversion.format(file=file, blif=blif, name=repr(str(path)))
    return ""


def _plugin_needed(subject: str, distribution: str, plugins: Iterable["Plugin"]) -> str:
    need = f" {subject} needs the plugin {distribution}"
    for plugin in plugins:
        if plugin.distribution == distribution:
            if plugin.disabled:
                return f"{need}, which {DISABLE} has turned off."
            loaded = plugin.formats or plugin.adapters
            return "" if loaded else f"{need}, which failed: see `qhub plugins`."
    return f"{need}. In qhub's source folder, run: pip install ./plugins/{distribution}"
