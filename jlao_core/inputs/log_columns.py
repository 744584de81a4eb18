"""Reading a log's columns of categories, units and losses."""

import re
from collections.abc import Mapping
from functools import partial
from typing import NamedTuple, cast

import pandas as pd

from jlao_core.inputs.call_categories import (
    CLASS_NAMES,
    FIRE_CLASSES,
    ClassId,
    Meaning,
    coded_classes,
    fire_class_at,
    label_meaning,
    label_meanings,
    labels_of,
)
from jlao_core.inputs.column_names import candidates, words_of
from jlao_core.inputs.numerals import without_multiples
from jlao_core.inputs.points import ColumnReader
from jlao_core.inputs.table import RoutineNote, as_labels, by_distinct, is_blank

_UNRELATED_COLUMN = (
    r"\bunit|apparatus|appliance|resource|station|address|street|disposition|action|agency|name\b"
    r"|detector|spread|cause|origin|source|location|district|area|department|brigade|地址|地点|原因"
    r"|alarm level"
)
_PROPERTY_COLUMN = r"property|premise|occupancy|building|场所|objekt"
_FIXED_LIST_COLUMN = r"type|category|\buse\b|类型|类别|场所|tipo"
_MAX_DETAILS, _MIN_DETAIL_COUNT = 500, 3
_PLAIN_DETAILS = {"building_fire": "building", "other_fire": "outside", "medical": "medical"}
_KNOWN_FRACTION_TOLERANCE = 0.2

_LONGEST_INCIDENT = pd.Timedelta(days=1)
_SAME_PLACE_DEGREES = 0.02
_UNIT_SEPARATOR = r"\s*[,;|、]\s*|(?<=[0-9])\s+(?=[A-Z]+[0-9])"
_COUNTED_TYPE = r"^[^0-9(]+\([0-9]{1,2}\)(?:$|[,;|])"

_AT_FULL_BURN = r"weight|^w$|at risk|full burn|[权權]重|poids|^peso$"
_CURRENCIES = {
    "dollars": r"dollar|\b(usd|cad|aud|nzd)\b|\$",
    "euros": r"\beuros?\b|\bk?eur\b|€",
    "pounds": r"pounds|\bgbp\b|£",
    "yuan": r"元|yuan|\b(rmb|cny)\b|¥",
    "pesos": r"pesos|\b(clp|mxn|cop|ars)\b",
    "reais": r"reais|\bbrl\b",
}
_THOUSANDS = r"\b(?:10{0,2})?(?: ?000)+s?\b"  # 1,000, 100000 or a bare '000
# A median loss above these is implausible in units of 10,000, so it must be plain money.
_MAX_MEDIAN_RECORDED, _MAX_MEDIAN_AT_FULL_BURN = 100, 5_000
_MAX_LARGE_TO_MEDIAN = 50


class ClassifiedLabels(NamedTuple):
    classes: dict[str, ClassId]
    """The call class of each label."""
    unknown: list[str]
    """The labels whose class is only assumed."""
    unspecified: list[str]
    """The labels that are taken for building fires, although they do not say what burned."""


def read_categories(reader: ColumnReader) -> tuple[pd.Series, pd.Series]:
    """Return each row's category, and a detail from another column if that refines its class."""
    none = pd.Series("", reader.file.cells.index, dtype="str")
    if (column := _find_category_column(reader)) is None:
        return none, none
    reader.understood["category"] = column
    category, detail = _with_blanks_filled(reader, as_labels(reader.file.cells[column])), none
    meaning = category.map(label_meanings(category.unique().tolist()))
    for broad_meaning in ("fire", "other"):
        rows = meaning == broad_meaning
        if rows.any() and (found := _find_detail(reader, rows, broad_meaning)) is not None:
            detail = detail.mask(rows, found)
            is_fire = broad_meaning == "fire"
            reader.understood["detail" if is_fire else "other_detail"] = str(found.name)
            what = "which fires were in buildings" if is_fire else "which calls were medical"
            reader.notes.append(RoutineNote(f"'{found.name}' shows {what}."))
    return category, detail


def _with_blanks_filled(reader: ColumnReader, category: pd.Series) -> pd.Series:
    """Fill blank categories from the first other column with known words for those calls."""
    is_missing = category == ""
    for column in candidates("category", reader.free_columns()) if is_missing.any() else ():
        others = as_labels(reader.file.cells[column][is_missing])
        if has_known_words(others.iloc[:: len(others) // _MAX_DETAILS + 1]):
            reader.extra_columns.append(column)
            reader.notes.append(f"Where '{category.name}' is blank, '{column}' is the category.")
            return category.mask(is_missing, others)
    return category


def classify_labels(
    rows: pd.DataFrame, given: Mapping[str, str], *, are_fires: bool
) -> ClassifiedLabels:
    """Assign a call class to each label.

    An unknown label is ``other``, unless the rows ``are_fires`` or have no categories at all.
    """
    distinct = rows[["category", "detail"]].drop_duplicates()
    meaning = label_meanings(distinct.category.unique().tolist())
    has_only_fires = not {"alarm", "medical", "other"} & set(meaning.values())
    # If other labels say "fire", a label such as "Structural emergency" is not a fire.
    names_places = has_only_fires or (
        are_fires and not {"fire", *FIRE_CLASSES} & {*meaning.values()}
    )
    result = ClassifiedLabels({}, [], [])
    for label, (category, detail) in zip(labels_of(distinct), distinct.to_numpy(), strict=True):
        if own := given.get(label) or given.get(category):
            result.classes[label] = own if own in CLASS_NAMES else "other"
            continue
        found = _refine(meaning[category], detail) or meaning[category]
        found = found or (fire_class_at(category) if names_places else None)
        if found is None:
            is_fire = has_only_fires and (are_fires or list(meaning) == [""])
            found = "fire" if is_fire else "other"
            result.unknown.append(label)
        if found == "fire":
            result.unspecified.append(label)
        result.classes[label] = "building_fire" if found == "fire" else found
    return result


def has_known_words(sample: pd.Series) -> bool:
    return bool(sample.map(label_meaning).notna().mean() >= 0.5)


def _find_category_column(reader: ColumnReader) -> str | None:
    """Return the column of categories.

    A suitable name with recognised values comes first, then any column with recognised values, and
    then a suitable name alone.
    """
    if "category" in reader.chosen:
        return reader.chosen["category"]
    free = [name for name in reader.free_columns() if len(reader.sample(name))]
    named = candidates("category", free)
    others = [
        name
        for name in free
        if not re.search(f"{_UNRELATED_COLUMN}|{_PROPERTY_COLUMN}", words_of(name))
    ]
    samples = {column: reader.sample(column) for column in dict.fromkeys([*named, *others])}
    if coded := [column for column in named if _has_codes(samples[column])]:
        return coded[0]
    meanings = {column: sample.map(label_meaning) for column, sample in samples.items()}
    known = {column: found.notna().mean() for column, found in meanings.items()}
    enough = max(
        0.5, max((known[column] for column in named), default=0) - _KNOWN_FRACTION_TOLERANCE
    )
    # The paper's types are fires, so beside medical calls a 1, 2 or 3 is something else.
    is_mixed = any(known[name] >= 0.5 and (meanings[name] == "medical").any() for name in meanings)
    for column in named:
        sample = samples[column]
        has_paper_types = not is_mixed and sample.str.fullmatch(r"[0-9](\.0)?").all()
        if known[column] >= enough or has_paper_types:
            return column
    worded = [column for column in samples if known[column] >= 0.5]
    return min(
        worded, key=lambda name: meanings[name].nunique() < 2, default=next(iter(named), None)
    )


def _has_codes(sample: pd.Series) -> bool:
    """Return whether most values are published codes. House numbers can pass this test too."""
    return bool(sample.isin([*coded_classes(sample.unique().tolist())]).mean() >= 0.5)


def _find_detail(reader: ColumnReader, rows: pd.Series, meaning: Meaning) -> pd.Series | None:
    """Return the detail column that classifies most of ``rows``, blank where it does not help."""
    columns = candidates("detail", [*reader.free_columns(), reader.understood.get("detail", "")])
    role = "other_detail" if meaning == "other" and "other_detail" in reader.chosen else "detail"
    if role in reader.chosen:
        columns = list(filter(None, [reader.chosen[role]]))
    elif meaning == "other":  # a call to a medical centre need not be a medical one
        columns = [name for name in columns if not re.search(_PROPERTY_COLUMN, words_of(name))]
    best, most = None, (0.0, 0)
    for column in columns:
        cells = as_labels(reader.file.cells[column][rows])
        cells = cells.mask(is_blank(cells), "")
        if cells.nunique() > _MAX_DETAILS:
            continue
        is_place = meaning == "fire" and re.search(_PROPERTY_COLUMN, words_of(column))
        tells = fire_class_at if is_place else partial(_refine, meaning)
        cells = cells.map({text: text if tells(text) else "" for text in cells.unique()})
        score = round(float((cells != "").mean()), 2), -cells.nunique()
        if (cells != "").any() and (best is None or score > most):
            best, most = cells, score
    if best is None or re.search(_FIXED_LIST_COLUMN, words_of(str(best.name))):
        return best
    # A rare description may name a person, so it is replaced before the scenario can keep it.
    counts = best.value_counts()
    rare = counts.index[counts < _MIN_DETAIL_COUNT]
    return best.replace(
        {text: _PLAIN_DETAILS.get(_refine(meaning, text) or "", "") for text in rare}
    )


def _refine(meaning: Meaning | None, detail: str) -> ClassId | None:
    own = label_meaning(detail)
    if meaning == "fire":  # which may only mean that the fire service was sent
        is_no_fire = own == "alarm" or (own in ("medical", "other") and not fire_class_at(detail))
        return cast(ClassId, own) if is_no_fire else fire_class_at(detail)
    return "medical" if meaning == "other" and own == "medical" else None


def read_units(reader: ColumnReader) -> pd.DataFrame:
    """Return ``unit``, ``unit_type`` and ``station``, with a row for each unit that is listed."""
    units = pd.DataFrame(
        {
            "unit_type": reader.text("unit_type"),
            "unit": reader.text("unit", partial(_are_call_signs, reader)),
            "station": reader.text("station"),
        }
    )
    units = units.mask(units.apply(is_blank), "")
    if "unit_type" not in reader.understood and units.unit.str.contains(_COUNTED_TYPE).any():
        listed = by_distinct(units.unit, lambda lists: lists.map(_each_counted))
        units = units.assign(unit="", unit_type=listed).explode("unit_type")
    elif "unit_type" not in reader.understood:
        if units.unit.str.contains(_UNIT_SEPARATOR).any():
            units = units.assign(unit=units.unit.str.split(_UNIT_SEPARATOR, regex=True)).explode(
                "unit"
            )
        units["unit_type"] = units.unit.str.replace(r"^[0-9]+[\W_]*|[\W_]*[0-9].*", "", regex=True)
    return units.astype("str")


def _each_counted(listed: str) -> list[str]:
    """Return the type of each unit in a list such as "PUMPER(2), LADDER(1)"."""
    counts = re.findall(r"(\w[^,;|()]*?) ?\(([0-9]{1,2})\)", listed)
    return [kind for kind, count in counts for _ in range(int(count))] or [listed]


def first_rows(reader: ColumnReader, rows: pd.DataFrame, has_timed_units: bool) -> pd.Series:
    """Map each row to the first row of its incident. ``rows`` has ``date``, ``lon`` and ``lat``."""
    own = pd.Series(rows.index, rows.index)
    cells = reader.take("incident", _are_incident_numbers)
    if cells is not None:
        number = pd.Series(pd.factorize(cells)[0], cells.index).mask(is_blank(cells))
    elif has_timed_units:
        number = rows.groupby(["date", "lon", "lat"]).ngroup().where(rows.date.notna())
    else:
        return own
    # Incident numbers are reused across years and districts, so time and place must agree too.
    ordered = (
        rows[["date", "lon", "lat"]]
        .assign(number=number)
        .dropna(subset="number")
        .sort_values(["number", "date"], kind="stable")
    )
    step = ordered[["date", "lon", "lat"]].diff().abs()
    is_new = (
        (ordered.number != ordered.number.shift())
        | (step.date > _LONGEST_INCIDENT)
        | (step.lon + step.lat > _SAME_PLACE_DEGREES)
    )
    first = own[ordered.index].groupby(is_new.cumsum()).transform("min")
    return first.reindex(rows.index).fillna(own).astype(int)


def _are_call_signs(reader: ColumnReader, sample: pd.Series) -> bool:
    """Return whether a column holds call signs, and not vehicle counts or apartment numbers."""
    is_count = (
        candidates("units", [str(sample.name)]) and sample.str.fullmatch(r"[0-9.]+").mean() > 0.5
    )
    return not is_count and bool(is_blank(reader.file.cells[sample.name]).mean() < 0.5)


def _are_incident_numbers(sample: pd.Series) -> bool:
    return bool(sample.str.contains("[0-9]").all()) and sample.nunique() > len(sample) / 20


class LossColumn(NamedTuple):
    """How a column of losses was interpreted."""

    name: str
    is_at_full_burn: bool
    """Whether it holds the loss if everything burned, and not the recorded loss."""
    scale: float | None
    """The plain money that a value of 1 stands for, or None for the scenario's unit of cost."""
    currency: str
    is_guessed: bool
    """Whether the scale was inferred only from the size of the values."""

    @property
    def note(self) -> str:
        money = self.currency or "plain money"
        unit = "the scenario's unit of cost"
        if self.scale:
            unit = (
                money if self.scale == 1 else f"units of {self.scale:,.0f} {self.currency}".strip()
            )
        meaning = "the loss at full burn" if self.is_at_full_burn else "the loss that was recorded"
        note = f"'{self.name}' was read as {meaning}, in {unit}."
        if self.is_guessed:
            return f"{note} Its name gives no unit, so check this guess from its values."
        return note


def infer_loss_column(name: str, losses: pd.Series, *, is_log: bool) -> LossColumn:
    """Infer a loss column's meaning and unit from its name, or else from its values."""
    words = " ".join([words_of(name), *re.findall("[$€£¥]", name)])
    is_weight = bool(re.search(_AT_FULL_BURN, words))
    is_at_full_burn = is_weight or not is_log
    currency = next((key for key, signs in _CURRENCIES.items() if re.search(signs, words)), "")
    scale = scale_in(words)
    if scale > 1 or currency:
        return LossColumn(name, is_at_full_burn, scale, currency, is_guessed=False)
    most = _MAX_MEDIAN_AT_FULL_BURN if is_at_full_burn else _MAX_MEDIAN_RECORDED
    median, large = losses[losses > 0].quantile([0.5, 0.9])
    is_plain = bool(median > most or large > _MAX_LARGE_TO_MEDIAN * most)
    return LossColumn(
        name, is_at_full_burn, 1.0 if is_plain else None, "", is_plain or not is_weight
    )


def apply_currency_sign(losses: LossColumn, sample: pd.Series) -> LossColumn:
    """Replace a guessed scale with plain money if the cells have a currency sign, as in $80."""
    signed = (
        key for key, signs in _CURRENCIES.items() if sample.map(re.compile(signs).search).any()
    )
    if losses.is_guessed and (currency := next(signed, None)):
        return losses._replace(scale=1.0, currency=currency, is_guessed=False)
    return losses


def scale_in(words: str) -> float:
    """Return the multiplier in a column's name. "In thousands ($000)" counts only once."""
    digits = re.search(_THOUSANDS, words)
    by_digits = 10.0 ** digits[0].count("0") if digits else 1.0
    if tens := re.search(r"\b(100?) ?([^\W\d]+)", words):  # as in 10k or 100 million
        multiple = without_multiples(tens[2])[1]
        if multiple > 1:
            return int(tens[1]) * multiple
    return max(by_digits, without_multiples(words)[1])
