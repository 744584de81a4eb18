"""Telling the planner of the streets that no drive can use."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from jlao_core.arrays import Bools
from jlao_core.roads.network import RoadNetwork

_NOTABLE_SHARE = 0.05  # the edge of a sound extract cuts off 1 to 3%


class Unconnected(NamedTuple):
    """The links outside the main network, by the reason."""

    is_apart: Bools
    """No road joins the link to it."""
    is_one_way_only: Bools
    """A vehicle can get there or back, but not both."""
    warning: str


def find_unconnected(roads: RoadNetwork) -> Unconnected | None:
    """None unless they are a notable share of the roads."""
    is_aside = ~roads.is_connected
    total_km, aside_km = roads.length_m.sum() / 1000, roads.length_m[is_aside].sum() / 1000
    if aside_km <= _NOTABLE_SHARE * total_km:
        return None
    joins = sparse.coo_array(
        (np.ones(roads.link_count), (roads.start, roads.end)), shape=(roads.junction_count,) * 2
    )
    part = csgraph.connected_components(joins, directed=False)[1][roads.start]
    is_apart = ~np.isin(part, part[roads.is_connected])
    is_one_way_only = is_aside & ~is_apart
    sentences = [
        f"{aside_km / total_km:.0%} of the roads ({aside_km:,.1f} of {total_km:,.1f} km) are set "
        "aside as unconnected, so no station or fire is placed on them."
    ]
    if is_apart.any():
        count = len(np.unique(part[is_apart]))
        sentences.append(
            f"{roads.length_m[is_apart].sum() / 1000:,.1f} km, in {count:,} "
            f"{'part' if count == 1 else 'parts'}, do not join the rest: look for gaps and "
            "barriers, or widen the area to take in the road between."
        )
    if is_one_way_only.any():
        sentences.append(
            f"{roads.length_m[is_one_way_only].sum() / 1000:,.1f} km cannot be both reached and "
            "left, because of one-way streets. That is usual at the area's edge; elsewhere, "
            "check their directions."
        )
    return Unconnected(is_apart, is_one_way_only, " ".join(sentences))


def describe_roads(roads: RoadNetwork) -> list[str]:
    """All that the planner should know of roads that were just read or downloaded."""
    unconnected = find_unconnected(roads)
    return [*roads.notes, *([unconnected.warning] if unconnected else [])]
