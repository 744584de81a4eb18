"""The layouts that a planner keeps by name. They refer to sites by id, so sites can be renamed."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import count
from typing import Self

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeInt

from jlao_core.errors import InputError
from jlao_core.inputs.table import some_of
from jlao_core.model.limits import Layout
from jlao_core.validation import BaseModel, index_of

TODAY = "Today"
"""Stands for the layout that is in service now, whatever the planner has named it."""

OPTIMISED = "Optimised"
"""Stands for the optimiser's layout under the scenario's settings, wherever a name is asked for."""

Vehicles = Mapping[str, Mapping[str, int]]
"""Vehicles by site name and then type name."""


class NamedLayout(BaseModel):
    id: int
    name: str
    vehicles: dict[int, dict[str, NonNegativeInt]] = Field(title="The number of vehicles")
    """The number of vehicles by site id and then type name."""
    is_today: bool = False
    locked: tuple[int, ...] = ()
    """The ids of the sites that stay as they are while the rest is optimised."""
    caveat: str = ""
    """How JLAO guessed the layout. It is empty once the planner has given or changed it."""

    def by_site_name(self, site_names: Mapping[int, str]) -> Vehicles:
        """Return the vehicles by site name and then type name, given the name of each site id."""
        if unknown := self.vehicles.keys() - site_names.keys():
            raise InputError(f"The layout {self.name!r} has the unknown site id {min(unknown)}.")
        return {site_names[site]: dict(held) for site, held in self.vehicles.items()}

    def rename_types(self, names: Mapping[str, str]) -> Self:
        """Return a copy for renamed vehicle types. A type that ``names`` lacks is dropped."""
        renamed = {site: rename_counts(held, names) for site, held in self.vehicles.items()}
        return self.replace(vehicles={site: held for site, held in renamed.items() if held})


def rename_counts(by_type: Mapping[str, int], names: Mapping[str, str]) -> dict[str, int]:
    """Return counts under the types' new names. Types that get the same name are added up."""
    counts = Counter[str]()
    for old, number in by_type.items():
        if old in names:
            counts[names[old]] += number
    return dict(counts)


def name_layouts(
    by_name: Mapping[str, Vehicles], earlier: Sequence[NamedLayout], site_ids: Mapping[str, int]
) -> tuple[NamedLayout, ...]:
    """Return layouts given by site name. Each continues the ``earlier`` layout of its name."""
    known = {layout.name: layout for layout in earlier}
    new_ids = count(max((layout.id for layout in earlier), default=0) + 1)
    layouts = []
    for name, vehicles in by_name.items():
        for site in vehicles.keys() - site_ids.keys():
            index_of(site, list(site_ids), "site")
        layout = known.get(name) or NamedLayout(id=next(new_ids), name=name, vehicles={})
        by_id = {site_ids[site]: held for site, held in vehicles.items()}
        left = {site: held for site, held in layout.vehicles.items() if site in site_ids.values()}
        layouts.append(
            layout.replace(
                vehicles=by_id,
                caveat=layout.caveat if by_id == left else "",
                is_today=name == TODAY if TODAY in by_name else layout.is_today,
                locked=[site for site in layout.locked if site in site_ids.values()],
            )
        )
    return tuple(layouts)


def to_layout(vehicles: Vehicles, sites: Sequence[str], types: Sequence[str]) -> Layout:
    layout = np.zeros((len(sites), len(types)), dtype=np.int64)
    for site, held in vehicles.items():
        row = index_of(site, sites, "site")
        for vehicle_type, number in held.items():
            layout[row, index_of(vehicle_type, types, "vehicle type")] = number
    return layout


def to_vehicles(
    layout: Layout, sites: Sequence[str], types: Sequence[str]
) -> dict[str, dict[str, int]]:
    return {
        site: {name: number for name, number in zip(types, row, strict=True) if number}
        for site, row in zip(sites, layout.tolist(), strict=True)
        if any(row)
    }


def _is_overfull(sites: pd.DataFrame, today: Layout) -> pd.Series:
    """Return which sites hold more vehicles today than their capacity.

    A capacity of 0 closes a site in the plan, whatever stands there today.
    """
    return (sites.capacity > 0) & (sites.capacity < today.sum(axis=1))


def describe_overfull_sites(sites: pd.DataFrame, today: Layout) -> str:
    """Return the cause and the remedy if today's layout exceeds a site's capacity, or else ""."""
    overfull = sites.assign(held=today.sum(axis=1))[_is_overfull(sites, today)]
    named = some_of(
        f"{each.name} ({each.held}, with room for {each.capacity})"
        for each in overfull.itertuples()
    )
    if not named:
        return ""
    return (
        f"{TODAY} has more vehicles than capacity at {named}. "
        "Raise the capacity on the City page, or take vehicles away."
    )


def with_room_for_today(sites: pd.DataFrame, today: Layout) -> tuple[pd.DataFrame, list[str]]:
    """Return the sites with capacities raised to hold today's vehicles, and a note if any was."""
    is_raised, held = _is_overfull(sites, today), today.sum(axis=1)
    raised = sites.assign(capacity=sites.capacity.mask(is_raised, held))
    named = some_of(
        f"{each.name} (to {each.capacity:g})" for each in raised[is_raised].itertuples()
    )
    notes = [f"The capacity was raised to hold today's vehicles at {named}."] if named else []
    return raised, notes
