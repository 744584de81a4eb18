"""The studies of a layout, which can go into a report beside the sweeps."""

import numpy as np

from jlao_core.model.problem import Layout
from jlao_core.studies.best_moves import BestMoves
from jlao_core.studies.comparison import Comparison
from jlao_core.studies.disruption import Disruption
from jlao_core.studies.outages import Outages
from jlao_core.studies.replay import Replay
from jlao_core.studies.simulation import Simulation

LayoutStudy = Comparison | BestMoves | Disruption | Outages | Simulation | Replay
"""Each holds the ``source`` that it was found on."""


def is_about(study: LayoutStudy, layout: Layout) -> bool:
    """Return whether the study tests ``layout``, leads to it, or looks for moves from it."""
    match study:
        case Comparison():
            subjects = [study.after]
        case BestMoves():
            subjects = [study.steps[0].before, *(step.after for step in study.steps)]
        case Disruption():
            subjects = [study.harm.before]
        case Replay():
            subjects = [study.outcome.solution]
        case Outages() | Simulation():
            subjects = [study.solution]
    return any(np.array_equal(each.layout, layout) for each in subjects)
