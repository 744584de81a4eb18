"""Writing a document as a Word file, with Word's own styles so that a planner can edit it."""

import io
from collections.abc import Sequence
from datetime import UTC, datetime

import docx
from docx.document import Document as WordFile
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH, WD_TAB_ALIGNMENT, WD_TAB_LEADER
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls, qn
from docx.oxml.xmlchemy import BaseOxmlElement
from docx.shared import Mm, Pt, RGBColor
from docx.text.paragraph import Paragraph

from jlao_core.progress import Progress, silent
from jlao_core.render.document import Document, xml_text
from jlao_core.render.pagination import (
    CELL_PADDING_PT,
    MARGIN_PT,
    TEXT_STYLES,
    TEXT_WIDTH_PT,
    Caption,
    ContentsEntry,
    SizedPicture,
    TableOfContents,
    Text,
    TextTable,
    paginate,
)
from jlao_core.render.style import CAVEAT_FILL, HEADING_FILL, RULE

_RULED_SIDES = ("top", "bottom", "insideH")


def word_bytes(document: Document, progress: Progress = silent) -> bytes:
    file, pages = _blank_file(document), paginate(document)
    for element, starts_page in pages.walk(progress):
        match element:
            case Text():
                first = _add_text(file, element)
            case Caption():
                first = _add_caption(file, element)
            case TableOfContents():
                first = _add_contents(file, pages.entries)
            case SizedPicture():
                first = _add_picture(file, element)
            case TextTable():
                first = _add_table(file, element)
        if starts_page:
            first.paragraph_format.page_break_before = True
    content = io.BytesIO()
    file.save(content)
    return content.getvalue()


def _blank_file(document: Document) -> WordFile:
    file = docx.Document()
    _set_styles(file)
    metadata = file.core_properties
    metadata.title, metadata.author, metadata.comments = xml_text(document.title)[:255], "JLAO", ""
    metadata.created = metadata.modified = datetime.now(UTC)
    page = file.sections[0]
    page.page_width, page.page_height = map(Pt, document.paper)
    page.left_margin = page.right_margin = Pt((document.paper.width_pt - TEXT_WIDTH_PT) / 2)
    page.top_margin, page.bottom_margin, page.footer_distance = Pt(MARGIN_PT), Pt(MARGIN_PT), Mm(8)
    footer = page.footer.paragraphs[0]
    footer.alignment = WD_ALIGN_PARAGRAPH.RIGHT
    footer.add_run(xml_text(f"{document.caveat}    Page "))
    _add_field(footer, "PAGE", 1)
    return file


def _set_styles(file: WordFile) -> None:
    for name, text_style in TEXT_STYLES.items():
        if name not in file.styles:
            file.styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH, builtin=name.startswith("toc"))
        style = file.styles[name]
        # The template's theme fonts and rules would override ours.
        for inherited in style.element.xpath("w:rPr | w:pPr/w:pBdr | w:pPr/w:contextualSpacing"):
            inherited.getparent().remove(inherited)
        if name == "Caveat":
            style.element.get_or_add_pPr().append(_shading(CAVEAT_FILL))
        style.font.name, style.font.size, style.font.bold = (
            "Arial",
            Pt(text_style.size_pt),
            text_style.is_bold,
        )
        style.font.color.rgb = RGBColor.from_string(text_style.colour[1:])
        style.element.rPr.rFonts.set(qn("w:eastAsia"), "Microsoft YaHei")
        spacing = style.paragraph_format
        spacing.space_before, spacing.space_after = (
            Pt(text_style.before_pt),
            Pt(text_style.after_pt),
        )
        spacing.line_spacing = Pt(
            text_style.line_pt
        )  # exact, so that no typeface changes the pages
    file.styles["toc 1"].paragraph_format.tab_stops.add_tab_stop(
        Pt(TEXT_WIDTH_PT), WD_TAB_ALIGNMENT.RIGHT, WD_TAB_LEADER.DOTS
    )


def _add_text(file: WordFile, text: Text) -> Paragraph:
    paragraph = file.add_paragraph(xml_text(text.text), text.style_name)
    if number := text.section:
        paragraph._p.insert(1, _xml(f'bookmarkStart w:id="{number}" w:name="_Toc{number}"'))
        paragraph._p.append(_xml(f'bookmarkEnd w:id="{number}"'))
    return paragraph


def _add_contents(file: WordFile, entries: Sequence[ContentsEntry]) -> Paragraph:
    """Add the table of contents as a filled-in field, which shows at once and can be updated."""
    lines = [file.add_paragraph(style="toc 1") for _ in entries]
    lines[0]._p.append(_xml("r", '<w:fldChar w:fldCharType="begin"/>'))
    lines[0]._p.append(_xml("r", r'<w:instrText>TOC \o "1-1" \h</w:instrText>'))
    lines[0]._p.append(_xml("r", '<w:fldChar w:fldCharType="separate"/>'))
    for line, entry in zip(lines, entries, strict=True):
        link = _xml(f'hyperlink w:anchor="_Toc{entry.section}"')
        link.append(line.add_run(f"{xml_text(entry.heading)}\t{entry.page}")._r)
        line._p.append(link)
    lines[-1]._p.append(_xml("r", '<w:fldChar w:fldCharType="end"/>'))
    return lines[0]


def _add_caption(file: WordFile, caption: Caption) -> Paragraph:
    paragraph = file.add_paragraph(f"{caption.kind} ", "Caption")
    _add_field(paragraph, f"SEQ {caption.kind}", caption.number)
    paragraph.add_run(xml_text(f". {caption.title}"))
    paragraph.paragraph_format.keep_with_next = True
    return paragraph


def _add_field(paragraph: Paragraph, instruction: str, number: int) -> None:
    """Add a number that Word keeps up to date."""
    field = _xml(f'fldSimple w:instr="{instruction}"', f"<w:r><w:t>{number}</w:t></w:r>")
    paragraph._p.append(field)


def _add_picture(file: WordFile, sized: SizedPicture) -> Paragraph:
    paragraph = file.add_paragraph()
    paragraph.paragraph_format.line_spacing = 1.0  # an exact line height would crop the picture
    paragraph.paragraph_format.space_after = Pt(0)
    png = io.BytesIO(sized.draw_png())
    shape = paragraph.add_run().add_picture(png, width=Pt(TEXT_WIDTH_PT))
    shape._inline.attrib.update({"distL": "0", "distR": "0"})  # otherwise LibreOffice indents it
    shape._inline.docPr.set("descr", xml_text(sized.picture.title))  # for screen readers
    return paragraph


def _add_table(file: WordFile, grid: TextTable) -> Paragraph:
    table = file.add_table(len(grid.rows), len(grid.widths_pt))
    table.autofit = False
    layout = table._tbl.tblPr.find(qn("w:tblLayout"))
    rules = (f'<w:{side} w:val="single" w:sz="4" w:color="{RULE[1:]}"/>' for side in _RULED_SIDES)
    layout.addprevious(_xml("tblBorders", "".join(rules)))
    pads = (f'<w:{side} w:w="{20 * CELL_PADDING_PT}" w:type="dxa"/>' for side in ("left", "right"))
    layout.addnext(_xml("tblCellMar", "".join(pads)))
    for column, width in zip(table.columns, grid.widths_pt, strict=True):
        column.width = Pt(width)

    heading, body = file.styles["Table Heading"].style_id, file.styles["Table Text"].style_id
    for number, (row, texts) in enumerate(zip(table.rows, grid.rows, strict=True)):
        flags = ["cantSplit"] if number else ["cantSplit", "tblHeader"]
        row._tr.get_or_add_trPr().extend(map(_xml, flags))
        cells = zip(row.cells, texts, grid.widths_pt, grid.is_number, strict=True)
        for cell, text, width, is_number in cells:
            cell.width = Pt(width)
            if not number:
                cell._tc.get_or_add_tcPr().append(_shading(HEADING_FILL))
            paragraph = cell.paragraphs[0]
            paragraph._p.style = body if number else heading  # ten times faster than by name
            paragraph.add_run(xml_text(text))
            paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT if is_number else None
            paragraph.paragraph_format.keep_with_next = True
    first: Paragraph = table.cell(0, 0).paragraphs[0]
    return first


def _shading(colour: str) -> BaseOxmlElement:
    return _xml(f'shd w:val="clear" w:fill="{colour[1:]}"')


def _xml(tag: str, inside: str = "") -> BaseOxmlElement:
    """Create an element that python-docx has no API for. ``tag`` may include attributes."""
    return parse_xml(f"<w:{tag} {nsdecls('w')}>{inside}</w:{tag.split()[0]}>")
