"""What a scenario keeps of its results: the layouts that were found, and where they came from."""

import dataclasses
from typing import Any, Self

from pydantic import JsonValue, NonNegativeInt, TypeAdapter

from jlao_core.arguments import BaseModel
from jlao_core.model.feasibility import violations
from jlao_core.model.problem import Problem
from jlao_core.model.solution import Solution, evaluate, ranking_key
from jlao_core.results import Inputs, Status

_LONG_SECONDS = 10
_NEWEST_ANSWERS = 30
_ANYTHING: TypeAdapter[Any] = TypeAdapter(Any)


class Answer(BaseModel):
    """A solution without the figures that follow from its layout."""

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
    def is_hard_won(self) -> bool:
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
    """Enough to have a study again without searching: what was asked, and what was found."""

    inputs: dict[str, str]
    arguments: dict[str, JsonValue]
    rows: tuple[KeptRow, ...] = ()


def worth_keeping(answers: list[Answer]) -> list[Answer]:
    """The newest, which come first, and older ones that a short search would not give again."""
    older = [answer for answer in answers[_NEWEST_ANSWERS:] if answer.is_hard_won]
    return answers[:_NEWEST_ANSWERS] + older[:_NEWEST_ANSWERS]


def to_json_value(value: object) -> JsonValue:
    """``value`` as it would come back from a saved file."""
    saved: JsonValue = _ANYTHING.dump_python(value, mode="json")
    return saved
