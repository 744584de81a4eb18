"""A log in a few figures, before any roads or fleet are known."""

from typing import Any

from jlao_core.inputs.call_words import CLASS_NAMES
from jlao_core.inputs.incident_log import IncidentLog, describe_span
from jlao_core.inputs.log_terms import labels_of
from jlao_core.inputs.table import some_of


def summarise_log(log: IncidentLog) -> dict[str, Any]:
    """What ``jlao points --json`` gains for a log."""
    minutes = log.points.response_minutes.dropna()
    counts = labels_of(log.points).map(log.sorted_labels.classes).value_counts()
    return {
        "incidents": len(log.points),
        "years": log.years,
        "median_response_minutes": float(minutes.median()) if len(minutes) else None,
        "classes": {name: int(counts[name]) for name in CLASS_NAMES if name in counts},
    }


def describe_counts(log: IncidentLog) -> str:
    classes = summarise_log(log)["classes"]
    counts = ", ".join(f"{CLASS_NAMES[name].lower()} {count:,}" for name, count in classes.items())
    return f"Incidents in the file: {len(log.points):,}. By their words: {counts}."


def describe_log(log: IncidentLog) -> list[str]:
    notes = [describe_counts(log)]
    if unknown := log.sorted_labels.unknown:
        notes.append(
            f"The class is only assumed for: {some_of(name or 'no category' for name in unknown)}."
        )
    if minutes := summarise_log(log)["median_response_minutes"]:
        notes.append(f"The first vehicle's median response is {minutes:.1f} min.")
    return [*notes, describe_span(log.period, log.points.date)]
