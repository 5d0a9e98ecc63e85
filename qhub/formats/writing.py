"""What the writers share."""

import warnings

from qhub.errors import QhubError, QhubWarning
from qhub.function import Function

#: Writing a black box means asking it about every input.
_MOST_TABULATED = 16


def writable(f: Function) -> Function:
    """Return f if its structure is known, or the truth table of a small black box."""
    if f.backend in ("truth-table", "bdd") or f.compute_circuit() is not None:
        return f
    n = len(f.variables) - len(f.given)
    if n > _MOST_TABULATED:
        raise QhubError(
            f"A black box of {n} variables cannot be written: that takes all 2^{n} of its values, "
            f"and is done unasked only up to {_MOST_TABULATED} variables. Tabulate it first with "
            "f.to('truth-table') or --backend truth-table, or learn a tree of it with qhub.learn."
        )
    return f.to("truth-table")


def warn_if_p_is_lost(f: Function, format: str) -> None:
    given = f.given
    if any(p != 0.5 and name not in given for name, p in zip(f.variables, f.p, strict=True)):
        notice = f"{format} has no place for the probabilities p. To keep them, write .json."
        warnings.warn(notice, QhubWarning, stacklevel=2)
