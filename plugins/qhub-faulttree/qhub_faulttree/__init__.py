"""Open-PSA and Galileo fault trees for qhub. It has no public names: use `qhub.load`."""

import os
import re

import qhub

QHUB_API_VERSION = 1

_OPEN_PSA = re.compile(r"\.(?:xml|opsa)(?:\.gz|\.bz2|\.xz)?$", re.IGNORECASE)


@qhub.hookimpl
def qhub_formats() -> list[qhub.Format]:
    return [
        qhub.Format("openpsa", (".xml", ".opsa"), "qhub_faulttree.reader:read", unpacks=True),
        qhub.Format("galileo", (".dft",), "qhub_faulttree.reader:read_galileo", unpacks=True),
    ]


@qhub.hookimpl
def qhub_adapters() -> list[qhub.Adapter]:
    return [qhub.Adapter("list of Open-PSA files", _lists_files, "qhub_faulttree.reader:read")]


def _lists_files(source: object) -> bool:
    if not isinstance(source, list | tuple) or not source:
        return False
    return all(
        isinstance(item, str | os.PathLike) and _OPEN_PSA.search(str(item)) for item in source
    )
