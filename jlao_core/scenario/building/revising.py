"""Changes that make the demand anew from the kept log: its filters, classes, fleet or districts."""

from collections.abc import Sequence
from typing import Any

from jlao_core.errors import InputError
from jlao_core.inputs.call_words import FIRE_CLASSES
from jlao_core.inputs.vehicle_kinds import kind_of, match_unit_types, type_of_kind
from jlao_core.scenario import caveats, editing
from jlao_core.scenario.building.city import with_demand
from jlao_core.scenario.building.class_proposals import (
    PROPOSED_FIELDS,
    Evidence,
    is_same_value,
    propose_classes,
)
from jlao_core.scenario.building.demand import Demand
from jlao_core.scenario.building.district_import import check_layer, describe_districts
from jlao_core.scenario.building.import_log import ImportLog
from jlao_core.scenario.building.log_demand import evidence_of, points_from_log
from jlao_core.scenario.building.points import Setting
from jlao_core.scenario.call_classes import CallClass
from jlao_core.scenario.call_log import CallLog
from jlao_core.scenario.district_layer import DistrictLayer
from jlao_core.scenario.editing import Edited
from jlao_core.scenario.fleet import Fleet
from jlao_core.scenario.presets import FleetName, preset_fleet
from jlao_core.scenario.scenario import Scenario


def whole_log(scenario: Scenario) -> CallLog | None:
    """The scenario's log, if demand can be made from it."""
    return scenario.log if scenario.log and not scenario.log.records.facts.is_sample else None


def with_log_choices(scenario: Scenario, **changes: Any) -> Edited:
    """Other fields of ``LogChoices``. What the planner set in the call classes stays."""
    if not (log := whole_log(scenario)):
        raise InputError("This scenario keeps no log. Load the file of incidents again.")
    earlier = evidence_of(log, scenario.fleet)
    return _with_log(scenario, log.with_choices(**changes), earlier)


def with_districts(scenario: Scenario, source: DistrictLayer | str | None) -> Edited:
    """Districts from a layer, from a column of the log, or with None from today's stations."""
    layer = source if isinstance(source, DistrictLayer) else None
    column = source if isinstance(source, str) else None
    changed, notes = scenario.replace(district_layer=layer), []
    if scenario.district_layer and not layer:
        notes.append(f"The layer {scenario.district_layer.file_name} is no longer kept.")
    if column or whole_log(scenario):
        changed = with_log_choices(changed, district_column=column).scenario
        notes.append(f"The log's calls were gathered anew, into {len(changed.demand):,} points.")
    elif not layer:
        changed = changed.replace(demand=changed.demand.drop(columns="district", errors="ignore"))
    if layer:
        check_layer(layer, changed.demand)
    return Edited(changed, describe_districts(changed) + notes)


def with_classes(scenario: Scenario, classes: Sequence[CallClass]) -> Scenario:
    """Other call classes. One that is in use cannot go."""
    log = whole_log(scenario)
    in_use = {*scenario.calls_per_year, *(log.choices.sorting.classes.values() if log else ())}
    kept = {each.id for each in classes}
    if lost := [each.name for each in scenario.classes if each.id in in_use - kept]:
        raise InputError(f"The class {lost[0]!r} has calls. Sort them into another class first.")
    return scenario.replace(classes=classes)


def describe_class_changes(before: Scenario, after: Scenario) -> list[str]:
    """What another demand changed in the call classes, and which of the planner's values stay."""
    if not after.classes:
        return ["The call classes were removed: this demand has none."] if before.classes else []
    old, evidence = {each.id: each for each in before.classes}, evidence_of(after.log, after.fleet)
    notes = []
    for each in (each for each in after.classes if each.id in old):
        changed, kept = [], []
        for field in PROPOSED_FIELDS:
            was, now = getattr(old[each.id], field), getattr(each, field)
            shown, said = evidence.get(each.id, {}).get(field, now), _say(field, now, after.fleet)
            if said != (said_before := _say(field, was, before.fleet)):
                changed.append(f"{said} (it had {said_before})")
            elif shown != now and not is_same_value(now, shown):
                kept.append(f"{said} (the log shows {_say(field, shown, after.fleet)})")
        if changed:
            notes.append(f"The class '{each.name}' now has {', and '.join(changed)}.")
        if kept:
            notes.append(f"The class '{each.name}' keeps {', and '.join(kept)}.")
    return notes


def _say(field: str, value: Any, fleet: Fleet) -> str:
    if field == "vehicles":
        counts = (f"{count} × {name}" for name, count in sorted(value.items()) if count)
        return " + ".join(counts) or "no vehicle"
    return f"a loss of {fleet.money.say(value)}" if field == "loss" else f"{value:g} min on scene"


def outgrows_paper_fleet(fleet: Fleet, log: CallLog) -> bool:
    """Whether a service's log of more than fires meets the paper's prices, which lack the crews."""
    paper = preset_fleet("paper")
    costs = {(kind.price, kind.crew_cost) for kind in paper.types}
    is_papers = all((kind.price, kind.crew_cost) in costs for kind in fleet.types)
    if not is_papers or fleet.money != paper.money:
        return False
    return bool(evidence_of(log, fleet).keys() - set(FIRE_CLASSES))


def with_preset_fleet(scenario: Scenario, name: FleetName) -> Edited:
    """Engines stay engines and ladders stay ladders, with the preset's costs."""
    fleet, old = preset_fleet(name), scenario.fleet
    if fleet.money != old.money:
        raise InputError(
            f"That fleet's costs are in {fleet.money.currency}, and this city's money is in "
            f"{old.cost_unit}. Type your own costs into the table instead."
        )
    renaming = {
        was: type_of_kind(kind_of(was) or "engine", fleet.type_names) for was in old.type_names
    }
    names = {was: new for was, new in renaming.items() if new}
    changed, notes = editing.with_fleet(scenario, fleet, renaming=names)
    labels = caveats.revise_caveats(changed.caveats, costs=caveats.DEFAULT_COSTS)
    changed = changed.replace(caveats=labels, example=None)
    notes = [", ".join(f"{was} is now {new}" for was, new in names.items()) + ".", *notes]
    if not (log := whole_log(changed)):
        return Edited(changed, notes)
    unit_types = match_unit_types(log.records.responses.unit_type.unique(), fleet.type_names)
    changed, _ = _with_log(
        changed,
        log.with_choices(unit_types=unit_types | log.choices.unit_types),
        evidence_of(log, fleet),
    )
    return Edited(changed, notes)


def _with_log(scenario: Scenario, log: CallLog, earlier: Evidence) -> Edited:
    fleet, import_log = scenario.fleet, ImportLog("The log")
    classes = propose_classes(fleet, evidence_of(log, fleet), scenario.classes, earlier)
    points = points_from_log(
        log,
        classes,
        fleet,
        Setting(scenario.roads, scenario.sites, scenario.district_layer),
        import_log,
    )
    if caveats.are_calls_illustrative(scenario.caveats):
        import_log.caveats = [caveats.ILLUSTRATIVE_CALLS]
    changed, notes = with_demand(scenario, Demand(points, import_log, classes, log))
    return Edited(changed, import_log.notes + notes)
