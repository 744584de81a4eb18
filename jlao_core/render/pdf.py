"""Writing a document as a PDF, with the same pages as its Word file.

ReportLab cannot embed the bundled font's PostScript outlines, and has no font fallback. Each letter
is therefore copied into one TrueType font, from the font that a printed map would use.
"""

import io
import string
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

from fontTools import ttLib
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.cu2quPen import Cu2QuPen
from fontTools.pens.recordingPen import DecomposingRecordingPen
from fontTools.pens.transformPen import TransformPen
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager
from reportlab import platypus, rl_config
from reportlab.lib.enums import TA_LEFT, TA_RIGHT
from reportlab.lib.styles import ParagraphStyle
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFont

from jlao_core.progress import Progress, silent, stage
from jlao_core.render.document import Document, xml_text
from jlao_core.render.pagination import (
    CELL_PADDING_PT,
    MARGIN_PT,
    TEXT_STYLES,
    TEXT_WIDTH_PT,
    Caption,
    ContentsEntry,
    PageElement,
    Pages,
    SizedPicture,
    TableOfContents,
    Text,
    TextTable,
    paginate,
)
from jlao_core.render.style import CAVEAT_FILL, HEADING_FILL, RULE
from jlao_core.render.typefaces import (
    families,
    missing_letter_note,
    missing_letters,
    printable,
    report_missing,
)
from jlao_core.results import fingerprint

rl_config.useA85 = False  # binary streams are smaller, and far quicker to write

_EM = 1000
_ASCENT, _DESCENT = 880, -220
_WIDE_IN_CHINESE = "“”\u2018’…×±"
_BOLD_SHIFTS = (0, 22, 44)  # the bundled font has no bold, so glyphs are overprinted

_FOOTER_TOP_PT = 42
_PAGE_NUMBER_PT = 30


def pdf_bytes(document: Document, progress: Progress = silent) -> bytes:
    pages = paginate(document)
    text = " ".join(" ".join(_texts(pages)).split())
    missing = missing_letters(xml_text(text))
    report_missing(missing)
    footnote = f"{document.caveat} {missing_letter_note(missing) if missing else ''}"
    setter, entries, story = _Typesetter(text), pages.entries, []
    for element, starts_page in pages.walk(stage(progress, 0.0, 0.9)):
        if starts_page:
            story.append(platypus.PageBreak())
        story += _flowables(element, setter, entries)

    left_pt = (document.paper.width_pt - TEXT_WIDTH_PT) / 2

    def finish_page(canvas: Any, _: object) -> None:
        page = canvas.getPageNumber()
        footer = setter.paragraph(f"{footnote} Page {page}", "Footer", is_right=True)
        footer.drawOn(canvas, left_pt, _FOOTER_TOP_PT - footer.wrap(TEXT_WIDTH_PT, MARGIN_PT)[1])
        for entry in (each for each in entries if each.page == page):
            canvas.bookmarkPage(key := f"s{entry.section}")
            canvas.addOutlineEntry(xml_text(entry.heading), key)

    text_height_pt = document.paper.height_pt - 2 * MARGIN_PT
    frame = platypus.Frame(left_pt, MARGIN_PT, TEXT_WIDTH_PT, text_height_pt, 0, 0, 0, 0)
    template = platypus.PageTemplate(frames=[frame], onPageEnd=finish_page)
    content = io.BytesIO()
    progress(0.9, "Writing the PDF")
    metadata = {"title": xml_text(document.title), "author": "JLAO", "subject": document.caveat}
    file = platypus.BaseDocTemplate(content, pagesize=document.paper, **metadata)
    file.addPageTemplates(template)
    file.build(story)
    return content.getvalue()


class _Typesetter:
    """A maker of paragraphs, with regular and bold fonts that hold the letters of ``text``."""

    def __init__(self, text: str) -> None:
        letters = set(printable(xml_text(text)) + string.printable)
        self._fonts = {}
        faces = cache(lambda: [*map(_open_face, families("".join(sorted(letters))))])
        for is_bold in False, True:
            # ReportLab keeps one font of each name for the whole process.
            name = self._fonts[is_bold] = f"JLAO-{fingerprint(sorted(letters), is_bold)[:16]}"
            if name not in pdfmetrics.getRegisteredFontNames():
                content = _font_bytes(letters, faces(), name, is_bold=is_bold)
                pdfmetrics.registerFont(TTFont(name, io.BytesIO(content)))

    def paragraph(
        self, text: str, style_name: str, *, is_right: bool = False, link: int = 0
    ) -> Any:
        text_style = TEXT_STYLES[style_name]
        style = ParagraphStyle(
            style_name,
            fontName=self._fonts[text_style.is_bold],
            fontSize=text_style.size_pt,
            leading=text_style.line_pt,
            spaceBefore=text_style.before_pt,
            spaceAfter=text_style.after_pt,
            textColor=text_style.colour,
            backColor=CAVEAT_FILL if style_name == "Caveat" else None,
            alignment=TA_RIGHT if is_right else TA_LEFT,
        )
        markup = escape(printable(xml_text(" ".join(text.split()))))
        return platypus.Paragraph(f'<a href="#s{link}">{markup}</a>' if link else markup, style)


def _texts(pages: Pages) -> Iterator[str]:
    for element in (each for page in pages.pages for each in page):
        if isinstance(element, Text | Caption):
            yield element.text
        elif isinstance(element, TextTable):
            yield from map(" ".join, element.rows)


def _flowables(
    element: PageElement, setter: _Typesetter, entries: Sequence[ContentsEntry]
) -> list[Any]:
    match element:
        case Text():
            return [setter.paragraph(element.text, element.style_name)]
        case Caption():
            return [setter.paragraph(element.text, "Caption")]
        case SizedPicture():
            png = io.BytesIO(element.draw_png(is_packed=False))
            return [platypus.Image(png, TEXT_WIDTH_PT, element.height_pt, mask=None)]
        case TableOfContents():
            return [_contents(setter, entries)]
        case TextTable():
            return [_table(setter, element)]


def _contents(setter: _Typesetter, entries: Sequence[ContentsEntry]) -> Any:
    rows = [
        [
            setter.paragraph(entry.heading, "toc 1", link=entry.section),
            setter.paragraph(str(entry.page), "toc 1", is_right=True, link=entry.section),
        ]
        for entry in entries
    ]
    widths = TEXT_WIDTH_PT - _PAGE_NUMBER_PT, _PAGE_NUMBER_PT
    return platypus.Table(rows, widths, style=_table_style(0, TEXT_STYLES["toc 1"].after_pt / 2))


def _table(setter: _Typesetter, grid: TextTable) -> Any:
    rows = [
        [
            setter.paragraph(text, "Table Text" if number else "Table Heading", is_right=is_number)
            for text, is_number in zip(row, grid.is_number, strict=True)
        ]
        for number, row in enumerate(grid.rows)
    ]
    style = _table_style(CELL_PADDING_PT, TEXT_STYLES["Table Text"].after_pt)
    style.append(("BACKGROUND", (0, 0), (-1, 0), HEADING_FILL))
    # A cell that lists every closed site can be taller than a page.
    return platypus.Table(rows, grid.widths_pt, style=style, repeatRows=1, splitInRow=1)


def _table_style(side_padding_pt: float, top_padding_pt: float) -> list[tuple[Any, ...]]:
    everywhere = (0, 0), (-1, -1)
    paddings = {
        "LEFT": side_padding_pt,
        "RIGHT": side_padding_pt,
        "TOP": top_padding_pt,
        "BOTTOM": top_padding_pt,
    }
    return [
        ("VALIGN", *everywhere, "TOP"),
        ("LINEBELOW", *everywhere, 0.4, RULE),
        *((f"{side}PADDING", *everywhere, size_pt) for side, size_pt in paddings.items()),
    ]


def _font_bytes(letters: set[str], faces: list[Any], name: str, *, is_bold: bool) -> bytes:
    """Build a TrueType font of ``letters``, omitting any that no available font has."""
    shifts = _BOLD_SHIFTS if is_bold else (0,)
    glyphs, advances, names = {".notdef": TTGlyphPen(None).glyph()}, {".notdef": _EM // 2}, {}
    for code in sorted(map(ord, letters)):
        choices = faces[1:] if chr(code) in _WIDE_IN_CHINESE else faces
        if face := next((each for each in choices if code in each.getBestCmap()), None):
            names[code] = key = f"u{code:05X}"
            glyphs[key], advances[key] = _copy_glyph(face, code, shifts)
    builder = FontBuilder(_EM, isTTF=True)
    builder.setupGlyphOrder(list(glyphs))
    builder.setupCharacterMap(names)
    builder.setupGlyf(glyphs)
    builder.setupHorizontalMetrics(
        {key: (advances[key], getattr(glyph, "xMin", 0)) for key, glyph in glyphs.items()}
    )
    builder.setupHorizontalHeader(ascent=_ASCENT, descent=_DESCENT)
    builder.setupNameTable({"familyName": name, "styleName": "Regular", "psName": name})
    builder.setupOS2(sTypoAscender=_ASCENT, sTypoDescender=_DESCENT, fsType=0)
    builder.setupPost()
    content = io.BytesIO()
    builder.save(content)
    return content.getvalue()


def _open_face(family: str) -> Any:
    path = font_manager.findfont(font_manager.FontProperties(family=[family]))
    return ttLib.TTFont(io.BytesIO(Path(path).read_bytes()), fontNumber=0, lazy=True)


def _copy_glyph(face: Any, code: int, shifts: tuple[int, ...]) -> tuple[Any, int]:
    """Return a character's TrueType glyph and its advance width."""
    glyph_set, scale = face.getGlyphSet(), _EM / face["head"].unitsPerEm
    source, outline = glyph_set[face.getBestCmap()[code]], DecomposingRecordingPen(glyph_set)
    source.draw(outline)
    pen = TTGlyphPen(None)
    curves = Cu2QuPen(pen, max_err=1, reverse_direction="glyf" not in face)
    for shift in shifts:
        outline.replay(TransformPen(curves, (scale, 0, 0, scale, shift, 0)))
    return pen.glyph(), round(scale * source.width) + shifts[-1]
