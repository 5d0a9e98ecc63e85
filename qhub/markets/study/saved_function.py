"""A study's function as its journal keeps it: whole, or else as a fingerprint.

The names, the labels and what was given are plain data, so reports can be read and withdrawn
without building anything. A journal never says where code is: a function that it does not hold
must be handed in again.
"""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, Self

from qhub.core.circuit import Circuit
from qhub.core.function import Function
from qhub.core.identity import fingerprint, require_same_function
from qhub.errors import LimitError, QhubError, listing
from qhub.formats import native
from qhub.helpers.values import as_bit, as_labels, as_names
from qhub.hub.loading import load
from qhub.hub.registry import registry
from qhub.markets.study.journal import Record, as_json_value

FINGERPRINT = "qhub-fingerprint"

#: Arguments of `load` that the journal holds in keys of their own, or not at all.
_NO_OPTIONS = {"source", "backend", "variables", "p", "given", "data"}
#: The backends that a time limit could stop. What was built once may take as long as it needs.
_TIMED = ("bdd", "truth-table")


class SavedFunction:
    """The header's key `function`, with the options that it is loaded with."""

    def __init__(self, document: Any, options: Any, seed: int) -> None:
        if not isinstance(document, dict) or not isinstance(document.get("variables"), list):
            raise QhubError("The key 'function' must hold a saved function, with its 'variables'.")
        self.document, self.options, self._seed = document, _object(options, "options"), seed
        self.is_whole = document.get("format") != FINGERPRINT
        self.takes_bits = not document.get("columns")
        self.variables = as_names(document["variables"])
        self.labels = as_labels(_object(document.get("labels"), "labels"), self.variables, {})
        observed = document.get("observed")
        self.observed = None if observed is None else as_bit(observed, "f")
        self._p = _object(document.get("p"), "p")
        self._given = _object(document.get("given"), "given")
        #: The values that were known when the study began.
        self.known = {name: int(p) for name, p in self._p.items() if p in (0, 1)} | self._given
        self.built: Function | None = None

    @classmethod
    def of(cls, f: Function, seed: int, only_fingerprint: bool) -> Self:
        """Save f whole if it can be built again, and leave it `built` as a reader will find it."""
        options = _options_of(f, seed)
        if f.takes_bits and not only_fingerprint:
            with suppress(LimitError):
                document = native.to_document(f, _smaller_circuit(f))
                saved = cls(document, native.backend_options(document, options), seed)
                saved.built = native.from_document(document, **saved._load_options())
                document["backend"] = saved.built.backend  # No reader need choose one again.
                return saved
        saved = cls(_fingerprint_document(f), options, seed)
        saved.built = f
        return saved

    @property
    def can_build(self) -> bool:
        return self.is_whole or self.built is not None

    def build(self) -> Function:
        """Return the function, which only the first call has to make."""
        if self.built is None:
            if not self.is_whole:
                raise self._missing()
            f = native.from_document(self.document, **self._load_options())
            # A backend that cannot count builds a table or a BDD later, under this limit.
            self.built = f.with_load_options(f.load_options | {"time_limit": math.inf})
        return self.built

    def supply(self, source: Any, options: Mapping[str, Any]) -> None:
        """Take a function from the user, and refuse it unless the study began with that one."""
        if not self.takes_bits and not isinstance(source, Function) and "data" not in options:
            raise self._missing()
        f = source if isinstance(source, Function) and not options else self._load(source, options)
        if f.variables != self.variables:
            raise QhubError(
                f"This study is of a function of {listing(self.variables)}, and not of "
                f"{listing(f.variables)}. Give the one that it began with."
            )
        if f.takes_bits != self.takes_bits or not self._matches(f := self._in_saved_state(f)):
            raise QhubError(
                f"This is not the function{'' if self.takes_bits else ', or not the data,'} that "
                "the study began with. Give that one, or begin a new study."
            )
        if not self.is_whole:
            self.built = f.observing(self.observed)

    def _load(self, source: Any, options: Mapping[str, Any]) -> Function:
        backend = registry().backends.get(str(self.document.get("backend")))
        settings: dict[str, Any] = {"variables": self.variables, "seed": self._seed}
        if not self.is_whole:
            settings |= self._load_options()
            settings["backend"] = backend.name if backend and backend.build else None
        return load(source, **settings | dict(options))

    def _load_options(self) -> dict[str, Any]:
        options = {name: value for name, value in self.options.items() if name not in _NO_OPTIONS}
        untimed = {"time_limit": math.inf} if self.document.get("backend") in _TIMED else {}
        return {"seed": self._seed} | options | untimed

    def _in_saved_state(self, f: Function) -> Function:
        f = f.unrestricted().with_p(self._p) if self.takes_bits else f.unrestricted()
        return f.restrict(self._given).with_labels(self.labels)

    def _matches(self, f: Function) -> bool:
        if not self.is_whole:
            return fingerprint(f) == self.document.get("fingerprint")
        stored = self.build()
        try:
            require_same_function(stored, f, "The study")
        except QhubError:
            return False
        return True

    def _missing(self) -> QhubError:
        flag, keyword = ("", "") if self.takes_bits else (" --data FILE", ", data=rows")
        return QhubError(
            "This study keeps only a fingerprint of its function. Give the function again, with "
            f"--function F{flag}, or as Study(path, f{keyword}) in Python."
        )


def _smaller_circuit(f: Function) -> Circuit | None:
    """Return what a large BDD was built from: with its order, that is quicker than its nodes."""
    if f.backend != "bdd":
        return None
    from qhub.backends.bdd import BDD

    return replace(f.source, order=f.order) if isinstance(f, BDD) and f.source else None


def _fingerprint_document(f: Function) -> Record:
    observed, f = f.observed_value, f.observing(None)
    given = {name: as_json_value(value) for name, value in f.given.items()}
    chances = zip(f.variables, f.p.tolist(), strict=True) if f.takes_bits else ()
    return {
        "format": FINGERPRINT,
        "fingerprint": fingerprint(f),
        "variables": list(f.variables),
        "columns": not f.takes_bits,
        "p": {name: p for name, p in chances if p != 0.5 and name not in given},
        "given": given,
        "observed": observed,
        "labels": f.variable_labels,
        "backend": f.backend,
    }


def _options_of(f: Function, seed: int) -> dict[str, Any]:
    options = {
        name: value
        for name, value in f.load_options.items()
        if name not in _NO_OPTIONS and as_json_value(value) == value
        if (name, value) != ("seed", seed) and not (name == "time_limit" and f.backend in _TIMED)
    }
    # Each of these two decides the other, so the later one holds.
    for name in [name for name in options if name in ("samples", "accuracy")][:-1]:
        del options[name]
    return options


def _object(value: Any, key: str) -> dict[str, Any]:
    if not isinstance(value, dict | None):
        raise QhubError(f"The key {key!r} must hold an object, not {value!r}.")
    return value or {}
