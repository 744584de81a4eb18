"""The columns of a log that say which district each incident lay in."""

import re

import pandas as pd

from jlao_core.errors import InputError
from jlao_core.inputs.notes import Routine
from jlao_core.inputs.reading import ColumnReader
from jlao_core.inputs.roles import CODE, DISTRICT_KINDS, candidates, words_of
from jlao_core.inputs.table import as_labels, is_blank

MOST_DISTRICTS = 1_000
_NO_DISTRICT = r"unknown|unassigned|not (?:known|geo.?coded)|\?+"
_MOST_NAMESAKES = 0.1


def read_district_columns(reader: ColumnReader, incident: pd.Series) -> pd.DataFrame:
    """By each incident's first row, its district in each such column; the likeliest comes first.

    A column that the planner named leads. Where they said that there is none, none is read.
    """
    named, rows = reader.chosen.get("district"), pd.Index(incident.unique())
    found: dict[str, pd.Series] = {}
    if named:
        reader.understood["district"] = named
        found[named] = _names_in(reader, named, incident)
        if not 1 <= (count := count_districts(found[named])) <= MOST_DISTRICTS:
            raise InputError(
                f"{reader.file.file_name}: '{named}' has {count:,} different values, so it does "
                f"not hold districts. Name a column with 1 to {MOST_DISTRICTS:,}."
            )
    elif "district" in reader.chosen:
        return pd.DataFrame(index=rows)
    others = set(candidates("district", reader.free_columns())) - {named}
    for column in sorted(filter(others.__contains__, reader.file.columns), key=_rank):
        names = _names_in(reader, column, incident)
        # Values that hardly recur may be addresses, which are never kept.
        if 2 <= count_districts(names) <= min(MOST_DISTRICTS, (names != "").sum() / 2):
            _add_column(found, column, names, reader.notes)
    return pd.DataFrame(found, rows)


def count_districts(names: pd.Series) -> int:
    return int(names[names != ""].nunique())


def describe_columns(districts: pd.DataFrame) -> str:
    """Each heading, with its number of districts."""
    return ", ".join(f"'{name}' ({count_districts(each):,})" for name, each in districts.items())


def _rank(column: str) -> tuple[int, bool]:
    """Its kind of district, and whether it holds codes."""
    words = words_of(column)
    kind = next(rank for rank, kind in enumerate(DISTRICT_KINDS) if re.search(kind, words))
    return kind, bool(re.search(CODE, words))


def _names_in(reader: ColumnReader, column: str, incident: pd.Series) -> pd.Series:
    cells = as_labels(reader.file.cells[column])
    is_unknown = is_blank(cells) | cells.str.fullmatch(_NO_DISTRICT, case=False)
    names = cells.mask(is_unknown).groupby(incident).first().fillna("")
    usual: dict[str, str] = {}
    spellings = {
        name: usual.setdefault(name.casefold(), name) for name in names.value_counts().index
    }
    if 1 < len(usual) < len(spellings) <= MOST_DISTRICTS:
        reader.notes.append(f"In '{column}', names that differ only in capitals are one district.")
    return names.map(spellings).astype("str")


def _add_column(
    found: dict[str, pd.Series], column: str, names: pd.Series, notes: list[str]
) -> None:
    """Unless it only repeats one that is ``found``, as a borough's code repeats its name."""
    kind, is_code = _rank(column)
    for other in candidates("district", found):
        known = found[other]
        pairs = pd.DataFrame({"known": known, "new": names})[(known != "") & (names != "")]
        is_as_full = len(pairs) >= 0.99 * (names != "").sum()
        pairs = pairs.drop_duplicates()
        if _rank(other)[0] != kind or not (is_as_full and pairs.new.is_unique):
            continue
        namesakes = pairs.known[pairs.known.duplicated()]
        if namesakes.empty:
            return
        if is_code and len(namesakes) <= max(1, _MOST_NAMESAKES * len(pairs)):
            is_shared = known.isin(namesakes) & (names != "")
            found[other] = known.mask(is_shared, known + " (" + names + ")")
            notes.append(
                Routine(f"In '{other}', districts that share a name are told apart by '{column}'.")
            )
            return
    found[column] = names
