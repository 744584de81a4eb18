"""Paper sizes for maps and charts, the canvas that they are drawn on, and the map symbols.

Positions are in points from the top left corner of the paper.
"""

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
    missing_letter_note,
    missing_letters,
    printable,
    report_missing,
    wrap,
)

PICTURE_FORMATS = ("png", "svg", "pdf")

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
_PLATES = {
    style.GAIN: ("#dcebf8", style.GAIN, 1.1),
    style.NEW_SITE: (style.NEW_SITE, style.INK, 1.1),
    style.LOSS: ("#fde6cc", style.LOSS, 1.1),
    style.MUTED: (style.RULE, style.MUTED, 0.45),
}
"""The fill, the edge and its width in points, for each colour of ring."""


class Paper(NamedTuple):
    width_pt: float
    height_pt: float
    is_embedded: bool = False
    """Whether the picture is inside a document or web page, which supplies its margin and title."""


PAPERS = {
    "a4-landscape": Paper(841.92, 595.44),
    "a4-portrait": Paper(595.44, 841.92),
    "letter-landscape": Paper(792, 612),
    "letter-portrait": Paper(612, 792),
    "slide": Paper(960, 540),
}


class Heights(NamedTuple):
    """The heights in points that something can take on a page."""

    least: float
    best: float
    most: float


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
        """Return ``count`` equal boxes that fill this one row by row."""
        rows = -(-count // columns)
        across, down = (self.width + gap) / columns, (self.height + gap) / rows
        corners = [divmod(index, columns) for index in range(count)]
        return [
            Box(self.left + column * across, self.top + row * down, across - gap, down - gap)
            for row, column in corners
        ]


class Canvas:
    """A Matplotlib figure of one paper's size. Whatever is drawn later lies on top."""

    def __init__(self, paper: Paper, note: str = "") -> None:
        self.paper = paper
        self.note = note
        """An extra line for the footer."""
        self.missing_letters: set[str] = set()
        size_inches = paper.width_pt / _POINTS_PER_INCH, paper.height_pt / _POINTS_PER_INCH
        self.figure = Figure(figsize=size_inches, facecolor="white")
        self.axes = self.figure.add_axes(
            (0, 0, 1, 1), xlim=(0, paper.width_pt), ylim=(paper.height_pt, 0), autoscale_on=False
        )
        self.axes.set_axis_off()

    def text(
        self, x: float, y: float, text: str, size_pt: float, colour: str = style.INK, **options: Any
    ) -> None:
        """Write one line, with its capitals vertically centred on ``y``."""
        self.missing_letters |= missing_letters(text)
        text = printable(text)
        options = {
            "fontproperties": font(size_pt, text),
            "parse_math": False,
            "usetex": False,
            **options,
        }
        self.axes.text(x, y + 0.365 * size_pt, text, color=colour, zorder=1, **options)

    def lines(
        self,
        x: float,
        top: float,
        lines: Sequence[str],
        size_pt: float,
        colour: str = style.INK,
        **options: Any,
    ) -> float:
        """Write lines downwards from ``top``, and return the y at which they end."""
        for number, line in enumerate(lines):
            self.text(
                x, top + (number + 0.5) * size_pt * LINE_HEIGHT, line, size_pt, colour, **options
            )
        return top + len(lines) * size_pt * LINE_HEIGHT

    def box(
        self,
        box: Box,
        fill: str = "none",
        edge: str = "none",
        *,
        radius_pt: float = 0,
        **options: Any,
    ) -> None:
        outline = f"round,pad=0,rounding_size={radius_pt}" if radius_pt else "square,pad=0"
        options = {"facecolor": fill, "edgecolor": edge, "linewidth": 0.5, "zorder": 1, **options}
        self.axes.add_artist(FancyBboxPatch(box[:2], box.width, box.height, outline, **options))

    def stroke(
        self, x: Sequence[float], y: Sequence[float], colour: str, width_pt: float, **options: Any
    ) -> None:
        self.axes.plot(x, y, color=colour, linewidth=width_pt, zorder=1, **options)

    def write_header_and_footer(
        self, *, title: str, subtitle: str, caveat: str, credit: str, settings: str = ""
    ) -> Box:
        """Write the title and the small print, and return the box between them."""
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
    """A map or a set of charts that can be printed."""

    @property
    def name(self) -> str:
        """A short name for its file."""

    @property
    def title(self) -> str: ...

    def height_pt(self, width_pt: float) -> Heights:
        """Return the heights that suit the picture when it is embedded at this width."""

    def draw(self, canvas: Canvas) -> None: ...


def embedded_paper(picture: Picture, width_pt: float, max_height_pt: float) -> Paper:
    return Paper(width_pt, min(picture.height_pt(width_pt).best, max_height_pt), is_embedded=True)


def picture_bytes(
    picture: Picture, paper: Paper, file_format: str, *, dpi: int = 300, is_packed: bool = True
) -> bytes:
    """Return the picture's file. Unless ``is_packed``, a PNG is left uncompressed, for speed."""
    canvas = Canvas(paper)
    picture.draw(canvas)
    if letters := canvas.missing_letters:
        # The note goes on the picture itself, since a download has no other place for it.
        report_missing(letters)
        canvas = Canvas(paper, missing_letter_note(letters))
        picture.draw(canvas)
    content = io.BytesIO()
    options: dict[str, Any] = {} if is_packed else {"pil_kwargs": {"compress_level": 0}}
    canvas.figure.savefig(content, format=file_format, dpi=dpi, **options)
    return content.getvalue()


def draw_marks(
    canvas: Canvas, places: ArrayLike, size_pt: ArrayLike, marker: str, **options: Any
) -> None:
    x, y = np.reshape(places, (-1, 2)).T
    if x.size:
        canvas.axes.scatter(x, y, np.square(size_pt), marker=marker, zorder=1, **options)


def draw_chip(
    canvas: Canvas, x: float, y: float, symbol: style.Symbol, size_pt: float, label: str = ""
) -> None:
    """Draw a vehicle type's symbol, with ``label`` as the count inside it."""
    marker, factor = MARKERS[symbol.shape]
    options = {"marker": marker, "markersize": size_pt * factor, "markeredgewidth": 0}
    canvas.stroke([x], [y], symbol.colour, 0, **options)
    if label:
        digits_pt = size_pt * (0.7 if len(label) == 1 else 0.95 / len(label))
        bold = FontProperties(family=["DejaVu Sans"], weight="bold", size=digits_pt)
        canvas.text(x, y, label, digits_pt, "white", fontproperties=bold, ha="center")


def draw_vacant(canvas: Canvas, places: ArrayLike, size_pt: float) -> None:
    draw_marks(
        canvas, places, size_pt, "s", facecolors="white", edgecolors=style.MUTED, linewidths=0.6
    )


def draw_emptied(canvas: Canvas, places: ArrayLike, size_pt: float) -> None:
    draw_marks(
        canvas, places, size_pt, "s", facecolors="white", edgecolors=style.ACCENT, linewidths=0.5
    )
    draw_marks(canvas, places, 0.72 * size_pt, "x", color=style.ACCENT, linewidths=size_pt / 6)


def draw_plus(canvas: Canvas, x: float, y: float, size_pt: float) -> None:
    """Draw the mark of a new site."""
    draw_marks(canvas, (x, y), size_pt, "+", color=style.INK, linewidths=size_pt / 4.5)


def draw_neighbour(canvas: Canvas, box: Box, edge: str, edge_pt: float) -> None:
    """Draw the frame of a neighbour's station. Its dashes tell it apart in greyscale too."""
    dashes = 0, (2.2, 1.4)
    canvas.box(box, style.NEIGHBOUR, edge, radius_pt=2, linewidth=edge_pt, linestyle=dashes)


def draw_plate(canvas: Canvas, box: Box, ring: str) -> None:
    """Draw the ground of a site's vehicles. A loss has dashes, which show in greyscale too."""
    fill, edge, edge_pt = _PLATES.get(ring, ("white", style.INK, 0.45))
    dashes = (0, (1.8, 0.8)) if ring == style.LOSS else "-"
    radius_pt = min(box.height / 5, 2)
    canvas.box(box, fill, edge, radius_pt=radius_pt, linewidth=edge_pt, linestyle=dashes)


def draw_swatch(canvas: Canvas, x: float, y: float, swatch: Swatch) -> None:
    if swatch.shape in DOT_MARKERS:
        options = {"facecolors": swatch.colour, "edgecolors": style.INK, "linewidths": 0.35}
        draw_marks(canvas, (x, y), 6, DOT_MARKERS[swatch.shape], **options)
    elif swatch.shape == "neighbour":
        draw_neighbour(canvas, Box(x - 5, y - 4, 10, 8), style.INK, 0.7)
    elif swatch.shape in ("existing", "new"):
        canvas.box(Box(x - 5, y - 4, 10, 8), swatch.colour, style.INK, radius_pt=2)
        if swatch.shape == "new":
            draw_plus(canvas, x, y, 4.5)
    elif swatch.shape == "ring":
        draw_plate(canvas, Box(x - 4.5, y - 4.5, 9, 9), swatch.colour)
    elif swatch.shape == "emptied":
        draw_emptied(canvas, (x, y), 7)
    elif swatch.shape in ("area", "hatched"):
        canvas.box(Box(x - 5, y - 3.5, 10, 7), swatch.colour, style.MUTED, alpha=style.AREA_OPACITY)
        for left in (x - 5, x - 1) if swatch.shape == "hatched" else ():
            canvas.stroke([left, left + 6], [y + 3, y - 3], style.MUTED, 0.5)
    elif swatch.shape == "line":
        canvas.stroke([x - 4, x + 4], [y, y], swatch.colour, 1.8)
    elif swatch.shape in style.ROAD_STROKES:
        width_pt = 0.7 * style.ROAD_STROKES[swatch.shape].width_px
        canvas.stroke([x - 4, x + 4], [y, y], swatch.colour, width_pt)
    elif swatch.shape == "vacant":
        draw_vacant(canvas, (x, y), 4.5)
    else:
        draw_chip(canvas, x, y, style.Symbol(swatch.colour, swatch.shape), 8.5)
