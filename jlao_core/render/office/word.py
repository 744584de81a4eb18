"""A document as a Word file, in Word's own styles so that a planner can edit it."""

import io
from datetime import UTC, datetime
from itertools import zip_longest

import docx
import numpy as np
import pandas as pd
from docx.document import Document as WordFile
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls, qn
from docx.oxml.xmlchemy import BaseOxmlElement
from docx.shared import Mm, Pt, RGBColor
from docx.text.paragraph import Paragraph

from jlao_core.render import style
from jlao_core.render.document import Document, Table, letter_count, xml_text
from jlao_core.render.printing.sheet import RULE, Picture, inset, picture_bytes

_TEXT_WIDTH_PT = 481
_TALLEST_PICTURE_PT = 610
_PICTURE_DPI = 200
_LONGEST_UNBROKEN_TABLE = 14
_RULED = ("top", "bottom", "insideH")

# Size, colour, bold, space before and space after.
_STYLES = {
    "Normal": (10, style.INK, False, 0, 7),
    "Title": (24, style.INK, True, 0, 2),
    "Subtitle": (11, style.MUTED, False, 0, 10),
    "Heading 1": (15, style.ACCENT, True, 16, 5),
    "Caption": (9.5, style.INK, True, 8, 4),
    "Footer": (8, style.MUTED, False, 0, 0),
    "Table Text": (8.5, style.INK, False, 1.5, 1.5),
    "Table Heading": (8.5, style.INK, True, 2, 2),
    "Table Note": (8, style.MUTED, False, 3, 8),
    "Caveat": (10, style.INK, False, 2, 8),
}


def word_bytes(document: Document) -> bytes:
    file = _blank_file(document)
    file.add_paragraph(xml_text(document.title), "Title")
    file.add_paragraph(xml_text(document.subtitle), "Subtitle")
    if document.caveat:
        file.add_paragraph(xml_text(document.caveat), "Caveat")
    tables = pictures = 0
    for section in document.sections:
        file.add_heading(xml_text(section.heading))
        for part, following in zip_longest(section.parts, section.parts[1:], fillvalue=""):
            if isinstance(part, str):
                paragraph = file.add_paragraph(xml_text(part))
                paragraph.paragraph_format.keep_with_next = not isinstance(following, str)
            elif isinstance(part, Table):
                _add_caption(file, "Table", tables := tables + 1, part.title)
                _add_table(file, part)
            else:
                _add_caption(file, "Figure", pictures := pictures + 1, part.title)
                _add_picture(file, part)
    content = io.BytesIO()
    file.save(content)
    return content.getvalue()


def _blank_file(document: Document) -> WordFile:
    file = docx.Document()
    _set_styles(file)
    about = file.core_properties
    about.title, about.author, about.comments = xml_text(document.title)[:255], "JLAO", ""
    about.created = about.modified = datetime.now(UTC)
    page = file.sections[0]
    page.page_width, page.page_height, page.footer_distance = Mm(210), Mm(297), Mm(10)
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Mm(20)
    footer = page.footer.paragraphs[0]
    footer.alignment = WD_ALIGN_PARAGRAPH.RIGHT
    footer.add_run(xml_text(f"{document.caveat}    Page "))
    _add_field(footer, "PAGE", 1)
    return file


def _set_styles(file: WordFile) -> None:
    for name, (size_pt, colour, is_bold, before_pt, after_pt) in _STYLES.items():
        if name not in file.styles:
            file.styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH)
        look = file.styles[name]
        # The template's theme fonts and rules would win over ours.
        for inherited in look.element.xpath("w:rPr | w:pPr/w:pBdr"):
            inherited.getparent().remove(inherited)
        if name == "Caveat":
            look.element.get_or_add_pPr().append(_xml('shd w:val="clear" w:fill="FFF8E1"'))
        look.font.name, look.font.size, look.font.bold = "Arial", Pt(size_pt), is_bold
        look.font.color.rgb = RGBColor.from_string(colour[1:])
        look.element.rPr.rFonts.set(qn("w:eastAsia"), "Microsoft YaHei")
        spacing = look.paragraph_format
        spacing.space_before, spacing.space_after = Pt(before_pt), Pt(after_pt)
        spacing.line_spacing = 1.1 if name == "Normal" else 1.0


def _add_caption(file: WordFile, kind: str, number: int, title: str) -> None:
    caption = file.add_paragraph(f"{kind} ", "Caption")
    _add_field(caption, f"SEQ {kind}", number)
    caption.add_run(xml_text(f". {title}"))
    caption.paragraph_format.keep_with_next = True


def _add_field(paragraph: Paragraph, instruction: str, number: int) -> None:
    """A number that Word keeps up to date."""
    field = _xml(f'fldSimple w:instr="{instruction}"', f"<w:r><w:t>{number}</w:t></w:r>")
    paragraph._p.append(field)


def _add_picture(file: WordFile, picture: Picture) -> None:
    paper = inset(picture, _TEXT_WIDTH_PT, _TALLEST_PICTURE_PT)
    png = io.BytesIO(picture_bytes(picture, paper, "png", dpi=_PICTURE_DPI))
    shape = file.add_picture(png, width=Pt(paper.width_pt))
    shape._inline.attrib.update({"distL": "0", "distR": "0"})  # or LibreOffice indents it
    shape._inline.docPr.set("descr", xml_text(picture.title))  # for screen readers


def _add_table(file: WordFile, table: Table) -> None:
    columns = [[name, *_texts(table, name)] for name in table.frame]
    is_number = [table.decimals(name) is not None for name in table.frame]
    widths = _widths_pt(columns)
    grid = file.add_table(len(table.frame) + 1, len(columns))
    grid.autofit = False
    rules = (f'<w:{side} w:val="single" w:sz="4" w:color="{RULE[1:]}"/>' for side in _RULED)
    grid._tbl.tblPr.find(qn("w:tblLayout")).addprevious(_xml("tblBorders", "".join(rules)))
    for column, width in zip(grid.columns, widths, strict=True):
        column.width = Pt(width)

    is_short = len(table.frame) <= _LONGEST_UNBROKEN_TABLE
    heading, body = file.styles["Table Heading"].style_id, file.styles["Table Text"].style_id
    for number, row in enumerate(grid.rows):
        row._tr.get_or_add_trPr().extend([_xml("cantSplit")] + [_xml("tblHeader")] * (not number))
        for cell, texts, width, right in zip(row.cells, columns, widths, is_number, strict=True):
            cell.width = Pt(width)
            if not number:
                cell._tc.get_or_add_tcPr().append(_xml('shd w:val="clear" w:fill="EEF0F3"'))
            paragraph = cell.paragraphs[0]
            paragraph._p.style = body if number else heading  # by name takes ten times as long
            paragraph.add_run(xml_text(texts[number]))
            paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT if right else None
            paragraph.paragraph_format.keep_with_next = is_short or not number
    file.add_paragraph(xml_text(table.note), "Table Note")


def _texts(table: Table, heading: str) -> list[str]:
    places = table.decimals(heading)
    form = "" if places is None else f"z,.{places}f"
    return ["" if pd.isna(cell) else format(cell, form) for cell in table.frame[heading]]


def _widths_pt(columns: list[list[str]]) -> list[float]:
    """Room for each column's cells, and its heading in three lines; the rest is shared equally."""
    letters = [
        min(max([len(heading) / 2.6, *map(letter_count, [*heading.split(), *cells])]), 40)
        for heading, *cells in columns
    ]
    least = 14 + 5.0 * np.array(letters)
    widths = least + max(_TEXT_WIDTH_PT - least.sum(), 0) / len(least)
    # Long texts can wrap and single words cannot, so the widest column gives way first.
    widths[widths.argmax()] -= np.clip(widths.sum() - _TEXT_WIDTH_PT, 0, widths.max() / 2)
    return list(widths * _TEXT_WIDTH_PT / widths.sum())


def _xml(tag: str, inside: str = "") -> BaseOxmlElement:
    """An element that python-docx has no word for; ``tag`` may carry attributes."""
    return parse_xml(f"<w:{tag} {nsdecls('w')}>{inside}</w:{tag.split()[0]}>")
