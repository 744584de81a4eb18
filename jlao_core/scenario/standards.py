"""Response standards: the presets, the planner's own, and those that are named by their rule."""

import re
from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np
from pydantic import Field, PositiveFloat

from jlao_core.arguments import BaseModel, index_of
from jlao_core.arrays import Bools
from jlao_core.errors import InputError
from jlao_core.model.problem import Problem
from jlao_core.model.shares import counted_shares
from jlao_core.model.targets import Arrival, Rule
from jlao_core.model.timing import Clock

_RULE = re.compile(r"(first|last):([^:]*)(?::(.+))?")
_USUAL_SHARE = 0.9


class Standard(BaseModel):
    """A response standard: a share of calls must get a vehicle within a limit.

    Args:
        name: what it is called.
        arrival: ``first``, the first-due vehicle, or ``last``, the full alarm.
        clock: ``travel`` alone, ``with-turnout``, or ``with-handling``, which counts from the call.
        limit_minutes: the time allowed.
        share: of calls, above 0 and up to 1.
        vehicle_type: the only type that is timed, at the calls that need it.
        classes: the ids of the only call classes that count.
    """

    name: str = Field(min_length=1, title="The standard's name")
    arrival: Arrival
    clock: Clock
    limit_minutes: PositiveFloat = Field(title="The limit")
    share: float = Field(gt=0, le=1, title="The share")
    vehicle_type: str | None = None
    classes: tuple[str, ...] = ()

    def rule(self, problem: Problem) -> Rule:
        """In the problem's terms."""
        kind = self.vehicle_type
        timed = None if kind is None else index_of(kind, problem.type_names, "vehicle type")
        return Rule(self.arrival, self.limit_minutes, self.clock, timed)

    def rename_types(self, names: Mapping[str, str]) -> Self:
        """A standard that is named by its rule takes the type's new name too."""
        if self.vehicle_type not in names:
            return self
        kind = names[self.vehicle_type or ""]
        rule = _RULE.fullmatch(self.name)
        name = f"{rule[1]}:{rule[2]}:{kind}" if rule and rule[3] == self.vehicle_type else self.name
        return self.replace(name=name, vehicle_type=kind)

    def has_calls(self, problem: Problem) -> bool:
        """Return whether any of the problem's calls counts towards the standard."""
        return bool(counted_shares(problem, self.rule(problem), self.among(problem)).any())

    def among(self, problem: Problem) -> Bools | None:
        """The problem's points that are of its ``classes``; None for all."""
        if not self.classes:
            return None
        if not problem.class_names:
            raise InputError(f"{self.name} names call classes, but a matrix problem has none.")
        return np.isin(problem.class_names, self.classes)


FIRST_DUE, FULL_ALARM, CHINESE = PRESETS = (
    Standard(
        name="NFPA 1710 first vehicle", arrival="first", clock="travel", limit_minutes=4, share=0.9
    ),
    # The last vehicle that a fire needs stands in for the full alarm assignment.
    Standard(
        name="NFPA 1710 full alarm", arrival="last", clock="travel", limit_minutes=8, share=0.9
    ),
    # It sets the edge of a station's district and names no share, so it holds for every call.
    Standard(name="建标152-2017", arrival="first", clock="with-turnout", limit_minutes=5, share=1),
)


def presets_for(class_ids: Sequence[str]) -> tuple[Standard, ...]:
    """A full alarm is for a building fire. Among all calls, those of one engine would drown it."""
    fires = [each for each in class_ids if each == "building_fire" or each.startswith("type_")]
    if not 0 < len(fires) < len(class_ids):
        return PRESETS
    return FIRST_DUE, FULL_ALARM.replace(classes=fires), CHINESE


def find_standard(name: str, known: Sequence[Standard]) -> Standard:
    """One of ``known``, or else ``first:MINUTES`` or ``last:MINUTES``, with ``:TYPE`` if wanted."""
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
