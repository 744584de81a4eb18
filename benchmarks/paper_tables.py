"""The paper's Table 3 on generated grids, and its Table 5 on the Harbin example."""

from joblib import Parallel, delayed

from benchmarks.paper_mip import MethodResult, solve_paper_mip
from benchmarks.report import Row, above, section
from benchmarks.settings import BenchmarkSettings
from jlao_core.model.grids import GridScenario, grid_problem
from jlao_core.model.solution import Solution
from jlao_core.scenario.examples import example
from jlao_core.solver.methods import solve

_FAMILIES: tuple[tuple[GridScenario, int], ...] = (("I", 3), ("I", 4), ("I", 5), ("II", 3))
_SIDES = range(7, 13)
_GAPS = (
    "A gap is the cost above that method's own bound; the paper divides by the cost instead, "
    "which gives smaller figures."
)


def measure_grids(settings: BenchmarkSettings) -> str:
    seconds = settings.table3_seconds
    grids = [(scenario, types, side) for scenario, types in _FAMILIES for side in _SIDES]
    problems = [grid_problem(side, scenario=name, types=types) for name, types, side in grids]
    quick = [(solve(problem, method="si"), solve(problem)) for problem in problems]
    baselines = Parallel(settings.jobs, prefer="threads")(
        delayed(solve_paper_mip)(si.problem, seconds, si.total_cost) for si, _ in quick
    )
    rows = []
    for (scenario, types, side), (si, plus), mip in zip(grids, quick, baselines, strict=True):
        exact = solve(si.problem, method="exact", seconds=seconds)
        rows.append(
            {
                "Scenario": scenario,
                "Types": types,
                "n": side,
                "Paper's MIP": f"{mip.solution.total_cost:,.1f}" if mip.solution else "none",
                "Its gap": _gap(mip),
                "Its s": f"{mip.seconds:.1f}",
                "si": f"{si.total_cost:,.1f}",
                "si, s": f"{si.seconds:.2f}",
                "si-plus": f"{plus.total_cost:,.1f}",
                "si-plus, s": f"{plus.seconds:.2f}",
                "exact": f"{exact.total_cost:,.1f}",
                "exact, gap": _gap(_method_result(exact)),
                "exact, s": f"{exact.seconds:.1f}",
            }
        )
    method = (
        "Grids drawn by the paper's recipe with seed 0, so they match its table in kind, not in "
        f"digits. The paper's MIP on HiGHS ({settings.jobs} at a time) and exact (two threads) "
        f"each had {seconds:g} s; the paper gave Gurobi an hour. {_GAPS}"
    )
    return section("The paper's Table 3: grids", method, rows)


def measure_harbin(settings: BenchmarkSettings) -> str:
    problem, seconds = example("harbin").problem, settings.table5_seconds
    si = solve(problem, method="si")
    limits = seconds / 4, seconds
    baselines = Parallel(settings.jobs, prefer="threads")(
        delayed(solve_paper_mip)(problem, limit, si.total_cost) for limit in limits
    )
    rows = [_harbin_row("The paper's MIP", baseline) for baseline in baselines]
    rows += [
        _harbin_row("si", _method_result(si)),
        _harbin_row("si-plus", _method_result(solve(problem))),
    ]
    for limit in limits:
        rows.append(
            _harbin_row("exact", _method_result(solve(problem, method="exact", seconds=limit)))
        )
    method = (
        "The illustrative `harbin` example on its schematic streets; the paper's data is "
        f"unpublished. The paper's MIP ran on HiGHS, and exact on two threads. {_GAPS}"
    )
    return section("The paper's Table 5: Harbin", method, rows)


def _harbin_row(method: str, result: MethodResult) -> Row:
    figures = {
        "Total": "{.total_cost:,.2f}",
        "Damage": "{.damage_cost:,.2f}",
        "Travel": "{.travel_cost:,.2f}",
        "Installation": "{.installation_cost:,.2f}",
        "Vehicles": "{.vehicles}",
        "Response, min": "{.response_minutes:.2f}",
    }
    found = result.solution
    return {
        "Method": method,
        "Seconds": f"{result.seconds:.2f}",
        **{name: form.format(found) if found else "none" for name, form in figures.items()},
        "Bound": f"{result.bound:,.2f}" if result.bound else "none",
        "Gap": _gap(result),
    }


def _method_result(solution: Solution) -> MethodResult:
    return MethodResult(solution, solution.lower_bound or 0.0, solution.seconds)


def _gap(result: MethodResult) -> str:
    if result.solution is None or not result.bound:
        return "none"
    return above(result.solution.total_cost, result.bound)
