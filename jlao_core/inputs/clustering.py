"""Gathering many incidents into a few demand points, by weighted clustering."""

import heapq
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from jlao_core.arrays import Floats, Ints
from jlao_core.errors import InputError
from jlao_core.progress import Progress, silent

_EARTH_RADIUS_M = 6_371_000
_REFINEMENTS = 3
_LOSS_WEIGHT = 0.5
_LIMITS_MINUTES = np.arange(0, 25, 0.2)


class Gathered(NamedTuple):
    """The demand points, and how the incidents map to them."""

    points: pd.DataFrame
    """``lon``, ``lat``, the ``by`` columns, ``frequency``, ``weight``, ``incidents`` (how many the
    point represents) and ``row`` (the incident whose position it takes)."""
    point_of: pd.Series
    """For each incident, the position of its point in ``points``."""
    moved_m: pd.Series
    """For each incident, the straight-line distance to its point, in metres."""


def gather(
    incidents: pd.DataFrame,
    count: int,
    *,
    by: Sequence[str] = (),
    district: str | None = None,
    years: float = 1.0,
    drive_minutes: Floats | None = None,
    progress: Progress = silent,
) -> Gathered:
    """Cluster incidents into ``count`` points, or one for each place if there are fewer places.

    ``incidents`` has ``lon`` and ``lat``, and may have ``weight`` and ``frequency`` (both 1 if
    absent); frequencies are divided by ``years``. Rows that differ in a column of ``by`` are never
    merged. The sums of frequency and of frequency x weight are kept within each such group.
    With ``drive_minutes`` (incidents x trial layouts), the points also keep the distribution of
    drive times, overall and for each value of the column ``district``, which is one of ``by``.
    """
    if incidents.empty or not 0 < years < np.inf:
        raise InputError(
            f"{len(incidents)} incidents in {years} years cannot be gathered. Both must be above 0."
        )
    frequency = _amounts(incidents, "frequency") / years
    weight = _amounts(incidents, "weight")
    group = _group_numbers(incidents, by) if by else np.zeros(len(incidents), dtype=np.int64)
    if count <= group.max():
        raise InputError(
            f"Calls of different classes are never merged, and there are {group.max() + 1} "
            f"such kinds, more than the {count} points asked for. Ask for at least that many."
        )
    # Working on distinct places, in sorted order, makes the result independent of row order.
    place = _group_numbers(incidents, [*by, "lon", "lat"])
    first_at = np.unique(place, return_index=True)[1]
    xyz = _on_sphere(incidents.iloc[first_at])
    calls = np.maximum(np.bincount(place, frequency), 1e-12)
    # Building fires are few, but they hold all the damage, so they need points of their own.
    loss = np.bincount(place, frequency) * _mean_loss(weight, frequency, group)[group[first_at]]
    mass = calls / calls.sum() + _LOSS_WEIGHT * loss / (loss.sum() or 1)
    progress(0.1, "Gathering incidents")
    cluster = _split(xyz, mass, group[first_at], count)
    for done in range(_REFINEMENTS):
        progress(0.3 + 0.7 * done / _REFINEMENTS, "Gathering incidents")
        cluster = _refine(xyz, mass, group[first_at], cluster)
    if drive_minutes is not None:
        of_place = (
            _group_numbers(incidents, [district])[first_at] if district else np.zeros_like(cluster)
        )
        by_layout = (np.searchsorted(_LIMITS_MINUTES, each[first_at]) for each in drive_minutes.T)
        step = np.column_stack([each.astype(np.int16) for each in by_layout])
        representative = _choose_representatives(step, calls, cluster, of_place)
    else:
        off_centre = np.linalg.norm(xyz - _centres(xyz, mass, cluster)[cluster], axis=1)
        representative = pd.Series(off_centre).groupby(cluster).idxmin().to_numpy()

    point_of = cluster[place]
    chosen = incidents.iloc[first_at[representative]]
    points = (
        chosen[["lon", "lat", *by]]
        .reset_index(drop=True)
        .assign(
            frequency=np.bincount(point_of, frequency),
            weight=_mean_weight(weight, frequency, point_of),
            incidents=np.bincount(point_of),
            row=chosen.index,
        )
    )
    moved_m = np.linalg.norm(xyz - xyz[representative][cluster], axis=1)[place]
    progress(1.0, f"Gathered into {len(points):,} points")
    return Gathered(
        points, pd.Series(point_of, incidents.index), pd.Series(moved_m, incidents.index)
    )


def _amounts(incidents: pd.DataFrame, column: str) -> Floats:
    if column not in incidents:
        return np.ones(len(incidents))
    values: Floats = incidents[column].to_numpy(dtype=float)
    if (bad := ~(np.isfinite(values) & (values >= 0))).any():
        raise InputError(
            f"Row {incidents.index[bad][0]} has a {column} of {values[bad][0]}. "
            f"Give every incident a {column} of 0 or more before gathering."
        )
    return values


def _group_numbers(frame: pd.DataFrame, columns: Sequence[str]) -> Ints:
    return np.asarray(frame.groupby(list(columns), dropna=False).ngroup(), dtype=np.int64)


def _on_sphere(places: pd.DataFrame) -> Floats:
    lon, lat = np.radians(places[["lon", "lat"]].to_numpy(dtype=float).T)
    unit = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    return np.asarray(unit * _EARTH_RADIUS_M)


def _members(labels: Ints) -> list[Ints]:
    return np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])


def _split(xyz: Floats, mass: Floats, group: Ints, count: int) -> Ints:
    """Return each place's cluster, after halving the most scattered until there are ``count``."""
    heap: list[tuple[float, int, Ints]] = []

    def centred(members: Ints) -> Floats:
        return np.asarray(xyz[members] - np.average(xyz[members], axis=0, weights=mass[members]))

    def add(members: Ints) -> None:
        # The error in coverage grows with both a cluster's extent and its mass.
        scatter = mass[members] @ np.square(centred(members)).sum(axis=1)
        scatter *= mass[members].sum()
        heapq.heappush(heap, (-scatter if len(members) > 1 else 1.0, members.min(), members))

    for members in _members(group):
        add(members)
    while len(heap) < min(count, len(xyz)):
        members = heapq.heappop(heap)[2]
        offsets = centred(members)
        longest_axis = np.linalg.eigh((offsets.T * mass[members]) @ offsets)[1][:, -1]
        along = offsets @ longest_axis
        cut = np.clip((along < 0).sum(), 1, len(members) - 1)
        for half in np.split(members[np.argsort(along, kind="stable")], [cut]):
            add(half)
    cluster = np.empty(len(xyz), dtype=np.int64)
    for label, (_, _, members) in enumerate(sorted(heap, key=lambda entry: entry[1])):
        cluster[members] = label
    return cluster


def _centres(xyz: Floats, mass: Floats, cluster: Ints) -> Floats:
    sums = np.column_stack([np.bincount(cluster, mass * axis) for axis in xyz.T])
    return sums / np.bincount(cluster, mass)[:, None]


def _refine(xyz: Floats, mass: Floats, group: Ints, cluster: Ints) -> Ints:
    """Run one step of k-means within each group, unless it would leave a cluster empty."""
    centres = _centres(xyz, mass, cluster)
    refined = cluster.copy()
    for members in _members(group):
        own = np.unique(cluster[members])
        nearest = KDTree(centres[own]).query(xyz[members])[1]
        if len(np.unique(nearest)) == len(own):
            refined[members] = own[nearest]
    return refined


def _choose_representatives(step: Ints, calls: Floats, cluster: Ints, district: Ints) -> Ints:
    """Choose a place in each cluster so that each layout's distribution of drive times is kept.

    ``step`` is places x layouts, and has the position of each drive among ``_LIMITS_MINUTES``.
    Central places would hide the slow calls at the edges, which decide whether a standard is met.
    """
    members, steps = _members(cluster), np.arange(len(_LIMITS_MINUTES) + 1)
    layouts = np.arange(step.shape[1])
    # The running error in the calls within each limit: for each district, then for the city.
    excess = np.zeros((district.max() + 2, len(layouts), len(steps)))
    representatives = np.empty(len(members), dtype=np.int64)
    for label in np.argsort(-np.bincount(cluster, calls), kind="stable"):
        own, taken = members[label], np.zeros_like(excess[0])
        areas = [district[own[0]], -1]
        np.add.at(taken, (layouts, step[own]), calls[own, None])
        excess[areas] -= taken.cumsum(axis=1)
        # How much a representative at each step adds to the sum of squared errors.
        added_error = (2 * excess[areas].mean(axis=0) + calls[own].sum())[:, ::-1].cumsum(axis=1)[
            :, ::-1
        ]
        representatives[label] = own[added_error[layouts, step[own]].sum(axis=1).argmin()]
        excess[areas] += calls[own].sum() * (steps >= step[representatives[label], :, None])
    return representatives


def _mean_loss(weight: Floats, frequency: Floats, group: Ints) -> Floats:
    return np.bincount(group, frequency * weight) / np.maximum(np.bincount(group, frequency), 1e-12)


def _mean_weight(weight: Floats, frequency: Floats, point_of: Ints) -> Floats:
    """Return each point's mean weight, clipped so that rounding cannot change its level."""
    each = pd.Series(weight).groupby(point_of)
    mean = pd.Series(np.bincount(point_of, frequency * weight)) / np.bincount(point_of, frequency)
    return np.asarray(mean.fillna(each.mean()).clip(each.min(), each.max()))
