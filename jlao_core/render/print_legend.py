"""Drawing a printed map's legend and figures, in columns or in rows."""

from collections.abc import Sequence
from typing import NamedTuple

from jlao_core.render import print_page, style
from jlao_core.render.document import Figure
from jlao_core.render.map_layers import Key, Swatch
from jlao_core.render.print_page import Box, Canvas
from jlao_core.render.typefaces import LINE_HEIGHT, one_line, width_pt, wrap

_TEXT_PT = 8
_LINE_PT = _TEXT_PT * LINE_HEIGHT
_INDENT_PT = 14
_GAP_PT = 14
_COLUMN_PT = 140


class Facts(NamedTuple):
    """A titled list of figures that is printed with the legend."""

    title: str
    figures: Sequence[Figure]


def legend_beside(canvas: Canvas, room: Box, contents: Sequence[Key | Facts]) -> Box:
    """Draw columns on the right of ``room``, and return what is left of it."""
    columns = _columns([_Block(content, _COLUMN_PT) for content in contents], room.height)
    left = room.right - len(columns) * (_COLUMN_PT + _GAP_PT)
    for number, column in enumerate(columns):
        x = left + _GAP_PT + number * (_COLUMN_PT + _GAP_PT)
        _draw_column(canvas, column, x, room.top - 2, _COLUMN_PT)
    return room._replace(width=left - room.left)


def legend_below(canvas: Canvas, room: Box, contents: Sequence[Key | Facts]) -> Box:
    """Draw the shortest columns that fit at the foot of ``room``, and return what is left of it."""
    # An embedded picture has no margin, so right-aligned figures would touch its edge.
    width = room.width - _GAP_PT / 2
    blocks = [_Block(content, min(_unbroken_width(content), _COLUMN_PT)) for content in contents]
    height = max((block.height for block in blocks), default=0)
    while True:
        columns = _columns(blocks, height)
        widths = [max(block.width for block in column) for column in columns]
        spare = width - sum(widths) - _GAP_PT * (len(columns) - 1)
        if spare >= 0 or len(columns) == 1:
            break
        height += 2
    left, extra = room.left, min(spare / max(len(columns), 1), _COLUMN_PT / 3)
    for column, own in zip(columns, widths, strict=True):
        _draw_column(canvas, column, left, room.bottom - height, own + extra)
        left += own + extra + _GAP_PT
    return room._replace(height=room.height - height - 8)


def legend_in_rows(canvas: Canvas, room: Box, keys: Sequence[Key]) -> Box:
    """Draw each key as a row at the foot of ``room``, and return what is left of it."""
    indent = max((width_pt(one_line(key.title), _TEXT_PT) for key in keys), default=0) + 10
    placed: list[tuple[int, float, str, Swatch | None]] = []
    row = -1
    for key in keys:
        row, x = row + 1, indent
        placed.append((row, 0.0, key.title, None))
        for swatch in key.swatches:
            width = _INDENT_PT + width_pt(one_line(swatch.label), _TEXT_PT)
            if x > indent and x + width > room.width:
                row, x = row + 1, indent
            placed.append((row, x, swatch.label, swatch))
            x += width + 8
    top = room.bottom - (row + 1) * (_LINE_PT + 2)
    for row, x, label, shown in placed:
        y = top + (row + 0.5) * (_LINE_PT + 2)
        if shown:
            print_page.draw_swatch(canvas, room.left + x + 6, y, shown)
            canvas.text(room.left + x + _INDENT_PT, y, one_line(label), _TEXT_PT)
        else:
            canvas.text(room.left, y, one_line(label), _TEXT_PT, style.MUTED)
    return room._replace(height=top - room.top - 6)


class _Block:
    """A part of the legend or a list of figures, wrapped to a width in points."""

    def __init__(self, content: Key | Facts, width: float) -> None:
        self.width = width
        self._title = wrap(content.title, _TEXT_PT, width)
        self._rows: list[tuple[list[str], Swatch | str]] = (
            [(wrap(each.label, _TEXT_PT, width - _INDENT_PT), each) for each in content.swatches]
            if isinstance(content, Key)
            else [
                (wrap(label, _TEXT_PT, width - width_pt(value, _TEXT_PT) - 4), value)
                for label, value, _ in content.figures
            ]
        )
        line_count = len(self._title) + sum(len(lines) for lines, _ in self._rows)
        self.height = line_count * _LINE_PT + 4

    def draw(self, canvas: Canvas, left: float, top: float, width: float) -> None:
        right = left + width
        top = canvas.lines(left, top, self._title, _TEXT_PT, style.MUTED) + 1
        canvas.stroke([left, right], [top, top], style.RULE, 0.6)
        top += 3
        for lines, beside in self._rows:
            if isinstance(beside, Swatch):
                print_page.draw_swatch(canvas, left + 5, top + _LINE_PT / 2, beside)
                top = canvas.lines(left + _INDENT_PT, top, lines, _TEXT_PT)
            else:
                canvas.lines(right, top, [beside], _TEXT_PT, ha="right")
                top = canvas.lines(left, top, lines, _TEXT_PT)


def _columns(blocks: Sequence[_Block], height: float) -> list[list[_Block]]:
    columns: list[list[_Block]] = []
    filled = height
    for block in blocks:
        filled += 7 + block.height
        if filled > height:
            columns.append([])
            filled = block.height
        columns[-1].append(block)
    return columns


def _draw_column(
    canvas: Canvas, column: Sequence[_Block], left: float, top: float, width: float
) -> None:
    for block in column:
        block.draw(canvas, left, top, width)
        top += block.height + 7


def _unbroken_width(content: Key | Facts) -> float:
    rows = (
        [(swatch.label, _INDENT_PT) for swatch in content.swatches]
        if isinstance(content, Key)
        else [(figure.label + figure.value, 8) for figure in content.figures]
    )
    return 1 + max(
        width_pt(one_line(text), _TEXT_PT) + more for text, more in [(content.title, 0), *rows]
    )
