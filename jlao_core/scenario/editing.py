"""The planner's edits to sites and vehicle types, each with notes on what else it changed.

``Scenario.replace`` refuses a layout or limit that names a removed site or type. These functions
drop such references first, say so, and then call it.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from jlao_core.errors import InfeasibleError, InputError
from jlao_core.inputs.table import some_of
from jlao_core.model.feasibility import allowed_layout
from jlao_core.roads.snapping import off_network
from jlao_core.roads.street_names import name_places
from jlao_core.scenario import caveats
from jlao_core.scenario.fleet import Fleet
from jlao_core.scenario.named_layouts import (
    TODAY,
    NamedLayout,
    Vehicles,
    name_layouts,
)
from jlao_core.scenario.place_tables import USUAL_CAPACITY, site_column, site_table
from jlao_core.scenario.scenario import Scenario, match_site_ids


class Edited(NamedTuple):
    scenario: Scenario
    notes: list[str]
    """Sentences on what else had to change."""


def editable_sites(scenario: Scenario) -> pd.DataFrame:
    """Return the sites with the columns ``id`` and ``is_proposed``, which ``with_sites`` takes."""
    ids = scenario.site_ids
    return scenario.sites.assign(id=ids, is_proposed=np.isin(ids, scenario.proposals))


def with_sites(scenario: Scenario, sites: pd.DataFrame, *, today: Vehicles | None = None) -> Edited:
    """Return the scenario with other sites and, if given, other vehicles for today.

    A row without an ``id`` continues the site of its name, unless that site is a proposal.
    """
    sites = sites.reindex(columns=sites.columns.union(["id", "is_proposed"], sort=False))
    table = site_table(sites.drop(columns=["id", "is_proposed"]))
    given = sites["id"].tolist()
    without_id = table["name"][pd.isna(given)].tolist()
    matched = iter(match_site_ids(scenario, without_id, taken={*given, *scenario.proposals}))
    ids = [int(site) if pd.notna(site) else next(matched) for site in given]
    was = dict(zip(scenario.site_ids, scenario.site_names, strict=True))
    now = dict(zip(ids, table["name"], strict=True))
    # A proposal becomes the planner's own site when it is renamed or made a station.
    proposals = [
        site
        for site, is_proposed in zip(
            ids, sites.is_proposed.eq(True) & table.is_new.to_numpy(), strict=True
        )
        if is_proposed and was.get(site, now[site]) == now[site]
    ]

    layouts, notes = [], []
    for layout in scenario.named_layouts:
        kept = {site: held for site, held in layout.vehicles.items() if site in now}
        layouts.append(layout.replace(vehicles=kept, locked=now.keys() & layout.locked))
        if lost := [was[site] for site in layout.vehicles if site not in now]:
            fate = f"lost its vehicles at {some_of(lost)}" if kept else "was removed with its sites"
            notes.append(f"The layout '{layout.name}' {fate}.")
    if today is not None:
        layouts = _with_today(layouts, today, {name: site for site, name in now.items()})

    staying, limits, pruned = {was[site] for site in was.keys() & now}, scenario.limits, scenario
    staying -= {
        was.get(site)
        for site, is_neighbour in zip(ids, site_column(table, "is_neighbour"), strict=True)
        if is_neighbour
    }
    if lost := [site for site in (*limits.keep, *limits.closed) if site not in staying]:
        notes.append(f"The limits no longer mention {some_of(lost)}.")
        pruned = scenario.replace(limits=limits.without_sites(lost))
    labels = {part: sentence for part, sentence in scenario.caveats.items() if part != "proposed"}
    changed = pruned.replace(
        sites=table,
        site_ids=ids,
        proposals=proposals,
        named_layouts=_without_emptied(layouts, scenario),
        caveats=labels | ({"proposed": caveats.PROPOSED_SITES} if proposals else {}),
    )
    return _drop_limits_on_today(changed, notes)


def with_site_at(scenario: Scenario, lon: float, lat: float) -> Edited:
    """Return the scenario with one more candidate site."""
    if reason := off_network(scenario.roads, np.array([[lon, lat]]))[0]:
        raise InputError(f"No site can stand there: {reason}. Choose a place beside a street.")
    place = np.array([[lon, lat]])
    (name,) = name_places(scenario.roads, place, scenario.site_names, unnamed="New site")
    site = {"name": name, "lon": lon, "lat": lat, "capacity": USUAL_CAPACITY}
    added = pd.DataFrame([site | {"opening_cost": 0.0, "is_new": True}])
    changed, notes = with_sites(scenario, pd.concat([editable_sites(scenario), added]))
    return Edited(
        changed, [f"'{name}' was added, with room for {USUAL_CAPACITY} vehicles.", *notes]
    )


def without_site(scenario: Scenario, site_id: int) -> Edited:
    """Return the scenario without a site, or unchanged if a double click has removed it already."""
    if site_id not in scenario.site_ids:
        return Edited(scenario, [])
    site = scenario.site_ids.index(site_id)
    if len(scenario.sites) == 1:
        raise InputError("The last site cannot be removed. Add another first.")
    changed, notes = with_sites(scenario, editable_sites(scenario).drop(site))
    return Edited(changed, [f"'{scenario.site_names[site]}' was removed.", *notes])


def with_fleet(
    scenario: Scenario, fleet: Fleet, *, renaming: Mapping[str, str] | None = None
) -> Edited:
    """Return the scenario with other vehicle types, prices or requirements.

    ``renaming`` has the new name of each type that stays. Without it, equal names match.
    """
    staying = {name: name for name in (fleet.type_names if renaming is None else renaming)}
    limits = scenario.limits.rename_types(staying)
    layouts = [layout.rename_types(staying) for layout in scenario.named_layouts]
    gone, notes = [name for name in scenario.fleet.type_names if name not in staying], []
    if gone and (layouts or limits != scenario.limits):
        notes.append(f"Named layouts and limits no longer hold {some_of(gone)}.")
    pruned = scenario.replace(limits=limits, named_layouts=_without_emptied(layouts, scenario))
    return _drop_limits_on_today(pruned.replace(fleet=fleet, type_renaming=renaming), notes)


def with_export_title(scenario: Scenario, title: str) -> Scenario:
    """Return the scenario with this title for its exports; the same object if it has it."""
    return scenario if title == scenario.export_title else scenario.replace(export_title=title)


def conflicts(scenario: Scenario) -> list[str]:
    """Return a note on what must change if the limits allow no layout at all."""
    try:
        allowed_layout(scenario.problem)
    except InfeasibleError as error:
        return [f"No layout is possible yet. {error}"]
    return []


def _with_today(
    layouts: list[NamedLayout], today: Vehicles, site_ids: Mapping[str, int]
) -> list[NamedLayout]:
    name = next((layout.name for layout in layouts if layout.is_today), TODAY)
    (new,) = name_layouts({name: today}, layouts, site_ids)
    return list(({layout.id: layout for layout in layouts} | {new.id: new}).values())


def _without_emptied(layouts: list[NamedLayout], before: Scenario) -> list[NamedLayout]:
    """Return the layouts without those that an edit emptied. Today's layout is never empty."""
    were_empty = {layout.id for layout in before.named_layouts if not layout.vehicles}
    return [
        layout
        for layout in layouts
        if layout.vehicles or (layout.id in were_empty and not layout.is_today)
    ]


def _drop_limits_on_today(scenario: Scenario, notes: list[str]) -> Edited:
    """Turn off the limits that count from today's layout, if there no longer is one."""
    if scenario.today:
        return Edited(scenario, notes)
    limits = scenario.limits
    if limits.redeploy:
        limits = limits.replace(redeploy=False)
        notes = [*notes, "Redeploying today's fleet was turned off, since no vehicle stands today."]
    if limits.reads_today:
        meet = {name: share for name, share in limits.meet.items() if share != "today"}
        limits = limits.replace(meet=meet, district_tolerance=None)
        notes = [*notes, "Today's service is no longer held, since no vehicle stands today."]
    if limits.on_changes:
        limits = limits.replace(**dict.fromkeys(limits.on_changes))
        notes = [*notes, "The limits on changes were removed, since no vehicle stands today."]
    return Edited(scenario.replace(limits=limits), notes)
