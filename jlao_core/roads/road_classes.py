"""Road classes with their speeds, and the rule for which roads a fire vehicle may drive.

Physical limits apply to it, and most legal ones do not. docs/input-files.md summarises the rule.
"""

import ast
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, Literal

# Few ways carry a maxspeed tag, and a limit is not a driving speed, so the class decides.
DEFAULT_SPEEDS_KPH = {
    "motorway": 60.0,
    "trunk": 50.0,
    "primary": 40.0,
    "secondary": 35.0,
    "tertiary": 30.0,
    "other": 20.0,
}
ROAD_CLASSES = tuple(DEFAULT_SPEEDS_KPH)

Tags = Mapping[str, Any]

TravelDirection = Literal["both", "forward", "backward", "closed"]
"""The directions in which a way may be driven. Forward is the order of its nodes."""

_HEIGHT_M, _WIDTH_M, _WEIGHT_TONNES = 3.2, 2.5, 12.0
"""The size and weight of a typical fire engine."""

STREETS = frozenset(
    {f"{name}{ramp}" for name in ROAD_CLASSES if name != "other" for ramp in ("", "_link")}
    | {"residential", "unclassified", "living_street", "road", "busway"}
)
"""The values of ``highway`` that need no further tag."""

_ACCESS_KEYS = ("motorcar", "motor_vehicle", "vehicle", "access")  # the most specific first
_BUS_KEYS = ("bus", "psv")
_ALLOWED = {"yes", "designated", "official"}
_TOLERATED = {"permissive", "destination", "private"}
OPENING_KEYS = ("emergency", "service", *_BUS_KEYS, *_ACCESS_KEYS)
OPENING_VALUES = frozenset({*_ALLOWED, "emergency", "emergency_access", *_BUS_KEYS})
"""A way outside ``STREETS`` is drivable only if one of ``OPENING_KEYS`` has one of these values."""

_BUS_ROUTES = {"service", "pedestrian", "track"}
_NO_ROADWAY = {"steps", "elevator", "proposed", "planned", "construction", "abandoned", "razed"}
_LIMITS = {
    **dict.fromkeys(("maxheight", "maxheight:physical"), _HEIGHT_M),
    **dict.fromkeys(("maxwidth", "maxwidth:physical", "width"), _WIDTH_M),
    "maxweight": _WEIGHT_TONNES,
}
_IN_METRES_OR_TONNES = {
    **dict.fromkeys(("", "m", "metre", "metres", "meter", "meters", "米"), 1),
    **dict.fromkeys(("ft", "feet", "foot", "'"), 0.3048),
    **dict.fromkeys(("in", "inch", "inches", '"'), 0.0254),
    **dict.fromkeys(("t", "ton", "tons", "tonne", "tonnes", "吨"), 1),
    **dict.fromkeys(("lb", "lbs"), 0.0004536),
    "cm": 0.01,
    "kg": 0.001,
    "st": 0.9072,
    "lt": 1.016,
}
_AMOUNT = re.compile(r"""(\d+(?:\.\d+)?)\s*([a-z米吨]+|'|"|)\s*""")

_OBSTACLES = {
    *("block", "bollard", "jersey_barrier", "planter", "debris", "log", "wall", "fence"),
    *("guard_rail", "cycle_barrier", "motorcycle_barrier", "kissing_gate", "stile", "horse_stile"),
    *("turnstile", "full-height_turnstile", "wicket_gate", "retaining_wall", "city_wall", "hedge"),
    *("ditch", "tank_trap", "cable_barrier", "handrail"),
}
_MOVABLE_KEYS = ("bollard", "cycle_barrier:installation")
_MOVABLE = {"removable", "foldable", "rising", "flexible", "low", "openable"}

_CAR_ONEWAY_KEYS = ("oneway:motorcar", "oneway:motor_vehicle", "oneway:vehicle", "oneway")
_BUS_ONEWAY_KEYS = ("oneway:bus", "oneway:psv")
_ONEWAY_KEYS = ("oneway:emergency", *_BUS_ONEWAY_KEYS, *_CAR_ONEWAY_KEYS)
_ONEWAY: dict[str, TravelDirection] = {
    **dict.fromkeys(("yes", "true", "1"), "forward"),
    **dict.fromkeys(("-1", "reverse"), "backward"),
    **dict.fromkeys(("no", "false", "0", "alternating"), "both"),
    "reversible": "closed",  # it runs one way for hours, and nothing says which
}

_SHARED_TAGS = (*OPENING_KEYS, *_LIMITS, *(f"{key}:emergency" for key in _LIMITS))
NODE_TAGS = frozenset({"barrier", *_MOVABLE_KEYS, *_SHARED_TAGS})
WAY_TAGS = frozenset(
    {"highway", "name", "tunnel", "bridge", "area", "junction"}
    | {"maxweight:conditional", *_ONEWAY_KEYS, *_SHARED_TAGS}
)

_REVERSED_ONEWAY = {"yes": "-1", "true": "-1", "1": "-1", "-1": "yes", "reverse": "yes"}
LITERAL_ERRORS = (ValueError, SyntaxError, TypeError, MemoryError, RecursionError)
"""The errors that ``ast.literal_eval`` raises for text that is not a literal."""


def is_drivable(tags: Tags) -> bool:
    """Return whether a fire vehicle fits on a way and may use it in some direction."""
    # OSMnx may merge a street with the footpath that continues it, and lists the tags of both.
    return _is_way_drivable(tags) and all(
        _is_way_drivable({**tags, key: value})
        for key in ("highway", *_ACCESS_KEYS)
        if isinstance(tags.get(key), list)
        for value in tags[key]
    )


def direction_of(tags: Tags) -> TravelDirection:
    """Return the direction tagged for emergency vehicles, or else any that cars or buses have."""
    if emergency := _stated_direction(tags, "oneway:emergency"):
        return emergency
    kinds = tag_words(tags, "highway")
    is_ring = tag_words(tags, "junction") & {"roundabout", "circular"}
    usual: TravelDirection = "forward" if is_ring or "motorway" in kinds else "both"
    cars = _stated_direction(tags, *_CAR_ONEWAY_KEYS) or usual
    buses = _stated_direction(tags, *_BUS_ONEWAY_KEYS) or cars
    if cars in (buses, "closed") or "busway" in kinds or _car_access(tags) & {"no", *_BUS_KEYS}:
        return buses
    return cars if buses == "closed" else "both"


def is_barrier(tags: Tags) -> bool:
    """Return whether a node blocks a fire vehicle. Crews can open gates and movable bollards."""
    kinds = tag_words(tags, "barrier")
    # On any other node, a width is that of a crossing or the like.
    if _is_barred(tags if kinds else {**tags, "width": None}):
        return True
    heights = tag_words(tags, "maxheight", "maxheight:physical")
    is_low = "height_restrictor" in kinds and not any(map(_parse_amount, heights))
    return bool(is_low or kinds & _OBSTACLES) and not (
        _admits_emergency(tags) or _admits_buses(tags) or tag_words(tags, *_MOVABLE_KEYS) & _MOVABLE
    )


def road_class(tags: Tags) -> str:
    """Return the way's class in the speed table. A ramp has the class of its road."""
    kinds = {kind.removesuffix("_link") for kind in tag_values(tags, "highway")}
    return next((name for name in ROAD_CLASSES if name in kinds), "other")


def is_tagged(tags: Tags, key: str) -> bool:
    """Return whether the way is a ``tunnel`` or a ``bridge``. A building passage is neither."""
    return bool(tag_words(tags, key) - {"no", "building_passage"})


def tag_values(tags: Tags, key: str) -> list[str]:
    """Return a tag's values. OSMnx gives a list where it has merged ways that differ."""
    value = tags.get(key)
    if isinstance(value, list):
        return sorted(text for text in value if isinstance(text, str) and text)
    return [value] if isinstance(value, str) and value else []


def tag_words(tags: Tags, *keys: str) -> set[str]:
    """Return the values of these tags in lower case, splitting those like ``bus;emergency``."""
    return {
        word.strip().lower()
        for key in keys
        if key in tags
        for value in tag_values(tags, key)
        for word in value.split(";")
    }


def _is_way_drivable(tags: Tags) -> bool:
    kinds = tag_words(tags, "highway")
    if not kinds - _NO_ROADWAY or _is_barred(tags) or direction_of(tags) == "closed":
        return False
    if _admits_emergency(tags):
        return True
    if "yes" in tag_words(tags, "area"):
        return False
    if _admits_buses(tags) or "busway" in kinds:
        return bool(kinds & (STREETS | _BUS_ROUTES))
    is_excepted = bool(tag_words(tags, "emergency") & _TOLERATED)
    return bool(kinds & STREETS) and (is_excepted or _car_access(tags) != {"no"})


def _is_barred(tags: Tags) -> bool:
    return "no" in tag_words(tags, "emergency") or any(
        0 < _parse_amount(text) < vehicle_value
        for key, vehicle_value in _LIMITS.items()
        if key in tags
        for text in _applicable_limits(tags, key)
    )


def _parse_amount(text: str) -> float:
    """Return the metres or tonnes in text such as 3,5 or 11'6" or 8,000 lbs, or else 0."""
    text = re.sub(r",(?=\d{3})", "", text).replace(",", ".")
    text = re.sub("''|[″”]", '"', re.sub("[′’]-?|'-", "'", text))
    text = re.sub(r"('\s*[\d.]+)$", r'\1"', text)  # the inches' mark is often left off
    if _AMOUNT.sub("", text):
        return 0
    parts = _AMOUNT.findall(text)
    return sum(float(number) * _IN_METRES_OR_TONNES.get(unit, 0) for number, unit in parts)


def _applicable_limits(tags: Tags, key: str) -> set[str]:
    """Return the limits that apply to a fire vehicle. One that allows access is not physical."""
    exceptions = " ".join(tag_words(tags, f"{key}:conditional"))
    if re.search(r"none\s*@\W*(destination|delivery|emergency)", exceptions):
        return set()
    return tag_words(tags, f"{key}:emergency") or tag_words(tags, key)


def _admits_emergency(tags: Tags) -> bool:
    return bool(
        tag_words(tags, "emergency") & _ALLOWED
        or "emergency_access" in tag_words(tags, "service")
        or "emergency" in tag_words(tags, *_ACCESS_KEYS)
    )


def _admits_buses(tags: Tags) -> bool:
    if stated := _most_specific(tags, _BUS_KEYS):
        return bool(stated & _ALLOWED)
    return bool(_car_access(tags) & {*_BUS_KEYS})


def _most_specific(tags: Tags, keys: tuple[str, ...]) -> set[str]:
    return next((words for key in keys if (words := tag_words(tags, key))), set())


def _car_access(tags: Tags) -> set[str]:
    return _most_specific(tags, _ACCESS_KEYS)


def _stated_direction(tags: Tags, *keys: str) -> TravelDirection | None:
    """Return the direction given by the first of ``keys`` that has a known value."""
    for key in keys:
        if stated := {_ONEWAY[word] for word in tag_words(tags, key) if word in _ONEWAY}:
            return max(stated)  # for merged ways, any restriction outranks "both"
    return None


def restore_tags(saved: Tags) -> dict[str, Any]:
    """Return the tags of an edge that OSMnx saved.

    OSMnx has already reversed a way with ``oneway=-1``, but may have kept the tag.
    """
    tags = {key: parse_value(value) for key, value in saved.items() if str(value) != "nan"}
    if tag_words(tags, "oneway") & {"-1", "reverse"}:
        tags |= {
            key: _REVERSED_ONEWAY.get(str(tags[key]), tags[key])
            for key in _ONEWAY_KEYS
            if key in tags
        }
        tags["oneway"] = "yes"
    return tags


def undo_osmnx_defaults(saved: Tags) -> dict[str, str]:
    """Remove the ``oneway=no`` that OSMnx's XML adds to untagged ways, even to roundabouts."""
    tags = restore_tags(saved)
    if "no" in tag_words(tags, "oneway"):
        del tags["oneway"]
    return {
        key: min(map(str, value)) if isinstance(value, list) else value
        for key, value in tags.items()
    }


def parse_value(value: object) -> object:
    """Parse a saved tag: merged ways have a Python list, and a GeoPackage stores True as 1."""
    if isinstance(value, str) and value.startswith("["):
        with suppress(*LITERAL_ERRORS):
            if isinstance(values := ast.literal_eval(value), list) and values:
                return [str(each).encode().decode() for each in values]  # rejects lone surrogates
    return f"{value:g}" if isinstance(value, int | float) else value
