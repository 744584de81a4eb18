"""Reading what a station file says of turnouts, crews, neighbours and the costs of buildings."""

import re
from collections.abc import Mapping
from typing import TypeVar

import pandas as pd

from jlao_core.inputs import ColumnsNeededError
from jlao_core.inputs.column_names import words_of
from jlao_core.inputs.log_columns import scale_in
from jlao_core.inputs.log_times import read_minutes
from jlao_core.inputs.points import ColumnReader, has_numbers
from jlao_core.inputs.table import is_blank, rows_text
from jlao_core.inputs.vocabulary import any_of, load_vocabulary

_T = TypeVar("_T")

_LONGEST_TURNOUT_MINUTES = 60
_CREWS = {
    "full-time": r"full ?time|(mostly |all )?career|whole ?time|paid|professional|permanent|wds"
    r"|composite|combination|beruf\w*|专职",
    "on-call": r"(paid )?on ?call|retained|part ?time|rds|call",
    "volunteer": r"(mostly |all )?vol(unteers?|untary|untari[oa]s?|ontaires?)?|freiwillig\w*|志愿",
}
_OWNERS = {
    True: r"neighbou?r(s|ing)?|(mutual|auto(matic)?) aid|other|external",
    False: r"own|ours?|internal",
}
_YES_OR_NO = {True: r"yes|y|true|1( 0)?|x", False: r"no|n|false|0( 0)?"}
_NAMES_A_CREW = r"\bcrew(ing)?( type| kind)?$|kind of crew|duty system|staffing (type|model)"
_NAMES_A_NEIGHBOUR = r"neighbou?r$|^mutual aid$"
NO_STATION = any_of(load_vocabulary("vehicles")["no_station"])
_SHIFT = r"(?i)shift|watch|platoon|^[a-z]$"


def read_details(reader: ColumnReader) -> dict[str, pd.Series]:
    """Return those of the sites' optional columns that the file has. Prices are in plain money."""
    found = {
        "turnout_minutes": _read_turnouts(reader),
        "crew": _read_crews(reader),
        "is_neighbour": _read_neighbours(reader),
        "price": _read_money(reader, "price"),
        "running_cost": _read_money(reader, "running_cost"),
        "life_years": _read_lives(reader),
    }
    return {name: values for name, values in found.items() if values is not None}


def _read_turnouts(reader: ColumnReader) -> pd.Series | None:
    if (cells := reader.take("turnout")) is None:
        return None
    minutes = read_minutes(reader, cells, None)
    is_valid = minutes.between(0, _LONGEST_TURNOUT_MINUTES)
    remedy = f"Give 0 to {_LONGEST_TURNOUT_MINUTES} minutes, or leave it blank for its crew's"
    _refuse_unless(reader, cells, is_valid, "turnout", remedy)
    return minutes


def _read_crews(reader: ColumnReader) -> pd.Series | None:
    def suits(sample: pd.Series) -> bool:
        is_known, words = _meanings(sample, _CREWS).notna(), words_of(str(sample.name))
        if re.search(_NAMES_A_CREW, words) and not is_known.any():
            return not (has_numbers(sample) or sample.str.contains(_SHIFT).any())
        # A column such as "Type" may describe something else, and share a word by chance.
        return bool(is_known.mean() >= 0.5 if words == "type" else is_known.any())

    if (cells := reader.take("crew", suits)) is None:
        return None
    cells = cells.mask(cells.map(words_of).str.contains(NO_STATION), "")
    crews = _meanings(cells, _CREWS)
    _refuse_unless(
        reader, cells, crews.notna(), "kind of crew", f"Write one of {', '.join(_CREWS)}"
    )
    return crews.fillna("full-time")


def _read_neighbours(reader: ColumnReader) -> pd.Series | None:
    def read(cells: pd.Series) -> pd.Series:
        is_flag = re.search(_NAMES_A_NEIGHBOUR, words_of(str(cells.name)))
        owners = _meanings(cells, _OWNERS)
        return owners.where(owners.notna(), _meanings(cells, _YES_OR_NO)) if is_flag else owners

    def suits(sample: pd.Series) -> bool:
        # In a list of agencies by name, "Other" does not say which of them is the city's own.
        owners = read(sample[sample.map(words_of) != "other"])
        may_be_of_land = "owner" in words_of(str(sample.name))  # such as "own" or "lease"
        return bool((owners.eq(True) if may_be_of_land else owners.notna()).any())

    if (cells := reader.take("neighbour", suits)) is None:
        return None
    _refuse_unless(reader, cells, read(cells).notna(), "owner", "Write own or neighbour")
    return read(cells).eq(True)


def _read_money(reader: ColumnReader, role: str) -> pd.Series | None:
    if (cells := reader.take(role, has_numbers)) is None:
        return None
    amounts, scale = reader.numbers(cells), scale_in(words_of(str(cells.name)))
    _refuse_unless(reader, cells, amounts.notna(), "cost", "Give an amount of 0 or more")
    unit = "plain money" if scale == 1 else f"units of {scale:,.0f}"
    reader.notes.append(f"'{cells.name}' was read in {unit}.")
    return amounts * scale


def _read_lives(reader: ColumnReader) -> pd.Series | None:
    if (cells := reader.take("life", has_numbers)) is None:
        return None
    years = reader.numbers(cells)
    _refuse_unless(reader, cells, years.between(1, 1_000), "life", "Give 1 to 1,000 years")
    return years


def _meanings(cells: pd.Series, patterns: Mapping[_T, str]) -> pd.Series:
    """Return the key whose pattern each cell's words match, or None."""

    def meaning(text: str) -> _T | None:
        words = words_of(text)
        return next((key for key, each in patterns.items() if re.fullmatch(each, words)), None)

    return pd.Series([meaning(text) for text in cells], cells.index, dtype=object)


def _refuse_unless(
    reader: ColumnReader, cells: pd.Series, is_valid: pd.Series, noun: str, remedy: str
) -> None:
    """Refuse a filled cell that makes no sense. Taking it as blank would change the station."""
    if len(wrong := cells[~is_valid & ~is_blank(cells)]):
        raise ColumnsNeededError(
            f"{reader.file.file_name}: '{cells.name}' has no valid {noun} in "
            f"{rows_text(wrong.index)}, such as '{wrong.iloc[0][:60]}'. {remedy}. If the column "
            "means something else, say that the file has none for this role.",
            reader.file.cells,
        )
