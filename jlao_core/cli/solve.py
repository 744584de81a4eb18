"""``jlao solve``: find a layout."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from jlao_core.cli import options
from jlao_core.cli.options import (
    Budget,
    Busy,
    ByDistrict,
    Close,
    DistrictTolerance,
    FleetMax,
    FleetMin,
    Keep,
    Meet,
    OpeningCost,
    Redeploy,
    with_limit_flags,
)
from jlao_core.cli.output import (
    JsonFlag,
    print_json,
    print_notes,
    print_table,
    progress_bar,
    stop_on_interrupt,
)
from jlao_core.errors import InfeasibleError, InputError
from jlao_core.model.limits import CHANGE_LIMITS
from jlao_core.model.problem import USUAL_SCENE_MINUTES, Problem
from jlao_core.model.share_error import ShareError
from jlao_core.model.solution import Solution
from jlao_core.reports import words
from jlao_core.reports.caveats import districts_worse_than_today, log_warning, worse_than_today
from jlao_core.reports.layout_tables import sites_table
from jlao_core.reports.site_proposals import proposal_lines, proposals_for
from jlao_core.reports.standards import share_lines
from jlao_core.reports.words import cost_figures, say_yearly
from jlao_core.reports.workload import workload_warning
from jlao_core.scenario.aims import least_fleet_notice
from jlao_core.scenario.kept_results import adopt_solution
from jlao_core.scenario.opening import open_source
from jlao_core.scenario.saved_file import save_scenario
from jlao_core.scenario.scenario import (
    Scenario,
    Source,
    notices_of,
    problem_of,
    search_of,
    with_parameters,
)
from jlao_core.solver import methods
from jlao_core.studies.study import errors_in_plain_money, money_of

_USUAL_SCENE = (
    f"Every call takes {USUAL_SCENE_MINUTES:g} min on scene, unless the file has scene_minutes."
)


def solve(
    source_name: options.Input,
    method: options.Method = None,
    seconds: Annotated[float | None, typer.Option(help="Search this long, on all cores.")] = None,
    seed: options.Seed = None,
    bound_seconds: Annotated[float, typer.Option(help="Time for proving a lower bound.")] = 0,
    start: Annotated[str | None, typer.Option(metavar="LAYOUT", help="Such as Today.")] = None,
    t0: options.T0 = None,
    te: options.Te = None,
    a: options.A = None,
    growth: options.Growth = None,
    travel_rate: options.TravelRate = None,
    keep: Keep = None,
    close: Close = None,
    opening_cost: OpeningCost = None,
    fleet_min: FleetMin = None,
    fleet_max: FleetMax = None,
    redeploy: Redeploy = None,
    budget: Budget = None,
    meet: Meet = None,
    by_district: ByDistrict = None,
    district_tolerance: DistrictTolerance = None,
    busy: Busy = None,
    max_new_sites: Annotated[str | None, options.change_limit("max_new_sites")] = None,
    max_closed: Annotated[str | None, options.change_limit("max_closed")] = None,
    max_moves: Annotated[str | None, options.change_limit("max_moves")] = None,
    save: Annotated[
        Path | None, typer.Option(metavar="OUT.jlao", help="Keep these settings and the layout.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Find how many vehicles of each type stand at each site."""
    if save:
        options.check_scenario_destination(save)
    parameters = options.given(t0=t0, te=te, a=a, growth=growth, travel_rate=travel_rate)
    source = with_limit_flags(
        with_parameters(open_source(source_name), **parameters),
        keep=keep,
        close=close,
        fleet_min=fleet_min,
        fleet_max=fleet_max,
        opening_cost=opening_cost,
        budget=budget,
        redeploy=redeploy,
        meet=meet,
        by_district=by_district,
        district_tolerance=district_tolerance,
        busy=busy,
        max_new_sites=max_new_sites,
        max_closed=max_closed,
        max_moves=max_moves,
    )
    scenario = source if isinstance(source, Scenario) else None
    if (start or save) and not scenario:
        raise InputError(f"--start and --save need a scenario, and {source_name} is a matrix.")
    search = search_of(source).replace(**options.given(method=method, seed=seed))

    with _with_remedies(source), progress_bar() as progress, stop_on_interrupt() as stop:
        solution = methods.solve(
            problem_of(source),
            **dict(search),
            seconds=seconds,
            bound_seconds=bound_seconds,
            start=scenario.layout(start) if scenario and start else None,
            progress=progress,
            stop=stop,
        )
    if scenario:
        source = scenario.replace(search=search).with_solution(solution)
    notes, to_save = _notes(source, solution), None
    if scenario and save:
        to_save = adopt_solution(scenario.replace(search=search), solution)
        if (to_save.solution.layout != solution.layout).any():
            total = say_yearly(money_of(source), to_save.solution.total_cost)
            notes.append(
                f"{save} keeps the better layout of an earlier search for these settings, which "
                f"costs {total}."
            )
    if as_json:
        print_json(solution.to_dict() | {"notes": notes})
    else:
        _print_solution(source, solution, notes)
    if stop.is_set():
        print(
            f"Interrupted, so {save} was not written." if save else "Interrupted.", file=sys.stderr
        )
        raise typer.Exit(130)
    # Write after printing, so that a full disk does not lose the figures.
    if save and to_save:
        save_scenario(to_save, save)


@contextmanager
def _with_remedies(source: Source) -> Iterator[None]:
    try:
        with errors_in_plain_money(source):
            yield
    except ShareError as error:
        proposals = proposals_for(source, error) if isinstance(source, Scenario) else []
        raise InfeasibleError("\n".join([str(error), *proposal_lines(proposals)])) from error


def _notes(source: Source, solution: Solution) -> list[str]:
    worse = worse_than_today(source, solution)
    notes = (
        solution.warning,
        least_fleet_notice(solution),
        *notices_of(source),
        worse and f"{worse} To keep it, add --meet STANDARD=today.",
        districts_worse_than_today(source, solution) if solution.standings and not worse else "",
        log_warning(source, solution),
        workload_warning(source, solution),
        _USUAL_SCENE if _has_no_scene_times(source) else "",
    )
    return list(dict.fromkeys(filter(None, notes)))


def _has_no_scene_times(source: Source) -> bool:
    is_busy_matrix = isinstance(source, Problem) and source.busy
    return is_busy_matrix and bool((problem_of(source).scene_minutes == USUAL_SCENE_MINUTES).all())


def _print_solution(source: Source, solution: Solution, notes: list[str]) -> None:
    sites = sites_table(solution)
    print_table(sites[solution.layout.any(axis=1)], title="Sites in use")
    costs = cost_figures(solution, partial(say_yearly, money_of(source)))
    lines = [
        f"Fleet: {words.vehicles(solution.fleet, solution.problem.type_names)}",
        *_change_lines(solution),
        *(f"{label}: {value}" for label, value, _ in costs),
        *(f"{label}: {value}" for label, value, _ in words.response_figures(solution)),
        *share_lines(source, solution),
        f"Found by {solution.method} in {solution.seconds:.2f} s"
        + (", when its time ran out." if solution.status == "time_limit" else "."),
        words.gap(solution),
        *notes,
    ]
    print_notes(filter(None, lines))


def _change_lines(solution: Solution) -> Iterator[str]:
    rows = solution.problem.rows
    for name, most in solution.problem.limits.items():
        count = rows.values(solution.layout)[rows.of(name)].max()
        yield f"{CHANGE_LIMITS[name].noun.capitalize()} from Today: {count:g}, of at most {most}"
