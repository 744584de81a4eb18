"""Workbooks: XLSX, XLS and ODS."""

import json
import re
import subprocess
import sys
import zipfile
from collections.abc import Iterator
from pathlib import Path

from openpyxl.utils import column_index_from_string
from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetVisibleEnum

from jlao_core.archives import open_member
from jlao_core.errors import InputError
from jlao_core.inputs.grid import HEAD_ROWS, header_score, table_from_rows
from jlao_core.inputs.roles import candidates
from jlao_core.inputs.table import RawTable, cell_text, check_shape, choose_sheet

_ROW_START = b'row r="'
_FILLED_ROW = re.compile(rb'(\d{1,9})".*?<(?:\w+:)?(?:v|is)[ >]', re.DOTALL)
_FILLED_BEYOND_Z = re.compile(rb' r="([A-Z]{2,3})\d+"[^>/]*>(?!\s*</)')
_BLOCK_BYTES = 1 << 24
_TRIAL = Path(__file__).with_name("workbook_trial.py")
_TRIAL_SECONDS = 30  # and one more for each megabyte, unpacked


def check_extent(file_name: str, archive: zipfile.ZipFile) -> None:
    """A sheet is loaded as one block, so a lone cell in its far corner would exhaust memory.

    Cells that have only a format are not loaded, and do not count.
    """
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
                    last_row = _ROW_START + pieces[-1][:_BLOCK_BYTES]  # it may go on in the next


def check_by_trial(path: Path, unpacked_bytes: int) -> None:
    """The same for XLS and ODS, whose extent only their reader can tell."""
    try:
        with path.open("rb") as file:
            trial = subprocess.run(
                [sys.executable, "-P", str(_TRIAL)],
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


def read_workbook(path: Path, sheet: str | None) -> RawTable:
    try:
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
            name = choose_sheet(path.name, book.sheet_names, sheet, sheet or _likeliest(book))
            table = table_from_rows(path.name, _rows(book.get_sheet_by_name(name)))
            table.sheet, table.sheets = name, book.sheet_names
            return table
    except CalamineError as error:
        raise InputError(
            f"{path.name} is damaged or is not a workbook ({error}). Save it again as XLSX or CSV."
        ) from error


def _likeliest(book: CalamineWorkbook) -> str:
    """The first visible sheet that names a coordinate, or else the most like a table."""
    scores = {}
    for sheet in book.sheets_metadata:
        if sheet.visible == SheetVisibleEnum.Visible:
            rows = book.get_sheet_by_name(sheet.name).to_python(nrows=HEAD_ROWS)
            head = [[cell_text(value) for value in row] for row in rows]
            if any(candidates("lat", row) and header_score([row]) >= 2 for row in head):
                return sheet.name
            scores[sheet.name] = header_score(head), len(head)
    return max(scores, key=scores.__getitem__, default="")


def _rows(sheet: CalamineSheet) -> Iterator[list[str]]:
    if sheet.start is not None:
        for row in sheet.iter_rows():
            yield [cell_text(value) for value in row]
