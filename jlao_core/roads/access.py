"""Road classes with their speeds, and the rule for which roads a fire vehicle may drive.

Physical limits bind it, and legal ones mostly do not. docs/input-files.md has the rule as a table.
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

Direction = Literal["both", "forward", "backward", "closed"]
"""Forward is the order of a way's nodes."""

HEIGHT_M, WIDTH_M, WEIGHT_TONNES = 3.2, 2.5, 12.0
"""Those of a common engine."""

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
"""Any other way is driven only if one of those keys has one of these values."""

_BUS_ROUTES = {"service", "pedestrian", "track"}
_NO_ROADWAY = {"steps", "elevator", "proposed", "planned", "construction", "abandoned", "razed"}
_LIMITS = {
    **dict.fromkeys(("maxheight", "maxheight:physical"), HEIGHT_M),
    **dict.fromkeys(("maxwidth", "maxwidth:physical", "width"), WIDTH_M),
    "maxweight": WEIGHT_TONNES,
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
_ONEWAY: dict[str, Direction] = {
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

_TURNED = {"yes": "-1", "true": "-1", "1": "-1", "-1": "yes", "reverse": "yes"}
NO_LITERAL = (ValueError, SyntaxError, TypeError, MemoryError, RecursionError)
"""What ``ast.literal_eval`` raises for other text."""


def tag_values(tags: Tags, key: str) -> list[str]:
    """A tag's values; OSMnx gives a list where it has merged ways that differ."""
    value = tags.get(key)
    if isinstance(value, list):
        return sorted(text for text in value if isinstance(text, str) and text)
    return [value] if isinstance(value, str) and value else []


def tag_words(tags: Tags, *keys: str) -> set[str]:
    """All that these tags say, in lower case, with a value such as ``bus;emergency`` parted."""
    return {
        word.strip().lower()
        for key in keys
        if key in tags
        for value in tag_values(tags, key)
        for word in value.split(";")
    }


def road_class(tags: Tags) -> str:
    """The way's class in the speed table; a ramp counts as the road that it leads to."""
    kinds = {kind.removesuffix("_link") for kind in tag_values(tags, "highway")}
    return next((name for name in ROAD_CLASSES if name in kinds), "other")


def is_tagged(tags: Tags, key: str) -> bool:
    """Whether the way is a ``tunnel`` or a ``bridge``; an archway through a house is neither."""
    return bool(tag_words(tags, key) - {"no", "building_passage"})


def is_drivable(tags: Tags) -> bool:
    """Whether the vehicle fits on a way and may use it, in some direction."""
    # OSMnx merges a street with the footpath that it runs on into, and lists the tags of both.
    return _is_way_drivable(tags) and all(
        _is_way_drivable({**tags, key: value})
        for key in ("highway", *_ACCESS_KEYS)
        if isinstance(tags.get(key), list)
        for value in tags[key]
    )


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


def direction_of(tags: Tags) -> Direction:
    """A tag for emergency vehicles decides. Otherwise they go wherever cars or buses may."""
    if own := _stated_direction(tags, "oneway:emergency"):
        return own
    kinds = tag_words(tags, "highway")
    is_ring = tag_words(tags, "junction") & {"roundabout", "circular"}
    usual: Direction = "forward" if is_ring or "motorway" in kinds else "both"
    cars = _stated_direction(tags, *_CAR_ONEWAY_KEYS) or usual
    buses = _stated_direction(tags, *_BUS_ONEWAY_KEYS) or cars
    if cars in (buses, "closed") or "busway" in kinds or _car_access(tags) & {"no", *_BUS_KEYS}:
        return buses
    return cars if buses == "closed" else "both"


def _stated_direction(tags: Tags, *keys: str) -> Direction | None:
    """Return what the first of ``keys`` with a known value says."""
    for key in keys:
        if stated := {_ONEWAY[word] for word in tag_words(tags, key) if word in _ONEWAY}:
            return max(stated)  # of merged ways, any limit before "both"
    return None


def is_barrier(tags: Tags) -> bool:
    """Whether the vehicle cannot pass a node. A crew opens a gate, and has a bollard's key."""
    kinds = tag_words(tags, "barrier")
    # On any other node, a width is that of a crossing or the like.
    if _is_barred(tags if kinds else {**tags, "width": None}):
        return True
    heights = tag_words(tags, "maxheight", "maxheight:physical")
    is_low = "height_restrictor" in kinds and not any(map(_parse_amount, heights))
    return bool(is_low or kinds & _OBSTACLES) and not (
        _admits_emergency(tags) or _admits_buses(tags) or tag_words(tags, *_MOVABLE_KEYS) & _MOVABLE
    )


def _is_barred(tags: Tags) -> bool:
    return "no" in tag_words(tags, "emergency") or any(
        0 < _parse_amount(text) < own
        for key, own in _LIMITS.items()
        if key in tags
        for text in _limit_for_us(tags, key)
    )


def _limit_for_us(tags: Tags, key: str) -> set[str]:
    """A weight limit "except for access" keeps lorries out, and is no weak bridge."""
    exceptions = " ".join(tag_words(tags, f"{key}:conditional"))
    if re.search(r"none\s*@\W*(destination|delivery|emergency)", exceptions):
        return set()
    return tag_words(tags, f"{key}:emergency") or tag_words(tags, key)


def _parse_amount(text: str) -> float:
    """In metres or tonnes, from such as 3,5 or 11'6" or 8,000 lbs; 0 if it is no amount."""
    text = re.sub(r",(?=\d{3})", "", text).replace(",", ".")
    text = re.sub("''|[″”]", '"', re.sub("[′’]-?|'-", "'", text))
    text = re.sub(r"('\s*[\d.]+)$", r'\1"', text)  # the inches' mark is often left off
    if _AMOUNT.sub("", text):
        return 0
    parts = _AMOUNT.findall(text)
    return sum(float(number) * _IN_METRES_OR_TONNES.get(unit, 0) for number, unit in parts)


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


def _car_access(tags: Tags) -> set[str]:
    return _most_specific(tags, _ACCESS_KEYS)


def _most_specific(tags: Tags, keys: tuple[str, ...]) -> set[str]:
    return next((words for key in keys if (words := tag_words(tags, key))), set())


def restore_tags(saved: Tags) -> dict[str, Any]:
    """OSMnx has already turned a way with ``oneway=-1`` round, and may have kept the tag."""
    tags = {key: parse_value(value) for key, value in saved.items() if str(value) != "nan"}
    if tag_words(tags, "oneway") & {"-1", "reverse"}:
        tags |= {key: _TURNED.get(str(tags[key]), tags[key]) for key in _ONEWAY_KEYS if key in tags}
        tags["oneway"] = "yes"
    return tags


def undo_osmnx_defaults(saved: Tags) -> dict[str, str]:
    """In XML, it writes ``oneway=no`` on each way without the tag, even on a roundabout."""
    tags = restore_tags(saved)
    if "no" in tag_words(tags, "oneway"):
        del tags["oneway"]
    return {
        key: min(map(str, value)) if isinstance(value, list) else value
        for key, value in tags.items()
    }


def parse_value(value: object) -> object:
    """The tags of merged ways are a Python list, and a GeoPackage holds True as a number."""
    if isinstance(value, str) and value.startswith("["):
        with suppress(*NO_LITERAL):
            if isinstance(values := ast.literal_eval(value), list) and values:
                return [str(each).encode().decode() for each in values]  # fails on half a letter
    return f"{value:g}" if isinstance(value, int | float) else value
