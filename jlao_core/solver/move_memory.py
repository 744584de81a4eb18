"""Remembering what each move did to the coverage, so that a hopeless one is not priced again.

Pricing the coverage takes up to a thousand times as long as drawing a move, and a search draws the
same few thousand moves again and again. What is remembered grows stale as other sites change. So it
only ever rejects a move, on an optimistic estimate, and some such moves are priced anyway.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jlao_core.arrays import Floats, Ints
from jlao_core.compiled import routine
from jlao_core.model.limits import Layout
from jlao_core.solver.random_moves import Stream, draw, scramble

_SLOTS = 2**15
_PRICED_ONE_IN = 10
_STALENESS_FACTOR = 0.7
"""A loss may have shrunk by this factor since it was priced, and a gain grown by its inverse."""


class MoveMemory(NamedTuple):
    """A hash table in which a newer move replaces an older one."""

    keys: NDArray[np.uint64]
    work: Ints
    """The work that pricing the move took."""
    change: NDArray[np.float32]
    """Slots x coverage rows."""


def empty_memory(rows: int) -> MoveMemory:
    return MoveMemory(
        np.zeros(_SLOTS, np.uint64),
        np.zeros(_SLOTS, np.int64),
        np.zeros((_SLOTS, rows), np.float32),
    )


@routine
def move_key(layout: Layout, a: int, b: int, trial: Ints) -> np.uint64:
    """Return a hash of the sites that a move changes, with their bundles before and after it."""
    key = np.uint64(1)
    for side, site in enumerate((a, b)):
        code, is_changed = np.uint64(site + 1), False
        for k in range(layout.shape[1]):
            code = scramble(code + np.uint64(layout[site, k] << 32 | trial[side, k] << 16))
            is_changed |= layout[site, k] != trial[side, k]
        key += code * np.uint64(is_changed)
    return key


@routine
def recall(memory: MoveMemory, rng: Stream, key: np.uint64, now: Floats, at_best: Floats) -> int:
    """Write the coverage that the move may reach to ``at_best``, and return its work, or else 0."""
    slot = key % np.uint64(_SLOTS)
    if memory.keys[slot] != key or not draw(rng, _PRICED_ONE_IN):
        return 0
    for row in range(len(now)):
        change = memory.change[slot, row]
        at_best[row] = now[row] + max(change * _STALENESS_FACTOR, change / _STALENESS_FACTOR)
    return int(memory.work[slot])


@routine
def memorise(memory: MoveMemory, key: np.uint64, now: Floats, then: Floats, work: int) -> None:
    slot = key % np.uint64(_SLOTS)
    memory.keys[slot], memory.work[slot] = key, work
    for row in range(len(now)):
        memory.change[slot, row] = then[row] - now[row]
