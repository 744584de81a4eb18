"""The caveats that go with a layout's figures, and the warnings about a plan."""

from itertools import compress
from typing import Literal

import numpy as np

from jlao_core.model.coverage import has_calls
from jlao_core.model.limits import Layout
from jlao_core.model.solution import Solution
from jlao_core.model.standards import FULL_ALARM, FURTHER_PRESETS, Standard, say_vehicles, to_counts
from jlao_core.reports import words
from jlao_core.reports.districts import who_is_worse_off
from jlao_core.reports.words import NO_SPREAD, join
from jlao_core.scenario.call_classes import has_only_averages
from jlao_core.scenario.caveats import ASSUMED_TODAY
from jlao_core.scenario.chosen_standards import applying_standards
from jlao_core.scenario.named_layouts import TODAY
from jlao_core.scenario.scenario import Scenario, Source, is_name_of_today, problem_of
from jlao_core.studies.comparison import Comparison, compare_districts
from jlao_core.studies.standard_checks import shares_beside_today, stale_fit_notice
from jlao_core.studies.study import score_layout

Basis = Literal["at home", "simulated", "replayed", "held out", "recorded"]
"""How a figure was found: with every vehicle at home, with busy ones, or from the log's calls."""

BASIS_HEADINGS: dict[Basis, str] = {
    "at home": "With every vehicle at home",
    "simulated": "Simulated with busy vehicles",
    "replayed": "Replayed",
    "held out": "Replayed on held-out days",
    "recorded": "As the log recorded",
}
# A replay has no entry, since its own description says how it was made.
_BASIS_NOTES: dict[Basis, str] = {
    "at home": "The figures assume that every vehicle is at home.",
    "simulated": "The shares are simulated, with vehicles that are busy at other calls.",
    "held out": "To measure the gain, the log's days are divided into four sets. Each is replayed "
    "on a plan that was made without it. ± gives the 95% interval.",
    "recorded": "Recorded shares are those of the log's emergency calls, as they were answered.",
}
_WITH_SPREAD = "Shares allow for the spread of times."

_VISIBLE_DROP = 0.001
_NOTABLE_TURNOUT_MINUTES = 2


def share_basis(solution: Solution) -> Basis:
    return "simulated" if solution.problem.busy else "at home"


def basis_note(*bases: Basis) -> str:
    """Return the sentences that say how a set of figures was found."""
    return join(note for basis, note in _BASIS_NOTES.items() if basis in bases)


def at_home_note(solution: Solution) -> str:
    """Return the basis of costs and times, if the layout's shares have another."""
    return basis_note("at home") if solution.problem.busy else ""


def caveats(source: Source, *layout_names: str, has_shares: bool = True) -> str:
    """Return all that must be said beside the figures of these layouts, apart from their basis."""
    spread = _WITH_SPREAD if problem_of(source).timing.spreads else NO_SPREAD
    on_shares = (spread, uncounted_note(source)) if has_shares else ()
    return join([*on_shares, stale_fit_notice(source), today_caveat(source, *layout_names)])


def share_caveats(source: Source, solution: Solution, *layout_names: str) -> str:
    """Return the basis and the caveats of the shares of these layouts."""
    return join([basis_note(share_basis(solution)), caveats(source, *layout_names)])


def today_caveat(source: Source, *layout_names: str) -> str:
    """Return how today's layout was estimated, if it was and is among those named."""
    today = source.today if isinstance(source, Scenario) else None
    return today.caveat if today and {TODAY, today.name} & set(layout_names) else ""


def uncounted_note(source: Source) -> str:
    """Return a sentence that names the call classes that the shares leave out, if any."""
    if not isinstance(source, Scenario):
        return ""
    left_out = (each.name for each in source.point_classes if not each.counts_towards_standards)
    names = ", ".join(dict.fromkeys(left_out))
    if "is_timed" in source.demand:
        names = ", and ".join(
            filter(None, [names, "calls that were no emergency or were cancelled"])
        )
    return names and f"Not counted towards the standards: {names}."


def standard_caveat(solution: Solution, standard: Standard) -> str:
    """Return why the result may differ from what the standard's authors mean, or ""."""
    if not has_calls(solution.problem, standard):
        return f"No call counts towards {standard.name}."
    return join([FURTHER_PRESETS.get(standard, ""), _measuring_caveat(solution, standard)])


def turnout_caveat(solution: Solution, standard: Standard) -> str:
    """Return a warning if the sites differ much in turnout, and the standard cannot tell."""
    if standard.clock == "travel" and np.ptp(solution.problem.turnouts) >= _NOTABLE_TURNOUT_MINUTES:
        return f"{standard.name} times travel alone, so it does not show a slow turnout."
    return ""


def _measuring_caveat(solution: Solution, standard: Standard) -> str:
    turnouts = solution.problem.turnouts
    if caveat := turnout_caveat(solution, standard):
        return caveat
    if standard.clock == "with-turnout" and not turnouts.any():
        return f"{standard.name} counts turnout, but none is set here, which flatters the result."
    if (spreads := solution.problem.timing.spreads) and standard.clock not in spreads:
        return (
            f"The log does not record the clock of {standard.name}, so it rests on assumed delays."
        )
    if standard.name == FULL_ALARM.name and not standard.assignment:
        return "The last vehicle that a fire needs stands in for NFPA's full alarm assignment."
    return ""


def unserved_warning(solution: Solution, name: str) -> str:
    """Return a warning if the layout cannot serve some call, or else ""."""
    unserved = ~solution.served
    if not unserved.any():
        return ""
    missing = words.vehicles(solution.missing.max(axis=0), solution.problem.type_names)
    return (
        f"{name}: {words.counted(int(unserved.sum()), 'point')} cannot be served "
        f"({solution.attended_shares[unserved].sum():.1%} of calls). Missing at a call: up to "
        f"{missing}. These calls count as total losses, and are left out of the mean response."
    )


def unserved_warnings(comparison: Comparison) -> list[str]:
    sides = zip((comparison.before, comparison.after), comparison.names, strict=True)
    return list(filter(None, dict.fromkeys(unserved_warning(*side) for side in sides)))


def worse_than_today(source: Source, solution: Solution) -> str:
    """Return a warning if the layout is below today's on a standard that applies, or else ""."""
    drops = [
        f"{plan.standard.name} {'rises' if plan.standard.is_mean else 'falls'} from "
        f"{plan.scale.say(today.score)} to {plan.scale.say(plan.score)}"
        for plan, today in shares_beside_today(source, solution)
        if today and today.score - plan.score >= _VISIBLE_DROP
    ]
    if not drops:
        return ""
    return join(
        [f"Service is worse than today's: {'; '.join(drops)}.", today_caveat(source, TODAY)]
    )


def lost_types_warning(city: Scenario, layout: Layout) -> str:
    """Return a warning if the layout has none left of some type in today's fleet, or else ""."""
    if not city.today:
        return ""
    was, now = (city.problem.own_part(x).sum(axis=0) for x in (city.layout(TODAY), layout))
    lost = words.listed([*compress(city.fleet.type_names, (was > 0) & (now == 0))])
    return (
        lost and f"The fleet then has no {lost}, which may have work that these calls do not show."
    )


def districts_worse_than_today(source: Source, solution: Solution) -> str:
    """Return a warning if a district falls below today by more than the tolerance, or else ""."""
    if not (isinstance(source, Scenario) and source.today):
        return ""
    today = score_layout(source, TODAY)
    changes = (
        compare_districts(source, today, solution, each) for each in applying_standards(source)
    )
    worse = next(filter(None, (who_is_worse_off(each, most_named=1) for each in changes)), "")
    return worse and f"In the model, {worse[0].lower()}{worse[1:]}"


def patterns_offer(scenario: Scenario) -> str:
    """Return a notice if the classes have the average responses that earlier releases took."""
    if not ((log := scenario.log) and has_only_averages(scenario.classes)):
        return ""
    from jlao_core.scenario.building.class_estimates import estimate_classes  # loads slowly

    estimates = {} if log.records.facts.is_sample else estimate_classes(log, scenario.fleet)
    if not any(len(each.get("patterns", ())) > 1 for each in estimates.values()):
        return ""
    return (
        "Each call class is planned with one response, but the log shows several dispatch "
        "patterns. A plan that does not see them may cut vehicles that are needed."
    )


def real_fleet_request(source: Source) -> str:
    """Return why no saving against today's layout can be given, or "" if one can."""
    if not (isinstance(source, Scenario) and source.today):
        return ""
    remedy = "so no saving against it can be claimed. Load the stations with their real vehicles."
    if source.today.caveat == ASSUMED_TODAY:
        return f"Today's fleet is only assumed, {remedy}"
    lacking = (source.problem.required.max(axis=0) - source.layout(TODAY).sum(axis=0)).clip(0)
    vehicles = words.vehicles(lacking, source.fleet.type_names)
    return f"Today's fleet lacks {vehicles} for its own calls, {remedy}" if lacking.any() else ""


def assignment_warnings(scenario: Scenario) -> list[str]:
    """Return a warning for each standard whose assignment is larger than today's whole fleet."""
    if not scenario.today:
        return []
    fleet, types = scenario.layout(TODAY).sum(axis=0), scenario.fleet.type_names
    return [
        f"{each.name} times {say_vehicles(each.assignment)}, which is more than today's whole "
        "fleet. Today's share is 0, so holding it protects nothing. Check the assignment."
        for each in applying_standards(scenario)
        if (fleet < to_counts(each.assignment, types)).any()
    ]


def saving_obstacle(source: Source, baseline: str) -> str:
    """Return ``real_fleet_request`` if the layout named ``baseline`` is today's."""
    return real_fleet_request(source) if is_name_of_today(source, baseline) else ""
