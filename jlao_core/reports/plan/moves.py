"""The report's part on the plan itself: its figures, its maps, and its moves, best first."""

from dataclasses import replace

import pandas as pd

from jlao_core.model.coverage import measure_coverage
from jlao_core.model.solution import Solution
from jlao_core.render.document import Part, Section, Table
from jlao_core.render.pagination import TextTable
from jlao_core.render.print_map import MapPicture
from jlao_core.reports import words
from jlao_core.reports.area_maps import first_due_layers
from jlao_core.reports.caveats import basis_note, share_basis, unserved_warnings
from jlao_core.reports.comparison import comparison_tables, move_text, violation_warning
from jlao_core.reports.held_out_gain import describe_charge
from jlao_core.reports.layout_maps import site_layers
from jlao_core.reports.layout_tables import sites_table
from jlao_core.reports.plan.coverage import breakdown_table, by_class
from jlao_core.reports.plan.plan import SHORTLIST, Plan, is_ranked_at_home
from jlao_core.reports.standards import standards_table
from jlao_core.reports.study_maps import change_layers, map_of
from jlao_core.reports.words import (
    cost_note,
    coverage_cell,
    join,
    say_coverage,
    score_heading,
)
from jlao_core.studies.comparison import Comparison

_FEWEST_MOVES_FOR_HALFWAY = 4
_FIRST_MOVES = 10


def plan_section(plan: Plan, chosen_map: MapPicture) -> Section:
    """Return the section. ``chosen_map`` has the colouring and extent that the planner chose."""
    scenario, layout = plan.scenario, plan.solution.layout
    parts: list[Part] = []
    change_maps: list[MapPicture] = []
    if comparison := plan.comparison:
        before, arrival = comparison.names[0], plan.standards[0].arrival
        parts += filter(None, [*unserved_warnings(comparison), violation_warning(comparison)])
        parts += comparison_tables(comparison, "Comparison", f"{before} beside the plan")
        if comparison.moves:
            parts.insert(0, _say_order(plan, comparison))
            parts[1:1] = _steps_tables(plan, comparison)
            change_maps = map_of(
                scenario,
                "Change map",
                f"The moves from {before}, and the change in the {arrival} vehicle's arrival",
                lambda city: change_layers(city, comparison, arrival),
            )
    else:
        parts.append(standards_table(scenario, plan.solution, plan.name))
    groups = by_class(scenario, None)
    parts += [
        breakdown_table("The plan", standard, groups, plan.sides)
        for standard in plan.counted_standards
        if not plan.is_today
    ]
    parts += [chosen_map, *change_maps]
    if layout.any():
        parts += map_of(
            scenario,
            "First-due map",
            "The area that each station reaches first",
            lambda city: site_layers(city, layout) + first_due_layers(city, layout),
        )
    parts.append(_fleet_table(plan))
    return Section("The plan and its moves" if plan.steps else "The layout", parts)


def _say_order(plan: Plan, comparison: Comparison) -> str:
    steps = plan.steps
    criteria = "the aim's shares, and then for the total cost"
    sentences = [f"From {comparison.names[0]}, the plan takes {words.counted(len(steps), 'move')}."]
    if len(steps) > 1:
        sentences.append(
            "They are listed best first: each is the one that does most, after those before it, "
            f"for {criteria if plan.solution.problem.targets else 'the total cost'}."
        )
    if len(steps) >= _FEWEST_MOVES_FOR_HALFWAY and plan.counted_standards:
        half, standard = len(steps) // 2, plan.counted_standards[0]
        stages = comparison.before, steps[half - 1].solution, plan.solution
        start, halfway, end = (say_coverage(measure_coverage(each, standard)) for each in stages)
        sentences.append(
            f"With the first {half}, {standard.name} {words.from_to(start, halfway)}. "
            f"With the rest, it {words.from_to(halfway, end)}."
        )
    return join(sentences)


def _steps_tables(plan: Plan, comparison: Comparison) -> list[Table]:
    """Return the table of moves. If it goes to the appendix, its first rows come before it."""
    money, start = plan.scenario.fleet.money, comparison.before

    def row(what: str, solution: Solution) -> dict[str, object]:
        shares = {
            score_heading(each): coverage_cell(measure_coverage(solution, each))
            for each in plan.counted_standards
        }
        return {
            "Move": what,
            **shares,
            "Vehicles and stations": money.to_cell(solution.installation_cost),
        } | ({} if start.problem.busy else {"Total cost": money.to_cell(solution.total_cost)})

    rows = [row(comparison.names[0], start)] + [
        row(f"{number}. {move_text(start, move)}", solution)
        for number, (move, solution) in enumerate(plan.steps, 1)
    ]
    notes = [
        "Each row gives the figures after that move and all before it.",
        cost_note(money),
        basis_note(share_basis(plan.solution)),
    ]
    if is_ranked_at_home(comparison):
        notes.append(
            "The order was found with every vehicle at home, "
            "since simulating each trial of so many moves would be slow."
        )
    if len(set(comparison.moves)) > SHORTLIST + 1:
        notes.append(f"Each step chose among the {SHORTLIST} moves that had ranked best before.")
    notes.append(describe_charge(plan.scenario) if plan.is_optimised else "")
    notes.append("A move that makes room at a full station comes before the one that needs it.")
    table = Table("Moves", "The moves, best first", pd.DataFrame(rows), join(notes))
    if not TextTable.of(table).is_long:
        return [table]
    title = f"The first {_FIRST_MOVES} of {len(plan.steps)} moves"
    return [replace(table, title=title, frame=table.frame.head(_FIRST_MOVES + 1)), table]


def _fleet_table(plan: Plan) -> Table:
    problem, sides = plan.solution.problem, plan.sides
    sites = sites_table(plan.solution)
    names = sites.Site.mask(problem.is_neighbour, sites.Site + " (a neighbour's)")
    frame = pd.DataFrame(
        {"Site": names}
        | {
            f"{heading}: vehicles": [words.vehicles(row, problem.type_names) for row in each.layout]
            for heading, each in sides.items()
        }
        | {"Calls a year": sites["Calls a year"].round()}
    )
    is_used = sum(each.layout.sum(axis=1) for each in sides.values()) > 0
    note = (
        "Calls are those that the site answers in this layout, if every vehicle is at home. "
        "A call that needs several sites counts for each."
    )
    return Table("Fleet", "Vehicles at each station", frame[is_used], note)
