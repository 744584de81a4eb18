"""The exact method as a whole: HiGHS and the Lagrangian bound, from si-plus's layout."""

from jlao_core.model.shares import by_precedence
from jlao_core.progress import Progress, silent, stage
from jlao_core.solver import lagrangian
from jlao_core.solver.exact import prove_highest, solve_mip
from jlao_core.solver.mip import MipError
from jlao_core.solver.refusal import refuse_if_short
from jlao_core.solver.run import Run

_HIGHS_FAILED = "The exact method failed in HiGHS ({}), so this is SI-plus's layout."


def prove(run: Run, deadline: float, progress: Progress) -> float | None:
    """The highest shares first, since the cost is bounded for the layouts that reach them."""
    problem, is_proven = run.problem, True
    try:
        for index in by_precedence(problem):
            if problem.targets[index].share == "max" or not run.best.standings[index].is_met:
                halfway = (run.seconds + deadline) / 2
                is_proven &= prove_highest(run, index, halfway, stage(progress, 0, 0))
                if not run.best.standings[index].is_met:
                    refuse_if_short(run, is_proven=is_proven)
                    return None
    except MipError as error:
        run.fail(_HIGHS_FAILED.format(error))
        return None
    bound = _close_the_gap(run, deadline, progress)
    if run.status == "finished" and not is_proven:
        run.status = "time_limit"
    return bound


def _close_the_gap(run: Run, deadline: float, progress: Progress) -> float | None:
    """Run HiGHS, and beside it the Lagrangian bound, which is the stronger one on a city."""
    can_be_bounded, bounds = lagrangian.can_be_bounded(run.problem), [0.0]

    def note(found: float) -> None:
        bounds.append(found)
        if lagrangian.proves_optimal(run, found):
            run.finish()

    def run_highs() -> None:
        try:
            note(solve_mip(run, deadline, progress))
        except MipError as error:
            run.fail(_HIGHS_FAILED.format(error))

    beside = [lambda: note(lagrangian.lower_bound(run, deadline, silent))]
    run.together(run_highs, beside if can_be_bounded else [])
    is_proven = lagrangian.proves_optimal(run, max(bounds))
    if run.status == "finished" and run.seconds >= deadline and not is_proven:
        run.status = "time_limit"
    return max(bounds) if can_be_bounded else None
