"""One decision about today's layout, as limits on the steps that an option may take."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from jlao_core.arrays import Floats, Ints
from jlao_core.model.limits import Layout
from jlao_core.model.problem import Problem

COST_ROUNDING = 1e-9
"""Amounts of money that differ by less than this count as equal."""


class Step(NamedTuple):
    site: int
    change: tuple[int, ...]
    """The vehicles of each type that join the site or, if negative, leave it."""

    @property
    def is_removal(self) -> bool:
        return min(self.change) < 0


Steps = tuple[Step, ...]
"""Sorted, so that the same steps in another order are equal."""


class Candidate(NamedTuple):
    steps: Steps
    gains: Floats
    """Its gain on today with all calls, and then with those of each fold."""
    saving: float
    """The fall in the installation cost."""


@dataclass(frozen=True, eq=False)
class Decision:
    """The limits on how an option may differ from today.

    Attributes:
        action: ``open`` exactly ``count`` of the ``places``, each with the ``bundle`` of vehicles;
            ``buy`` that bundle for ``count`` of them; ``close`` exactly ``count`` stations;
            ``move`` up to ``count`` vehicles; or ``cut`` about ``count`` vehicles, until the
            installation cost has fallen by ``saving``.
        start: today's layout, without any station that moves.
        places: the sites that may gain vehicles.
        keeps_fleet: further steps must bring the fleet back to that of ``start``.
        charge: what each move must gain.
    """

    action: Literal["open", "buy", "close", "move", "cut"]
    problem: Problem
    start: Layout
    places: Ints
    count: int
    bundle: tuple[int, ...] = ()
    keeps_fleet: bool = False
    saving: float = 0.0
    charge: float = 0.0

    def layout_after(self, steps: Steps) -> Layout:
        layout = self.start.copy()
        for site, change in steps:
            layout[site] += change
        return layout

    def choices(self, steps: Steps) -> list[Step]:
        """Return the steps that ``count`` counts. Any others only keep the fleet as it is."""
        return [step for step in steps if step.is_removal != bool(self.bundle)]

    def charge_on(self, steps: Steps) -> float:
        return self.charge * len(steps) / 2  # a move is two steps

    def surplus(self, steps: Steps) -> list[int]:
        """Return the vehicles of each type that must yet leave or, if negative, find a site."""
        changes = (step.change for step in steps if self.keeps_fleet)
        return [*map(sum, zip(*changes, strict=True))]

    def saves_enough(self, saving: float) -> bool:
        return saving >= self.saving - COST_ROUNDING

    def is_complete(self, candidate: Candidate) -> bool:
        if self.action == "cut":
            return self.saves_enough(candidate.saving)
        is_enough = self.action == "move" or len(self.choices(candidate.steps)) == self.count
        return is_enough and not any(self.surplus(candidate.steps))

    def next_steps(self, steps: Steps) -> list[Step]:
        layout, surplus = self.layout_after(steps), np.array(self.surplus(steps))
        is_used = layout.sum(axis=1) > 0
        if (surplus > 0).any():
            return self._removals(layout, [int(surplus.argmax())])
        if (surplus < 0).any() and self.action != "open":
            return self._additions(layout, steps, int(surplus.argmin()))
        if self.action != "cut" and len(self.choices(steps)) == self.count:
            return []
        if self.action == "open":
            return [Step(site, self.bundle) for site in self.places.tolist() if not is_used[site]]
        if self.action == "buy":
            has_room = layout.sum(axis=1) + sum(self.bundle) <= self.problem.capacity
            return [Step(site, self.bundle) for site in self.places.tolist() if has_room[site]]
        spare = layout.sum(axis=0) - (0 if self.keeps_fleet else self.problem.least_fleet)
        if self.action != "close":
            return self._removals(layout, np.flatnonzero(spare > 0).tolist())
        may_close = is_used & ~self.problem.keep.any(axis=1) & (layout <= spare.clip(0)).all(axis=1)
        may_close &= (layout == self.start).all(axis=1)
        return [Step(int(site), tuple(-layout[site])) for site in np.flatnonzero(may_close)]

    def _removals(self, layout: Layout, types: Sequence[int]) -> list[Step]:
        may_leave = (layout > self.problem.keep) & (layout <= self.start)
        return [
            Step(site, self._of_type(k, -1))
            for k in types
            for site in np.flatnonzero(may_leave[:, k]).tolist()
        ]

    def _additions(self, layout: Layout, steps: Steps, vehicle_type: int) -> list[Step]:
        may_join = layout.sum(axis=1) < self.problem.capacity
        may_join &= layout[:, vehicle_type] >= self.start[:, vehicle_type]
        if self.action == "close":
            may_join[[step.site for step in self.choices(steps)]] = False
        change = self._of_type(vehicle_type, 1)
        return [Step(site, change) for site in self.places.tolist() if may_join[site]]

    def _of_type(self, vehicle_type: int, count: int) -> tuple[int, ...]:
        return tuple(count * (k == vehicle_type) for k in range(self.problem.type_count))
