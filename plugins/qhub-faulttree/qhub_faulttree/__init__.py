"""Open-PSA fault trees for qhub. It has no public names: give a model to `qhub.load`."""

import os

import qhub

QHUB_API_VERSION = 1


@qhub.hookimpl
def qhub_formats() -> list[qhub.Format]:
    return [qhub.Format("openpsa", (".xml", ".opsa"), "qhub_faulttree.reader:read")]


@qhub.hookimpl
def qhub_adapters() -> list[qhub.Adapter]:
    return [qhub.Adapter("list of Open-PSA files", _lists_files, "qhub_faulttree.reader:read")]


def _lists_files(source: object) -> bool:
    if not isinstance(source, list | tuple) or not source:
        return False
    return all(
        isinstance(item, str | os.PathLike) and str(item).lower().endswith((".xml", ".opsa"))
        for item in source
    )
