"""Who holds each name. The first claim stands, and the built-in plugins claim first."""

from collections.abc import Iterator
from typing import Any

from qhub.errors import listing
from qhub.hub.discovery import BUILT_IN
from qhub.hub.hooks import Format
from qhub.hub.vetting import KINDS, label


class Catalogue:
    def __init__(self) -> None:
        #: Both are by kind, then by name.
        self.items: dict[str, dict[str, Any]] = {kind: {} for kind in KINDS}
        self.owners: dict[str, dict[str, str]] = {kind: {} for kind in KINDS}

    def claim(self, plugin: str, provided: dict[str, list[Any]]) -> list[str]:
        """Enter each item whose name is free, and return a complaint about each other one."""
        lost = {item.name for item in provided["backends"]} & self.items["backends"].keys()
        complaints = []
        for kind, items in provided.items():
            for item in items:
                if owner := self.owners[kind].get(item.name):
                    holder = _holder(owner, plugin)
                    complaints.append(f"Its {label(item)} is left out: {holder} has that name.")
                elif _backend_served_by(item) in lost:
                    complaints.append(f"Its {label(item)} is left out with its backend.")
                else:
                    complaints += self._hidden_suffixes(item) if kind == "formats" else []
                    self.items[kind][item.name], self.owners[kind][item.name] = item, plugin
        return complaints

    def release(self, plugin: str) -> None:
        for kind, names in self.held_by(plugin).items():
            for name in names:
                del self.items[kind][name], self.owners[kind][name]

    def held_by(self, plugin: str) -> dict[str, Any]:
        return {
            kind: tuple(name for name, owner in owners.items() if owner == plugin)
            for kind, owners in self.owners.items()
        }

    def _hidden_suffixes(self, new: Format) -> Iterator[str]:
        """Complain of a reader that would never be chosen for a suffix that it lists."""
        for old in self.items["formats"].values():
            alike = old.read and new.read and not (old.recognizes or new.recognizes or new.backend)
            if alike and (shared := [suffix for suffix in new.suffixes if suffix in old.suffixes]):
                yield (
                    f"Its {label(new)} is used only by name: the suffix {listing(shared)} is "
                    f"taken by the {label(old)}. Give it `recognizes`."
                )


def _backend_served_by(item: Any) -> str | None:
    if isinstance(item, type):
        return None
    return getattr(item, "target", None) or getattr(item, "backend", None)


def _holder(owner: str, claimant: str) -> str:
    if owner in BUILT_IN:
        return "a built-in one"
    return "another of its own" if owner == claimant else f"the plugin {owner!r}"
