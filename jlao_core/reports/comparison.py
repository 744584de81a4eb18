"""A comparison and the best moves as tables and report sections."""

from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from jlao_core.model.feasibility import describe_miss, violations
from jlao_core.model.scales import SHARE, Scale
from jlao_core.model.solution import Solution, leading_score
from jlao_core.render import style
from jlao_core.render.charts import LineChart, Series
from jlao_core.render.document import Part, Section, Table
from jlao_core.reports import words
from jlao_core.reports.caveats import (
    BASIS_HEADINGS,
    basis_note,
    caveats,
    saving_obstacle,
    unserved_warnings,
)
from jlao_core.reports.crews import crew_summary
from jlao_core.reports.districts import districts_summary, districts_table
from jlao_core.reports.figure_table import FigureTable, layout_figures, split_shares
from jlao_core.reports.study_maps import change_layers, map_of
from jlao_core.reports.words import RESPONSE_NOTE, cost_note, cost_table, say_yearly, yearly_unit
from jlao_core.scenario.aims import leading_standard
from jlao_core.scenario.chosen_standards import applying_standards, leading_standards
from jlao_core.scenario.money import Money
from jlao_core.scenario.scenario import Scenario, problem_of
from jlao_core.studies.best_moves import BestMoves
from jlao_core.studies.comparison import NOTICEABLE_MINUTES, Comparison, compare_districts
from jlao_core.studies.crew_changes import CrewChange
from jlao_core.studies.study import Move, money_of

NEW_VEHICLE, RETIRED = "(new vehicle)", "(leaves the fleet)"
BEST_MOVES_METHOD = (
    "The best single move is exact unless vehicles are busy. "
    "For more, a search finds a good set without proving it the "
    "best, and a larger set need not contain a smaller one."
)
_MOST_NAMED = 3
_MODELLED = {"at home", "simulated"}


def comparison_section(comparison: Comparison) -> Section:
    before, after = comparison.names
    count = words.counted(len(comparison.moves), "move")
    lead = f"From {before} to {after} takes {count}."
    if isinstance(comparison, CrewChange) and isinstance(comparison.source, Scenario):
        lead = crew_summary(comparison.source, comparison)
    parts: list[Part] = [
        f"{lead} {winners_and_losers(comparison)}",
        *unserved_warnings(comparison),
        violation_warning(comparison),
        *comparison_tables(comparison, "Comparison", f"{before} beside {after}"),
        *map_of(
            comparison.source,
            "Comparison map",
            f"Who gains and who loses, from {before} to {after}",
            lambda scenario: change_layers(scenario, comparison),
        ),
        *([moves_table(comparison)] if comparison.moves else []),
        *_districts(comparison),
    ]
    return Section(f"From {before} to {after}", [part for part in parts if part])


def comparison_figures(comparison: Comparison, money: Money) -> FigureTable:
    sides = comparison.before, comparison.after
    return layout_figures(comparison.source, comparison.names, sides, money)


def comparison_tables(comparison: Comparison, name: str, title: str) -> list[Table]:
    """Return a table for each basis. A sheet has no paragraphs, so a note has the warnings."""

    money, warnings = money_of(comparison.source), unserved_warnings(comparison)
    parts = comparison_figures(comparison, money).by_basis()
    at_home = parts.pop("at home").to_table(name, title, *warnings, cost_note(money))
    others = [
        replace(
            part.to_table(f"{name}, {basis}", f"{title}: {BASIS_HEADINGS[basis].lower()}"),
            note=words.join([basis_note(basis), part.group_caveats]),
        )
        for basis, part in parts.items()
    ]
    figures = comparison_figures(comparison, money.own_units)
    # Scripts read the model's shares from the first table's CSV file, so they stay in it.
    modelled = [each for each in figures.groups if {row.basis for row in each.rows} <= _MODELLED]
    notes = *warnings, cost_note(money.own_units)
    for_programs = replace(figures, groups=modelled).to_table(name, title, *notes)
    return [replace(at_home, in_cost_units=for_programs), *others]


def moves_table(comparison: Comparison, name: str = "Moves") -> Table:
    problem, km = comparison.before.problem, comparison.site_km
    sites = problem.site_names
    rows = [
        (
            problem.type_names[k],
            NEW_VEHICLE if origin is None else sites[origin],
            RETIRED if destination is None else sites[destination],
            count,
            np.nan if km is None or None in (origin, destination) else km[origin, destination],
        )
        for (k, origin, destination), count in Counter(comparison.moves).items()
    ]
    frame = pd.DataFrame(
        rows, columns=["Vehicle type", "From", "To", "Vehicles", "Straight line (km)"]
    )
    title = "The moves from {} to {}".format(*comparison.names)
    note = "Sites are paired so that the moves are as short as can be."
    return Table(name, title, frame.round(1) if km is not None else frame.iloc[:, :4], note)


def move_text(solution: Solution, move: Move) -> str:
    sites, vehicle = solution.problem.site_names, solution.problem.type_names[move.vehicle_type]
    origin, destination = (None if site is None else sites[site] for site in move[1:])
    if origin is None:
        return f"Add {vehicle} at {destination}"
    if destination is None:
        return f"Remove {vehicle} from {origin}"
    return f"Move {vehicle} from {origin} to {destination}"


def violation_warning(comparison: Comparison) -> str:
    """Return the limits that the second layout breaks, apart from too small a fleet."""
    solution, name = comparison.after, comparison.names[1]
    without_demand = solution.problem.replace(required=np.zeros_like(solution.problem.required))
    found = violations(without_demand, solution.layout, money_of(comparison.source).say_in_full)
    found += [describe_miss(each) for each in solution.standings if not each.is_met]
    unnamed = len(found[_MOST_NAMED:])
    more = [f"It breaks {unnamed} more."] if unnamed else []
    lead = f"{name} is outside the limits."
    return " ".join([lead, *found[:_MOST_NAMED], *more]) if found else ""


def best_moves_section(best: BestMoves) -> Section:
    last = best.steps[-1]
    parts: list[Part] = [
        best_moves_summary(best),
        *unserved_warnings(last),
        violation_warning(last),
        *best_moves_tables(best),
    ]
    return Section(f"The best moves from {last.names[0]}", [part for part in parts if part])


def best_moves_summary(best: BestMoves) -> str:
    first, last = best.steps[0], best.steps[-1]
    only = " Only relocations were tried." if best.same_fleet else ""
    if len(best.steps) < best.count:
        only += f" The search was stopped early, after {len(best.steps)} of {best.count} moves."
    if not last.moves:
        return f"No move was found that improves on {first.names[0]}.{only}"
    shown = {len(step.moves): step for step in (first, last) if step.moves}
    money = money_of(best.source)
    # The savings are named, since a large total hides them in its rounding.
    totals = " and ".join(
        f"to {money.say(step.after.total_cost)} with {words.counted(count, 'move')}"
        + (f" (saving {money.say(step.saving)})" if step.saving > 0 else "")
        for count, step in shown.items()
    )
    cost = f"The total cost goes from {say_yearly(money, first.before.total_cost)} {totals}.{only}"
    if no_saving := saving_obstacle(best.source, first.names[0]):
        cost = no_saving + only
    if not first.before.standings:
        return cost
    say = _leading_scale(first.before).say
    shares = " and ".join(
        f"to {say(leading_score(step.after))} with {words.counted(count, 'move')}"
        for count, step in shown.items()
    )
    start = first.before
    was = say(leading_score(start))
    if all(say(leading_score(step.after)) == was for step in shown.values()):
        return f"{_leading_name(start)} {words.from_to(was, was)}. {cost}"
    return f"{_leading_name(start)} goes from {was} {shares}. {cost}"


def best_moves_tables(best: BestMoves) -> list[Table]:
    table = cost_table(best.source, partial(_best_moves_table, best))
    return split_shares(table, problem_of(best.source))


def gain_chart(scenario: Scenario, best: BestMoves) -> LineChart:
    """Return a chart of the saving by number of moves, or of the share if the moves raise that."""
    start = best.steps[0].before
    if any(each.target.share == "max" or not each.is_met for each in start.standings):
        scale, at_start = _leading_scale(start), leading_score(start)
        gains = [0.0, *(scale.improvement(leading_score(s.after) - at_start) for s in best.steps)]
        series = Series(_leading_name(start), range(len(gains)), gains, style.GAIN)
        gain = "More calls in time (points)" if scale is SHARE else "Shorter mean (min)"
        return LineChart("What each move adds", "Moves", gain, [series])
    axis = scenario.fleet.money.for_axis(max(abs(step.saving) for step in best.steps))
    savings = [0.0, *(axis.to_plain(step.saving) for step in best.steps)]
    series = Series("Saving", range(len(savings)), savings, style.GAIN)
    return LineChart("What each move adds", "Moves", f"Saving ({yearly_unit(axis)})", [series])


def winners_and_losers(comparison: Comparison) -> str:
    change = comparison.change_minutes()[comparison.served_by_both]
    sooner, later = change <= -NOTICEABLE_MINUTES, change >= NOTICEABLE_MINUTES
    newly = comparison.after.served & ~comparison.before.served
    lost = comparison.before.served & ~comparison.after.served
    clauses = [
        (sooner, f"served sooner, by up to {words.minutes(-change.min(initial=0))}"),
        (later, f"served later, by up to {words.minutes(change.max(initial=0))}"),
        (newly, "newly served"),
        (lost, "no longer served"),
    ]
    sentences = [
        f"{words.counted(count, 'point')} {'is' if count == 1 else 'are'} {what}."
        for points, what in clauses
        if (count := int(points.sum()))
    ]
    return " ".join(sentences) or "No point's response changes."


def _best_moves_table(best: BestMoves, money: Money) -> Table:
    steps, start = best.steps, best.steps[0].before
    savings = np.array([money.to_cell(step.saving) for step in steps])
    columns = {
        "Moves": range(1, len(steps) + 1),
        **{
            scale.heading(_leading_name(start)): [
                round(scale.figure(leading_score(step.after)), scale.decimals + 1) for step in steps
            ]
            for scale in (each.target.rule.scale for each in start.standings[:1])
        },
        "Saving": savings.round(2),
        "Added by this move": np.diff(savings, prepend=0).round(2),
        "Change in mean response (min)": [
            round(after - before, 2) for before, after in (s.mean_response_minutes for s in steps)
        ],
        "Points not served": [int((~step.after.served).sum()) for step in steps],
        "What to do": ["; ".join(move_text(start, move) for move in step.moves) for step in steps],
    }
    if start.served.all():
        del columns["Points not served"]
    if no_saving := saving_obstacle(best.source, steps[0].names[0]):
        del columns["Saving"], columns["Added by this move"]
    caveat = caveats(best.source, steps[0].names[0], has_shares=bool(start.standings))
    note = words.join([no_saving or cost_note(money), RESPONSE_NOTE, caveat, BEST_MOVES_METHOD])
    return Table(
        "Best moves", "The best result with each number of moves", pd.DataFrame(columns), note
    )


def _leading_scale(solution: Solution) -> Scale:
    return solution.standings[0].target.rule.scale


def _leading_name(solution: Solution) -> str:
    target = solution.standings[0].target
    return f"{target.name} in the worst district" if target.districts else target.name


def _districts(comparison: Comparison) -> list[Part]:
    city = comparison.source
    if not isinstance(city, Scenario) or len(city.districting.names) < 2:
        return []
    standards = [*dict.fromkeys([leading_standard(city), *applying_standards(city)])]
    parts: list[Part] = []
    for standard in leading_standards(standards):
        change = compare_districts(city, comparison.before, comparison.after, standard)
        table = districts_table(city, change, comparison.names)
        name = f"{table.name}, {standard.zone}" if parts else table.name
        parts += [districts_summary(change), replace(table, name=name)]
    return parts
