"""A file's kinds of call: the column that holds them, and the class that each seems to be."""

import re
from typing import NamedTuple

import pandas as pd

from jlao_core.inputs.call_words import ClassId, Sense, fire_at, sense_of, senses
from jlao_core.inputs.reading import ColumnReader
from jlao_core.inputs.roles import candidates, words_of
from jlao_core.inputs.table import as_labels, is_blank, sample_of

_NOT_OF_THE_CALL = (
    r"\bunit|apparatus|appliance|resource|station|address|street|disposition|action|agency|name\b"
    r"|detector|spread|cause|origin|source|location|district|area|department|brigade|地址|地点|原因"
)
_OF_THE_PLACE = r"property|premise|occupancy|building|场所|objekt"
_MOST_DETAILS = 500


class Sorted(NamedTuple):
    classes: dict[str, ClassId]
    """By label."""
    unknown: list[str]
    """The labels whose class is only assumed."""


def read_categories(reader: ColumnReader) -> tuple[pd.Series, pd.Series]:
    """Each row's category, and a detail from another column where that changes its class."""
    none = pd.Series("", reader.file.cells.index, dtype="str")
    if (column := find_category_column(reader)) is None:
        return none, none
    reader.understood["category"] = column
    category, detail = as_labels(reader.file.cells[column]), none
    sense = category.map(senses(category.unique().tolist()))
    for open_sense in ("fire", "other"):
        rows = sense == open_sense
        if rows.any() and (found := _find_detail(reader, rows, open_sense)) is not None:
            detail = detail.mask(rows, found)
            reader.understood.setdefault("detail", str(found.name))
            reader.further_columns.append(str(found.name))
            reader.notes.append(
                f"'{found.name}' tells "
                + (
                    "building fires from others."
                    if open_sense == "fire"
                    else "which calls were medical."
                )
            )
    return category, detail


def labels_of(rows: pd.DataFrame) -> pd.Series:
    """What the planner sorts: the category, with its detail if it has one."""
    return rows.category + (": " + rows.detail).where(rows.detail != "", "")


def sort_labels(rows: pd.DataFrame, *, are_fires: bool) -> Sorted:
    """Unknown words count as ``other``, unless the rows ``are_fires`` or there are no words."""
    distinct = rows[["category", "detail"]].drop_duplicates()
    sense = senses(distinct.category.unique().tolist())
    has_only_fires = not {"alarm", "medical", "other"} & set(sense.values())
    result = Sorted({}, [])
    for label, (category, detail) in zip(labels_of(distinct), distinct.to_numpy(), strict=True):
        found = _refine(sense[category], detail) or sense[category]
        found = found or (fire_at(category) if has_only_fires or are_fires else None)
        if found is None:
            is_fire = has_only_fires and (are_fires or list(sense) == [""])
            found = "fire" if is_fire else "other"
            result.unknown.append(label)
        result.classes[label] = "building_fire" if found == "fire" else found
    return result


def find_category_column(reader: ColumnReader) -> str | None:
    """The best name whose values are known, else any column of known words, else the best name."""
    if "category" in reader.chosen:
        return reader.chosen["category"]
    free = [name for name in reader.free_columns() if (reader.file.cells[name] != "").any()]
    named = candidates("category", free)
    others = [
        name
        for name in free
        if not re.search(f"{_NOT_OF_THE_CALL}|{_OF_THE_PLACE}", words_of(name))
    ]
    for column in dict.fromkeys([*named, *others]):
        sample = sample_of(reader.file.cells[column])
        if len(sample) and (
            has_known_words(sample) or (column in named and _has_known_codes(sample))
        ):
            return column
    return next(iter(named), None)


def has_known_words(sample: pd.Series) -> bool:
    return bool(sample.map(sense_of).notna().mean() >= 0.5)


def _has_known_codes(sample: pd.Series) -> bool:
    """The paper's or NFIRS's. Only a column's name tells them from house numbers."""
    is_nfirs = sample.map(senses(sample.unique().tolist())).notna().mean() >= 0.5
    return bool(is_nfirs or sample.str.fullmatch(r"[0-9](\.0)?").all())


def _find_detail(reader: ColumnReader, rows: pd.Series, sense: Sense) -> pd.Series | None:
    """The cells that settle most of ``rows``, blank where they settle nothing."""
    columns = candidates("detail", reader.free_columns())
    if "detail" in reader.chosen:
        columns = list(filter(None, [reader.chosen["detail"]]))
    elif sense == "other":  # a call to a medical centre need not be a medical one
        columns = [name for name in columns if not re.search(_OF_THE_PLACE, words_of(name))]
    best, most = None, (0.0, 0)
    for column in columns:
        cells = as_labels(reader.file.cells[column][rows])
        cells = cells.mask(is_blank(cells), "")
        if cells.nunique() > _MOST_DETAILS:
            continue
        cells = cells.map({text: text if _refine(sense, text) else "" for text in cells.unique()})
        score = round(float((cells != "").mean()), 2), -cells.nunique()
        if (cells != "").any() and (best is None or score > most):
            best, most = cells, score
    return best


def _refine(sense: Sense | None, detail: str) -> ClassId | None:
    if sense == "fire":
        return fire_at(detail)
    return "medical" if sense == "other" and sense_of(detail) == "medical" else None
