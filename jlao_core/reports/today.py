"""What must be said beside today's layout, and of a plan that serves the city worse."""

from jlao_core.model.evaluation import evaluate
from jlao_core.model.solution import Solution
from jlao_core.reports.words import recorded_aside
from jlao_core.scenario.caveats import are_calls_illustrative
from jlao_core.scenario.named_layouts import TODAY
from jlao_core.scenario.scenario import Scenario
from jlao_core.scenario.sources import Source
from jlao_core.studies.recorded import recorded_share
from jlao_core.studies.standards import PRESETS, measure_coverage

_FIRST_DUE = PRESETS[0]
_TOLERATED_DROP = 0.05
_COST_EXAMPLES = ("coquimbo", "harbin")
"""They show the paper's model, and their Today is no service to be kept up."""


def today_caveat(source: Source, *layout_names: str) -> str:
    """How JLAO came by today's layout, if it is among those named and is a guess."""
    today = source.today if isinstance(source, Scenario) else None
    return today.caveat if today and {TODAY, today.name} & set(layout_names) else ""


def coverage_warning(source: Source, optimised: Solution) -> str:
    """Empty unless the optimised layout reaches clearly fewer calls in time than today's."""
    if not isinstance(source, Scenario) or not source.today:
        return ""
    if source.example in _COST_EXAMPLES and are_calls_illustrative(source.caveats):
        return ""
    today = evaluate(optimised.problem, source.layout(TODAY))
    share, todays_share = (measure_coverage(each, _FIRST_DUE).share for each in (optimised, today))
    if todays_share - share <= _TOLERATED_DROP + 1e-9:
        return ""
    if optimised.vehicles < today.vehicles:
        advice = (
            f" and cuts the fleet from {today.vehicles} to {optimised.vehicles}. To keep the "
            "fleet, set a limit: redeploy today's, or a least fleet."
        )
    else:
        advice = ". To hold vehicles where they are, set a limit that keeps them."
    return (
        f"This layout gets a first vehicle to {share:.0%} of calls within "
        f"{_FIRST_DUE.limit_minutes:g} min of travel; today's does to {todays_share:.0%}"
        f"{recorded_aside(recorded_share(source, TODAY, _FIRST_DUE))}. "
        f"The optimiser minimises cost only{advice} {source.today.caveat}"
    ).strip()
