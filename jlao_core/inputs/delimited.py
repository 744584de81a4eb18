"""CSV, TSV and their kin."""

import csv
import re
from collections import Counter, deque
from collections.abc import Iterator
from itertools import islice

from jlao_core.errors import InputError
from jlao_core.inputs.grid import HEAD_ROWS, header_score, table_from_rows
from jlao_core.inputs.table import RawTable

_DELIMITERS = "\t;|,，"  # a comma is the likeliest to be there for another reason
_LINE = re.compile(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")
_MAX_CELL_CHARACTERS = 10_000_000  # a district's outline as WKT outgrows the default


def read_delimited(file_name: str, text: str) -> RawTable:
    csv.field_size_limit(max(csv.field_size_limit(), _MAX_CELL_CHARACTERS))
    text = text.replace("\0", "").removesuffix("\x1a")
    # Excel obeys this line and hides it, so it does not count as a row.
    if declared := re.match(r'"?sep=([^\r\n"])"?[,;\t]*(?:\r\n?|\n)', text, re.IGNORECASE):
        text, delimiter = text[declared.end() :], declared[1]
    else:
        delimiter = max(_DELIMITERS, key=lambda mark: _fit(text[:200_000], mark))
    table = table_from_rows(file_name, _rows(file_name, text, delimiter))
    table.decimal_mark = "," if delimiter == ";" else "."
    return table


def _lines(text: str) -> Iterator[str]:
    return (line[0] for line in _LINE.finditer(text))


def _fit(text: str, delimiter: str) -> tuple[int, int]:
    """How well a delimiter splits the first rows: into known names, then into equal widths."""
    reader = csv.reader(_lines(text), delimiter=delimiter, skipinitialspace=True)
    split = [row for row in islice(reader, HEAD_ROWS) if len(row) > 1]
    return header_score(split), max(Counter(map(len, split)).values(), default=0)


def _rows(file_name: str, text: str, delimiter: str) -> Iterator[list[str]]:
    """Read strictly, because a lenient reader lets one stray quote swallow the rows after it."""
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
