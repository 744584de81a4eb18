"""Reading XLSX, XLS and ODS workbooks."""

import json
import re
import subprocess
import sys
import zipfile
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetVisibleEnum

from jlao_core.errors import InputError
from jlao_core.files import open_member
from jlao_core.inputs.column_names import candidates
from jlao_core.inputs.grid import HEAD_ROWS, Block, header_score, table_from_blocks
from jlao_core.inputs.table import (
    LARGEST_TABLE,
    RawTable,
    cell_text,
    check_shape,
    choose_sheet,
)

_BLOCK_ROWS = 20_000

_ROW_START = b'row r="'
_FILLED_ROW = re.compile(rb'(\d{1,9})".*?<(?:\w+:)?(?:v|is)[ >]', re.DOTALL)
_FILLED_BEYOND_Z = re.compile(rb' r="([A-Z]{2,3})\d+"[^>/]*>(?!\s*</)')
_BLOCK_BYTES = 1 << 24
_SIZE_CHECK = Path(__file__).with_name("workbook_size_check.py")
_TRIAL_SECONDS = 30  # and one more for each megabyte, unpacked


def read_workbook(path: Path, sheet: str | None) -> RawTable:
    try:
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
            name = choose_sheet(path.name, book.sheet_names, sheet, sheet or _likeliest_sheet(book))
            table = table_from_blocks(
                path.name, _blocks(book.get_sheet_by_name(name)), LARGEST_TABLE
            )
            table.sheet, table.sheets = name, book.sheet_names
            return table
    except CalamineError as error:
        raise InputError(
            f"{path.name} is damaged or is not a workbook ({error}). Save it again as XLSX or CSV."
        ) from error


def check_xlsx_extent(file_name: str, archive: zipfile.ZipFile) -> None:
    """Raise InputError if a sheet of an XLSX workbook exceeds the size limits.

    A sheet is loaded as one block, so a single cell in its far corner would exhaust memory. Cells
    that have only a format are not loaded, and do not count.
    """
    from openpyxl.utils import column_index_from_string  # slow to import

    for member in archive.namelist():
        if "worksheets/" in member and member.endswith(".xml"):
            rows, columns, last_row = 0, 26, b""
            with open_member(archive, member) as xml:
                while block := xml.read(_BLOCK_BYTES):
                    block = last_row + block
                    pieces = block.split(_ROW_START)
                    filled = filter(None, map(_FILLED_ROW.match, pieces[1:]))
                    rows = max([rows, *(int(row[1]) for row in filled)])
                    letters = {name.decode() for name in _FILLED_BEYOND_Z.findall(block)}
                    columns = max([columns, *map(column_index_from_string, letters)])
                    check_shape(file_name, rows, columns)
                    last_row = _ROW_START + pieces[-1][:_BLOCK_BYTES]  # a row may span blocks


def check_extent_in_subprocess(path: Path, unpacked_bytes: int) -> None:
    """Raise InputError if an XLS or ODS workbook is damaged or exceeds the size limits."""
    try:
        with path.open("rb") as file:
            trial = subprocess.run(
                [sys.executable, "-P", str(_SIZE_CHECK)],
                stdin=file,
                capture_output=True,
                check=True,
                timeout=_TRIAL_SECONDS + unpacked_bytes / 1e6,
            )
    except subprocess.SubprocessError as error:
        raise InputError(
            f"{path.name} is damaged, has a password, or has a cell far outside its table. "
            "Save it as XLSX or CSV, with only the table and no password."
        ) from error
    for rows, columns in json.loads(trial.stdout):
        check_shape(path.name, rows, columns)


def _likeliest_sheet(book: CalamineWorkbook) -> str:
    """Return the first visible sheet with a latitude column, or else the one most like a table."""
    scores = {}
    for sheet in book.sheets_metadata:
        if sheet.visible == SheetVisibleEnum.Visible:
            rows = book.get_sheet_by_name(sheet.name).to_python(nrows=HEAD_ROWS)
            head = [[cell_text(value) for value in row] for row in rows]
            if any(candidates("lat", row) and header_score([row]) >= 2 for row in head):
                return sheet.name
            scores[sheet.name] = header_score(head), len(head)
    return max(scores, key=scores.__getitem__, default="")


def _blocks(sheet: CalamineSheet) -> Iterator[Block]:
    rows = iter(() if sheet.start is None else sheet.iter_rows())
    while texts := [[cell_text(value) for value in row] for row in islice(rows, _BLOCK_ROWS)]:
        yield Block.of_rows(texts)
