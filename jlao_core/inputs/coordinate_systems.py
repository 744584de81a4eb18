"""Converting a file's coordinates to WGS84: their axis order and their coordinate system."""

import functools
import math
import re

import numpy as np
import pyproj
import shapely
import xyconvert
from pyproj import Transformer
from pyproj.aoi import AreaOfInterest
from pyproj.database import query_crs_info
from pyproj.enums import PJType
from pyproj.exceptions import ProjError

from jlao_core.arrays import Floats
from jlao_core.datums import note_missing_shift
from jlao_core.inputs.coordinates import Coordinates
from jlao_core.inputs.table import CrsNeededError, RoutineNote

Position = tuple[float, float]

_CHINESE_SYSTEMS = {
    "wgs84": "WGS84 or CGCS2000: from GPS, BeiDou, OpenStreetMap or Tianditu",
    "gcj02": "GCJ-02: from Amap (高德) or Tencent Maps (腾讯)",
    "bd09": "BD-09: from Baidu Maps (百度)",
}
_SHIFTS = {"gcj02": xyconvert.wgs2gcj, "bd09": xyconvert.wgs2bd}

# The region in which web maps may shift positions. It is drawn wide, and is not a border.
_SHIFTED_AREA = shapely.from_wkt(
    "POLYGON ((73.3 39.5, 75 40.9, 79.9 42.4, 79.7 45.2, 82.6 47.4, 85.3 47.3, 87 49.4, 91.2 47, "
    "91.3 45.5, 95.6 44.5, 96.7 43, 105 42.2, 110.3 43, 111.2 45.2, 115.3 45.7, 115.3 48.2, "
    "116.6 50.1, 119 50.4, 120.7 53.5, 123.6 53.8, 126.2 53, 127.8 50.3, 131 49, 131.4 48, "
    "134.9 48.6, 134.4 46.9, 133.3 44.9, 131.6 44.7, 131.4 42.8, 130.6 42.3, 129.3 42.1, "
    "128.3 41.2, 126.9 41.3, 124.3 39.6, 123.2 37.4, 123.2 29.8, 120.2 25.3, 117.2 22.8, "
    "112 20.9, 110.6 17.9, 108.3 18, 107.9 21.3, 106.5 21.8, 105.3 22.9, 103.9 22.3, 102.1 22.2, "
    "101.9 20.9, 99.8 21.3, 97.4 23.7, 97.4 25.2, 98.3 27.4, 96 28.6, 91.7 27.6, 88.9 27.2, "
    "88.6 27.8, 85.9 27.8, 81 30, 78.3 31.3, 78.2 34.5, 74.3 36.8, 73.3 39.5))"
)

SWAPPED_NOTE = (
    "East and north are swapped throughout the file, so they were read the other way round."
)

_WGS84 = pyproj.CRS("EPSG:4326")
_TOWN_LATITUDES = (-56, 79)
_AREA_MARGIN_DEGREES = 3  # grids are often used somewhat beyond their official area
_SAME_DEGREES = 1e-4  # about 10 m
_FRACTIONS = {1e6: "millionths", 1e7: "ten-millionths"}
_SIGNS = ((1, 1), (-1, 1), (1, -1), (-1, -1))
_LARGEST_MERCATOR_M = 20_040_000
_LARGEST_EASTING_M = 65_000_000  # with a zone's number in front


def to_wgs84(
    file_name: str, found: Coordinates, declared: str | None, crs: str | None, near: Position | None
) -> tuple[Floats, Floats, str]:
    """Return the longitudes, the latitudes and the name of the system they were converted from.

    This may swap, scale or sign the coordinates of ``found``, and adds to its notes.
    """
    sample = median_position(found.x, found.y)
    shift = re.sub(r"[\W_]", "", crs or "").lower().removesuffix("ll")
    given = None if crs is None or shift in _SHIFTS else _parse_crs(crs, sample)
    own = _declared_crs(declared, found)
    is_projected = any(system and system.is_projected for system in (own, given))
    unit = None if is_projected else _scale_to_degrees(found, sample, near)
    if unit or is_in_degrees(sample):
        _restore_signs(found, near)
        _order_degrees(found, near)
        sample = median_position(found.x, found.y)
        if shift in _SHIFTS:
            _check_shift_applies(file_name, shift, sample)
            found.notes.append(f"Positions were converted from {shift.upper()} to WGS84.")
            return *_unshift(found.x, found.y, shift), shift
        fitting = [system for system in (given, own) if system and system.is_geographic]
        if lies_in_china(*sample) and not (given and given.is_geographic):
            raise _china_question(file_name, sample, unit)
        if own and own.is_geographic and not own.equals(_WGS84, ignore_axis_order=True):
            fitting.reverse()
        system = fitting[0] if fitting else _WGS84
    else:
        fitting = [system for system in (own, given) if system and system.is_projected]
        if not fitting:
            raise CrsNeededError(
                f"{file_name}: its coordinates, such as {_xy_text(sample)}, are not degrees, and "
                "it does not say which projection they are in. Ask whoever made it for the EPSG "
                "code and give that with --crs, such as --crs EPSG:27700 for the British National "
                "Grid.",
                sample,
            )
        system = fitting[0]
        _order_projected(file_name, found, system, near)
    if crs and not (given and system.equals(given, ignore_axis_order=True)):
        found.notes.append(f"{crs} was not applied: this file is in {system.name}.")
    if not system.equals(_WGS84, ignore_axis_order=True):
        found.notes.append(RoutineNote(f"Positions were converted from {system.name} to WGS84."))
        found.notes += note_missing_shift(system, *median_position(found.x, found.y))
    lon, lat = _transformer(system).transform(found.x.tolist(), found.y.tolist())
    return np.array(lon), np.array(lat), system.to_string()


@functools.lru_cache(maxsize=8)
def likely_systems(x: float, y: float, bounds: tuple[float, ...]) -> dict[str, str]:
    """Return the projected systems that put (x, y) within ``bounds``, as names by EPSG code.

    Of systems that agree to a few metres, only the one with the shortest name is kept.
    """
    west, south, east, north = bounds
    lon, lat = (west + east) / 2, (south + north) / 2
    here = AreaOfInterest(lon, lat, lon, lat)
    systems = query_crs_info("EPSG", PJType.PROJECTED_CRS, here, contains=True)
    found, places = {}, list[tuple[float, float]]()
    for system in sorted(systems, key=lambda each: len(each.name)):
        code = f"EPSG:{system.code}"
        try:
            lon, lat = Transformer.from_crs(code, "EPSG:4326", always_xy=True).transform(x, y)
        except ProjError:
            continue
        is_new = all(math.dist((lon, lat), place) > _SAME_DEGREES for place in places)
        if is_new and west <= lon <= east and south <= lat <= north:
            found[code] = system.name
            places.append((lon, lat))
    return found


def lies_in_china(lon: float, lat: float, margin_degrees: float = 0.0) -> bool:
    return bool(_SHIFTED_AREA.distance(shapely.Point(lon, lat)) <= margin_degrees)


def median_position(x: Floats, y: Floats) -> Position:
    """Return the position of the row nearest the median, which a few bad rows cannot move."""
    placed = np.isfinite(x) & np.isfinite(y) & ((x != 0) | (y != 0))
    if not placed.any():
        return 0.0, 0.0
    x, y = x[placed], y[placed]
    nearest = np.argmin(np.hypot(x - np.median(x), y - np.median(y)))
    return float(x[nearest]), float(y[nearest])


def is_in_degrees(position: Position) -> bool:
    return max(map(abs, position)) <= 180


def _parse_crs(text: str, sample: Position) -> pyproj.CRS:
    is_wgs84 = re.fullmatch(r"wgs\W?84|cgcs\W?2000", text.strip(), re.IGNORECASE)
    if system := _WGS84 if is_wgs84 else _usable_crs(text):
        return system
    raise CrsNeededError(
        f"'{text}' is not a known coordinate system for maps. "
        "Give --crs an EPSG code such as EPSG:27700, or wgs84, gcj02 or bd09.",
        sample,
    )


def _usable_crs(text: str) -> pyproj.CRS | None:
    try:
        system = pyproj.CRS.from_user_input(text.strip())
        _transformer(system)
    except ProjError:
        return None
    return system if system.is_geographic or system.is_projected else None


def _transformer(system: pyproj.CRS) -> pyproj.Transformer:
    return pyproj.Transformer.from_crs(system, _WGS84, always_xy=True)


def _declared_crs(declared: str | None, found: Coordinates) -> pyproj.CRS | None:
    """Return the file's declared system, which applies to its geometry but not to its columns."""
    if declared is None or found.columns:
        return None
    if (system := _usable_crs(declared)) is None:
        found.notes.append(f"The file's coordinate system, '{declared[:60]}', is not a known one.")
    return system


def _signs_into_city(position: Position, near: Position) -> tuple[int, int] | None:
    """Return the signs that put a position within a degree of ``near``, in either axis order."""
    for signs in _SIGNS:
        x, y = (
            value if sign > 0 else -abs(value) for value, sign in zip(position, signs, strict=True)
        )
        if min(math.dist((x, y), near), math.dist((y, x), near)) < 1:
            return signs
    return None


def _scale_to_degrees(found: Coordinates, sample: Position, near: Position | None) -> str | None:
    """Convert coordinates that count fractions of a degree, and return the fraction's name.

    Only the city's position, or numbers too large for any projection, tell them from metres.
    """
    smaller, larger = sorted(map(abs, sample))
    is_too_large = smaller > _LARGEST_MERCATOR_M or larger > _LARGEST_EASTING_M
    for scale, name in _FRACTIONS.items():
        scaled = sample[0] / scale, sample[1] / scale
        fits = _signs_into_city(scaled, near) if near else is_too_large and scale == 1e6
        if fits and larger > scale and is_in_degrees(scaled):
            found.x, found.y = found.x / scale, found.y / scale
            found.notes.append(
                f"Coordinates such as {_xy_text(sample)} were read as {name} of a degree."
            )
            return name
    return None


def _restore_signs(found: Coordinates, near: Position | None) -> None:
    """Add the minus signs of west and south, if only that puts the file in the city."""
    signs = _signs_into_city(sample := median_position(found.x, found.y), near) if near else None
    if signs and min(signs) < 0:
        found.x = -np.abs(found.x) if signs[0] < 0 else found.x
        found.y = -np.abs(found.y) if signs[1] < 0 else found.y
        x, y = np.multiply(sample, signs)
        found.notes.append(
            "The coordinates lack a minus sign, which was added to put them in the city: "
            f"{_xy_text(sample)} was read as {_xy_text((x, y))}."
        )


def _order_degrees(found: Coordinates, near: Position | None) -> None:
    """Swap the axes if only the swapped position is inhabited, or lies close to ``near``."""
    if found.order == "fixed":
        return
    x, y = median_position(found.x, found.y)
    south, north = _TOWN_LATITUDES
    fits, fits_swapped = south <= y <= north, south <= x <= north
    if fits and fits_swapped and near:
        distance = np.hypot(x - near[0], y - near[1])
        distance_swapped = np.hypot(y - near[0], x - near[1])
        fits, fits_swapped = (
            not (distance_swapped < 1 < distance),
            not (distance < 1 < distance_swapped),
        )
    if fits_swapped and not fits:
        _swap_axes(found)
    elif fits and fits_swapped and found.order == "unknown":
        found.notes.append(
            "Nothing says which number is the latitude. The first was taken, which puts the data "
            f"near latitude {y:.2f}, longitude {x:.2f}. If that is wrong, give the other order."
        )


def _swap_axes(found: Coordinates) -> None:
    found.swap_axes()
    if found.order == "stated":
        found.notes.append(SWAPPED_NOTE)


def _check_shift_applies(file_name: str, shift: str, sample: Position) -> None:
    if not lies_in_china(*sample, margin_degrees=3):
        raise CrsNeededError(
            f"{file_name} lies at {_xy_text(sample)}, outside China, where {shift} is not used. "
            "Give --crs wgs84, or leave --crs out.",
            sample,
        )


def _xy_text(position: Position) -> str:
    return ", ".join(f"{value:.10g}" for value in position)


def _unshift(lon: Floats, lat: Floats, system: str) -> tuple[Floats, Floats]:
    """Convert GCJ-02 or BD-09 to WGS84, by iteration, since only the forward shift is defined."""
    shifted = np.column_stack([lon, lat])
    true = shifted.copy()
    for _ in range(4):
        true += shifted - _SHIFTS[system](true)
    return true[:, 0], true[:, 1]


def _china_question(file_name: str, sample: Position, unit: str | None) -> CrsNeededError:
    choices = "; ".join(f"--crs {key} ({label})" for key, label in _CHINESE_SYSTEMS.items())
    subject = f"{file_name} gives {unit} of a degree, and" if unit else file_name
    # The same longitudes in the west are those of North and Central America.
    return CrsNeededError(
        f"{subject} lies in or near China, where web maps shift positions by 500 m or more. "
        f"Say where its coordinates came from: {choices}. If it is from America instead, its "
        "longitudes lack their minus sign, which is added when it is read with the city's roads.",
        sample,
        _CHINESE_SYSTEMS,
    )


def _order_projected(
    file_name: str, found: Coordinates, system: pyproj.CRS, near: Position | None
) -> None:
    """Swap the axes if only the swapped position lies in the system's area of use.

    Surveyors in China, Korea and much of Europe call the northing X.
    """
    if found.order == "unknown":
        found.swap_axes()  # unlike degrees, a projected pair is usually written east first
    x, y = median_position(found.x, found.y)
    place, swapped = (_transformer(system).transform(*pair) for pair in ((x, y), (y, x)))
    if _is_within(system, place, near):
        return
    if found.order != "fixed" and _is_within(system, swapped, near):
        found.order = "stated"
        _swap_axes(found)
    elif not _is_within(system, place, None):
        raise CrsNeededError(
            f"{file_name}: {_xy_text((x, y))} lies far outside the area of {system.name}. "
            "Check the EPSG code that is given with --crs or stored in the file.",
            (x, y),
        )


def _is_within(system: pyproj.CRS, place: Position, near: Position | None) -> bool:
    lon, lat = place
    if not np.isfinite(place).all() or (near and np.hypot(lon - near[0], lat - near[1]) > 1):
        return False
    if system.area_of_use is None:
        return True
    west, south, east, north = system.area_of_use.bounds
    margin = _AREA_MARGIN_DEGREES
    width = east - west if east > west else east - west + 360
    return (
        lon - west + margin
    ) % 360 <= width + 2 * margin and south - margin <= lat <= north + margin
