"""Reading CSV and other delimited text, a block of lines at a time.

Arrow splits a block that is strictly regular. Python's slower reader takes the
others, which may have titles, stray quotation marks or rows of several lengths.
"""

import csv
import io
import re
from collections import Counter, deque
from collections.abc import Callable, Iterator
from itertools import chain, islice
from typing import TextIO

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from jlao_core.errors import InputError
from jlao_core.inputs.grid import HEAD_ROWS, Block, header_score, table_from_blocks
from jlao_core.inputs.table import LARGEST_CSV, RawTable

_DELIMITERS = "\t;|,，"  # a comma is the likeliest to be there for another reason
_MAX_CELL_CHARACTERS = 10_000_000  # a district's outline as WKT outgrows the default
_HEAD_CHARACTERS, _BLOCK_CHARACTERS = 200_000, 2**22


def read_delimited(file_name: str, text: TextIO, report_rows: Callable[[int], None]) -> RawTable:
    """Read a stream that leaves its line ends as they are."""
    csv.field_size_limit(max(csv.field_size_limit(), _MAX_CELL_CHARACTERS))
    head = _read_lines(text, _HEAD_CHARACTERS)
    # Excel obeys this line and hides it, so it does not count as a row.
    if declared := re.match(r'"?sep=([^\r\n"])"?[,;\t]*(?:\r\n?|\n)', head, re.IGNORECASE):
        head, delimiter = head[declared.end() :], declared[1]
    else:
        delimiter = max(_DELIMITERS, key=lambda mark: _score(head[:_HEAD_CHARACTERS], mark))

    def blocks() -> Iterator[Block]:
        lines, rows, width = head or _read_lines(text, _HEAD_CHARACTERS), 0, 0
        while lines:
            report_rows(rows)
            block = _split_regular(lines, delimiter, width) or Block.of_rows(
                [*_split_any(file_name, lines, text, delimiter, rows)]
            )
            yield block
            rows, width = rows + len(block.lengths), block.lengths[-1]
            lines = _read_lines(text, _BLOCK_CHARACTERS)

    table = table_from_blocks(file_name, blocks(), LARGEST_CSV)
    table.decimal_mark = "," if delimiter == ";" else "."
    return table


def _read_lines(text: TextIO, characters: int) -> str:
    """Return so many characters and the rest of their line, or nothing at the end."""
    while lines := text.read(characters) + text.readline():
        if lines := lines.replace("\0", "").removesuffix("\x1a"):
            break
    return lines


def _score(head: str, delimiter: str) -> tuple[int, int]:
    """Score a delimiter by the known column names it gives, then by the rows of equal width."""
    reader = csv.reader(io.StringIO(head, newline=""), delimiter=delimiter, skipinitialspace=True)
    split = [row for row in islice(reader, HEAD_ROWS) if len(row) > 1]
    return header_score(split), max(Counter(map(len, split)).values(), default=0)


def _split_regular(lines: str, delimiter: str, width: int) -> Block | None:
    """Return the block, if each row has ``width`` cells and quotation marks only enclose cells."""
    if not width or not delimiter.isascii() or delimiter == " " or lines[0] == "\ufeff":
        return None
    mark, content = rf"\x{ord(delimiter):02x}", pa.scalar(lines.encode(), pa.large_binary())
    cell = rf'(?:"(?:[^"]|"")*"|[^"{mark}\r\n]*)'
    if not pc.match_substring_regex(content, rf"\A{cell}(?:[{mark}\r\n]{cell})*\z").as_py():
        return None
    names = [str(number) for number in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            content.as_buffer(),
            pyarrow.csv.ReadOptions(column_names=names),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter, newlines_in_values=True, ignore_empty_lines=False
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        )
    except pa.ArrowInvalid:
        return None
    return Block(table.columns, [width] * len(table))


def _split_any(
    file_name: str, lines: str, rest: TextIO, delimiter: str, rows_before: int
) -> Iterator[list[str]]:
    """Yield the rows, parsed strictly so that an unclosed quote cannot absorb later rows.

    The last row takes further lines from ``rest`` if one of its cells spans them.
    """
    own, last_line = io.StringIO(lines, newline="").readlines(), deque[str](maxlen=1)

    def remembered_lines() -> Iterator[str]:
        for line in chain(own, iter(lambda: _read_lines(rest, 0), "")):
            last_line.append(line)
            yield line

    reader = csv.reader(remembered_lines(), delimiter=delimiter, skipinitialspace=True, strict=True)
    row_number = rows_before
    while (lines_before := reader.line_num) < len(own):
        row_number += 1
        try:
            yield next(reader)
        except csv.Error:
            if reader.line_num > lines_before + 1 or len(last_line[0]) > _MAX_CELL_CHARACTERS:
                raise InputError(
                    f"{file_name}, row {row_number}: a cell opens with a quotation mark that is "
                    "not closed, or it never ends. Mend that cell and save the file again."
                ) from None
            yield next(csv.reader(last_line, delimiter=delimiter, skipinitialspace=True))
