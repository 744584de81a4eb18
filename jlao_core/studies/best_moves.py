"""Finding the best 1, 2, ... N moves from a layout, since a fleet changes one vehicle at a time."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from jlao_core.errors import InputError
from jlao_core.model.solution import Solution, evaluate
from jlao_core.progress import Progress, silent
from jlao_core.results import Status
from jlao_core.scenario.named_layouts import TODAY
from jlao_core.scenario.scenario import Source
from jlao_core.studies.comparison import Comparison
from jlao_core.studies.study import (
    LayoutChoice,
    Study,
    inputs_of,
    name_of,
    score_layout,
    with_fleet_of,
    worst_status,
)
from jlao_core.validation import checked

MAX_BEST_MOVES = 30


@dataclass(frozen=True, eq=False)
class BestMoves(Study):
    """The best few moves from a layout.

    Attributes:
        steps: the start beside the best layout found within 1, 2, ... moves of it.
        count: the number of moves that was asked for; a stopped search has fewer steps.
        same_fleet: whether vehicles were only relocated.
    """

    steps: list[Comparison]
    count: int
    same_fleet: bool

    @property
    def status(self) -> Status:
        return "stopped" if len(self.steps) < self.count else worst_status(*self.steps)

    def to_dict(self) -> dict[str, Any]:
        """Return what ``jlao compare --json`` prints for it."""
        steps = [step.to_dict() for step in self.steps]
        return {"same_fleet": self.same_fleet, "steps": steps, "status": self.status}


@checked
def best_moves(
    source: Source,
    *,
    start: LayoutChoice = TODAY,
    count: int = 5,
    same_fleet: bool = False,
    progress: Progress = silent,
    stop: threading.Event | None = None,
) -> BestMoves:
    """Find the best layouts within 1, 2, ... ``count`` moves of ``start``.

    A move adds, removes or relocates one vehicle. The first result is exact unless vehicles are
    busy, and the others are heuristic. Each is at least as good as the one before, where fewer
    missing vehicles count first, then the standards to meet, and then a lower cost.

    Args:
        source: a scenario or a problem.
        start: a layout's name, or its vehicles as sites x types.
        count: the most moves, up to 30.
        same_fleet: only relocate.
        progress, stop: as for ``solve``.

    Returns:
        A comparison with the start for each number of moves.
    """
    from jlao_core.solver.move_search import MoveSearch  # pages open without Numba

    if not 1 <= count <= MAX_BEST_MOVES:
        raise InputError(f"The number of moves cannot be {count}. Use 1 to {MAX_BEST_MOVES}.")
    before = score_layout(source, start)
    problem = with_fleet_of(before.problem, before.layout) if same_fleet else before.problem
    # The count that is asked for takes the place of a saved limit or charge on moves.
    others = {name: most for name, most in problem.limits.items() if name != "max_moves"}
    problem = problem.replace(limits=others, move_charge=0)
    progress(0.0, "Pricing every move")
    search = MoveSearch(problem, before.layout, count)
    search.deepen(0)
    for searched in range(1, count + 1):
        progress(searched / (count + 1), f"Looking for the best {searched} of {count} moves")
        search.deepen(searched)
        if stop and stop.is_set():
            break
    found = [search.best_within(moves) for moves in range(1, searched + 1)]
    return _compare_steps(source, start, before, found, count, same_fleet)


def moves_to(
    source: Source, found: Sequence[ArrayLike], *, start: str, count: int, same_fleet: bool
) -> BestMoves:
    """Rebuild the result of an earlier ``best_moves`` from the layouts that it found."""
    return _compare_steps(source, start, score_layout(source, start), found, count, same_fleet)


def _compare_steps(
    source: Source,
    start: LayoutChoice,
    before: Solution,
    found: Sequence[ArrayLike],
    count: int,
    same_fleet: bool,
) -> BestMoves:
    inputs = inputs_of(source, start)
    steps = [
        Comparison(
            source,
            before,
            evaluate(before.problem, layout),
            (name_of(start), "Best move" if moves == 1 else f"Best {moves} moves"),
            inputs=inputs,
        )
        for moves, layout in enumerate(found, 1)
    ]
    return BestMoves(source, steps, count, same_fleet, inputs=inputs)
