"""A hub of a test's own, and plugins on it: in memory, or laid out as pip lays them out."""

import importlib
import sys
import textwrap
from functools import partial
from importlib.metadata import distributions
from types import SimpleNamespace

import pytest

import qhub
from qhub.hub import discovery
from qhub.hub.registry import Registry, registry
from tests.support import cli_json

HEADER = """\
import sys
from dataclasses import dataclass
import qhub
from tests.hub.toys import *
"""


def hook(kind, body):
    return f"@qhub.hookimpl\ndef qhub_{kind}():\n    {body}\n"


GOOD = hook("backends", "return [qhub.Backend('lookup', Lookup)]")
LAST = hook("strategies", "return [Last]")


def listed(name, *flags, status=0):
    """Return a plugin's entry in `qhub plugins --json`."""
    entries = cli_json("plugins", *flags, status=status)["plugins"]
    (entry,) = [entry for entry in entries if entry["name"] == name]
    return entry


def provide(name="toy", **items):
    """Register a plugin in memory, as in `provide(backends=[...])`."""
    hooks = {f"qhub_{kind}": qhub.hookimpl(_returning(found)) for kind, found in items.items()}
    return qhub.register(SimpleNamespace(**hooks), name)


def _returning(found):
    return lambda: found


class Site:
    """A folder on `sys.path` that holds modules and their dist-info. The hub sees no other."""

    def __init__(self, folder, monkeypatch):
        self.folder, self._monkeypatch = folder, monkeypatch
        registry()  # Made any later, the process's own hub would find only this folder's plugins.
        folder.mkdir()
        monkeypatch.syspath_prepend(folder)
        monkeypatch.setattr(discovery, "distributions", partial(distributions, path=[str(folder)]))

    def install(self, name, code, distribution=None, version="1.2"):
        distribution = distribution or f"qhub-{name}"
        module = distribution.replace("-", "_")
        self.write(module, code)
        info = self.folder / f"{module}-{version}.dist-info"
        info.mkdir()
        metadata = f"Metadata-Version: 2.1\nName: {distribution}\nVersion: {version}\n"
        (info / "METADATA").write_text(metadata)
        (info / "entry_points.txt").write_text(f"[qhub]\n{name} = {module}\n")
        self.restart()
        return info

    def write(self, module, code):
        (self.folder / f"{module}.py").write_text(HEADER + textwrap.dedent(code))

    def restart(self):
        """Forget every plugin until the test ends, as a new process would."""
        for file in self.folder.glob("*.py"):
            sys.modules.pop(file.stem, None)
        importlib.invalidate_caches()
        self._monkeypatch.setattr(registry(), "__dict__", vars(Registry()))


@pytest.fixture
def site(tmp_path, monkeypatch):
    monkeypatch.delenv("QHUB_DISABLE_PLUGINS", raising=False)
    made = Site(tmp_path / "site", monkeypatch)
    made.restart()
    yield made
    made.restart()
