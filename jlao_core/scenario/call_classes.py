"""Call classes and their dispatch patterns, which say what each kind of call needs."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import (
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    SerializerFunctionWrapHandler,
    model_serializer,
    model_validator,
)

from jlao_core.arrays import Ints
from jlao_core.errors import InputError
from jlao_core.inputs.call_categories import CLASS_NAMES, ClassId
from jlao_core.inputs.vehicle_types import engine_type
from jlao_core.model.problem import USUAL_SCENE_MINUTES
from jlao_core.scenario.fleet import (
    USUAL_LEVEL,
    Fleet,
    Requirement,
    typical_weight,
)
from jlao_core.scenario.named_layouts import rename_counts
from jlao_core.scenario.settings import Parameters
from jlao_core.validation import BaseModel, index_of

_SCENE_MINUTES: dict[ClassId, float] = {
    "building_fire": 30,
    "other_fire": 15,
    "alarm": 10,
    "medical": 15,
    "other": 15,
}


class DispatchPattern(BaseModel):
    """The vehicles that are sent to a share of the calls of a class.

    Args:
        share: the share of the class's calls, above 0 and up to 1.
        vehicles: the number of vehicles that each of those calls gets, by the names of the types.
    """

    share: float = Field(default=1.0, gt=0, le=1, title="A dispatch pattern's share")
    vehicles: dict[str, NonNegativeInt] = Field(title="The number of vehicles")


class CallClass(BaseModel):
    """A kind of call.

    Args:
        id: what demand and logs call it, such as ``medical``. It stays when the name changes.
        name: what the planner calls it.
        vehicles: what one call needs, by the names of the types.
        patterns: in place of ``vehicles``, dispatch patterns whose shares add up to 1. A scenario
            accepts only one pattern for each class.
        scene_minutes: how long the vehicles stay.
        loss: the loss at full burn, in the fleet's ``cost_unit``.
        counts_towards_standards: whether its calls are in a standard's share.
    """

    id: str = Field(min_length=1, title="A call class's id")
    name: str = Field(min_length=1, title="A call class's name")
    patterns: tuple[DispatchPattern, ...] = Field(default=(), title="The dispatch patterns")
    scene_minutes: PositiveFloat = Field(default=USUAL_SCENE_MINUTES, title="The time on scene")
    loss: NonNegativeFloat = Field(default=0.0, title="The loss at full burn")
    counts_towards_standards: bool = True

    def __init__(self, *, vehicles: Mapping[str, int] | None = None, **values: Any) -> None:
        if vehicles is not None:
            values["patterns"] = (DispatchPattern(vehicles=vehicles),)
        super().__init__(**values)

    @property
    def vehicles(self) -> dict[str, int]:
        """The vehicles that every call needs. With several patterns, this raises InputError."""
        if len(self.patterns) > 1:
            raise InputError(
                f"The call class {self.name!r} has {len(self.patterns)} dispatch patterns, and "
                "JLAO can plan for only one. Give each pattern a call class of its own."
            )
        return self.patterns[0].vehicles

    @property
    def is_building_fire(self) -> bool:
        """Whether its calls count towards the preset for the full alarm."""
        return self.id == "building_fire"

    @property
    def sorting_target(self) -> str:
        """The value in a log's ``Sorting.classes`` that sends calls to this class."""
        return self.id

    def rename_types(self, names: Mapping[str, str]) -> Self:
        """Return a copy for renamed vehicle types. A type that ``names`` lacks is dropped."""
        return self.replace(
            patterns=[
                each.replace(vehicles=rename_counts(each.vehicles, names)) for each in self.patterns
            ]
        )

    @model_validator(mode="after")
    def _check_shares(self) -> Self:
        if not self.patterns:
            raise InputError(
                f"The vehicles of the call class {self.name!r} are missing. Give them."
            )
        if not math.isclose(total := sum(each.share for each in self.patterns), 1):
            raise InputError(
                f"The dispatch patterns of {self.name!r} account for {100 * total:g}% of its "
                "calls. Give shares that add up to 1."
            )
        return self

    @model_serializer(mode="wrap")
    def _serialise(self, handler: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """Write a single pattern as ``vehicles``, which saved files and fingerprints hold."""
        fields: dict[str, Any] = handler(self)
        if len(self.patterns) > 1:
            return fields
        return dict(
            ("vehicles", dict(self.vehicles)) if name == "patterns" else (name, value)
            for name, value in fields.items()
        )


class PaperClass(CallClass):
    """The call class for one incident type and level of the paper's requirement table."""

    incident_type: int
    level: int

    @classmethod
    def of(cls, row: Requirement, type_names: Sequence[str]) -> Self:
        return cls(
            id=f"{paper_sorting_target(row.incident_type)}_level_{row.level}",
            name=f"Type {row.incident_type}, level {row.level}",
            patterns=[DispatchPattern(vehicles=dict(zip(type_names, row.vehicles, strict=True)))],
            incident_type=row.incident_type,
            level=row.level,
        )

    @property
    def is_building_fire(self) -> bool:
        return True

    @property
    def sorting_target(self) -> str:
        return paper_sorting_target(self.incident_type)


def paper_sorting_target(incident_type: int) -> str:
    """Return the value in a log's ``Sorting.classes`` for one of the paper's incident types."""
    return f"type_{incident_type}"


@lru_cache(maxsize=8)  # each move of a slider makes a new scenario with the same fleet
def _paper_classes(
    requirements: tuple[Requirement, ...], type_names: tuple[str, ...]
) -> tuple[PaperClass, ...]:
    return tuple(PaperClass.of(row, type_names) for row in requirements)


@dataclass(frozen=True)
class ClassTable:
    """All of a scenario's call classes: the ``named`` ones, and then the paper's.

    The paper's incident types and levels become classes here, so that other code needs only
    classes.
    """

    named: Sequence[CallClass]
    fleet: Fleet

    def __post_init__(self) -> None:
        for field in ("id", "name"):
            for text, uses in Counter(getattr(each, field) for each in self.named).items():
                if uses > 1:
                    raise InputError(f"{uses} call classes have the {field} {text!r}. Change one.")

    @cached_property
    def classes(self) -> tuple[CallClass, ...]:
        return (*self.named, *_paper_classes(self.fleet.requirements, self.fleet.type_names))

    @cached_property
    def required(self) -> Ints:
        """Classes x vehicle types: the vehicles that one call needs."""
        types = self.fleet.type_names
        table = np.zeros((len(self.classes), len(types)), dtype=np.int64)
        for row, call_class in zip(table, self.classes, strict=True):
            for name, count in call_class.vehicles.items():
                row[index_of(name, types, "vehicle type")] = count
        return table

    @property
    def levels(self) -> Ints:
        """Each class's level in the paper's table; 0 for a named class."""
        return np.array(
            [each.level if isinstance(each, PaperClass) else 0 for each in self.classes]
        )

    def damage_curves(self, parameters: Parameters) -> list[tuple[float, float, float]]:
        """Return each class's T0, Te and A. A named class has those of the first incident type."""
        first = min(row.incident_type for row in self.fleet.requirements)
        types = [
            each.incident_type if isinstance(each, PaperClass) else first for each in self.classes
        ]
        curves = {incident_type: parameters.curve(incident_type) for incident_type in set(types)}
        return [curves[incident_type] for incident_type in types]

    def classify(self, demand: pd.DataFrame) -> Ints:
        """Return each row's index in ``classes``, by its ``call_class`` or its type and level."""
        index = np.full(len(demand), -1)
        if "call_class" in demand:
            ids = [each.id for each in self.named]
            for wanted in filter(None, demand.call_class.unique()):
                index[demand.call_class == wanted] = index_of(wanted, ids, "call class")
        if len(fires := demand[index < 0]):
            levels = fires["level"].to_numpy() if "level" in fires else np.zeros(len(fires), int)
            index[index < 0] = len(self.named) + self.fleet.find_requirements(
                fires.incident_type.to_numpy(), fires.weight.to_numpy(), levels
            )
        return index


def standard_classes(fleet: Fleet) -> tuple[CallClass, ...]:
    """Return the preset classes.

    A building fire needs what the paper's usual fire does. Every other call needs one engine.
    """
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
