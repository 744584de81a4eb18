"""The margins and text styles of the report, and the page on which each element goes.

Word computes page numbers only when it opens a file. Fixing the page breaks here makes the table of
contents correct from the start, and lets a picture grow or shrink to fill its page.
"""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, groupby, pairwise, takewhile
from typing import NamedTuple, Self, cast

import numpy as np
import pandas as pd

from jlao_core.arrays import Floats
from jlao_core.progress import Progress
from jlao_core.render import style
from jlao_core.render.document import (
    Document,
    Lead,
    Part,
    Section,
    Subheading,
    Table,
    display_width,
)
from jlao_core.render.page_breaks import Item, best_pages
from jlao_core.render.print_page import Heights, Paper, Picture, picture_bytes

MARGIN_PT, TEXT_WIDTH_PT = 50, 481
"""The top and bottom margin, and the width of the text, which is centred on any paper."""
CELL_PADDING_PT = 4

# These widths are generous, since Word may substitute a wider typeface for Arial.
_LETTER_EMS, _BOLD_LETTER_EMS, _DIGIT_EMS = 0.5, 0.58, 0.64
_PICTURE_DPI = 200
_MAX_TABLE_ROWS, _MAX_TABLE_PT = 20, 480
_NUMERIC_CELL = re.compile(
    r"[-+−]?\d[\d,.]*%?( ± [\d.]+)?"
    r"( (million|billion|pass|fail|points|min|seconds))?|never|none|unchanged|"
)

_SPARE_PT = 10
_MIN_ROWS_ON_PAGE = 8  # when a table is split
_LEAST_FRONT_PICTURE_PT = 150
_SHORTEST_CUT_TEXT = 100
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
    "Title": _TextStyle(15.5, 20, 0, 2, is_bold=True),
    "Subtitle": _TextStyle(10.5, 14, 0, 6, style.MUTED),
    "Caveat": _TextStyle(9, 13, 2, 2),
    "Lead": _TextStyle(11.5, 15, 0, 5, is_bold=True),
    "Heading 1": _TextStyle(14, 18, 12, 5, style.ACCENT, is_bold=True),
    "Heading 2": _TextStyle(10, 13, 1, 1, is_bold=True),
    "Contents Heading": _TextStyle(14, 18, 12, 5, style.ACCENT, is_bold=True),
    "toc 1": _TextStyle(9.5, 13, 0, 1),
    "Caption": _TextStyle(9, 12, 6, 4, is_bold=True),
    "Table Text": _TextStyle(8, 9.6, 1.2, 1.2),
    "Table Heading": _TextStyle(8, 9.6, 1.2, 1.2, is_bold=True),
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
    heights: Heights
    height_pt: float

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
    def row_heights_pt(self) -> list[float]:
        rooms = [width - 2 * CELL_PADDING_PT for width in self.widths_pt]
        styles = ["Table Heading"] + ["Table Text"] * (len(self.rows) - 1)
        return [
            0.5 + max(map(_text_height_pt, row, [text_style] * len(row), rooms))
            for row, text_style in zip(self.rows, styles, strict=True)
        ]

    @property
    def height_pt(self) -> float:
        return sum(self.row_heights_pt)

    @property
    def is_long(self) -> bool:
        """Whether the table is too long for the body, and belongs in the appendix."""
        return len(self.rows) > _MAX_TABLE_ROWS + 1 or self.height_pt > _MAX_TABLE_PT


PageElement = Text | Caption | TableOfContents | SizedPicture | TextTable
_Page = list[PageElement]


class _Rows(NamedTuple):
    """Some rows of a table, which may be split between pages."""

    table: TextTable
    caption: Caption
    first: int
    end: int

    @property
    def height_pt(self) -> float:
        return sum(self.table.row_heights_pt[self.first : self.end])


_Block = list[PageElement | _Rows]
"""Elements that stay on one page."""


class ContentsEntry(NamedTuple):
    heading: str
    section: int
    page: int


class Pages(NamedTuple):
    pages: list[_Page]
    """The elements of each page."""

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
    page_pt = document.paper.height_pt - 2 * MARGIN_PT - _SPARE_PT
    opening = {"Title": document.title, "Subtitle": document.subtitle, "Caveat": document.caveat}
    title: _Page = [Text(text, name) for name, text in opening.items() if text]
    pages = [_front_page(title, document.summary, page_pt)] if document.summary else []
    appendix = list[_Block]()
    sections = [_section_blocks(each, appendix, page_pt) for each in document.sections]
    if appendix:  # the sources stay last, so that no page has only the end of a table
        appendix[0].insert(0, Text("Appendix", "Heading 1"))
        sections.insert(max(len(sections) - 1, 1), appendix)
    for number, (first, *_) in enumerate(sections, 1):
        first[0] = cast(Text, first[0])._replace(section=number)
    blocks: list[_Block] = [] if pages else [[*title]]
    if len(sections) >= _MIN_SECTIONS_FOR_CONTENTS:
        lines = (_text_height_pt(cast(Text, each[0][0]).text, "toc 1") for each in sections)
        blocks.append([Text("Contents", "Contents Heading"), TableOfContents(sum(lines))])
    blocks += chain.from_iterable(sections)
    indices = best_pages([_measure(block) for block in blocks], page_pt)
    _number_captions([blocks[index] for page in indices for index in page])
    pages += [_assemble([blocks[index] for index in page]) for page in indices]
    for page in pages:
        _size_pictures(page, page_pt)
    return Pages(pages)


def _front_page(title: _Page, summary: Section, page_pt: float) -> _Page:
    """Return page one. If even its smallest picture leaves no room, the longest texts are cut."""
    page = [*title, Text(summary.heading, "Contents Heading")]
    for part in summary.parts:
        page += [each for each in _elements(part, page_pt) if not isinstance(each, Caption)]
    for each in page:
        if isinstance(each, SizedPicture):
            each.heights = each.heights._replace(least=_LEAST_FRONT_PICTURE_PT)
            each.height_pt = _LEAST_FRONT_PICTURE_PT
    # The recommendation and its warnings stand between the heading and the picture, and go last.
    ends = (index for index, each in enumerate(page) if isinstance(each, SizedPicture))
    for kept in range(len(title), next(ends, 0)), ():
        while sum(each.height_pt for each in page) > page_pt:
            texts = {i: x for i, x in enumerate(page) if isinstance(x, Text) and i not in kept}
            index, longest = max(texts.items(), key=lambda entry: len(entry[1].text))
            if len(longest.text) < _SHORTEST_CUT_TEXT:
                break
            page[index] = longest._replace(text=f"{longest.text[:-20].rstrip()}…")
    return page


def _section_blocks(section: Section, appendix: list[_Block], page_pt: float) -> list[_Block]:
    """Split a section into blocks that stay on one page, and move long tables to ``appendix``."""
    blocks, moved = list[_Block](), []
    waiting: _Block = [Text(section.heading, "Heading 1")]
    for part in section.parts:
        match elements := _elements(part, page_pt):
            case _ if isinstance(part, Subheading):
                waiting += elements
            case [Caption() as caption, TextTable() as table, note] if table.is_long:
                appendix += _split_table(caption, table, note)
                moved.append(f"“{caption.title}”")
            case [Caption() as caption, TextTable() as table, note]:
                first, *others = _split_table(caption, table, note)
                blocks += [waiting + first, *others]
                waiting = []
            case _:
                blocks.append([*waiting, *elements])
                waiting = []
    if moved:
        noun = "tables" if len(moved) > 1 else "table"
        pointer = Text(f"The appendix has the {noun} {', '.join(moved)}.")
        if not blocks:
            return [[*waiting, pointer]]
        prose = takewhile(lambda block: all(isinstance(each, Text) for each in block), blocks)
        at = len(list(prose)) or 1
        while at < len(blocks) and isinstance(blocks[at][0], _Rows):  # not within a table
            at += 1
        blocks.insert(at, [pointer])
    return [*blocks, waiting] if waiting else blocks


def _elements(part: Part, page_pt: float) -> _Page:
    if isinstance(part, str):
        kind = "Heading 2" if isinstance(part, Subheading) else "Normal"
        return [Text(part, "Lead" if isinstance(part, Lead) else kind)]
    if isinstance(part, Table):
        return [Caption("Table", part.title), TextTable.of(part), Text(part.note, "Table Note")]
    caption = Caption("Figure", part.title)
    room_pt = page_pt - caption.height_pt
    least, best, most = (min(each, room_pt) for each in part.height_pt(TEXT_WIDTH_PT))
    return [caption, SizedPicture(part, Heights(least, best, most), least)]


def _split_table(caption: Caption, table: TextTable, note: PageElement) -> list[_Block]:
    """Return a block for each row, except that the first and the last rows stay together."""
    count = len(table.rows)
    # Very tall rows could not stay together on one page.
    can_stay = table.height_pt / count * 2 * _MIN_ROWS_ON_PAGE < _MAX_TABLE_PT
    kept = _MIN_ROWS_ON_PAGE if can_stay or not table.is_long else 1
    cuts = [0, *range(kept + 1, count - kept + 1), count]
    blocks: list[_Block] = [[_Rows(table, caption, *rows)] for rows in pairwise(cuts)]
    blocks[0].insert(0, caption)
    blocks[-1].append(note)
    return blocks


def _measure(block: _Block) -> Item:
    fixed_pt = sum(each.height_pt for each in block if not isinstance(each, SizedPicture))
    pictures = [each.heights for each in block if isinstance(each, SizedPicture)]
    heights = Heights(*np.sum([[fixed_pt] * 3, *pictures], axis=0).tolist())
    if isinstance(rows := block[0], _Rows):
        return Item(heights, "row", _continued(rows).height_pt + rows.table.row_heights_pt[0])
    if isinstance(rows, Text) and rows.section:
        return Item(heights, "section")
    return Item(heights, "part", is_figure=bool(pictures) and isinstance(rows, Caption))


def _continued(rows: _Rows) -> Text:
    return Text(f"{rows.caption.text} (continued)", "Caption")


def _assemble(blocks: Sequence[_Block]) -> _Page:
    """Return the blocks' elements, with each table's rows joined under its headings."""
    page: _Page = []
    elements = (each for block in blocks for each in block)
    for is_rows, group in groupby(elements, lambda each: isinstance(each, _Rows)):
        if not is_rows:
            page += cast(Iterator[PageElement], group)
            continue
        pieces = list(cast(Iterator[_Rows], group))
        first, last = pieces[0], pieces[-1]
        rows = first.table.rows
        page += [_continued(first)] if first.first else []
        page.append(replace(first.table, rows=[rows[0], *rows[first.first or 1 : last.end]]))
    return page


def _size_pictures(page: _Page, page_pt: float) -> None:
    """Let the pictures grow into the page's free room: to their best heights, and then beyond."""
    pictures = [each for each in page if isinstance(each, SizedPicture)]
    for stage in 1, 2:
        free_pt = max(page_pt - sum(each.height_pt for each in page), 0)
        wanted = [max(each.heights[stage] - each.height_pt, 0) for each in pictures]
        for each, more_pt in zip(pictures, wanted, strict=True):
            each.height_pt += more_pt * min(free_pt / (sum(wanted) or 1), 1)


def _number_captions(blocks: Sequence[_Block]) -> None:
    counts = Counter[str]()
    for caption in (each for block in blocks for each in block if isinstance(each, Caption)):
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
    """Divide the text's width among the columns.

    Room goes first to whole words, then to three-line headings, one-line cells and two-line
    headings, in that order.
    """

    def room_pt(letters: list[float]) -> Floats:
        letter_pt = _DIGIT_EMS * TEXT_STYLES["Table Text"].size_pt
        return np.array([2 * CELL_PADDING_PT + 1 + letter_pt * count for count in letters])

    words = [max(map(display_width, " ".join(each).split()), default=1) for each in columns]
    cells = [max(map(display_width, each[1:]), default=1) for each in columns]
    widths = room_pt([min(1.05 * letters, 20) for letters in words])
    headings = [len(each[0]) for each in columns]
    wishes = np.divide(headings, 2.6), np.minimum(cells, 50), np.divide(headings, 1.8)
    for wanted in map(list, wishes):
        shortfall = (room_pt(wanted) - widths).clip(0)
        spare = max(TEXT_WIDTH_PT - widths.sum(), 0)
        widths += shortfall * min(spare / (shortfall.sum() or 1), 1)
    widths += max(TEXT_WIDTH_PT - widths.sum(), 0) / len(widths)
    return list(widths * TEXT_WIDTH_PT / widths.sum())
