"""Response standards, and the targets that make them limits on a layout."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt, model_validator

from jlao_core.arrays import Bools, Ints
from jlao_core.errors import InputError
from jlao_core.model.timing import Clock
from jlao_core.results import fingerprint
from jlao_core.validation import BaseModel, index_of

Arrival = Literal["first", "last"]
Share = float | Literal["today", "max"]
"""The share of calls that a target asks for: a number up to 1, today's, or the highest."""
SHARE_ROUNDING = 1e-9
"""A share that falls short by less than this counts as met."""

_RULE = re.compile(r"(first|last):([^:]*)(?::(.+))?")
_USUAL_SHARE = 0.9


class Rule(NamedTuple):
    """The condition for a call to be in time."""

    arrival: Arrival
    limit_minutes: float
    clock: Clock = "with-turnout"
    vehicle_type: int | None = None
    """The index of the only type that is timed. Without it, every type is."""


class Standard(BaseModel):
    """A response standard: a share of calls must get a vehicle within a limit.

    Args:
        name: what it is called.
        arrival: ``first``, the first-due vehicle, or ``last``, the full alarm.
        clock: ``travel`` alone, ``with-turnout``, or ``with-handling``, which counts from the call.
        limit_minutes: the time allowed.
        share: the share of calls that must be in time, above 0 and up to 1.
        vehicle_type: the only type that is timed, at the calls that need it.
        classes: the ids of the only call classes that count.
        assignment: the vehicles to time at each of those calls, by type, whatever it is sent.
            It needs the arrival ``last``.
    """

    name: str = Field(min_length=1, title="The standard's name")
    arrival: Arrival
    clock: Clock
    limit_minutes: PositiveFloat = Field(title="The limit")
    share: float = Field(gt=0, le=1, title="The share")
    vehicle_type: str | None = None
    classes: tuple[str, ...] = ()
    assignment: dict[str, PositiveInt] = Field(default={}, title="The assignment's number")

    def __hash__(self) -> int:
        return hash((self.name, self.arrival, self.limit_minutes))  # a dict has none

    @model_validator(mode="after")
    def _check_assignment(self) -> Self:
        if self.assignment and self.arrival == "first":
            raise InputError(
                f"{self.name} times the first vehicle, so an assignment would change nothing. "
                "Time the last vehicle, or leave the assignment out."
            )
        return self

    def rule(self, type_names: Sequence[str]) -> Rule:
        """Return the standard's rule for a fleet with these vehicle types."""
        name = self.vehicle_type
        timed = None if name is None else index_of(name, type_names, "vehicle type")
        return Rule(self.arrival, self.limit_minutes, self.clock, timed)

    def among(self, class_ids: Sequence[str]) -> Bools | None:
        """Return which of these call classes count towards the standard, or None if all do."""
        if not self.classes:
            return None
        if not len(class_ids):
            raise InputError(f"{self.name} names call classes, but a matrix problem has none.")
        return np.isin(class_ids, self.classes)

    def is_met_by(self, share: float) -> bool:
        """Return whether a share of calls in time is as high as the standard asks."""
        return share >= self.share - SHARE_ROUNDING

    def rename_types(self, names: Mapping[str, str]) -> Self:
        """Return a copy for renamed vehicle types. A name such as ``first:4:Engine`` follows."""
        assignment: Counter[str] = Counter()
        for old, count in self.assignment.items():
            assignment[names.get(old, old)] += count
        if self.vehicle_type not in names:
            return self.replace(assignment=assignment)
        kind = names[self.vehicle_type or ""]
        rule = _RULE.fullmatch(self.name)
        name = f"{rule[1]}:{rule[2]}:{kind}" if rule and rule[3] == self.vehicle_type else self.name
        return self.replace(name=name, vehicle_type=kind, assignment=assignment)


FIRST_DUE = Standard(
    name="NFPA 1710 first vehicle", arrival="first", clock="travel", limit_minutes=4, share=0.9
)
# A scenario gives it the assignment of its building fires, where that is known.
FULL_ALARM = Standard(
    name="NFPA 1710 full alarm", arrival="last", clock="travel", limit_minutes=8, share=0.9
)
# This one defines the edge of a station's district and names no share, so every call counts.
CHINESE = Standard(
    name="建标152-2017", arrival="first", clock="with-turnout", limit_minutes=5, share=1
)
PRESETS = FIRST_DUE, FULL_ALARM, CHINESE


def to_counts(vehicles: Mapping[str, int], type_names: Sequence[str]) -> tuple[int, ...]:
    """Return the number of vehicles of each type, in the order of ``type_names``."""
    for name in vehicles:
        index_of(name, type_names, "vehicle type")
    return tuple(vehicles.get(name, 0) for name in type_names)


def say_vehicles(vehicles: Mapping[str, int]) -> str:
    """Return a response such as "3 × Engine + 2 × Ladder"."""
    return " + ".join(f"{n} × {name}" for name, n in vehicles.items() if n) or "no vehicle"


def find_standard(name: str, known: Sequence[Standard]) -> Standard:
    """Return a known standard, or read a rule such as ``first:4`` or ``last:8:Ladder``."""
    names = [standard.name for standard in known]
    if name in names or not (rule := _RULE.fullmatch(name)):
        try:
            return known[index_of(name, names, "standard")]
        except InputError as error:
            raise InputError(f"{error} Or write first:MINUTES or last:MINUTES.") from None
    try:
        limit_minutes = float(rule[2])
    except ValueError:
        raise InputError(f"{name!r} has no minutes. Write them as in {rule[1]}:4.5.") from None
    return Standard(
        name=name,
        arrival=rule[1],
        clock="with-turnout",
        limit_minutes=limit_minutes,
        share=_USUAL_SHARE,
        vehicle_type=rule[3],
    )


@dataclass(frozen=True, eq=False)
class Groups:
    """A division of the demand points, such as by district, by call class or by station."""

    names: tuple[str, ...]
    of_point: Ints
    """Each point's index into ``names``."""


@dataclass(frozen=True, eq=False)
class Target:
    """A standard as a limit on one problem, in the whole city or in each of its ``districts``.

    Where the highest share is asked for by district, the worst district's share is raised.
    """

    standard: Standard
    rule: Rule
    share: Share
    among: Bools | None = None
    """The points whose calls count, if not all do."""
    districts: Groups | None = None
    tolerance: float = 0.0
    """The amount by which the share may be missed. If it is negative, it must be exceeded."""
    assignment: tuple[int, ...] = ()
    """The vehicles of each type that are timed, if they are not those that a call needs."""
    keeps_margin: bool = False
    """Whether a scenario's search keeps a margin above today, which it learns from its log."""

    @property
    def name(self) -> str:
        return self.standard.name

    @property
    def fingerprint(self) -> str:
        groups = self.districts.of_point if self.districts else None
        further = filter(None, [self.assignment, self.keeps_margin])  # saved ones have neither
        return fingerprint(self.rule, self.share, self.among, groups, self.tolerance, *further)

    @property
    def precedence(self) -> int:
        """The order in which targets are met, lowest first, if they conflict.

        Today's shares come first, since today's layout meets them all. The highest come last.
        """
        return 0 if self.share == "today" else 2 if self.share == "max" else 1

    def groups(self, point_count: int) -> Groups:
        """Return the areas that must each meet the target: its districts, or the whole city."""
        return self.districts or Groups(("Whole city",), np.zeros(point_count, dtype=np.int64))
