"""How long work reports its progress and notices a request to stop.

A long function takes ``progress: Progress = silent`` and, if it can end early,
``stop: threading.Event | None = None``.
"""

import threading
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from jlao_core.errors import InputError

Progress = Callable[[float, str], None]
"""Receives the fraction done, 0 to 1, and a short message for the planner."""

T = TypeVar("T")

_ITEMS_A_REPORT = 1_000


def silent(fraction: float, message: str) -> None:
    """Report nothing."""


def stage(progress: Progress, start: float, end: float) -> Progress:
    """Let one stage of a job fill the part of the bar from ``start`` to ``end``."""
    return lambda fraction, message: progress(start + fraction * (end - start), message)


class StoppedError(InputError):
    """The planner asked for it, so it is no fault of a file or a server."""


def report_count(
    items: Iterable[T], progress: Progress, fraction: float, doing: str
) -> Iterator[T]:
    progress(fraction, doing)
    for count, item in enumerate(items, 1):
        if count % _ITEMS_A_REPORT == 0:
            progress(fraction, f"{doing}: {count:,}")
        yield item


def make_stoppable(progress: Progress, stop: threading.Event | None, message: str) -> Progress:
    """``progress``, but once ``stop`` is set, a report raises ``StoppedError``."""

    def report(fraction: float, doing: str) -> None:
        if stop and stop.is_set():
            raise StoppedError(message)
        progress(fraction, doing)

    return report
