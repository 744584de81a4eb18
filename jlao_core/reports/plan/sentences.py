"""Putting words together."""

from collections.abc import Iterable, Sequence


def join(sentences: Iterable[str]) -> str:
    """One paragraph, without the empty sentences."""
    return " ".join(filter(None, sentences))


def listed(items: Sequence[str]) -> str:
    """Such as "a, b and c"."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
