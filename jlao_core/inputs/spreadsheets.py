"""Reading CSV and other delimited text, and XLSX, XLS and ODS workbooks."""

import csv
import json
import re
import subprocess
import sys
import zipfile
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice, zip_longest
from pathlib import Path

import pandas as pd
from openpyxl.utils import column_index_from_string
from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetVisibleEnum

from jlao_core.errors import InputError
from jlao_core.files import open_member
from jlao_core.inputs.column_names import candidates, count_known
from jlao_core.inputs.table import RawTable, RowProblem, cell_text, check_shape, choose_sheet

_HEAD_ROWS = 50
_CHUNK_ROWS = 20_000
_LIKE_A_COORDINATE = re.compile(r"\d[.,]\d\d|^\d{5,}$|\d ?[°度]")

_DELIMITERS = "\t;|,，"  # a comma is the likeliest to be there for another reason
_LINE = re.compile(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")
_MAX_CELL_CHARACTERS = 10_000_000  # a district's outline as WKT outgrows the default

_ROW_START = b'row r="'
_FILLED_ROW = re.compile(rb'(\d{1,9})".*?<(?:\w+:)?(?:v|is)[ >]', re.DOTALL)
_FILLED_BEYOND_Z = re.compile(rb' r="([A-Z]{2,3})\d+"[^>/]*>(?!\s*</)')
_BLOCK_BYTES = 1 << 24
_SIZE_CHECK = Path(__file__).with_name("workbook_size_check.py")
_TRIAL_SECONDS = 30  # and one more for each megabyte, unpacked


def read_delimited(file_name: str, text: str) -> RawTable:
    csv.field_size_limit(max(csv.field_size_limit(), _MAX_CELL_CHARACTERS))
    text = text.replace("\0", "").removesuffix("\x1a")
    # Excel obeys this line and hides it, so it does not count as a row.
    if declared := re.match(r'"?sep=([^\r\n"])"?[,;\t]*(?:\r\n?|\n)', text, re.IGNORECASE):
        text, delimiter = text[declared.end() :], declared[1]
    else:
        delimiter = max(_DELIMITERS, key=lambda mark: _delimiter_score(text[:200_000], mark))
    table = _table_from_rows(file_name, _delimited_rows(file_name, text, delimiter))
    table.decimal_mark = "," if delimiter == ";" else "."
    return table


def _delimiter_score(text: str, delimiter: str) -> tuple[int, int]:
    """Score a delimiter by the known column names it gives, then by the rows of equal width."""
    reader = csv.reader(_lines(text), delimiter=delimiter, skipinitialspace=True)
    split = [row for row in islice(reader, _HEAD_ROWS) if len(row) > 1]
    return _header_score(split), max(Counter(map(len, split)).values(), default=0)


def _lines(text: str) -> Iterator[str]:
    return (line[0] for line in _LINE.finditer(text))


def _header_score(head: Sequence[Sequence[str]]) -> int:
    """Return the largest number of known column names in any of these rows."""
    return max(map(_known_names, head), default=0)


def _known_names(row: Sequence[str]) -> int:
    return 0 if _holds_data(row) else count_known(row)


def _holds_data(row: Sequence[str]) -> bool:
    return any(_LIKE_A_COORDINATE.search(cell) for cell in row)


def _delimited_rows(file_name: str, text: str, delimiter: str) -> Iterator[list[str]]:
    """Yield the rows, parsed strictly so that an unclosed quote cannot absorb later rows."""
    last_line: deque[str] = deque(maxlen=1)

    def remembered_lines() -> Iterator[str]:
        for line in _lines(text):
            last_line.append(line)
            yield line

    reader = csv.reader(remembered_lines(), delimiter=delimiter, skipinitialspace=True, strict=True)
    row_number = 0
    while True:
        row_number += 1
        first_line = reader.line_num + 1
        try:
            yield next(reader)
        except StopIteration:
            return
        except csv.Error:
            if reader.line_num > first_line or len(last_line[0]) > _MAX_CELL_CHARACTERS:
                raise InputError(
                    f"{file_name}, row {row_number}: a cell opens with a quotation mark that is "
                    "not closed, or it never ends. Mend that cell and save the file again."
                ) from None
            yield next(csv.reader(last_line, delimiter=delimiter, skipinitialspace=True))


def read_workbook(path: Path, sheet: str | None) -> RawTable:
    try:
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
            name = choose_sheet(path.name, book.sheet_names, sheet, sheet or _likeliest_sheet(book))
            table = _table_from_rows(path.name, _sheet_rows(book.get_sheet_by_name(name)))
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
            rows = book.get_sheet_by_name(sheet.name).to_python(nrows=_HEAD_ROWS)
            head = [[cell_text(value) for value in row] for row in rows]
            if any(candidates("lat", row) and _header_score([row]) >= 2 for row in head):
                return sheet.name
            scores[sheet.name] = _header_score(head), len(head)
    return max(scores, key=scores.__getitem__, default="")


def _sheet_rows(sheet: CalamineSheet) -> Iterator[list[str]]:
    if sheet.start is not None:
        for row in sheet.iter_rows():
            yield [cell_text(value) for value in row]


def _table_from_rows(file_name: str, rows: Iterable[Sequence[str]]) -> RawTable:
    """Build a table from every row of a sheet, empty ones included."""
    grid, lengths = _read_grid(file_name, rows)
    grid = grid[(grid != "").any(axis="columns")]
    if grid.empty:
        raise InputError(f"{file_name} is empty. Save it again, or start from a template.")
    head = grid.head(_HEAD_ROWS).to_numpy().tolist()
    start, has_header = _find_start(head)
    table = RawTable(grid.iloc[start + has_header :])
    if start:
        table.notes.append(
            f"The table begins at row {grid.index[start]}; the text above it was taken as a title."
        )
    if has_header:
        _skip_overlong_rows(table, lengths[grid.index[start] - 1])
    else:
        table.notes.append("There is no header row, so the columns are called Column 1, 2, ...")
    names = head[start] if has_header else [""] * grid.shape[1]
    used = [i for i, name in enumerate(names) if name or (table.cells[i] != "").any()]
    table.cells = table.cells[used].set_axis(distinct_names(names, used), axis="columns")
    return table


def distinct_names(names: Sequence[str], used: Sequence[int]) -> list[str]:
    """Return unique names for the ``used`` columns, numbering repeated and empty ones."""
    seen: Counter[str] = Counter()
    distinct = []
    for i in used:
        name = " ".join(names[i].split()) or f"Column {i + 1}"
        while seen[name]:
            seen[name] += 1
            name = f"{name} ({seen[name]})"
        seen[name] += 1
        distinct.append(name)
    return distinct


def _read_grid(file_name: str, rows: Iterable[Sequence[str]]) -> tuple[pd.DataFrame, list[int]]:
    """Return the cells and each row's length, reading in chunks to save memory."""
    remaining = iter(rows)
    chunks: list[pd.DataFrame] = []
    lengths: list[int] = []
    width = 0
    while chunk := list(islice(remaining, _CHUNK_ROWS)):
        lengths.extend(map(len, chunk))
        width = max(width, *lengths[-len(chunk) :])
        check_shape(file_name, len(lengths), width)
        columns = enumerate(zip_longest(*chunk, fillvalue=""))
        stripped = {i: pd.Series(column, dtype="str").str.strip() for i, column in columns}
        chunks.append(pd.DataFrame(stripped, index=range(len(chunk))))
    grid = pd.concat(chunks).fillna("") if chunks else pd.DataFrame()
    return grid.set_axis(range(1, len(grid) + 1)), lengths


def _find_start(head: list[list[str]]) -> tuple[int, bool]:
    """Return the index of the table's first row, and whether that row is a header."""
    known = [_known_names(row) for row in head]
    if max(known) >= 2:
        return known.index(max(known)), True
    filled = [sum(map(bool, row)) for row in head]
    wide = [i for i, count in enumerate(filled) if count > max(filled) / 2]
    first_data = next((i for i in wide if _holds_data(head[i])), None)
    if first_data is None:
        return wide[0], True
    above = [i for i in wide if i < first_data]
    if not above:
        return first_data, False
    return max(above, key=lambda i: (filled[i], known[i], i)), True


def _skip_overlong_rows(table: RawTable, header_length: int) -> None:
    """Skip rows longer than the header, in which an unquoted separator has shifted the cells."""
    overlong = (table.cells.iloc[:, header_length:] != "").any(axis="columns")
    reason = "it has more cells than the header; put quotes round a cell that holds the separator"
    table.skipped += [RowProblem(row, reason) for row in table.cells.index[overlong].tolist()]
    table.cells = table.cells[~overlong]
