"""A printed page, measured in points from its top left corner, and the symbols drawn on it."""

import io
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.patches import FancyBboxPatch
from numpy.typing import ArrayLike

from jlao_core.render import style
from jlao_core.render.map_layers import Swatch
from jlao_core.render.typefaces import (
    LINE_HEIGHT,
    font,
    missing_letters,
    note_on,
    printable,
    report_missing,
    wrap,
)

PICTURE_FORMATS = ("png", "svg", "pdf")
RULE = "#d0d4db"

_POINTS_PER_INCH = 72
_SMALL_PRINT_PT = 7

MARKERS = {
    "square": ("s", 0.92),
    "circle": ("o", 1.0),
    "diamond": ("D", 0.82),
    "hexagon": ("H", 1.1),
    "triangle": ("^", 1.1),
}
"""Matplotlib's marker for each shape, and the factor that makes them look equally large."""
DOT_MARKERS = {"dot": "o", "triangle": "^"}


class Paper(NamedTuple):
    width_pt: float
    height_pt: float
    is_embedded: bool = False
    """Within a document or a page, which gives it its margin and its title."""


PAPERS = {
    "a4-landscape": Paper(841.92, 595.44),
    "a4-portrait": Paper(595.44, 841.92),
    "slide": Paper(960, 540),
}


class Box(NamedTuple):
    left: float
    top: float
    width: float
    height: float

    @property
    def right(self) -> float:
        return self.left + self.width

    @property
    def bottom(self) -> float:
        return self.top + self.height

    def cells(self, count: int, columns: int, gap: float) -> list["Box"]:
        """Equal boxes that fill this one row by row."""
        rows = -(-count // columns)
        across, down = (self.width + gap) / columns, (self.height + gap) / rows
        corners = [divmod(index, columns) for index in range(count)]
        return [
            Box(self.left + column * across, self.top + row * down, across - gap, down - gap)
            for row, column in corners
        ]


class Canvas:
    """Whatever is drawn later lies on top."""

    def __init__(self, paper: Paper, note: str = "") -> None:
        self.paper = paper
        self.note = note
        """For the small print."""
        self.missing_letters: set[str] = set()
        size_inches = paper.width_pt / _POINTS_PER_INCH, paper.height_pt / _POINTS_PER_INCH
        self.figure = Figure(figsize=size_inches, facecolor="white")
        self.axes = self.figure.add_axes(
            (0, 0, 1, 1), xlim=(0, paper.width_pt), ylim=(paper.height_pt, 0), autoscale_on=False
        )
        self.axes.set_axis_off()

    def text(
        self, x: float, y: float, text: str, size_pt: float, colour: str = style.INK, **how: Any
    ) -> None:
        """One line, whose capitals are centred on the height ``y``."""
        self.missing_letters |= missing_letters(text)
        text = printable(text)
        how = {"fontproperties": font(size_pt, text), "parse_math": False, "usetex": False, **how}
        self.axes.text(x, y + 0.365 * size_pt, text, color=colour, zorder=1, **how)

    def lines(
        self,
        x: float,
        top: float,
        lines: Sequence[str],
        size_pt: float,
        colour: str = style.INK,
        **how: Any,
    ) -> float:
        """Returns where they end."""
        for number, line in enumerate(lines):
            self.text(x, top + (number + 0.5) * size_pt * LINE_HEIGHT, line, size_pt, colour, **how)
        return top + len(lines) * size_pt * LINE_HEIGHT

    def box(
        self, box: Box, fill: str = "none", edge: str = "none", *, radius_pt: float = 0, **how: Any
    ) -> None:
        outline = f"round,pad=0,rounding_size={radius_pt}" if radius_pt else "square,pad=0"
        how = {"facecolor": fill, "edgecolor": edge, "linewidth": 0.5, "zorder": 1, **how}
        self.axes.add_artist(FancyBboxPatch(box[:2], box.width, box.height, outline, **how))

    def stroke(
        self, x: Sequence[float], y: Sequence[float], colour: str, width_pt: float, **how: Any
    ) -> None:
        self.axes.plot(x, y, color=colour, linewidth=width_pt, zorder=1, **how)

    def frame(
        self, *, title: str, subtitle: str, caveat: str, credit: str, settings: str = ""
    ) -> Box:
        """Write the heading and the small print, and return the room between them."""
        margin = 1.0 if self.paper.is_embedded else 30.0
        width = self.paper.width_pt - 2 * margin
        top = margin
        if not self.paper.is_embedded:
            # A long title shrinks before it takes room from the picture.
            size_pt = 19 if len(wrap(title, 19, width)) < 2 else 13
            top = self.lines(margin, top - 6, wrap(title, size_pt, width), size_pt)
            top = self.lines(margin, top, wrap(subtitle, 8.4, width), 8.4, style.MUTED) + 8
        bottom = self.paper.height_pt - margin * 0.75
        notes = self.note, credit, "" if self.paper.is_embedded else settings
        small_print = [(text, _SMALL_PRINT_PT, style.MUTED) for text in notes]
        for text, size_pt, colour in *small_print, (caveat, 8, style.INK):
            lines = wrap(text, size_pt, width)
            bottom -= len(lines) * size_pt * LINE_HEIGHT
            self.lines(margin, bottom, lines, size_pt, colour)
        return Box(margin, top, width, bottom - 6 - top)


class Picture(Protocol):
    @property
    def name(self) -> str:
        """For its file."""

    @property
    def title(self) -> str: ...

    def height_pt(self, width_pt: float) -> float:
        """The height that suits it as an inset of this width."""

    def draw(self, canvas: Canvas) -> None: ...


def embedded_paper(picture: Picture, width_pt: float, most_height_pt: float) -> Paper:
    return Paper(width_pt, min(picture.height_pt(width_pt), most_height_pt), is_embedded=True)


def picture_bytes(picture: Picture, paper: Paper, file_format: str, *, dpi: int = 300) -> bytes:
    canvas = Canvas(paper)
    picture.draw(canvas)
    if letters := canvas.missing_letters:
        # On the picture itself, since it is passed on, and a download has nowhere else to say it.
        report_missing(letters)
        canvas = Canvas(paper, note_on(letters))
        picture.draw(canvas)
    content = io.BytesIO()
    canvas.figure.savefig(content, format=file_format, dpi=dpi)
    return content.getvalue()


def marks(canvas: Canvas, places: ArrayLike, size_pt: ArrayLike, marker: str, **how: Any) -> None:
    x, y = np.reshape(places, (-1, 2)).T
    if x.size:
        canvas.axes.scatter(x, y, np.square(size_pt), marker=marker, zorder=1, **how)


def chip(
    canvas: Canvas, x: float, y: float, symbol: style.Symbol, size_pt: float, label: str = ""
) -> None:
    """A vehicle type's symbol, with a count in it."""
    marker, factor = MARKERS[symbol.shape]
    how = {"marker": marker, "markersize": size_pt * factor, "markeredgewidth": 0}
    canvas.stroke([x], [y], symbol.colour, 0, **how)
    if label:
        digits_pt = size_pt * (0.7 if len(label) == 1 else 0.95 / len(label))
        bold = FontProperties(family=["DejaVu Sans"], weight="bold", size=digits_pt)
        canvas.text(x, y, label, digits_pt, "white", fontproperties=bold, ha="center")


def vacant(canvas: Canvas, places: ArrayLike, size_pt: float) -> None:
    marks(canvas, places, size_pt, "s", facecolors="white", edgecolors=style.MUTED, linewidths=0.6)


def emptied(canvas: Canvas, places: ArrayLike, size_pt: float) -> None:
    marks(canvas, places, size_pt, "s", facecolors="white", edgecolors=style.ACCENT, linewidths=0.5)
    marks(canvas, places, 0.72 * size_pt, "x", color=style.ACCENT, linewidths=size_pt / 6)


def plus(canvas: Canvas, x: float, y: float, size_pt: float) -> None:
    """The mark of a new site."""
    marks(canvas, (x, y), size_pt, "+", color=style.INK, linewidths=size_pt / 4.5)


def swatch(canvas: Canvas, x: float, y: float, shown: Swatch) -> None:
    if shown.shape in DOT_MARKERS:
        how = {"facecolors": shown.colour, "edgecolors": style.INK, "linewidths": 0.35}
        marks(canvas, (x, y), 6, DOT_MARKERS[shown.shape], **how)
    elif shown.shape in ("existing", "new"):
        canvas.box(Box(x - 5, y - 4, 10, 8), shown.colour, style.INK, radius_pt=2)
        if shown.shape == "new":
            plus(canvas, x, y, 4.5)
    elif shown.shape == "emptied":
        emptied(canvas, (x, y), 7)
    elif shown.shape in ("area", "hatched"):
        canvas.box(Box(x - 5, y - 3.5, 10, 7), shown.colour, style.MUTED, alpha=style.AREA_OPACITY)
        for left in (x - 5, x - 1) if shown.shape == "hatched" else ():
            canvas.stroke([left, left + 6], [y + 3, y - 3], style.MUTED, 0.5)
    elif shown.shape == "line":
        canvas.stroke([x - 4, x + 4], [y, y], shown.colour, 1.8)
    elif shown.shape in style.ROAD_STROKES:
        width_pt = 0.7 * style.ROAD_STROKES[shown.shape].width_px
        canvas.stroke([x - 4, x + 4], [y, y], shown.colour, width_pt)
    elif shown.shape == "vacant":
        vacant(canvas, (x, y), 4.5)
    else:
        chip(canvas, x, y, style.Symbol(shown.colour, shown.shape), 8.5)
