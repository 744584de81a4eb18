"""A location problem as checked, read-only arrays, and the ``.npz`` file that can hold one."""

from __future__ import annotations

import inspect
import math
from collections.abc import Mapping, Sequence, Sized
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from jlao_core.arrays import Floats, Ints
from jlao_core.errors import ArgumentError, InputError
from jlao_core.files import open_archive, read_arrays
from jlao_core.model.limits import CHANGE_LIMITS, Baseline, Layout, Rows, limit_label, tabulate_rows
from jlao_core.model.standards import Target
from jlao_core.model.timing import Timing
from jlao_core.results import fingerprint
from jlao_core.validation import checked, index_of

NO_LIMIT = 10**9
"""The ``fleet_max`` of a type whose fleet may be any size."""

USUAL_SCENE_MINUTES = 60.0

_VEHICLES_PER_SHARE = 300  # a charge of one percentage point is priced as three vehicles
_NO_SPREAD = Timing()
_LARGEST = 1e30  # so that no product of several amounts overflows
_NO_LIMITS: Mapping[str, int] = {}
_NEEDED_ARRAYS = (
    *("minutes", "frequency", "weight", "required", "capacity"),
    *("install_cost", "travel_cost", "t0", "te", "a"),
)
_OPTIONAL_ARRAYS = (
    *("fleet_max", "fleet_min", "keep", "opening_cost", "budget"),
    *("speed_factor", "turnout_minutes", "growth", "travel_rate"),
    *("scene_minutes", "counts_towards_standards", "calls_by_hour", "today"),
    *("site_turnout_minutes", "is_neighbour"),
)


class Problem:
    """Everything that decides a layout's cost, for I sites, J points and K vehicle types.

    A single number stands for a whole array of that value.

    Args:
        minutes: I x J median driving time from site to point; ``inf`` where no road leads there.
        required: J x K vehicles that a call needs; may be zero.
        install_cost: I x K x (Z+1) cost of 0..Z vehicles, Z at least the largest capacity.
        capacity: I vehicles of all types that fit; zero closes a site.
        frequency: J calls a year.
        weight: J loss at full burn.
        travel_cost: K cost per vehicle-minute.
        t0, te, a: J damage curves: minutes until damage starts, until it is total, and steepness.
        growth: factor on damage.
        travel_rate: factor on travel cost.
        turnout_minutes: delay from the alarm until a vehicle rolls.
        site_turnout_minutes: I such delays, where they differ by site.
        speed_factor: K speeds relative to ``minutes``; 0.8 is a fifth slower.
        opening_cost: I cost of using a site at all; part of installation.
        keep: I x K vehicles that must stay.
        is_neighbour: I whether a site is another service's. It holds exactly its ``keep`` in every
            layout, which costs nothing to install and is no part of the fleet.
        fleet_min, fleet_max: K least and greatest fleet.
        budget: greatest installation cost.
        scene_minutes: J how long a call's vehicles stay. No cost depends on it.
        counts_towards_standards: J whether a point's calls are in a standard's share.
        timing: call handling and the spread of times, as ``calibrate`` fits them for a scenario.
        calls_by_hour: 24 rates of calls, relative to each other, from midnight.
        busy: whether shares allow for busy vehicles. ``growth`` then multiplies the calls too.
        targets: the standards to meet, which ``Limits.apply`` sets.
        today: I x K vehicles now in service, for the targets and limits that count from them.
        limits: the limits on changes from today, by their names in ``Limits``, such as max_moves.
        move_charge: what a move from today must gain under the targets: this share of calls where
            the highest is asked for. Otherwise it must save three vehicles' cost for each 0.01.
        site_names, type_names: for messages.
        class_names: J ids of call classes, for the standards that name some.
        zone_names: J kinds of district, for the standards that name one. Without them, such a
            standard counts every call.
    """

    def __init__(
        self,
        *,
        minutes: ArrayLike,
        required: ArrayLike,
        install_cost: ArrayLike,
        capacity: ArrayLike,
        frequency: ArrayLike = 1.0,
        weight: ArrayLike = 1.0,
        travel_cost: ArrayLike = 0.0,
        t0: ArrayLike = 5.0,
        te: ArrayLike = 60.0,
        a: ArrayLike = 0.25,
        growth: float = 1.0,
        travel_rate: float = 1.0,
        turnout_minutes: float = 0.0,
        speed_factor: ArrayLike = 1.0,
        opening_cost: ArrayLike = 0.0,
        keep: ArrayLike = 0,
        fleet_min: ArrayLike = 0,
        fleet_max: ArrayLike = NO_LIMIT,
        budget: float = math.inf,
        scene_minutes: ArrayLike = USUAL_SCENE_MINUTES,
        counts_towards_standards: ArrayLike = True,
        timing: Timing = _NO_SPREAD,
        calls_by_hour: ArrayLike = 1.0,
        busy: bool = False,
        targets: Sequence[Target] = (),
        today: ArrayLike | None = None,
        limits: Mapping[str, int] = _NO_LIMITS,
        move_charge: float = 0.0,
        site_names: Sequence[str] = (),
        type_names: Sequence[str] = (),
        class_names: Sequence[str] = (),
        zone_names: Sequence[str] = (),
        site_turnout_minutes: ArrayLike | None = None,
        is_neighbour: ArrayLike = False,
    ) -> None:
        self.minutes = _amounts("minutes", minutes, (None, None), allow_infinite=True)
        sites, points = self.minutes.shape
        self.required = _counts("required", required, (points, None))
        types = self.required.shape[1]
        self.install_cost = _amounts("install_cost", install_cost, (sites, types, None))
        self.capacity = _counts("capacity", capacity, (sites,))
        self.frequency = _amounts("frequency", frequency, (points,))
        self.weight = _amounts("weight", weight, (points,))
        self.travel_cost = _amounts("travel_cost", travel_cost, (types,))
        self.t0 = _amounts("t0", t0, (points,))
        self.te = _amounts("te", te, (points,))
        self.a = _amounts("a", a, (points,))
        self.growth = float(_amounts("growth", growth, ()))
        self.travel_rate = float(_amounts("travel_rate", travel_rate, ()))
        self.turnout_minutes = float(_amounts("turnout_minutes", turnout_minutes, ()))
        self.speed_factor = _amounts("speed_factor", speed_factor, (types,))
        self.opening_cost = _amounts("opening_cost", opening_cost, (sites,))
        self.keep = _counts("keep", keep, (sites, types))
        self.fleet_min = _counts("fleet_min", fleet_min, (types,))
        self.fleet_max = _counts("fleet_max", fleet_max, (types,))
        self.budget = float(_amounts("budget", budget, (), allow_infinite=True))
        self.scene_minutes = _amounts("scene_minutes", scene_minutes, (points,))
        counted = _amounts("counts_towards_standards", counts_towards_standards, (points,))
        self.counts_towards_standards = counted > 0
        self.timing = timing
        self.calls_by_hour = _amounts("calls_by_hour", calls_by_hour, (24,))
        self.busy = bool(busy)
        self.targets = tuple(targets)
        self.today = None if today is None else _counts("today", today, (sites, types))
        for name in limits:
            index_of(name, list(CHANGE_LIMITS), "limit")
        self.limits = {
            name: int(_counts(name, limits[name], ())) for name in CHANGE_LIMITS if name in limits
        }
        self.move_charge = float(_amounts("move_charge", move_charge, ()))
        self.site_names = _names("site", site_names, sites)
        self.type_names = _names("type", type_names, types)
        self.class_names = _names("class", class_names, points) if class_names else ()
        self.zone_names = _names("zone", zone_names, points) if zone_names else ()
        self.site_turnout_minutes = None
        if site_turnout_minutes is not None:
            by_site = _amounts("site_turnout_minutes", site_turnout_minutes, (sites,))
            self.site_turnout_minutes = by_site
        self.is_neighbour = _amounts("is_neighbour", is_neighbour, (sites,)) > 0
        if self.is_neighbour.any():
            self._fix_neighbours()
        self._check_consistency()

    def replace(self, **changes: Any) -> Self:
        """Return a copy with other values for some arguments, as in ``replace(budget=100)``.

        Targets are kept. With another number of points, one that singles out points is refused.
        """
        if unknown := changes.keys() - _DEFAULTS.keys():
            raise ArgumentError(
                f"A problem has no {min(unknown)!r}. Use one of {', '.join(_DEFAULTS)}."
            )
        kept = {name: getattr(self, name) for name in _DEFAULTS}
        if isinstance(needs := changes.get("required"), Sized) and len(needs) != self.point_count:
            kept |= self._for_other_points(changes)
        return type(self)(**kept | changes)

    @property
    def has_binding_targets(self) -> bool:
        """Whether any target asks for a share above 0."""
        return any(target.share != 0 for target in self.targets)

    @property
    def charges_moves(self) -> bool:
        return bool(self.move_charge) and self.today is not None and self.has_binding_targets

    @cached_property
    def move_price(self) -> float:
        """The charge on one move in money. It steers the search, and is part of no cost."""
        if self.today is None or not self.charges_moves:
            return 0.0
        priced = self.today.clip(max=self.install_cost.shape[2] - 1)
        vehicle_cost = installation_cost(self, priced) / max(int(priced.sum()), 1)
        return self.move_charge * _VEHICLES_PER_SHARE * vehicle_cost

    @property
    def site_count(self) -> int:
        return len(self.capacity)

    @property
    def point_count(self) -> int:
        return len(self.required)

    @property
    def type_count(self) -> int:
        return len(self.travel_cost)

    @property
    def least_fleet(self) -> Ints:
        """The fewest vehicles of each type that a layout may have, with the neighbours'."""
        asked = self.fleet_min + self.neighbours_fleet
        return np.asarray(np.max([self.required.max(axis=0), asked, self.keep.sum(axis=0)], axis=0))

    @property
    def greatest_fleet(self) -> Ints:
        """The most vehicles of each type that a layout may have, with the neighbours'."""
        return self.fleet_max + self.neighbours_fleet

    @property
    def neighbours_fleet(self) -> Ints:
        return np.asarray(self.keep[self.is_neighbour].sum(axis=0))

    @cached_property
    def turnouts(self) -> Floats:
        """Each site's minutes from the alarm until a vehicle rolls."""
        own = self.site_turnout_minutes
        return np.full(self.site_count, self.turnout_minutes) if own is None else own

    @property
    def is_ranked_by_type(self) -> bool:
        """Whether the quickest site can differ by type, as turnouts and speeds both vary."""
        return bool(np.ptp(self.turnouts) and np.ptp(self.speed_factor))

    @cached_property
    def fingerprint(self) -> str:
        """A key that is equal for problems with the same costs and limits, whatever their names."""
        values = {name: getattr(self, name) for name in _FINGERPRINTED}
        values["install_cost"] = self.install_cost[:, :, : self.capacity.max() + 1]
        # Defaults are left out, so that a new argument changes no saved fingerprint.
        values = {name: value for name, value in values.items() if not _is_default(name, value)}
        if "timing" in values:
            values["timing"] = self.timing.fingerprinted_values
        return fingerprint(values)

    @cached_property
    def rows(self) -> Rows:
        """The installation cost with its budget, and the ``limits``, as rows of coefficients."""
        counts = np.arange(self.install_cost.shape[2])
        baseline = None if self.today is None else Baseline(self.today, counts, self.least_fleet)
        return tabulate_rows(
            self.install_cost, self.opening_cost, self.budget, self.limits, baseline
        )

    @cached_property
    def without_costs(self) -> Self:
        """A copy without costs or limits, in which any layout has the same response times."""
        costs = "weight", "travel_cost", "t0", "te", "a", "travel_rate", "opening_cost"
        limits = "keep", "fleet_min", "fleet_max", "budget", "targets", "today", "limits"
        defaults = {
            name: _DEFAULTS[name] for name in (*costs, *limits, "move_charge", "is_neighbour")
        }
        return self.replace(install_cost=np.zeros((*self.keep.shape, 1)), capacity=0, **defaults)

    def fingerprint_of(self, part: str) -> str | None:
        """Return the fingerprint of a part that results are computed from; see ``still_holds``."""
        return self.fingerprint if part in ("problem", "city") else None

    def arrival_minutes(self, vehicle_type: int, sites: Ints | slice = slice(None)) -> Floats:
        """Return sites x points: minutes from the alarm until a vehicle of this type arrives."""
        travel_minutes = self.minutes[sites] / float(self.speed_factor[vehicle_type])
        return self.turnouts[sites, None] + travel_minutes

    def checked_layout(self, layout: ArrayLike) -> Layout:
        """Return ``layout`` as a read-only array of this problem's shape, with the neighbours'."""
        counts = _counts("layout", layout, self.keep.shape)
        if not self.is_neighbour.any():
            return counts
        return _counts(
            "layout", np.where(self.is_neighbour[:, None], self.keep, counts), counts.shape
        )

    def own_part(self, layout: Layout) -> Layout:
        """Return the layout without the neighbours' vehicles."""
        return layout * ~self.is_neighbour[:, None]

    def __repr__(self) -> str:
        return (
            f"<Problem: {self.site_count} sites, {self.point_count} points, "
            f"{self.type_count} vehicle types>"
        )

    def _for_other_points(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        """Return values for the optional arguments by point that ``changes`` does not give."""
        targets = changes.get("targets", self.targets)
        for target in targets:
            if target in self.targets and (target.among is not None or target.districts):
                raise ArgumentError(
                    f"The target {target.name} singles out some of the old points. "
                    "Pass targets=() with the new ones, and then apply the limits again."
                )
        values: dict[str, Any] = {"class_names": (), "zone_names": ()}
        for name in sorted({"scene_minutes", "counts_towards_standards"} - changes.keys()):
            distinct = np.unique(getattr(self, name))
            values[name] = distinct[0] if len(distinct) == 1 else _DEFAULTS[name]
            if len(distinct) > 1 and targets:
                raise ArgumentError(
                    f"The targets depend on {name}, which differs among the old points. "
                    "Give it for the new ones too."
                )
        return values

    def _fix_neighbours(self) -> None:
        """Make the neighbours' sites free, and leave room in them for their own vehicles alone."""
        is_own, held = ~self.is_neighbour, self.keep.sum(axis=1)
        self.capacity = _counts("capacity", np.where(is_own, self.capacity, held), is_own.shape)
        self.opening_cost = _amounts("opening_cost", self.opening_cost * is_own, is_own.shape)
        unpriced = max(held[~is_own].max() + 1 - self.install_cost.shape[2], 0)
        costs = np.pad(self.install_cost, [(0, 0), (0, 0), (0, unpriced)], mode="edge")
        self.install_cost = _amounts("install_cost", costs * is_own[:, None, None], costs.shape)
        if self.today is not None:
            self.today = self.checked_layout(self.today)

    def _check_consistency(self) -> None:
        priced = self.install_cost.shape[2] - 1
        if priced < self.capacity.max():
            raise InputError(
                f"install_cost prices up to {priced} vehicles, but a site holds "
                f"{self.capacity.max()}. Extend the table or lower the capacity."
            )
        if self.install_cost[:, :, 0].any():
            raise InputError("install_cost charges for zero vehicles. Set its first column to 0.")
        if not self.speed_factor.all():
            raise InputError("speed_factor holds 0, so that type never arrives. Use more than 0.")
        for target in self.targets:
            if target.share == "today" and self.today is None:
                raise InputError(
                    f"{target.name} asks for today's share, but there is no layout for today. "
                    "Ask for a number, or load sites with their vehicles."
                )
        if self.limits and self.today is None:
            raise InputError(
                f"A {' and a '.join(map(limit_label, self.limits))} must count from a layout for "
                "today, and there would be none. Remove such limits, or load sites with their "
                "vehicles."
            )
        if (crossed := np.flatnonzero(self.t0 >= self.te)).size:
            raise InputError(
                f"T0 ({self.t0[crossed[0]]:g} min) must be below Te ({self.te[crossed[0]]:g} min). "
                "Lower T0 or raise Te."
            )


_DEFAULTS = {name: each.default for name, each in inspect.signature(Problem).parameters.items()}
_FINGERPRINTED = [name for name in _DEFAULTS if not name.endswith("_names")]


@checked
def read_problem(path: str | Path) -> Problem:
    """Read a matrix problem.

    Args:
        path: an ``.npz`` whose arrays are named like the arguments of ``Problem``.

    Returns:
        The checked problem.
    """
    with open_archive(path, "a matrix problem") as archive:
        arrays = read_arrays(archive)
    name = Path(path).name
    if absent := [key for key in _NEEDED_ARRAYS if key not in arrays]:
        raise InputError(f"{name} lacks the arrays {', '.join(absent)}. Add them.")
    if unknown := sorted(set(arrays) - {*_NEEDED_ARRAYS, *_OPTIONAL_ARRAYS}):
        raise InputError(
            f"{name} holds the unknown arrays {', '.join(unknown)}. Remove them, or rename each "
            f"to one of: {', '.join(_OPTIONAL_ARRAYS)}."
        )
    try:
        return Problem(**arrays)  # type: ignore[arg-type]
    except InputError as error:
        raise InputError(f"{name}: {error}") from error


def installation_cost(problem: Problem, layout: Layout) -> float:
    """Return the cost of the vehicles, and of opening the sites that hold any."""
    priced = problem.install_cost.shape[2] - 1
    if layout.max() > priced:
        site, vehicle_type = np.argwhere(layout > priced)[0]
        raise InputError(
            f"{problem.site_names[site]} has {layout[site, vehicle_type]} of "
            f"{problem.type_names[vehicle_type]}, but costs are known for at most {priced}. "
            "Remove some, or raise the site's capacity."
        )
    vehicles = np.take_along_axis(problem.install_cost, layout[:, :, None], axis=2)
    return float(vehicles.sum() + problem.opening_cost[layout.sum(axis=1) > 0].sum())


def damage_fraction(minutes: ArrayLike, t0: ArrayLike, te: ArrayLike, a: ArrayLike) -> Floats:
    """Return the fraction of a fire's value that is lost if it is served after ``minutes``.

    This is the paper's curve: 0 up to ``t0``, 1 from ``te``, and logistic between, with two jumps.
    """
    minutes, t0, te, a = (np.asarray(value, dtype=np.float64) for value in (minutes, t0, te, a))
    with np.errstate(over="ignore", invalid="ignore"):
        logistic = 1 / (1 + np.exp(-a * (minutes - (t0 + te) / 2)))
    return np.where(minutes <= t0, 0.0, np.where(minutes >= te, 1.0, logistic))


def _is_default(name: str, value: Any) -> bool:
    return _DEFAULTS[name] is not inspect.Parameter.empty and bool(np.all(value == _DEFAULTS[name]))


def _amounts(
    name: str, values: ArrayLike, shape: tuple[int | None, ...], *, allow_infinite: bool = False
) -> Floats:
    """Return a read-only, non-negative array of ``shape``, in which None is any length but 0."""
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a regular array of numbers ({error}).") from error
    if array.ndim == 0 and None not in shape:
        array = np.full([length or 0 for length in shape], array)
    fits = array.ndim == len(shape) and all(
        wanted in (None, length) for wanted, length in zip(shape, array.shape, strict=True)
    )
    if not fits or array.size == 0:
        wanted = " x ".join("1 or more" if length is None else str(length) for length in shape)
        raise InputError(f"{name} has shape {array.shape}. Give it as {wanted or 'one number'}.")
    is_valid = (array >= 0) & ((array <= _LARGEST) | (allow_infinite & np.isinf(array)))
    if not is_valid.all():
        raise InputError(
            f"{name} holds {array[~is_valid][0]:g}. Use a number from 0 to {_LARGEST:g}."
        )
    # A read-only array is shared, so that changing a slider does not copy the travel times.
    if array.flags.writeable or not array.flags.c_contiguous:
        array = array.copy()
        array.flags.writeable = False
    return array


def _counts(name: str, values: ArrayLike, shape: tuple[int | None, ...]) -> Ints:
    amounts = _amounts(name, values, shape)
    if (unfit := (amounts % 1 != 0) | (amounts > NO_LIMIT)).any():
        raise InputError(f"{name} holds {amounts[unfit][0]:g}. Use a whole number of vehicles.")
    counts = np.array(amounts, dtype=np.int64)
    counts.flags.writeable = False
    return counts


def _names(kind: str, names: Sequence[str], count: int) -> tuple[str, ...]:
    if len(names) not in (0, count):
        raise InputError(f"{kind}_names has {len(names)} names for {count} {kind}s. Name each one.")
    return tuple(names) or tuple(f"{kind} {number}" for number in range(1, count + 1))
