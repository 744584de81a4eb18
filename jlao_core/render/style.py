"""The one set of colours and symbols, for screen and print.

Times run from light and warm to dark, and vehicle types are cool and differ in shape, so both
read in greyscale and with any colour vision.
"""

from typing import NamedTuple

import numpy as np

from jlao_core.arrays import Floats

INK = "#1d2430"
MUTED = "#667085"
FAINT = "#a9b0bc"
ACCENT = "#b3261e"
GAIN = "#17508f"
LOSS = "#e8801a"
PALE_GAIN = "#9cc3e4"
PALE_LOSS = "#f8c491"
SAME = "#e9ebee"
LAND = "#fbfaf7"
WATER = "#cfe2ef"
SHORE = "#8fb2cc"
PARK = "#e1edd7"
NEW_SITE = "#ffd84d"
AREA_OPACITY = 0.6
AREA_COLOURS = (
    "#8dd3c7",
    "#fdb462",
    "#bebada",
    "#b3de69",
    "#fb9a99",
    "#ffed6f",
    "#d9a5d0",
    "#c9b18f",
)
"""They only tell neighbours apart, which in greyscale their outlines do."""

COST_COLOURS = {"Installation": "#66758c", "Damage": "#d44842", "Travel": "#e9b93a"}


class Stroke(NamedTuple):
    colour: str
    width_px: float


ROAD_STROKES = {
    "other": Stroke("#d3d3ce", 0.7),
    "tertiary": Stroke("#c4c4c0", 0.9),
    "secondary": Stroke("#bdbebd", 1.1),
    "primary": Stroke("#b0b2b3", 1.4),
    "trunk": Stroke("#a2a5a9", 1.8),
    "motorway": Stroke("#969aa0", 2.0),
}
"""In drawing order."""


class NameLook(NamedTuple):
    size_px: float
    colour: str
    most_metres_per_px: float
    """On a map of a smaller scale, such a name is left out."""
    is_bold: bool = False
    is_italic: bool = False


_STREET_INK = "#4a5261"
NAME_LOOKS = {
    "area": NameLook(12, INK, 1e6, is_bold=True),
    "site": NameLook(11, GAIN, 15, is_bold=True),
    "town": NameLook(15, "#394150", 1e6, is_bold=True),
    "water": NameLook(12, "#2f6690", 120, is_italic=True),
    "district": NameLook(11.5, "#394150", 120),
    "neighbourhood": NameLook(11, "#394150", 12),
    "park": NameLook(11, "#3f6b35", 14, is_italic=True),
    "motorway": NameLook(10.5, _STREET_INK, 90),
    "trunk": NameLook(10.5, _STREET_INK, 90),
    "primary": NameLook(10.5, _STREET_INK, 70),
    "secondary": NameLook(10.5, _STREET_INK, 50),
    "tertiary": NameLook(10, _STREET_INK, 20),
    "other": NameLook(10, _STREET_INK, 6),
}
"""For areas, sites on screen, kinds of place and classes of road, in order of their claim."""


class Symbol(NamedTuple):
    colour: str
    shape: str


_TYPE_COLOURS = ("#0b4f8a", "#007a63", "#33373d", "#5b5fc7", "#6b5a1e", "#0a7fa3", "#7a4b63")
_TYPE_SHAPES = ("square", "circle", "diamond", "hexagon")


def type_symbol(vehicle_type: int) -> Symbol:
    return Symbol(
        _TYPE_COLOURS[vehicle_type % len(_TYPE_COLOURS)],
        _TYPE_SHAPES[vehicle_type % len(_TYPE_SHAPES)],
    )


RAMP = ("#fcf1a4", "#fbc34a", "#f37f21", "#cf4446", "#8a226a", "#320a5e")
UNSERVED = "#000000"
# The first seven follow Okabe and Ito, for any colour vision.
CLASS_COLOURS = (
    *("#b3261e", "#e69f00", "#f0e442", "#56b4e9", "#6b6b6b", "#009e73", "#cc79a7"),
    *("#5b5fc7", "#6b5a1e", "#320a5e"),
)
CLASS_SHAPES = dict.fromkeys(CLASS_COLOURS[:2], "triangle")
"""Colours alone do not tell the fires from other calls in greyscale."""

# Fixed bands, so that any two maps can be compared.
_BAND_ENDS_MINUTES = (3, 5, 8, 12, 20)
MINUTE_BANDS = dict(
    zip(("up to 3", "3 to 5", "5 to 8", "8 to 12", "12 to 20", "over 20"), RAMP, strict=True)
)


def minute_colours(minutes: Floats) -> list[str]:
    """The colour of each time's band; a time on a band's edge belongs to the quicker band."""
    band = np.searchsorted(_BAND_ENDS_MINUTES, minutes)
    return [str(colour) for colour in np.where(np.isfinite(minutes), np.take(RAMP, band), UNSERVED)]
