"""The best 1, 2, ... N moves from today, since a fleet changes one vehicle at a time."""

import threading
from numbers import Integral

from jlao_core.errors import InputError
from jlao_core.model.evaluation import evaluate
from jlao_core.progress import Progress, silent
from jlao_core.scenario.scenario import TODAY
from jlao_core.scenario.sources import Source
from jlao_core.studies.comparison import Comparison, site_km
from jlao_core.studies.layouts import LayoutChoice, scored, with_fleet_of

MOST_MOVES = 30


def best_moves(
    source: Source,
    *,
    start: LayoutChoice = TODAY,
    count: int = 5,
    same_fleet: bool = False,
    progress: Progress = silent,
    stop: threading.Event | None = None,
) -> list[Comparison]:
    """``start`` beside the best layout found within 1, 2, ... ``count`` moves of it.

    A move adds, removes or relocates one vehicle; with ``same_fleet`` it only relocates. The first
    result is exact and the others are heuristic. Each is at least as good as the one before, where
    fewer missing vehicles count before a lower cost. A stopped search returns a shorter list.
    """
    from jlao_core.studies.move_search import MoveSearch  # pages open without Numba

    if not isinstance(count, Integral) or not 1 <= count <= MOST_MOVES:
        raise InputError(f"The number of moves cannot be {count}. Use 1 to {MOST_MOVES}.")
    before = scored(source, start)
    problem = with_fleet_of(before.problem, before.layout) if same_fleet else before.problem
    progress(0.0, "Pricing every move")
    search = MoveSearch(problem, before.layout, count)
    search.deepen(0)
    for searched in range(1, count + 1):
        progress(searched / (count + 1), f"Looking for the best {searched} of {count} moves")
        search.deepen(searched)
        if stop and stop.is_set():
            break
    name, distances = start if isinstance(start, str) else "Before", site_km(source)
    return [
        Comparison(
            before,
            evaluate(before.problem, search.best_within(moves)),
            (name, "Best move" if moves == 1 else f"Best {moves} moves"),
            distances,
        )
        for moves in range(1, searched + 1)
    ]
