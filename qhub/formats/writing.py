"""What the writers share."""

from qhub.errors import QhubError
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
