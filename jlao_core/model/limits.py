"""Limits on a layout as rows of coefficients, which every search and the lower bound read.

A row requires that

    sum of by_count[site, type, vehicles there] + sum of opening[site], over used sites <= upper

A lower limit is a row with its signs reversed, and one limit may need several rows. Capacities,
kept vehicles and fleet sizes are not rows, since the searches enforce them directly.
"""

import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jlao_core.arrays import Bools, Floats, Ints
from jlao_core.errors import InputError

Layout = Ints
"""How many vehicles of each type stand at each site: sites x types."""
INSTALLATION = 0
"""The row whose value is the installation cost. Its upper limit is the budget."""

EMPTYING_MOVES = 3
"""The further moves that are charged for leaving one of today's stations without a vehicle."""

_MOST_SHRINKING_TYPES = 10  # each one doubles the rows that count moves


class Baseline(NamedTuple):
    """The inputs from which a limit's coefficients are computed."""

    today: Layout
    counts: Ints
    """0, 1, 2 and so on, up to the most vehicles of one type that a site can have."""
    least_fleet: Ints
    """The fewest vehicles of each type that an allowed layout has."""


_Coefficients = list[tuple[ArrayLike, ArrayLike]]
"""``by_count`` and ``opening`` for each row, in any shape that broadcasts to theirs."""


def _count_new_sites(baseline: Baseline) -> _Coefficients:
    return [(0, 1.0 * ~baseline.today.any(axis=1))]


def _count_closed_stations(baseline: Baseline) -> _Coefficients:
    """Closed stations are today's stations less those of them that are still in use.

    The constant 1 for each station is written into the first type's coefficients, at every count.
    """
    is_station = 1.0 * baseline.today.any(axis=1)
    first_type = np.eye(baseline.today.shape[1])[0]
    return [(np.outer(is_station, first_type)[..., None], -is_station)]


def _count_moves(baseline: Baseline) -> _Coefficients:
    """A type's moves are its arrivals or its departures, whichever are more.

    That maximum is not linear, so there is a row for each way to choose between the two.
    """
    surplus = baseline.counts - baseline.today[..., None]
    may_shrink = baseline.least_fleet < baseline.today.sum(axis=0)
    if may_shrink.sum() > _MOST_SHRINKING_TYPES:
        raise InputError(
            f"Moves can be limited for at most {_MOST_SHRINKING_TYPES} vehicle types whose fleet "
            f"may shrink, and there are {may_shrink.sum()}. Set the least fleet of some types to "
            "today's, or redeploy today's fleet."
        )
    choices = itertools.product(*([1, -1] if each else [1] for each in may_shrink))
    return [((surplus * np.c_[np.array(signs)]).clip(0), 0) for signs in choices]


class ChangeLimit(NamedTuple):
    """A kind of limit on how far a layout may differ from today's."""

    noun: str
    """What it counts, in the plural."""
    definition: str
    """A sentence for the planner on what counts as one."""
    tabulate: Callable[[Baseline], _Coefficients]


CHANGE_LIMITS = {
    "max_new_sites": ChangeLimit(
        "new sites", "A site is new if it holds no vehicle today.", _count_new_sites
    ),
    "max_closed": ChangeLimit(
        "closed stations",
        "One of today's stations is closed if it is left without a vehicle.",
        _count_closed_stations,
    ),
    "max_moves": ChangeLimit(
        "moves", "A move adds, removes or relocates one vehicle.", _count_moves
    ),
}
"""By their names in ``Limits`` and in ``Problem.limits``."""


def charged_moves(layout: Layout, today: Layout) -> int:
    """Return the moves from today's layout, with ``EMPTYING_MOVES`` for each emptied station."""
    surplus = layout - today
    moves = (abs(surplus).sum() + abs(surplus.sum(axis=0)).sum()) // 2
    return int(moves + EMPTYING_MOVES * (today.any(axis=1) & ~layout.any(axis=1)).sum())


def limit_label(name: str) -> str:
    """Return what messages call the limit of a row, such as "limit on moves"."""
    return f"limit on {CHANGE_LIMITS[name].noun}" if name in CHANGE_LIMITS else name


@dataclass(frozen=True, eq=False)
class Rows:
    """All of a problem's rows. The first is ``INSTALLATION``, even if there is no budget."""

    names: tuple[str, ...]
    """The limit that each row belongs to."""
    by_count: Floats
    """Rows x sites x types x counts."""
    opening: Floats
    """Rows x sites."""
    upper: Floats

    def of(self, name: str) -> Bools:
        """Return which rows belong to a limit."""
        return np.asarray(np.array(self.names) == name)

    def only(self, row: int) -> "Rows":
        """Return a view of one row."""
        one = slice(row, row + 1)
        return Rows(self.names[one], self.by_count[one], self.opening[one], self.upper[one])

    def values(self, layout: Layout) -> Floats:
        vehicles = self._at(layout).sum(axis=(1, 2))
        return np.asarray(vehicles + self.opening[:, layout.any(axis=1)].sum(axis=1))

    def slack(self, layout: Layout) -> Floats:
        """Return how far each row's value may still rise. It is negative for a broken row."""
        return self.upper - self.values(layout)

    def broken(self, layout: Layout) -> dict[str, float]:
        """Return the value of each limit that the layout exceeds, by the limit's name."""
        values = self.values(layout)
        names = (self.names[row] for row in np.flatnonzero(values > self.upper))
        return {name: float(values[self.of(name)].max()) for name in names}

    def reached(self, layout: Layout) -> list[str]:
        """Return the names of the limits on changes that allow the layout no further change."""
        names = (self.names[row] for row in np.flatnonzero(self.slack(layout) <= 0))
        return [name for name in dict.fromkeys(names) if name in CHANGE_LIMITS]

    def count_change(self, layout: Layout, step: int) -> Floats:
        """Return rows x sites x types: the effect of ``step`` more vehicles, without ``opening``.

        It is 0 where the count would leave the table.
        """
        return self._at((layout + step).clip(0, self.by_count.shape[3] - 1)) - self._at(layout)

    def opening_change(self, layout: Layout, step: int) -> Floats:
        """Return rows x sites: the effect of opening or emptying a site by that ``step``."""
        held = layout.sum(axis=1)
        return np.asarray(self.opening * (np.sign((held + step).clip(0)) - np.sign(held)))

    def step_change(self, layout: Layout, step: int) -> Floats:
        """Return rows x sites x types: the whole effect of ``step`` more vehicles there."""
        return self.count_change(layout, step) + self.opening_change(layout, step)[..., None]

    def headroom(self, layout: Layout) -> Floats:
        """Return how far a change may raise each row. A row that is broken may not rise."""
        return self.slack(layout).clip(0)

    def allow_step(self, layout: Layout, step: int) -> Bools:
        """Return sites x types: whether ``step`` more vehicles there stay within the headroom."""
        is_within = self.step_change(layout, step) <= self.headroom(layout)[:, None, None]
        return np.asarray(is_within.all(axis=0))

    def _at(self, layout: Layout) -> Floats:
        return np.asarray(self.by_count[:, *np.indices(layout.shape, sparse=True), layout])


def tabulate_rows(
    install_cost: Floats,
    opening_cost: Floats,
    budget: float,
    limits: Mapping[str, int],
    baseline: Baseline | None,
) -> Rows:
    # The margin lets a layout spend the budget exactly, however its sum is rounded.
    rows: list[tuple[str, ArrayLike, ArrayLike, float]] = [
        ("budget", install_cost, opening_cost, budget * (1 + 1e-12))
    ]
    for name, most in limits.items():
        assert baseline is not None  # the problem has checked
        rows += [(name, *row, most) for row in CHANGE_LIMITS[name].tabulate(baseline)]
    names, by_count, opening, upper = zip(*rows, strict=True)
    return Rows(
        names,
        np.array([np.broadcast_to(each, install_cost.shape) for each in by_count], dtype=float),
        np.array([np.broadcast_to(each, opening_cost.shape) for each in opening], dtype=float),
        np.array(upper, dtype=float),
    )
