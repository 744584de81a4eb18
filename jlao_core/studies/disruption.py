"""A layout on slower or closed roads, as it is and optimised again."""

import dataclasses
import threading
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from jlao_core.arrays import Bools
from jlao_core.errors import InputError
from jlao_core.model.evaluation import evaluate
from jlao_core.model.problem import Problem
from jlao_core.progress import Progress, silent, stage
from jlao_core.scenario.scenario import Scenario
from jlao_core.scenario.sources import Source
from jlao_core.studies.closures import Closure, closure_of
from jlao_core.studies.comparison import Comparison
from jlao_core.studies.layouts import (
    OPTIMISED,
    LayoutChoice,
    name_of,
    score_layout,
    solve_variant,
    with_fleet_of,
)

MOST_SLOWDOWN = 10
SNOW_SLOWDOWN = 1.5
"""An illustrative figure, for when none is given."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Disruption:
    source: Source
    layout_name: str
    slowdown: float
    closures: tuple[Closure, ...]
    harm: Comparison
    """The layout on normal roads, and on the disrupted ones."""
    recovery: Comparison | None = None
    """On the disrupted roads: the layout as it is, and optimised again."""

    @property
    def is_cut_off(self) -> Bools:
        """The points to which no road leads from any site, used or not."""
        return np.asarray(np.isinf(self.harm.after.problem.minutes).all(axis=0))

    def to_dict(self) -> dict[str, Any]:
        return {
            "slowdown": self.slowdown,
            "closed": [closure.name for closure in self.closures],
            "unreachable_points": np.flatnonzero(self.is_cut_off).tolist(),
            "harm": self.harm.to_dict(),
            "recovery": self.recovery and self.recovery.to_dict(),
        }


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

    ``close`` holds street names and (longitude, latitude) pairs. With ``same_fleet``, optimising
    again only relocates the layout's vehicles.
    """
    if not 1 <= slowdown <= MOST_SLOWDOWN:
        raise InputError(
            f"The slowdown cannot be {slowdown:g}. Use 1 to {MOST_SLOWDOWN}: "
            "at 1.5, every drive takes half as long again."
        )
    progress(0.0, "Finding the quickest routes")
    problem, closures = _disrupt_problem(
        source, slowdown, [close] if isinstance(close, str) else [*close]
    )
    normal = score_layout(source, layout)
    as_it_is = evaluate(problem, normal.layout)
    disruption = Disruption(
        source=source,
        layout_name=name_of(layout),
        slowdown=slowdown,
        closures=closures,
        harm=Comparison(source, normal, as_it_is, ("Normal", "Disrupted")),
    )
    if not optimise:
        return disruption
    if same_fleet:
        problem = with_fleet_of(problem, normal.layout)
    solving = stage(progress, 0.1, 1.0)
    anew = solve_variant(source, problem, normal.layout, progress=solving, stop=stop)
    recovery = Comparison(source, as_it_is, anew, ("Disrupted", "Optimised again"))
    return dataclasses.replace(disruption, recovery=recovery)


def _disrupt_problem(
    source: Source, slowdown: float, close: list[Closure | str | tuple[float, float]]
) -> tuple[Problem, tuple[Closure, ...]]:
    if not isinstance(source, Scenario):
        if close:
            raise InputError("A matrix problem has no roads to close. Give a .jlao scenario.")
        return source.replace(minutes=source.minutes * slowdown), ()
    closures = tuple(closure_of(source.roads, road) for road in close)
    links = {link for closure in closures for link in closure.links}
    travel_times = source.travel_times
    minutes = travel_times.router_without(links).drive_minutes() if links else travel_times.minutes
    return source.problem_for(minutes * slowdown), closures
