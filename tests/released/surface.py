"""Describes all that programs may rely on: names, parameters, flags and JSON keys.

To record a release, run this file with that release on the path, and save what it prints beside
it as COMMIT.json.
"""

import contextlib
import dataclasses
import inspect
import json
import tempfile

import click
from click.testing import CliRunner

import qhub
from qhub.cli import main

COMMANDS = [
    ["inspect", "a & b"],
    ["inspect", "majority:21", "--backend", "oracle", "--samples", "32"],
    ["run", "a & b", "--costs", "1,2"],
    ["compare", "a & b", "--costs", "1,2", "-s", "greedy"],
    ["tree", "a & b"],
    ["tree", "a & b", "--learn"],
    ["plugins"],
    ["race", "a & b", "--job", "a=true", "--job", "b=true"],
    ["study", "new", "s.jsonl", "a & b"],
    ["study", "ask", "s.jsonl"],
    ["study", "tell", "s.jsonl", "a", "--spent", "1", "--value", "1"],
    ["study", "status", "s.jsonl"],
    ["study", "log", "s.jsonl"],
    ["study", "undo", "s.jsonl"],
]


def parameters(function):
    """Return [name, kind, whether it has a default] for each parameter."""
    try:
        found = inspect.signature(function).parameters.values()
    except ValueError:
        return []
    return [[item.name, item.kind.name, item.default is not item.empty] for item in found]


def members(kind):
    names = set(dir(kind)) - set(dir(Exception))
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    return {name: getattr(kind, name, None) for name in sorted(names) if name[0] != "_"}


def python_names():
    """Return the parameters of each public name; None for one that is not called."""
    public = {name: getattr(qhub, name) for name in qhub.__all__}
    public |= {f"testing.{name}": getattr(qhub.testing, name) for name in qhub.testing.__all__}
    for backend in ("truth-table", "bdd", "expression", "oracle"):
        own = members(type(qhub.load("a", backend)))
        public |= {f"<{backend}>.{n}": own[n] for n in own if not hasattr(qhub.Function, n)}
    for name, kind in list(public.items()):
        if inspect.isclass(kind):
            public |= {f"{name}.{member}": item for member, item in members(kind).items()}
    for name in qhub.plugins()[2].strategies:
        public[f"strategy {name}"] = type(qhub.strategy(name))
    is_called = inspect.isclass, inspect.isfunction, inspect.ismethod
    return {
        name: parameters(item) if any(test(item) for test in is_called) else None
        for name, item in public.items()
    }


def flags(command=main, path="qhub"):
    found = {
        path: sorted(
            flag
            for item in command.params
            for flag in item.opts + item.secondary_opts
            if flag[0] == "-"
        )
    }
    if isinstance(command, click.Group):
        context = click.Context(command)
        for name in command.list_commands(context):
            found |= flags(command.get_command(context, name), f"{path} {name}")
    return found


def key_paths(value, path=""):
    if isinstance(value, list):
        return {found for item in value for found in key_paths(item, f"{path}[]")}
    if isinstance(value, dict):
        return {path}.union(*(key_paths(item, f"{path}.{key}") for key, item in value.items()))
    return {path}


def json_keys():
    found = {}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for words in COMMANDS:
            done = CliRunner().invoke(main, [*words, "--json"], catch_exceptions=False)
            assert done.stdout, f"{words}: {done.stderr}"
            paths = key_paths(json.loads(done.stdout))
            found[" ".join(words)] = sorted(path for path in paths if path and ".x" not in path)
    return found


def registered():
    kinds = ("backends", "adapters", "formats", "strategies")
    built_in = [plugin for plugin in qhub.plugins() if plugin.distribution == "qhub-boolean"]
    return {kind: sorted(n for plugin in built_in for n in getattr(plugin, kind)) for kind in kinds}


if __name__ == "__main__":
    parts = {"python": python_names, "flags": flags, "json": json_keys, "registered": registered}
    entries = (
        f'"{part}": {{\n'
        + ",\n".join(f" {json.dumps(key)}: {json.dumps(item)}" for key, item in describe().items())
        + "\n}"
        for part, describe in parts.items()
    )
    print("{\n" + ",\n".join(entries) + "\n}")
