"""Taking each site out of service in turn, and ranking the sites by the harm that this does."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from jlao_core.errors import InputError
from jlao_core.model.coverage import measure_coverage, pooled, public_gain
from jlao_core.model.solution import Solution, evaluate
from jlao_core.model.standards import Standard
from jlao_core.progress import Progress, silent
from jlao_core.results import Status, stamp
from jlao_core.scenario.chosen_standards import leading_standards
from jlao_core.scenario.named_layouts import OPTIMISED
from jlao_core.scenario.scenario import Source
from jlao_core.studies.comparison import NOTICEABLE_MINUTES, Comparison
from jlao_core.studies.study import (
    LayoutChoice,
    Study,
    counted_standards,
    inputs_of,
    name_of,
    score_layout,
)
from jlao_core.validation import checked

Ranking = Literal["damage", "service"]


class Outage(NamedTuple):
    """What is lost while none of one site's vehicles can go."""

    site: int
    name: str
    vehicles: int
    points_lost: int
    """The number of points that were served and now lack a vehicle."""
    added_damage: float
    """The rise in yearly damage cost. Fires at the lost points count as total losses."""
    added_minutes: float
    """The rise in mean response over the points that are still served; NaN if none is."""
    points_delayed: int
    added_mean_minutes: float
    """The same rise as ``added_minutes``, but weighted by calls."""

    def to_dict(self) -> dict[str, Any]:
        """Return the fields, with None for NaN."""
        minutes = "added_minutes", "added_mean_minutes"
        return self._asdict() | {name: None for name in minutes if math.isnan(getattr(self, name))}


@dataclass(frozen=True, eq=False)
class Outages(Study):
    """Each site of a layout out of service in turn.

    Attributes:
        ranked: the most harmful first: by points lost, then by any ``service_lost``, then by
            damage, and then by delay.
        service_lost: if they are ranked by service, each site's loss on the first standard, as a
            fraction of calls or in minutes.
    """

    layout_name: str
    solution: Solution
    ranked: list[Outage]
    service_lost: dict[int, float] = dataclasses.field(default_factory=dict)

    @property
    def status(self) -> Status:
        return self.solution.status

    @checked
    def without(self, site: int) -> Comparison:
        """Compare the layout with and without the vehicles of ``site``, which counts from 0."""
        layout = self.solution.layout.copy()
        if not -len(layout) <= site < len(layout):
            raise InputError(f"There is no site {site}. Use 0 to {len(layout) - 1}.")
        layout[site] = 0
        # The idle vehicles are still paid for.
        idle = dataclasses.replace(
            evaluate(self.solution.problem, layout),
            installation_cost=self.solution.installation_cost,
        )
        names = "Normal", "Site out"
        return Comparison(self.source, self.solution, idle, names, inputs=self.inputs)

    def to_dict(self) -> dict[str, Any]:
        """Return what ``jlao stress --json`` prints for it."""
        rows = (x.to_dict() | {"service_lost": self.service_lost.get(x.site)} for x in self.ranked)
        return {"ranked": [*rows]}


@checked
def site_outages(
    source: Source,
    *,
    layout: LayoutChoice = OPTIMISED,
    rank_by: Ranking = "damage",
    progress: Progress = silent,
) -> Outages:
    """Take every site in use out of service, one at a time.

    Args:
        source: a scenario or a problem.
        layout: its name, or its vehicles as sites x types.
        rank_by: ``damage``, or ``service`` for the loss on the first standard.
        progress: as for ``solve``.

    Returns:
        The sites, ranked by the harm that their outage does.
    """
    solution = score_layout(source, layout)
    used = np.flatnonzero(solution.problem.own_part(solution.layout).any(axis=1)).tolist()
    if not used:
        raise InputError("This layout has no vehicle, so no site can drop out. Choose another.")
    inputs, standards = inputs_of(source, layout), tuple[Standard, ...]()
    if rank_by == "service":
        inputs = {**inputs, **stamp(source, "chosen standards")}
        if not (standards := leading_standards(counted_standards(source))):
            raise InputError("No call counts towards a standard. Rank the sites by damage.")
    outages = Outages(source, name_of(layout), solution, [], inputs=inputs)
    for done, site in enumerate(used):
        progress(done / len(used), f"Taking site {done + 1} of {len(used)} out of service")
        outages.ranked.append(_outage(site, loss := outages.without(site)))
        if standards:
            was, now = (
                pooled([measure_coverage(side, each) for each in standards]).score
                for side in (loss.before, loss.after)
            )
            outages.service_lost[site] = public_gain(standards[0], was - now) or 0.0

    def harm(outage: Outage) -> tuple[float, ...]:
        service = outages.service_lost.get(outage.site, 0.0)
        return outage.points_lost, round(service, 9), outage.added_damage, outage.added_minutes

    outages.ranked.sort(key=harm, reverse=True)
    return outages


def _outage(site: int, loss: Comparison) -> Outage:
    change = loss.change_minutes()
    before_minutes, after_minutes = loss.response_minutes
    before_mean, after_mean = loss.mean_response_minutes
    return Outage(
        site=site,
        name=loss.before.problem.site_names[site],
        vehicles=int(loss.before.layout[site].sum()),
        points_lost=int(np.isinf(change).sum()),
        added_damage=loss.after.damage_cost - loss.before.damage_cost,
        added_minutes=after_minutes - before_minutes,
        points_delayed=int((change[loss.served_by_both] >= NOTICEABLE_MINUTES).sum()),
        added_mean_minutes=after_mean - before_mean,
    )
