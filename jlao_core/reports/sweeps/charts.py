"""A study's charts."""

import numpy as np

from jlao_core.render import style
from jlao_core.render.charts import Chart, HeatMap, LineChart, Series
from jlao_core.reports.sweeps import wording
from jlao_core.reports.sweeps.tables import OURS, PUBLISHED
from jlao_core.scenario.sources import problem_of
from jlao_core.studies.sweeps.published import PaperComparison
from jlao_core.studies.sweeps.sweep import Sweep

_COSTS = {"installation_cost": "square", "damage_cost": "diamond", "travel_cost": "circle"}
_HEADLINES = ("total_cost", "vehicles", "response_minutes")


def study_charts(study: Sweep) -> list[Chart]:
    """Cost, fleet and response: as lines over one parameter, or as heat maps over two."""
    if len(study.parameters) == 2:
        return [_heat_map(study, measure) for measure in _HEADLINES]
    (parameter,) = study.parameters
    x = [settings[parameter] for settings, _ in study.solved]
    solutions = [solution for _, solution in study.solved]

    def line(measure: str, label: str, colour: str = style.INK, shape: str = "triangle") -> Series:
        return Series(label, x, [getattr(each, measure) for each in solutions], colour, shape)

    costs = [line("total_cost", "Total cost")]
    for measure, shape in _COSTS.items():
        label = wording.MEASURE_LABELS[measure]
        costs.append(line(measure, label, style.COST_COLOURS[label], shape))
    fleet = [line("vehicles", "All types", style.ACCENT)] + [
        Series(name, x, [each.fleet[k] for each in solutions], *style.type_symbol(k))
        for k, name in enumerate(problem_of(study.source).type_names)
    ]
    response = [
        line("response_minutes", "Mean response", style.ACCENT, "circle"),
        line("response_p90_minutes", "90% of fires within", style.MUTED, "square"),
    ]
    x_title = wording.heading(study, parameter)
    charts: list[Chart] = [
        LineChart("Costs", x_title, wording.cost_unit(study), costs),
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
            wording.heading(study, study.parameters[0]),
            "Change from the base case (%)",
            [
                Series(OURS, x, ours[measure].tolist(), style.ACCENT),
                Series(PUBLISHED, x, published[measure].tolist(), style.MUTED, "square", True),
            ],
        )
        for measure in _HEADLINES
    ]


def _heat_map(study: Sweep, measure: str) -> HeatMap:
    (across, x), (up, y) = study.values.items()
    cells = np.full((len(y), len(x)), np.nan)
    for settings, solution in study.solved:
        cells[y.index(settings[up]), x.index(settings[across])] = getattr(solution, measure)
    title, places = {
        "total_cost": (f"Total cost ({wording.cost_unit(study)})", 0),
        "vehicles": ("Vehicles", 0),
        "response_minutes": ("Mean response (min)", 1),
    }[measure]
    places += 2 * (measure == "total_cost" and bool(np.all(~(cells >= 50))))
    titles = title, wording.heading(study, across), wording.heading(study, up)
    return HeatMap(*titles, x, y, cells, places)
