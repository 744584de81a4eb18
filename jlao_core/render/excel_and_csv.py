"""Writing tables as Excel workbooks and CSV files, alone or in a folder with the pictures."""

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
from jlao_core.render.document import Document, Table, display_width, xml_text
from jlao_core.render.print_page import Paper, picture_bytes
from jlao_core.safe_writing import file_stem, temporary_space

_FONT = "Calibri"
_HEADING_ROW = 5
_MAX_SHEET_NAME_LENGTH = 28  # Excel allows 31, and a repeated name gets a number
_CELL_BYTES = 100  # the XML around a cell's text

# Text that a spreadsheet would run as a formula, or convert to a number or a date.
_NEEDS_ESCAPE = re.compile(r"\s*([=+\-@]|0\d+$|\d{12,}$|\d+[-/:eE]\d+$)")


def workbook_bytes(document: Document) -> bytes:
    book = Workbook()
    book.remove(book.active)
    book.properties.title, book.properties.creator = xml_text(document.title), "JLAO"
    for table in (
        table.for_spreadsheet for section in document.sections for table in section.tables
    ):
        name = re.sub(r"[\[\]:*?/\\']", " ", xml_text(table.name))[:_MAX_SHEET_NAME_LENGTH]
        sheet = book.create_sheet(name.strip())
        _write_table(sheet, table)
        _write_preamble(sheet, table, document)
    content = io.BytesIO()
    with temporary_space(max(map(_sheet_bytes, book), default=0)):
        book.save(content)
    return content.getvalue()


def csv_bytes(frame: pd.DataFrame, *, caveat: str, credit: str) -> bytes:
    """Return a CSV file in UTF-8, with the byte-order mark that Excel needs to detect it."""
    escaped = with_provenance(frame, caveat=caveat, credit=credit).map(_escape_cell)
    text: str = escaped.rename(columns=_escape_cell).to_csv(
        index=False, lineterminator="\r\n", float_format="%.10g"
    )
    return text.encode("utf-8-sig")


def with_provenance(frame: pd.DataFrame, *, caveat: str, credit: str) -> pd.DataFrame:
    """Add the caveat and credit as columns, which programs can parse and copied rows keep."""
    notices = {"Data note": caveat, "Data credit": credit}
    return frame.assign(**{heading: text for heading, text in notices.items() if text})


def folder_files(document: Document, paper: Paper, file_format: str) -> Iterator[tuple[str, bytes]]:
    """Yield the name and content of the workbook, each table's CSV file and each picture."""
    uses = Counter[str]()

    def numbered(name: str, suffix: str) -> str:
        """Return a unique file name, since two studies of one kind use the same table names."""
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


def _sheet_bytes(sheet: Worksheet) -> int:
    """Estimate the size of the temporary file that openpyxl writes for each sheet in turn."""
    return sum(_CELL_BYTES + len(str(cell).encode()) for row in sheet.values for cell in row)


def _write_preamble(sheet: Worksheet, table: Table, document: Document) -> None:
    """Write the title, caveat and note. Each sheet has them, since it may be shared alone."""
    _write_cell(sheet, 1, 1, f"{document.title}: {table.title}").font = Font(_FONT, 13, bold=True)
    last_column = max(table.frame.shape[1], 5)
    line_width = sum(
        sheet.column_dimensions[cell.column_letter].width for cell in sheet[_HEADING_ROW]
    )
    for row, text in (2, f"{document.caveat} {document.credit}".strip()), (3, table.note):
        cell = _write_cell(sheet, row, 1, text)
        cell.font = Font(_FONT, 9, color=style.MUTED[1:])
        cell.alignment = Alignment(wrap_text=True, vertical="top")
        sheet.merge_cells(start_row=row, end_row=row, start_column=1, end_column=last_column)
        sheet.row_dimensions[row].height = 13 * (1 + len(text) // line_width)


def _write_table(sheet: Worksheet, table: Table) -> None:
    for number, (name, column) in enumerate(table.frame.items(), 1):
        places = table.decimals(name)
        heading = _write_cell(sheet, _HEADING_ROW, number, str(name))
        heading.font = Font(_FONT, 11, bold=True)
        heading.fill = PatternFill("solid", fgColor=style.HEADING_FILL[1:])
        # Text would otherwise touch the numbers to its left.
        side, indent = ("left", int(number > 1)) if places is None else ("right", 0)
        heading.alignment = Alignment(side, "top", wrap_text=True, indent=indent)
        for row, value in enumerate(column.tolist(), _HEADING_ROW + 1):
            cell = _write_cell(sheet, row, number, None if pd.isna(value) else value)
            if indent:
                cell.alignment = Alignment(side, indent=indent)
            cell.number_format = "@" if places is None else f"#,##0.{'0' * places}".rstrip(".")
        texts = column.dropna().astype(str) if places is None else []
        longest = max([12, display_width(name) * 2 // 3, *map(display_width, texts)])
        sheet.column_dimensions[heading.column_letter].width = min(longest + 3, 70)
    sheet.row_dimensions[_HEADING_ROW].height = 32
    sheet.freeze_panes = sheet.cell(_HEADING_ROW + 1, 1)
    sheet.print_title_rows = f"{_HEADING_ROW}:{_HEADING_ROW}"
    sheet.sheet_properties.pageSetUpPr.fitToPage = True
    sheet.page_setup.orientation, sheet.page_setup.fitToHeight = "landscape", 0


def _write_cell(sheet: Worksheet, row: int, column: int, value: object) -> Any:
    cell = sheet.cell(row, column, xml_text(value) if isinstance(value, str) else value)
    if isinstance(value, str):
        cell.data_type = "s"  # otherwise "=1+1" becomes a formula, and "#N/A" an error
    return cell


def _escape_cell(cell: object) -> object:
    """Prefix an apostrophe to text that a spreadsheet would otherwise interpret."""
    return f"'{cell}" if isinstance(cell, str) and _NEEDS_ESCAPE.match(cell) else cell
