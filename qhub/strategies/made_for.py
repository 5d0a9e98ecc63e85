"""Remembers which function a strategy was made for, also in a pickle or a journal."""

import hashlib
import math
from typing import Any, Self

from qhub.core.function import Function
from qhub.core.identity import fingerprint, require_same_function
from qhub.errors import QhubError


class MadeFor:
    """Holds the function itself. A stored copy holds a summary, as a black box may not pickle."""

    def __init__(self, f: Function) -> None:
        self._f: Function | None = f
        self._summary: dict[str, Any] | None = None

    @classmethod
    def from_summary(cls, summary: dict[str, Any]) -> Self:
        stored = cls.__new__(cls)
        stored._f, stored._summary = None, summary
        return stored

    def summary(self) -> dict[str, Any]:
        """Return plain data that tells the function from others."""
        if self._summary is None:
            assert self._f is not None
            f = self._f
            self._summary = {"digest": _digest(f), "bias": f.bias() if f.exact else None}
        return self._summary

    def matches(self, f: Function) -> bool:
        """Tell whether f is that function, with the same probabilities and restriction."""
        if self._f is not None:
            try:
                require_same_function(self._f, f, "It")
            except QhubError:
                return False
            return True
        # The digest may miss a difference on rare inputs, which the bias shows.
        bias = self.summary()["bias"]
        if bias is not None and f.exact and not math.isclose(bias, f.bias(), rel_tol=1e-10):
            return False
        if _digest(f) == self.summary()["digest"]:
            self._f = f
        return self._f is not None

    def __reduce__(self) -> tuple[Any, ...]:
        return self.from_summary, (self.summary(),)


def _digest(f: Function) -> str:
    state = f.p.tolist() if f.takes_bits else sorted(f.given.items())
    return hashlib.sha256(ascii((fingerprint(f), state)).encode()).hexdigest()[:32]
