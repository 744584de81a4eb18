"""The summary that follows the report's first page, and gives the figures behind it."""

import math
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from jlao_core.inputs.vehicle_types import engine_type
from jlao_core.model.coverage import Coverage, CoverageChange, measure_coverage
from jlao_core.model.scales import MEAN
from jlao_core.model.simulation import simulate_loads
from jlao_core.model.solution import Solution, broken_limits
from jlao_core.model.standards import FURTHER_PRESETS, PRESETS, Arrival, Standard
from jlao_core.render.document import Part, Section, Subheading
from jlao_core.reports import words
from jlao_core.reports.caveats import (
    standard_caveat,
)
from jlao_core.reports.comparison import move_text
from jlao_core.reports.districts import say_fall, who_is_worse_off
from jlao_core.reports.held_out_gain import gains_sentence, say_gain, verdict
from jlao_core.reports.option_text import conditions, effects
from jlao_core.reports.phase_text import describe_step
from jlao_core.reports.phase_text import verdict as verdict_on_growth
from jlao_core.reports.plan.plan import Plan
from jlao_core.reports.plan.trust import trust_paragraphs
from jlao_core.reports.standards import describe_rule
from jlao_core.reports.words import (
    aim_sentence,
    join,
    listed,
    say_yearly,
)
from jlao_core.scenario.aims import aim_of, asked_score
from jlao_core.scenario.districts import FIRST_DUE_AREAS
from jlao_core.scenario.money import Money
from jlao_core.scenario.named_layouts import TODAY
from jlao_core.scenario.scenario_inputs import has_building_costs
from jlao_core.studies.comparison import Comparison, compare_districts
from jlao_core.studies.spending import spending

_MOST_NAMED = 3
_LEAST_DELAY_MINUTES = 0.5


def summary_section(plan: Plan) -> Section:
    is_change = bool(plan.comparison and plan.comparison.moves)
    topics = {
        "Growth": [verdict_on_growth(plan.phased)] if plan.phased else [],
        "The aim": [join(_aim(plan))],
        "What to change" if plan.comparison else "The fleet": [join(_changes(plan))],
        "What it costs": [join([*_costs(plan), _simulated_damage(plan)])],
        "What it gains"
        if is_change and not (plan.validation or plan.adopted)
        else "The service it gives": [join(_gains(plan))],
        "Who is worse off": [join(_service_losses(plan))],
        "How far to trust it": trust_paragraphs(plan),
    }
    parts: list[Part] = []
    for heading, paragraphs in topics.items():
        if any(paragraphs):
            parts += [Subheading(heading), *filter(None, paragraphs)]
    return Section("Summary", parts)


def say_change(money: Money, rise: float) -> str:
    if not money.to_cell(rise):
        return "the same"
    return f"{say_yearly(money, abs(rise))} {'more' if rise > 0 else 'less'}"


def say_total_change(plan: Plan, change: Comparison) -> str:
    """Return a sentence on the change in total cost, with the simulated damage if there is one."""
    money = plan.scenario.fleet.money
    if overloaded := _overloaded(plan):
        return f"Simulated calls overload {overloaded}, so the fire damage is unknown."
    if not plan.simulations:
        rise = change.after.total_cost - change.before.total_cost
        return f"With fire damage and driving, it costs {say_change(money, rise)}."
    was, now = (
        each.solution.total_cost - each.solution.damage_cost + each.damage_cost.simulated
        for each in plan.simulations.values()
    )
    simulated = _say_simulated_change(money, now - was, _damage_margin(plan))
    return f"With driving and simulated fire damage, it costs {simulated}."


def _simulated_damage(plan: Plan) -> str:
    """Return the sentence on simulated damage, which can rise where the static damage falls."""
    if not plan.simulations:
        return ""
    if overloaded := _overloaded(plan):
        return f"Simulated calls overload {overloaded}, so the real damage may be far higher."
    money = plan.scenario.fleet.money
    *earlier, damage = (each.damage_cost.simulated for each in plan.simulations.values())
    sentence = f"Simulated with overlapping calls, the damage is {money.say(damage)}"
    if not (plan.comparison and plan.comparison.moves) or plan.saving_obstacle:
        return f"{sentence}."
    change = _say_simulated_change(money, damage - earlier[0], _damage_margin(plan))
    return f"{sentence}, against {money.say(earlier[0])} with {plan.comparison.names[0]}: {change}."


def _overloaded(plan: Plan) -> str:
    names = [name for name, each in plan.simulations.items() if each.is_overloaded]
    return f"the fleet of {listed(names)}" if names else ""


def _damage_margin(plan: Plan) -> float:
    """Return half the 95% interval of the change, taking the simulations as independent."""
    damages = (each.damage_cost for each in plan.simulations.values())
    return math.hypot(*(each.high - each.simulated for each in damages))


def _say_simulated_change(money: Money, rise: float, margin: float) -> str:
    """Return the change, with its margin if that is so wide that the sign is uncertain."""
    change = say_change(money, rise)
    is_uncertain = money.to_cell(rise) and abs(rise) <= margin
    return f"{change} (± {money.amount(margin)})" if is_uncertain else change


def _aim(plan: Plan) -> Iterator[str]:
    if plan.adopted:
        yield conditions(plan.adopted[0])
    elif not plan.adopted_year:
        yield from _own_aim(plan)
    for standard in plan.counted_standards:
        rule = describe_rule(_as_asked(plan, standard), plan.scenario, is_mid_sentence=True)
        yield f"{standard.name} means here: {rule}."


def _own_aim(plan: Plan) -> Iterator[str]:
    if not plan.is_optimised:
        yield f"This report assesses the layout {plan.name}, as it was saved. The aim now set is:"
    yield aim_sentence(plan.scenario)
    yield words.change_limits_note(plan.solution.problem)
    yield from broken_limits(plan.solution, plan.scenario.fleet.money.say_in_full)[:_MOST_NAMED]
    if aim_of(plan.scenario) == "cost":
        yield "It weighs vehicles, fire damage and driving in money alone, and holds no standard."


def _as_asked(plan: Plan, standard: Standard) -> Standard:
    """Return the standard with the aim's share or mean, if that is a number."""
    asked = asked_score(plan.scenario, standard) or standard.goal
    if standard.is_mean:
        return standard.replace(limit_minutes=max(round(MEAN.figure(asked), 6), 1e-6))
    return standard.replace(share=asked)


def _changes(plan: Plan) -> Iterator[str]:
    after, problem = plan.solution, plan.solution.problem
    fleet = (
        f"{words.counted(after.vehicles, 'vehicle')} at "
        f"{words.counted(after.sites_used, 'station')} "
        f"({words.vehicles(after.fleet, problem.type_names)})"
    )
    if not (comparison := plan.comparison):
        yield f"The layout has {fleet}."
        if not plan.today:
            yield "There is no layout for today to compare it with."
        return
    if not comparison.moves:
        nothing = "Nothing for today's calls" if plan.phased else "Nothing"
        yield f"{nothing}: the plan is the same as {comparison.names[0]}, with {fleet}."
        return
    before = comparison.before
    yield (
        f"{say_moves(comparison).capitalize()}. That gives {fleet}, "
        f"where {comparison.names[0]} has {before.vehicles} at {before.sites_used}."
    )
    for verb, sites in ("Open", plan.is_opened), ("Empty", plan.is_emptied):
        if names := [problem.site_names[site] for site in np.flatnonzero(sites)]:
            yield f"{verb} {words.counted(len(names), 'station')}: {words.first_few(names)}."
    engine = problem.type_names.index(name := engine_type(problem.type_names))
    loses_engines = (
        ~plan.is_emptied & (before.layout[:, engine] > 0) & (after.layout[:, engine] == 0)
    )
    if names := [problem.site_names[site] for site in np.flatnonzero(loses_engines)]:
        yield f"Left with other vehicles but no {name}: {words.first_few(names)}."
    first, when = move_text(after, plan.steps[0].move), ""
    if plan.adopted_year:
        step = plan.adopted_year[0].steps[0]
        first, when = describe_step(step), f", in {step.year}"
    yield f"The first step{when}: {first[0].lower()}{first[1:]}."


def say_moves(comparison: Comparison) -> str:
    """Return a phrase such as "relocate 2 vehicles and add 1"."""
    moves = comparison.moves
    added = sum(move.origin is None for move in moves)
    withdrawn = sum(move.destination is None for move in moves)
    counts = {"relocate": len(moves) - added - withdrawn, "add": added, "withdraw": withdrawn}
    return say_counts(counts, "vehicle")


def say_counts(counts: Mapping[str, int], noun: str) -> str:
    """Return a phrase such as "opens 2 stations and empties 1", from a count for each verb."""
    done = [(verb, count) for verb, count in counts.items() if count]
    return listed(
        [f"{verb} {n if i else words.counted(n, noun)}" for i, (verb, n) in enumerate(done)]
    )


def _costs(plan: Plan) -> Iterator[str]:
    money, after = plan.scenario.fleet.money, plan.solution
    before = plan.comparison.before if plan.comparison else after

    def say_cost(cost: Callable[[Solution], float]) -> str:
        rise = cost(after) - cost(before)
        change = f" ({money.say(abs(rise))} {'more' if rise > 0 else 'less'})"
        return money.say(cost(after)) + (
            change if money.to_cell(rise) and not plan.saving_obstacle else ""
        )

    yield f"Each year, vehicles, crews and stations cost {say_cost(lambda s: s.installation_cost)}."
    if has_building_costs(plan.scenario) and plan.comparison and plan.comparison.moves:
        spent = spending(plan.scenario, after, before.layout)
        stations = "an amount that the opening costs do not tell"
        if spent.building_capital is not None:
            stations = money.say(spent.building_capital)
        yield (
            f"Of that, {money.say(spent.running_cost)} is for running them. The capital to spend "
            f"once is {money.say(spent.vehicle_capital)} for vehicles, and {stations} for new "
            "stations."
        )
    if (plan.is_opened & (after.problem.opening_cost == 0)).any():
        where = " in these yearly figures" if plan.adopted_year else ""
        yield f"No cost is counted{where} for building or running a station that it opens."
    yield (
        f"With every vehicle at home, expected fire damage is {say_cost(lambda s: s.damage_cost)}, "
        f"and driving costs {say_cost(lambda s: s.travel_cost)}. "
        f"The total is {say_cost(lambda s: s.total_cost)}."
    )


def _gains(plan: Plan) -> Iterator[str]:
    if plan.solution.problem.busy:
        yield "These shares allow for busy vehicles."
    held_out = plan.validation.standards if plan.validation else {}
    if plan.validation:
        yield from (gains_sentence(plan.validation), verdict(plan.scenario, plan.validation))
    yield effects(*plan.adopted) if plan.adopted else ""
    for standard in plan.standards:
        result = measure_coverage(plan.solution, standard)
        if not result.has_calls:
            yield standard_caveat(plan.solution, standard)
            continue
        sentence = f"{standard.name}: {words.say_service(standard, result.score)}"
        if (comparison := plan.comparison) and comparison.moves and not (held_out or plan.adopted):
            gain = result.score - measure_coverage(comparison.before, standard).score
            calls = _say_calls(gain, result)
            sentence += f", {say_gain(standard.scale, gain)}" + (calls and f" or {calls}")
        judged, say = _as_asked(plan, standard), standard.scale.say_exactly
        meets = "meets" if judged.is_met_by(result.score) else "falls short of"
        whose = "its" if judged.goal == standard.goal else "the aim's"
        yield f"{sentence}. That {meets} {whose} {say(judged.goal)} in the model."
        is_preset = standard.name in {each.name for each in (*PRESETS, *FURTHER_PRESETS)}
        if is_preset and judged.goal < standard.goal:
            yield f"The standard itself asks for {say(standard.goal)}."
    for standard in plan.leading_standards:
        found = held_out.get(standard.name)
        if (
            found
            and found.is_significant
            and (calls := _say_calls(found.gain, measure_coverage(plan.solution, standard)))
        ):
            change = "gain" if found.gain > 0 else "loss"
            yield f"The {change} on held-out days is {calls} ({standard.name})."
    loads = [each for side in plan.sides.values() if (each := simulate_loads(side))]
    highest = [f"{np.nan_to_num(each.station_utilisation).max():.0%}" for each in loads]
    if len(set(highest)) == 2:
        was, now = highest
        yield (
            f"Simulated with the drive home, the busiest station is out {now} of the time, "
            f"against {was}."
        )


def _say_calls(gain: float, coverage: Coverage) -> str:
    """Return a change in a share as a number of calls, or "" if it is too small to show."""
    if coverage.standard.is_mean:
        return ""
    count = words.round_calls(gain * coverage.calls.sum())
    return f"about {words.counted(count, 'call')} a year" if count and round(gain, 3) else ""


def _service_losses(plan: Plan) -> Iterator[str]:
    if not ((comparison := plan.comparison) and comparison.moves):
        return
    if (baseline := comparison.names[0]) != TODAY:
        yield f"This is against {baseline}."
    yield later_calls(comparison)
    if not (districts := district_changes(plan)):
        return
    losing = [change for change in districts if change.worse_off]
    for change in losing[:1]:  # the districts' part has all
        yield who_is_worse_off(change, most_named=2)
    if others := [change.after.standard.name for change in losing[1:]]:
        yield f"Districts also fall on {listed(others)}."
    if not losing:
        yield f"No district {say_fall(districts[0])}."
    elif plan.scenario.districting.origin == FIRST_DUE_AREAS:
        yield "A district is the area that one of today's stations reaches first."


def district_changes(plan: Plan) -> list[CoverageChange]:
    if not (comparison := plan.comparison) or len(plan.scenario.districting.names) < 2:
        return []
    sides = comparison.before, comparison.after
    return [compare_districts(plan.scenario, *sides, standard) for standard in plan.standards]


def later_calls(comparison: Comparison, *, is_brief: bool = False) -> str:
    """Return how many calls wait noticeably longer for their first and for their last vehicle."""
    (first, sooner), (last, _) = (_say_delayed(comparison, each) for each in ("first", "last"))
    if not (first or last):
        return "No call's first or last vehicle comes as much as half a minute later."
    if not first:
        return f"The first vehicle is never much later, but the last is for {last}."
    opening = (
        "With every vehicle at home, the"
        if comparison.after.problem.busy and not is_brief
        else "The"
    )
    also = f", and the last for {last}" if last and last != first else ""
    gain = "" if is_brief else f" The first is that much sooner for {sooner}."
    return f"{opening} first vehicle is half a minute or more later for {first}{also}.{gain}"


def _say_delayed(comparison: Comparison, arrival: Arrival) -> tuple[str, str]:
    """Return a phrase on the calls whose vehicle is later, or "", and the share of sooner ones."""
    change, calls = comparison.change_minutes(arrival), comparison.after.call_shares
    later, sooner = (float(calls @ (sign * change >= _LEAST_DELAY_MINUTES)) for sign in (1, -1))
    longest = change[calls > 0].max(initial=0)
    worst = f"up to {words.minutes(longest)}" if np.isfinite(longest) else "at worst it never comes"
    return f"{_say_share(later)} of calls ({worst})" if later else "", _say_share(sooner)


def _say_share(share: float) -> str:
    return "none" if not share else "under 0.1%" if share < 0.001 else f"{share:.1%}"
