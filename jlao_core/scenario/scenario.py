"""A city and everything that the planner has set for it."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from jlao_core.arguments import checked, convert, index_of
from jlao_core.errors import InputError
from jlao_core.model.problem import Problem
from jlao_core.model.solution import Solution, evaluate
from jlao_core.model.standards import PRESETS
from jlao_core.results import Snapshot, fingerprint, stamp, still_holds
from jlao_core.scenario.consequences import complete_changes
from jlao_core.scenario.contents import RESULTS, Contents
from jlao_core.scenario.districts import Districting, find_districts
from jlao_core.scenario.formulation import formulate
from jlao_core.scenario.kept_results import Answer, worth_keeping
from jlao_core.scenario.named_layouts import (
    OPTIMISED,
    Vehicles,
    crowding,
    name_layouts,
    to_vehicles,
)
from jlao_core.scenario.places import check_size, demand_table, lon_lat, site_table
from jlao_core.scenario.privacy import changes_without_log, holds_call_places
from jlao_core.scenario.travel_times import TravelTimes

_FIELDS = {field.name: field.type for field in dataclasses.fields(Contents)}


@dataclasses.dataclass
class _Memo:
    """What has been computed. Copies inherit it, and each entry is checked before it is used."""

    travel_times: TravelTimes | None = None
    problem: tuple[str, Problem] | None = None
    """After the fingerprint of the settings."""
    districting: tuple[str, Districting] | None = None
    """Likewise."""
    answer: Answer | None = None
    solution: tuple[Answer, Solution] | None = None
    files: frozenset[str] = frozenset()


class Scenario(Contents):
    """A city and all that a planner has set for it. Every change gives a new scenario.

    Get one from ``example``, ``new_scenario`` or ``load_scenario``.

    Attributes:
        name: the city's.
        roads: its ``RoadNetwork``.
        sites: a table of name, lon, lat, capacity, opening_cost and is_new.
        demand: a table of name, lon, lat, incident_type, weight and frequency (a year). Where it
            has them, also of call_class, with the incident type 0, of a fire's own level,
            and of district.
        classes: the named call classes.
        log: the incidents that the demand came from. ``replace(log=None)`` leaves them out,
            and merges and moves the demand points so that none gives away an address. A
            ``demand`` that is given in the same call is taken as it is.
        fleet, travel, parameters, limits, search: the settings, each with its own ``replace``.
        standards: the planner's own, beside the presets.
        chosen_standards: the names of those that apply. By default, the country's and the own.
        layouts: the named layouts, as vehicles by site name and then type name.
    """

    _memo: _Memo

    def __init__(self, *, layouts: Mapping[str, Vehicles] | None = None, **fields: Any) -> None:
        for name in fields.keys() - _FIELDS.keys():
            index_of(name, [*_FIELDS, "layouts"], "field of a scenario")
        super().__init__(
            **{name: convert(name, new, _FIELDS[name]) for name, new in fields.items()}
        )
        own = vars(self)
        own.update(sites=site_table(self.sites), demand=demand_table(self.demand), _memo=_Memo())
        check_size(len(self.sites), len(self.demand))
        own["site_ids"] = self.site_ids or tuple(range(1, len(self.sites) + 1))
        if len(set(self.site_ids)) != len(self.sites):
            raise InputError("Every site needs an id of its own. Leave site_ids out to get them.")
        if layouts is not None:
            by_name = convert("layouts", layouts, Mapping[str, Vehicles])
            ids = dict(zip(self.site_names, self.site_ids, strict=True))
            own["named_layouts"] = name_layouts(by_name, self.named_layouts, ids)
        # Now, and not at the first solve, if a fire has no requirement or a layout no such type.
        _ = self.required
        for layout in self.named_layouts:
            types = {name for held in self.by_site_name(layout).values() for name in held}
            if unknown := types - set(self.fleet.type_names):
                raise InputError(
                    f"The layout {layout.name!r} holds the vehicle type {min(unknown)!r}, which "
                    f"the fleet lacks. Give layouts with only {', '.join(self.fleet.type_names)}."
                )
        for standard in self.known_standards:
            if standard.vehicle_type not in (None, *self.fleet.type_names):
                raise InputError(
                    f"The standard {standard.name} times the type {standard.vehicle_type!r}, which "
                    f"the fleet lacks. Delete it, or use one of {', '.join(self.fleet.type_names)}."
                )

    def replace(self, **changes: Any) -> Scenario:
        """A copy with other values for some attributes, as in ``replace(name="Town")``.

        Sites and vehicle types are matched by name, and a new type's name in the place of an old
        one renames it. Whatever the change does not outdate is not computed again.
        """
        drops_log = changes.get("log", True) is None and "demand" not in changes
        if drops_log and holds_call_places(self):
            return self.replace(**changes_without_log(self, self.answer)).replace(**changes)
        changes = complete_changes(self, changes)
        new = Scenario(**{name: getattr(self, name) for name in _FIELDS} | changes)
        vars(new)["_memo"] = dataclasses.replace(self._memo, travel_times=self.travel_times)
        return new

    def with_parameters(self, **changes: Any) -> Scenario:
        """A copy with another ``t0``, ``te``, ``a``, ``growth``, ``travel_rate`` or ``curves``."""
        return self.replace(parameters=self.parameters.replace(**changes))

    @checked
    def with_layout(self, name: str, layout: ArrayLike) -> Scenario:
        """A copy that keeps ``layout``, sites x types, under ``name``. "Today" is today's."""
        if not name.strip():
            raise InputError("A layout cannot have an empty name. Type one.")
        array = self.problem.checked_layout(layout)
        vehicles = to_vehicles(array, self.site_names, self.fleet.type_names)
        return self.replace(layouts={**self.layouts, name: vehicles})

    @checked
    def with_solution(self, solution: Solution) -> Scenario:
        """A copy that shows, saves and exports ``solution`` for as long as its settings hold.

        A solution of another problem gives only its layout, which then counts as not optimised.
        """
        if not still_holds(solution, self):
            solution = evaluate(self.problem, solution.layout)
        return self.with_answer(self.stamp_answer(solution))

    def adopt(self, found: Solution, searched: Scenario | None = None) -> Scenario:
        """Return a copy that keeps what a search found, and loses no better layout or bound.

        Args:
            found: the result of the search.
            searched: the scenario that was searched, if the settings have changed since.
        """
        searched = searched or self
        answer = searched.stamp_answer(found)
        for kept in self.answers:
            is_rival = kept.inputs.get("problem") == answer.inputs["problem"]
            # Another seed or method is a further search. Only SI's layout is wanted as it is.
            if kept.inputs == answer.inputs or (is_rival and searched.search.method != "si"):
                answer = answer.merge(kept, searched.problem)
        return self.with_answer(answer)

    def with_answer(self, answer: Answer) -> Scenario:
        """A copy that has ``answer`` in place of any other for the same settings."""
        answers = [answer, *(other for other in self.answers if other.inputs != answer.inputs)]
        return self.replace(answers=worth_keeping(answers))

    def without_answer(self) -> Scenario:
        """Return a copy that must be solved anew. ``adopt`` still compares with the old layout."""
        if not (answer := self.answer):
            return self
        set_aside = answer.replace(inputs=answer.inputs | {"search": "set aside"})
        others = [each for each in self.answers if each is not answer]
        return self.replace(answers=others).with_answer(set_aside)

    @property
    def answer(self) -> Answer | None:
        """The kept answer for the present settings."""
        return self._find_answer(self.answers)

    def stamp_answer(self, solution: Solution) -> Answer:
        """``solution`` as the answer to these very settings."""
        return Answer.of(solution, stamp(self, "problem", "search"))

    def solve(self, **options: Any) -> Solution:
        """Solve anew with the scenario's ``search``; ``options`` are those of ``solve``."""
        from jlao_core.solver.methods import solve  # a saved answer opens without Numba

        return solve(self.problem, **{**dict(self.search), **options})

    @property
    def solution(self) -> Solution:
        """The kept solution if it still holds, and otherwise a new one."""
        if not (solution := self.known_solution):
            solution = self.solve()
            self._memo.answer = self.stamp_answer(solution)
            self._memo.solution = self._memo.answer, solution
        return solution

    @property
    def known_solution(self) -> Solution | None:
        """``solution``, if it takes no search."""
        if not (answer := self._find_answer([*self.answers, *filter(None, [self._memo.answer])])):
            return None
        problem, known = self.problem, self._memo.solution
        if not known or known[0] is not answer or known[1].problem is not problem:
            known = self._memo.solution = answer, answer.to_solution(problem)
        return known[1]

    @property
    def problem(self) -> Problem:
        """The arrays that the solver takes."""
        settings, known = self.settings_fingerprint, self._memo.problem
        if not known or known[0] != settings:
            known = self._memo.problem = settings, formulate(self, self.travel_times.minutes)
        return known[1]

    @property
    def districting(self) -> Districting:
        """The districts' ``names``, their ``origin``, and the one ``of_point``."""
        settings, known = self.settings_fingerprint, self._memo.districting
        if not known or known[0] != settings:
            found = find_districts(self, self.travel_times.minutes)
            known = self._memo.districting = settings, found
        return known[1]

    @property
    def travel_times(self) -> TravelTimes:
        """The drive from each site to each point, computed on first use."""
        known = self._memo.travel_times
        if known and still_holds(known, self):
            return known
        speeds_kph = self.travel.replace().speeds_kph  # a checked copy, which nobody else can edit
        new = TravelTimes(self.roads, lon_lat(self.sites), lon_lat(self.demand), speeds_kph)
        if known:
            new.learn_from(known)
        self._memo.travel_times = new
        return new

    def fingerprint_of(self, part: str) -> str | None:
        """The fingerprint of a part that results are computed from; see ``still_holds``."""
        match part.partition(":"):
            case "routes", _, _:
                places = lon_lat(self.sites), lon_lat(self.demand)
                return TravelTimes(self.roads, *places, self.travel.speeds_kph).inputs[part]
            case "search", _, _:
                return fingerprint(self.search)
            case "standards", _, _:
                return fingerprint(self.known_standards[len(PRESETS) :])
            case "city", _, _:  # the problem, but for what a sweep can vary
                neutral = self.parameters.replace(t0=0, a=0, growth=0, travel_rate=0)
                unlimited = self.limits.replace(budget=None)
                return self.replace(parameters=neutral, limits=unlimited).problem.fingerprint
            case "layout", _, name if self.has_layout(name):
                return fingerprint(self.layout(name))
            case "layout", _, name:
                solution = self.known_solution if name == OPTIMISED else None
                return fingerprint(solution.layout if solution else None)
        return self.problem.fingerprint_of(part)

    @property
    def settings_fingerprint(self) -> str:
        """Of all that the planner has set. Taken anew each time, since tables can be edited."""
        return fingerprint([getattr(self, name) for name in _FIELDS if name not in RESULTS])

    @property
    def fingerprint(self) -> str:
        """Of all that a computation can read."""
        return fingerprint(self.settings_fingerprint, self.answer)

    @property
    def notices(self) -> list[str]:
        """The caveats on its data, on an overfull site today, and on an unfinished search."""
        is_doubtful = (answer := self.answer) and not answer.is_optimised
        solution = self.known_solution if is_doubtful else None
        crowded = crowding(self.sites, self.layout(self.today.name)) if self.today else ""
        return [
            *self.caveat_sentences,
            *filter(None, [crowded, solution.warning if solution else ""]),
        ]

    @property
    def notice(self) -> str:
        """What must be said wherever the scenario shows."""
        return " ".join(self.notices)

    @property
    def files(self) -> frozenset[str]:
        """The hashes of the saved files that this scenario continues, and may so replace."""
        return self._memo.files

    def note_file(self, content_hash: str) -> None:
        """Add to ``files``."""
        self._memo.files |= {content_hash}

    def __repr__(self) -> str:
        return f"<Scenario {self.name!r}: {len(self.sites)} sites, {len(self.demand)} points>"

    def _find_answer(self, answers: Sequence[Answer]) -> Answer | None:
        now = Snapshot(self)  # there may be many answers
        return next((answer for answer in answers if still_holds(answer, now)), None)
