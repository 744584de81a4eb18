"""Sorting a file's rows into call classes, and proposing what each class needs."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jlao_core.arguments import index_of
from jlao_core.errors import InputError
from jlao_core.inputs import DemandPoints, IncidentLog
from jlao_core.inputs.call_categories import FIRE_CLASSES, fire_class_at, label_meaning, labels_of
from jlao_core.inputs.table import some_of
from jlao_core.inputs.vehicle_types import engine_type
from jlao_core.scenario import caveats
from jlao_core.scenario.building.file_options import DemandFile, ImportLog
from jlao_core.scenario.call_classes import (
    USUAL_LEVEL,
    CallClass,
    paper_sorting_target,
    standard_classes,
    typical_weight,
)
from jlao_core.scenario.call_log import CallLog, Sorting, believable_stays
from jlao_core.scenario.fleet import Fleet
from jlao_core.scenario.money import Money

_CHINESE_DIGITS = str.maketrans("一二三四五六七八九", "123456789")
_MANY_ASSUMED = 0.1

Evidence = dict[str, dict[str, Any]]
"""By class id, the fields of a ``CallClass`` that the log speaks for."""

PROPOSED_FIELDS = ("vehicles", "scene_minutes", "loss")
_WORST_SHARE = 0.1


def bands(fleet: Fleet) -> pd.DataFrame:
    """The requirement table's incident_type and level, with a typical weight and total vehicles."""
    rows = [
        (row.incident_type, row.level, typical_weight(fleet, row), sum(row.vehicles))
        for row in fleet.requirements
    ]
    table = pd.DataFrame(rows, columns=["incident_type", "level", "weight", "vehicles"])
    return table.sort_values(["incident_type", "weight"], ignore_index=True)


def _size_fires(
    fires: pd.DataFrame, fleet: Fleet, import_log: ImportLog, *, is_loss_at_full_burn: bool
) -> pd.DataFrame:
    """Each fire's ``weight``, and its own ``level`` where its weight would give another."""
    table, has_level = bands(fleet), fires.level > 0
    own = _nearest_bands(table, "level", fires.incident_type, fires.level.where(has_level))
    # What did burn is the least that could have.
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
            weight = weight.fillna(_nearest_bands(table, column, fires.incident_type, asked).weight)
            import_log.notes.append(
                f"A fire with no loss given has the typical loss of {source} "
                f"({count:,} of {len(fires):,} rows)."
            )
    if fires.loss.isna().any() or not is_loss_at_full_burn:
        import_log.caveats.append(caveats.ASSUMED_LOSSES)
    level = own.level.fillna(0).astype(int)
    types, weights = fires.incident_type.to_numpy(), weight.to_numpy()
    by_weight = fleet.find_requirements(types, weights, np.zeros(len(fires), int))
    is_own = by_weight != fleet.find_requirements(types, weights, level.to_numpy())
    return pd.DataFrame({"weight": weight, "level": level.where(is_own, 0)})


def _nearest_bands(
    table: pd.DataFrame, column: str, types: pd.Series, clues: pd.Series
) -> pd.DataFrame:
    """For each row that has a clue, the band of its incident type whose ``column`` is nearest."""
    found = pd.DataFrame(np.nan, clues.index, ["level", "weight"])
    for kind, clue in clues.dropna().groupby(types):
        own = table[table.incident_type == kind]
        nearest = np.abs(clue.to_numpy(float)[:, None] - own[column].to_numpy()).argmin(axis=1)
        found.loc[clue.index] = own[["level", "weight"]].to_numpy()[nearest]
    return found


def propose_sorting(
    read: DemandPoints | IncidentLog, fleet: Fleet, file: DemandFile, import_log: ImportLog
) -> Sorting:
    """By the planner's word, else by the paper's numbers if the file uses them, else by words."""
    rows = read.points.assign(label=labels_of(read.points))
    category_of = dict(rows[["label", "category"]].drop_duplicates().to_numpy())
    known_types = [row.incident_type for row in fleet.requirements]
    # "03 - Outdoor fire" follows a scheme of its own, and its 3 is not the paper's.
    is_worded = any(
        re.match(r"\d+\W+\w", name) and (label_meaning(name) or fire_class_at(name))
        for name in category_of.values()
    )
    by_words, unknown = read.classified_labels
    has_other_calls = any(
        by_words[label] not in FIRE_CLASSES for label in by_words.keys() - unknown
    )
    # Nor is the 1 of "1RED", or of a few codes among a dispatch system's words.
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
    # The paper's fires, unless words say otherwise.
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
        import_log.notes.append(f"Levels {which}: {some_of(unmatched, 4)}.")
    return Sorting(
        classes=dict(sorted(classes.items())),
        assumed=[label for label in unknown if label not in settled],
        levels=levels,
        loss_scale=_loss_scale(read, fleet, file, import_log),
    )


def sort_rows(
    rows: pd.DataFrame, sorting: Sorting, fleet: Fleet, *, is_loss_at_full_burn: bool
) -> pd.DataFrame:
    """``rows`` with a ``call_class`` or else an ``incident_type``, a ``level``, and their ``loss``.

    A fire that has the paper's level or weight is of the paper's classes.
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


def weigh_rows(
    rows: pd.DataFrame,
    classes: Sequence[CallClass],
    fleet: Fleet,
    import_log: ImportLog,
    *,
    is_loss_at_full_burn: bool,
) -> pd.DataFrame:
    """Sorted ``rows``, each with its ``weight``: the loss at full burn."""
    ids = [each.id for each in classes]
    for wanted in filter(None, rows.call_class.unique()):
        index_of(wanted, ids, "call class")
    weight = rows.call_class.map({each.id: each.loss for each in classes}).astype(float)
    rows = rows.assign(weight=rows.loss.fillna(weight) if is_loss_at_full_burn else weight)
    if (is_papers := rows.call_class == "").any():
        fires = _size_fires(
            rows[is_papers], fleet, import_log, is_loss_at_full_burn=is_loss_at_full_burn
        )
        rows.loc[is_papers, ["weight", "level"]] = fires[["weight", "level"]]
    return rows


def note_assumed_classes(rows: pd.DataFrame, sorting: Sorting, import_log: ImportLog) -> None:
    assumed = rows[rows.label.isin(sorting.assumed)]
    for target, labels in assumed.label.groupby(assumed.label.map(sorting.classes)):
        names = some_of(filter(None, labels.value_counts().index), 4)
        why = f"a category whose words are not known ({names})" if names else "no category"
        import_log.notes.append(
            f"Rows with {why} count as {target.replace('_', ' ')}: {len(labels):,}."
        )
    if np.sum(assumed.call_class != "") > _MANY_ASSUMED * len(rows):
        import_log.caveats.append(caveats.ASSUMED_CLASSES)


def _loss_scale(
    read: DemandPoints | IncidentLog, fleet: Fleet, file: DemandFile, import_log: ImportLog
) -> float:
    if not (losses := read.losses):
        return fleet.money.scale
    if file.loss_unit:
        given = Money.of(file.loss_unit)
        losses = losses._replace(scale=given.scale, currency=given.currency, is_guessed=False)
    import_log.notes.append(losses.note)
    if losses.currency not in ("", fleet.money.currency) and (
        losses.currency,
        fleet.money.currency,
    ) != ("dollars", "USD"):
        import_log.notes.append(
            f"Its losses are in {losses.currency} and the costs in {fleet.money.currency}. "
            "No currency is converted, so give the costs in the same one."
        )
    return losses.scale or fleet.money.scale


def _match_numbers(
    labels: Collection[str], known: Collection[int], given: Mapping[str, int] | None
) -> dict[str, int]:
    """Label -> number: as given, or as written if all such numbers are among ``known``.

    A file that numbers its kinds 111 or 7 follows a scheme of its own, and its 1 is not ours.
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
    """From 2, "Type 2", "2 - Second alarm" or 二级."""
    found = re.match(
        r"(?:type|level|第)?\s*(\d{1,9})(?:\.0+)?(?![\d.])", label.translate(_CHINESE_DIGITS), re.I
    )
    is_word = re.match("[一二三四五六七八九][^级級类類]", label)  # 一般, "ordinary", is no number
    return int(found[1]) if found and not is_word else None


def gather_evidence(log: CallLog, calls: pd.DataFrame, fleet: Fleet) -> Evidence:
    """``calls`` are the log's, sorted into classes."""
    usual = {each.id: each.vehicles for each in standard_classes(fleet)}
    engines = {engine_type(fleet.type_names): 1}
    evidence: Evidence = {}
    for key, own in calls[calls.call_class != ""].groupby("call_class"):
        found = evidence[key] = {}
        responses = log.responses[log.responses.incident.isin(own.index)]
        if log.records.facts.names_every_unit:
            found["vehicles"] = _round_counts(
                responses.vehicle_type.value_counts() / len(own), fleet
            )
        elif own.units.notna().any():
            mix = pd.Series(
                engines if log.records.facts.counts_engines else usual.get(key) or engines
            )
            found["vehicles"] = _round_counts(mix / mix.sum() * own.units.mean(), fleet)
        if len(stays := believable_stays(responses.available - responses.arrival).dropna()):
            found["scene_minutes"] = max(round(float(stays.mean()), 1), 0.1)
        if len(losses := own.loss[own.loss > 0]) and key in FIRE_CLASSES:
            # The worst fires came nearest to burning out.
            found["loss"] = float(losses.nlargest(math.ceil(_WORST_SHARE * len(losses))).mean())
    return evidence


def propose_classes(
    fleet: Fleet,
    evidence: Evidence,
    present: Sequence[CallClass] = (),
    earlier: Evidence | None = None,
) -> tuple[CallClass, ...]:
    """The standard classes and the planner's own, as the ``evidence`` has them.

    A value of the ``present`` classes stays if the planner set it, which shows in its being
    neither the standard one nor that of the ``earlier`` evidence.
    """
    standard = {each.id: each for each in standard_classes(fleet)}
    classes, earlier = [], earlier or {}
    for key, now in (standard | {each.id: each for each in present}).items():
        base = standard.get(key, now)
        fields = {name: getattr(base, name) for name in PROPOSED_FIELDS}
        proposed = fields | evidence.get(key, {})
        if now in present:
            was = fields | earlier.get(key, {}) if key in standard else earlier.get(key, {})
            proposed = {
                name: new
                for name, new in proposed.items()
                if is_same_value(getattr(now, name), was.get(name))
            }
        classes.append(now.replace(**proposed))
    return tuple(classes)


def is_same_value(one: Any, other: Any) -> bool:
    if isinstance(one, dict) and isinstance(other, dict):
        return {name: count for name, count in one.items() if count} == other
    return other is not None and math.isclose(one, other, rel_tol=1e-6)


def _round_counts(means: pd.Series, fleet: Fleet) -> dict[str, int]:
    """Whole vehicles that add up to the rounded mean, and to at least one."""
    means = means.reindex(list(fleet.type_names), fill_value=0.0)
    counts = np.floor(means).astype(int)
    short = max(math.floor(means.sum() + 0.5), 1) - counts.sum()
    counts[(means - counts).sort_values(ascending=False, kind="stable").index[:short]] += 1
    return {name: int(count) for name, count in counts.items() if count}
