"""The gain over today that a plan can be expected to keep on calls that it has not seen."""

import threading

import numpy as np
from pydantic import Field

from jlao_core.errors import InputError
from jlao_core.model.coverage import FEWEST_SAMPLES, has_calls, public_gain
from jlao_core.model.scales import MEAN, MINUTES_PER_SCORE, SHARE, Scale
from jlao_core.model.solution import Solution
from jlao_core.progress import Progress, silent, stage
from jlao_core.results import stamp, still_holds
from jlao_core.scenario import held_out
from jlao_core.scenario.chosen_standards import applying_standards
from jlao_core.scenario.formulation import follows_log
from jlao_core.scenario.kept_results import KeptStudy, known_solution, with_studies
from jlao_core.scenario.named_layouts import OPTIMISED, TODAY
from jlao_core.scenario.replay_orders import period_to_replay
from jlao_core.scenario.scenario import Scenario, Source
from jlao_core.studies.replay import replay
from jlao_core.studies.study import inputs_of
from jlao_core.validation import BaseModel, checked

_KIND = "validation"
_MOST_KEPT = 10  # so that going back to earlier settings shows theirs at once


class HeldOutGain(BaseModel):
    """A gain in the share of calls in time or in minutes saved, and half its 95% interval."""

    gain: float
    gain_margin: float | None
    is_mean: bool = False

    @property
    def scale(self) -> Scale:
        return MEAN if self.is_mean else SHARE

    @property
    def score_gain(self) -> float:
        return self.gain / (MINUTES_PER_SCORE if self.is_mean else 1)

    @property
    def score_margin(self) -> float | None:
        return self.gain_margin and self.gain_margin / (MINUTES_PER_SCORE if self.is_mean else 1)

    @property
    def is_significant(self) -> bool:
        """Whether it can be told from zero."""
        return self.gain_margin is not None and abs(self.gain) > self.gain_margin


class Validation(BaseModel):
    """How plans that are made as the optimised layout is do on days that they have not seen.

    Attributes:
        standards: by name, the ``gain`` over today and its ``gain_margin``, which is half the 95%
            interval. Both are fractions, or minutes saved for a mean. It is empty
            if the log has fewer than five ``days``.
        margins: by name, how far above today's share the search had to stay in the model.
            It is 1 where the held-out days kept today's layout.
    """

    inputs: dict[str, str]
    days: int
    is_today: bool
    """Whether the optimised layout is today's, which gains exactly nothing."""
    standards: dict[str, HeldOutGain] = Field(default={})
    margins: dict[str, float] = Field(default={})
    has_dropped_margins: bool = False
    """Whether the log calls for margins that the layout does not keep."""
    without_margins: dict[str, HeldOutGain] = Field(default={})
    """The gains of the plans that the margins were learnt from."""


@checked
def validate(scenario: Scenario, *, progress: Progress = silent) -> Validation:
    """Measure the optimised layout's gain over today on days that the search has not seen.

    The log's days are divided into four folds. Each is replayed on a plan that was made from
    today's layout on the other three, for the same aim.

    Args:
        scenario: one with a layout for today, and a log with times of day.
        progress: as for ``solve``.

    Returns:
        The gain on each standard that applies.
    """
    if obstacle := validation_obstacle(scenario):
        raise InputError(obstacle)
    if not known_solution(scenario):
        scenario = scenario.with_solution(scenario.solve(progress=stage(progress, 0.0, 0.6)))
        progress = stage(progress, 0.6, 1.0)
    found = saved_validation(scenario) or run_validation(scenario, progress)
    assert found  # nothing can stop it
    return found


def validation_obstacle(source: Source) -> str:
    """Return why no plan of this source can be tested on held-out days, or ""."""
    if not (isinstance(source, Scenario) and source.log):
        lacks = "a log of calls, and there is none. Load one as the city's demand"
    elif not source.log.can_be_replayed:
        lacks = "each call's date and time of day. Load a log that has them"
    elif not follows_log(source):
        lacks = "demand that comes from the log, and some was added. Load the log as demand again"
    elif not source.today:
        lacks = "a layout for today to compare with. Load the stations with their vehicles"
    else:
        return ""
    return f"Testing a plan on held-out days needs {lacks}."


def run_validation(
    scenario: Scenario, progress: Progress = silent, stop: threading.Event | None = None
) -> Validation | None:
    """Validate the known solution of a scenario without an obstacle. A stop gives None."""
    plan, problem = known_solution(scenario), scenario.problem
    assert plan
    assert scenario.log
    result = Validation(
        inputs={**inputs_of(scenario, OPTIMISED, TODAY), **stamp(scenario, "standards")},
        days=period_to_replay(scenario.log).day_count,
        is_today=np.array_equal(plan.layout, scenario.layout(TODAY)),
    )
    if result.days < FEWEST_SAMPLES:
        return result
    margins = held_out.learn_margins(scenario, problem, stage(progress, 0.0, 0.5), stop)
    if not held_out.keeps_margins(plan, margins):
        # The plan was made without margins, so the folds' plans must be made without them too.
        result, margins = result.replace(has_dropped_margins=True), {}
    if margins and (first := held_out.known_result(scenario, held_out.at_base_case(problem), {})):
        result = result.replace(margins=margins, without_margins=_gains(first))
    if result.is_today:
        gains = {
            each.name: HeldOutGain(gain=0, gain_margin=0, is_mean=each.is_mean)
            for each in applying_standards(scenario)
            if has_calls(problem, each)
        }
    elif found := held_out.cross_validate(
        scenario, problem, margins, stage(progress, 0.5, 1), stop
    ):
        gains = _checked_by_own_replay(_gains(found), scenario, plan)
    return None if stop and stop.is_set() else result.replace(standards=gains)


def saved_validation(scenario: Scenario) -> Validation | None:
    """Return the saved validation of the optimised layout, if there is one that still holds."""
    kept = (each for each in scenario.results.studies.get(_KIND, ()) if still_holds(each, scenario))
    return next((Validation(**each.arguments, inputs=each.inputs) for each in kept), None)


def with_validation(scenario: Scenario, found: Validation) -> Scenario:
    new = KeptStudy(inputs=found.inputs, arguments=found.model_dump(exclude={"inputs"}))
    others = [each for each in scenario.results.studies.get(_KIND, ()) if each.inputs != new.inputs]
    return with_studies(scenario, _KIND, [new, *others][:_MOST_KEPT])


def _gains(found: held_out.HeldOut) -> dict[str, HeldOutGain]:
    return {
        name: HeldOutGain(
            gain=public_gain(standard, change.gain),
            gain_margin=public_gain(standard, change.gain_margin),
            is_mean=standard.is_mean,
        )
        for name, change in found.changes.items()
        for standard in [change.after.standard]
    }


def _checked_by_own_replay(
    gains: dict[str, HeldOutGain], scenario: Scenario, plan: Solution
) -> dict[str, HeldOutGain]:
    """Return gains that are no higher, and no more certain, than those of the plan's own replay.

    That replay overstates the gain, but the folds' plans may change less than this plan does.
    """
    for standard, own in replay(scenario, layout=plan.layout).standards.items():
        found = gains[standard.name]
        widest = found.gain_margin and max(found.gain_margin, own.gain_margin or 0)
        gains[standard.name] = found.replace(
            gain=min(found.gain, own.gain or 0), gain_margin=widest or own.gain_margin
        )
    return gains
