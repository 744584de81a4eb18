"""A file's kinds of call: the column that holds them, and the class that each seems to be."""

import re
from typing import NamedTuple

import pandas as pd

from jlao_core.inputs.call_words import FIRE_CLASSES, ClassId, Sense, fire_at, sense_of, senses
from jlao_core.inputs.log_terms import labels_of
from jlao_core.inputs.notes import Routine
from jlao_core.inputs.reading import ColumnReader
from jlao_core.inputs.roles import candidates, words_of
from jlao_core.inputs.table import as_labels, is_blank, sample_of

_NOT_OF_THE_CALL = (
    r"\bunit|apparatus|appliance|resource|station|address|street|disposition|action|agency|name\b"
    r"|detector|spread|cause|origin|source|location|district|area|department|brigade|地址|地点|原因"
    r"|alarm level"
)
_OF_THE_PLACE = r"property|premise|occupancy|building|场所|objekt"
_OF_A_FIXED_LIST = r"type|category|\buse\b|类型|类别|场所|tipo"
_MOST_DETAILS, _FEWEST_OF_A_DETAIL = 500, 3
_PLAIN_DETAILS = {"building_fire": "building", "other_fire": "outside", "medical": "medical"}
_NEARLY_AS_KNOWN = 0.2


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
            is_fire = open_sense == "fire"
            what = "building fires from others" if is_fire else "which calls were medical"
            reader.notes.append(Routine(f"'{found.name}' tells {what}."))
    return category, detail


def sort_labels(rows: pd.DataFrame, *, are_fires: bool) -> Sorted:
    """Unknown words count as ``other``, unless the rows ``are_fires`` or there are no words."""
    distinct = rows[["category", "detail"]].drop_duplicates()
    sense = senses(distinct.category.unique().tolist())
    has_only_fires = not {"alarm", "medical", "other"} & set(sense.values())
    # Where fires are named as such, "Structural emergency" is not one for naming a building.
    names_places = has_only_fires or (are_fires and not {"fire", *FIRE_CLASSES} & {*sense.values()})
    result = Sorted({}, [])
    for label, (category, detail) in zip(labels_of(distinct), distinct.to_numpy(), strict=True):
        found = _refine(sense[category], detail) or sense[category]
        found = found or (fire_at(category) if names_places else None)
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
    samples = {
        column: sample
        for column in dict.fromkeys([*named, *others])
        if len(sample := sample_of(reader.file.cells[column]))
    }
    named = [column for column in named if column in samples]
    said = {column: sample.map(sense_of) for column, sample in samples.items()}
    known = {column: found.notna().mean() for column, found in said.items()}
    enough = max(0.5, max((known[column] for column in named), default=0) - _NEARLY_AS_KNOWN)
    # The paper's types are fires, so beside medical calls a 1, 2 or 3 is something else.
    is_mixed = any(known[name] >= 0.5 and (said[name] == "medical").any() for name in said)
    for column in named:
        sample = samples[column]
        is_papers = not is_mixed and sample.str.fullmatch(r"[0-9](\.0)?").all()
        if known[column] >= enough or is_papers or _has_nfirs_codes(sample):
            return column
    worded = [column for column in samples if known[column] >= 0.5]
    return min(worded, key=lambda name: said[name].nunique() < 2, default=next(iter(named), None))


def has_known_words(sample: pd.Series) -> bool:
    return bool(sample.map(sense_of).notna().mean() >= 0.5)


def _has_nfirs_codes(sample: pd.Series) -> bool:
    """Only a column's name tells them from house numbers."""
    is_coded = sample.map(senses(sample.unique().tolist())).notna() & sample.str.match("[0-9]{3}")
    return bool(is_coded.mean() >= 0.5)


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
    if best is None or re.search(_OF_A_FIXED_LIST, words_of(str(best.name))):
        return best
    # A description that hardly recurs may name somebody, and the scenario would keep it.
    counts = best.value_counts()
    rare = counts.index[counts < _FEWEST_OF_A_DETAIL]
    return best.replace({text: _PLAIN_DETAILS.get(_refine(sense, text) or "", "") for text in rare})


def _refine(sense: Sense | None, detail: str) -> ClassId | None:
    if sense == "fire":
        return fire_at(detail)
    return "medical" if sense == "other" and sense_of(detail) == "medical" else None
