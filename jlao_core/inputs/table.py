"""The text table that every format is read into, its size limits, and messages about its rows."""

import datetime
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from jlao_core.errors import InputError


class Shape(NamedTuple):
    rows: int
    columns: int
    cells: int


MAX_CSV_BYTES = 2_000_000_000
MAX_FILE_BYTES = 500_000_000
MAX_MARKUP_BYTES = 150_000_000  # JSON and KML take about ten times their size in memory
LARGEST_CSV = Shape(rows=5_000_000, columns=1_000, cells=200_000_000)
LARGEST_TABLE = Shape(rows=2_000_000, columns=1_000, cells=50_000_000)

EXAMPLE_PREFIX = "Example (replace this row)"
"""The start of the name in each example row of a template."""

_SAMPLE_SIZE = 200
_BLANK = r"|na|n/a|#n/a|nan|null|none|-+|—+|/|无|未知"
_CONTROL_CODES = r"\x1b\[[0-9;]*m|[\x00-\x08\x0b\x0c\x0e-\x1f\x7f]"

_ROW_DETAILS = r" \([^()]* '.*'\)$| '.*'(?= [a-z])|, [\d.,]+ k?m from .*"


class RowProblem(NamedTuple):
    """A row's number, and the reason why the row or one of its cells could not be used."""

    row: int
    reason: str


@dataclass
class RawTable:
    """One sheet or layer. ``cells`` is indexed by row number."""

    cells: pd.DataFrame
    notes: list[str] = field(default_factory=list)
    skipped: list[RowProblem] = field(default_factory=list)
    geometry: NDArray[Any] | None = None
    declared_crs: str | None = None
    decimal_mark: str | None = None
    """The likely decimal mark of a text file, or None if the format has typed numbers."""
    sheet: str | None = None
    sheets: Sequence[str] = ()
    outlines: NDArray[Any] | None = None
    """The polygons of features that also have a point, which is then in ``geometry``."""


class RoutineNote(str):
    """A note that only says where something came from, so that a page may fold it away."""


class WarningNote(str):
    """A note on something that looks wrong. It is shown first, and apart from the others."""


def with_prefix(prefix: str, notes: Iterable[str]) -> list[str]:
    """Return the notes under a file's name. Each keeps its kind."""
    return [type(note)(f"{prefix}: {note}") for note in notes]


def split_warnings(notes: Iterable[str]) -> tuple[list[str], list[str]]:
    """Return the warnings, and the other notes."""
    listed = list(notes)
    warnings = [note for note in listed if isinstance(note, WarningNote)]
    return [*warnings], [note for note in listed if not isinstance(note, WarningNote)]


class CrsNeededError(InputError):
    """The coordinate system must be given as ``crs``.

    ``choices`` maps each answer to its label. It is empty where any EPSG code may be the answer.
    ``sample`` is one position of the file, as written.
    """

    def __init__(
        self, message: str, sample: tuple[float, float], choices: Mapping[str, str] | None = None
    ) -> None:
        super().__init__(message)
        self.sample = sample
        self.choices = dict(choices or {})


class ColumnsNeededError(InputError):
    """Columns must be named in ``columns``. ``preview`` holds the file's first rows."""

    def __init__(self, message: str, cells: pd.DataFrame, sheets: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.columns: list[str] = list(cells.columns)
        self.preview: pd.DataFrame = cells.head()
        self.sheets = list(sheets)


class DateOrderNeededError(InputError):
    """Dates can be read in several ways. ``choices`` maps each ``date_order`` to its label."""

    def __init__(self, message: str, sample: str, choices: Mapping[str, str]) -> None:
        super().__init__(message)
        self.sample = sample
        self.choices = dict(choices)


def check_bytes(file_name: str, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(
            f"{file_name} holds {size / 1e6:,.0f} MB, and the limit for its format is "
            f"{limit / 1e6:,.0f} MB. Save fewer years or fewer columns, as CSV."
        )


def check_shape(file_name: str, rows: int, columns: int, largest: Shape | None = None) -> None:
    counts = rows, columns, rows * columns
    for count, limit, what in zip(counts, largest or LARGEST_TABLE, Shape._fields, strict=True):
        if count > limit:
            raise InputError(
                f"{file_name} has more than {limit:,} {what}, which is the limit. "
                "Delete the rows and columns that are not needed."
            )


def choose_sheet(file_name: str, sheets: Sequence[str], asked: str | None, default: str) -> str:
    """Return the sheet, layer or zip member to read. Raise InputError if ``asked`` is absent."""
    if asked is not None and asked not in sheets:
        raise InputError(
            f"{file_name} has no sheet or layer '{asked}'. Choose one of: {some_of(sheets, 20)}."
        )
    return default if asked is None else asked


def sheet_notes(table: RawTable, asked: str | None) -> list[str]:
    others = [name for name in table.sheets if name != table.sheet]
    if asked or not others:
        return []
    return [f"Only '{table.sheet}' was read. The file also holds: {some_of(others)}."]


def cell_text(value: object) -> str:
    """Return a typed value as the text that a spreadsheet would show."""
    if isinstance(value, str):
        return value
    if value is None or value is pd.NaT or value != value:
        return ""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ", "seconds")
    return str(value)


def text_frame(records: Sequence[dict[str, Any]]) -> pd.DataFrame:
    """Return the attributes of a layer's features as text, in rows numbered from 1."""
    texts = [{key: cell_text(value).strip() for key, value in row.items()} for row in records]
    return pd.DataFrame(texts, index=range(1, len(texts) + 1), dtype="str").fillna("")


def by_distinct(cells: pd.Series, convert: Callable[[pd.Series], pd.Series]) -> pd.Series:
    """Return ``convert(cells)``, having converted each distinct text only once."""
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    converted = convert(pd.Series(distinct, name=cells.name).astype("str"))
    return converted.take(codes).set_axis(cells.index)


def first_filled(cells: pd.Series, groups: pd.Series) -> pd.Series:
    """Return each group's first text that is not empty, or else an empty one."""
    rows = pd.Series(np.arange(len(cells))).where((cells != "").to_numpy())
    first = rows.groupby(groups.to_numpy()).first().fillna(-1).astype(int)
    return pd.Series(
        cells.array.take(first.to_numpy(), allow_fill=True, fill_value=""), first.index
    )


def composed(cells: pd.Series, form: Literal["NFC", "NFKC"]) -> pd.Series:
    """Return the texts in a Unicode normal form. That is slow, and ASCII does not need it."""
    return cells if cells.str.isascii().all() else cells.str.normalize(form)


def is_blank(cells: pd.Series) -> pd.Series:
    """Return which cells mean a missing number or date. Do not use it for names, such as "NA"."""
    return cells.str.fullmatch(f"(?:{_BLANK})", case=False)


def as_labels(cells: pd.Series) -> pd.Series:
    """Make labels that look alike equal, and drop control codes, which no export can hold."""

    def clean(texts: pd.Series) -> pd.Series:
        visible = texts.str.replace(_CONTROL_CODES, "", regex=True).str.replace("\xa0", " ")
        return composed(visible, "NFC").str.strip()

    return by_distinct(cells, clean)


def sample_of(cells: pd.Series) -> pd.Series:
    """Return a few hundred filled cells, evenly spread over a column."""
    rows = np.flatnonzero(cells != "")
    spread = cells.iloc[rows[:: max(1, len(rows) // (10 * _SAMPLE_SIZE))]]
    filled = spread[~is_blank(spread)]
    return filled.iloc[:: max(1, len(filled) // _SAMPLE_SIZE)]


def some_of(values: Iterable[object], limit: int = 8) -> str:
    """List the first few values and count the rest, for a message."""
    listed = list(values)
    shown = ", ".join(str(value)[:60] for value in listed[:limit])
    return shown if len(listed) <= limit else f"{shown} and {len(listed) - limit:,} more"


def rows_text(rows: Iterable[int]) -> str:
    listed = list(rows)
    return f"{'row' if len(listed) == 1 else 'rows'} {some_of(listed)}"


def group_by_reason(problems: Iterable[tuple[int, str]]) -> dict[str, list[int]]:
    """Group the rows by their reason without its details, with the largest group first."""
    groups = defaultdict(list)
    for row, reason in problems:
        groups[_without_row_details(reason)].append(row)
    return dict(sorted(groups.items(), key=lambda group: -len(group[1])))


def describe_problems(problems: Sequence[tuple[int, str]]) -> list[str]:
    """Return a line for each reason, with details if it applies to only one row."""
    lines = []
    for reason, rows in group_by_reason(problems).items():
        if len(rows) == 1:
            lines += [
                f"row {row}: {text}"
                for row, text in problems
                if row == rows[0] and _without_row_details(text) == reason
            ]
        else:
            lines.append(f"{len(rows):,} rows ({some_of(rows, 3)}): {reason}")
    return lines


def _without_row_details(reason: str) -> str:
    return re.sub(_ROW_DETAILS, "", reason, count=1, flags=re.DOTALL)
