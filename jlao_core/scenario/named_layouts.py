"""Layouts by name, which stay right when sites or vehicle types are added."""

from collections.abc import Mapping, Sequence
from difflib import get_close_matches

import numpy as np

from jlao_core.errors import InputError
from jlao_core.model.problem import Layout

Vehicles = Mapping[str, Mapping[str, int]]
"""Vehicles by site name and then type name."""


def to_layout(stationing: Vehicles, sites: Sequence[str], types: Sequence[str]) -> Layout:
    layout = np.zeros((len(sites), len(types)), dtype=np.int64)
    for site, vehicles in stationing.items():
        row = index_of(site, sites, "site")
        for vehicle_type, count in vehicles.items():
            layout[row, index_of(vehicle_type, types, "vehicle type")] = count
    return layout


def to_vehicles(
    layout: Layout, sites: Sequence[str], types: Sequence[str]
) -> dict[str, dict[str, int]]:
    return {
        site: {name: count for name, count in zip(types, row, strict=True) if count}
        for site, row in zip(sites, layout.tolist(), strict=True)
        if any(row)
    }


def index_of(name: str, names: Sequence[str], kind: str) -> int:
    """The index of ``name``, or an error that offers the likeliest names."""
    if name not in names:
        likely = ", ".join(map(repr, get_close_matches(name, names, cutoff=0)))
        raise InputError(f"There is no {kind} named {name!r}. Did you mean one of {likely}?")
    return names.index(name)
