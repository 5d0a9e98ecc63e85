"""The conformance kit: subclass a suite in a test module, and pytest runs its checks.

    class TestMyBackend(qhub.testing.BackendTests):
        backend = "mine"

    class TestMyStrategy(qhub.testing.StrategyTests):
        strategy = "mine"

    class TestMyReader(qhub.testing.ReaderTests):
        format = "mine"

        def examples(self):
            yield "a AND b", "a & b"

A failure says what was wrong, on which example, and what to mend.
"""

from qhub.testing.backends import BackendTests
from qhub.testing.readers import ReaderTests
from qhub.testing.strategies import StrategyTests

__all__ = ["BackendTests", "ReaderTests", "StrategyTests"]
