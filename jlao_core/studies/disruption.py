"""Testing a layout on slower or closed roads, as it is and optimised again."""

import dataclasses
import threading
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from jlao_core.arrays import Bools
from jlao_core.errors import InputError
from jlao_core.model.problem import Problem
from jlao_core.model.share_error import ShareError
from jlao_core.model.solution import Solution, evaluate
from jlao_core.model.standards import Target
from jlao_core.progress import Progress, silent, stage
from jlao_core.results import Status
from jlao_core.scenario.formulation import formulate
from jlao_core.scenario.named_layouts import OPTIMISED
from jlao_core.scenario.scenario import Scenario, Source
from jlao_core.scenario.settings import Closure
from jlao_core.studies.comparison import Comparison
from jlao_core.studies.road_closures import closure_of
from jlao_core.studies.study import (
    LayoutChoice,
    Study,
    inputs_of,
    name_of,
    score_layout,
    solve_variant,
    with_fleet_of,
    worst_status,
)
from jlao_core.validation import checked

MAX_SLOWDOWN = 10
SNOW_SLOWDOWN = 1.5
"""The default factor on driving times. It is illustrative, not measured."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Disruption(Study):
    """A layout on slower or closed roads.

    Attributes:
        harm: the layout on normal roads, and on the disrupted ones.
        recovery: on the disrupted roads, the layout as it is and optimised again; or None.
    """

    layout_name: str
    slowdown: float
    closures: tuple[Closure, ...]
    harm: Comparison
    recovery: Comparison | None = None

    @property
    def status(self) -> Status:
        return worst_status(self.harm, self.recovery)

    def with_recovery(self, reoptimised: Solution) -> Self:
        """Return a copy with the layout that was optimised for the disrupted roads."""
        names = "Disrupted", "Optimised again"
        recovery = Comparison(self.source, self.harm.after, reoptimised, names, inputs=self.inputs)
        return dataclasses.replace(self, recovery=recovery)

    @property
    def is_cut_off(self) -> Bools:
        """Whether each point is unreachable from every site, used or not."""
        return np.asarray(np.isinf(self.harm.after.problem.minutes).all(axis=0))

    def to_dict(self) -> dict[str, Any]:
        """Return what ``jlao stress --json`` prints for it."""
        return {
            "slowdown": self.slowdown,
            "closed": [closure.name for closure in self.closures],
            "unreachable_points": np.flatnonzero(self.is_cut_off).tolist(),
            "harm": self.harm.to_dict(),
            "recovery": self.recovery and self.recovery.to_dict(),
        }


@checked
def disrupt(
    source: Source,
    *,
    layout: LayoutChoice = OPTIMISED,
    slowdown: float = 1.0,
    close: Iterable[Closure | str | tuple[float, float]] = (),
    optimise: bool = True,
    same_fleet: bool = False,
    progress: Progress = silent,
    stop: threading.Event | None = None,
) -> Disruption:
    """Score a layout when every drive takes ``slowdown`` times as long and some roads are shut.

    Args:
        source: a scenario, or a problem, which has no roads to close.
        layout: its name, or its vehicles as sites x types.
        slowdown: a factor on driving times, from 1 to 10.
        close: street names and (longitude, latitude) pairs.
        optimise: also optimise again for these roads.
        same_fleet: when optimising again, only relocate.
        progress, stop: as for ``solve``.

    Returns:
        The harm that it does, and what optimising again recovers.
    """
    if not 1 <= slowdown <= MAX_SLOWDOWN:
        raise InputError(
            f"The slowdown cannot be {slowdown:g}. Use 1 to {MAX_SLOWDOWN}: "
            "at 1.5, every drive takes half as long again."
        )
    progress(0.0, "Finding the quickest routes")
    problem, closures = _disrupt_problem(source, slowdown, [*close])
    normal = score_layout(source, layout)
    disrupted = evaluate(problem, normal.layout)
    inputs = inputs_of(source, layout)
    disruption = Disruption(
        source=source,
        inputs=inputs,
        layout_name=name_of(layout),
        slowdown=slowdown,
        closures=closures,
        harm=Comparison(source, normal, disrupted, ("Normal", "Disrupted"), inputs=inputs),
    )
    if not optimise:
        return disruption
    if same_fleet:
        problem = with_fleet_of(problem, normal.layout)
    solving = stage(progress, 0.1, 1.0)
    problem = problem.replace(targets=[*problem.targets, *_no_worse_than(disrupted)])
    try:
        reoptimised = solve_variant(source, problem, normal.layout, progress=solving, stop=stop)
    except ShareError as error:  # the standard is out of reach, so take the closest layout
        reoptimised = dataclasses.replace(error.best, method="si-plus")
    return disruption.with_recovery(dataclasses.replace(reoptimised, problem=disrupted.problem))


def _no_worse_than(tested: Solution) -> list[Target]:
    """Return targets that keep the tested layout's coverage on the disrupted roads.

    A target of "today" falls when the roads get worse, so by itself it would allow a new layout
    that covers less than the tested one.
    """
    return [
        dataclasses.replace(each.target, share=float(each.met[0]))
        for each in tested.standings
        if each.target.share == "today" and not each.target.districts
    ]


def _disrupt_problem(
    source: Source, slowdown: float, close: list[Closure | str | tuple[float, float]]
) -> tuple[Problem, tuple[Closure, ...]]:
    if not isinstance(source, Scenario):
        if close:
            raise InputError("A matrix problem has no roads to close. Give a .jlao scenario.")
        return source.replace(minutes=source.minutes * slowdown), ()
    closures = tuple(closure_of(source.roads, road) for road in close)
    links = {link for closure in closures for link in closure.links}
    times = source.travel_times
    minutes = times.router_without(links).drive_minutes() if links else times.minutes
    return formulate(source, minutes, slowdown, times.minutes), closures
