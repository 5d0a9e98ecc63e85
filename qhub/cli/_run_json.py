"""The JSON of one decision: the keys that `run`, `race` and `study` have in common."""

from typing import Any

from qhub.core.function import Function, rough_mean
from qhub.core.strategy import Strategy
from qhub.markets.runs import Run
from qhub.markets.standing import Standing


def run_json(f: Function, strategy: Strategy, result: Run | Standing) -> dict[str, Any]:
    """Describe a result, where f is the function as it was at the start."""
    known = f.restrict(result.values)
    value = known.constant()
    return {
        "answer": result.answer,
        "certain": value is not None and value == result.answer,
        "probability": rough_mean(known) if value is None else float(value),
        "exact": known.exact or value is not None,
        "cost": result.cost,
        "spent": result.spent,
        "revealed": result.revealed,
        "values": result.values,
        "reason": result.reason,
        "observed": f.observed_value,
        "inferred": known.inferred,
        "labels": f.variable_labels,
        "strategy": strategy.name,
        "backend": f.backend,
        "queries": f.queries,
    }
