"""How long work reports its progress and notices a request to stop.

A long function takes ``progress: Progress = silent`` and, if it can end early,
``stop: threading.Event | None = None``.
"""

import threading
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from jlao_core.errors import InputError

Progress = Callable[[float, str], None]
"""A callback that receives the fraction done, 0 to 1, and a short message for the planner."""

PREPARING = "Preparing the solver, which is slow only the first time."

T = TypeVar("T")

_ITEMS_PER_REPORT = 1_000


class StoppedError(InputError):
    """The planner stopped the work, so no file or server is at fault."""


def silent(fraction: float, message: str) -> None:
    """Report nothing."""


def stage(progress: Progress, start: float, end: float) -> Progress:
    """Return a callback that maps one stage's progress to the range from ``start`` to ``end``."""
    return lambda fraction, message: progress(start + fraction * (end - start), message)


def report_count(
    items: Iterable[T], progress: Progress, fraction: float, doing: str
) -> Iterator[T]:
    """Yield the items, and report at intervals how many have been yielded."""
    progress(fraction, doing)
    for count, item in enumerate(items, 1):
        if count % _ITEMS_PER_REPORT == 0:
            progress(fraction, f"{doing}: {count:,}")
        yield item


def make_stoppable(progress: Progress, stop: threading.Event | None, message: str) -> Progress:
    """Return a callback like ``progress`` that raises StoppedError once ``stop`` is set."""

    def report(fraction: float, doing: str) -> None:
        if stop and stop.is_set():
            raise StoppedError(message)
        progress(fraction, doing)

    return report
