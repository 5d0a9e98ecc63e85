"""The options that several commands share."""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from pathlib import Path
from typing import Any, TypeVar

import click

from qhub.cli import _arguments
from qhub.core.strategy import DEFAULT_STRATEGY as DEFAULT_STRATEGY
from qhub.errors import QhubError, QhubWarning, missing_extra
from qhub.hub.loading import Loader
from qhub.hub.options import Typed

F = TypeVar("F", bound=Callable[..., Any])


def per_variable(*names: str, default: str | None = None, **settings: Any) -> Callable[[F], F]:
    """Make an option that gives values to variables. Repeats add up, and none is dropped."""

    def merged(_: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> str | None:
        if len(texts) > 1 and not all("=" in text for text in texts):
            raise QhubError(f"Give {option.opts[0]} once. Only values by name may be repeated.")
        return ",".join(texts) if texts else default

    return click.option(*names, multiple=True, callback=merged, **settings)


as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON for programs.")
costs = per_variable(
    "--costs",
    metavar="C",
    default="lognormal:1",
    help="1,2,3 or a=1,b=2 or a CSV or JSON file; or a distribution: lognormal:SIGMA, "
    "uniform:LOW,HIGH, exponential:MEAN, pareto:ALPHA, clusters:LOW,HIGH, permutation, constant:C."
    "  [default: lognormal:1]",
)
eps = click.option(
    "--eps", type=float, default=0.05, show_default=True, help="The error allowed, from 0 to 0.5."
)
beta = click.option(
    "--beta", type=float, help="The step of investment.  [default: least positive cost / 1000]"
)
threshold = click.option("--threshold", type=float, metavar="B", help="The threshold of iprr.")
n_jobs = click.option("--n-jobs", type=int, metavar="N", help="Use N workers; -1 for all cores.")
scheduler = click.option("--scheduler", metavar="ADDRESS", help="Work on this Dask cluster.")
history = click.option(
    "--history",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="FILE",
    help="Learn from the past runs in this CSV file.",
)
observed = click.option(
    "--observed", type=click.BOOL, metavar="BIT", help="F is known to be BIT; find out why."
)
types = per_variable(
    "--types", metavar="A=text,...", help="Read these columns of --data as `text` or as `number`."
)


def _unpausable(_: click.Context, __: click.Parameter, texts: tuple[str, ...]) -> bool | list[str]:
    names = [item for text in texts for item in _arguments.items(text)]
    return names == ["all"] or [_arguments.unquoted(name) for name in names] or False


no_pause = click.option(
    "--no-pause",
    multiple=True,
    callback=_unpausable,
    metavar="A,B,...",
    help="The variables whose work, once begun, runs to its end; or `all`.",
)

#: Options of the built-in backends that are common enough to have a flag: metavar and help.
_BACKEND_FLAGS = {
    "time_limit": ("SECONDS", "The time allowed for building a BDD."),
    "memory_limit": ("SIZE", "The memory allowed for building a BDD, such as 2GB."),
    "samples": ("M", "The samples behind each estimate, where F is sampled."),
    "accuracy": ("A", "Or: sample until every influence is known to within A."),
    "confidence": ("C", "The probability that all the intervals hold."),
    "max_queries": ("N", "The most calls to a black box."),
    "timeout": ("SECONDS", "The time allowed for one call to a black box."),
}
_OWN_FLAGS = {"source", "backend", "output", "variables", "p", "seed"}
_LOADING = [
    click.argument("source", metavar="F"),
    click.option("--backend", metavar="NAME", help="See `qhub plugins`.  [default: automatic]"),
    click.option("--output", metavar="NAME", help="The output to use, in a file with several."),
    per_variable(
        "--variables", metavar="A,B,...", help="The names, in order; or N for x0, x1, ..."
    ),
    per_variable("--p", metavar="P", help="Pr[x = 1]: 0.1 for all, or 0.1,0.5 or a=0.1 or a file."),
    per_variable("--given", metavar="A=1,...", help="Restrict these variables."),
    click.option(
        "--data",
        type=click.Path(dir_okay=False, path_type=Path),
        metavar="FILE",
        help="Rows whose columns, numbers or categories, are the variables of a black box.",
    ),
    types,
    click.option("--seed", type=int, default=0, show_default=True, help="Seeds all randomness."),
    *(
        click.option(f"--{name.replace('_', '-')}", f"load_{name}", metavar=metavar, help=text)
        for name, (metavar, text) in _BACKEND_FLAGS.items()
    ),
    click.option(
        "-O",
        "--option",
        "options",
        multiple=True,
        metavar="NAME=VALUE",
        help="Any other option of the reader or the backend. May be repeated.",
    ),
]


def loads_function(command: Callable[..., None]) -> Callable[..., None]:
    """Add the argument F and the options for loading it. The command gets `f` and `seed`."""

    @wraps(command)
    def wrapper(
        source: str,
        backend: str | None,
        output: str | None,
        variables: str | None,
        p: str | None,
        given: str | None,
        data: Path | None,
        types: str | None,
        options: tuple[str, ...],
        seed: int,
        **rest: Any,
    ) -> None:
        settings = _arguments.options(options)
        if flags := settings.keys() & _OWN_FLAGS:
            raise QhubError(f"{min(flags)!r} is no --option: it has a flag of its own.")
        for name in _BACKEND_FLAGS:
            if (value := rest.pop(f"load_{name}")) is not None:
                settings[name] = Typed(value)
        names = None if variables is None else _names(variables)
        settings |= data_option(data, types)
        loader = Loader(source, backend, names, output, {"seed": seed, **settings})
        if given and data is None:  # Before the choice of backend, since it can make f small.
            words: set[str] = set()
            known = _arguments.named_values(given, loader.variables, "value", seen=words)
            _arguments.check_verdicts(words, f := loader.build(given=known))
        else:
            f = loader.build()
            f = f.restrict(_arguments.given(given, f)) if given else f
        if p is not None:
            f = _arguments.with_probabilities(f, p)
        command(f=f, seed=seed, **rest)

    for decorator in reversed(_LOADING):
        wrapper = decorator(wrapper)
    return wrapper


def data_option(data: Path | None, types: str | None) -> dict[str, Any]:
    """Return the option of `load` that --data and --types stand for, if they were given."""
    if data is None and types:
        raise QhubError("--types is for the columns of --data. Give that too.")
    return {} if data is None else {"data": _arguments.data(data, types)}


def _names(text: str) -> list[str]:
    if re.fullmatch("[0-9]{1,6}", text):
        return [f"x{i}" for i in range(int(text))]
    return [_arguments.unquoted(item) for item in _arguments.items(text)]


@contextmanager
def workers(n_jobs: int | None, scheduler: str | None) -> Iterator[None]:
    """Send the parallel work inside to local processes, or to a Dask cluster."""
    if n_jobs is None and scheduler is None:
        yield
        return
    import joblib

    from qhub.helpers.parallel import worker_count

    worker_count(n_jobs)
    if scheduler is None:
        with joblib.parallel_config(n_jobs=n_jobs):
            yield
        return
    try:
        from distributed import Client
    except ImportError:
        raise missing_extra("--scheduler", "dask") from None
    try:
        client = Client(scheduler, timeout=10)
    except (OSError, ValueError) as error:
        raise QhubError(f"Cannot reach a Dask scheduler at {scheduler}: {error}") from error
    with client, joblib.parallel_config(backend="dask", n_jobs=n_jobs or -1):
        if worker_count(None) == 1:  # joblib then sends it nothing.
            notice = f"The cluster at {scheduler} has only one thread, so the work runs here."
            warnings.warn(notice, QhubWarning, stacklevel=1)
        yield
