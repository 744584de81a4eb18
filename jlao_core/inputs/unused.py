"""Saying which columns were passed over although they seem to matter."""

import re
from collections import defaultdict

import pandas as pd

from jlao_core.inputs import dates
from jlao_core.inputs.categories import has_known_words
from jlao_core.inputs.log_terms import STEPS
from jlao_core.inputs.log_times import looks_dated
from jlao_core.inputs.notes import Routine
from jlao_core.inputs.reading import ColumnReader
from jlao_core.inputs.roles import ROLES, candidates, words_of
from jlao_core.inputs.table import sample_of, some_of

_MOST_NAMED = 30
_USUALLY_SPARE = ("dates or times", "categories")  # a log has several of each
_TIME_WORDS = r"date\b|\btime|stamp|dt ?tm|duration|minutes|seconds|arriv|时[间长刻]|日期"
_CATEGORY_WORDS = r"\btype\b|category|\bgroup\b|类型|类别"
_LOSS_WORDS = r"loss|damage|损失|schaden|dommage|perdida|prejuizo"
_UNIT_WORDS = r"\b((engine|ladder|truck|pump|resource)s?|units|vehicles|unit (id|type|name))\b"
_COUNT_NAMES = (
    r"(num(ber)? (of )?|total )?(count|calls|incidents|fires)( count)?|(call|incident|fire) count"
    r"|次数|起数|数量|anzahl|cantidad|quantidade"
)


def unused_column_notes(reader: ColumnReader) -> list[str]:
    # Serving for names, only because its values differ, is no use of what a column says.
    used = {
        column
        for role, column in reader.understood.items()
        if role != "name" or role in reader.chosen or candidates(role, [column])
    } | {*reader.further_columns}
    notes = [
        f"'{column}' was named for '{ROLES[role]}', but is not used: this file has no need of it."
        for role, column in reader.chosen.items()
        if column and column not in used
    ]
    by_look = defaultdict(list)
    for column in reader.free_columns():
        sample = sample_of(reader.file.cells[column])
        if column not in used and len(sample) and (look := _look(column, sample)):
            by_look[look].append(f"'{column}'")
    for look, columns in by_look.items():
        note = f"Not used, though they look like {look}: {some_of(columns, _MOST_NAMED)}."
        notes.append(Routine(note) if look in _USUALLY_SPARE else note)
    return notes


def _look(column: str, sample: pd.Series) -> str | None:
    def is_named(pattern: str, *roles: str) -> bool:
        return bool(re.search(pattern, words_of(column))) or any(
            candidates(role, [column]) for role in roles
        )

    if is_named(_LOSS_WORDS, "weight"):
        return "losses"
    if (
        (
            is_named(_TIME_WORDS, "date", "time", "response", *STEPS)
            and sample.str.contains("[0-9]").any()
        )
        or looks_dated(column, sample)
        or dates.are_clocks(sample)
    ):
        return "dates or times"
    if is_named(_CATEGORY_WORDS, "category", "level") or has_known_words(sample):
        return "categories"
    if is_named(_UNIT_WORDS, "unit", "unit_type", "units"):
        return "vehicles that went"
    if re.fullmatch(_COUNT_NAMES, words_of(column)) and sample.str.fullmatch("[0-9.]+").all():
        return "numbers of calls, so a row counts as one"
    return None
