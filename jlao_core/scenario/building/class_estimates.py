"""Estimating each call class's dispatch patterns, time on scene and loss from a log."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import pandas as pd

from jlao_core.inputs.call_categories import FIRE_CLASSES
from jlao_core.inputs.table import RoutineNote
from jlao_core.model.standards import say_vehicles
from jlao_core.scenario import caveats
from jlao_core.scenario.building.call_sorting import sorted_calls
from jlao_core.scenario.building.dispatch_patterns import (
    find_patterns,
    usual_full_alarm,
    vehicles_sent,
)
from jlao_core.scenario.building.file_options import ImportReport
from jlao_core.scenario.call_classes import CallClass, ClassTable, standard_classes
from jlao_core.scenario.call_log import CallLog, plausible_stay_minutes
from jlao_core.scenario.fleet import Fleet
from jlao_core.scenario.scenario_inputs import ScenarioInputs

ClassEstimates = dict[str, dict[str, Any]]
"""For each class id, the fields of a ``CallClass`` that the log gives an estimate for."""


_ESTIMATED_FIELDS = ("patterns", "full_alarm", "scene_minutes", "loss")
_WORST_FRACTION = 0.1
_USUAL_ARRIVAL_MINUTES = 6  # for a log that has the time of clearing and no arrivals


class LogAnalysis(NamedTuple):
    """A log's sorted ``calls`` and its ``estimates``, for one ``fleet``."""

    fleet: Fleet
    calls: pd.DataFrame
    """Each has the number of its estimated ``pattern``, or 0 if the log does not show it."""
    estimates: ClassEstimates


# The classes and the demand points both need the analysis, and a long log takes seconds.
_analyses: WeakKeyDictionary[CallLog, LogAnalysis] = WeakKeyDictionary()


def estimate_classes(log: CallLog | None, fleet: Fleet) -> ClassEstimates:
    """Return what a log shows of each class; nothing if there is no log or it has no calls."""
    return analyse_log(log, fleet).estimates if log and not log.calls.empty else {}


def analyse_log(log: CallLog, fleet: Fleet) -> LogAnalysis:
    if not (known := _analyses.get(log)) or known.fleet != fleet:
        calls = sorted_calls(log, fleet)
        known = _analyses[log] = _analyse(log, calls, fleet)
    return known


def calls_with_patterns(log: CallLog, classes: Sequence[CallClass], fleet: Fleet) -> pd.DataFrame:
    """Return the log's sorted calls, each with the number of its ``pattern`` in ``classes``.

    A call keeps what it was sent, unless its class has other shares than the log's.
    """
    _, calls, estimates = analyse_log(log, fleet)
    as_logged = [
        each.id
        for each in classes
        if (logged := estimates.get(each.id, {}).get("patterns"))
        and each.has_shares_of(each.replace(patterns=logged))
    ]
    calls = calls.assign(pattern=calls.pattern.where(calls.call_class.isin(as_logged), 0))
    return calls.assign(pattern=ClassTable(classes, fleet).pattern_numbers(calls))


def propose_classes(
    fleet: Fleet,
    estimates: ClassEstimates,
    present: Sequence[CallClass] = (),
    earlier: ClassEstimates | None = None,
) -> tuple[CallClass, ...]:
    """Return the standard classes and the planner's own, updated with the ``estimates``.

    A value of the ``present`` classes stays if the planner set it. That is assumed where it is
    neither the standard value nor that of the ``earlier`` estimates.
    """
    standard = {each.id: each for each in standard_classes(fleet)}
    classes, earlier = [], earlier or {}
    for key, now in (standard | {each.id: each for each in present}).items():
        base = standard.get(key, now)
        fields = {name: getattr(base, name) for name in _ESTIMATED_FIELDS}
        proposed = fields | estimates.get(key, {})
        if now in present:
            was = fields | earlier.get(key, {}) if key in standard else earlier.get(key, {})
            proposed = {
                name: new
                for name, new in proposed.items()
                if _is_same_value(getattr(now, name), was.get(name))
            }
        classes.append(now.replace(**proposed))
    return tuple(classes)


def note_estimates(estimates: ClassEstimates, import_report: ImportReport) -> None:
    """Add notes and caveats on which values come from the log and which are assumed."""
    if not estimates:
        return
    shown = {field for found in estimates.values() for field in found}
    for field, what, source in (
        ("patterns", "The vehicles that each class needs", "the log's dispatch patterns"),
        ("scene_minutes", "Times on scene", "the log's means"),
    ):
        is_known = field in shown
        import_report.notes.append(
            RoutineNote(f"{what} are {source}.") if is_known else f"{what} are assumed."
        )
    if "loss" in shown:
        import_report.notes.append(
            "A class's loss at full burn is the mean of the worst tenth of its recorded losses. "
            "That is a low estimate, since those fires were fought."
        )
    if "patterns" not in shown:
        import_report.caveats.append(caveats.ASSUMED_NEEDS)
    if "building_fire" in estimates:
        import_report.caveats.append(
            caveats.ESTIMATED_LOSSES
            if "loss" in estimates["building_fire"]
            else caveats.ASSUMED_LOSSES
        )


def describe_class_changes(before: ScenarioInputs, after: ScenarioInputs) -> list[str]:
    """Return notes on what another demand changed in the classes, and which own values stay."""
    if not after.classes:
        return ["The call classes were removed: this demand has none."] if before.classes else []
    old, estimates = (
        {each.id: each for each in before.classes},
        estimate_classes(after.log, after.fleet),
    )
    notes = []
    for each in (each for each in after.classes if each.id in old):
        changed, kept = [], []
        for field in _ESTIMATED_FIELDS:
            was, now = getattr(old[each.id], field), getattr(each, field)
            shown, said = (
                estimates.get(each.id, {}).get(field, now),
                _describe_value(field, now, after.fleet),
            )
            if said != (said_before := _describe_value(field, was, before.fleet)):
                changed.append(f"{said} (it had {said_before})")
            elif shown != now and not _is_same_value(now, shown):
                kept.append(f"{said} (the log shows {_describe_value(field, shown, after.fleet)})")
        if changed:
            notes.append(f"The class '{each.name}' now has {', and '.join(changed)}.")
        if kept:
            notes.append(f"The class '{each.name}' keeps {', and '.join(kept)}.")
    return notes


def _analyse(log: CallLog, calls: pd.DataFrame, fleet: Fleet) -> LogAnalysis:
    """Return the analysis of ``calls``, which are the log's, sorted into classes."""
    named = calls[calls.call_class != ""]
    sent = vehicles_sent(log, named, fleet)
    patterns, numbers = find_patterns(sent, named.call_class)
    estimates: ClassEstimates = {}
    for key, own in named.groupby("call_class"):
        found = estimates[key] = {"patterns": patterns[key]} if key in patterns else {}
        if key == "building_fire" and (full_alarm := usual_full_alarm(patterns.get(key, ()))):
            found["full_alarm"] = full_alarm
        responses = log.responses[log.responses.incident.isin(own.index)]
        arrival = responses.arrival if log.responses.arrival.count() else _USUAL_ARRIVAL_MINUTES
        if len(stays := plausible_stay_minutes(responses.available - arrival).dropna()):
            # The model drives every vehicle to the call, so one that turned back stays no time.
            arrived = 1 - log.is_turned_back[responses.index].mean()
            found["scene_minutes"] = max(round(float(stays.mean() * arrived), 1), 0.1)
        if len(losses := own.loss[own.loss > 0]) and key in FIRE_CLASSES:
            # The largest recorded losses are the nearest to a loss at full burn.
            found["loss"] = float(losses.nlargest(math.ceil(_WORST_FRACTION * len(losses))).mean())
    calls = calls.assign(pattern=numbers.reindex(calls.index, fill_value=0))
    return LogAnalysis(fleet, calls, estimates)


def _is_same_value(one: Any, other: Any) -> bool:
    if isinstance(one, tuple) and isinstance(other, tuple):
        return len(one) == len(other) and all(
            _is_same_value(a.share, b.share) and _is_same_value(a.vehicles, b.vehicles)
            for a, b in zip(one, other, strict=True)
        )
    if isinstance(one, dict) and isinstance(other, dict):
        return {name: count for name, count in one.items() if count} == other
    return other is not None and math.isclose(one, other, rel_tol=1e-6)


def _describe_value(field: str, value: Any, fleet: Fleet) -> str:
    if field == "patterns":
        usual = max(value, key=lambda each: each.share)
        vehicles = say_vehicles(usual.vehicles)
        if len(value) == 1:
            return vehicles
        return f"{len(value)} dispatch patterns, with {vehicles} for {usual.share:.0%} of calls"
    if field == "full_alarm":
        return f"a full alarm of {say_vehicles(value)}" if value else "no full alarm assignment"
    return f"a loss of {fleet.money.say(value)}" if field == "loss" else f"{value:g} min on scene"
