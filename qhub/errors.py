"""What qhub raises and warns, and the phrases that its messages share."""

from collections.abc import Iterable


class QhubError(Exception):
    """Something that the user can mend. The message names the cause and the remedy."""


class LimitError(QhubError):
    """The request is sound, but needs more time, memory or queries than its limit allows."""


class QhubWarning(UserWarning):
    """The result stands, but the user should know something about it."""


def listing(names: Iterable[object], most: int = 12) -> str:
    """Join names for a message, and cut a long list short.

    Args:
        names: What to list.
        most: How many to spell out.

    Examples:
        >>> qhub.listing("abcd", most=2)
        'a, b and 2 more'
    """
    words = [visible(str(name)) for name in names]
    if len(words) <= most:
        return ", ".join(words) or "none"
    return f"{', '.join(words[:most])} and {len(words) - most} more"


def visible(name: str) -> str:
    """Spell out line breaks and control characters, so that a name stays one piece of text."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in name)


def unknown(kind: str, name: object, known: Iterable[str]) -> QhubError:
    """Return the error for a name that is not among `known`, with the nearest match."""
    from difflib import get_close_matches

    known = list(known)
    folded = {candidate.casefold(): candidate for candidate in known}
    nearest = get_close_matches(str(name).casefold(), folded, n=1, cutoff=0.5)
    hint = f" Did you mean {folded[nearest[0]]!r}?" if nearest else ""
    return QhubError(f"Unknown {kind} {name!r}.{hint} Choose from: {listing(known)}.")


def missing_extra(feature: str, extra: str) -> QhubError:
    """Return the error for an optional dependency that is not installed."""
    return QhubError(
        f"{feature} needs the {extra!r} extra. In qhub's source folder, run: "
        f'pip install ".[{extra}]" (the distribution is qhub-boolean[{extra}]).'
    )
