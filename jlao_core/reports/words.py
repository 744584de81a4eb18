"""Figures as planners read them, with one name and one format each."""

import math
from collections.abc import Iterable, Sequence

from jlao_core.model.solution import CLOSED_GAP, Solution
from jlao_core.model.timing import Clock
from jlao_core.render.document import Figure
from jlao_core.scenario.scenario import Scenario

NO_SPREAD = "Every trip is given one time, with no spread, which mostly flatters a share in time."
CLOCK_NAMES: dict[Clock, str] = {
    "travel": "Travel",
    "with-turnout": "Turnout and travel",
    "with-handling": "Call handling, turnout and travel",
}
METHODS = {"si": "SI", "si-plus": "SI-plus", "exact": "Exact"}


def minutes(value: float) -> str:
    return f"{value:.1f} min" if math.isfinite(value) else "never"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def points(share: float) -> str:
    """A difference between two shares."""
    return f"{100 * share:g} point{'' if share == 0.01 else 's'}"


def vehicles(counts: Iterable[int], type_names: Sequence[str]) -> str:
    """Such as "2 × Fire tank, 1 × Jet engine"."""
    parts = [f"{count} × {name}" for count, name in zip(counts, type_names, strict=True) if count]
    return ", ".join(parts) or "no vehicles"


def fleet_figures(solution: Solution) -> list[Figure]:
    return [
        Figure("Vehicles", str(solution.vehicles)),
        Figure("Sites used", f"{solution.sites_used} of {solution.problem.site_count}"),
    ]


def response_figures(solution: Solution) -> list[Figure]:
    has_spread = bool(solution.problem.timing.spreads)
    doubt = "" if has_spread else f" {NO_SPREAD}"
    return [
        Figure(
            "Mean response",
            minutes(solution.mean_response_minutes),
            "From the alarm until the last needed vehicle arrives, averaged over calls."
            + " It is a mean of median times." * has_spread,
        ),
        Figure(
            "90% of calls within",
            minutes(solution.response_p90_minutes),
            "The 90th percentile: nine calls in ten have all their vehicles by then." + doubt,
        ),
        Figure(
            "Calls served within T0",
            f"{solution.share_within_t0:.0%}",
            "These have all their vehicles before any damage is done." + doubt,
        ),
    ]


def basis(solution: Solution) -> str:
    """Say which figures allow for busy vehicles; empty if none does."""
    if not solution.problem.busy:
        return ""
    return (
        "The standards' shares are simulated with busy vehicles. Costs and the other response "
        "figures assume that every vehicle is at home."
    )


def gap(solution: Solution) -> str:
    """What the lower bound proves; empty if there is none."""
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
    """What to call the layout that a scenario has for its optimised one."""
    if not solution.doubt:
        return "Optimised layout"
    origins = {"stopped": "Layout from a stopped search", "failed": "Layout from a failed search"}
    return origins.get(solution.status, "Given layout")


def calls_a_year(frequency: float) -> str:
    return f"{frequency:,.0f}" if frequency >= 100 else f"{frequency:.3g}"


def own_curves(scenario: Scenario) -> str:
    """Which incident types do not follow the common damage curve; empty if all do."""
    return " ".join(
        "Incident type {} has its own curve: T0 = {:g} min, Te = {:g} min, A = {:g}.".format(
            kind, *scenario.parameters.curve(kind)
        )
        for kind in sorted(scenario.parameters.curves)
    )


def recorded_aside(share: float | None) -> str:
    return "" if share is None else f" (recorded: {share:.1%})"
