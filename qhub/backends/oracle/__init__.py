"""Functions that are sampled: black boxes, and circuits too large for an exact backend.

`oracle` holds the statistics, and asks an `evaluator` for counts. That is either `circuits`, or a
`black_box`, which reaches `callables`, `references`, a `program` or a `one_shot` program through
`dispatch`. By default a black box is `sequential`: its runs steer by `crossings`, for fewer calls.
"""

from qhub.backends.oracle.loading import (
    from_callable,
    from_circuit,
    from_command,
    from_function,
    from_reference,
)

__all__ = ["from_callable", "from_circuit", "from_command", "from_function", "from_reference"]
