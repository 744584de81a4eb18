"""The tables of sites and demand points: their columns, defaults and checks."""

import math
from collections.abc import Mapping
from typing import Literal, NamedTuple, get_args

import numpy as np
import pandas as pd

from jlao_core.arrays import Floats
from jlao_core.errors import InputError
from jlao_core.roads.area import Bounds, unwrap_longitudes

MOST_VEHICLES_AT_A_SITE = 100
USUAL_CAPACITY = 4
LONGEST_TURNOUT_MINUTES = 60
Crew = Literal["full-time", "on-call", "volunteer"]
CREWS: tuple[Crew, ...] = get_args(Crew)
MOST_SITES = 2_000
MOST_POINTS = 50_000
_MOST_TRIPS = 50_000_000


class _Column(NamedTuple):
    kind: type
    default: float | None = None
    """The value for a missing column, or None if the column must be given."""
    low: float = 0
    high: float = 1e15

    @property
    def may_be_blank(self) -> bool:
        return self.default is not None and math.isnan(self.default)


_PLACE = {"lon": _Column(float, None, -180, 180), "lat": _Column(float, None, -90, 90)}
_SITE = _PLACE | {
    "capacity": _Column(int, USUAL_CAPACITY, 0, MOST_VEHICLES_AT_A_SITE),
    "opening_cost": _Column(float, 0),
    "is_new": _Column(bool, False, 0, 1),
}
_OPTIONAL_SITE = {
    "turnout_minutes": _Column(float, math.nan, 0, LONGEST_TURNOUT_MINUTES),
    "is_neighbour": _Column(bool, False, 0, 1),
    "price": _Column(float, math.nan),
    "life_years": _Column(float, math.nan, 1, 1_000),
    "running_cost": _Column(float, math.nan),
}
SITE_DEFAULTS = {"crew": CREWS[0]} | {name: each.default for name, each in _OPTIONAL_SITE.items()}
"""The sites' optional columns. NaN leaves a figure to the city's settings."""
_DEMAND = _PLACE | {
    "incident_type": _Column(int, 1),
    "weight": _Column(float),
    "frequency": _Column(float, 1),
}
_OPTIONAL_DEMAND = {
    "level": _Column(int, 0),
    "pattern": _Column(int, 0),
    "is_timed": _Column(bool, True, 0, 1),
}
_RECORDED = _PLACE | {"minutes": _Column(float)}


def site_table(sites: pd.DataFrame) -> pd.DataFrame:
    """Return checked sites, with a unique name, lon, lat, capacity, opening_cost and is_new.

    Each of the columns in ``SITE_DEFAULTS`` is kept only if it is used.
    """
    given = [name for name in SITE_DEFAULTS if name in sites]
    sites = sites.assign(**{name: site_column(sites, name) for name in given})
    optional = {name: each for name, each in _OPTIONAL_SITE.items() if name in given}
    table = _check_table(
        sites.drop(columns="crew", errors="ignore"), _SITE | optional, "site", MOST_SITES
    )
    if "crew" in given:
        table["crew"] = sites.crew.astype(str).to_numpy()
        for site in table[~table.crew.isin(CREWS)].itertuples():
            raise InputError(
                f"The site {site.name!r} has {site.crew!r} as its crew. Use {', '.join(CREWS)}."
            )
    if "is_neighbour" in given:
        table["is_new"] &= ~table.is_neighbour
        if table.is_neighbour.all():
            raise InputError("Every site is a neighbour's. Add at least one of your own.")
    unused = [
        name for name in given if (table[name].isna() | (table[name] == SITE_DEFAULTS[name])).all()
    ]
    table = table.drop(columns=unused) if unused else table
    if len(repeated := table["name"][table["name"].duplicated()]):
        raise InputError(f"Several sites are named {repeated.iloc[0]!r}. Give each its own name.")
    return table


def site_column(sites: pd.DataFrame, name: str) -> pd.Series:
    """Return one of the sites' optional columns, with its default wherever it has no value."""
    if name not in sites:
        return pd.Series(SITE_DEFAULTS[name], sites.index)
    return (
        sites[name].astype(object).where(sites[name].notna(), SITE_DEFAULTS[name]).infer_objects()
    )


def demand_table(demand: pd.DataFrame) -> pd.DataFrame:
    """Return checked demand points, with name, lon, lat, incident_type, weight and frequency.

    The frequency is in calls a year. A point of incident type 0 may have a ``call_class``. One of
    the paper's types may have its own ``level``, where 0 leaves that to its weight. A point of a
    class with several dispatch patterns may have the number of its ``pattern``. Any point may name
    its ``district``, and have False for ``is_timed`` if its calls count towards no standard. Each
    of these columns is kept only if it is used.
    """
    if "district" in demand:
        names = demand.district.astype(object).fillna("").astype(str).reset_index(drop=True)
        table = demand_table(demand.drop(columns="district"))
        return table.assign(district=names) if (names != "").any() else table
    if not {"call_class", *_OPTIONAL_DEMAND} & set(demand.columns):
        return _check_table(demand, _DEMAND, "point", MOST_POINTS)
    given = demand.reset_index(drop=True)
    named = given.get("call_class", pd.Series("", given.index)).fillna("").astype(str)
    if (named != "").any() and "incident_type" not in given:
        given["incident_type"] = (named == "").astype(int)
    for name, column in _OPTIONAL_DEMAND.items():
        if name in given:
            given[name] = given[name].where(given[name].notna(), column.default)
    table = _check_table(
        given.drop(columns="call_class", errors="ignore"),
        _DEMAND | _OPTIONAL_DEMAND,
        "point",
        MOST_POINTS,
    )
    table["call_class"] = named.where(table.incident_type == 0, "")
    defaults = {name: each.default for name, each in _OPTIONAL_DEMAND.items()} | {"call_class": ""}
    return table.drop(columns=[name for name in defaults if (table[name] == defaults[name]).all()])


def check_size(site_count: int, point_count: int) -> None:
    if site_count * point_count > _MOST_TRIPS:
        raise InputError(
            f"{site_count:,} sites and {point_count:,} points need too much memory together. "
            f"Gather the demand into at most {_MOST_TRIPS // site_count:,} points."
        )


def recorded_table(recorded: pd.DataFrame) -> pd.DataFrame:
    """Return checked past responses: name, lon, lat, and minutes from alarm to first arrival."""
    return _check_table(recorded, _RECORDED, "recorded incident", MOST_POINTS)


def lon_lat(places: pd.DataFrame) -> Floats:
    return np.column_stack([places["lon"], places["lat"]])


def bounds_of(*tables: pd.DataFrame) -> Bounds:
    """Return the west, south, east and north of the places in these tables, in degrees."""
    places = np.vstack([lon_lat(table) for table in tables])
    places[:, 0] = unwrap_longitudes(places[:, 0])
    west, south, east, north = np.concatenate([places.min(axis=0), places.max(axis=0)]).tolist()
    return west, south, east, north


def _check_table(
    given: pd.DataFrame, columns: Mapping[str, _Column], kind: str, most: int
) -> pd.DataFrame:
    if given.empty:
        raise InputError(f"The scenario has no {kind}. Add at least one.")
    if len(given) > most:
        raise InputError(f"There are {len(given):,} {kind}s, and the limit is {most:,}. Use fewer.")
    if unknown := [name for name in given.columns if name not in ("name", *columns)]:
        raise InputError(
            f"The {kind}s have the unknown column {unknown[0]!r}. "
            f"Remove it, or rename it to one of: name, {', '.join(columns)}."
        )
    given = given.reset_index(drop=True)
    numbered = pd.Series(numbered_names(kind.title(), len(given)))
    table = {"name": given.get("name", numbered).fillna(numbered).astype(str)}
    for name, column in columns.items():
        if name not in given and column.default is None:
            raise InputError(f"The {kind}s have no column {name!r}. Add it.")
        cells = given[name] if name in given else pd.Series(column.default, index=given.index)
        # NumPy is much faster than pandas here, and every change to a scenario checks its tables.
        values = pd.to_numeric(cells, errors="coerce").to_numpy(float, na_value=np.nan)
        is_valid = (column.low <= values) & (values <= column.high)
        if column.kind is not float:
            is_valid &= values == np.floor(values)
        if column.may_be_blank:
            is_valid |= cells.isna().to_numpy()
        if not is_valid.all():
            row = int(is_valid.argmin())
            cell = "nothing" if pd.isna(cells[row]) else cells[row]
            number = "a number" if column.kind is float else "a whole number"
            raise InputError(
                f"The {kind} {table['name'][row]!r} has {cell} as its "
                f"{name.replace('_', ' ')}. Use {number} from {column.low:g} to {column.high:g}."
            )
        table[name] = values.astype(column.kind)
    return pd.DataFrame(table)


def numbered_names(noun: str, count: int) -> list[str]:
    return [f"{noun} {number}" for number in range(1, count + 1)]
