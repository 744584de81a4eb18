"""The fleets to start from, and the standard call classes for a fleet. All are illustrative."""

from typing import Literal

from jlao_core.inputs.call_words import CLASS_NAMES, ClassId
from jlao_core.inputs.vehicle_kinds import engine_type
from jlao_core.scenario.call_classes import CallClass
from jlao_core.scenario.fleet import Fleet, Requirement, VehicleType, paper_requirements

FleetName = Literal["paper", "engines-and-ladders"]

FLEET_LABELS: dict[FleetName, str] = {
    "paper": "The paper's three types, without crews",
    "engines-and-ladders": "Engines and ladders, with their crews",
}
USUAL_LEVEL = 2  # the commonest in the paper's study
_OPEN_BAND_FACTOR = 1.3  # the top level has no upper end
_SERVICE_YEARS = 15
_SCENE_MINUTES: dict[ClassId, float] = {
    "building_fire": 30,
    "other_fire": 15,
    "alarm": 10,
    "medical": 15,
    "other": 15,
}


def preset_fleet(name: FleetName) -> Fleet:
    if name == "paper":
        return Fleet()
    return Fleet(
        types=(
            VehicleType(name="Engine", price=90, crew_cost=200, cost_per_minute=0.0005),
            VehicleType(name="Ladder", price=175, crew_cost=220, cost_per_minute=0.0005),
        ),
        requirements=[
            row.replace(vehicles=(tanks + jets, trucks))
            for row in paper_requirements()
            for tanks, trucks, jets in [row.vehicles]
        ],
        yearly_share=1 / _SERVICE_YEARS,
        sharing_discount=0,
    )


def standard_classes(fleet: Fleet) -> tuple[CallClass, ...]:
    """A building fire is the paper's usual fire. Every other call takes one engine."""
    first_type = min(row.incident_type for row in fleet.requirements)
    levels = (row for row in fleet.requirements if row.incident_type == first_type)
    usual = min(levels, key=lambda row: abs(row.level - USUAL_LEVEL))
    one_engine = {engine_type(fleet.type_names): 1}
    building_fire, *others = (
        CallClass(id=key, name=name, vehicles=one_engine, scene_minutes=_SCENE_MINUTES[key])
        for key, name in CLASS_NAMES.items()
    )
    vehicles = {
        name: count for name, count in zip(fleet.type_names, usual.vehicles, strict=True) if count
    }
    return building_fire.replace(vehicles=vehicles, loss=typical_weight(fleet, usual)), *others


def typical_weight(fleet: Fleet, band: Requirement) -> float:
    """The middle of a level's band."""
    own = (row.weight_from for row in fleet.requirements if row.incident_type == band.incident_type)
    if ends := [start for start in own if start > band.weight_from]:
        return (band.weight_from + min(ends)) / 2
    return max(band.weight_from * _OPEN_BAND_FACTOR, band.weight_from + 1)
