"""Where the planner is likely to move a slider next."""

import math
from itertools import islice

from jlao_core.reports.parameters import PARAMETERS
from jlao_core.scenario.scenario import Scenario

_GUESSES = 2


def likely_next(before: Scenario, now: Scenario) -> list[Scenario]:
    """The unsolved settings just beyond and around the last slider move, the likeliest first."""
    for name, slider in PARAMETERS.items():
        value = getattr(now.parameters, name)
        if not (move := value - getattr(before.parameters, name)):
            continue
        step = math.copysign(slider.step, move)
        values = dict.fromkeys(round(value + each, 9) for each in (step, move, -step, 2 * step))
        nearby = (
            now.with_parameters(**{name: new})
            for new in values
            if slider.low <= new <= slider.high and (name != "t0" or new < now.parameters.te)
        )
        return list(islice((each for each in nearby if not each.answer), _GUESSES))
    return []
