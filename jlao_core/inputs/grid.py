"""Joining a sheet's rows into a grid of text, and finding the table's title and header in it."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import zip_longest
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from jlao_core.errors import InputError
from jlao_core.inputs.column_names import count_known
from jlao_core.inputs.table import RawTable, RowProblem, Shape, check_shape

HEAD_ROWS = 50
_LIKE_A_COORDINATE = re.compile(r"\d[.,]\d\d|^\d{5,}$|\d ?[°度]")
_LONG_BLOCK_ROWS, _MOST_DISTINCT = 5_000, 0.25
_EXCERPT_VALUES = 500


class Block(NamedTuple):
    """Consecutive rows of a sheet, empty ones included."""

    columns: list[pa.ChunkedArray]
    lengths: list[int]
    """The number of cells that each row has."""

    @classmethod
    def of_rows(cls, rows: Sequence[Sequence[str]]) -> "Block":
        columns = zip_longest(*rows, fillvalue="")
        return cls(
            [pa.chunked_array([each], pa.large_string()) for each in columns], [*map(len, rows)]
        )


class _CompactCells(pd.DataFrame):  # type: ignore[misc]
    """Cells with categorical columns, which ``cells[name]`` gives out as plain text.

    Other accessors, such as ``iloc`` and ``items``, return them as they are stored.
    """

    @property
    def _constructor(self) -> type["_CompactCells"]:
        return _CompactCells

    def __getitem__(self, key: object) -> pd.Series | pd.DataFrame:
        found = super().__getitem__(key)
        if not (isinstance(found, pd.Series) and isinstance(found.dtype, pd.CategoricalDtype)):
            return found
        return pd.Series(found.cat.categories.array.take(found.array.codes), found.index, name=key)


def excerpt(cells: pd.DataFrame) -> pd.DataFrame:
    """Return enough rows of a long table to show its columns, with each value of a short list."""
    if not isinstance(cells, _CompactCells):
        return cells
    coded = (column for _, column in cells.items() if column.dtype == "category")
    firsts = (np.flatnonzero(~column.duplicated())[:_EXCERPT_VALUES] for column in coded)
    spread = np.arange(0, len(cells), len(cells) // _LONG_BLOCK_ROWS + 1)
    return cells.iloc[np.unique(np.concatenate([spread, *firsts]))]


def header_score(head: Sequence[Sequence[str]]) -> int:
    """Return the largest number of known column names in any of these rows."""
    return max(map(_known_names, head), default=0)


def _known_names(row: Sequence[str]) -> int:
    return 0 if _holds_data(row) else count_known(row)


def _holds_data(row: Sequence[str]) -> bool:
    return any(_LIKE_A_COORDINATE.search(cell) for cell in row)


def table_from_blocks(file_name: str, blocks: Iterable[Block], largest: Shape) -> RawTable:
    grid, lengths = _join(file_name, blocks, largest)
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


def _join(
    file_name: str, blocks: Iterable[Block], largest: Shape
) -> tuple[pd.DataFrame, list[int]]:
    """Return the stripped cells and each row's length.

    In a long sheet, a column that repeats a few texts is categorical, which halves a log's memory.
    """
    columns: list[list[pa.Array]] = []
    repeats: dict[int, bool] = {}
    lengths: list[int] = []
    for block in blocks:
        rows, width = len(block.lengths), max(len(columns), len(block.columns))
        check_shape(file_name, len(lengths) + rows, width, largest)
        columns += [_blanks(len(lengths)).chunks for _ in range(width - len(columns))]
        for i, (chunks, cells) in enumerate(zip_longest(columns, block.columns)):
            cells = _blanks(rows) if cells is None else pc.utf8_trim_whitespace(cells)
            if i not in repeats and rows >= _LONG_BLOCK_ROWS:
                repeats[i] = len(cells.unique()) <= _MOST_DISTINCT * rows
            chunks += (cells.dictionary_encode() if repeats.get(i) else cells).chunks
        lengths += block.lengths
    arrays = {i: _join_column(columns.pop(0), repeats.get(i, False)) for i in range(len(columns))}
    pa.default_memory_pool().release_unused()
    frame = _CompactCells if any(repeats.values()) else pd.DataFrame
    return frame(arrays, pd.RangeIndex(1, len(lengths) + 1), copy=False), lengths


def _blanks(count: int) -> pa.ChunkedArray:
    return pa.chunked_array([pa.repeat(pa.scalar("", pa.large_string()), count)])


def _join_column(chunks: list[pa.Array], is_categorical: bool) -> pd.api.extensions.ExtensionArray:
    if not is_categorical:
        return pd.array(pa.concat_arrays(chunks), "str")
    coded = pa.chunked_array([pc.dictionary_encode(each) for each in chunks]).to_pandas().array
    return coded.set_categories(pd.Index(sorted({"", *coded.categories}), dtype="str"))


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
