"""A data frame that is a truth table: a column for each input, then one for each output."""

from typing import Any

from qhub.core.function import Function
from qhub.formats.sheets.truth_tables import from_frame


def adapt(frame: Any, *, output: str | None = None) -> Function:
    """Read it as the same table in a CSV file is read. Several index levels are inputs too."""
    if getattr(getattr(frame, "index", None), "nlevels", 1) > 1:
        frame = frame.reset_index()
    return from_frame(frame, output=output)
