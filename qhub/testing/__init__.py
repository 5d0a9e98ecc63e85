"""The conformance kit: subclass a suite in a test module, and pytest runs its checks.

    class TestMyBackend(qhub.testing.BackendTests):
        backend = "mine"

    class TestMyStrategy(qhub.testing.StrategyTests):
        strategy = "mine"

A failure says what was wrong, on which example, and what to mend.
"""

from qhub.testing.backends import BackendTests
from qhub.testing.strategies import StrategyTests

__all__ = ["BackendTests", "StrategyTests"]
