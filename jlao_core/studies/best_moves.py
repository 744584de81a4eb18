"""The best 1, 2, ... N moves from today, since a fleet changes one vehicle at a time."""

import threading
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from jlao_core.errors import InputError
from jlao_core.model.evaluation import evaluate
from jlao_core.progress import Progress, silent
from jlao_core.scenario.scenario import TODAY
from jlao_core.scenario.sources import Source
from jlao_core.studies.comparison import Comparison
from jlao_core.studies.layouts import LayoutChoice, name_of, score_layout, with_fleet_of

MOST_MOVES = 30


@dataclass(frozen=True, eq=False)
class BestMoves:
    source: Source
    steps: list[Comparison]
    """The start beside the best layout found within 1, 2, ... moves of it."""
    same_fleet: bool

    def to_dict(self) -> dict[str, Any]:
        return {"same_fleet": self.same_fleet, "steps": [step.to_dict() for step in self.steps]}


def best_moves(
    source: Source,
    *,
    start: LayoutChoice = TODAY,
    count: int = 5,
    same_fleet: bool = False,
    progress: Progress = silent,
    stop: threading.Event | None = None,
) -> BestMoves:
    """The best layouts within 1, 2, ... ``count`` moves of ``start``.

    A move adds, removes or relocates one vehicle; with ``same_fleet`` it only relocates. The first
    result is exact and the others are heuristic. Each is at least as good as the one before, where
    fewer missing vehicles count before a lower cost. A stopped search has fewer steps.
    """
    from jlao_core.studies.move_search import MoveSearch  # pages open without Numba

    if not isinstance(count, Integral) or not 1 <= count <= MOST_MOVES:
        raise InputError(f"The number of moves cannot be {count}. Use 1 to {MOST_MOVES}.")
    before = score_layout(source, start)
    problem = with_fleet_of(before.problem, before.layout) if same_fleet else before.problem
    progress(0.0, "Pricing every move")
    search = MoveSearch(problem, before.layout, count)
    search.deepen(0)
    for searched in range(1, count + 1):
        progress(searched / (count + 1), f"Looking for the best {searched} of {count} moves")
        search.deepen(searched)
        if stop and stop.is_set():
            break
    steps = [
        Comparison(
            source,
            before,
            evaluate(before.problem, search.best_within(moves)),
            (name_of(start), "Best move" if moves == 1 else f"Best {moves} moves"),
        )
        for moves in range(1, searched + 1)
    ]
    return BestMoves(source, steps, same_fleet)
