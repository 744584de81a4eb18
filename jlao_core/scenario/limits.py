"""The planner's limits, by the names of sites and vehicle types, and how a problem gets them."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, field_validator

from jlao_core.arrays import Bools, Ints
from jlao_core.errors import InfeasibleError, InputError
from jlao_core.model.coverage import counted_shares, has_calls, is_too_small, target_for
from jlao_core.model.limits import CHANGE_LIMITS, Layout
from jlao_core.model.problem import NO_LIMIT, Problem
from jlao_core.model.standards import (
    ASKED_MINUTES,
    PRESETS,
    Groups,
    Standard,
    Target,
    find_standard,
)
from jlao_core.scenario.named_layouts import rename_counts, to_layout
from jlao_core.validation import BaseModel, index_of

USUAL_MOVE_CHARGE = 0.0003

_Count = Annotated[int, Field(ge=0, le=NO_LIMIT)]
_Fraction = Annotated[float, Field(ge=0, le=1)]


class Limits(BaseModel):
    """What the optimiser must honour, by the names of sites and vehicle types.

    Args:
        keep: vehicles that stay, by site and type.
        closed: sites that hold nothing.
        opening_cost: a year, for each new site that is used and has no opening cost of its own.
        fleet_min, fleet_max: the least and greatest fleet, by type.
        redeploy: use exactly today's fleet.
        budget: the greatest installation cost a year.
        meet: for each standard to meet, its share: a number up to 1, ``today``, ``max``, or None
            for its own. A key is a standard's name or a rule, such as ``first:4`` or
            ``mean-second:8``. For a mean, a text such as "5.5 min" takes the place of a number.
        by_district: those shares hold in each district.
        district_tolerance: on those standards, no district falls further than this below today.
        busy: shares allow for busy vehicles. By default they do if the log has more than fires.
        max_new_sites: the most sites to use that hold no vehicle today.
        max_closed: the most of today's stations to leave without a vehicle.
        max_moves: the most moves from today. A move adds, removes or relocates one vehicle.
        move_charge: under an aim that starts from today, what a move must gain: this share of
            calls for the best service, and otherwise three vehicles' cost for each 0.01.
            By default it is 0.0003 for a scenario, and 0 for a matrix problem.
        keep_margin: under such an aim, a scenario with a log keeps the margin above today's
            shares that held-out days of the log show to be needed.
    """

    keep: dict[str, dict[str, _Count]] = Field(default={}, title="The kept number")
    closed: tuple[str, ...] = ()
    opening_cost: NonNegativeFloat = Field(default=0.0, title="The opening cost")
    fleet_min: dict[str, _Count] = Field(default={}, title="The least fleet")
    fleet_max: dict[str, _Count] = Field(default={}, title="The greatest fleet")
    redeploy: bool = False
    budget: NonNegativeFloat | None = Field(default=None, title="The budget")
    meet: dict[str, _Fraction | str | None] = Field(default={}, title="The share")
    by_district: bool = False
    district_tolerance: _Fraction | None = Field(default=None, title="The tolerance")
    busy: bool | None = None
    max_new_sites: _Count | None = Field(default=None, title="The limit on new sites")
    max_closed: _Count | None = Field(default=None, title="The limit on closed stations")
    max_moves: _Count | None = Field(default=None, title="The limit on moves")
    move_charge: _Fraction | None = Field(default=None, title="The charge on a move")
    keep_margin: bool = True

    @field_validator("meet", mode="before")
    @classmethod
    def _shares_are_fractions(cls, meet: Any) -> Any:
        for name, share in meet.items() if isinstance(meet, Mapping) else ():
            is_number = isinstance(share, Real) and not isinstance(share, bool)
            is_word = share in ("today", "max", None) or re.match(ASKED_MINUTES, str(share))
            if not (0 <= share <= 1 if is_number else is_word):
                raise InputError(
                    f"The share of {name} cannot be {share!r}. "
                    "Give a number up to 1, such as 0.9 for 90%, or today, or max. "
                    "For a mean, give minutes such as '5.5 min'."
                )
        return meet

    def rename_sites(self, names: Mapping[str, str]) -> Self:
        """Return a copy for renamed sites. ``names`` gives the new name for each old one."""
        return self.replace(
            keep={names.get(site, site): held for site, held in self.keep.items()},
            closed=[names.get(site, site) for site in self.closed],
        )

    def rename_types(self, names: Mapping[str, str]) -> Self:
        """Return a copy for renamed vehicle types. A type that ``names`` lacks is dropped."""
        keep = {site: rename_counts(held, names) for site, held in self.keep.items()}
        return self.replace(
            keep={site: held for site, held in keep.items() if held or not self.keep[site]},
            fleet_min=rename_counts(self.fleet_min, names),
            fleet_max=rename_counts(self.fleet_max, names),
        )

    def without_sites(self, gone: Collection[str]) -> Self:
        """Return a copy that does not mention these sites."""
        return self.replace(
            keep={site: held for site, held in self.keep.items() if site not in gone},
            closed=[site for site in self.closed if site not in gone],
        )

    def apply(
        self,
        problem: Problem,
        *,
        today: Layout | None = None,
        is_new: Bools | bool = True,
        standards: Sequence[Standard] = PRESETS,
        districts: Groups | None = None,
    ) -> Problem:
        """Return ``problem`` under these limits as well as its own."""
        today = problem.today if today is None else today
        targets = (*problem.targets, *self._targets(problem, standards, districts))
        on_changes = dict(problem.limits)
        for name, most in self.on_changes.items():
            on_changes[name] = min(most, on_changes.get(name, most))
        # Today's layout is left out if nothing reads it, so that editing it outdates no result.
        # It stays with times that include a busy delay, only because saved fingerprints have it.
        keeps_today = targets or on_changes or problem.timing.includes_busy_delay
        sites, types = problem.site_names, problem.type_names
        for site in (*self.closed, *self.keep):
            if problem.is_neighbour[index_of(site, sites, "site")]:
                raise InputError(
                    f"{site} is a neighbour's station, so no limit can close it or keep vehicles "
                    "there. Take it out of the limits."
                )
        capacity = problem.capacity.copy()
        capacity[[index_of(site, sites, "site") for site in self.closed]] = 0
        fleet_min = np.maximum(
            problem.fleet_min, _by_type(self.fleet_min, problem.fleet_min, types)
        )
        fleet_max = np.minimum(
            problem.fleet_max, _by_type(self.fleet_max, problem.fleet_max, types)
        )
        keep = np.maximum(problem.keep, to_layout(self.keep, sites, types))
        if self.redeploy:
            own = None if today is None else problem.own_part(today)
            fleet_min = fleet_max = _todays_fleet(own, fleet_min, fleet_max, types)
            needed = problem.required.max(axis=0) - problem.neighbours_fleet
            _check_enough(fleet_max, needed, "the largest fires need", types)
            _check_enough(
                fleet_max, problem.own_part(keep).sum(axis=0), "the sites must keep", types
            )
        is_unpriced = is_new & (problem.opening_cost == 0)
        return problem.replace(
            capacity=capacity,
            keep=keep,
            opening_cost=np.where(is_unpriced, self.opening_cost, problem.opening_cost),
            fleet_min=fleet_min,
            fleet_max=fleet_max,
            budget=problem.budget if self.budget is None else min(problem.budget, self.budget),
            targets=targets,
            limits=on_changes,
            move_charge=(self.move_charge or 0) if self.starts_from_today else problem.move_charge,
            today=today if keeps_today else problem.today,
            busy=problem.busy if self.busy is None else self.busy,
        )

    @property
    def on_changes(self) -> dict[str, int]:
        """The limits on changes from today that are set, by name."""
        return {name: most for name in CHANGE_LIMITS if (most := getattr(self, name)) is not None}

    @property
    def reads_districts(self) -> bool:
        """Whether any share must hold in each district."""
        return bool(self.meet) and (self.by_district or self.district_tolerance is not None)

    @property
    def reads_today(self) -> bool:
        """Whether any share is measured against today's."""
        holds_districts = bool(self.meet) and self.district_tolerance is not None
        return holds_districts or "today" in self.meet.values()

    @property
    def starts_from_today(self) -> bool:
        """Whether the aim holds today's service, or raises it with a given fleet or budget."""
        has_given_means = self.redeploy or self.budget is not None
        return self.reads_today or (has_given_means and "max" in self.meet.values())

    def _targets(
        self, problem: Problem, standards: Sequence[Standard], districts: Groups | None
    ) -> list[Target]:
        """Return a target for each entry of ``meet``, and then those that the districts add."""
        if self.reads_districts and not districts:
            raise InputError("A matrix problem has no districts. Give a .jlao scenario.")
        asked, added = [], []
        for name, share in self.meet.items():
            standard = find_standard(name, standards)
            if not has_calls(problem, standard):
                raise InputError(
                    f"No call counts towards {name}, so it cannot be met. Choose another."
                )
            city = replace(target_for(problem, standard), share=standard.read_asked(share))
            each = _in_each_district(problem, city, districts) if districts else city
            asked.append(each if self.by_district else city)
            if self.by_district and share == "max":  # or every district could fall to the worst
                added.append(city)
            if (tolerance := self.district_tolerance) is not None:
                added.append(replace(each, share="today", tolerance=tolerance))
        return asked + added


def _in_each_district(problem: Problem, city: Target, districts: Groups) -> Target:
    calls = counted_shares(problem, city)
    is_small = is_too_small(np.bincount(districts.of_point, calls).astype(float))[
        districts.of_point
    ]
    return replace(city, districts=districts, among=(calls > 0) & ~is_small)


def _by_type(given: dict[str, int], otherwise: Ints, types: tuple[str, ...]) -> Ints:
    counts = otherwise.copy()
    for name, count in given.items():
        counts[index_of(name, types, "vehicle type")] = count
    return counts


def _todays_fleet(today: Layout | None, least: Ints, most: Ints, types: tuple[str, ...]) -> Ints:
    if today is None:
        raise InputError(
            "Redeploying today's fleet needs a layout for today, and there would be none. "
            "Turn redeployment off, or load sites with their vehicles."
        )
    fleet: Ints = today.sum(axis=0)
    for name, count, low, high in zip(types, fleet, least, most, strict=True):
        if not low <= count <= high:
            limit, value = ("least", low) if count < low else ("greatest", high)
            raise InfeasibleError(
                f"Today's fleet has {count} of {name}, but the {limit} fleet is {value}. "
                f"Set the {limit} fleet to {count}, or turn redeployment off."
            )
    return fleet


def _check_enough(fleet: Ints, needed: Ints, reason: str, types: tuple[str, ...]) -> None:
    for k in np.flatnonzero(fleet < needed):
        raise InfeasibleError(
            f"Today's fleet has {fleet[k]} of {types[k]}, but {reason} {needed[k]}. "
            f"Add {needed[k] - fleet[k]} to the layout Today, or turn redeployment off."
        )
