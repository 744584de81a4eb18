"""Changes that make the demand anew from the kept log: other filters, classes or another fleet."""

from collections.abc import Sequence
from typing import Any

from jlao_core.errors import InputError
from jlao_core.inputs.vehicle_kinds import kind_of, match_unit_types, type_of_kind
from jlao_core.scenario import caveats, editing
from jlao_core.scenario.building.city import with_demand
from jlao_core.scenario.building.class_proposals import Evidence, propose_classes
from jlao_core.scenario.building.demand import Demand
from jlao_core.scenario.building.import_log import ImportLog
from jlao_core.scenario.building.log_demand import evidence_of, points_from_log
from jlao_core.scenario.building.points import Setting
from jlao_core.scenario.call_classes import CallClass
from jlao_core.scenario.call_log import CallLog
from jlao_core.scenario.editing import Edited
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


def with_classes(scenario: Scenario, classes: Sequence[CallClass]) -> Scenario:
    """Other call classes. One that is in use cannot go."""
    log = whole_log(scenario)
    in_use = {*scenario.calls_per_year, *(log.choices.sorting.classes.values() if log else ())}
    kept = {each.id for each in classes}
    if lost := [each.name for each in scenario.classes if each.id in in_use - kept]:
        raise InputError(f"The class {lost[0]!r} has calls. Sort them into another class first.")
    return scenario.replace(classes=classes)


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
        log, classes, fleet, Setting(scenario.roads, scenario.sites), import_log
    )
    if caveats.are_calls_illustrative(scenario.caveats):
        import_log.caveats = [caveats.ILLUSTRATIVE_CALLS]
    changed, notes = with_demand(scenario, Demand(points, import_log, classes, log))
    return Edited(changed, import_log.notes + notes)
