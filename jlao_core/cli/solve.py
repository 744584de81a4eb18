"""``jlao solve``: find a layout."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from jlao_core.cli import flags
from jlao_core.cli.flags import (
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
from jlao_core.model.coverage import measure_standing, scores_as_json, target_for
from jlao_core.model.limits import CHANGE_LIMITS
from jlao_core.model.problem import USUAL_SCENE_MINUTES, Problem
from jlao_core.model.share_error import ShareError
from jlao_core.model.solution import Solution
from jlao_core.reports import words
from jlao_core.reports.caveats import (
    assignment_warnings,
    at_home_note,
    districts_worse_than_today,
    lost_types_warning,
    patterns_offer,
    real_fleet_request,
    worse_than_today,
)
from jlao_core.reports.held_out_gain import (
    describe_charge,
    explanation,
    gains_sentence,
    margin_note,
    needs_margin,
    verdict,
)
from jlao_core.reports.layout_tables import sites_table
from jlao_core.reports.site_proposals import proposal_lines
from jlao_core.reports.standards import share_lines
from jlao_core.reports.words import cost_figures, say_yearly, spending_figures
from jlao_core.reports.workload import workload_warning
from jlao_core.scenario.aims import least_fleet_notice
from jlao_core.scenario.building.new_scenario import learn_patterns
from jlao_core.scenario.chosen_standards import applying_standards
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
from jlao_core.studies.held_out_gain import (
    Validation,
    run_validation,
    validation_obstacle,
    with_validation,
)
from jlao_core.studies.spending import spending_as_json
from jlao_core.studies.study import errors_in_plain_money, money_of

_USUAL_SCENE = (
    f"Every call takes {USUAL_SCENE_MINUTES:g} min on scene, unless the file has scene_minutes."
)


def solve(
    source_name: flags.Input,
    method: flags.Method = None,
    seconds: Annotated[
        float | None,
        typer.Option(help="Search this long, on all cores. Learning a margin takes extra time."),
    ] = None,
    seed: flags.Seed = None,
    bound_seconds: Annotated[float, typer.Option(help="Time for proving a lower bound.")] = 0,
    start: Annotated[
        str | None, typer.Option(metavar="LAYOUT", help="Improve on this layout, such as Today.")
    ] = None,
    t0: flags.T0 = None,
    te: flags.Te = None,
    a: flags.A = None,
    growth: flags.Growth = None,
    travel_rate: flags.TravelRate = None,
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
    max_new_sites: Annotated[str | None, flags.change_limit("max_new_sites")] = None,
    max_closed: Annotated[str | None, flags.change_limit("max_closed")] = None,
    max_moves: Annotated[str | None, flags.change_limit("max_moves")] = None,
    move_charge: Annotated[
        float | None,
        typer.Option(metavar="SHARE", help="What a move from Today must gain; usually 0.0003."),
    ] = None,
    keep_margin: Annotated[
        bool | None,
        typer.Option(help="Beat today's shares by the margin from held-out days. On by default."),
    ] = None,
    learns_patterns: Annotated[
        bool, typer.Option("--learn-patterns", help="Take the dispatch patterns from the log.")
    ] = False,
    validates: Annotated[
        bool, typer.Option("--validate", help="Measure the gain on the log's held-out days.")
    ] = False,
    save: Annotated[
        Path | None, typer.Option(metavar="OUT.jlao", help="Keep these settings and the layout.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Find how many vehicles of each type stand at each site."""
    if save:
        flags.check_scenario_destination(save)
    parameters = flags.given(t0=t0, te=te, a=a, growth=growth, travel_rate=travel_rate)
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
        move_charge=move_charge,
        keep_margin=keep_margin,
        warns=as_json,  # the text has the warning among its notes
    )
    scenario = source if isinstance(source, Scenario) else None
    if (start or save or learns_patterns) and not scenario:
        needs = "--learn-patterns needs" if learns_patterns else "--start and --save need"
        raise InputError(f"{needs} a scenario, and {source_name} is a matrix.")
    if validates and (obstacle := validation_obstacle(source)):
        raise InputError(obstacle)
    if scenario and learns_patterns:
        source = scenario = learn_patterns(scenario)
    search = search_of(source).replace(**flags.given(method=method, seed=seed))

    with _with_remedies(source), progress_bar() as progress, stop_on_interrupt() as stop:
        solution = (scenario.solve if scenario else partial(methods.solve, problem_of(source)))(
            **dict(search),
            seconds=seconds,
            bound_seconds=bound_seconds,
            start=scenario.layout(start) if scenario and start else None,
            progress=progress,
            stop=stop,
        )
        validation = None
        if scenario:
            source = scenario.replace(search=search).with_solution(solution)
            validation = run_validation(source, progress, stop) if validates else None
    notes, to_save = _notes(source, solution, validation), None
    if scenario and save:
        to_save = adopt_solution(scenario.replace(search=search), solution)
        to_save = with_validation(to_save, validation) if validation else to_save
        if (to_save.solution.layout != solution.layout).any():
            total = say_yearly(money_of(source), to_save.solution.total_cost)
            notes.append(
                f"{save} keeps the better layout of an earlier search for these settings, which "
                f"costs {total}."
            )
    if as_json:
        figures = solution.to_dict() | spending_as_json(source, solution) | {"notes": notes}
        print_json(_with_gains(figures, source, solution, validation) if validation else figures)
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
        lines = proposal_lines(source, error) if isinstance(source, Scenario) else []
        raise InfeasibleError("\n".join([str(error), *lines])) from error


def _with_gains(
    figures: dict[str, Any], source: Source, solution: Solution, validation: Validation
) -> dict[str, Any]:
    """Return the JSON with each standard's gain. Without targets, it lists those that apply."""
    standards = figures["standards"] or [
        measure_standing(solution, target_for(solution.problem, each)).to_dict()
        | scores_as_json(each, asked=None)
        for each in applying_standards(source)
    ]
    found = [validation.standards.get(each["name"]) for each in standards]
    gains = [{"gain": x and x.gain, "gain_margin": x and x.gain_margin} for x in found]
    return figures | {"standards": [a | b for a, b in zip(standards, gains, strict=True)]}


def _held_out_notes(scenario: Scenario, plan: Solution, validation: Validation | None) -> list[str]:
    if validation:
        said = gains_sentence(validation), verdict(scenario, validation)
        remedy = "Add --keep-margin." if needs_margin(scenario, validation) else ""
        return [words.join([*said, remedy]), explanation(scenario, validation)]
    advice = (
        "The shares are those of the calls that the plan was made for. Add --validate to see its "
        "gain on days that the search has not seen."
    )
    return [margin_note(scenario, plan), "" if validation_obstacle(scenario) else advice]


def _notes(source: Source, solution: Solution, validation: Validation | None) -> list[str]:
    worse, on_city = worse_than_today(source, solution), []
    if isinstance(source, Scenario):
        offer = patterns_offer(source)
        on_city = [
            flags.released_warning(source),
            *_held_out_notes(source, solution, validation),
            describe_charge(source),
            offer and f"{offer} Add --learn-patterns to plan with them.",
            real_fleet_request(source),
            *assignment_warnings(source),
        ]
    notes = (
        solution.warning,
        least_fleet_notice(solution),
        *notices_of(source),
        worse
        if solution.standings
        else worse and f"{worse} To keep it, add --meet STANDARD=today.",
        districts_worse_than_today(source, solution) if solution.standings and not worse else "",
        *on_city,
        lost_types_warning(source, solution.layout) if isinstance(source, Scenario) else "",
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
        *(f"{label}: {value}" for label, value, _ in spending_figures(source, solution)),
        f"{words.LAST_VEHICLE}:",
        *(f"  {label}: {value}" for label, value, _ in words.response_figures(solution)),
        at_home_note(solution),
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
