"""Turning a log file, as it was read, into the ``CallLog`` that a scenario keeps."""

import re
from dataclasses import replace
from typing import cast

import pandas as pd

from jlao_core.arrays import Floats
from jlao_core.inputs import IncidentLog
from jlao_core.inputs.call_categories import labels_of
from jlao_core.inputs.column_names import words_of
from jlao_core.inputs.demand_files import DemandFound, read_demand_file
from jlao_core.inputs.table import by_distinct, describe_problems
from jlao_core.inputs.vehicle_types import match_unit_types, type_of_kind, vehicle_kind
from jlao_core.progress import Progress
from jlao_core.scenario.building.call_sorting import propose_sorting
from jlao_core.scenario.building.demand_points import Geography, street_spots
from jlao_core.scenario.building.file_options import DemandFile, ImportReport, middle_of
from jlao_core.scenario.call_log import (
    CallLog,
    LogChoices,
    LogFacts,
    LogRecords,
    Sorting,
    start_of_test,
)
from jlao_core.scenario.fleet import Fleet
from jlao_core.scenario.place_tables import lon_lat
from jlao_core.scenario.scenario_inputs import ScenarioInputs
from jlao_core.validation import index_of

_FREE_TEXT = (
    r"remark|note|comment|narrative|summary|detail|message|text|title|^descri|备注|描述|内容"
)
_SENTENCE, _ADDRESS = r"(?:\S+ ){11}", r"\w \d+ [A-Z]\w+ (?i:st|rd|ave|street|road)\b"
_FEWEST_OF_A_PRIORITY, _NON_EMERGENCY_RATIO = 30, 1.3
_MOST_LABELS, _FEWEST_OF_A_LABEL = 50, 3


def open_demand(
    geography: Geography, file: DemandFile, earlier: CallLog | None, progress: Progress
) -> tuple[DemandFound, DemandFile]:
    """Read a file, as the ``earlier`` log was if it is alike, and return the options in force."""
    roads, layer = geography.roads, geography.district_layer

    def zones() -> dict[str, Floats]:
        if not layer:
            return {}
        spots = street_spots(roads)
        return {name: lon_lat(own) for name, own in spots.groupby(layer.locate(spots)) if name}

    found = read_demand_file(
        file.path,
        file.whole_reading,
        units=file.units,
        earlier=earlier.records.facts.reading if earlier else None,
        near=middle_of(roads),
        zones=zones,
        progress=progress,
    )
    # A reading may name categories that only another period has; the planner's flags may not.
    rows, reading = found.read.points, found.reading
    labels = {*labels_of(rows).unique(), *rows.category.unique()}
    classes = {
        name: target for name, target in reading.classes.items() if target and name in labels
    }
    return found, replace(
        file, classes=classes | dict(file.classes or {}), loss_unit=reading.loss_unit
    )


def keep_log(
    found: DemandFound,
    on_roads: pd.DataFrame,
    fleet: Fleet,
    file: DemandFile,
    import_report: ImportReport,
) -> CallLog:
    """Return the log of the incidents ``on_roads``, with proposed choices and without free text."""
    read, reading = cast(IncidentLog, found.read), found.reading
    sorting = propose_sorting(read, fleet, file, import_report)
    incidents, sorting = _without_free_text(on_roads, read, sorting, file, import_report)
    responses = read.responses[read.responses.incident.isin(incidents.index)]
    responses = responses.assign(
        unit_type=responses.unit_type.mask(responses.unit.isin(reading.unit_types), responses.unit),
        station=responses.station.mask(
            responses.unit.isin(reading.unit_stations),
            responses.unit.replace(reading.unit_stations),
        ),
    )
    has_units = bool((responses[["unit", "unit_type"]] != "").any(axis=None))
    # A call sign that has a type of its own keeps its own label in the next period, too.
    set_apart = dict.fromkeys(sorted(reading.unit_types.keys() & {*responses.unit.unique()}))
    facts = LogFacts(
        period=read.period,
        # With one row an incident and a count beside it, the unit is only the first of them.
        names_every_unit=has_units
        and not (responses.incident.is_unique and "units" in read.understood),
        counts_engines=vehicle_kind(read.understood.get("units", "")) == "engine",
        starts_at_call=read.clocks.starts_at == "call",
        reading=reading.replace(classes={}, unit_types=set_apart),
        is_placed_by_zone=found.is_placed_by_zone,
        is_loss_at_full_burn=bool(read.losses and read.losses.is_at_full_burn),
    )
    if "response" in read.understood and {"dispatched", "en_route"} & read.understood.keys():
        start = read.understood.get("time", read.understood["date"])
        import_report.notes.append(
            f"'{read.understood['response']}' is taken to run from '{start}'. If it starts later, "
            "turnout and travel come out too short: name a column for the role arrival."
        )
    records = LogRecords.of(
        incidents.rename(columns={"weight": "loss"}),
        responses.assign(incident=incidents.index.get_indexer(responses.incident)),
        facts,
        read.districts.loc[incidents.index],
    )
    labels = sorted(responses.unit_type.unique()) if has_units else []
    unit_types: dict[str, str | None] = {**match_unit_types(labels, fleet.type_names)}
    for label in file.unit_types or ():
        index_of(label, labels, "type of unit")
    for label in reading.unit_types.keys() & labels:
        unit_types[label] = (name := reading.unit_types[label]) and _fleets_name(name, fleet)
    choices = LogChoices(
        start=file.start,
        end=file.end,
        categories=None if file.categories is None else tuple(file.categories),
        years=file.years,
        sorting=sorting,
        unit_types={label: name for label, name in unit_types.items() if name},
        non_emergency=_find_non_emergency(records, import_report),
        point_count=file.point_count,
        district_column=read.understood.get("district"),
    )
    return CallLog(records, choices)


def _fleets_name(name: str, fleet: Fleet) -> str:
    """Return a vehicle type. Engine and Ladder stand for those kinds in any fleet."""
    names = fleet.type_names
    if name in ("Engine", "Ladder") and name not in names:
        name = type_of_kind(vehicle_kind(name), names) or name
    return names[index_of(name, names, "vehicle type")]


def read_later_log(
    city: ScenarioInputs, file: DemandFile, progress: Progress
) -> tuple[CallLog, str]:
    """Return another log of the city, read and sorted as its own was, and a note on unused rows."""
    assert city.log
    own, choices = city.log.reading, city.log.choices
    given = file.whole_reading
    file = replace(file, kind="log", crs=given.crs or own.crs)
    if not city.log.records.facts.reading:  # an earlier release kept only the order of its dates
        file = replace(file, date_order=given.date_order or own.date_order)
    geography = Geography(city.roads, city.sites, city.district_layer)
    found, file = open_demand(geography, file, city.log, progress)
    source = found.source
    import_report = ImportReport.of(source, [], {}, [])
    on_roads = import_report.on_network(city.roads, found.read.points, file.reach_m)
    later = keep_log(found, on_roads, city.fleet, file, import_report)
    settled = city.log.with_choices(sorting=choices.sorting.replace(assumed=()))
    later = sort_as_before(later, settled, file).with_choices(
        categories=file.categories or choices.categories, non_emergency=choices.non_emergency
    )
    lines = describe_problems([(row.row, row.reason) for row in import_report.left_out])
    return later, f"Left out of {source.file_name}: {'; '.join(lines)}." if lines else ""


def sort_as_before(log: CallLog, earlier: CallLog, file: DemandFile) -> CallLog:
    """Sort the categories and types of unit that both logs have as the earlier log did.

    A class or type that ``file`` gives takes precedence.
    """
    new, old = log.choices.sorting, earlier.choices.sorting
    given = {*(file.classes or ()), *(file.incident_types or ())}
    rows = log.records.incidents
    labels = set(labels_of(rows[~rows.category.isin(given)]).unique()) - given - set(old.assumed)
    classes = {label: target for label, target in old.classes.items() if label in labels}
    sorting = new.replace(
        classes=new.classes | classes,
        assumed=[label for label in new.assumed if label not in classes],
    )
    shared = log.records.unit_types & earlier.records.unit_types
    shared = shared.difference(file.whole_reading.unit_types)
    unit_types = {unit: name for unit, name in log.choices.unit_types.items() if unit not in shared}
    unit_types |= {
        unit: name for unit, name in earlier.choices.unit_types.items() if unit in shared
    }
    return log.with_choices(sorting=sorting, unit_types=dict(sorted(unit_types.items())))


def _find_non_emergency(records: LogRecords, import_report: ImportReport) -> list[str]:
    """Return the priorities whose runs are much slower, since services number them either way.

    The latest runs are ignored, because a fit of travel times is tested on them.
    """
    first = records.responses.sort_values("arrival").drop_duplicates("incident")
    if records.facts.period:
        dates = first.incident.map(records.incidents.date)
        first = first[~(dates >= start_of_test(records.facts.period))]
    minutes = first.arrival - first.en_route.fillna(first.dispatched).fillna(0)
    priority = first.incident.map(records.incidents.priority)
    groups = minutes.groupby(priority[priority != ""]).agg(["median", "count"])
    groups = groups[groups["count"] >= _FEWEST_OF_A_PRIORITY]
    quickest = groups["median"][groups["count"] >= 0.1 * groups["count"].sum()].min()
    slow = sorted(groups.index[groups["median"] > _NON_EMERGENCY_RATIO * quickest])
    if slow:
        import_report.notes.append(
            f"Runs of priority {', '.join(slow)} are much slower, so they are taken for "
            "non-emergency ones. They load the fleet, but count towards no standard."
        )
    return slow


def _without_free_text(
    rows: pd.DataFrame,
    read: IncidentLog,
    sorting: Sorting,
    file: DemandFile,
    import_report: ImportReport,
) -> tuple[pd.DataFrame, Sorting]:
    """Replace each rare category with its class, since it may be a sentence about a person."""
    labels, column = labels_of(rows), read.understood.get("category", "")
    may_be_free_text = labels.nunique() > _MOST_LABELS or re.search(_FREE_TEXT, words_of(column))
    counts = labels.map(labels.value_counts())
    is_rare = (counts < _FEWEST_OF_A_LABEL) & (
        bool(may_be_free_text) | labels.str.contains(_SENTENCE)
    )
    is_rare = (
        is_rare | by_distinct(labels, lambda x: x.str.contains(_ADDRESS))
    ) & ~rows.category.isin(list(file.categories or ()))
    classes, assumed = dict(sorting.classes), set(sorting.assumed)
    if is_rare.any():
        targets = labels[is_rare].map(classes)
        is_assumed = labels[is_rare].isin(assumed)
        pooled = ("Rare: " + targets.str.replace("_", " ")).mask(is_assumed, "Rare: unknown")
        classes |= dict(zip(pooled, targets, strict=True))
        assumed.add("Rare: unknown")
        rows = rows.assign(
            category=rows.category.mask(is_rare, pooled), detail=rows.detail.mask(is_rare, "")
        )
        import_report.notes.append(
            f"Rare values of '{column}' may be free text, so {is_rare.sum():,} incidents "
            "keep only their class."
        )
    kept = set(labels_of(rows).unique())
    levels = rows.level.map(rows.level.value_counts())
    rows = rows.assign(
        level=rows.level.where(
            rows.level.isin(list(sorting.levels)) | (levels >= _FEWEST_OF_A_LABEL), ""
        )
    )
    return rows, sorting.replace(
        classes={label: target for label, target in classes.items() if label in kept},
        assumed=sorted(assumed & kept),
    )
