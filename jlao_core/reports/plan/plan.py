"""The plan that a report is about, and the figures that several of its parts share."""

from dataclasses import dataclass
from functools import cached_property

from jlao_core.model.simulation import call_rate
from jlao_core.model.solution import Solution
from jlao_core.reports.plan.move_order import Step, order_moves
from jlao_core.scenario.aims import leading_standard
from jlao_core.scenario.named_layouts import TODAY
from jlao_core.scenario.scenario import Scenario
from jlao_core.scenario.standards import Standard
from jlao_core.studies.comparison import Comparison
from jlao_core.studies.layouts import score_layout
from jlao_core.studies.replay import Replay
from jlao_core.studies.simulation import Simulation, simulate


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
        return tuple(dict.fromkeys([leading_standard(city), *city.applying_standards]))

    @cached_property
    def counted_standards(self) -> tuple[Standard, ...]:
        """Those of ``standards`` that some call counts towards. The others have no share."""
        return tuple(each for each in self.standards if each.has_calls(self.solution.problem))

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
