"""The symbols that maps, legends and charts share."""

from typing import Any

import numpy as np
from matplotlib.font_manager import FontProperties
from numpy.typing import ArrayLike

from jlao_core.render import style
from jlao_core.render.layers import Swatch
from jlao_core.render.printing.sheet import Box, Sheet

MARKERS = {
    "square": ("s", 0.92),
    "circle": ("o", 1.0),
    "diamond": ("D", 0.82),
    "hexagon": ("H", 1.1),
    "triangle": ("^", 1.1),
}
"""Matplotlib's marker for each shape, and the factor that makes them look equally large."""
DOT_MARKERS = {"dot": "o", "triangle": "^"}


def marks(sheet: Sheet, places: ArrayLike, size_pt: ArrayLike, marker: str, **how: Any) -> None:
    x, y = np.reshape(places, (-1, 2)).T
    if x.size:
        sheet.canvas.scatter(x, y, np.square(size_pt), marker=marker, zorder=1, **how)


def chip(
    sheet: Sheet, x: float, y: float, symbol: style.Symbol, size_pt: float, label: str = ""
) -> None:
    """A vehicle type's symbol, with a count in it."""
    marker, factor = MARKERS[symbol.shape]
    how = {"marker": marker, "markersize": size_pt * factor, "markeredgewidth": 0}
    sheet.stroke([x], [y], symbol.colour, 0, **how)
    if label:
        digits_pt = size_pt * (0.7 if len(label) == 1 else 0.95 / len(label))
        bold = FontProperties(family=["DejaVu Sans"], weight="bold", size=digits_pt)
        sheet.text(x, y, label, digits_pt, "white", fontproperties=bold, ha="center")


def vacant(sheet: Sheet, places: ArrayLike, size_pt: float) -> None:
    marks(sheet, places, size_pt, "s", facecolors="white", edgecolors=style.MUTED, linewidths=0.6)


def emptied(sheet: Sheet, places: ArrayLike, size_pt: float) -> None:
    marks(sheet, places, size_pt, "s", facecolors="white", edgecolors=style.ACCENT, linewidths=0.5)
    marks(sheet, places, 0.72 * size_pt, "x", color=style.ACCENT, linewidths=size_pt / 6)


def plus(sheet: Sheet, x: float, y: float, size_pt: float) -> None:
    """The mark of a new site."""
    marks(sheet, (x, y), size_pt, "+", color=style.INK, linewidths=size_pt / 4.5)


def swatch(sheet: Sheet, x: float, y: float, shown: Swatch) -> None:
    if shown.shape in DOT_MARKERS:
        how = {"facecolors": shown.colour, "edgecolors": style.INK, "linewidths": 0.35}
        marks(sheet, (x, y), 6, DOT_MARKERS[shown.shape], **how)
    elif shown.shape in ("existing", "new"):
        sheet.box(Box(x - 5, y - 4, 10, 8), shown.colour, style.INK, radius_pt=2)
        if shown.shape == "new":
            plus(sheet, x, y, 4.5)
    elif shown.shape == "emptied":
        emptied(sheet, (x, y), 7)
    elif shown.shape in ("area", "hatched"):
        sheet.box(Box(x - 5, y - 3.5, 10, 7), shown.colour, style.MUTED, alpha=style.AREA_OPACITY)
        for left in (x - 5, x - 1) if shown.shape == "hatched" else ():
            sheet.stroke([left, left + 6], [y + 3, y - 3], style.MUTED, 0.5)
    elif shown.shape == "line":
        sheet.stroke([x - 4, x + 4], [y, y], shown.colour, 1.8)
    elif shown.shape in style.ROAD_STROKES:
        width_pt = 0.7 * style.ROAD_STROKES[shown.shape].width_px
        sheet.stroke([x - 4, x + 4], [y, y], shown.colour, width_pt)
    elif shown.shape == "vacant":
        vacant(sheet, (x, y), 4.5)
    else:
        chip(sheet, x, y, style.Symbol(shown.colour, shown.shape), 8.5)
