"""What each call class needs, how long it takes and what it can lose, as far as a log shows."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from jlao_core.inputs.call_words import FIRE_CLASSES
from jlao_core.inputs.vehicle_kinds import engine_type
from jlao_core.scenario.call_classes import CallClass
from jlao_core.scenario.call_log import CallLog
from jlao_core.scenario.fleet import Fleet
from jlao_core.scenario.presets import standard_classes
from jlao_core.scenario.records import believable_stays

Evidence = dict[str, dict[str, Any]]
"""By class id, the fields of a ``CallClass`` that the log speaks for."""

PROPOSED_FIELDS = ("vehicles", "scene_minutes", "loss")
_WORST_SHARE = 0.1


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
