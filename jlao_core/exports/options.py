"""The layout that is exported, and its printed map."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property

from jlao_core.errors import InputError
from jlao_core.model.solution import Solution
from jlao_core.model.targets import Arrival
from jlao_core.render.document import Figure
from jlao_core.render.layers import Layers
from jlao_core.render.printing.legend import Facts
from jlao_core.render.printing.maps import MapPicture, Panel
from jlao_core.reports import words
from jlao_core.reports.area_maps import district_layers
from jlao_core.reports.comparison_table import percent_met
from jlao_core.reports.costs import cost_figures
from jlao_core.reports.layout_maps import Colouring, colourings_of, layout_layers, site_layers
from jlao_core.reports.study_maps import before_and_after, change_layers, standard_layers
from jlao_core.reports.sweeps import wording
from jlao_core.roads.area import Bounds
from jlao_core.scenario.named_layouts import OPTIMISED, TODAY
from jlao_core.scenario.scenario import Scenario
from jlao_core.scenario.standards import Standard
from jlao_core.studies.comparison import Comparison, compare
from jlao_core.studies.layouts import score_layout
from jlao_core.studies.recorded import stale_fit
from jlao_core.studies.standards import coverage_of, measure_coverage
from jlao_core.studies.study import Study
from jlao_core.studies.sweeps.sweep import settings_of

_MOST_STANDARDS = 2


def usual_title(scenario: Scenario, layout: str | None = None) -> str:
    return f"{scenario.name}: fire vehicle layout" + (f" ({layout})" if layout else "")


@dataclass(frozen=True, kw_only=True)
class ExportOptions:
    """The fields are those of ``export``."""

    scenario: Scenario
    title: str
    layout: str | None = None
    colouring: Colouring = "last"
    extent: Bounds | None = None
    name_sites: bool = True
    against: str | None = None
    standard: str | None = None
    side_by_side: bool = False
    studies: Sequence[Study] = ()
    """For the report and the workbook."""

    def __post_init__(self) -> None:
        if self.against is not None and self.standard is not None and self.colouring != "district":
            raise InputError("A map shows a change or a standard, not both. Leave one out.")
        if self.side_by_side and self.against is None:
            raise InputError(
                "Maps side by side need a layout to stand against. Name one, such as Today."
            )
        if self.standard is not None:
            self.scenario.standard_named(self.standard)
        if self.extent is None:
            return
        west, south, east, north = self.extent
        given = ", ".join(f"{side:g}" for side in self.extent)
        if not (-360 < west < east < 360 and -90 <= south < north <= 90):
            raise InputError(
                f"The extent {given} is no area. Give west, south, east and north, in degrees."
            )
        city = self.scenario.roads.bounds
        if west > city[2] or east < city[0] or south > city[3] or north < city[1]:
            raise InputError(
                f"The extent {given} misses the city, which lies within "
                f"{', '.join(f'{side:.3f}' for side in city)}. Choose an area that overlaps it."
            )

    @cached_property
    def solution(self) -> Solution:
        if self.layout is None:  # even where a layout of the planner's is named like it
            return self.scenario.solution
        return score_layout(self.scenario, self.layout)

    @property
    def layout_name(self) -> str:
        return OPTIMISED if self.layout is None else self.layout

    @cached_property
    def comparison(self) -> Comparison | None:
        """With the layout named ``against``, or else with today's."""
        today = self.scenario.today
        is_todays = today and self.layout in (TODAY, today.name)
        before = self.against or (today.name if today and not is_todays else None)
        if before is None:
            return None
        comparison = compare(self.scenario, before=before, after=self.layout_name)
        return dataclasses.replace(comparison, after=self.solution)

    @property
    def district_standard(self) -> Standard:
        if self.standard is None:
            return self.scenario.applying_standards[0]
        return self.scenario.standard_named(self.standard)

    @cached_property
    def layers(self) -> Layers:
        change = None if self.against is None or self.side_by_side else self.comparison
        if self.colouring == "district":
            before = change.before if change else None
            districts = district_layers(
                self.scenario, self.solution, self.district_standard, before
            )
            return site_layers(self.scenario, self.solution.layout) + districts
        if self.standard is not None:
            standard = self.scenario.standard_named(self.standard)
            return standard_layers(self.scenario, self.solution, standard)
        if change:
            arrival: Arrival = "first" if self.colouring == "first" else "last"
            return change_layers(self.scenario, change, arrival)
        return layout_layers(self.scenario, self.solution, colouring=self.colouring)

    @property
    def settings(self) -> str:
        scenario = self.scenario
        return (
            f"{wording.settings(settings_of(scenario), scenario.fleet.money)}, "
            f"Te = {scenario.parameters.te:g} min, "
            f"Turnout = {scenario.travel.turnout_minutes:.3g} min. {words.own_curves(scenario)}"
        ).rstrip(". ")

    @property
    def origin(self) -> str:
        """Which layout it is."""
        if self.layout is not None:
            return f"Layout named {self.layout}"
        return words.origin(self.solution)

    @property
    def subtitle(self) -> str:
        today = date.today()
        return f"{self.origin}, {today.day} {today:%B %Y}"

    @property
    def map_caption(self) -> str:
        """For a report, where the map has no title of its own."""
        colouring = colourings_of(self.scenario)[self.colouring].lower()
        return self.origin + (self._shown or f": {colouring}")

    @property
    def _shown(self) -> str:
        if self.standard is not None and self.against is None:
            standard = self.scenario.standard_named(self.standard)
            result = coverage_of(self.scenario, self.layout_name, self.solution, standard)
            share = percent_met(result.standard, result.share)
            recorded = words.recorded_aside(result.recorded_share)
            stale = ", on fitted times that have been edited" * bool(stale_fit(self.scenario))
            return f", which meets {self.standard} for {share}% of calls{recorded}{stale}"
        relation = "beside" if self.side_by_side else "with the change from"
        return "" if self.against is None else f", {relation} {self.against}"

    @property
    def _shares(self) -> list[Figure]:
        standards = self.scenario.applying_standards[:_MOST_STANDARDS]
        found = (measure_coverage(self.solution, each) for each in standards)
        return [
            Figure(each.standard.name, f"{percent_met(each.standard, each.share)}%")
            for each in found
        ]

    @property
    def picture(self) -> MapPicture:
        solution, panels = self.solution, [Panel(self.layers)]
        if self.side_by_side and self.comparison:
            both = before_and_after(
                self.scenario, self.comparison, self.colouring, self.district_standard
            )
            panels = list(both.panels)
        fleet = words.fleet_figures(solution)
        if unserved := int((~solution.served).sum()):
            fleet.append(Figure("Points not served", str(unserved)))
        return MapPicture(
            name="Map",
            title=self.title,
            subtitle=f"{self.origin}{self._shown}.",
            settings=f"{self.settings}.",
            scenario=self.scenario,
            panels=panels,
            facts=[
                Facts("Whole city", [*fleet, *words.response_figures(solution)]),
                Facts("Calls in time", self._shares),
                Facts("Costs a year", cost_figures(solution, self.scenario.fleet.money.say)),
            ],
            extent=self.extent,
            name_sites=self.name_sites,
        )
