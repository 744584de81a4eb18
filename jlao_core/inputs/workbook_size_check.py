"""A script that opens the workbook on its standard input, and prints each sheet's size.

Opening an XLS or ODS file loads all of it, and a damaged one can make the library hang or crash, so
it is first opened in a subprocess. The script imports nothing from JLAO, to start quickly.
"""

import contextlib
import io
import json
import sys

from python_calamine import CalamineWorkbook

_MAX_MEMORY_BYTES = 4_000_000_000


def _print_sheet_sizes() -> None:
    if sys.platform != "win32":
        import resource

        with contextlib.suppress(ValueError, OSError):  # macOS may refuse
            resource.setrlimit(resource.RLIMIT_AS, (_MAX_MEMORY_BYTES, _MAX_MEMORY_BYTES))
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    book = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    ends = [book.get_sheet_by_name(name).end for name in book.sheet_names]
    print(json.dumps([(row + 1, column + 1) for row, column in filter(None, ends)]))


if __name__ == "__main__":
    _print_sheet_sizes()
