"""Changing sites and vehicle types, with the layouts and limits that name them."""

from collections.abc import Mapping
from itertools import count
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jlao_core.errors import InfeasibleError, InputError
from jlao_core.inputs.table import some_of
from jlao_core.model.feasibility import allowed_layout
from jlao_core.roads.reach import off_network
from jlao_core.scenario import caveats
from jlao_core.scenario.fleet import Fleet
from jlao_core.scenario.limits import Limits
from jlao_core.scenario.named_layouts import Vehicles
from jlao_core.scenario.places import USUAL_CAPACITY, site_table
from jlao_core.scenario.scenario import TODAY, Scenario

Renaming = Mapping[str, str]
"""The new name of each thing that stays, by its old name."""


class Edited(NamedTuple):
    scenario: Scenario
    notes: list[str]
    """What else had to change."""


def with_sites(
    scenario: Scenario,
    sites: pd.DataFrame,
    *,
    renaming: Renaming | None = None,
    today: Vehicles | None = None,
) -> Edited:
    """Other sites and, if given, another ``today``. Without ``renaming``, equal names match."""
    sites = site_table(sites)
    names = {name: name for name in sites["name"]} if renaming is None else renaming
    layouts, limits, notes = {}, scenario.limits, []
    for title, stationing in scenario.layouts.items():
        layouts[title] = {names[site]: held for site, held in stationing.items() if site in names}
        lost = [site for site in stationing if site not in names]
        if lost:
            fate = (
                f"lost its vehicles at {some_of(lost)}"
                if layouts[title]
                else "was removed with its sites"
            )
            notes.append(f"The layout '{title}' {fate}.")
    if today is not None:
        layouts[TODAY] = dict(today)
    if lost := [site for site in (*limits.keep, *limits.closed) if site not in names]:
        notes.append(f"The limits no longer mention {some_of(lost)}.")
    limits = limits.replace(
        keep={names[site]: held for site, held in limits.keep.items() if site in names},
        closed=[names[site] for site in limits.closed if site in names],
    )
    labels = {part: sentence for part, sentence in scenario.caveats.items() if part != "proposed"}
    if caveats.is_proposed(sites).any():
        labels["proposed"] = caveats.PROPOSED_SITES
    return _finished(scenario, notes, layouts, limits, sites=sites, caveats=labels)


def with_site_at(scenario: Scenario, lon: float, lat: float) -> Edited:
    """One more candidate site."""
    if reason := off_network(scenario.roads, np.array([[lon, lat]]))[0]:
        raise InputError(f"No site can stand there: {reason}. Choose a place beside a street.")
    name = next(name for n in count(1) if (name := f"New site {n}") not in scenario.site_names)
    site = {"name": name, "lon": lon, "lat": lat, "capacity": USUAL_CAPACITY}
    added = pd.DataFrame([site | {"opening_cost": 0.0, "is_new": True}])
    changed, notes = with_sites(scenario, pd.concat([scenario.sites, added]))
    return Edited(
        changed, [f"'{name}' was added, with room for {USUAL_CAPACITY} vehicles.", *notes]
    )


def without_site(scenario: Scenario, site: int) -> Edited:
    if len(scenario.sites) == 1:
        raise InputError("The last site cannot be removed. Add another first.")
    changed, notes = with_sites(scenario, scenario.sites.drop(site))
    return Edited(changed, [f"'{scenario.site_names[site]}' was removed.", *notes])


def with_fleet(scenario: Scenario, fleet: Fleet, *, renaming: Renaming | None = None) -> Edited:
    """Other vehicle types, prices or requirements. Without ``renaming``, equal names match."""
    names = {name: name for name in fleet.type_names} if renaming is None else renaming

    def counts(by_type: Mapping[str, int]) -> dict[str, int]:
        return {names[kind]: number for kind, number in by_type.items() if kind in names}

    def held(stationing: Vehicles) -> dict[str, dict[str, int]]:
        return {site: kept for site, by_type in stationing.items() if (kept := counts(by_type))}

    old = scenario.limits
    limits = old.replace(
        keep=held(old.keep), fleet_min=counts(old.fleet_min), fleet_max=counts(old.fleet_max)
    )
    layouts = {title: held(stationing) for title, stationing in scenario.layouts.items()}
    gone = [kind for kind in scenario.fleet.type_names if kind not in names]
    is_named = bool(scenario.layouts) or old != limits
    notes = (
        [f"Named layouts and limits no longer hold {some_of(gone)}."] if gone and is_named else []
    )
    return _finished(scenario, notes, layouts, limits, fleet=fleet)


def conflicts(scenario: Scenario) -> list[str]:
    """What must change before the scenario has any layout at all."""
    try:
        allowed_layout(scenario.problem)
    except InfeasibleError as error:
        return [f"No layout is possible yet. {error}"]
    return []


def _finished(
    scenario: Scenario,
    notes: list[str],
    layouts: Mapping[str, Vehicles],
    limits: Limits,
    **changes: Any,
) -> Edited:
    """Drop the layouts that the change emptied, and whatever rested on them."""
    layouts = {
        title: stationing
        for title, stationing in layouts.items()
        if stationing or (title != TODAY and not scenario.layouts[title])
    }
    if limits.redeploy and TODAY not in layouts:
        limits = limits.replace(redeploy=False)
        notes = [*notes, "Redeploying today's fleet was turned off, since no vehicle stands today."]
    return Edited(scenario.replace(layouts=layouts, limits=limits, **changes), notes)
