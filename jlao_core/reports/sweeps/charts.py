"""A study's charts."""

from collections.abc import Sequence

import numpy as np

from jlao_core.render import style
from jlao_core.render.charts import Chart, HeatMap, LineChart, Series
from jlao_core.reports.costs import yearly_unit
from jlao_core.reports.sweeps import wording
from jlao_core.reports.sweeps.tables import OURS, PUBLISHED
from jlao_core.scenario.money import Money
from jlao_core.scenario.sources import problem_of
from jlao_core.studies.costs import money_of
from jlao_core.studies.sweeps.published import PaperComparison
from jlao_core.studies.sweeps.sweep import Sweep

_COSTS = {"installation_cost": "square", "damage_cost": "diamond", "travel_cost": "circle"}
_HEADLINES = ("total_cost", "vehicles", "mean_response_minutes")
_PAPER_HEADLINES = ("total_cost", "vehicles", "response_minutes")


def study_charts(study: Sweep) -> list[Chart]:
    """Cost, fleet and response: as lines over one parameter, or as heat maps over two."""
    if len(study.parameters) == 2:
        return [_heat_map(study, measure) for measure in _HEADLINES]
    (parameter,) = study.parameters
    x_title, x = _axis(study, parameter, [settings[parameter] for settings, _ in study.solved])
    solutions = [solution for _, solution in study.solved]
    money = _cost_axis(study)

    def line(measure: str, label: str, colour: str = style.INK, shape: str = "triangle") -> Series:
        scale = money.scale if measure.endswith("_cost") else 1
        y = [scale * getattr(each, measure) for each in solutions]
        return Series(label, x, y, colour, shape)

    costs = [line("total_cost", "Total cost")]
    for measure, shape in _COSTS.items():
        label = wording.MEASURE_LABELS[measure]
        costs.append(line(measure, label, style.COST_COLOURS[label], shape))
    fleet = [line("vehicles", "All types", style.ACCENT)] + [
        Series(name, x, [each.fleet[k] for each in solutions], *style.type_symbol(k))
        for k, name in enumerate(problem_of(study.source).type_names)
    ]
    response = [
        line("mean_response_minutes", "Mean response", style.ACCENT, "circle"),
        line("response_p90_minutes", "90% of calls within", style.MUTED, "square"),
    ]
    charts: list[Chart] = [
        LineChart("Costs", x_title, yearly_unit(money), costs),
        LineChart("Fleet", x_title, "Vehicles", fleet),
        LineChart("Response", x_title, "Minutes to the last arrival", response),
    ]
    # What a budget buys is the response, so that comes first.
    return charts[::-1] if parameter == "budget" else charts


def paper_charts(study: Sweep, paper: PaperComparison) -> list[Chart]:
    ours, published = paper.change(paper.ours), paper.change(paper.published)
    x = ours.index.tolist()
    return [
        LineChart(
            wording.MEASURE_LABELS[measure],
            wording.heading(study.parameters[0], money_of(study.source)),
            "Change from the base case (%)",
            [
                Series(OURS, x, ours[measure].tolist(), style.ACCENT),
                Series(PUBLISHED, x, published[measure].tolist(), style.MUTED, "square", True),
            ],
        )
        for measure in _PAPER_HEADLINES
    ]


def _heat_map(study: Sweep, measure: str) -> HeatMap:
    (across, x), (up, y) = study.values.items()
    cells = np.full((len(y), len(x)), np.nan)
    for settings, solution in study.solved:
        cells[y.index(settings[up]), x.index(settings[across])] = getattr(solution, measure)
    title, places = "Vehicles", 0
    if measure == "mean_response_minutes":
        title, places = "Mean response (min)", 1
    elif measure == "total_cost":
        money = _cost_axis(study)
        cells *= money.scale
        least = np.min(cells, initial=np.inf, where=cells > 0)
        title, places = f"Total cost ({yearly_unit(money)})", int(least < 10) + int(least < 100)
    (x_title, columns), (y_title, rows) = _axis(study, across, x), _axis(study, up, y)
    return HeatMap(title, x_title, y_title, columns, rows, cells, places)


def _cost_axis(study: Sweep) -> Money:
    largest = max((solution.total_cost for _, solution in study.solved), default=0)
    return money_of(study.source).for_axis(largest)


def _axis(study: Sweep, parameter: str, values: Sequence[float]) -> tuple[str, Sequence[float]]:
    """The title of a parameter's axis, and the values as they stand on it."""
    money = money_of(study.source).for_axis(max(study.values[parameter]))
    shown = [money.to_plain(value) for value in values] if parameter == "budget" else values
    return wording.heading(parameter, money), shown
