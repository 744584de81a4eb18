"""What else changes when ``Scenario.replace`` is given other sites, vehicles, calls or roads."""

from collections.abc import Sequence
from itertools import count
from typing import Any

import pandas as pd

from jlao_core.arguments import convert
from jlao_core.scenario.call_classes import CallClass
from jlao_core.scenario.contents import Contents
from jlao_core.scenario.fleet import Fleet
from jlao_core.scenario.places import site_table
from jlao_core.scenario.records import calls_by_hour


def complete_changes(city: Contents, changes: dict[str, Any]) -> dict[str, Any]:
    """``changes`` and those that must go with them."""
    if "sites" in changes and "site_ids" not in changes:
        changes = _match_sites(city, convert("sites", changes["sites"], pd.DataFrame)) | changes
    if "fleet" in changes and "classes" not in changes:
        changes = _match_types(city, convert("fleet", changes["fleet"], Fleet)) | changes
    if "demand" in changes:
        given = convert("demand", changes["demand"], pd.DataFrame)
        changes["demand"] = _with_known_classes(given, city.demand)
    elif "classes" in changes:
        classes = convert("classes", changes["classes"], tuple[CallClass, ...])
        changes["demand"] = _follow_losses(city.demand, city.classes, classes)
    if "log" in changes and "demand" in changes:
        changes = {"hourly_calls": ()} | changes
    elif city.log and changes.get("log", city.log) is None:  # the plan must not change with it
        changes = {"hourly_calls": calls_by_hour(city.log).tolist()} | changes
    if changes.get("roads", city.roads) is not city.roads:
        changes = {"closures": ()} | changes  # they go by the numbers of links
    return changes


def _match_sites(city: Contents, sites: pd.DataFrame) -> dict[str, Any]:
    """The other changes that go with another table of sites."""
    known = dict(zip(city.site_names, city.site_ids, strict=True))
    new_ids, sites = count(max(city.site_ids) + 1), site_table(sites)
    ids = pd.Series([known.get(name) or next(new_ids) for name in sites["name"]])
    proposals = ids[ids.isin(city.proposals) & sites.is_new]
    layouts = city.layouts
    if city.today and city.today.caveat:  # our own guess must not stand in the planner's way
        guessed = layouts[city.today.name]
        layouts[city.today.name] = {
            name: guessed[name] for name in sites["name"] if name in guessed
        }
        if not layouts[city.today.name]:
            del layouts[city.today.name]
    return {"site_ids": ids.tolist(), "proposals": proposals.tolist(), "layouts": layouts}


def _match_types(city: Contents, fleet: Fleet) -> dict[str, Any]:
    """The other changes that go with another fleet."""
    names = city.fleet.match_types(fleet)
    return {
        "classes": [each.rename_types(names) for each in city.classes],
        **city.standards_with_types(names),
        "log": city.log and city.log.rename_types(names),
        "named_layouts": [
            each.rename_types(names) if each.caveat else each for each in city.named_layouts
        ],
    }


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
