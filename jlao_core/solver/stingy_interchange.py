"""The paper's Stingy-Interchange (SI), extended only where a limit or a stranded step needs it."""

import numpy as np

from jlao_core.arrays import Bools, Floats
from jlao_core.model.limits import Layout
from jlao_core.model.problem import Problem, installation_cost
from jlao_core.solver.neighbourhood import Exchanges
from jlao_core.solver.run import Run


def stingy_work(problem: Problem) -> int:
    """About how many trips SI prices: each point once, for each vehicle that it begins with."""
    tabled = 2 * problem.site_count  # even a closed site's trips are priced and ranked
    return max(int(problem.capacity.sum()), tabled) * problem.required.size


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
    """A layout under change. Each step makes the best move of its kind, or returns False."""

    def __init__(self, run: Run, layout: Layout) -> None:
        self.layout = layout.copy()
        self._problem = run.problem
        self._neighbourhood = run.neighbourhood
        self._fallback = run.fallback
        self._least_fleet = run.problem.least_fleet
        self._prohibitive = run.costs.prohibitive
        # One more column, so that a site at the end of the table can price a further vehicle.
        self._prices = np.pad(run.problem.install_cost, ((0, 0), (0, 0), (0, 1)), mode="edge")
        self._cells = tuple(np.indices(layout.shape))

    @property
    def _noise(self) -> float:
        """A gain below the rounding error of the sums could send a vehicle to and fro for ever."""
        return 1e-13 * self._prohibitive + 2e-15 * installation_cost(self._problem, self.layout)

    def repair(self) -> bool:
        """Take one step towards the limits. Without further limits, this is Stingy 1."""
        fleet, room = self.layout.sum(axis=0), self._room()
        if (is_overfull := room < 0).any():
            return (
                self._remove(is_overfull[:, None])
                or self._move_out_of(is_overfull)
                or self._remove(np.True_)
            )
        if (is_surplus := fleet > self._problem.fleet_max).any():
            return self._remove(is_surplus)
        if (is_short := fleet < self._least_fleet).any():
            return self._add((room > 0)[:, None] & is_short) or self._remove(np.True_)
        if self._money_left() < 0:
            if not (self._remove_to_save() or self._exchange_to_save()):
                self.layout = self._fallback.copy()
            return True
        return False

    def remove_for_gain(self) -> bool:
        """Stingy 2."""
        is_affordable = self._removal_prices() <= self._money_left()
        return self._remove(is_affordable, below=-self._noise)

    def interchange(self) -> bool:
        """Move a vehicle to a site with room, or exchange two of different types."""
        bays, prices, is_allowed = self._exchanges()
        is_allowed &= prices <= self._money_left()
        return self._exchange(bays, bays.exchanging + prices, is_allowed, below=-self._noise)

    def _remove(self, among: Bools | np.bool_, below: float = np.inf) -> bool:
        change = self._neighbourhood.removals(self.layout) + self._removal_prices()
        return self._change_by(-1, _least(change, among & self._is_removable(), below))

    def _remove_to_save(self) -> bool:
        saving = -self._removal_prices()
        harm = _per_saving(self._neighbourhood.removals(self.layout), saving)
        return self._change_by(-1, _least(harm, self._is_removable()))

    def _add(self, among: Bools) -> bool:
        service = self._neighbourhood.exchanges(self.layout).replacing[-len(self.layout) :, :-1]
        return self._change_by(+1, _least(service + self._addition_prices(), among))

    def _move_out_of(self, is_overfull: Bools) -> bool:
        bays, prices, is_allowed = self._exchanges()
        is_allowed &= is_overfull[bays.site[: len(prices)], None]
        is_allowed &= bays.vehicle_type == self._problem.type_count
        return self._exchange(bays, bays.exchanging + prices, is_allowed)

    def _exchange_to_save(self) -> bool:
        bays, prices, is_allowed = self._exchanges()
        is_allowed &= prices < -self._noise
        return self._exchange(bays, _per_saving(bays.exchanging, -prices), is_allowed)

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

    def _exchanges(self) -> tuple[Exchanges, Floats, Bools]:
        """Every exchange of two bays, with its change in installation and whether it is allowed."""
        bays = self._neighbourhood.exchanges(self.layout)
        site, k, occupied = bays.site, bays.vehicle_type, len(bays.exchanging)
        empty = self._problem.type_count

        # What each bay's site pays when the bay gets each other type.
        giving, taking = (np.pad(self._price_step(n), ((0, 0), (0, 1))) for n in (-1, +1))
        replacing = giving[site, k, None] + taking[site]
        replacing[:occupied, empty] = self._removal_prices()[site[:occupied], k[:occupied]]
        replacing[occupied:, :empty] = self._addition_prices()
        prices = replacing[:occupied, k] + replacing[:, k[:occupied]].T

        is_free = np.column_stack([self.layout > self._problem.keep, self._room() > 0])[site, k]
        is_allowed = is_free[:occupied, None] & is_free
        is_allowed &= (site[:occupied, None] != site) & (k[:occupied, None] != k)
        return bays, prices, is_allowed

    def _removal_prices(self) -> Floats:
        closing = self._problem.opening_cost * (self.layout.sum(axis=1) == 1)
        return np.asarray(self._price_step(-1) - closing[:, None])

    def _addition_prices(self) -> Floats:
        opening = self._problem.opening_cost * ~self.layout.any(axis=1)
        return np.asarray(self._price_step(+1) + opening[:, None])

    def _price_step(self, count: int) -> Floats:
        now, then = (self._prices[*self._cells, self.layout + n] for n in (0, count))
        return np.asarray(then - now)

    def _is_removable(self) -> Bools:
        is_plentiful = self.layout.sum(axis=0) > self._least_fleet
        return np.asarray((self.layout > self._problem.keep) & is_plentiful)

    def _room(self) -> Layout:
        return np.asarray(self._problem.capacity - self.layout.sum(axis=1))

    def _money_left(self) -> float:
        return float(self._problem.rows.slack(self.layout)[0])


def _least(values: Floats, among: Bools, below: float = np.inf) -> tuple[int, int] | None:
    """Where the least of the chosen values lies, if it is below the limit."""
    chosen = np.where(among, values, np.inf)
    if not chosen.size or chosen.flat[index := int(chosen.argmin())] >= below:
        return None
    return divmod(index, len(chosen[0]))


def _per_saving(harm: Floats, saving: Floats) -> Floats:
    return np.divide(harm, saving, out=np.full_like(harm, np.inf), where=saving > 0)
