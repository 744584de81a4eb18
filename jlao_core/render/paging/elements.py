"""What stands on a report's page, how it looks, and how much room it takes at most."""

import math
import re
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from jlao_core.arrays import Floats
from jlao_core.render import style
from jlao_core.render.document import Table, letter_count
from jlao_core.render.printing.sheet import Paper, Picture, picture_bytes

MARGIN_PT, TEXT_WIDTH_PT, TEXT_HEIGHT_PT = 57, 481, 727
CELL_PADDING_PT = 4
CAVEAT_FILL, HEADING_FILL = "#FFF8E1", "#EEF0F3"

# A reader's Word may put a wide typeface in the place of Arial, and the pages must still hold.
_LETTER_EMS, _BOLD_LETTER_EMS, _DIGIT_EMS = 0.52, 0.6, 0.64
_PICTURE_DPI = 200
_MOST_ROWS, _TALLEST_TABLE_PT = 20, 480
_FIGURE = re.compile(r"[-+−]?\d[\d,.]*( (million|billion|pass|fail|± [\d.]+))?|never|none|")


class Look(NamedTuple):
    size_pt: float
    line_pt: float
    before_pt: float
    after_pt: float
    colour: str = style.INK
    is_bold: bool = False


LOOKS = {
    "Normal": Look(9.5, 13, 0, 6),
    "Title": Look(18, 23, 0, 2, is_bold=True),
    "Subtitle": Look(10.5, 14, 0, 6, style.MUTED),
    "Caveat": Look(9, 13, 2, 2),
    "Heading 1": Look(14, 18, 12, 5, style.ACCENT, is_bold=True),
    "Heading 2": Look(10, 13, 1, 1, is_bold=True),
    "Contents Heading": Look(14, 18, 12, 5, style.ACCENT, is_bold=True),
    "toc 1": Look(9.5, 13, 0, 1),
    "Caption": Look(9, 12, 6, 4, is_bold=True),
    "Table Text": Look(8, 10.5, 1.5, 1.5),
    "Table Heading": Look(8, 10.5, 1.5, 1.5, is_bold=True),
    "Table Note": Look(7.5, 10, 3, 7, style.MUTED),
    "Footer": Look(7, 9, 0, 0, style.MUTED),
}
"""By the names of Word's styles."""


def text_height_pt(text: str, look_name: str, width_pt: float = TEXT_WIDTH_PT) -> float:
    look = LOOKS[look_name]
    room = width_pt / look.size_pt / (_BOLD_LETTER_EMS if look.is_bold else _LETTER_EMS)
    lines, used = 1, -1.0
    for letters in map(letter_count, text.split()):
        if used > 0 and used + 1 + letters > room:
            lines, used = lines + 1, -1.0
        used += 1 + letters
        broken = max(math.ceil(used / room) - 1, 0)
        lines, used = lines + broken, used - broken * room
    return look.before_pt + (lines + text.count("\n")) * look.line_pt + look.after_pt


class Text(NamedTuple):
    text: str
    look: str = "Normal"
    section: int = 0
    """The number of the section that it heads, if the contents list it."""

    @property
    def height_pt(self) -> float:
        return text_height_pt(self.text, self.look)


@dataclass
class Caption:
    kind: str
    title: str
    number: int = 0

    @property
    def text(self) -> str:
        return f"{self.kind} {self.number}. {self.title}"

    @property
    def height_pt(self) -> float:
        return text_height_pt(self.text, "Caption")


class Contents(NamedTuple):
    height_pt: float


@dataclass
class Illustration:
    picture: Picture
    height_pt: float
    best_height_pt: float

    def draw_png(self) -> bytes:
        paper = Paper(TEXT_WIDTH_PT, self.height_pt, is_inset=True)
        return picture_bytes(self.picture, paper, "png", dpi=_PICTURE_DPI)


@dataclass(frozen=True)
class Grid:
    """A table's cells as text. The first row holds the headings."""

    rows: list[tuple[str, ...]]
    widths_pt: list[float]
    is_number: list[bool]

    @classmethod
    def of(cls, table: Table) -> Self:
        columns = [[name, *_texts(table, name)] for name in table.frame]
        is_number = [
            table.decimals(name) is not None or (index > 0 and all(map(_FIGURE.fullmatch, cells)))
            for index, (name, *cells) in enumerate(columns)
        ]
        return cls(list(zip(*columns, strict=True)), _widths_pt(columns), is_number)

    @cached_property
    def height_pt(self) -> float:
        rooms = [width - 2 * CELL_PADDING_PT for width in self.widths_pt]
        looks = ["Table Heading"] + ["Table Text"] * (len(self.rows) - 1)
        return sum(
            0.5 + max(map(text_height_pt, row, [look] * len(row), rooms))
            for row, look in zip(self.rows, looks, strict=True)
        )

    @property
    def is_long(self) -> bool:
        return len(self.rows) > _MOST_ROWS + 1 or self.height_pt > _TALLEST_TABLE_PT


Element = Text | Caption | Contents | Illustration | Grid


def _texts(table: Table, heading: str) -> list[str]:
    places = table.decimals(heading)
    form = "" if places is None else f"z,.{places}f"
    return ["" if pd.isna(cell) else format(cell, form) for cell in table.frame[heading]]


def _widths_pt(columns: list[list[str]]) -> list[float]:
    """Every word gets its room first, then every cell one line, and then the headings."""

    def room_pt(letters: list[float]) -> Floats:
        letter_pt = _DIGIT_EMS * LOOKS["Table Text"].size_pt
        return np.array([2 * CELL_PADDING_PT + 1 + letter_pt * count for count in letters])

    words = [max(map(letter_count, " ".join(each).split()), default=1) for each in columns]
    cells = [max(map(letter_count, each[1:]), default=1) for each in columns]
    widths = room_pt([min(1.05 * letters, 20) for letters in words])
    for wanted in [min(each, 50.0) for each in cells], [len(each[0]) / 1.8 for each in columns]:
        lacking = (room_pt(wanted) - widths).clip(0)
        spare = max(TEXT_WIDTH_PT - widths.sum(), 0)
        widths += lacking * min(spare / (lacking.sum() or 1), 1)
    widths += max(TEXT_WIDTH_PT - widths.sum(), 0) / len(widths)
    return list(widths * TEXT_WIDTH_PT / widths.sum())
