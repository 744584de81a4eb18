"""The ``Scenario`` class: its checks, the one way to change it, and the values derived from it."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Collection, Mapping, Sequence
from itertools import chain, count
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jlao_core.arrays import Floats
from jlao_core.errors import InputError
from jlao_core.inputs.table import some_of
from jlao_core.model.problem import Problem
from jlao_core.model.solution import Solution, evaluate
from jlao_core.model.standards import PRESETS
from jlao_core.results import fingerprint, still_holds
from jlao_core.scenario.call_classes import CallClass, ClassTable
from jlao_core.scenario.caveats import caveat_sentences
from jlao_core.scenario.chosen_standards import applying_standards, known_standards
from jlao_core.scenario.districts import Districting
from jlao_core.scenario.fleet import Fleet
from jlao_core.scenario.formulation import districts_of, formulate
from jlao_core.scenario.held_out import solve_city
from jlao_core.scenario.kept_results import (
    Cache,
    KeptResults,
    current_answer,
    known_solution,
    solve_if_needed,
    stamp_answer,
    with_answer,
)
from jlao_core.scenario.named_layouts import (
    OPTIMISED,
    TODAY,
    Vehicles,
    describe_overfull_sites,
    name_layouts,
    to_vehicles,
)
from jlao_core.scenario.place_tables import check_size, demand_table, lon_lat, site_table
from jlao_core.scenario.privacy import changes_without_log, holds_call_places
from jlao_core.scenario.scenario_inputs import (
    LIMITS_ON_OPTIONS,
    ScenarioInputs,
    input_values,
    is_spare_proposal,
    required_vehicles,
)
from jlao_core.scenario.settings import Search
from jlao_core.scenario.travel_times import TravelTimes
from jlao_core.validation import checked, convert, index_of

_T = TypeVar("_T")
_INPUT_TYPES = {field.name: field.type for field in dataclasses.fields(ScenarioInputs)}


class Scenario(ScenarioInputs):
    """A city and all that a planner has set for it. Every change gives a new scenario.

    Get one from ``example``, ``new_scenario`` or ``load_scenario``.

    Attributes:
        name: the city's.
        roads: its ``RoadNetwork``.
        sites: a table of name, lon, lat, capacity, opening_cost and is_new. Where it has them,
            also of crew, turnout_minutes, is_neighbour, and a building's price, life_years and
            running_cost.
        demand: a table of name, lon, lat, incident_type, weight and frequency (a year). Where it
            has them, also of call_class, with the incident type 0, of a fire's own level,
            of district, of the number of its class's dispatch pattern, and of is_timed, which is
            False for calls that count towards no standard.
        classes: the named call classes.
        log: the incidents that the demand came from. ``replace(log=None)`` leaves them out,
            and merges and moves the demand points so that none gives away an address. A
            ``demand`` that is given in the same call is taken as it is.
        fleet, travel, parameters, limits, search, crews, building, forecast: the settings, each
            with its own ``replace``.
        zones: the kind of each district, by its name, for the standards that have a ``zone``.
        standards: the planner's own, beside the presets.
        chosen_standards: the names of those that apply. By default, its country's and its own.
        layouts: the named layouts, as vehicles by site name and then type name.
    """

    results: KeptResults
    """The answers and studies that are saved with it. ``kept_results`` has their functions."""
    export_title: str
    """The title last typed on the Export page. It is saved, but is no input to any result."""
    cache: Cache

    def __init__(
        self,
        *,
        layouts: Mapping[str, Vehicles] | None = None,
        results: KeptResults | None = None,
        export_title: str = "",
        **inputs: Any,
    ) -> None:
        for name in inputs.keys() - _INPUT_TYPES.keys():
            index_of(name, [*_INPUT_TYPES, "layouts"], "field of a scenario")
        super().__init__(
            **{name: convert(name, new, _INPUT_TYPES[name]) for name, new in inputs.items()}
        )
        own = vars(self)
        own.update(results=results or KeptResults(), export_title=export_title, cache=Cache())
        own.update(sites=site_table(self.sites), demand=demand_table(self.demand))
        check_size(len(self.sites), len(self.demand))
        own["site_ids"] = self.site_ids or tuple(range(1, len(self.sites) + 1))
        if len(set(self.site_ids)) != len(self.sites):
            raise InputError("Every site needs an id of its own. Leave site_ids out to get them.")
        if layouts is not None:
            by_name = convert("layouts", layouts, Mapping[str, Vehicles])
            ids = dict(zip(self.site_names, self.site_ids, strict=True))
            own["named_layouts"] = name_layouts(by_name, self.named_layouts, ids)
        _check_vehicle_types(self)

    def replace(self, **changes: Any) -> Scenario:
        """Return a copy with other values for some attributes, as in ``replace(name="Town")``.

        Sites and vehicle types are matched by name, and a new type's name in the place of an old
        one renames it. Whatever the change does not outdate is not computed again.
        """
        drops_log = changes.get("log", True) is None and "demand" not in changes
        if drops_log and holds_call_places(self):
            private = self.replace(**changes_without_log(self, current_answer(self)))
            return private.replace(**changes)
        kept: dict[str, Any] = {"results": self.results, "export_title": self.export_title}
        new = Scenario(**input_values(self) | kept | _complete_changes(self, changes))
        _ = self.travel_times  # so that both scenarios share them, whichever routes first
        vars(new)["cache"] = self.cache.copy()
        return new

    @property
    def problem(self) -> Problem:
        """The arrays that the solver takes."""
        return self._derive(formulate)

    @property
    def districting(self) -> Districting:
        """The districts' ``names``, their ``origin``, and each point's index in ``of_point``."""
        return self._derive(districts_of)

    @property
    def travel_times(self) -> TravelTimes:
        """The drive from each site to each point, which is routed on first use."""
        speeds_kph = self.travel.replace().speeds_kph  # a checked copy, which nobody else can edit
        inputs = self.roads, lon_lat(self.sites), lon_lat(self.demand), speeds_kph
        earlier = self.cache.latest("travel_times")
        return self.cache.get("travel_times", inputs, lambda: TravelTimes(*inputs).reuse(earlier))

    @property
    def fingerprint(self) -> str:
        """The fingerprint of all that a computation can read: the inputs and the current answer."""
        return fingerprint(self.settings_fingerprint, current_answer(self))

    def fingerprint_of(self, part: str) -> str | None:
        """Return the fingerprint of a part that results are computed from; see ``still_holds``."""
        match part.partition(":"):
            case "routes", _, _:
                return self.travel_times.inputs[part]
            case "search", _, _:
                return fingerprint(self.search)
            case "standards", _, _:
                own = known_standards(self)[len(PRESETS) :]
                zones = [self.problem.zone_names] if self.zones else []  # keeps older fingerprints
                return fingerprint(own, *zones)
            case "city", _, _:  # the problem without the settings that a sweep can vary
                neutral = self.parameters.replace(t0=0, a=0, growth=0, travel_rate=0)
                unlimited = self.limits.replace(budget=None)
                return self.replace(parameters=neutral, limits=unlimited).problem.fingerprint
            case "chosen standards", _, _:
                return fingerprint(applying_standards(self), self.zones)
            case "stations", _, _:
                return _fingerprint_for_options(self)
            case "forecast", _, _:
                return fingerprint(self.forecast)
            case "layout", _, name if self.has_layout(name):
                return fingerprint(self.layout(name))
            case "layout", _, name:
                solution = known_solution(self) if name == OPTIMISED else None
                return fingerprint(solution.layout if solution else None)
        return self.problem.fingerprint_of(part)

    def __repr__(self) -> str:
        return f"<Scenario {self.name!r}: {len(self.sites)} sites, {len(self.demand)} points>"

    def _derive(self, function: Callable[[ScenarioInputs, Floats], _T]) -> _T:
        """Return a function's cached value for these inputs and their driving times."""
        return self.cache.get(
            function.__name__,
            input_values(self),
            lambda: function(self, self.travel_times.minutes),
        )

    # The remaining members are shorthands that the public API promises.

    def with_parameters(self, **changes: Any) -> Scenario:
        """Return a copy with other values for some fields of ``Parameters``, such as ``t0``."""
        return self.replace(parameters=self.parameters.replace(**changes))

    @checked
    def with_layout(self, name: str, layout: ArrayLike) -> Scenario:
        """Return a copy that keeps ``layout``, sites x types, under a name such as "Today"."""
        if not name.strip():
            raise InputError("A layout cannot have an empty name. Type one.")
        array = self.problem.checked_layout(layout)
        vehicles = to_vehicles(array, self.site_names, self.fleet.type_names)
        return self.replace(layouts={**self.layouts, name: vehicles})

    @checked
    def with_solution(self, solution: Solution) -> Scenario:
        """Return a copy that shows, saves and exports ``solution`` while its settings hold.

        A solution of another problem gives only its layout, which then counts as not optimised.
        """
        if not still_holds(solution, self):
            solution = evaluate(self.problem, solution.layout)
        return with_answer(self, stamp_answer(self, solution))

    def solve(self, **options: Any) -> Solution:
        """Search again with the scenario's ``search``; ``options`` are those of ``solve``.

        Unlike ``solve(scenario.problem)``, this keeps the margin above today that a log calls for.
        """
        return solve_city(self, self.problem, **{**dict(self.search), **options})

    @property
    def solution(self) -> Solution:
        """The kept solution if it still holds, and otherwise the result of a new search."""
        return solve_if_needed(self)  # JLAO itself calls this function, so that a search is visible

    @property
    def caveat(self) -> str:
        """The sentences on which data is illustrative or estimated; empty if all of it is real."""
        return " ".join(caveat_sentences(self))

    @property
    def credit(self) -> str:
        """The sources of the data."""
        return "; ".join(filter(None, [self.roads.credit, *self.credits]))


Source = Scenario | Problem
"""What a study or a command works on: a scenario, or a matrix problem."""


def with_parameters(source: Source, **parameters: Any) -> Source:
    """Return the source with another ``t0``, ``te``, ``a``, ``growth`` or ``travel_rate``."""
    if isinstance(source, Scenario):
        return source.with_parameters(**parameters)
    return source.replace(**parameters)


def problem_of(source: Source) -> Problem:
    return source.problem if isinstance(source, Scenario) else source


def search_of(source: Source) -> Search:
    return source.search if isinstance(source, Scenario) else Search()


def is_name_of_today(source: Source, name: str) -> bool:
    """Return whether the source has a layout for today, and ``name`` stands for it."""
    today = source.today if isinstance(source, Scenario) else None
    return today is not None and name in (TODAY, today.name)


def notices_of(source: Source) -> list[str]:
    """Return the caveats on the data, on an overfull site today, and on an unfinished search."""
    if not isinstance(source, Scenario):
        return []
    answer = current_answer(source)
    unfinished = known_solution(source) if answer and not answer.is_optimised else None
    overfull = (
        describe_overfull_sites(source.sites, source.layout(source.today.name))
        if source.today
        else ""
    )
    warning = unfinished.warning if unfinished else ""
    return list(
        filter(None, [*caveat_sentences(source), _describe_lost_zones(source), overfull, warning])
    )


def _describe_lost_zones(scenario: Scenario) -> str:
    """Return a notice if a kind was given to a district that the city does not have, or else ""."""
    if not (lost := scenario.zones and scenario.zones.keys() - set(scenario.districting.names)):
        return ""
    return (
        f"There is no district {some_of(sorted(lost))}, so its kind does not apply. A district "
        "without a kind counts as urban: give the kinds again."
    )


def notice_of(source: Source) -> str:
    """Return the notices as one text, which is shown on every map and in every export."""
    return " ".join(notices_of(source))


def match_site_ids(
    city: ScenarioInputs, names: Sequence[str], taken: Collection[float] = ()
) -> list[int]:
    """Return the id of the site of each name, or a new id if there is none or it is ``taken``."""
    known = zip(city.site_names, city.site_ids, strict=True)
    free = {name: site for name, site in known if site not in taken}
    new_ids = count(max(city.site_ids) + 1)
    return [free.get(name) or next(new_ids) for name in names]


def _fingerprint_for_options(city: ScenarioInputs) -> str:
    """Return the fingerprint of all that options rest on. Adopting one does not change it."""
    calls = city.demand, city.classes, city.log, city.hourly_calls, city.district_layer, city.zones
    settings = city.fleet, city.travel, city.parameters, city.crews, city.building
    return fingerprint(
        [city.roads, *calls, *settings, applying_standards(city)],
        site_table(city.sites[~is_spare_proposal(city)]),
        city.limits.model_dump(include=LIMITS_ON_OPTIONS, exclude_defaults=True),
        city.layout(TODAY)[~is_spare_proposal(city)] if city.today else None,
    )


def _check_vehicle_types(city: ScenarioInputs) -> None:
    """Raise InputError if a call, a layout or a standard does not fit the fleet."""
    required_vehicles(city)
    types = city.fleet.type_names
    for each in city.classes:
        if unknown := each.full_alarm.keys() - set(types):
            raise InputError(
                f"The full alarm of the class {each.name!r} has the type {min(unknown)!r}, which "
                f"the fleet lacks. Give it only {', '.join(types)}."
            )
    for name, vehicles in city.layouts.items():
        if unknown := {kind for held in vehicles.values() for kind in held} - set(types):
            raise InputError(
                f"The layout {name!r} holds the vehicle type {min(unknown)!r}, which "
                f"the fleet lacks. Give layouts with only {', '.join(types)}."
            )
    for standard in known_standards(city):
        if unknown := {*filter(None, [standard.vehicle_type]), *standard.assignment} - set(types):
            raise InputError(
                f"The standard {standard.name} times the type {min(unknown)!r}, which "
                f"the fleet lacks. Delete it, or use one of {', '.join(types)}."
            )


def _complete_changes(city: ScenarioInputs, changes: dict[str, Any]) -> dict[str, Any]:
    """Return ``changes`` with the changes to other inputs that must go with them.

    Names are ambiguous after some edits. ``site_ids`` can then go with ``sites``, and
    ``type_renaming``, the new name of each type that stays, with ``fleet``.
    """
    if "log" in changes and "demand" in changes:
        changes = {"hourly_calls": ()} | changes
    if "fleet" in changes:
        fleet = convert("fleet", changes["fleet"], Fleet)
        changes = _follow_types(city, fleet, changes.pop("type_renaming", None)) | changes
    if "sites" in changes:
        changes = _follow_sites(city, changes) | changes
    if "demand" in changes:
        given = convert("demand", changes["demand"], pd.DataFrame)
        changes["demand"] = _with_known_classes(given, city.demand)
    elif "classes" in changes:
        classes = convert("classes", changes["classes"], tuple[CallClass, ...])
        demand = _follow_losses(city.demand, city.classes, classes)
        changes["demand"] = _follow_patterns(demand, city, classes)
    if changes.get("roads", city.roads) is not city.roads:
        changes = {"closures": ()} | changes  # a closure holds the old network's link numbers
    return changes


def _follow_sites(city: ScenarioInputs, changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return the changes that go with another table of sites."""
    sites = site_table(convert("sites", changes["sites"], pd.DataFrame))
    names, old_names = (
        sites["name"].tolist(),
        dict(zip(city.site_ids, city.site_names, strict=True)),
    )
    if "site_ids" in changes:  # layouts hold ids, but limits hold names
        pairs = zip(changes["site_ids"], names, strict=False)
        renaming = {old_names[site]: name for site, name in pairs if site in old_names}
        zones = city.zones
        if not (city.district_layer or "district" in city.demand):  # they have the sites' names
            zones = {renaming.get(name, name): zone for name, zone in zones.items()}
        return {"limits": city.limits.rename_sites(renaming), "zones": zones}
    ids = pd.Series(match_site_ids(city, names))
    proposals = ids[ids.isin(city.proposals) & sites.is_new]
    named_layouts = changes.get("named_layouts", city.named_layouts)
    layouts = {layout.name: layout.by_site_name(old_names) for layout in named_layouts}
    if city.today and city.today.caveat and city.today.name in layouts:
        # A layout that JLAO guessed loses its removed sites, where the planner's would be refused.
        guessed = layouts[city.today.name]
        layouts[city.today.name] = {name: guessed[name] for name in names if name in guessed}
        if not layouts[city.today.name]:
            del layouts[city.today.name]
    return {"site_ids": ids.tolist(), "proposals": proposals.tolist(), "layouts": layouts}


def _follow_types(
    city: ScenarioInputs, fleet: Fleet, renaming: Mapping[str, str] | None
) -> dict[str, Any]:
    """Return the changes that go with another fleet.

    Without a ``renaming``, a type is renamed if a new name stands in its place. The calls of a
    removed type then go to another, but the planner's layouts and limits keep it and are refused.
    """
    old_types, limits = city.fleet.type_names, city.limits
    for_calls = city.fleet.match_types(fleet) if renaming is None else renaming
    if renaming is None:
        renaming = {
            old: new
            for old, new in zip(old_types, fleet.type_names, strict=False)
            if old not in fleet.type_names and new not in old_types
        }
    mentioned = chain(old_types, limits.fleet_min, limits.fleet_max, *limits.keep.values())
    for_plans = {name: renaming.get(name, name) for name in mentioned}
    standards = {each.name: each.rename_types(for_calls).name for each in known_standards(city)}
    meet = {standards[name]: share for name, share in limits.meet.items()}
    return {
        "classes": [each.rename_types(for_calls) for each in city.classes],
        "log": city.log and city.log.rename_types(for_calls),
        "standards": [each.rename_types(for_calls) for each in city.standards],
        "chosen_standards": [standards[name] for name in city.chosen_standards],
        "limits": limits.rename_types(for_plans).replace(meet=meet),
        "named_layouts": [
            each.rename_types(for_calls if each.caveat else for_plans)
            for each in city.named_layouts
        ],
    }


def _with_known_classes(demand: pd.DataFrame, before: pd.DataFrame) -> pd.DataFrame:
    """Return ``demand`` with its points' earlier classes, by name, if it has lost that column."""
    lacks_classes = "call_class" in before and "call_class" not in demand
    if not lacks_classes or not {"name", "incident_type"} <= set(demand.columns):
        return demand
    known = dict(zip(before["name"], before.call_class, strict=True))
    return demand.assign(call_class=demand["name"].map(known))


def _follow_losses(
    demand: pd.DataFrame, before: Sequence[CallClass], after: Sequence[CallClass]
) -> pd.DataFrame:
    """Return ``demand`` with each point's weight scaled as its class's loss was."""
    was = {each.id: each.loss for each in before}
    weight = demand.weight
    for each in after:
        if "call_class" in demand and (old := was.get(each.id, each.loss)) != each.loss:
            changed = weight * (each.loss / old) if old else each.loss
            weight = weight.mask(demand.call_class == each.id, changed)
    return demand.assign(weight=weight)


def _follow_patterns(
    demand: pd.DataFrame, city: ScenarioInputs, classes: Sequence[CallClass]
) -> pd.DataFrame:
    """Return ``demand`` with the points of each class shared out anew, if its shares changed."""
    was = {each.id: each for each in city.classes}
    changed = [each for each in classes if not each.has_shares_of(was.get(each.id, each))]
    if not (changed and "call_class" in demand):
        return demand
    is_changed = demand.call_class.isin([each.id for each in changed])
    demand = demand.assign(pattern=np.where(is_changed, 0, demand.get("pattern", 0)))
    return ClassTable(changed, city.fleet).with_patterns(demand)
