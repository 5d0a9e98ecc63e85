"""Functions whose variables are the columns of some data, and so may be numbers or categories.

`column` and `dataset` hold the data, `function` the statistics, and `callables` a user's function.
"""

from qhub.backends.columns.callables import from_callable, from_reference
from qhub.backends.columns.dataset import Dataset
from qhub.backends.columns.function import ColumnFunction

__all__ = ["ColumnFunction", "Dataset", "from_callable", "from_reference"]
