"""Progress through work whose length is not known, which is also where a stop takes effect."""

import threading
from collections.abc import Iterable, Iterator
from typing import TypeVar

from jlao_core.errors import InputError
from jlao_core.progress import Progress

T = TypeVar("T")

_ITEMS_A_REPORT = 1_000


class StoppedError(InputError):
    """The planner asked for it, so it is no fault of a file or a server."""


def report_count(items: Iterable[T], progress: Progress, share: float, doing: str) -> Iterator[T]:
    progress(share, doing)
    for count, item in enumerate(items, 1):
        if count % _ITEMS_A_REPORT == 0:
            progress(share, f"{doing}: {count:,}")
        yield item


def make_stoppable(progress: Progress, stop: threading.Event | None, message: str) -> Progress:
    """``progress``, but once ``stop`` is set, a report raises ``StoppedError``."""

    def report(share: float, doing: str) -> None:
        if stop and stop.is_set():
            raise StoppedError(message)
        progress(share, doing)

    return report
