"""Finding a table's coordinates: in its geometry, in two columns, or together in one column."""

import difflib
import math
import re
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import shapely
from numpy.typing import NDArray

from jlao_core.arrays import Floats, Shapes
from jlao_core.inputs.column_names import ROUNDED, Columns, candidates, words_of
from jlao_core.inputs.numerals import normalise_signs, parse_coordinate, parse_coordinates
from jlao_core.inputs.reading import PairOrder
from jlao_core.inputs.table import (
    ColumnsNeededError,
    RawTable,
    rows_text,
    sample_of,
    some_of,
)

REDUCED_TO_A_POINT = (
    "A polygon, a line or a group of points was replaced by one point inside it or on it"
)
_WKT = r"(?:SRID=\d+;)?(?:MULTI)?(?:POINT|POLYGON|LINESTRING)[ ZM]*\("
_DECIMAL = r"-?\d+\.\d+"
_PLAIN_PAIR = rf"^[(\[]?(?P<first>{_DECIMAL}), ?(?P<second>{_DECIMAL})[)\]]?$"
_DEGREES = r"\d{1,3}(?:[.,]\d+)?(?: ?°(?: ?\d[\d.]* ?'(?: ?\d[\d.]* ?(?:\"|'')?)?)?)?"
_PAIRS = [
    re.compile(pattern)
    for pattern in (
        rf"(?<![\w.])({_DEGREES} ?[NS])[ ,;/]*({_DEGREES} ?[EW])\b",
        rf"(?<![\w.])({_DEGREES} ?[EW])[ ,;/]*({_DEGREES} ?[NS])\b",
        rf"\b([NS] ?{_DEGREES})[ ,;/]*([EW] ?{_DEGREES})",
        rf"\b([EW] ?{_DEGREES})[ ,;/]*([NS] ?{_DEGREES})",
        rf"(?<![\d.])({_DECIMAL})°?(?:\s*[,;/|]\s*|\s+)({_DECIMAL})(?![\d.]\d)",
        r"^[(\[]?(-?\d+,\d+)(?: ?[;/] ?|,? )(-?\d+,\d+)[)\]]?$",
        r"^[(\[]?(-?\d[\d.]*°[\d.'\" ]*)[,;] ?(-?\d[\d.]*°[\d.'\" ]*)[)\]]?$",
        # Two short whole numbers are more likely house numbers.
        r"^(?=.*(?:\.\d|\d{6}))[(\[]?(-?\d+(?:\.\d+)?)(?: ?; ?|, )(-?\d+(?:\.\d+)?)[)\]]?$",
    )
]
_LABELLED = [
    re.compile(rf"(?:{label})\W{{0,2}}[:=]?[ \"']*({_DECIMAL})", re.IGNORECASE)
    for label in (r"\b(?:longitude|long?|lng)|经度", r"\b(?:latitude|lat)|(?<!经)纬度")
]


@dataclass
class Coordinates:
    """Each row's coordinates in the file's own system, or NaN where it has none."""

    x: Floats
    y: Floats
    columns: dict[str, str]
    order: Literal["fixed", "stated", "unknown"]
    """Whether x is east because the planner ``fixed`` it, the file ``stated`` it, or by a guess."""
    notes: list[str] = field(default_factory=list)

    def swap_axes(self) -> None:
        self.x, self.y = self.y, self.x
        if "lon" in self.columns:
            self.columns = {"lon": self.columns["lat"], "lat": self.columns["lon"]}


def find_coordinates(
    file_name: str, table: RawTable, chosen: Columns, pair_order: PairOrder | None
) -> Coordinates:
    """Use the planner's columns, else the geometry, else columns found by name or by value."""
    cells = table.cells
    lon, lat = chosen.get("lon"), chosen.get("lat")
    if lon and lat and lon != lat:
        return from_columns(cells, lon, lat, "fixed")
    if location := chosen.get("location") or (lon if lon == lat else None):
        return _from_text(cells[location], pair_order)
    if table.geometry is not None and not (lon or lat):
        found = _from_shapes(table.geometry, cells.index)
        if not np.isnan(found.x).all():
            return found
    samples = {
        column: sample_of(cells[column]) for column in cells if column not in chosen.values()
    }
    if named := named_columns(samples, lon, lat):
        return from_columns(cells, *named, "stated")
    for column in dict.fromkeys([*candidates("location", samples), *samples]):
        if _holds_positions(samples[column]):
            return _from_text(cells[column], pair_order)
    like_degrees = [column for column, sample in samples.items() if _looks_like_degrees(sample)]
    if len(like_degrees) == 2 and not (lon or lat):
        return _from_unnamed_columns(cells, *like_degrees)
    if (east := candidates("lon", samples)) and (north := candidates("lat", samples)):
        example = next(iter(samples[east[0]]), "")
        raise ColumnsNeededError(
            f"{file_name}: '{east[0]}' and '{north[0]}' hold no coordinates, but values such as "
            f"'{example[:60]}'. Ask the file's source for an export with coordinates, or say "
            "which other columns have the roles lat and lon.",
            cells,
            table.sheets,
        )
    raise ColumnsNeededError(
        f"{file_name}: no coordinates were found among its columns ({some_of(cells.columns, 20)}). "
        "Add a latitude and a longitude column, or say which columns have the roles lat and lon. "
        "Addresses alone cannot be placed: ask the file's source for an export with coordinates, "
        "even rounded to the block. For a log, each call's zone will also do, together with a "
        "layer of the zones (--districts).",
        cells,
        table.sheets,
    )


def named_columns(
    samples: dict[str, pd.Series], lon: str | None, lat: str | None
) -> tuple[str, str] | None:
    """Return the longitude and latitude columns, finding by name those that are not given."""

    def numeric(role: str) -> list[str]:
        values = {name: parse_coordinates(samples[name]) for name in candidates(role, samples)}
        usable = [name for name in values if (values[name].abs() > 0).any()]
        # Degrees need no coordinate system, so they come before a projected pair.
        usable.sort(key=lambda name: values[name].abs().median() > 180)
        return sorted(usable, key=lambda name: bool(re.search(ROUNDED, words_of(name))))

    lats = [lat] if lat else numeric("lat")
    for east in [lon] if lon else numeric("lon"):
        if latitudes := [name for name in lats if name != east]:
            return east, _matching_latitude(east, latitudes)
    return None


def position_columns(cells: pd.DataFrame) -> list[str]:
    """Return the columns that hold one coordinate or both."""
    named = {*candidates("lon", cells), *candidates("lat", cells)}
    samples = {str(name): sample_of(cells[name]) for name in cells}
    return [
        name
        for name, sample in samples.items()
        if (name in named and (parse_coordinates(sample).abs() > 0).any())
        or _holds_positions(sample)
    ]


def from_columns(
    cells: pd.DataFrame, lon: str, lat: str, order: Literal["fixed", "stated", "unknown"]
) -> Coordinates:
    x, y = (parse_coordinates(cells[column]).to_numpy() for column in (lon, lat))
    return Coordinates(x, y, {"lon": lon, "lat": lat}, order)


def parse_wkt(cells: pd.Series) -> Shapes:
    """Return each cell's shape, or None where it holds no WKT."""
    spaced = cells.str.replace("\xa0", " ")
    wkt = spaced.where(spaced.str.match(_WKT, case=False))
    wkt = wkt.str.replace(r"^SRID=\d+;", "", regex=True, case=False)
    return np.asarray(shapely.from_wkt(wkt.to_numpy(dtype=object, na_value=None), on_invalid="fix"))


def _from_text(cells: pd.Series, pair_order: PairOrder | None) -> Coordinates:
    is_wkt = cells.str.match(_WKT, case=False).to_numpy()
    shapes = np.full(len(cells), None)
    shapes[is_wkt] = parse_wkt(cells[is_wkt])
    found = _from_shapes(shapes, cells.index)
    found.columns = {"location": str(cells.name)}
    if pair_order == "latlon":
        found.swap_axes()
    order = pair_order or _order_in_name(str(cells.name))
    text_of, texts = pd.factorize(cells[~is_wkt])
    first, second, is_order_stated = _parse_pairs(pd.Series(texts))[text_of].T
    lon_first = (is_order_stated == 1) | (order == "lonlat")
    found.x[~is_wkt] = np.where(lon_first, first, second)
    found.y[~is_wkt] = np.where(lon_first, second, first)
    if pair_order:
        found.order = "fixed"
    elif order is None and (is_order_stated[~np.isnan(first)] == 0).any():
        found.order = "unknown"
    return found


def _from_shapes(shapes: NDArray[Any], rows: pd.Index) -> Coordinates:
    with np.errstate(invalid="ignore"):
        points = shapely.point_on_surface(shapes)
    points[shapely.is_empty(points)] = None
    found = Coordinates(shapely.get_x(points), shapely.get_y(points), {}, "stated")
    if (extended := shapely.get_num_coordinates(shapes) > 1).any():
        found.notes.append(f"{REDUCED_TO_A_POINT}: {rows_text(rows[extended])}.")
    return found


def _order_in_name(column: str) -> PairOrder | None:
    words = words_of(column)
    if re.search(r"(lon|lng).*lat|经度.*纬度|经纬|\bx ?y\b", words):
        return "lonlat"
    return "latlon" if re.search(r"lat.*(lon|lng)|纬度.*经度", words) else None


def _parse_pairs(texts: pd.Series) -> Floats:
    """Return a row with ``_parse_pair`` for each text. Plain pairs are parsed all at once."""
    found, pairs = pc.extract_regex(pa.array(texts), _PLAIN_PAIR), np.zeros((len(texts), 3))
    for column in range(2):
        pairs[:, column] = pc.struct_field(found, column).cast(pa.float64())
    for row, text in texts[np.isnan(pairs[:, 0])].items():
        pairs[row] = _parse_pair(text)
    return pairs


def _parse_pair(cell: str) -> tuple[float, float, bool]:
    """Return a cell's two coordinates, and whether it states their order.

    If it does, the longitude is returned first.
    """
    text = normalise_signs(cell[-500:])
    if (lon := _LABELLED[0].search(text)) and (lat := _LABELLED[1].search(text)):
        return float(lon[1]), float(lat[1]), True
    for pattern in _PAIRS:
        if matches := pattern.findall(text):
            first, second = matches[-1]
            if "N" in first or "S" in first:
                first, second = second, first
            return parse_coordinate(first), parse_coordinate(second), "E" in first or "W" in first
    return math.nan, math.nan, False


def _holds_positions(sample: pd.Series) -> bool:
    shapes = sample.str.match(_WKT, case=False).sum()
    pairs = sum(not math.isnan(_parse_pair(text)[0]) for text in sample)
    return bool(max(shapes, pairs) > len(sample) / 4)


def _looks_like_degrees(sample: pd.Series) -> bool:
    values = parse_coordinates(sample[sample.str.contains(r"[0-9][.,][0-9]{2}|°|度")]).dropna()
    if len(values) <= len(sample) / 2 or not any(sample.str.contains(r"[.,][0-9]{3}|°|度")):
        return False
    return bool(values.abs().median() <= 180 and (values - values.median()).abs().median() < 2)


def _from_unnamed_columns(cells: pd.DataFrame, first: str, second: str) -> Coordinates:
    has_compass_letters = sample_of(cells[first]).str.contains("[NSEW]").all()
    found = from_columns(cells, second, first, "stated" if has_compass_letters else "unknown")
    if has_compass_letters and sample_of(cells[first]).str.contains("[EW]").all():
        found.swap_axes()
    found.notes.append(f"'{first}' and '{second}' were taken as coordinates by their values.")
    return found


def _matching_latitude(east: str, norths: list[str]) -> str:
    """Return the column whose name best matches, such as ``fire_lat`` for ``fire_lon``."""
    pairs = {"longitude": "latitude", "long": "lat", "lon": "lat", "lng": "lat", "east": "north"}
    pairs |= {"x": "y", "经": "纬"}
    expected = re.sub("|".join(pairs), lambda word: pairs[word[0]], words_of(east))
    return max(
        norths, key=lambda name: difflib.SequenceMatcher(None, expected, words_of(name)).ratio()
    )
