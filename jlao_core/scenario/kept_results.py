"""The results that are kept beside a scenario's inputs, and its cache of derived values."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol, Self, TypeVar

from pydantic import JsonValue, NonNegativeInt, TypeAdapter

from jlao_core.model.feasibility import violations
from jlao_core.model.problem import Problem
from jlao_core.model.solution import Solution, evaluate, ranking_key
from jlao_core.results import Inputs, Snapshot, Status, fingerprint, stamp, still_holds
from jlao_core.scenario.settings import Search
from jlao_core.validation import BaseModel, check_fields

_T = TypeVar("_T")

_LONG_SECONDS = 10
_NEWEST_ANSWERS = 30
_ANYTHING: TypeAdapter[Any] = TypeAdapter(Any)


class Answer(BaseModel):
    """A solution as it is saved: its layout and how it was found, without the derived figures."""

    inputs: dict[str, str]
    layout: tuple[tuple[NonNegativeInt, ...], ...]
    status: Status = "finished"
    failure: str = ""
    method: str | None = None
    seconds: float = 0.0
    lower_bound: float | None = None

    @classmethod
    def of(cls, solution: Solution, inputs: Inputs | None = None) -> Self:
        how = {name: getattr(solution, name) for name in cls.model_fields}
        return cls(
            **how | {"layout": solution.layout.tolist(), "inputs": inputs or solution.inputs}
        )

    @property
    def is_optimised(self) -> bool:
        has_run = self.method is not None and self.status in ("finished", "time_limit")
        return has_run and not self.failure

    @property
    def is_costly_to_repeat(self) -> bool:
        """Whether it took a long search, or has a lower bound."""
        is_long = self.seconds > _LONG_SECONDS or self.status == "time_limit"
        return is_long or self.lower_bound is not None

    def merge(self, other: Self, problem: Problem | None) -> Self:
        """Return the better layout of two answers to one problem, with the higher bound.

        A layout that beats that of a finished search counts as finished itself. Without the
        ``problem`` to score them, a finished search counts as the better, and then a longer one.
        """

        def rank(answer: Answer) -> tuple[object, ...]:
            if problem is None:
                return not answer.is_optimised, -answer.seconds
            breaks_a_limit = bool(violations(problem, answer.layout))
            return (
                breaks_a_limit,
                ranking_key(evaluate(problem, answer.layout)),
                not answer.is_optimised,
            )

        best, worse = sorted([self, other], key=rank)
        if worse.is_optimised and not best.is_optimised:
            best = worse.replace(layout=best.layout, seconds=max(best.seconds, worse.seconds))
        bounds = [each.lower_bound for each in (self, other) if each.lower_bound is not None]
        return best.replace(inputs=self.inputs, lower_bound=max(bounds, default=None))

    def to_solution(self, problem: Problem) -> Solution:
        how = self.model_dump(exclude={"inputs", "layout", "lower_bound"})
        solution = dataclasses.replace(evaluate(problem, self.layout), **how)
        return solution.with_bound(self.lower_bound)


class KeptRow(BaseModel):
    """One search of a study."""

    answer: Answer | None
    settings: dict[str, float] = {}
    obstacle: str = ""


class KeptStudy(BaseModel):
    """A study as it is saved: its arguments and answers, which restore it without a search."""

    inputs: dict[str, str]
    arguments: dict[str, JsonValue]
    rows: tuple[KeptRow, ...] = ()


@dataclasses.dataclass(frozen=True)
class KeptResults:
    """The results that are saved with a scenario. Each carries the fingerprints of its inputs."""

    answers: tuple[Answer, ...] = ()
    """The answers for the present settings and for earlier ones, the newest first."""
    studies: Mapping[str, tuple[KeptStudy, ...]] = dataclasses.field(default_factory=dict)
    """The latest studies of each kind, which may no longer hold."""

    def __post_init__(self) -> None:
        check_fields(self)


@dataclasses.dataclass
class Cache:
    """What a scenario holds only in memory. A changed scenario starts with a copy of it."""

    file_hashes: frozenset[str] = frozenset()
    """The hashes of the saved files that the scenario continues, and may therefore overwrite."""
    _entries: dict[str, tuple[str, Any]] = dataclasses.field(default_factory=dict)

    def get(self, name: str, inputs: object, compute: Callable[[], _T]) -> _T:
        """Return the named value, and compute it first unless it was computed from ``inputs``."""
        key, entry = fingerprint(inputs), self._entries.get(name)
        if entry is None or entry[0] != key:
            entry = self._entries[name] = key, compute()
        value: _T = entry[1]
        return value

    def latest(self, name: str) -> Any:
        """Return the named value as it was last computed, from whichever inputs, or None."""
        return self._entries.get(name, ("", None))[1]

    def copy(self) -> "Cache":
        return Cache(self.file_hashes, dict(self._entries))


class _Scenario(Protocol):
    """The members of ``Scenario`` that are used here. That class imports this module."""

    results: KeptResults
    cache: Cache

    @property
    def search(self) -> Search: ...
    @property
    def problem(self) -> Problem: ...
    @property
    def settings_fingerprint(self) -> str: ...
    def fingerprint_of(self, part: str) -> str | None: ...
    def replace(self, **changes: Any) -> Self: ...
    def solve(self, **options: Any) -> Solution: ...


_S = TypeVar("_S", bound=_Scenario)


def current_answer(scenario: _Scenario) -> Answer | None:
    """Return the kept answer for the scenario's present settings, if there is one."""
    return _find_answer(scenario, scenario.results.answers)


def known_solution(scenario: _Scenario) -> Solution | None:
    """Return the solution for the present settings, or None if that would take a search."""
    unsaved = filter(None, [scenario.cache.latest("answer")])
    if not (answer := _find_answer(scenario, [*scenario.results.answers, *unsaved])):
        return None
    inputs = answer, scenario.settings_fingerprint
    return scenario.cache.get("solution", inputs, lambda: answer.to_solution(scenario.problem))


def solve_if_needed(scenario: _Scenario) -> Solution:
    """Return the known solution, or else search for one. That one is cached, but not saved."""
    if known := known_solution(scenario):
        return known
    found = scenario.solve()
    answer = stamp_answer(scenario, found)
    scenario.cache.get("answer", answer, lambda: answer)
    return scenario.cache.get("solution", (answer, scenario.settings_fingerprint), lambda: found)


def stamp_answer(scenario: _Scenario, solution: Solution) -> Answer:
    """Return ``solution`` as the answer for the scenario's present settings."""
    return Answer.of(solution, stamp(scenario, "problem", "search"))


def with_results(scenario: _S, **changes: Any) -> _S:
    """Return a copy with other ``answers`` or ``studies``."""
    return scenario.replace(results=dataclasses.replace(scenario.results, **changes))


def with_studies(scenario: _S, kind: str, kept: Sequence[KeptStudy]) -> _S:
    """Return the scenario with ``kept`` in place of its earlier studies of this kind."""
    if scenario.results.studies.get(kind, ()) == tuple(kept):
        return scenario
    studies = {**scenario.results.studies, kind: kept}
    return with_results(scenario, studies={name: each for name, each in studies.items() if each})


def with_answer(scenario: _S, answer: Answer) -> _S:
    """Return a copy that keeps ``answer`` in place of any other for the same settings."""
    others = [each for each in scenario.results.answers if each.inputs != answer.inputs]
    return with_results(scenario, answers=prune_answers([answer, *others]))


def adopt_solution(scenario: _S, found: Solution, searched: _S | None = None) -> _S:
    """Return a copy that keeps what a search found, and loses no better layout or bound.

    Args:
        scenario: the scenario as it is now.
        found: the result of the search.
        searched: the scenario that was searched, if the settings have changed since.
    """
    searched = searched or scenario
    answer = stamp_answer(searched, found)
    for kept in scenario.results.answers:
        is_same_problem = kept.inputs.get("problem") == answer.inputs["problem"]
        # Another seed or method is a further search, but SI's layout is wanted as it is.
        if kept.inputs == answer.inputs or (is_same_problem and searched.search.method != "si"):
            answer = answer.merge(kept, searched.problem)
    return with_answer(scenario, answer)


def without_answer(scenario: _S) -> _S:
    """Return a copy that must be solved again.

    The old answer stays, under a fingerprint that no search has, for ``adopt_solution`` to compare.
    """
    if not (answer := current_answer(scenario)):
        return scenario
    set_aside = answer.replace(inputs=answer.inputs | {"search": "set aside"})
    others = [each for each in scenario.results.answers if each is not answer]
    return with_answer(with_results(scenario, answers=others), set_aside)


def _find_answer(scenario: _Scenario, answers: Sequence[Answer]) -> Answer | None:
    now = Snapshot(scenario)  # so that each part is hashed once, however many answers there are
    return next((answer for answer in answers if still_holds(answer, now)), None)


def prune_answers(answers: list[Answer]) -> list[Answer]:
    """Return the newest answers, which come first, and older ones that are costly to repeat."""
    older = [answer for answer in answers[_NEWEST_ANSWERS:] if answer.is_costly_to_repeat]
    return answers[:_NEWEST_ANSWERS] + older[:_NEWEST_ANSWERS]


def to_json_value(value: object) -> JsonValue:
    """Return ``value`` as it would come back from a saved file."""
    saved: JsonValue = _ANYTHING.dump_python(value, mode="json")
    return saved
