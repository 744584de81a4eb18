"""Response standards, and the targets that make them limits on a layout."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Self, cast, get_args

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, PositiveFloat, PositiveInt, model_validator

from jlao_core.arrays import Bools, Floats, Ints
from jlao_core.errors import InputError
from jlao_core.model.scales import LONGEST_MINUTES, MEAN, SHARE, Scale
from jlao_core.model.timing import Clock, is_within
from jlao_core.results import fingerprint
from jlao_core.validation import BaseModel, index_of

Arrival = Literal["first", "second", "last"]
Zone = Literal["urban", "suburban", "rural"]
"""A kind of district, to which a standard may be confined."""
ZONES: tuple[Zone, ...] = get_args(Zone)
Share = float | Literal["today", "max"]
"""What a target asks for: a score, which is usually a share up to 1, today's, or the highest."""
SHARE_ROUNDING = 1e-9
"""A share that falls short by less than this counts as met."""

RULE_FORMS = "first:MINUTES or last:MINUTES, or likewise with second, mean-first or mean-second"
ASKED_MINUTES = r"^[0-9]*\.?[0-9]+ ?min$"
"""The form in which a limit asks for another mean than the standard's own, such as "5.5 min"."""
_RULE = re.compile(r"((?:mean-)?(?:first|second|last)):([^:]*)(?::(.+))?")
_USUAL_SHARE = 0.9


class Rule(NamedTuple):
    """How a call is scored: by whether it is in time, or by its time itself."""

    arrival: Arrival
    limit_minutes: float
    clock: Clock = "with-turnout"
    vehicle_type: int | None = None
    """The index of the only type that is timed. Without it, every type is."""
    is_mean: bool = False

    @property
    def scale(self) -> Scale:
        return MEAN if self.is_mean else SHARE

    @property
    def fewest_vehicles(self) -> int:
        """The timed vehicles that a call must need in order to count."""
        return 2 if self.arrival == "second" else 1


class Standard(BaseModel):
    """A response standard: a share of calls, or their mean, must get a vehicle within a limit.

    Args:
        name: what it is called.
        arrival: ``first``, the first-due vehicle; ``second``, at the calls that need two or more;
            or ``last``, the full alarm.
        clock: ``travel`` alone, ``with-turnout``, or ``with-handling``, which counts from the call.
        limit_minutes: the time allowed.
        share: the share of calls that must be in time, above 0 and up to 1. A mean has none.
        is_mean: the limit is on the mean time of the first or the second vehicle.
        zone: ``urban``, ``suburban`` or ``rural``: the only kind of district whose calls count,
            if the scenario has ``zones``.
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
    is_mean: bool = False
    zone: Zone | None = None

    def __hash__(self) -> int:
        return hash((self.name, self.arrival, self.limit_minutes))  # a dict has none

    @model_validator(mode="before")
    @classmethod
    def _count_every_call_of_a_mean(cls, values: Any) -> Any:
        is_mean = isinstance(values, dict) and values.get("is_mean")
        return {"share": 1.0} | values if is_mean else values

    @model_validator(mode="after")
    def _check_arrival(self) -> Self:
        if self.assignment and self.arrival != "last":
            raise InputError(
                f"{self.name} times the {self.arrival} vehicle, so an assignment would change "
                "nothing. Time the last vehicle, or leave the assignment out."
            )
        if self.is_mean and (self.arrival == "last" or self.limit_minutes >= LONGEST_MINUTES):
            raise InputError(
                f"{self.name} is a mean, so it must time the first or the second vehicle, with a "
                f"limit below {LONGEST_MINUTES:g} min."
            )
        if self.is_mean and self.share != 1:
            raise InputError(f"{self.name} is a mean over all its calls. Leave the share out.")
        return self

    @property
    def scale(self) -> Scale:
        return MEAN if self.is_mean else SHARE

    @property
    def goal(self) -> float:
        """The score that it asks for."""
        return MEAN.score(self.limit_minutes) if self.is_mean else self.share

    def read_asked(self, asked: float | str | None) -> Share:
        """Return what an entry of ``Limits.meet`` asks of it. A 0 asks for nothing."""
        if asked is None:
            return self.goal
        if asked in ("today", "max", 0):
            return cast(Share, asked)
        if self.is_mean and isinstance(asked, str):
            return max(MEAN.score(float(asked.removesuffix("min"))), 0.0)
        if self.is_mean or isinstance(asked, str):
            example = "5.5 min" if self.is_mean else "0.9"
            raise InputError(
                f"{self.name} is a {self.scale.noun}, so it cannot be asked for {asked}. "
                f"Ask for a {self.scale.noun} such as {example}, or for today or max."
            )
        return asked

    def write_asked(self, score: Share) -> float | str:
        """Return the entry of ``Limits.meet`` that asks for a score."""
        is_minutes = self.is_mean and score and not isinstance(score, str)
        return (
            f"{MEAN.figure(float(score)):.6f}".rstrip("0").rstrip(".") + " min"
            if is_minutes
            else score
        )

    def score_minutes(self, minutes: ArrayLike) -> Floats:
        """Return the score of each of these recorded times."""
        if self.is_mean:
            return MEAN.score(np.minimum(minutes, LONGEST_MINUTES))
        return is_within(minutes, self.limit_minutes).astype(float)

    def rule(self, type_names: Sequence[str]) -> Rule:
        """Return the standard's rule for a fleet with these vehicle types."""
        name = self.vehicle_type
        timed = None if name is None else index_of(name, type_names, "vehicle type")
        return Rule(self.arrival, self.limit_minutes, self.clock, timed, self.is_mean)

    def among(self, class_ids: Sequence[str]) -> Bools | None:
        """Return which of these call classes count towards the standard, or None if all do."""
        if not self.classes:
            return None
        if not len(class_ids):
            raise InputError(f"{self.name} names call classes, but a matrix problem has none.")
        return np.isin(class_ids, self.classes)

    def is_met_by(self, share: float) -> bool:
        """Return whether a share of calls in time, or a mean's score, is high enough."""
        return share >= self.goal - SHARE_ROUNDING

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
"""The presets that every layout is checked against, whether or not they apply."""

VOLUNTEER_PRESETS = tuple(
    Standard(
        name=f"NFPA 1720 {zone}",
        arrival="first",
        limit_minutes=minutes,
        share=share,
        zone=zone,
        clock="with-turnout",
    )
    for zone, minutes, share in zip(ZONES, (9, 10, 14), (0.9, 0.8, 0.8), strict=True)
)
_LONDON_PRESETS = (
    Standard(
        name="London first pump",
        arrival="first",
        limit_minutes=6,
        is_mean=True,
        share=1,
        clock="with-turnout",
    ),
    Standard(
        name="London second pump",
        arrival="second",
        limit_minutes=8,
        is_mean=True,
        share=1,
        clock="with-turnout",
    ),
    Standard(
        name="London within 12 minutes",
        arrival="first",
        limit_minutes=12,
        share=0.95,
        clock="with-turnout",
    ),
)
_SECOND_COMPANY = Standard(
    name="NFPA 1710 second company", arrival="second", clock="travel", limit_minutes=6, share=0.9
)
FURTHER_PRESETS = {
    _SECOND_COMPANY: "The 2020 edition of NFPA 1710 is said to ask for a second company within 6 "
    "min of travel. We could not confirm that, and staffing is left out.",
    **dict.fromkeys(
        VOLUNTEER_PRESETS,
        "NFPA 1720, now part of NFPA 1750, times a least number of firefighters at building "
        "fires. Staffing is left out here, and the first vehicle is timed at every call, which is "
        "easier to meet. The figures were not confirmed in the standard's own text.",
    ),
    **dict.fromkeys(
        _LONDON_PRESETS,
        "The London standards are the London Fire Brigade's targets for 2015/16, from dispatch. "
        "Any vehicle counts as a pump here, and later targets may differ.",
    ),
}
"""The presets that count only once they are chosen, each with its source and what it leaves out."""


def to_counts(vehicles: Mapping[str, int], type_names: Sequence[str]) -> tuple[int, ...]:
    """Return the number of vehicles of each type, in the order of ``type_names``."""
    for name in vehicles:
        index_of(name, type_names, "vehicle type")
    return tuple(vehicles.get(name, 0) for name in type_names)


def say_vehicles(vehicles: Mapping[str, int]) -> str:
    """Return a response such as "3 × Engine + 2 × Ladder"."""
    return " + ".join(f"{n} × {name}" for name, n in vehicles.items() if n) or "no vehicle"


def find_standard(name: str, known: Sequence[Standard]) -> Standard:
    """Return a known standard or preset, or read a rule such as ``last:8:Ladder``."""
    known = [*known, *FURTHER_PRESETS]
    names = [standard.name for standard in known]
    if name in names or not (rule := _RULE.fullmatch(name)):
        try:
            return known[index_of(name, names, "standard")]
        except InputError as error:
            raise InputError(f"{error} Or write {RULE_FORMS}.") from None
    try:
        limit_minutes = float(rule[2])
    except ValueError:
        raise InputError(f"{name!r} has no minutes. Write them as in {rule[1]}:4.5.") from None
    is_mean = rule[1].startswith("mean-")
    return Standard(
        name=name,
        arrival=rule[1].removeprefix("mean-"),
        is_mean=is_mean,
        clock="with-turnout",
        limit_minutes=limit_minutes,
        share=1 if is_mean else _USUAL_SHARE,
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
        *rule, is_mean = self.rule
        # These count only when they are set, so that older saved fingerprints still match.
        further = filter(None, [self.assignment, self.keeps_margin, is_mean and "mean"])
        return fingerprint(rule, self.share, self.among, groups, self.tolerance, *further)

    @property
    def precedence(self) -> int:
        """The order in which targets are met, lowest first, if they conflict.

        Today's shares come first, since today's layout meets them all. The highest come last.
        """
        return 0 if self.share == "today" else 2 if self.share == "max" else 1

    def groups(self, point_count: int) -> Groups:
        """Return the areas that must each meet the target: its districts, or the whole city."""
        return self.districts or Groups(("Whole city",), np.zeros(point_count, dtype=np.int64))
