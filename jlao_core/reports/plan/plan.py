"""The plan that a report is about, and the figures that several of its parts share."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from jlao_core.model.coverage import has_calls
from jlao_core.model.simulation import call_rate
from jlao_core.model.solution import Solution, evaluate, ranking_key
from jlao_core.model.standards import Standard
from jlao_core.scenario.aims import leading_standard
from jlao_core.scenario.chosen_standards import applying_standards
from jlao_core.scenario.named_layouts import TODAY
from jlao_core.scenario.scenario import Scenario
from jlao_core.studies.comparison import Comparison
from jlao_core.studies.replay import Replay
from jlao_core.studies.simulation import Simulation, simulate
from jlao_core.studies.study import Move, score_layout

SHORTLIST = 20
"""Of more moves than this, only those that ranked best a step ago are scored again."""
_MOST_SIMULATED_MOVES = 12


class Step(NamedTuple):
    move: Move
    solution: Solution
    """After this move and all before it."""


def with_vehicles_at_home(solution: Solution) -> Solution:
    return evaluate(solution.problem.replace(busy=False), solution.layout)


def is_ranked_at_home(comparison: Comparison) -> bool:
    """The trials grow with the square of the moves, and each would be a simulation."""
    return comparison.after.problem.busy and len(comparison.moves) > _MOST_SIMULATED_MOVES


def order_moves(comparison: Comparison) -> list[Step]:
    """Greedily by ``merit``."""
    start, steps = comparison.before, list[Step]()
    now = with_vehicles_at_home(start) if is_ranked_at_home(comparison) else start
    left = list(comparison.moves)
    while left:
        distinct = list(dict.fromkeys(left))
        # Making room comes first, unless every move that is left waits for another.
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


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan:
    scenario: Scenario
    name: str
    solution: Solution
    is_optimised: bool
    comparison: Comparison | None
    """With today's layout, or with the one that the planner named."""
    replay: Replay | None = None
    """Of the scenario's own log."""
    replay_obstacle: str = ""
    """Why a log could not be replayed."""
    other_replay: Replay | None = None
    """Of another period's log."""
    has_simulation: bool = False
    """Whether the report includes a simulation of overlapping calls."""

    @cached_property
    def today(self) -> Solution | None:
        return score_layout(self.scenario, TODAY) if self.scenario.today else None

    @property
    def is_today(self) -> bool:
        """By its name. An optimised layout that happens to equal today's is still a plan."""
        today = self.scenario.today
        return bool(today and not self.is_optimised and self.name in (TODAY, today.name))

    @property
    def sides(self) -> dict[str, Solution]:
        """What it is compared with, if anything, and then itself, by their columns' headings."""
        if not self.comparison:
            return {self.name: self.solution}
        before = self.comparison.names[0]
        heading = "Before" if before == self.name else before
        return {heading: self.comparison.before, self.name: self.solution}

    @cached_property
    def standards(self) -> tuple[Standard, ...]:
        """Those that apply, the aim's own first."""
        city = self.scenario
        return tuple(dict.fromkeys([leading_standard(city), *applying_standards(city)]))

    @cached_property
    def counted_standards(self) -> tuple[Standard, ...]:
        """Those of ``standards`` that some call counts towards. The others have no share."""
        return tuple(each for each in self.standards if has_calls(self.solution.problem, each))

    @cached_property
    def simulations(self) -> dict[str, Simulation]:
        """Each of ``sides`` under overlapping calls, if the report has any simulated figure."""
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
