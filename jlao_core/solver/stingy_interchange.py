"""The paper's Stingy-Interchange (SI), extended only where a limit or a dead end requires it."""

import numpy as np

from jlao_core.arrays import Bools, Floats
from jlao_core.model.limits import INSTALLATION, Layout
from jlao_core.model.problem import Problem, installation_cost
from jlao_core.solver.neighbourhood import Exchanges
from jlao_core.solver.run import Run


def stingy_work(problem: Problem) -> int:
    """Return about how many trips SI prices: every point, for each vehicle that it starts with."""
    tabulated = 2 * problem.site_count  # even a closed site's trips are priced and ranked
    return max(int(problem.capacity.sum()), tabulated) * problem.required.size


def stingy_interchange(run: Run, start: Layout | None = None) -> Layout:
    """Run SI from full sites, as the paper does, or from ``start``, which may break the limits."""
    problem = run.problem
    full = np.repeat(problem.capacity[:, None], problem.type_count, axis=1)
    descent = _Descent(run, full if start is None else np.clip(start, problem.keep, full))
    while descent.repair():
        if run.is_overdue:
            return run.fallback
    run.offer(descent.layout)
    for step in (descent.remove_for_gain, descent.interchange):
        while not run.is_overdue and step():
            pass
        run.offer(descent.layout)
    return descent.layout


def polish(run: Run, layout: Layout) -> Layout:
    """Alternate SI's last two steps on an allowed layout until neither finds anything."""
    descent = _Descent(run, layout)
    while not run.is_overdue and (descent.remove_for_gain() or descent.interchange()):
        pass
    return descent.layout


class _Descent:
    """A layout that is being changed. Each step makes the best move of its kind, if any."""

    def __init__(self, run: Run, layout: Layout) -> None:
        self.layout = layout.copy()
        self._problem, self._rows = run.problem, run.problem.rows
        self._neighbourhood = run.neighbourhood
        self._fallback = run.fallback
        self._least_fleet = run.problem.least_fleet
        self._prohibitive = run.costs.prohibitive

    @property
    def _noise(self) -> float:
        """The sums' rounding error. A smaller gain could send a vehicle to and fro for ever."""
        return 1e-13 * self._prohibitive + 2e-15 * installation_cost(self._problem, self.layout)

    def repair(self) -> bool:
        """Take one step towards the limits. With only capacities, this is the paper's Stingy 1."""
        fleet, room = self.layout.sum(axis=0), self._room()
        if (is_overfull := room < 0).any():
            return (
                self._remove(is_overfull[:, None])
                or self._move_out_of(is_overfull)
                or self._remove(np.True_)
            )
        if (is_surplus := fleet > self._problem.greatest_fleet).any():
            return self._remove(is_surplus)
        if (is_short := fleet < self._least_fleet).any():
            return self._add((room > 0)[:, None] & is_short) or self._remove(np.True_)
        for row in np.flatnonzero(self._rows.slack(self.layout) < 0).tolist():
            if not (self._remove_to_lower(row) or self._exchange_to_lower(row)):
                self.layout = self._fallback.copy()
            return True
        return False

    def remove_for_gain(self) -> bool:
        """Remove the vehicle that saves most. This is the paper's Stingy 2."""
        return self._remove(self._rows.allow_step(self.layout, -1), below=-self._noise)

    def interchange(self) -> bool:
        """Move a vehicle to a site with room, or exchange two of different types."""
        bays = self._neighbourhood.exchanges(self.layout)
        change = bays.exchanging + bays.row_change(self._rows, INSTALLATION)
        is_allowed = bays.are_possible(self._problem) & bays.keep_within(self._rows)
        return self._exchange(bays, change, is_allowed, below=-self._noise)

    def _remove(self, among: Bools | np.bool_, below: float = np.inf) -> bool:
        price = self._rows.step_change(self.layout, -1)[INSTALLATION]
        change = self._neighbourhood.removals(self.layout) + price
        return self._change_by(-1, _least(change, among & self._is_removable(), below))

    def _remove_to_lower(self, row: int) -> bool:
        relief = -self._rows.step_change(self.layout, -1)[row]
        harm = _per_relief(self._neighbourhood.removals(self.layout), relief)
        is_allowed = self._is_removable() & self._rows.allow_step(self.layout, -1)
        return self._change_by(-1, _least(harm, is_allowed))

    def _add(self, among: Bools) -> bool:
        service = self._neighbourhood.exchanges(self.layout).replacing[-len(self.layout) :, :-1]
        price = self._rows.step_change(self.layout, +1)[INSTALLATION]
        return self._change_by(+1, _least(service + price, among))

    def _move_out_of(self, is_overfull: Bools) -> bool:
        bays = self._neighbourhood.exchanges(self.layout)
        change = bays.exchanging + bays.row_change(self._rows, INSTALLATION)
        is_allowed = bays.are_possible(self._problem) & is_overfull[bays.site[: len(change)], None]
        is_allowed &= bays.vehicle_type == self._problem.type_count
        return self._exchange(bays, change, is_allowed)

    def _exchange_to_lower(self, row: int) -> bool:
        bays = self._neighbourhood.exchanges(self.layout)
        relief = -bays.row_change(self._rows, row)
        is_allowed = (
            bays.are_possible(self._problem) & bays.keep_within(self._rows) & (relief > self._noise)
        )
        return self._exchange(bays, _per_relief(bays.exchanging, relief), is_allowed)

    def _change_by(self, count: int, cell: tuple[int, int] | None) -> bool:
        if cell is not None:
            self.layout[cell] += count
        return cell is not None

    def _exchange(
        self, bays: Exchanges, change: Floats, among: Bools, below: float = np.inf
    ) -> bool:
        if (pair := _least(change, among, below)) is None:
            return False
        for giver, taker in (pair, pair[::-1]):
            if (k := bays.vehicle_type[giver]) < self._problem.type_count:
                self.layout[bays.site[giver], k] -= 1
                self.layout[bays.site[taker], k] += 1
        return True

    def _is_removable(self) -> Bools:
        is_plentiful = self.layout.sum(axis=0) > self._least_fleet
        return np.asarray((self.layout > self._problem.keep) & is_plentiful)

    def _room(self) -> Layout:
        return np.asarray(self._problem.capacity - self.layout.sum(axis=1))


def _least(values: Floats, among: Bools, below: float = np.inf) -> tuple[int, int] | None:
    """Return the index of the least of the chosen values, if it is below the limit."""
    chosen = np.where(among, values, np.inf)
    if not chosen.size or chosen.flat[index := int(chosen.argmin())] >= below:
        return None
    return divmod(index, len(chosen[0]))


def _per_relief(harm: Floats, relief: Floats) -> Floats:
    return np.divide(harm, relief, out=np.full_like(harm, np.inf), where=relief > 0)
