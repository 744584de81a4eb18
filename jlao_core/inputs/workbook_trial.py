"""A script that opens the workbook on its standard input, and prints each sheet's size.

An XLS or ODS file is loaded whole as it is opened, and a damaged one can make the library hang
or end its process. So it is tried here first. This imports nothing of JLAO, to start quickly.
"""

import contextlib
import io
import json
import sys

from python_calamine import CalamineWorkbook

_MOST_BYTES = 4_000_000_000


def main() -> None:
    if sys.platform != "win32":
        import resource

        with contextlib.suppress(ValueError, OSError):  # macOS may refuse
            resource.setrlimit(resource.RLIMIT_AS, (_MOST_BYTES, _MOST_BYTES))
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    book = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    ends = [book.get_sheet_by_name(name).end for name in book.sheet_names]
    print(json.dumps([(row + 1, column + 1) for row, column in filter(None, ends)]))


if __name__ == "__main__":
    main()
