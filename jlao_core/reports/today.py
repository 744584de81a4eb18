"""What must be said beside today's layout, and of a plan that serves the city worse."""

from jlao_core.model.solution import Solution
from jlao_core.reports.districts import who_is_worse_off
from jlao_core.scenario.named_layouts import TODAY
from jlao_core.scenario.scenario import Scenario
from jlao_core.scenario.sources import Source
from jlao_core.studies.districts import compare_districts
from jlao_core.studies.layouts import score_layout
from jlao_core.studies.standards import Coverage, applying_standards, coverage_of, measure_coverage

_VISIBLE_DROP = 0.001


def today_caveat(source: Source, *layout_names: str) -> str:
    """How JLAO came by today's layout, if it is among those named and is a guess."""
    today = source.today if isinstance(source, Scenario) else None
    return today.caveat if today and {TODAY, today.name} & set(layout_names) else ""


def shares_beside_today(
    source: Source, solution: Solution
) -> list[tuple[Coverage, Coverage | None]]:
    """On each standard that applies: the layout's coverage, and that of today's if there is one."""
    pairs = [(measure_coverage(solution, each), None) for each in applying_standards(source)]
    if not (isinstance(source, Scenario) and source.today):
        return [*pairs]
    today = score_layout(source, TODAY)
    return [(plan, coverage_of(source, TODAY, today, plan.standard)) for plan, _ in pairs]


def worse_than_today(source: Source, solution: Solution) -> str:
    """Empty unless the layout falls below today's on a standard that applies."""
    drops = [
        f"{plan.standard.name} falls from {today.share:.1%} to {plan.share:.1%}"
        for plan, today in shares_beside_today(source, solution)
        if today and today.share - plan.share >= _VISIBLE_DROP
    ]
    if not drops:
        return ""
    return (
        f"Service is worse than today's: {'; '.join(drops)}. {today_caveat(source, TODAY)}".strip()
    )


def districts_worse_than_today(source: Source, solution: Solution) -> str:
    """Empty unless a district falls well below today, on a standard that applies."""
    if not (isinstance(source, Scenario) and source.today):
        return ""
    today = score_layout(source, TODAY)
    services = (
        compare_districts(source, today, solution, each) for each in source.applying_standards
    )
    return next(filter(None, (who_is_worse_off(each, most_named=1) for each in services)), "")
