"""The names and formats of figures, costs and aims, and helpers that build sentences."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from jlao_core.model.coverage import Coverage
from jlao_core.model.limits import CHANGE_LIMITS
from jlao_core.model.problem import Problem
from jlao_core.model.solution import CLOSED_GAP, Solution
from jlao_core.model.standards import Arrival, Standard
from jlao_core.model.timing import Clock
from jlao_core.render.document import Figure, Table
from jlao_core.scenario.aims import describe_aim
from jlao_core.scenario.chosen_standards import standard_named
from jlao_core.scenario.money import Money
from jlao_core.scenario.scenario import Scenario, Source
from jlao_core.scenario.scenario_inputs import has_building_costs, site_turnouts
from jlao_core.studies.spending import spending
from jlao_core.studies.study import money_of

NO_SPREAD = "Every trip is given one time, with no spread, which mostly flatters a share in time."
MEAN_RESPONSE = "Mean response, from alarm to last vehicle"
MEAN_FIRST_RESPONSE = "Mean response, from alarm to first vehicle"
RESPONSE_NOTE = "Mean response is from the alarm to the last vehicle."
LAST_VEHICLE = "From the alarm to the last vehicle"
"""The heading above ``response_figures``, whose labels are short."""
UNCHANGED = "unchanged"
NO_CALLS = "no calls"
"""The text in place of a share or a verdict where no call counts towards a standard."""
LEAST_VISIBLE_GAIN = 0.0005
"""The smallest change in a score that shows, as a tenth of a percentage point or as 0.01 min."""
ARRIVALS: dict[Arrival, str] = {
    "first": "First arrival",
    "second": "Second arrival",
    "last": "Last arrival",
}
CLOCK_NAMES: dict[Clock, str] = {
    "travel": "Travel",
    "with-turnout": "Turnout and travel",
    "with-handling": "Call handling, turnout and travel",
}
METHODS = {"si": "SI", "si-plus": "SI-plus", "exact": "Exact"}

_COSTS = {
    "total_cost": ("Total cost", "Installation, damage and travel."),
    "installation_cost": ("Installation", "Vehicles, their crews and opened sites."),
    "damage_cost": ("Damage", "The expected loss to fires."),
    "travel_cost": ("Travel", "Driving to calls."),
}

SPENDING = {
    "building_capital": ("Capital: new stations", "Spent once, to build on new sites."),
    "vehicle_capital": ("Capital: added vehicles", "Spent once, on vehicles beyond today's."),
    "running_cost": (
        "Running cost a year",
        "Crews and stations. Installation is this, and a year's part of every price.",
    ),
}
"""The label and the help for each field of ``Spending``."""
AIM_HELP = (
    "The paper's aim weighs money alone, and may slow the first vehicle. "
    "The others hold the response standards as limits."
)


def minutes(value: float) -> str:
    return f"{value:.1f} min" if math.isfinite(value) else "never"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def vehicles(counts: Iterable[int], type_names: Sequence[str]) -> str:
    """Return a list such as "2 × Fire tank, 1 × Jet engine"."""
    parts = [f"{count} × {name}" for count, name in zip(counts, type_names, strict=True) if count]
    return ", ".join(parts) or "no vehicles"


def fleet_figures(solution: Solution) -> list[Figure]:
    return [
        Figure("Vehicles", str(solution.vehicles)),
        Figure("Sites used", f"{solution.sites_used} of {(~solution.problem.is_neighbour).sum()}"),
    ]


def response_figures(solution: Solution) -> list[Figure]:
    has_spread = bool(solution.problem.timing.spreads)
    caveat = "" if has_spread else f" {NO_SPREAD}"
    return [
        Figure(
            "Mean response",
            minutes(solution.mean_response_minutes),
            "From the alarm until the last needed vehicle arrives, averaged over calls."
            + (" It is a mean of median times." if has_spread else ""),
        ),
        Figure(
            "90% of calls within",
            minutes(solution.response_p90_minutes),
            "The 90th percentile: nine calls in ten have all their vehicles by then." + caveat,
        ),
        Figure(
            "Calls served within T0",
            f"{solution.share_within_t0:.0%}",
            "These have all their vehicles before any damage is done." + caveat,
        ),
    ]


def gap(solution: Solution) -> str:
    """Return what the lower bound proves, or "" if there is no bound."""
    if solution.gap is None:
        return ""
    if solution.gap < 0:
        return "Below the lower bound, since it breaks a limit"
    if solution.gap < CLOSED_GAP:
        return "Proven optimal"
    if math.isinf(solution.gap):
        return "No useful bound has been found yet"
    return f"At most {math.ceil(solution.gap * 1000) / 10:g}% above the optimum"


def origin(solution: Solution) -> str:
    """Return the label of a scenario's solution, which says whether it was optimised."""
    if not solution.warning:
        return "Optimised layout"
    origins = {"stopped": "Layout from a stopped search", "failed": "Layout from a failed search"}
    return origins.get(solution.status, "Given layout")


def calls_a_year(frequency: float) -> str:
    return f"{frequency:,.0f}" if frequency >= 100 else f"{frequency:.3g}"


def round_calls(change: float) -> int:
    """Return the size of a change in calls, to two significant digits."""
    return round(float(f"{abs(change):.2g}"))


def turnout_range(scenario: Scenario) -> str:
    """Return the sites' turnout in minutes, such as "1", or "1 to 6" if it differs by site."""
    turnouts = site_turnouts(scenario)
    return " to ".join(dict.fromkeys(f"{each:.3g}" for each in (turnouts.min(), turnouts.max())))


def own_curves(scenario: Scenario) -> str:
    """Return a sentence for each incident type that has its own damage curve."""
    return " ".join(
        "Incident type {} has its own curve: T0 = {:g} min, Te = {:g} min, A = {:g}.".format(
            kind, *scenario.parameters.curve(kind)
        )
        for kind in sorted(scenario.parameters.curves)
    )


def recorded_aside(standard: Standard, score: float | None) -> str:
    return "" if score is None else f" (recorded: {standard.scale.say(score)})"


def costs_of(solution: Solution) -> dict[str, float]:
    """Return the total cost and then its parts, by label."""
    return {label: getattr(solution, name) for name, (label, _) in _COSTS.items()}


def cost_figures(solution: Solution, say_cost: Callable[[float], str]) -> list[Figure]:
    """Return the total cost and then its parts, as figures."""
    return [
        Figure(label, say_cost(getattr(solution, name)), help)
        for name, (label, help) in _COSTS.items()
    ]


def yearly_unit(money: Money) -> str:
    """Return the unit of yearly costs, for a heading or an axis."""
    return f"{money.currency} a year" if money.currency else "the problem's units"


def say_yearly(money: Money, cost: float) -> str:
    return f"{money.say(cost)} a year" if money.currency else money.say(cost)


def cost_note(money: Money) -> str:
    return f"Costs are in {yearly_unit(money)}." if money.currency else ""


def cost_table(source: Source, build: Callable[[Money], Table]) -> Table:
    """Return the table in currency, with a copy in the scenario's cost units for programs."""
    money = money_of(source)
    return replace(build(money), in_cost_units=build(money.own_units))


def held_note(scenario: Scenario) -> str:
    """Return a sentence for each standard of the aim, with the share that is asked of it."""
    return " ".join(f"{name}: {_say_share(scenario, name)}." for name in scenario.limits.meet)


def aim_sentence(scenario: Scenario) -> str:
    """Return the aim, with its target shares and its limits on districts."""
    limits, tolerance = scenario.limits, scenario.limits.district_tolerance
    sentences = [f"{describe_aim(scenario)}.", held_note(scenario)]
    if limits.meet and limits.by_district:
        sentences.append("That holds in each district.")
    if limits.meet and tolerance is not None:
        scales = dict.fromkeys(standard_named(scenario, name).scale for name in limits.meet)
        amounts = " or ".join(scale.say_step(tolerance) for scale in scales)
        sentences.append(f"No district may fall more than {amounts} below today.")
    return join(sentences)


def change_limits_note(problem: Problem) -> str:
    """Return a sentence on the limits on changes from today, or an empty string if none is set."""
    each = [f"{most} on {CHANGE_LIMITS[name].noun}" for name, most in problem.limits.items()]
    return f"Counted from today, there is a limit of {listed(each)}." if each else ""


def from_to(before: str, after: str) -> str:
    """Return a phrase such as "goes from 4 to 5" or "is unchanged at 4"."""
    return f"is {UNCHANGED} at {after}" if before == after else f"goes from {before} to {after}"


def join(sentences: Iterable[str]) -> str:
    """Return the sentences as one paragraph, skipping empty and repeated ones."""
    return " ".join(filter(None, dict.fromkeys(sentences)))


def listed(items: Sequence[str]) -> str:
    """Return a list such as "a, b and c"."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def first_few(items: Sequence[str], most: int = 3) -> str:
    """Return a list such as "a, b, c and 2 more"."""
    more = [f"{len(items) - most} more"] if len(items) > most else []
    return listed([*items[:most], *more])


def write_score(standard: Standard, score: float) -> str:
    """Return a percentage or a mean in minutes, never rounded to a standard that it misses."""
    scale = standard.scale
    shown = scale.score(
        round(round(scale.figure(score), 9), scale.decimals)
    )  # no sum decides a tie
    hides_a_miss = standard.is_met_by(shown) and not standard.is_met_by(score)
    return scale.write(shown - 2 * LEAST_VISIBLE_GAIN if hides_a_miss else shown)


def say_score(standard: Standard, score: float, margin: float | None = None) -> str:
    """Return a text such as "89.6%" or "5.23 min", with its 95% interval if it has one."""
    if standard.is_mean and score < LEAST_VISIBLE_GAIN:
        return "never"
    interval = "" if margin is None else f" {standard.scale.write_margin(margin)}"
    return standard.scale.with_unit(write_score(standard, score)) + interval


def say_service(standard: Standard, score: float) -> str:
    """Return a phrase such as "89.6% in time" or "a mean of 5.23 min"."""
    figure = say_score(standard, score)
    return f"a mean of {figure}" if standard.is_mean else f"{figure} in time"


def say_coverage(result: Coverage) -> str:
    """Return the share in time or the mean, or say that no call counts."""
    return say_score(result.standard, result.score) if result.has_calls else NO_CALLS


def coverage_cell(result: Coverage) -> float:
    """Return the percentage or the mean for a table. The cell is empty if no call counts."""
    return float(write_score(result.standard, result.score)) if result.has_calls else math.nan


def score_heading(standard: Standard) -> str:
    """Return the heading for a column of one standard's figures."""
    return standard.scale.heading(standard.name)


def standards_heading(standards: Iterable[Standard]) -> str:
    """Return the heading above these standards' figures, such as "Calls in time"."""
    kinds = sorted({"mean times" if each.is_mean else "calls in time" for each in standards})
    return listed(kinds).capitalize()


def pooled_name(standards: Sequence[Standard]) -> str:
    """Return the name of a standard, or of those for several zones whose calls count as one."""
    return listed([each.name for each in standards]) + (" together" if standards[1:] else "")


def say_goal(standard: Standard) -> str:
    """Return what a standard asks for, such as "90% of calls" or "a mean of 6 min"."""
    figure = standard.scale.say_exactly(standard.goal)
    return f"a mean of {figure}" if standard.is_mean else f"{figure} of calls"


def say_bound(standard: Standard, score: float) -> str:
    """Return a phrase such as "at least 90%" or "at most 6 min"."""
    return f"at {'most' if standard.is_mean else 'least'} {standard.scale.say_exactly(score)}"


def in_minutes(minutes: float) -> str:
    return f"{minutes:.2f}" if math.isfinite(minutes) else "never"


def spending_figures(source: Source, solution: Solution) -> list[Figure]:
    """Return the capital from today and the running cost, if the city's buildings have costs."""
    if not (isinstance(source, Scenario) and has_building_costs(source)):
        return []
    pairs = zip(spending(source, solution), SPENDING.values(), strict=True)
    say = source.fleet.money.say
    return [Figure(label, say(cost), help) for cost, (label, help) in pairs if cost is not None]


def _say_share(scenario: Scenario, name: str) -> str:
    standard = standard_named(scenario, name)
    asked = standard.read_asked(scenario.limits.meet[name])
    if not isinstance(asked, str):
        return say_bound(standard, asked)
    if standard.is_mean:
        return "as short as can be" if asked == "max" else "no longer than today"
    return "as high as can be" if asked == "max" else "no lower than today"
