"""A document's tables as an Excel workbook, one to a sheet."""

import io
import re
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.worksheet.worksheet import Worksheet

from jlao_core.render import style
from jlao_core.render.document import Document, Table, letter_count, temporary_space, xml_text

_FACE = "Calibri"
_HEADING_ROW = 5
_LONGEST_SHEET_NAME = 28  # Excel allows 31, and a repeated name gets a number
_CELL_BYTES = 100  # of XML, beside the cell's own text


def workbook_bytes(document: Document) -> bytes:
    book = Workbook()
    book.remove(book.active)
    book.properties.title, book.properties.creator = xml_text(document.title), "JLAO"
    for table in (table.for_a_sheet for section in document.sections for table in section.tables):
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
