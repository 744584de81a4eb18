"""The margins and text styles of the A4 report, and the page on which each element goes.

Word computes page numbers only when it opens a file. Fixing the page breaks here makes the table of
contents correct from the start, and lets a picture grow or shrink to fill its page.
"""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from jlao_core.arrays import Floats
from jlao_core.progress import Progress
from jlao_core.render import style
from jlao_core.render.document import Document, Part, Section, Subheading, Table, display_width
from jlao_core.render.print_page import Paper, Picture, picture_bytes

MARGIN_PT, TEXT_WIDTH_PT, TEXT_HEIGHT_PT = 57, 481, 727
CELL_PADDING_PT = 4

# These widths are generous, since Word may substitute a wider typeface for Arial.
_LETTER_EMS, _BOLD_LETTER_EMS, _DIGIT_EMS = 0.52, 0.6, 0.64
_PICTURE_DPI = 200
_MAX_TABLE_ROWS, _MAX_TABLE_PT = 20, 480
_NUMERIC_CELL = re.compile(r"[-+−]?\d[\d,.]*( (million|billion|pass|fail|± [\d.]+))?|never|none|")

_PAGE_PT = TEXT_HEIGHT_PT - 10
_MIN_PICTURE_PT, _MAX_PICTURE_PT = 275, 660
_WIDE_GAP_PT = 200
_MIN_SECTIONS_FOR_CONTENTS = 3


class _TextStyle(NamedTuple):
    size_pt: float
    line_pt: float
    before_pt: float
    after_pt: float
    colour: str = style.INK
    is_bold: bool = False


TEXT_STYLES = {
    "Normal": _TextStyle(9.5, 13, 0, 6),
    "Title": _TextStyle(18, 23, 0, 2, is_bold=True),
    "Subtitle": _TextStyle(10.5, 14, 0, 6, style.MUTED),
    "Caveat": _TextStyle(9, 13, 2, 2),
    "Heading 1": _TextStyle(14, 18, 12, 5, style.ACCENT, is_bold=True),
    "Heading 2": _TextStyle(10, 13, 1, 1, is_bold=True),
    "Contents Heading": _TextStyle(14, 18, 12, 5, style.ACCENT, is_bold=True),
    "toc 1": _TextStyle(9.5, 13, 0, 1),
    "Caption": _TextStyle(9, 12, 6, 4, is_bold=True),
    "Table Text": _TextStyle(8, 10.5, 1.5, 1.5),
    "Table Heading": _TextStyle(8, 10.5, 1.5, 1.5, is_bold=True),
    "Table Note": _TextStyle(7.5, 10, 3, 7, style.MUTED),
    "Footer": _TextStyle(7, 9, 0, 0, style.MUTED),
}
"""The paragraph styles, under their names in Word."""


class Text(NamedTuple):
    text: str
    style_name: str = "Normal"
    section: int = 0
    """The number of the section that this text heads, or 0 if the table of contents omits it."""

    @property
    def height_pt(self) -> float:
        return _text_height_pt(self.text, self.style_name)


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
        return _text_height_pt(self.text, "Caption")


class TableOfContents(NamedTuple):
    height_pt: float


@dataclass
class SizedPicture:
    picture: Picture
    height_pt: float
    best_height_pt: float

    def draw_png(self, *, is_packed: bool = True) -> bytes:
        paper = Paper(TEXT_WIDTH_PT, self.height_pt, is_embedded=True)
        return picture_bytes(self.picture, paper, "png", dpi=_PICTURE_DPI, is_packed=is_packed)


@dataclass(frozen=True)
class TextTable:
    """A table's cells as text. The first row holds the headings."""

    rows: list[tuple[str, ...]]
    widths_pt: list[float]
    is_number: list[bool]

    @classmethod
    def of(cls, table: Table) -> Self:
        columns = [[name, *_cell_texts(table, name)] for name in table.frame]
        is_number = [
            table.decimals(name) is not None
            or (index > 0 and all(map(_NUMERIC_CELL.fullmatch, cells)))
            for index, (name, *cells) in enumerate(columns)
        ]
        return cls(list(zip(*columns, strict=True)), _column_widths_pt(columns), is_number)

    @cached_property
    def height_pt(self) -> float:
        rooms = [width - 2 * CELL_PADDING_PT for width in self.widths_pt]
        styles = ["Table Heading"] + ["Table Text"] * (len(self.rows) - 1)
        return sum(
            0.5 + max(map(_text_height_pt, row, [text_style] * len(row), rooms))
            for row, text_style in zip(self.rows, styles, strict=True)
        )

    @property
    def is_long(self) -> bool:
        """Whether the table is too long for the body, and belongs in the appendix."""
        return len(self.rows) > _MAX_TABLE_ROWS + 1 or self.height_pt > _MAX_TABLE_PT


PageElement = Text | Caption | TableOfContents | SizedPicture | TextTable


_Block = list[PageElement]
"""Elements that stay on one page."""


class ContentsEntry(NamedTuple):
    heading: str
    section: int
    page: int


class Pages(NamedTuple):
    pages: list[_Block]
    """The elements of each page. The last entry includes the appendix, however long it is."""

    @property
    def entries(self) -> list[ContentsEntry]:
        return [
            ContentsEntry(element.text, element.section, number)
            for number, page in enumerate(self.pages, 1)
            for element in page
            if isinstance(element, Text) and element.section
        ]

    def walk(self, progress: Progress) -> Iterator[tuple[PageElement, bool]]:
        """Yield each element, and whether a page break comes before it."""
        for number, page in enumerate(self.pages):
            progress(number / len(self.pages), f"Drawing page {number + 1}")
            for index, element in enumerate(page):
                yield element, bool(number and not index)


def paginate(document: Document) -> Pages:
    appendix: _Block = []
    sections = [*filter(None, [document.summary]), *document.sections]
    blocks = [_section_blocks(each, number, appendix) for number, each in enumerate(sections, 1)]
    opening = {"Title": document.title, "Subtitle": document.subtitle, "Caveat": document.caveat}
    pages: list[_Block] = [[Text(text, name) for name, text in opening.items() if text]]
    if document.summary:
        for block in blocks.pop(0):
            if not _has(block, TextTable) or _height_pt(block) <= _free_height_pt(pages[-1]):
                _place(pages, [block])
    headings = [section.heading for section in sections] + (["Appendix"] if appendix else [])
    if len(headings) >= _MIN_SECTIONS_FOR_CONTENTS:
        contents = TableOfContents(sum(_text_height_pt(heading, "toc 1") for heading in headings))
        _place(pages, [[Text("Contents", "Contents Heading"), contents]])
        if document.summary and len(pages) == 1:
            pages.append([])
    for section in blocks:
        _place(pages, section)
    if appendix and _free_height_pt(pages[-1]) < _WIDE_GAP_PT:
        pages.append([])
    for page in pages[: -1 if appendix else None]:
        _enlarge_pictures(page)
    if appendix:
        pages[-1] += [Text("Appendix", "Heading 1", len(headings)), *appendix]
    _number_captions(pages)
    return Pages(pages)


def _section_blocks(section: Section, number: int, appendix: _Block) -> list[_Block]:
    """Split a section into blocks that stay on one page, and move long tables to ``appendix``."""
    blocks, moved = list[_Block](), []
    waiting: _Block = [Text(section.heading, "Heading 1", number)]
    for part in section.parts:
        elements = _elements(part)
        if isinstance(part, Subheading):
            waiting += elements
        elif isinstance(part, Table) and any(
            isinstance(e, TextTable) and e.is_long for e in elements
        ):
            appendix += elements
            moved.append(f"“{part.title}”")
        else:
            blocks.append(waiting + elements)
            waiting = []
    if moved:
        noun = "tables" if len(moved) > 1 else "table"
        pointer = Text(f"The appendix has the {noun} {', '.join(moved)}.")
        if not blocks:
            return [[*waiting, pointer]]
        paragraphs = sum(1 for _ in takewhile(lambda each: not _has(each, Caption), blocks))
        blocks.insert(paragraphs or 1, [pointer])
    return [*blocks, waiting] if waiting else blocks


def _elements(part: Part) -> _Block:
    if isinstance(part, str):
        return [Text(part, "Heading 2" if isinstance(part, Subheading) else "Normal")]
    if isinstance(part, Table):
        return [Caption("Table", part.title), TextTable.of(part), Text(part.note, "Table Note")]
    best = min(part.height_pt(TEXT_WIDTH_PT), _MAX_PICTURE_PT)
    least = min(best, max(_MIN_PICTURE_PT, 0.65 * best))
    return [Caption("Figure", part.title), SizedPicture(part, least, best)]


def _place(pages: list[_Block], blocks: Sequence[_Block]) -> None:
    remaining = list(blocks)
    while remaining:
        index = _choose_block(remaining, pages[-1])
        if index is None and pages[-1]:
            pages.append([])
        pages[-1] += remaining.pop(index or 0)


def _choose_block(blocks: Sequence[_Block], page: _Block) -> int | None:
    """Return the index of the block to put on ``page``, or None to start a new page.

    If the next block does not fit and would leave a wide gap, its picture shrinks or a later block
    goes first.
    """
    first, last, room_pt = blocks[0][0], blocks[0][-1], _free_height_pt(page)
    if (excess_pt := _height_pt(blocks[0]) - room_pt) <= 0:
        return 0
    is_gap = room_pt - _growth_pt(page) > _WIDE_GAP_PT
    if is_gap and isinstance(last, SizedPicture) and last.height_pt - excess_pt >= _MIN_PICTURE_PT:
        last.height_pt -= excess_pt
        return 0
    is_table = _has(blocks[0], TextTable)
    if not isinstance(first, Caption) or (is_table and room_pt < _WIDE_GAP_PT):
        return None
    for index, block in enumerate(blocks):
        if _has(block, TextTable):  # tables keep their order
            if is_table:
                continue
            is_table = True
        if _height_pt(block) <= room_pt:
            return index
    return None


def _has(block: _Block, kind: type) -> bool:
    return any(isinstance(element, kind) for element in block)


def _height_pt(block: _Block) -> float:
    return sum(element.height_pt for element in block)


def _free_height_pt(page: _Block) -> float:
    return _PAGE_PT - _height_pt(page)


def _growth_pt(page: _Block) -> float:
    """Return the extra height that the page's pictures need to reach their best size."""
    return sum(e.best_height_pt - e.height_pt for e in page if isinstance(e, SizedPicture))


def _enlarge_pictures(page: _Block) -> None:
    granted = min(max(_free_height_pt(page), 0) / (_growth_pt(page) or 1), 1)
    for each in (element for element in page if isinstance(element, SizedPicture)):
        each.height_pt += granted * (each.best_height_pt - each.height_pt)


def _number_captions(pages: list[_Block]) -> None:
    counts = Counter[str]()
    for caption in (each for page in pages for each in page if isinstance(each, Caption)):
        counts[caption.kind] += 1
        caption.number = counts[caption.kind]


def _text_height_pt(text: str, style_name: str, width_pt: float = TEXT_WIDTH_PT) -> float:
    text_style = TEXT_STYLES[style_name]
    room = width_pt / text_style.size_pt / (_BOLD_LETTER_EMS if text_style.is_bold else _LETTER_EMS)
    lines, used = 1, -1.0
    for letters in map(display_width, text.split()):
        if used > 0 and used + 1 + letters > room:
            lines, used = lines + 1, -1.0
        used += 1 + letters
        broken = max(math.ceil(used / room) - 1, 0)
        lines, used = lines + broken, used - broken * room
    return (
        text_style.before_pt + (lines + text.count("\n")) * text_style.line_pt + text_style.after_pt
    )


def _cell_texts(table: Table, heading: str) -> list[str]:
    places = table.decimals(heading)
    form = "" if places is None else f"z,.{places}f"
    return ["" if pd.isna(cell) else format(cell, form) for cell in table.frame[heading]]


def _column_widths_pt(columns: list[list[str]]) -> list[float]:
    """Divide the page width: first for whole words, then for one-line cells, then for headings."""

    def room_pt(letters: list[float]) -> Floats:
        letter_pt = _DIGIT_EMS * TEXT_STYLES["Table Text"].size_pt
        return np.array([2 * CELL_PADDING_PT + 1 + letter_pt * count for count in letters])

    words = [max(map(display_width, " ".join(each).split()), default=1) for each in columns]
    cells = [max(map(display_width, each[1:]), default=1) for each in columns]
    widths = room_pt([min(1.05 * letters, 20) for letters in words])
    for wanted in [min(each, 50.0) for each in cells], [len(each[0]) / 1.8 for each in columns]:
        shortfall = (room_pt(wanted) - widths).clip(0)
        spare = max(TEXT_WIDTH_PT - widths.sum(), 0)
        widths += shortfall * min(spare / (shortfall.sum() or 1), 1)
    widths += max(TEXT_WIDTH_PT - widths.sum(), 0) / len(widths)
    return list(widths * TEXT_WIDTH_PT / widths.sum())
