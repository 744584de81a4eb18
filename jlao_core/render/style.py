"""The colours, symbols and text styles of maps, charts and reports, on screen and in print.

Times run from light and warm to dark. Vehicle types have cool colours and different shapes. Both
can therefore be read in greyscale and with any colour vision. The web map repeats a few of these
colours in ``assets``.
"""

from typing import NamedTuple

import numpy as np

from jlao_core.arrays import Floats


class Stroke(NamedTuple):
    colour: str
    width_px: float


class _NameStyle(NamedTuple):
    size_px: float
    colour: str
    max_metres_per_px: float
    """The name is hidden when the map is zoomed out further than this."""
    is_bold: bool = False
    is_italic: bool = False


class Symbol(NamedTuple):
    colour: str
    shape: str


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
NEIGHBOUR = "#d9c8f5"
DEVELOPMENT = "#7fcdbb"
RULE = "#d0d4db"
CAVEAT_FILL = "#FFF8E1"
HEADING_FILL = "#EEF0F3"
AREA_OPACITY = 0.6
BAND_OPACITY = 0.15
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
"""Colours that only distinguish neighbouring areas. In greyscale, the outlines do that."""

COST_COLOURS = {"Installation": "#66758c", "Damage": "#d44842", "Travel": "#e9b93a"}


ROAD_STROKES = {
    "other": Stroke("#d3d3ce", 0.7),
    "tertiary": Stroke("#c4c4c0", 0.9),
    "secondary": Stroke("#bdbebd", 1.1),
    "primary": Stroke("#b0b2b3", 1.4),
    "trunk": Stroke("#a2a5a9", 1.8),
    "motorway": Stroke("#969aa0", 2.0),
}
"""The line of each road class, in drawing order."""


_STREET_INK = "#4a5261"
NAME_STYLES = {
    "area": _NameStyle(12, INK, 1e6, is_bold=True),
    "site": _NameStyle(11, GAIN, 15, is_bold=True),
    "town": _NameStyle(15, "#394150", 1e6, is_bold=True),
    "water": _NameStyle(12, "#2f6690", 120, is_italic=True),
    "district": _NameStyle(11.5, "#394150", 120),
    "neighbourhood": _NameStyle(11, "#394150", 12),
    "park": _NameStyle(11, "#3f6b35", 14, is_italic=True),
    "motorway": _NameStyle(10.5, _STREET_INK, 90),
    "trunk": _NameStyle(10.5, _STREET_INK, 90),
    "primary": _NameStyle(10.5, _STREET_INK, 70),
    "secondary": _NameStyle(10.5, _STREET_INK, 50),
    "tertiary": _NameStyle(10, _STREET_INK, 20),
    "other": _NameStyle(10, _STREET_INK, 6),
}
"""The style of each kind of name, highest priority first. Only the web map uses ``site``."""


_TYPE_COLOURS = ("#0b4f8a", "#007a63", "#33373d", "#5b5fc7", "#6b5a1e", "#0a7fa3", "#7a4b63")
_TYPE_SHAPES = ("square", "circle", "diamond", "hexagon")


RAMP = ("#fcf1a4", "#fbc34a", "#f37f21", "#cf4446", "#8a226a", "#320a5e")
UNSERVED = "#000000"
# The first seven follow Okabe and Ito, for any colour vision.
CLASS_COLOURS = (
    *("#b3261e", "#e69f00", "#f0e442", "#56b4e9", "#6b6b6b", "#009e73", "#cc79a7"),
    *("#5b5fc7", "#6b5a1e", "#320a5e"),
)
CLASS_SHAPES = dict.fromkeys(CLASS_COLOURS[:2], "triangle")
"""The fire classes' dot shapes by colour, which distinguish them in greyscale."""

# Fixed bands, so that any two maps can be compared.
_BAND_ENDS_MINUTES = (3, 5, 8, 12, 20)
MINUTE_BANDS = dict(
    zip(("up to 3", "3 to 5", "5 to 8", "8 to 12", "12 to 20", "over 20"), RAMP, strict=True)
)


def type_symbol(vehicle_type: int) -> Symbol:
    return Symbol(
        _TYPE_COLOURS[vehicle_type % len(_TYPE_COLOURS)],
        _TYPE_SHAPES[vehicle_type % len(_TYPE_SHAPES)],
    )


def minute_colours(minutes: Floats) -> list[str]:
    """Return the colour of each time's band. A time on a boundary is in the faster band."""
    band = np.searchsorted(_BAND_ENDS_MINUTES, minutes)
    return [str(colour) for colour in np.where(np.isfinite(minutes), np.take(RAMP, band), UNSERVED)]
