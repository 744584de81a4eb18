"""Keeping the answer to a question: as a saved study, or as a layout with its new sites."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from jlao_core.errors import InputError
from jlao_core.inputs.table import some_of
from jlao_core.model.limits import Layout
from jlao_core.results import fingerprint, stamp
from jlao_core.scenario.editing import editable_sites, with_sites
from jlao_core.scenario.kept_results import KeptStudy, with_studies
from jlao_core.scenario.named_layouts import TODAY
from jlao_core.scenario.place_tables import lon_lat, site_column
from jlao_core.scenario.scenario import Scenario
from jlao_core.scenario.scenario_inputs import is_spare_proposal
from jlao_core.studies.layout_editing import name_variants, unused_name, with_newest_layout
from jlao_core.studies.questions import Question, new_crew, with_new_crew, with_new_sites
from jlao_core.validation import BaseModel

OPTIONS, PHASED_PLAN = "options", "phased plan"
_ASKED = {OPTIONS: "question", PHASED_PLAN: "phasing"}
"""For each kind of saved answer, the argument that holds what was asked."""
_MOST_SAVED = 12


class Change(BaseModel):
    """The vehicles of one type that a site gains or, if ``count`` is negative, loses."""

    site: str
    lon: float
    lat: float
    vehicle_type: str
    count: int


class Adopted(NamedTuple):
    scenario: Scenario
    name: str


def list_changes(city: Scenario, difference: Layout) -> list[Change]:
    return [
        Change(site=site.name, lon=site.lon, lat=site.lat, vehicle_type=name, count=count)
        for site, counts in zip(city.sites.itertuples(), difference.tolist(), strict=True)
        for name, count in zip(city.fleet.type_names, counts, strict=True)
        if count
    ]


def layout_with(city: Scenario, changes: Iterable[Change]) -> Layout:
    """Return today's layout after some changes, in a city that has their sites."""
    layout = city.layout(TODAY)
    for change in changes:
        site = city.site_names.index(change.site)
        layout[site, city.fleet.type_names.index(change.vehicle_type)] += change.count
    return layout


def has_changes(scenario: Scenario, layout: Layout, changes: Iterable[Change]) -> bool:
    """Return whether a layout differs from today in just these ways, whatever the sites' names."""
    difference, at = layout - scenario.layout(TODAY), lon_lat(scenario.sites).tolist()
    types = scenario.fleet.type_names
    found = {(*at[site], types[k], difference[site, k]) for site, k in np.argwhere(difference)}
    return found == {(x.lon, x.lat, x.vehicle_type, x.count) for x in changes}


def with_sites_of(city: Scenario, question: Question, changes: Iterable[Change]) -> Scenario:
    """Return the city with any site of these changes that it lacks."""
    new = {each.site: (each.lon, each.lat) for each in changes if each.site not in city.site_names}
    return with_new_sites(city, question, [*new], [*new.values()])


def adopt_changes(
    scenario: Scenario, city: Scenario, question: Question, changes: Sequence[Change], wanted: str
) -> Adopted:
    """Keep changes to ``city`` as a layout of ``scenario``, or make an equal one the newest."""
    changes = _under_free_names(scenario, city, changes)
    scenario = _with_crews_at_lots(scenario, city, question, changes)
    scenario = with_sites_of(scenario, question, changes)
    layout = layout_with(scenario, changes)
    same = (
        name
        for name in scenario.layouts
        if name.partition(" (")[0] == wanted and np.array_equal(scenario.layout(name), layout)
    )
    name = next(same, unused_name(scenario, wanted))
    return Adopted(with_newest_layout(scenario, name, layout), name)


def with_answers(scenario: Scenario, kind: str, newer: Sequence[KeptStudy]) -> Scenario:
    """Save answers as the newest of their kind, in place of any to the same questions."""
    by_question: dict[str, KeptStudy] = {}
    for kept in (*newer, *scenario.results.studies.get(kind, ())):
        by_question.setdefault(fingerprint(kept.inputs, kept.arguments[_ASKED[kind]]), kept)
    return with_studies(scenario, kind, [*by_question.values()][:_MOST_SAVED])


def saved_answers(scenario: Scenario, kind: str, *parts: str) -> list[KeptStudy]:
    """Return the saved answers for which these parts of the scenario are unchanged."""
    saved = scenario.results.studies.get(kind, ())
    inputs = stamp(scenario, *parts) if saved else {}
    return [kept for kept in saved if kept.inputs == inputs]


def with_answers_of(other: Scenario, scenario: Scenario) -> Scenario:
    """Return ``scenario`` with the answers of ``other`` as its newest, so that Undo loses none."""
    for kind in _ASKED:
        scenario = with_answers(scenario, kind, other.results.studies.get(kind, ()))
    return scenario


def _with_crews_at_lots(
    scenario: Scenario, city: Scenario, question: Question, changes: Sequence[Change]
) -> Scenario:
    """Return the scenario with the question's crew at any of the planner's lots that is used."""
    gaining = [each.site for each in changes if each.count > 0]
    is_lot = np.isin(scenario.site_names, gaining) & ~scenario.layout(TODAY).any(axis=1)
    if not is_lot.any():
        return scenario
    crew, turnout = new_crew(city, question)
    has_other_crew = is_lot & (site_column(scenario.sites, "crew") != crew).to_numpy()
    for name in scenario.layouts:
        if lots := some_of(
            scenario.sites["name"][has_other_crew & scenario.layout(name).any(axis=1)]
        ):
            raise InputError(
                f"This layout needs {crew} crews at {lots}, where the layout {name!r} has another "
                "kind. Delete that layout on the Compare page, or add the lot a second time."
            )
    sites = with_new_crew(editable_sites(scenario), is_lot, crew, turnout)
    return with_sites(scenario, sites).scenario


def _under_free_names(
    scenario: Scenario, city: Scenario, changes: Sequence[Change]
) -> list[Change]:
    """Return the changes, with a number after any new site's name that a different site has."""
    own, sites = city.sites.set_index("name"), scenario.sites.set_index("name")

    def free_name(site: str) -> str:
        row = own.loc[site].dropna()
        return next(
            name
            for name in name_variants(site)
            if name not in sites.index or sites.loc[name].reindex(row.index).equals(row)
        )

    is_new = is_spare_proposal(city)
    new = {site: free_name(site) for site in own.index[is_new]}
    return [each.replace(site=new.get(each.site, each.site)) for each in changes]
