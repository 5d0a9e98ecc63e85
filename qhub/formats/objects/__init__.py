"""Objects of other libraries, one library to a file.

Nobody holds a library's object without having imported the library, so telling them apart imports
nothing. The adapters are fallbacks, so that a plugin can claim the same objects.
"""

from functools import partial

from qhub.hub.hooks import Adapter, is_instance

#: Each adapter's name, its function, and the classes that it accepts.
_KINDS = [
    ("SymPy Boolean expression", "from_sympy:adapt", ["sympy.logic.boolalg:Boolean"]),
    (
        "Z3 Boolean expression",
        "from_z3:adapt",
        ["z3:ExprRef", "z3:AstVector", "z3:Goal", "z3:Solver"],
    ),
    ("PySAT CNF or formula", "from_pysat:adapt", ["pysat.formula:Formula"]),
    (
        "py-aiger AIG or expression",
        "from_aiger:adapt",
        ["aiger.aig:AIG", "aiger.lazy:LazyAIG", "aiger.expr:BoolExpr"],
    ),
    ("pyeda decision diagram", "from_pyeda:adapt_bdd", ["pyeda.boolalg.bdd:BinaryDecisionDiagram"]),
    ("pyeda table of values", "from_pyeda:adapt_table", ["pyeda.boolalg.table:TruthTable"]),
    ("truth table in a data frame", "from_frames:adapt", ["pandas:DataFrame", "polars:DataFrame"]),
]

ADAPTERS = [
    Adapter(name, partial(is_instance, classes=classes), f"{__name__}.{function}", fallback=True)
    for name, function, classes in _KINDS
]
