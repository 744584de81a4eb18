"""The plan that a report is about, the order of its moves, and the figures that its parts share."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jlao_core.arrays import Bools
from jlao_core.model.coverage import has_calls
from jlao_core.model.simulation import call_rate
from jlao_core.model.solution import Solution, evaluate, ranking_key
from jlao_core.model.standards import Standard
from jlao_core.reports.caveats import saving_obstacle
from jlao_core.scenario.aims import leading_standard
from jlao_core.scenario.chosen_standards import applying_standards, leading_standards
from jlao_core.scenario.named_layouts import TODAY
from jlao_core.scenario.scenario import Scenario, is_name_of_today
from jlao_core.studies.comparison import Comparison
from jlao_core.studies.held_out_gain import Validation
from jlao_core.studies.options import Options, saved_option
from jlao_core.studies.phased_plan import PhasedPlan, year_of
from jlao_core.studies.replay import Replay
from jlao_core.studies.simulation import Simulation, simulate
from jlao_core.studies.study import Move, score_layout

SHORTLIST = 20
"""The most moves that are scored at each step after the first. The best ranked are taken."""
_MOST_SIMULATED_MOVES = 12


class Step(NamedTuple):
    move: Move
    solution: Solution
    """The solution after this move and all before it."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan:
    scenario: Scenario
    name: str
    solution: Solution
    is_optimised: bool
    comparison: Comparison | None
    """The comparison with today's layout, or with the one that the planner named."""
    phased: PhasedPlan | None = None
    """The plan for growth, if the report has one."""
    replay: Replay | None = None
    """The replay of the scenario's own log."""
    replay_obstacle: str = ""
    """Why a log could not be replayed."""
    other_replay: Replay | None = None
    """The replay of another period's log."""
    validation: Validation | None = None
    """The gain on held-out days, for an optimised layout that is compared with today's."""
    has_simulation: bool = False
    """Whether the report includes a simulation of overlapping calls."""

    @cached_property
    def today(self) -> Solution | None:
        return score_layout(self.scenario, TODAY) if self.scenario.today else None

    @cached_property
    def adopted(self) -> tuple[Options, int] | None:
        """The options that it is one of, and its number, if it is compared with today."""
        return saved_option(self.scenario, self.solution.layout) if self._may_be_adopted else None

    @cached_property
    def adopted_year(self) -> tuple[PhasedPlan, int] | None:
        """The phased plan that it is a year of, and that year, if it is compared with today."""
        phased = self.phased if self._may_be_adopted else None
        year = phased and year_of(phased, self.scenario, self.solution.layout)
        return (phased, year) if phased and year and not self.adopted else None

    @property
    def _may_be_adopted(self) -> bool:
        baseline = self.comparison and self.comparison.names[0]
        return (
            bool(baseline and is_name_of_today(self.scenario, baseline)) and not self.is_optimised
        )

    @property
    def is_today(self) -> bool:
        """Whether it is named as today's layout. An optimised layout never is, even if equal."""
        return not self.is_optimised and is_name_of_today(self.scenario, self.name)

    @property
    def saving_obstacle(self) -> str:
        """Why no saving against the baseline can be given, or ""."""
        return saving_obstacle(self.scenario, self.comparison.names[0]) if self.comparison else ""

    @property
    def sides(self) -> dict[str, Solution]:
        """The baseline, if there is one, and then the plan, by column heading."""
        if not self.comparison:
            return {self.name: self.solution}
        before = self.comparison.names[0]
        heading = "Before" if before == self.name else before
        return {heading: self.comparison.before, self.name: self.solution}

    @property
    def is_opened(self) -> Bools:
        """Whether each site holds vehicles in the plan, and none in its baseline."""
        return np.asarray(self.solution.layout.any(axis=1) & ~self._was_used)

    @property
    def is_emptied(self) -> Bools:
        """Whether each site holds vehicles in the baseline, and none in the plan."""
        return np.asarray(self._was_used & ~self.solution.layout.any(axis=1))

    @property
    def _was_used(self) -> Bools:
        before = self.comparison.before if self.comparison else self.solution
        return np.asarray(before.layout.any(axis=1))

    @cached_property
    def standards(self) -> tuple[Standard, ...]:
        """The standards that apply, beginning with the aim's leading one."""
        city = self.scenario
        return tuple(dict.fromkeys([leading_standard(city), *applying_standards(city)]))

    @cached_property
    def counted_standards(self) -> tuple[Standard, ...]:
        """The standards that some call counts towards. The others have no share."""
        return tuple(each for each in self.standards if has_calls(self.solution.problem, each))

    @property
    def leading_standards(self) -> tuple[Standard, ...]:
        return leading_standards(self.counted_standards)

    @cached_property
    def simulations(self) -> dict[str, Simulation]:
        """A simulation of each of ``sides``, if the report has any simulated figure."""
        sides = self.sides.items()
        can_run = call_rate(self.solution.problem) and all(
            side.attended_shares[side.served].any() for _, side in sides
        )
        if not (can_run and (self.solution.problem.busy or self.has_simulation)):
            return {}
        return {heading: simulate(self.scenario, layout=side.layout) for heading, side in sides}

    @cached_property
    def steps(self) -> list[Step]:
        return order_moves(self.comparison) if self.comparison else []


def with_vehicles_at_home(solution: Solution) -> Solution:
    return evaluate(solution.problem.replace(busy=False), solution.layout)


def is_ranked_at_home(comparison: Comparison) -> bool:
    """Return whether there are too many moves to simulate busy vehicles for each trial.

    The number of trials grows with the square of the number of moves.
    """
    return comparison.after.problem.busy and len(comparison.moves) > _MOST_SIMULATED_MOVES


def order_moves(comparison: Comparison) -> list[Step]:
    """Return the moves in greedy order: each has the best ``ranking_key`` after those before it."""
    start, steps = comparison.before, list[Step]()
    now = with_vehicles_at_home(start) if is_ranked_at_home(comparison) else start
    left = list(comparison.moves)
    while left:
        distinct = list(dict.fromkeys(left))
        # A move into a full site waits, unless every remaining move is such a one.
        possible = [move for move in distinct if _has_room(now, move)] or distinct
        tried = possible[:SHORTLIST] if steps else possible
        ranked = sorted((_step(now, move) for move in tried), key=lambda s: ranking_key(s.solution))
        best, now = ranked[0]
        steps.append(Step(best, evaluate(start.problem, now.layout)))
        left.remove(best)
        rank = {step.move: place for place, step in enumerate(ranked)}
        left.sort(key=lambda move: rank.get(move, len(rank)))
    return steps


def _has_room(solution: Solution, move: Move) -> bool:
    site = move.destination
    return site is None or bool(solution.layout[site].sum() < solution.problem.capacity[site])


def _step(solution: Solution, move: Move) -> Step:
    layout = solution.layout.copy()
    for site, change in (move.origin, -1), (move.destination, 1):
        if site is not None:
            layout[site, move.vehicle_type] += change
    return Step(move, evaluate(solution.problem, layout))
