"""Demand from a kept log."""

from collections.abc import Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import pandas as pd

from jlao_core.errors import InputError
from jlao_core.inputs.incident_log import describe_span
from jlao_core.inputs.notes import Routine
from jlao_core.inputs.table import some_of
from jlao_core.progress import Progress, silent
from jlao_core.scenario import caveats
from jlao_core.scenario.building.class_proposals import Evidence, gather_evidence
from jlao_core.scenario.building.import_log import ImportLog
from jlao_core.scenario.building.points import Setting, count_groups, gather_points
from jlao_core.scenario.building.sorting import note_assumed_classes, sort_rows, weigh_rows
from jlao_core.scenario.call_classes import CallClass, ClassTable
from jlao_core.scenario.call_log import CallLog
from jlao_core.scenario.fleet import Fleet
from jlao_core.scenario.places import MOST_POINTS

_POINTS_PER_GROUP = 1.5  # with hundreds of districts, the busy ones still need several to a class


class _Findings(NamedTuple):
    fleet: Fleet
    calls: pd.DataFrame
    evidence: Evidence


# The classes and then the points both ask, and a long log takes seconds.
_findings: WeakKeyDictionary[CallLog, _Findings] = WeakKeyDictionary()


def sorted_calls(log: CallLog, fleet: Fleet) -> pd.DataFrame:
    if log.calls.empty:
        raise InputError(
            "No planned vehicle went to any of these incidents. Say which types of unit are "
            f"planned; the log has: {some_of(log.records.responses.unit_type.unique(), 12)}."
        )
    is_at_full_burn = log.records.facts.is_loss_at_full_burn
    return sort_rows(log.calls, log.choices.sorting, fleet, is_loss_at_full_burn=is_at_full_burn)


def evidence_of(log: CallLog | None, fleet: Fleet) -> Evidence:
    return _examine(log, fleet).evidence if log and not log.calls.empty else {}


def points_from_log(
    log: CallLog,
    classes: Sequence[CallClass],
    fleet: Fleet,
    setting: Setting,
    import_log: ImportLog,
    progress: Progress = silent,
) -> pd.DataFrame:
    _, calls, evidence = _examine(log, fleet)
    _note_selection(log, import_log)
    note_assumed_classes(calls, log.choices.sorting, import_log)
    _note_evidence(evidence, import_log)
    is_at_full_burn = log.records.facts.is_loss_at_full_burn
    calls = weigh_rows(calls, classes, fleet, import_log, is_loss_at_full_burn=is_at_full_burn)
    table, drives = ClassTable(classes, fleet), setting.trial_drives(calls)
    column, count = log.choices.district_column, setting.log_point_count
    calls = (
        calls.assign(district=log.records.districts[column]) if column else setting.locate(calls)
    )
    if log.choices.point_count is not None:
        count = log.choices.point_count
    elif "district" in calls:
        count = min(max(count, int(_POINTS_PER_GROUP * count_groups(calls, table))), MOST_POINTS)
    points = gather_points(calls, table, count, log.years, import_log, drives, progress)
    return points if column else points.drop(columns="district", errors="ignore")


def _examine(log: CallLog, fleet: Fleet) -> _Findings:
    if not (known := _findings.get(log)) or known.fleet != fleet:
        calls = sorted_calls(log, fleet)
        known = _findings[log] = _Findings(fleet, calls, gather_evidence(log, calls, fleet))
    return known


def _note_selection(log: CallLog, import_log: ImportLog) -> None:
    notes, everything = import_log.notes, log.records.incidents
    if len(log.incidents) < len(everything):
        notes.append(f"The filter keeps {len(log.incidents):,} of {len(everything):,} incidents.")
    if log.choices.years:
        notes.append(f"The log is taken to span {log.years:g} years, as given.")
    else:
        in_period = log.with_choices(categories=None).incidents
        notes.append(describe_span(log.period, in_period.date))
        if log.period is None:
            import_log.caveats.append(caveats.ASSUMED_FREQUENCIES)
    if log.records.facts.names_every_unit:
        planned = log.choices.unit_types
        pairs = ", ".join(f"{label or 'no type'} as {name}" for label, name in planned.items())
        others = sorted(set(log.records.responses.unit_type) - planned.keys())
        notes.append(
            f"Units that are planned: {pairs}."
            + f" Not planned: {some_of(others, 12)}." * bool(others)
        )
    if unattended := len(log.incidents) - len(log.calls):
        notes.append(
            f"The fleet attended {len(log.calls):,} of {len(log.incidents):,} incidents. "
            f"The other {unattended:,} put no load on it."
        )


def _note_evidence(evidence: Evidence, import_log: ImportLog) -> None:
    if not evidence:
        return
    shown = {field for found in evidence.values() for field in found}
    for field, what, source in (
        ("vehicles", "The vehicles that each class needs", "the mean of those that were sent"),
        ("scene_minutes", "Times on scene", "the log's means"),
    ):
        is_known = field in shown
        import_log.notes.append(
            Routine(f"{what} are {source}.") if is_known else f"{what} are assumed."
        )
    if "loss" in shown:
        import_log.notes.append(
            "A class's loss at full burn is the mean of the worst tenth of its recorded losses. "
            "That is a low estimate, since those fires were fought."
        )
    if "vehicles" not in shown:
        import_log.caveats.append(caveats.RENAMED_TYPES)
    if "building_fire" in evidence:
        import_log.caveats.append(
            caveats.ESTIMATED_LOSSES
            if "loss" in evidence["building_fire"]
            else caveats.ASSUMED_LOSSES
        )
