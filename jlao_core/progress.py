"""How long work reports on itself.

A long function takes ``progress: Progress = silent`` and, if it can end early,
``stop: threading.Event | None = None``.
"""

from collections.abc import Callable

Progress = Callable[[float, str], None]
"""Receives the share done, 0 to 1, and a short message for the planner."""


def silent(share: float, message: str) -> None:
    """Report nothing."""


def stage(progress: Progress, start: float, end: float) -> Progress:
    """Let one stage of a job fill the part of the bar from ``start`` to ``end``."""
    return lambda share, message: progress(start + share * (end - start), message)
