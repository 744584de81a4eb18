"""Running independent pieces of work on all cores. The work must release the GIL to gain."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


@cache
def core_count() -> int:
    from joblib import cpu_count  # slow to import; knows how many cores a container may use

    return int(cpu_count())


def in_parallel(work: Callable[[_Item], _Result], items: Sequence[_Item]) -> Iterator[_Result]:
    """Yield ``work`` of each item, in their order."""
    if len(items) < 2:
        yield from map(work, items)
        return
    with ThreadPoolExecutor(core_count()) as pool:
        yield from pool.map(work, items)
