"""Finding the table in a sheet: below its titles, without its empty rows and columns."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import islice, zip_longest

import pandas as pd

from jlao_core.errors import InputError
from jlao_core.inputs.roles import count_known
from jlao_core.inputs.table import RawTable, RowProblem, check_shape

HEAD_ROWS = 50
_CHUNK_ROWS = 20_000
_LIKE_A_COORDINATE = re.compile(r"\d[.,]\d\d|^\d{5,}$|\d ?[°度]")


def table_from_rows(file_name: str, rows: Iterable[Sequence[str]]) -> RawTable:
    """Build a table from every row of a sheet, empty ones included."""
    grid, lengths = _read_grid(file_name, rows)
    grid = grid[(grid != "").any(axis="columns")]
    if grid.empty:
        raise InputError(f"{file_name} is empty. Save it again, or start from a template.")
    head = grid.head(HEAD_ROWS).to_numpy().tolist()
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


def header_score(head: Sequence[Sequence[str]]) -> int:
    """How many known column names the most header-like row holds."""
    return max(map(_known_names, head), default=0)


def _known_names(row: Sequence[str]) -> int:
    return 0 if _holds_data(row) else count_known(row)


def _holds_data(row: Sequence[str]) -> bool:
    return any(_LIKE_A_COORDINATE.search(cell) for cell in row)


def _read_grid(file_name: str, rows: Iterable[Sequence[str]]) -> tuple[pd.DataFrame, list[int]]:
    """Pack the rows a chunk at a time, since Python's own strings take several times the room."""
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
    """Where the table begins, and whether that row is a header."""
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
    """A separator inside an unquoted cell shifts every later cell, so none can be trusted."""
    overlong = (table.cells.iloc[:, header_length:] != "").any(axis="columns")
    reason = "it has more cells than the header; put quotes round a cell that holds the separator"
    table.skipped += [RowProblem(row, reason) for row in table.cells.index[overlong].tolist()]
    table.cells = table.cells[~overlong]


def distinct_names(names: Sequence[str], used: Sequence[int]) -> list[str]:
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
