"""Reading an incident log: each incident's time, place and category, and the units sent."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from jlao_core.inputs.call_categories import (
    CLASS_NAMES,
    STEPS,
    Period,
    label_meaning,
    labels_of,
    say_years,
    years_in,
)
from jlao_core.inputs.districts import read_district_columns
from jlao_core.inputs.log_columns import (
    ClassifiedLabels,
    LossColumn,
    classify_labels,
    first_rows,
    infer_loss_column,
    read_categories,
    read_units,
)
from jlao_core.inputs.log_times import (
    Clocks,
    read_alarms,
    read_clocks,
    read_second_arrivals,
    read_steps,
)
from jlao_core.inputs.points import ColumnReader
from jlao_core.inputs.reading import Reading, ResponseUnit
from jlao_core.inputs.table import RoutineNote, RowProblem, WarningNote, first_filled, some_of

_MAX_PRIORITIES = 12


@dataclass(frozen=True, eq=False)
class IncidentLog:
    """The incidents of a log, and the responses to them."""

    points: pd.DataFrame
    """``name``, ``lon``, ``lat``, ``date``, ``category``, ``detail``, ``level``, ``priority``,
    ``units``, ``weight`` and ``response_minutes`` (of the first arrival), indexed by each
    incident's first row. An unknown value is NaT, an empty string or NaN."""
    responses: pd.DataFrame
    """A row for each unit sent, or for each incident if units are not named: ``incident`` (its
    row), ``unit``, ``unit_type``, ``station``, and the minutes from the alarm to each step."""
    districts: pd.DataFrame
    """Each column that names districts, under its heading, with the same index as ``points``."""
    period: Period | None
    clocks: Clocks
    given_classes: Mapping[str, str]
    """The class that the reading gives each category or label."""
    losses: LossColumn | None
    understood: dict[str, str]
    skipped: list[RowProblem]
    bad_cells: list[RowProblem]
    notes: list[str]

    @property
    def years(self) -> float:
        return years_in(self.period)

    @cached_property
    def classified_labels(self) -> ClassifiedLabels:
        """The given or inferred class of each category."""
        is_named_fire = label_meaning(self.understood.get("category", "")) == "fire"
        are_fires = is_named_fire or self.losses is not None
        return classify_labels(self.points, self.given_classes, are_fires=are_fires)


def read_log(reader: ColumnReader, reading: Reading) -> IncidentLog:
    alarms = read_alarms(reader, reading.date_order, reading.time_zone)
    steps = read_steps(reader, alarms, reading.response_unit)
    units = read_units(reader)
    category, detail = read_categories(reader)
    rows = reader.file.points.assign(
        date=alarms.moments,
        category=category,
        detail=detail,
        level=reader.text("level"),
        priority=reader.text("priority", lambda sample: sample.nunique() <= _MAX_PRIORITIES),
        units=reader.amounts("units", whole=True, expected=False),
        weight=reader.amounts("weight", expected=False),
    )
    has_units = bool((units.unit + units.unit_type != "").any())
    incident = first_rows(reader, rows, has_units and alarms.is_timed.any())
    points = _merge_rows(rows, incident)

    # A unit that was called later has its own timestamp, but steps count from the first alarm.
    delay = (rows.date - incident.map(points.date)).dt.total_seconds().fillna(0) / 60
    responses = units.join(steps.add(delay.where(alarms.is_timed, 0), axis="index")).assign(
        incident=incident
    )
    responses = responses.sort_values("arrival", kind="stable")
    is_repeat = responses.duplicated(["incident", "unit"]) & (responses.unit != "")
    if not has_units:
        is_repeat = responses.duplicated(["incident", "station", *STEPS])
    responses = responses[~is_repeat]
    if not has_units and incident.is_unique:
        responses = _with_second_vehicles(reader, responses, reading.response_unit)
    responses = responses.sort_index(kind="stable").reset_index(drop=True)
    by_incident = responses.groupby("incident")
    points["response_minutes"] = by_incident.arrival.min()
    if len(responses) > len(points):
        points["units"] = points.units.fillna(by_incident.size())
    if len(rows) > len(points):
        reader.notes.append(
            RoutineNote(f"Its {len(rows):,} rows describe {len(points):,} incidents.")
        )

    losses = None
    if column := reader.understood.get("weight"):
        losses = infer_loss_column(column, points.weight, is_log=True)
    districts = read_district_columns(reader, incident)
    reader.extra_columns += list(districts.columns)
    bad_cells = sorted(reader.bad_cells)
    return IncidentLog(
        points,
        responses,
        districts,
        alarms.period,
        read_clocks(reader, alarms, reading.starts_at),
        {label: target for label, target in reading.classes.items() if target},
        losses,
        reader.understood,
        reader.file.skipped,
        bad_cells,
        reader.notes,
    )


def _with_second_vehicles(
    reader: ColumnReader, first: pd.DataFrame, unit: ResponseUnit | None
) -> pd.DataFrame:
    """Add a response for each second vehicle, where an incident's row has columns for it."""
    if (minutes := read_second_arrivals(reader, unit)) is None:
        return first
    second = first.assign(
        arrival=minutes, station=reader.text("second_station"), en_route=np.nan, available=np.nan
    )
    return pd.concat([first, second[second.arrival >= first.arrival]])


def _merge_rows(rows: pd.DataFrame, incident: pd.Series) -> pd.DataFrame:
    if incident.is_unique:
        return rows
    texts = ["name", "category", "detail", "level", "priority"]
    rules = {"lon": "first", "lat": "first", "date": "min", "units": "max", "weight": "max"}
    merged = rows.groupby(incident).agg(rules)
    merged = merged.assign(**{name: first_filled(rows[name], incident) for name in texts})
    return merged[rows.columns].rename_axis("row")


def summarise_log(log: IncidentLog) -> dict[str, Any]:
    """Return the figures that ``jlao points --json`` adds for a log."""
    minutes = log.points.response_minutes.dropna()
    counts = labels_of(log.points).map(log.classified_labels.classes).value_counts()
    return {
        "incidents": len(log.points),
        "years": log.years,
        "median_response_minutes": float(minutes.median()) if len(minutes) else None,
        "classes": {name: int(counts[name]) for name in CLASS_NAMES if name in counts},
    }


def describe_incident_log(log: IncidentLog) -> list[str]:
    notes = [describe_counts(log)]
    if unknown := log.classified_labels.unknown:
        notes.append(
            f"The class is only assumed for: {some_of(name or 'no category' for name in unknown)}."
        )
    if guesses := [x for x in log.classified_labels.unspecified if x not in unknown]:
        notes.append(f"Taken for building fires, although they do not say so: {some_of(guesses)}.")
    if minutes := summarise_log(log)["median_response_minutes"]:
        notes.append(f"The first vehicle's median response is {minutes:.1f} min.")
    return [*notes, describe_span(log.period, log.points.date)]


def describe_counts(log: IncidentLog) -> str:
    classes = summarise_log(log)["classes"]
    counts = ", ".join(f"{CLASS_NAMES[name].lower()} {count:,}" for name, count in classes.items())
    return f"Incidents in the file: {len(log.points):,}. By class: {counts}."


def describe_span(period: Period | None, dates: pd.Series) -> str:
    if period is None:
        return "Without dates the log's span is unknown. One year is assumed; give the true span."
    first, last = period
    note = f"The log runs from {first} to {last}, which is {say_years(years_in(period))}."
    longest_gap = dates.sort_values().diff().max()
    if len(dates) >= 20 and longest_gap > max((last - first) / 3, pd.Timedelta(days=2)):
        gap = f"It has a gap of {longest_gap.days:,} days: check its dates and its span."
        return WarningNote(f"{note} {gap}")
    if years_in(period) < 0.25:
        return f"{note} Yearly frequencies from so short a time are unreliable."
    return note
