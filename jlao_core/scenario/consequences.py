"""What else changes when ``Scenario.replace`` is given other sites, vehicles, calls or roads."""

from collections.abc import Mapping, Sequence
from itertools import count
from typing import Any

import pandas as pd

from jlao_core.arguments import convert
from jlao_core.scenario.call_classes import CallClass
from jlao_core.scenario.contents import Contents
from jlao_core.scenario.fleet import Fleet
from jlao_core.scenario.named_layouts import NamedLayout
from jlao_core.scenario.places import site_table


def complete_changes(city: Contents, changes: dict[str, Any]) -> dict[str, Any]:
    """``changes`` and those that must go with them."""
    if "log" in changes and "demand" in changes:
        changes = {"hourly_calls": ()} | changes
    if "fleet" in changes:
        changes = _match_types(city, convert("fleet", changes["fleet"], Fleet)) | changes
    if "sites" in changes and "site_ids" not in changes:
        sites = convert("sites", changes["sites"], pd.DataFrame)
        layouts = changes.get("named_layouts", city.named_layouts)
        changes = _match_sites(city, sites, layouts) | changes
    if "demand" in changes:
        given = convert("demand", changes["demand"], pd.DataFrame)
        changes["demand"] = _with_known_classes(given, city.demand)
    elif "classes" in changes:
        classes = convert("classes", changes["classes"], tuple[CallClass, ...])
        changes["demand"] = _follow_losses(city.demand, city.classes, classes)
    if changes.get("roads", city.roads) is not city.roads:
        changes = {"closures": ()} | changes  # they go by the numbers of links
    return changes


def _match_sites(
    city: Contents, sites: pd.DataFrame, named_layouts: Sequence[NamedLayout]
) -> dict[str, Any]:
    """The other changes that go with another table of sites."""
    known = dict(zip(city.site_names, city.site_ids, strict=True))
    new_ids, sites = count(max(city.site_ids) + 1), site_table(sites)
    ids = pd.Series([known.get(name) or next(new_ids) for name in sites["name"]])
    proposals = ids[ids.isin(city.proposals) & sites.is_new]
    layouts = {layout.name: city.by_site_name(layout) for layout in named_layouts}
    if city.today and city.today.caveat and city.today.name in layouts:
        # Our own guess must not stand in the planner's way.
        guessed = layouts[city.today.name]
        layouts[city.today.name] = {
            name: guessed[name] for name in sites["name"] if name in guessed
        }
        if not layouts[city.today.name]:
            del layouts[city.today.name]
    return {"site_ids": ids.tolist(), "proposals": proposals.tolist(), "layouts": layouts}


def _match_types(city: Contents, fleet: Fleet) -> dict[str, Any]:
    """The other changes that go with another fleet.

    A type is renamed if a new name stands in its place. If a type is removed, its calls go to
    another, but the planner's layouts and limits keep its name, so that they are refused.
    """
    names, before = city.fleet.match_types(fleet), city.fleet.type_names
    renamed = {old: old for old in before} | {
        old: new
        for old, new in zip(before, fleet.type_names, strict=False)
        if old not in fleet.type_names and new not in before
    }
    standards = city.standards_with_types(names)
    limits = standards["limits"]
    return {
        "classes": [each.rename_types(names) for each in city.classes],
        **standards,
        "limits": limits.replace(
            keep={site: _renamed(held, renamed) for site, held in limits.keep.items()},
            fleet_min=_renamed(limits.fleet_min, renamed),
            fleet_max=_renamed(limits.fleet_max, renamed),
        ),
        "log": city.log and city.log.rename_types(names),
        "named_layouts": [
            each.rename_types(names if each.caveat else renamed) for each in city.named_layouts
        ],
    }


def _renamed(by_type: Mapping[str, int], names: Mapping[str, str]) -> dict[str, int]:
    return {names.get(name, name): number for name, number in by_type.items()}


def _with_known_classes(demand: pd.DataFrame, before: pd.DataFrame) -> pd.DataFrame:
    """A table that was cut down to the paper's columns gets its points' classes back, by name."""
    lacks_classes = "call_class" in before and "call_class" not in demand
    if not lacks_classes or not {"name", "incident_type"} <= set(demand.columns):
        return demand
    known = dict(zip(before["name"], before.call_class, strict=True))
    return demand.assign(call_class=demand["name"].map(known))


def _follow_losses(
    demand: pd.DataFrame, before: Sequence[CallClass], after: Sequence[CallClass]
) -> pd.DataFrame:
    """``demand`` with each point's weight changed as its class's loss was."""
    was = {each.id: each.loss for each in before}
    weight = demand.weight
    for each in after:
        if "call_class" in demand and (old := was.get(each.id, each.loss)) != each.loss:
            changed = weight * (each.loss / old) if old else each.loss
            weight = weight.mask(demand.call_class == each.id, changed)
    return demand.assign(weight=weight)
