"""The layout that is exported, and its printed map."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property

from jlao_core.errors import InputError
from jlao_core.model.coverage import measure_coverage
from jlao_core.model.solution import Solution
from jlao_core.model.standards import Arrival, Standard
from jlao_core.render.document import Figure
from jlao_core.render.map_layers import Layers, Panel
from jlao_core.render.print_legend import Facts
from jlao_core.render.print_map import MapPicture
from jlao_core.reports import sweep_tables, words
from jlao_core.reports.area_maps import district_layers
from jlao_core.reports.layout_maps import Colouring, colourings_of, layout_layers, site_layers
from jlao_core.reports.study_maps import before_and_after, change_layers, standard_layers
from jlao_core.reports.words import cost_figures, say_coverage
from jlao_core.roads.area import Bounds
from jlao_core.scenario.chosen_standards import applying_standards, standard_named
from jlao_core.scenario.kept_results import solve_if_needed
from jlao_core.scenario.named_layouts import OPTIMISED, TODAY
from jlao_core.scenario.scenario import Scenario
from jlao_core.studies.comparison import Comparison, compare
from jlao_core.studies.standard_checks import coverage_of, stale_fit_notice
from jlao_core.studies.study import Study, score_layout
from jlao_core.studies.sweep_results import settings_of


@dataclass(frozen=True, kw_only=True)
class ExportOptions:
    """The choices for one export. All but ``baseline`` are arguments of ``export``."""

    scenario: Scenario
    title: str
    layout: str | None = None
    colouring: Colouring = "last"
    extent: Bounds | None = None
    name_sites: bool = True
    against: str | None = None
    """The layout that the map shows the change from, or is printed beside."""
    baseline: str | None = None
    """The layout that the report and the tables compare with, in place of today's."""
    standard: str | None = None
    side_by_side: bool = False
    studies: Sequence[Study] = ()
    """The studies that go into the report or the workbook."""

    def __post_init__(self) -> None:
        if self.against is not None and self.standard is not None and self.colouring != "district":
            raise InputError("A map shows a change or a standard, not both. Leave one out.")
        if self.side_by_side and self.against is None:
            raise InputError(
                "Maps side by side need a layout to stand against. Name one, such as Today."
            )
        if self.standard is not None:
            standard_named(self.scenario, self.standard)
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
            return solve_if_needed(self.scenario)
        return score_layout(self.scenario, self.layout)

    @property
    def layout_name(self) -> str:
        return OPTIMISED if self.layout is None else self.layout

    @cached_property
    def comparison(self) -> Comparison | None:
        """The comparison for the report and the tables, whatever the map shows."""
        return self._compare_with(self.baseline or default_baseline(self.scenario, self.layout))

    @cached_property
    def _map_comparison(self) -> Comparison | None:
        return self._compare_with(self.against)

    def _compare_with(self, before: str | None) -> Comparison | None:
        if before is None:
            return None
        comparison = compare(self.scenario, before=before, after=self.layout_name)
        return dataclasses.replace(comparison, after=self.solution)

    @property
    def district_standard(self) -> Standard:
        if self.standard is None:
            return applying_standards(self.scenario)[0]
        return standard_named(self.scenario, self.standard)

    @cached_property
    def layers(self) -> Layers:
        change = None if self.side_by_side else self._map_comparison
        if self.colouring == "district":
            before = change.before if change else None
            districts = district_layers(
                self.scenario, self.solution, self.district_standard, before
            )
            return site_layers(self.scenario, self.solution.layout) + districts
        if self.standard is not None:
            standard = standard_named(self.scenario, self.standard)
            return standard_layers(self.scenario, self.solution, standard)
        if change:
            arrival: Arrival = "first" if self.colouring == "first" else "last"
            return change_layers(self.scenario, change, arrival)
        return layout_layers(self.scenario, self.solution, colouring=self.colouring)

    @property
    def shows_points(self) -> bool:
        """Whether the map draws demand points, and not only areas and sites."""
        return any(panel.layers.dots for panel in self.picture.panels)

    @property
    def settings(self) -> str:
        scenario = self.scenario
        return (
            f"{sweep_tables.describe_settings(settings_of(scenario), scenario.fleet.money)}, "
            f"Te = {scenario.parameters.te:g} min, "
            f"Turnout = {words.turnout_range(scenario)} min. {words.own_curves(scenario)}"
        ).rstrip(". ")

    @property
    def origin(self) -> str:
        """The label that says which layout is exported."""
        if self.layout is not None:
            return f"Layout named {self.layout}"
        return words.origin(self.solution)

    @property
    def subtitle(self) -> str:
        today = date.today()
        return f"{self.origin}, {today.day} {today:%B %Y}"

    @property
    def map_caption(self) -> str:
        """The map's caption in a report, where it has no title of its own."""
        colouring = colourings_of(self.scenario)[self.colouring].lower()
        return self.origin + (self._subject_clause or f": {colouring}")

    @property
    def _subject_clause(self) -> str:
        if self.standard is not None and self.against is None:
            standard = standard_named(self.scenario, self.standard)
            result = coverage_of(self.scenario, self.layout_name, self.solution, standard)
            if not result.has_calls:
                return f", in which no call counts towards {self.standard}"
            recorded = words.recorded_aside(standard, result.recorded_score)
            is_stale = bool(stale_fit_notice(self.scenario))
            stale = ", on fitted times that have been edited" if is_stale else ""
            share = say_coverage(result)
            if standard.is_mean:
                return f", whose mean for {self.standard} is {share}{recorded}{stale}"
            return f", which meets {self.standard} for {share} of calls{recorded}{stale}"
        relation = "beside" if self.side_by_side else "with the change from"
        return "" if self.against is None else f", {relation} {self.against}"

    @property
    def _shares(self) -> list[Figure]:
        return [
            Figure(each.name, say_coverage(measure_coverage(self.solution, each)))
            for each in applying_standards(self.scenario)
        ]

    @cached_property
    def picture(self) -> MapPicture:
        solution, panels = self.solution, [Panel(self.layers)]
        if self.side_by_side and self._map_comparison:
            panels = before_and_after(
                self.scenario, self._map_comparison, self.colouring, self.district_standard
            )
        fleet = words.fleet_figures(solution)
        if unserved := int((~solution.served).sum()):
            fleet.append(Figure("Points not served", str(unserved)))
        at_home, simulated = (", all at home", ", simulated") if solution.problem.busy else ("", "")
        return MapPicture(
            name="Map",
            title=self.title,
            subtitle=f"{self.origin}{self._subject_clause}.",
            settings=f"{self.settings}.",
            scenario=self.scenario,
            panels=panels,
            facts=[
                Facts("Whole city", fleet),
                Facts(f"Alarm to last vehicle{at_home}", words.response_figures(solution)),
                Facts(
                    f"{words.standards_heading(applying_standards(self.scenario))}{simulated}",
                    self._shares,
                ),
                Facts(
                    f"Costs a year{at_home}", cost_figures(solution, self.scenario.fleet.money.say)
                ),
            ],
            extent=self.extent,
            name_sites=self.name_sites,
        )


def default_title(scenario: Scenario, layout: str | None = None) -> str:
    return f"{scenario.name}: fire vehicle layout" + (f" ({layout})" if layout else "")


def default_baseline(scenario: Scenario, layout: str | None) -> str | None:
    """Return the name of today's layout, unless there is none or it is ``layout`` itself."""
    today = scenario.today
    return today.name if today and layout not in (TODAY, today.name) else None
