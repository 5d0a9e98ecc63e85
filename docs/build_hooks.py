"""MkDocs hooks that let the same Markdown serve the repository and the site.

The READMEs become pages, links out of `docs/` are pointed at copies, and the reference is made
from the public names.
"""

import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

import qhub

_DOCS = Path(__file__).resolve().parent
_ROOT = _DOCS.parent
_LINK = re.compile(r"(?<=\]\()(?!https?:|#)[^)#\s]+")
#: The pages that live outside `docs/`, and their names on the site.
_OUTSIDE = {
    _ROOT / "README.md": "index.md",
    _ROOT / "CONTRIBUTING.md": "contributing.md",
    **{path: f"{path.parent.name}.md" for path in _ROOT.glob("plugins/*/README.md")},
}


def on_files(files: Files, config: MkDocsConfig) -> Files:
    pages = {path: path.name for path in _DOCS.glob("*.md")} | _OUTSIDE
    made: dict[str, str] = {"reference.md": _reference()}

    def on_the_site(target: Path) -> str:
        if target in _OUTSIDE:
            return _OUTSIDE[target]
        if target.is_relative_to(_DOCS):
            return target.relative_to(_DOCS).as_posix()
        name = f"source/{target.relative_to(_ROOT).as_posix()}.txt"  # So that browsers show it.
        made[name] = _as_text(target)
        return name

    for path, name in pages.items():
        made[name] = _LINK.sub(
            lambda link, folder=path.parent: on_the_site((folder / link[0]).resolve()),
            path.read_text(encoding="utf-8"),
        )
    for name, content in made.items():
        if old := files.get_file_from_path(name):
            files.remove(old)
        files.append(File.generated(config, name, content=content))
    return files


def _as_text(path: Path) -> str:
    if path.is_file():
        return path.read_text(encoding="utf-8")
    inside = sorted(item for item in path.rglob("*") if item.suffix in (".py", ".toml"))
    return "\n".join(f"# {item.relative_to(path)}\n{_as_text(item)}" for item in inside)


def _reference() -> str:
    items = [getattr(qhub, name) for name in sorted(qhub.__all__, key=str.lower)]
    items += [getattr(qhub.testing, name) for name in qhub.testing.__all__]
    ours = [item for item in items if getattr(item, "__module__", "").startswith("qhub.")]
    lines = [
        "# Python reference",
        "Each name is in `qhub`, or for the three suites of checks in `qhub.testing`. "
        "[Public names](api.md) groups them by purpose.",
        *(f"::: {item.__module__}.{item.__name__}" for item in ours),
    ]
    return "\n\n".join(lines)
