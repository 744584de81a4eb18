"""Which page each part of a document stands on.

Word tells nobody its page numbers. So the pages are settled here, which lets the contents be right
before any field is updated, and lets a map give or take room to fill its page.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import takewhile
from typing import NamedTuple

from jlao_core.progress import Progress
from jlao_core.render.document import Document, Part, Section, Subheading, Table
from jlao_core.render.paging.elements import (
    TEXT_HEIGHT_PT,
    TEXT_WIDTH_PT,
    Caption,
    Contents,
    Element,
    Grid,
    Illustration,
    Text,
    text_height_pt,
)

_PAGE_PT = TEXT_HEIGHT_PT - 10
_LOWEST_PICTURE_PT, _TALLEST_PICTURE_PT = 275, 660
_WIDE_GAP_PT = 200
_FEWEST_LISTED = 3

_Block = list[Element]
"""Elements that stay on one page."""


class Entry(NamedTuple):
    heading: str
    section: int
    page: int


class Pages(NamedTuple):
    pages: list[_Block]
    """The appendix runs on from the last one, over as many as it needs."""

    @property
    def entries(self) -> list[Entry]:
        return [
            Entry(element.text, element.section, number)
            for number, page in enumerate(self.pages, 1)
            for element in page
            if isinstance(element, Text) and element.section
        ]

    def walk(self, progress: Progress) -> Iterator[tuple[Element, bool]]:
        """Each element, and whether a page breaks before it."""
        for number, page in enumerate(self.pages):
            progress(number / len(self.pages), f"Drawing page {number + 1}")
            for index, element in enumerate(page):
                yield element, bool(number and not index)


def paginate(document: Document) -> Pages:
    appendix: _Block = []
    sections = [*filter(None, [document.summary]), *document.sections]
    blocks = [_section_blocks(each, number, appendix) for number, each in enumerate(sections, 1)]
    opening = {"Title": document.title, "Subtitle": document.subtitle, "Caveat": document.caveat}
    pages: list[_Block] = [[Text(text, look) for look, text in opening.items() if text]]
    if document.summary:
        for block in blocks.pop(0):
            if not _has(block, Grid) or _height_pt(block) <= _room_pt(pages[-1]):
                _place(pages, [block])
    headings = [section.heading for section in sections] + ["Appendix"] * bool(appendix)
    if len(headings) >= _FEWEST_LISTED:
        contents = Contents(sum(text_height_pt(heading, "toc 1") for heading in headings))
        _place(pages, [[Text("Contents", "Contents Heading"), contents]])
        if document.summary and len(pages) == 1:
            pages.append([])
    for section in blocks:
        _place(pages, section)
    if appendix and _room_pt(pages[-1]) < _WIDE_GAP_PT:
        pages.append([])
    for page in pages[: -1 if appendix else None]:
        _enlarge_pictures(page)
    if appendix:
        pages[-1] += [Text("Appendix", "Heading 1", len(headings)), *appendix]
    _number_captions(pages)
    return Pages(pages)


def _section_blocks(section: Section, number: int, appendix: _Block) -> list[_Block]:
    """A heading stays with what follows it. Long tables are added to ``appendix``."""
    blocks, moved = list[_Block](), []
    waiting: _Block = [Text(section.heading, "Heading 1", number)]
    for part in section.parts:
        elements = _elements(part)
        if isinstance(part, Subheading):
            waiting += elements
        elif isinstance(part, Table) and any(isinstance(e, Grid) and e.is_long for e in elements):
            appendix += elements
            moved.append(f"“{part.title}”")
        else:
            blocks.append(waiting + elements)
            waiting = []
    if moved:
        pointer = Text(f"The appendix has the table{'s' * (len(moved) > 1)} {', '.join(moved)}.")
        if not blocks:
            return [[*waiting, pointer]]
        paragraphs = sum(1 for _ in takewhile(lambda each: not _has(each, Caption), blocks))
        blocks.insert(paragraphs or 1, [pointer])
    return blocks + [waiting] * bool(waiting)


def _elements(part: Part) -> _Block:
    if isinstance(part, str):
        return [Text(part, "Heading 2" if isinstance(part, Subheading) else "Normal")]
    if isinstance(part, Table):
        return [Caption("Table", part.title), Grid.of(part), Text(part.note, "Table Note")]
    best = min(part.height_pt(TEXT_WIDTH_PT), _TALLEST_PICTURE_PT)
    least = min(best, max(_LOWEST_PICTURE_PT, 0.65 * best))
    return [Caption("Figure", part.title), Illustration(part, least, best)]


def _place(pages: list[_Block], blocks: Sequence[_Block]) -> None:
    left = list(blocks)
    while left:
        index = _choose_block(left, pages[-1])
        if index is None and pages[-1]:
            pages.append([])
        pages[-1] += left.pop(index or 0)


def _choose_block(blocks: Sequence[_Block], page: _Block) -> int | None:
    """The next, if it fits. Rather than leave a gap, a picture shrinks, or a later block goes."""
    first, last, room_pt = blocks[0][0], blocks[0][-1], _room_pt(page)
    if (lacking_pt := _height_pt(blocks[0]) - room_pt) <= 0:
        return 0
    is_gap = room_pt - _growth_pt(page) > _WIDE_GAP_PT
    if (
        is_gap
        and isinstance(last, Illustration)
        and last.height_pt - lacking_pt >= _LOWEST_PICTURE_PT
    ):
        last.height_pt -= lacking_pt
        return 0
    is_table = _has(blocks[0], Grid)
    if not isinstance(first, Caption) or (is_table and room_pt < _WIDE_GAP_PT):
        return None
    for index, block in enumerate(blocks):
        if _has(block, Grid):  # tables keep their order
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


def _room_pt(page: _Block) -> float:
    return _PAGE_PT - _height_pt(page)


def _growth_pt(page: _Block) -> float:
    """The room that its pictures would still take."""
    return sum(e.best_height_pt - e.height_pt for e in page if isinstance(e, Illustration))


def _enlarge_pictures(page: _Block) -> None:
    granted = min(max(_room_pt(page), 0) / (_growth_pt(page) or 1), 1)
    for each in (element for element in page if isinstance(element, Illustration)):
        each.height_pt += granted * (each.best_height_pt - each.height_pt)


def _number_captions(pages: list[_Block]) -> None:
    counts = Counter[str]()
    for caption in (each for page in pages for each in page if isinstance(each, Caption)):
        counts[caption.kind] += 1
        caption.number = counts[caption.kind]
