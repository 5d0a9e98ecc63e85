from qhub.testing import BackendTests, StrategyTests


class TestPolynomial(BackendTests):
    backend = "anf"


class TestShortlist(StrategyTests):
    strategy = "shortlist"
