"""Which OpenStreetMap ways a fire vehicle may drive, and how fast."""

from collections.abc import Mapping
from typing import Any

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

_ACCESS_TAGS = ("motorcar", "motor_vehicle", "vehicle", "access")  # the most specific first
USED_TAGS = ("highway", "name", "tunnel", "bridge", "area", "emergency", "service", *_ACCESS_TAGS)

MINOR_STREETS = {"residential", "unclassified", "living_street", "road"}
_OPENED_BY_TAG = {"service", "track", "pedestrian", "busway"}
_BARRED = {"no", "private"}


def tag_values(tags: Mapping[str, Any], key: str) -> list[str]:
    """A tag's values; OSMnx gives a list where it has merged ways that differ."""
    value = tags.get(key)
    if isinstance(value, list):
        return sorted(text for text in value if isinstance(text, str) and text)
    return [value] if isinstance(value, str) and value else []


def road_class(tags: Mapping[str, Any]) -> str:
    """The way's class in the speed table; a ramp counts as the road that it leads to."""
    kinds = {kind.removesuffix("_link") for kind in tag_values(tags, "highway")}
    return next((name for name in ROAD_CLASSES if name in kinds), "other")


def is_drivable(tags: Mapping[str, Any]) -> bool:
    """Whether the way is a public street, or one that is tagged as open to emergency vehicles."""
    kinds = set(tag_values(tags, "highway"))
    is_street = road_class(tags) != "other" or bool(kinds & MINOR_STREETS)
    if "yes" in tag_values(tags, "area"):
        return False
    if {"yes", "designated"} & set(tag_values(tags, "emergency")) or (
        "emergency_access" in tag_values(tags, "service")
    ):
        return is_street or bool(kinds & _OPENED_BY_TAG)
    for key in _ACCESS_TAGS:
        if access := tag_values(tags, key):
            return is_street and not _BARRED.issuperset(access)
    return is_street


def is_tagged(tags: Mapping[str, Any], key: str) -> bool:
    """Whether the way is a ``tunnel`` or a ``bridge``; an archway through a house is neither."""
    return bool(set(tag_values(tags, key)) - {"no", "building_passage"})
