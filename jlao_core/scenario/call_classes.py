"""Call classes and their dispatch patterns, which say what each kind of call needs."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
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
    PositiveInt,
    SerializerFunctionWrapHandler,
    model_serializer,
    model_validator,
)

from jlao_core.arrays import Bools, Floats, Ints
from jlao_core.errors import InputError
from jlao_core.inputs.call_categories import CLASS_NAMES, ClassId
from jlao_core.inputs.vehicle_types import engine_type
from jlao_core.model.problem import USUAL_SCENE_MINUTES
from jlao_core.model.standards import to_counts
from jlao_core.scenario.fleet import (
    USUAL_LEVEL,
    Fleet,
    Requirement,
    typical_weight,
)
from jlao_core.scenario.named_layouts import rename_counts
from jlao_core.scenario.settings import Parameters
from jlao_core.validation import BaseModel, index_of

_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2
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

    ``Scenario.replace(classes=...)`` carries a changed loss to the class's demand points. Changed
    shares divide those points among the patterns anew, evenly over the city.

    Args:
        id: what demand and logs call it, such as ``medical``. It stays when the name changes.
        name: what the planner calls it.
        vehicles: what every call needs, by the names of the types.
        patterns: in place of ``vehicles``, dispatch patterns whose shares add up to 1.
        scene_minutes: how long the vehicles stay.
        loss: the loss at full burn, in the fleet's ``cost_unit``.
        counts_towards_standards: whether its calls are in a standard's share.
        full_alarm: for building fires, the vehicles that the preset for the full alarm times.
    """

    id: str = Field(min_length=1, title="A call class's id")
    name: str = Field(min_length=1, title="A call class's name")
    patterns: tuple[DispatchPattern, ...] = Field(default=(), title="The dispatch patterns")
    scene_minutes: PositiveFloat = Field(default=USUAL_SCENE_MINUTES, title="The time on scene")
    loss: NonNegativeFloat = Field(default=0.0, title="The loss at full burn")
    counts_towards_standards: bool = True
    full_alarm: dict[str, PositiveInt] = Field(default={}, title="The full alarm's number")

    def __init__(self, *, vehicles: Mapping[str, int] | None = None, **values: Any) -> None:
        if vehicles is not None:
            values["patterns"] = (DispatchPattern(vehicles=vehicles),)
        super().__init__(**values)

    def replace(self, **changes: Any) -> Self:
        """Return a changed copy. New ``vehicles`` are also its full alarm, unless that is given."""
        return super().replace(**({"full_alarm": {}} if "vehicles" in changes else {}) | changes)

    @property
    def vehicles(self) -> dict[str, int]:
        """The vehicles of its most common pattern."""
        return max(self.patterns, key=lambda each: each.share).vehicles

    @property
    def is_building_fire(self) -> bool:
        """Whether its calls count towards the preset for the full alarm."""
        return self.id == "building_fire"

    @property
    def sorting_target(self) -> str:
        """The value in a log's ``Sorting.classes`` that sends calls to this class."""
        return self.id

    @property
    def shares(self) -> Floats:
        return np.array([each.share for each in self.patterns])

    def has_shares_of(self, other: "CallClass") -> bool:
        """Return whether both divide their calls alike, whatever vehicles each pattern has."""
        return len(self.patterns) == len(other.patterns) and np.allclose(self.shares, other.shares)

    def rename_types(self, names: Mapping[str, str]) -> Self:
        """Return a copy for renamed vehicle types. A type that ``names`` lacks is dropped."""
        return self.replace(
            patterns=[
                each.replace(vehicles=rename_counts(each.vehicles, names)) for each in self.patterns
            ],
            full_alarm=rename_counts(self.full_alarm, names),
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
    def _pattern_vehicles(self) -> list[Ints]:
        """For each class, patterns x vehicle types."""
        types = self.fleet.type_names
        return [
            np.array([to_counts(pattern.vehicles, types) for pattern in each.patterns])
            for each in self.classes
        ]

    def required(self, demand: pd.DataFrame) -> Ints:
        """Return rows x vehicle types: the vehicles that one of the row's calls needs."""
        tables, of_row = self._pattern_vehicles, self.classify(demand)
        first_rows = np.cumsum([0, *map(len, tables)])[of_row]
        return np.asarray(
            np.vstack(tables)[first_rows + (self.pattern_numbers(demand) - 1).clip(0)]
        )

    def pattern_numbers(self, demand: pd.DataFrame) -> Ints:
        """Return each row's pattern, counted from 1, or 0 if its class has only one.

        Rows without a valid ``pattern`` are shared out among the patterns, as whole rows.
        """
        numbers = np.zeros(len(demand), dtype=np.int64)
        for call_class, is_own, is_open in self._open_rows(demand):
            if "pattern" in demand:
                numbers[is_own] = demand.pattern[is_own]
            if is_open.any():
                numbers[is_open] = _share_out(demand[is_open], call_class.shares).argmax(axis=1) + 1
        return numbers

    def with_patterns(self, demand: pd.DataFrame) -> pd.DataFrame:
        """Return the demand with a pattern for each row. A few are split, to keep the shares."""
        demand = demand.reset_index(drop=True)
        parts, is_kept = [], np.ones(len(demand), dtype=bool)
        for call_class, _, is_open in self._open_rows(demand):
            fractions = _share_out(rows := demand[is_open], call_class.shares)
            row, pattern = np.nonzero(fractions)
            frequency = rows.frequency.to_numpy()[row] * fractions[row, pattern]
            parts.append(rows.iloc[row].assign(pattern=pattern + 1, frequency=frequency))
            is_kept &= ~is_open
        return pd.concat([demand[is_kept], *parts]).sort_index(kind="stable")

    def _open_rows(self, demand: pd.DataFrame) -> Iterator[tuple[CallClass, Bools, Bools]]:
        """Yield each class of several patterns, its rows, and those of them that have none yet."""
        given = demand.pattern.to_numpy() if "pattern" in demand else np.zeros(len(demand))
        for each in self.named:
            if len(each.patterns) > 1 and "call_class" in demand:
                is_own = (demand.call_class == each.id).to_numpy()
                yield each, is_own, is_own & ~((given >= 1) & (given <= len(each.patterns)))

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


def _share_out(rows: pd.DataFrame, shares: Floats) -> Floats:
    """Return rows x patterns: the fraction of each row's calls that gets each pattern.

    The rows are lined up so that neighbours are far apart, and the line is cut by the shares. So
    each pattern is spread over the whole city, and only the rows at the cuts are divided.
    """
    west_to_east = np.argsort(np.argsort(rows.lon.to_numpy(), kind="stable"))
    line = np.argsort(west_to_east * _GOLDEN_RATIO % 1)
    calls = np.maximum(
        rows.frequency.to_numpy() if "frequency" in rows else np.ones(len(rows)), 1e-6
    )
    ends = np.empty(len(rows))
    ends[line] = calls[line].cumsum()
    cuts = np.append(0, shares.cumsum()) * calls.sum()
    fractions = np.diff(((cuts - (ends - calls)[:, None]) / calls[:, None]).clip(0, 1))
    return np.where(fractions > 1e-9, fractions, 0.0)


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


def has_only_averages(classes: Sequence[CallClass]) -> bool:
    """Return whether each class has one response and no full alarm, as in earlier releases."""
    return not any(each.full_alarm or len(each.patterns) > 1 for each in classes)
