"""Weighted votes for qhub. `WeightedVote` is the one public name; it is imported on first use."""

import re
from typing import TYPE_CHECKING

import qhub

if TYPE_CHECKING:
    from qhub_vote.vote import WeightedVote

__all__ = ["WeightedVote"]

QHUB_API_VERSION = 1


@qhub.hookimpl
def qhub_backends() -> list[qhub.Backend]:
    return [qhub.Backend("vote", "qhub_vote.vote:from_circuit")]


@qhub.hookimpl
def qhub_formats() -> list[qhub.Format]:
    return [
        qhub.Format(
            "vote",
            (".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods"),
            "qhub_vote.tables:read",
            recognizes="qhub_vote.tables:recognizes",
            backend="vote",
        )
    ]


@qhub.hookimpl
def qhub_adapters() -> list[qhub.Adapter]:
    return [qhub.Adapter("weighted vote", _spells_a_vote, "qhub_vote.text:parse")]


def _spells_a_vote(source: object) -> bool:
    return isinstance(source, str) and bool(re.match(r"\s*vote\s*:", source))


def __getattr__(name: str) -> object:
    if name != "WeightedVote":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from qhub_vote.vote import WeightedVote

    return WeightedVote
