"""Recognising a column's role by its heading, with the words of ``vocabulary/columns.toml``."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

from jlao_core.errors import InputError
from jlao_core.inputs.table import ColumnsNeededError, RawTable, some_of
from jlao_core.inputs.vocabulary import any_of, load_vocabulary

Columns = Mapping[str, str | None]
"""The column for each role. None means that the file has no column for the role."""


ADDRESS = r"street|road|addr|city|county|town|ward|borough|district|state|地址"
ROUNDED = r"round(ed)?\b|approx|coarse|masked|anonym|obfusc"
CODE = r"\b(code|cd|cod|codigo|id|key|no|nr|num|number)\b|代码|编[码号]"

_WORDS = load_vocabulary("columns")
_ROLES: dict[str, dict[str, Any]] = _WORDS["roles"]
_SECONDARY = any_of(_WORDS["secondary"])

DISTRICT_KINDS: tuple[str, ...] = tuple(_ROLES["district"]["patterns"])
ROLES: dict[str, str] = {role: known["label"] for role, known in _ROLES.items()}
"""Each role that a column can have, with its label."""


def words_of(name: str) -> str:
    """Return a name as lower-case words: ``FirstPump_Durée (s)`` gives ``first pump duree s``."""
    letters = unicodedata.normalize("NFKD", name[:200])
    plain = unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", letters))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain).casefold()
    return " ".join(re.findall(r"[^\W_]+", spaced))


@lru_cache(maxsize=10_000)
def bare_names(heading: str) -> tuple[str, ...]:
    """Return a heading without spaces or a unit in brackets: whole, spelled out, and its last part.

    The last part is that after the path which nested JSON puts before it.
    """
    whole = re.sub(r"[(\[（].*", "", heading)
    last = whole if " " in whole else whole.rpartition(".")[2]
    forms = words_of(whole), _spelled_out(whole), words_of(last)
    return tuple(each.replace(" ", "") for each in forms)


def _spelled_out(heading: str) -> str:
    return " ".join(_WORDS["abbreviations"].get(word, word) for word in words_of(heading).split())


def candidates(role: str, columns: Iterable[str]) -> list[str]:
    """Return the columns whose names suit a role, best first."""
    ranks = {column: rank for column in columns if (rank := _rank(role, column))}
    return sorted(ranks, key=ranks.__getitem__)


@lru_cache(maxsize=100_000)
def _rank(role: str, heading: str) -> tuple[bool, int] | None:
    known, words = _ROLES[role], _spelled_out(heading)
    names, is_secondary = known.get("names", []), bool(re.search(_SECONDARY, words))
    is_excluded = re.search(any_of(known.get("excluded", ())), words)
    for bare in bare_names(heading)[: 2 if is_excluded else 3]:
        if bare in names:
            return is_secondary, names.index(bare)
    for rank, key in enumerate(("patterns", "last_resort"), len(names)):
        if not is_excluded and re.search(any_of(known.get(key, ())), words):
            return is_secondary, rank
    return None


def count_known(cells: Iterable[str]) -> int:
    """Count the roles that a row's cells name, as a measure of how likely it is a header."""
    short = [cell for cell in cells if 0 < len(cell) <= 40][:100]
    roles = (role for role, known in _ROLES.items() if not known.get("is_weak"))
    return len({tuple(candidates(role, short)[:1]) for role in roles} - {()})


def existing_column(file_name: str, table: RawTable, asked: str) -> str:
    """Return the table's column with that name, ignoring letter case and spacing."""
    columns: list[str] = list(table.cells.columns)
    alike = [column for column in columns if column.casefold().split() == asked.casefold().split()]
    if not alike:
        raise ColumnsNeededError(
            f"{file_name} has no column '{asked}'. Its columns are: {some_of(columns, 40)}.",
            table.cells,
            table.sheets,
        )
    return asked if asked in alike else alike[0]


def check_roles(roles: Iterable[str]) -> None:
    for role in roles:
        if role not in ROLES:
            raise InputError(f"'{role}' is not a column's role. Use one of: {', '.join(ROLES)}.")


def checked_choices(
    file_name: str, table: RawTable, columns: Columns | None
) -> dict[str, str | None]:
    """Validate the planner's choice of columns, and return it in the file's spelling."""
    check_roles(columns or {})
    return {
        role: existing_column(file_name, table, column) if column else None
        for role, column in (columns or {}).items()
    }
