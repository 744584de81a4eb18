"""Demand from a file: a log of incidents, or points with their frequencies."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from jlao_core.inputs import DemandPoints, IncidentLog, as_demand
from jlao_core.inputs.district_columns import describe_columns
from jlao_core.inputs.log_terms import labels_of
from jlao_core.inputs.notes import Routine
from jlao_core.progress import Progress, silent, stage
from jlao_core.scenario import caveats
from jlao_core.scenario.building.class_proposals import propose_classes
from jlao_core.scenario.building.district_import import usual_district_column
from jlao_core.scenario.building.file_options import DemandFile
from jlao_core.scenario.building.import_log import ImportLog
from jlao_core.scenario.building.log_demand import evidence_of, points_from_log
from jlao_core.scenario.building.log_import import keep_log, sort_as_before
from jlao_core.scenario.building.points import DEMAND_COLUMNS, Setting, gather_points
from jlao_core.scenario.building.sorting import (
    note_assumed_classes,
    propose_sorting,
    sort_rows,
    weigh_rows,
)
from jlao_core.scenario.call_classes import CallClass, ClassTable
from jlao_core.scenario.call_log import CallLog, Sorting
from jlao_core.scenario.fleet import Fleet

_MOST_UNGATHERED = 5_000  # unless more are asked for, since the sliders slow down


@dataclass(frozen=True, eq=False)
class Demand:
    points: pd.DataFrame
    import_log: ImportLog
    classes: tuple[CallClass, ...] = ()
    log: CallLog | None = None
    read: DemandPoints | IncidentLog | None = None
    """The file before any filter; None for an estimate."""
    sorting: Sorting | None = None


def read_demand(
    setting: Setting,
    fleet: Fleet,
    file: DemandFile,
    present: Sequence[CallClass] = (),
    earlier_log: CallLog | None = None,
    progress: Progress = silent,
) -> Demand:
    """What the planner set in the ``present`` classes, and sorted in the ``earlier_log``, stays."""
    earlier = evidence_of(earlier_log, fleet)
    source = file.read(setting.roads, stage(progress, 0, 0.3))
    progress(0.3, "Reading dates and kinds of call")
    read = as_demand(
        source, kind=file.kind, date_order=file.date_order, response_unit=file.response_unit
    )
    import_log = ImportLog.of(source, read.notes, read.understood, read.bad_cells)
    progress(0.5, "Finding the street of each call")
    noun = "Incidents" if isinstance(read, IncidentLog) else "Rows"
    rows = import_log.on_network(setting.roads, read.points, file.reach_m, noun)
    gathering = stage(progress, 0.85, 1)
    if isinstance(read, IncidentLog):
        log = keep_log(read, rows, fleet, file, import_log)
        if earlier_log:
            log = sort_as_before(log, earlier_log, file)
        log = _with_usual_districts(log, setting, import_log)
        classes = propose_classes(fleet, evidence_of(log, fleet), present, earlier)
        points = points_from_log(log, classes, fleet, setting, import_log, gathering)
        return Demand(points, import_log, classes, log, read, log.choices.sorting)

    if file.start or file.end or file.years or file.categories is not None or file.unit_types:
        import_log.notes.append(
            "Filters, units and a span are for a log, so they were not applied."
        )
    sorting, classes = (
        propose_sorting(read, fleet, file, import_log),
        propose_classes(fleet, {}, present, earlier),
    )
    rows = rows.assign(label=labels_of(rows), loss=rows.weight)
    rows = sort_rows(rows, sorting, fleet, is_loss_at_full_burn=True)
    note_assumed_classes(rows, sorting, import_log)
    if is_named := (rows.call_class != "").any():
        import_log.caveats.append(caveats.RENAMED_TYPES)
    if (rows.call_class == "building_fire").any():
        import_log.caveats.append(caveats.ASSUMED_LOSSES)
    rows = _with_frequencies(
        weigh_rows(rows, classes, fleet, import_log, is_loss_at_full_burn=True), import_log
    )
    usual_count = len(rows) if len(rows) <= _MOST_UNGATHERED else setting.log_point_count
    count = usual_count if file.point_count is None else file.point_count
    if count < len(rows):
        table, drives = ClassTable(classes, fleet), setting.trial_drives(rows)
        rows = gather_points(setting.locate(rows), table, count, 1, import_log, drives, gathering)
    return Demand(
        rows[DEMAND_COLUMNS], import_log, classes if is_named else (), None, read, sorting
    )


def _with_usual_districts(log: CallLog, setting: Setting, import_log: ImportLog) -> CallLog:
    """A column that the planner named, and then a layer, go before one that is only recognised."""
    districts, column = log.records.districts, log.choices.district_column
    if not (column or setting.district_layer) and (column := usual_district_column(districts)):
        log = log.with_choices(district_column=column)
        import_log.understood = {**import_log.understood, "district": column}
        import_log.notes.append(Routine(f"'{column}' is taken to name the districts."))
    if others := describe_columns(districts.drop(columns=[column] if column else [])):
        import_log.notes.append(Routine(f"Districts can also be taken from: {others}."))
    return log


def _with_frequencies(rows: pd.DataFrame, import_log: ImportLog) -> pd.DataFrame:
    if not (unknown := rows.frequency.isna()).any():
        return rows
    usual = 1.0 if unknown.all() else rows.frequency.median()
    import_log.notes.append(
        f"Rows without a frequency that got {usual:g} a year: {unknown.sum():,}."
    )
    import_log.caveats.append(caveats.ASSUMED_FREQUENCIES)
    return rows.fillna({"frequency": usual})
