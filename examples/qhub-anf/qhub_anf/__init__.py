"""A qhub plugin with the `anf` backend and the `shortlist` strategy."""

import qhub

from .shortlist import Shortlist

QHUB_API_VERSION = 1


@qhub.hookimpl
def qhub_backends() -> list[qhub.Backend]:
    return [qhub.Backend("anf", "qhub_anf.polynomial:build")]


@qhub.hookimpl
def qhub_strategies() -> list[type[qhub.Strategy]]:
    return [Shortlist]
