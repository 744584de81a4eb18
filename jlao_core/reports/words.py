"""The names and formats of figures, costs and aims, and helpers that build sentences."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from jlao_core.model.coverage import Coverage
from jlao_core.model.limits import CHANGE_LIMITS
from jlao_core.model.problem import Problem
from jlao_core.model.solution import CLOSED_GAP, Solution
from jlao_core.model.standards import Standard
from jlao_core.model.timing import Clock
from jlao_core.render.document import Figure, Table
from jlao_core.scenario.aims import describe_aim
from jlao_core.scenario.chosen_standards import standard_named
from jlao_core.scenario.money import Money
from jlao_core.scenario.scenario import Scenario, Source
from jlao_core.studies.study import money_of

NO_SPREAD = "Every trip is given one time, with no spread, which mostly flatters a share in time."
MEAN_RESPONSE = "Mean response, from alarm to last vehicle"
MEAN_FIRST_RESPONSE = "Mean response, from alarm to first vehicle"
RESPONSE_NOTE = "Mean response is from the alarm to the last vehicle."
LAST_VEHICLE = "From the alarm to the last vehicle"
"""The heading above ``response_figures``, whose labels are short."""
NO_CALLS = "no calls"
"""The text in place of a share or a verdict where no call counts towards a standard."""
LEAST_VISIBLE_GAIN = 0.0005
"""The smallest change in a share that shows as a tenth of a percentage point."""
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

AIM_HELP = (
    "The paper's aim weighs money alone, and may slow the first vehicle. "
    "The others hold the response standards as limits."
)


def minutes(value: float) -> str:
    return f"{value:.1f} min" if math.isfinite(value) else "never"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def percentage_points(difference: float) -> str:
    """Return a difference between two shares, such as "2 points"."""
    return f"{100 * difference:g} point{'' if difference == 0.01 else 's'}"


def vehicles(counts: Iterable[int], type_names: Sequence[str]) -> str:
    """Return a list such as "2 × Fire tank, 1 × Jet engine"."""
    parts = [f"{count} × {name}" for count, name in zip(counts, type_names, strict=True) if count]
    return ", ".join(parts) or "no vehicles"


def fleet_figures(solution: Solution) -> list[Figure]:
    return [
        Figure("Vehicles", str(solution.vehicles)),
        Figure("Sites used", f"{solution.sites_used} of {solution.problem.site_count}"),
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


def own_curves(scenario: Scenario) -> str:
    """Return a sentence for each incident type that has its own damage curve."""
    return " ".join(
        "Incident type {} has its own curve: T0 = {:g} min, Te = {:g} min, A = {:g}.".format(
            kind, *scenario.parameters.curve(kind)
        )
        for kind in sorted(scenario.parameters.curves)
    )


def recorded_aside(share: float | None) -> str:
    return "" if share is None else f" (recorded: {share:.1%})"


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
        sentences.append(
            f"No district may fall more than {percentage_points(tolerance)} below today."
        )
    return join(sentences)


def change_limits_note(problem: Problem) -> str:
    """Return a sentence on the limits on changes from today, or an empty string if none is set."""
    each = [f"{most} on {CHANGE_LIMITS[name].noun}" for name, most in problem.limits.items()]
    return f"Counted from today, there is a limit of {listed(each)}." if each else ""


def join(sentences: Iterable[str]) -> str:
    """Return the sentences as one paragraph, skipping empty ones."""
    return " ".join(filter(None, sentences))


def listed(items: Sequence[str]) -> str:
    """Return a list such as "a, b and c"."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def percent_met(standard: Standard, share: float) -> str:
    """Return the share in percent, never rounded up to a standard that it misses."""
    shown = round(round(100 * share, 9), 1)  # so that the order of a sum decides no tie
    hides_a_miss = standard.is_met_by(shown / 100) and not standard.is_met_by(share)
    return f"{shown - 0.1 if hides_a_miss else shown:.1f}"


def say_coverage(result: Coverage) -> str:
    """Return the share in time, such as "89.6%", or say that no call counts."""
    return f"{percent_met(result.standard, result.share)}%" if result.has_calls else NO_CALLS


def coverage_cell(result: Coverage) -> float:
    """Return the percentage in time for a table. The cell is empty if no call counts."""
    return float(percent_met(result.standard, result.share)) if result.has_calls else math.nan


def in_minutes(minutes: float) -> str:
    return f"{minutes:.2f}" if math.isfinite(minutes) else "never"


def say_share(share: float, margin: float | None = None) -> str:
    """Return the share in percent, with its 95% interval if it has one."""
    return f"{share:.1%}" + ("" if margin is None else f" {say_margin(margin)}")


def say_margin(margin: float) -> str:
    """Return the margin in percentage points, rounded up."""
    return f"± {math.ceil(1000 * margin) / 10:.1f}"


def _say_share(scenario: Scenario, name: str) -> str:
    share = scenario.limits.meet[name]
    if isinstance(share, str):
        return "as high as can be" if share == "max" else "no lower than today"
    return f"at least {100 * (standard_named(scenario, name).share if share is None else share):g}%"
