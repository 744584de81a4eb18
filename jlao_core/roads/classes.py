"""The classes of road and their speeds, and reading OpenStreetMap's tags."""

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

Tags = Mapping[str, Any]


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
