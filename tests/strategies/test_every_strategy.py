"""Every built-in strategy passes the public kit."""

import pytest

from qhub.strategies import qhub_strategies
from qhub.testing import StrategyTests

#: IPRR's guarantee needs a threshold of at least the optimum. No example costs more in all.
OPTIONS = {"iprr": {"threshold": 8}}


class TestConformance(StrategyTests):
    @pytest.fixture(autouse=True, params=[kind.name for kind in qhub_strategies()])
    def _choose(self, request):
        self.strategy, self.options = request.param, OPTIONS.get(request.param, {})
