"""A document as an Excel workbook, or as a folder of tables and pictures."""

import io
import re
import zipfile
from collections import Counter
from collections.abc import Iterator
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.worksheet.worksheet import Worksheet

from jlao_core.render import style
from jlao_core.render.document import Document, Table, letter_count, xml_text
from jlao_core.render.print_page import Paper, picture_bytes
from jlao_core.writing import file_stem, temporary_space

_FACE = "Calibri"
_HEADING_ROW = 5
_LONGEST_SHEET_NAME = 28  # Excel allows 31, and a repeated name gets a number
_CELL_BYTES = 100  # of XML, beside the cell's own text

# What a spreadsheet would run, or would turn into another number or a date.
_MISREAD = re.compile(r"\s*([=+\-@]|0\d+$|\d{12,}$|\d+[-/:eE]\d+$)")


def workbook_bytes(document: Document) -> bytes:
    book = Workbook()
    book.remove(book.active)
    book.properties.title, book.properties.creator = xml_text(document.title), "JLAO"
    for table in (
        table.for_spreadsheet for section in document.sections for table in section.tables
    ):
        name = re.sub(r"[\[\]:*?/\\']", " ", xml_text(table.name))[:_LONGEST_SHEET_NAME]
        sheet = book.create_sheet(name.strip())
        _write_table(sheet, table)
        _write_preamble(sheet, table, document)
    content = io.BytesIO()
    with temporary_space(max(map(_sheet_bytes, book), default=0)):
        book.save(content)
    return content.getvalue()


def _sheet_bytes(sheet: Worksheet) -> int:
    """Estimate the size of the temporary file that openpyxl writes for each sheet in turn."""
    return sum(_CELL_BYTES + len(str(cell).encode()) for row in sheet.values for cell in row)


def _write_preamble(sheet: Worksheet, table: Table, document: Document) -> None:
    """On every sheet, since a sheet is often passed on by itself."""
    _put(sheet, 1, 1, f"{document.title}: {table.title}").font = Font(_FACE, 13, bold=True)
    last_column = max(table.frame.shape[1], 5)
    letters = sum(sheet.column_dimensions[cell.column_letter].width for cell in sheet[_HEADING_ROW])
    for row, text in (2, f"{document.caveat} {document.credit}".strip()), (3, table.note):
        cell = _put(sheet, row, 1, text)
        cell.font = Font(_FACE, 9, color=style.MUTED[1:])
        cell.alignment = Alignment(wrap_text=True, vertical="top")
        sheet.merge_cells(start_row=row, end_row=row, start_column=1, end_column=last_column)
        sheet.row_dimensions[row].height = 13 * (1 + len(text) // letters)


def _write_table(sheet: Worksheet, table: Table) -> None:
    for number, (name, column) in enumerate(table.frame.items(), 1):
        places = table.decimals(name)
        heading = _put(sheet, _HEADING_ROW, number, str(name))
        heading.font, heading.fill = (
            Font(_FACE, 11, bold=True),
            PatternFill("solid", fgColor="EEF0F3"),
        )
        # Text would otherwise touch the numbers to its left.
        side, indent = ("left", int(number > 1)) if places is None else ("right", 0)
        heading.alignment = Alignment(side, "top", wrap_text=True, indent=indent)
        for row, value in enumerate(column.tolist(), _HEADING_ROW + 1):
            cell = _put(sheet, row, number, None if pd.isna(value) else value)
            if indent:
                cell.alignment = Alignment(side, indent=indent)
            cell.number_format = "@" if places is None else f"#,##0.{'0' * places}".rstrip(".")
        texts = column.dropna().astype(str) if places is None else []
        longest = max([12, letter_count(name) * 2 // 3, *map(letter_count, texts)])
        sheet.column_dimensions[heading.column_letter].width = min(longest + 3, 70)
    sheet.row_dimensions[_HEADING_ROW].height = 32
    sheet.freeze_panes = sheet.cell(_HEADING_ROW + 1, 1)
    sheet.print_title_rows = f"{_HEADING_ROW}:{_HEADING_ROW}"
    sheet.sheet_properties.pageSetUpPr.fitToPage = True
    sheet.page_setup.orientation, sheet.page_setup.fitToHeight = "landscape", 0


def _put(sheet: Worksheet, row: int, column: int, value: object) -> Any:
    cell = sheet.cell(row, column, xml_text(value) if isinstance(value, str) else value)
    if isinstance(value, str):
        cell.data_type = "s"  # or else "=1+1" is a formula, and "#N/A" an error
    return cell


def with_provenance(frame: pd.DataFrame, *, caveat: str, credit: str) -> pd.DataFrame:
    """Columns keep a table regular for programs, and stay with any rows that are copied."""
    notices = {"Data note": caveat, "Data credit": credit}
    return frame.assign(**{heading: text for heading, text in notices.items() if text})


def csv_bytes(frame: pd.DataFrame, *, caveat: str, credit: str) -> bytes:
    """UTF-8 with the byte-order mark by which Excel knows it."""
    guarded = with_provenance(frame, caveat=caveat, credit=credit).map(_as_text)
    text: str = guarded.rename(columns=_as_text).to_csv(
        index=False, lineterminator="\r\n", float_format="%.10g"
    )
    return text.encode("utf-8-sig")


def folder_files(document: Document, paper: Paper, file_format: str) -> Iterator[tuple[str, bytes]]:
    """The name and content of the workbook, of a CSV for each table, and of each picture."""
    uses = Counter[str]()

    def numbered(name: str, suffix: str) -> str:
        """Two studies of a kind name their tables alike."""
        stem = file_stem(name)
        uses[file := f"{stem}.{suffix}"] += 1
        return file if uses[file] == 1 else f"{stem}_{uses[file]}.{suffix}"

    yield "tables.xlsx", workbook_bytes(document)
    for section in document.sections:
        for table in (table.for_programs for table in section.tables):
            caveat = f"{document.caveat} {table.note}".strip()
            content = csv_bytes(table.frame, caveat=caveat, credit=document.credit)
            yield numbered(table.name, "csv"), content
        for picture in section.pictures:
            content = picture_bytes(picture, paper, file_format)
            yield numbered(picture.name, file_format), content


def zip_bytes(document: Document, paper: Paper, file_format: str) -> bytes:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in folder_files(document, paper, file_format):
            archive.writestr(name, content)
    return packed.getvalue()


def _as_text(cell: object) -> object:
    """CSV has no types; a leading apostrophe is how spreadsheets mark text."""
    return f"'{cell}" if isinstance(cell, str) and _MISREAD.match(cell) else cell
