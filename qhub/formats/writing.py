"""What the writers share."""

import warnings

from qhub.core.circuit import Circuit
from qhub.core.function import Function, require_bits
from qhub.errors import LimitError, QhubWarning

#: Writing a black box means asking it about every input.
_MOST_TABULATED = 16


def tabulated(f: Function) -> Function:
    """Return the truth table of a function whose structure is not known."""
    require_bits(f, "Writing a file")
    n = len(f.variables) - len(f.given)
    if f.backend == "oracle" and n > _MOST_TABULATED:
        raise LimitError(
            f"A black box of {n} variables cannot be written: that takes all 2^{n} of its values, "
            f"and is done unasked only up to {_MOST_TABULATED} variables. Tabulate it first with "
            "f.to('truth-table') or --backend truth-table, or learn a tree of it with qhub.learn."
        )
    return f.to("truth-table")


def restricted_circuit(f: Function) -> Circuit:
    """Return f as gates, with constants in place of its restricted variables."""
    require_bits(f, "Writing a file")
    circuit = f.compute_circuit()
    return tabulated(f).to_circuit() if circuit is None else circuit.restrict(f.given)


def warn_if_p_is_lost(f: Function, format: str) -> None:
    """Name what a format of bare logic leaves out: p, and also labels and an observed value."""
    given, lost = f.given, []
    if any(p != 0.5 and name not in given for name, p in zip(f.variables, f.p, strict=True)):
        lost.append("the probabilities p")
    if f.variable_labels:
        lost.append("the labels")
    if f.observed_value is not None:
        lost.append("the observed value, so the bits that follow from it are written as fixed")
    if lost:
        notice = f"{format} has no place for {' or '.join(lost)}. To keep them, write .json."
        warnings.warn(notice, QhubWarning, stacklevel=2)
