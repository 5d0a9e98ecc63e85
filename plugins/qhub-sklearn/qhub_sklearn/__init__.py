"""scikit-learn classifiers for qhub. It has no public names: give a model to `qhub.load`."""

import sys

import qhub

QHUB_API_VERSION = 1


@qhub.hookimpl
def qhub_adapters() -> list[qhub.Adapter]:
    return [qhub.Adapter("scikit-learn classifier", _is_estimator, "qhub_sklearn.adapter:adapt")]


def _is_estimator(source: object) -> bool:
    """Nobody holds an estimator without having imported scikit-learn, so this never has to."""
    base = sys.modules.get("sklearn.base")
    if isinstance(source, getattr(base, "BaseEstimator", ())):
        return True
    return not isinstance(source, type) and all(
        hasattr(source, name) for name in ("fit", "predict", "classes_")
    )
