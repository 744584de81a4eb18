"""Sorting a file's rows into call classes, and giving each row its loss at full burn."""

import re
from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd

from jlao_core.errors import InputError
from jlao_core.inputs import DemandPoints, IncidentLog
from jlao_core.inputs.call_categories import FIRE_CLASSES, fire_class_at, label_meaning, labels_of
from jlao_core.inputs.table import some_of
from jlao_core.scenario import caveats
from jlao_core.scenario.building.file_options import DemandFile, ImportReport
from jlao_core.scenario.call_classes import CallClass, paper_sorting_target
from jlao_core.scenario.call_log import CallLog, Sorting
from jlao_core.scenario.fleet import USUAL_LEVEL, Fleet, level_table
from jlao_core.scenario.money import Money
from jlao_core.validation import index_of

_CHINESE_DIGITS = str.maketrans("一二三四五六七八九", "123456789")
_MANY_ASSUMED_SHARE = 0.1
_CURRENCY_CODES = {"dollars": "USD", "euros": "EUR", "pounds": "GBP", "yuan": "CNY", "reais": "BRL"}


def propose_sorting(
    read: DemandPoints | IncidentLog, fleet: Fleet, file: DemandFile, import_report: ImportReport
) -> Sorting:
    """Return a class for each category: as given, or by the paper's numbers, or by its words."""
    rows = read.points.assign(label=labels_of(read.points))
    category_of = dict(rows[["label", "category"]].drop_duplicates().to_numpy())
    known_types = [row.incident_type for row in fleet.requirements]
    # "03 - Outdoor fire" follows a scheme of its own, and its 3 is not the paper's.
    is_worded = any(
        re.match(r"\d+\W+\w", name) and (label_meaning(name) or fire_class_at(name))
        for name in category_of.values()
    )
    by_words, unknown, _ = read.classified_labels
    has_other_calls = any(
        by_words[label] not in FIRE_CLASSES for label in by_words.keys() - unknown
    )
    # The same goes for the 1 of "1RED", and for a few codes among a dispatch system's words.
    numbered = {name for name in category_of.values() if not re.match(r"\d+[A-Za-z]", name)}
    has_number = rows.category.isin([name for name in numbered if _number_in(name) is not None])
    if is_worded or (has_other_calls and has_number.mean() < 0.5):
        numbered = set()
    types = _match_numbers(numbered, known_types, file.incident_types)
    given = {name: paper_sorting_target(number) for name, number in types.items()} | dict(
        file.classes or {}
    )
    for name in file.classes or {}:
        index_of(name, [*category_of, *category_of.values()], "category")
    settled = {
        label: found
        for label, category in category_of.items()
        if (found := given.get(label) or given.get(category))
    }
    classes: dict[str, str] = {**by_words, **settled}
    # In a file of the paper's fires, an unknown label gets the first incident type.
    if isinstance(read, DemandPoints) or (types and not has_other_calls):
        classes |= dict.fromkeys(
            set(unknown) - settled.keys(), paper_sorting_target(min(known_types))
        )

    # A dispatcher's "alarm level 1" is not the paper's, and must not overrule what was sent.
    shows_needs = bool({"units", "unit", "unit_type"} & read.understood.keys()) and not types
    is_dispatchers = shows_needs and (
        "medical" in by_words.values() or set(rows.level) <= {"", "1"}
    )
    levels = _match_numbers(
        () if is_dispatchers else rows.level.unique(),
        [row.level for row in fleet.requirements],
        file.levels,
    )
    if unmatched := [name for name in rows.level.unique() if name and name not in levels]:
        which = "that are not the paper's were not used"
        if is_dispatchers:
            which = "were not taken for the paper's, since the log shows what was sent"
        import_report.notes.append(f"Levels {which}: {some_of(unmatched, 4)}.")
    return Sorting(
        classes=dict(sorted(classes.items())),
        assumed=[label for label in unknown if label not in settled],
        levels=levels,
        loss_scale=_loss_scale(read, fleet, file, import_report),
    )


def sort_rows(
    rows: pd.DataFrame, sorting: Sorting, fleet: Fleet, *, is_loss_at_full_burn: bool
) -> pd.DataFrame:
    """Return ``rows`` with the demand table's ``call_class``, ``incident_type`` and ``level``.

    Each ``loss`` is converted to the fleet's unit. A fire that has one of the paper's levels or a
    weight gets one of the paper's classes.
    """
    target = rows.label.map(sorting.classes).astype("str")
    level = rows.level.map(sorting.levels)
    loss = rows.loss * (sorting.loss_scale / fleet.money.scale)
    types = {
        paper_sorting_target(row.incident_type): row.incident_type for row in fleet.requirements
    }
    is_sized = target.isin(FIRE_CLASSES) & (level.notna() | (loss.notna() & is_loss_at_full_burn))
    incident_type = target.map(types).mask(is_sized, min(types.values()))
    is_named = incident_type.isna()
    return rows.assign(
        call_class=target.where(is_named, ""),
        incident_type=incident_type.fillna(0).astype(int),
        level=level.mask(is_named).fillna(0).astype(int),
        loss=loss,
    )


def sorted_calls(log: CallLog, fleet: Fleet) -> pd.DataFrame:
    """Return the calls of a log as ``sort_rows`` does."""
    if log.calls.empty:
        raise InputError(
            "No planned vehicle went to any of these incidents. Say which types of unit are "
            f"planned; the log has: {some_of(log.records.responses.unit_type.unique(), 12)}."
        )
    is_at_full_burn = log.records.facts.is_loss_at_full_burn
    return sort_rows(log.calls, log.choices.sorting, fleet, is_loss_at_full_burn=is_at_full_burn)


def weigh_rows(
    rows: pd.DataFrame,
    classes: Sequence[CallClass],
    fleet: Fleet,
    import_report: ImportReport,
    *,
    is_loss_at_full_burn: bool,
) -> pd.DataFrame:
    """Return sorted ``rows``, each with its ``weight``: the loss at full burn."""
    ids = [each.id for each in classes]
    for wanted in filter(None, rows.call_class.unique()):
        index_of(wanted, ids, "call class")
    weight = rows.call_class.map({each.id: each.loss for each in classes}).astype(float)
    rows = rows.assign(weight=rows.loss.fillna(weight) if is_loss_at_full_burn else weight)
    if (is_papers := rows.call_class == "").any():
        fires = _size_fires(
            rows[is_papers], fleet, import_report, is_loss_at_full_burn=is_loss_at_full_burn
        )
        rows.loc[is_papers, ["weight", "level"]] = fires[["weight", "level"]]
    return rows


def note_assumed_classes(rows: pd.DataFrame, sorting: Sorting, import_report: ImportReport) -> None:
    assumed = rows[rows.label.isin(sorting.assumed)]
    for target, labels in assumed.label.groupby(assumed.label.map(sorting.classes)):
        names = some_of(filter(None, labels.value_counts().index), 4)
        why = f"a category whose words are not known ({names})" if names else "no category"
        import_report.notes.append(
            f"Rows with {why} count as {target.replace('_', ' ')}: {len(labels):,}."
        )
    if np.sum(assumed.call_class != "") > _MANY_ASSUMED_SHARE * len(rows):
        import_report.caveats.append(caveats.ASSUMED_CLASSES)


def _size_fires(
    fires: pd.DataFrame, fleet: Fleet, import_report: ImportReport, *, is_loss_at_full_burn: bool
) -> pd.DataFrame:
    """Return each fire's ``weight``, and its own ``level`` where its weight would give another."""
    table, has_level = level_table(fleet), fires.level > 0
    own = _nearest_levels(table, "level", fires.incident_type, fires.level.where(has_level))
    # A recorded loss is a lower bound on the loss at full burn.
    weight = (
        fires.loss
        if is_loss_at_full_burn
        else np.fmax(fires.loss, own.weight.where(fires.loss.notna()))
    )
    clues = {
        "its level": ("level", fires.level.where(has_level)),
        "the level that needs about as many vehicles as were sent": (
            "vehicles",
            fires.get("units", np.nan),
        ),
        f"level {USUAL_LEVEL}": ("level", USUAL_LEVEL),
    }
    for source, (column, clue) in clues.items():
        asked = pd.Series(clue, fires.index).where(weight.isna())
        if count := asked.count():
            weight = weight.fillna(
                _nearest_levels(table, column, fires.incident_type, asked).weight
            )
            import_report.notes.append(
                f"A fire with no loss given has the typical loss of {source} "
                f"({count:,} of {len(fires):,} rows)."
            )
    if fires.loss.isna().any() or not is_loss_at_full_burn:
        import_report.caveats.append(caveats.ASSUMED_LOSSES)
    level = own.level.fillna(0).astype(int)
    types, weights = fires.incident_type.to_numpy(), weight.to_numpy()
    by_weight = fleet.find_requirements(types, weights, np.zeros(len(fires), int))
    is_own = by_weight != fleet.find_requirements(types, weights, level.to_numpy())
    return pd.DataFrame({"weight": weight, "level": level.where(is_own, 0)})


def _nearest_levels(
    table: pd.DataFrame, column: str, types: pd.Series, clues: pd.Series
) -> pd.DataFrame:
    """Return, for each row with a clue, the level of its type whose ``column`` is nearest to it."""
    found = pd.DataFrame(np.nan, clues.index, ["level", "weight"])
    for kind, clue in clues.dropna().groupby(types):
        own = table[table.incident_type == kind]
        nearest = np.abs(clue.to_numpy(float)[:, None] - own[column].to_numpy()).argmin(axis=1)
        found.loc[clue.index] = own[["level", "weight"]].to_numpy()[nearest]
    return found


def _loss_scale(
    read: DemandPoints | IncidentLog, fleet: Fleet, file: DemandFile, import_report: ImportReport
) -> float:
    if not (losses := read.losses):
        return fleet.money.scale
    if file.loss_unit:
        given = Money.of(file.loss_unit)
        losses = losses._replace(scale=given.scale, currency=given.currency, is_guessed=False)
    import_report.notes.append(losses.note)
    names = losses.currency, _CURRENCY_CODES.get(losses.currency)
    if losses.currency and fleet.money.currency not in names:
        import_report.notes.append(
            f"Its losses are in {losses.currency} and the costs in {fleet.money.currency}. "
            "No currency is converted, so give the costs in the same one."
        )
    return losses.scale or fleet.money.scale


def _match_numbers(
    labels: Collection[str], known: Collection[int], given: Mapping[str, int] | None
) -> dict[str, int]:
    """Return each label's number: as given, or as written if all written ones are ``known``.

    A file with a kind numbered 111 has a scheme of its own, so its 1 is not the paper's either.
    """
    if unknown := set((given or {}).values()) - set(known):
        raise InputError(
            f"The requirement table has no incident type or level {min(unknown)}. "
            f"Use one of {', '.join(map(str, sorted(set(known))))}, or add it to the table."
        )
    numbers = {
        label: number for label in sorted(labels) if (number := _number_in(label)) is not None
    }
    is_papers = set(numbers.values()) <= set(known)
    return (numbers if is_papers else {}) | dict(given or {})


def _number_in(label: str) -> int | None:
    """Return the number in a label such as 2, "Type 2", "2 - Second alarm" or 二级."""
    found = re.match(
        r"(?:type|level|第)?\s*(\d{1,9})(?:\.0+)?(?![\d.])", label.translate(_CHINESE_DIGITS), re.I
    )
    is_word = re.match("[一二三四五六七八九][^级級类類]", label)  # 一般, "ordinary", is no number
    return int(found[1]) if found and not is_word else None
