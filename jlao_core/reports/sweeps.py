"""A sensitivity study as charts, maps and report sections."""

from collections.abc import Iterator, Sequence
from string import ascii_lowercase

import numpy as np

from jlao_core.model.limits import limit_label
from jlao_core.model.solution import Solution
from jlao_core.render import style
from jlao_core.render.charts import Chart, HeatMap, LineChart, Series
from jlao_core.render.document import Part, Section
from jlao_core.render.map_layers import Dot, Key, Layers, Panel, Swatch
from jlao_core.render.print_charts import ChartPicture
from jlao_core.render.print_map import MapPicture, MapSeries
from jlao_core.reports import sweep_tables, words
from jlao_core.reports.layout_changes import signed
from jlao_core.reports.layout_maps import point_layers
from jlao_core.reports.study_maps import changed_sites
from jlao_core.reports.sweep_tables import OURS, PUBLISHED, use_class
from jlao_core.reports.words import MEAN_RESPONSE, yearly_unit
from jlao_core.scenario.money import Money
from jlao_core.scenario.scenario import Scenario, notice_of, problem_of
from jlao_core.studies.study import money_of
from jlao_core.studies.sweep_results import PaperComparison, Sweep, compare_with_paper, site_use

_COST_SHAPES = {"installation_cost": "square", "damage_cost": "diamond", "travel_cost": "circle"}
_MEASURES = ("total_cost", "vehicles", "mean_response_minutes")
_PAPER_MEASURES = ("total_cost", "vehicles", "response_minutes")

_MOST_PANELS = 9
_USE_DOTS = {
    "All runs": (style.RAMP[-1], 10),
    "Some: over half": (style.RAMP[3], 8),
    "Some: up to half": (style.RAMP[1], 6),
    "No run": ("#ffffff", 4),
}

_PURPOSE = (
    "The best layout depends on assumptions that nobody knows exactly. Each study below changes "
    "some of them and finds the best layout again, one row for each value."
)
METHOD = (
    "Each row is solved by itself. Every layout found is then scored under every row's settings, "
    "and each row keeps the best, so that a lucky or unlucky solve does not pass for a finding. "
    "A row can still be a little cheaper or dearer than a single solve with the same settings."
)
PAPER = (
    "H. Liu, S. Soleimaniamiri, X. Li and S. Xie, “Joint location and assignment optimization of "
    "multi-type fire vehicles”, Computer-Aided Civil and Infrastructure Engineering 37 (2022) "
    "976–990, doi:10.1111/mice.12774."
)


def study_charts(study: Sweep) -> list[Chart]:
    """Return charts of cost, fleet and response: lines for one parameter, heat maps for two."""
    if len(study.parameters) == 2:
        return [_heat_map(study, measure) for measure in _MEASURES]
    (parameter,) = study.parameters
    x_title, x = _axis(study, parameter, [settings[parameter] for settings, _ in study.solved])
    solutions = [solution for _, solution in study.solved]
    money = _cost_axis(study)

    def line(measure: str, label: str, colour: str = style.INK, shape: str = "triangle") -> Series:
        scale = money.scale if measure.endswith("_cost") else 1
        y = [scale * getattr(each, measure) for each in solutions]
        return Series(label, x, y, colour, shape)

    costs = [line("total_cost", "Total cost")]
    for measure, shape in _COST_SHAPES.items():
        label = sweep_tables.MEASURE_LABELS[measure]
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
        LineChart("Response", x_title, "Minutes from alarm to last vehicle", response),
    ]
    # The response is the main result of a budget study, so its chart comes first.
    return charts[::-1] if parameter == "budget" else charts


def paper_charts(study: Sweep, paper: PaperComparison) -> list[Chart]:
    ours, published = paper.change(paper.ours), paper.change(paper.published)
    x = ours.index.tolist()
    return [
        LineChart(
            sweep_tables.MEASURE_LABELS[measure],
            sweep_tables.heading(study.parameters[0], money_of(study.source)),
            "Change from the base case (%)",
            [
                Series(OURS, x, ours[measure].tolist(), style.ACCENT),
                Series(PUBLISHED, x, published[measure].tolist(), style.MUTED, "square", True),
            ],
        )
        for measure in _PAPER_MEASURES
    ]


def side_by_side(scenario: Scenario, study: Sweep) -> MapSeries:
    """Return a map for each row, which marks what changed from the first."""
    solved = study.solved
    shown = np.linspace(0, len(solved) - 1, min(len(solved), _MOST_PANELS)).round().astype(int)
    rows, first = [solved[index] for index in shown], solved[0][1]
    slots = np.max([solution.layout.sum(axis=1) for _, solution in rows], axis=0)
    panels = [
        Panel(
            changed_sites(scenario, first.layout, solution.layout, slots, "Change from (a)")
            + point_layers(scenario, solution),
            f"({letter}) {sweep_tables.describe_settings(settings, scenario.fleet.money)}",
            _caption(solution, first),
        )
        for letter, (settings, solution) in zip(ascii_lowercase, rows, strict=False)
    ]
    part = f" ({len(shown)} of {len(solved)})" if len(shown) < len(solved) else ""
    return MapSeries(
        name=f"{sweep_tables.study_name(study)} maps",
        title=sweep_tables.title(study, f"layouts by {sweep_tables.name_in_sentence(study)}{part}"),
        subtitle=sweep_tables.conditions(study, scenario.fleet.money),
        scenario=scenario,
        panels=panels,
        charts=study_charts(study),
    )


def site_use_layers(scenario: Scenario, studies: Sequence[Sweep]) -> Layers:
    used, runs = site_use(*studies)
    classes = [use_class(count, runs) for count in used]
    dots = [
        Dot(site.lon, site.lat, *_USE_DOTS[use], (site.name, f"Used in {count} of {runs} runs"))
        for site, use, count in zip(scenario.sites.itertuples(), classes, used, strict=True)
    ]
    swatches = tuple(
        Swatch(f"{use} ({words.counted(classes.count(use), 'site')})", colour)
        for use, (colour, _) in _USE_DOTS.items()
    )
    return Layers(dots=dots, legend=[Key("Site used in", swatches)], caveat=notice_of(scenario))


def sweep_sections(studies: Sequence[Sweep]) -> list[Section]:
    """Return the sections of each study that has a row, and one on the sites that they use."""
    sections = [section for study in studies if study.rows for section in _sections(study)]
    if sections:
        sections.insert(0, Section("Sensitivity studies", [_PURPOSE, METHOD]))
    if solved := [study for study in studies if study.solved]:
        scenario = solved[0].scenario
        picture = [_site_use_map(scenario, solved)] if scenario else []
        parts: list[Part] = [
            site_use_summary(solved),
            *picture,
            sweep_tables.site_use_table(solved),
        ]
        sections.append(Section("Sites that the studies agree on", parts))
    return sections


def sweep_summary(study: Sweep) -> str:
    """Return what changes from the first solved row to the last."""
    if len(study.solved) < 2:
        return ""
    (low, first), (high, last) = study.solved[0], study.solved[-1]
    money = money_of(study.source)
    cost = words.from_to(money.say(first.total_cost), money.say(last.total_cost))
    fleet = words.from_to(str(first.vehicles), str(last.vehicles))
    response = words.from_to(*(words.minutes(each.mean_response_minutes) for each in (first, last)))
    return (
        f"With {sweep_tables.describe_range(low, high, money)}, the total cost {cost}, "
        f"the number of vehicles {fleet}, "
        f"and the mean time from the alarm to the last vehicle {response}.{_unspent(study)}"
    )


def paper_summary(paper: PaperComparison) -> str:
    differing = [
        sweep_tables.MEASURE_LABELS[t.measure].lower() for t in paper.trends if not t.agrees
    ]
    count = len(paper.trends)
    sentences = [
        f"{count - len(differing)} of {count} trends agree with the paper's"
        + (f"; the exception{'s are' if differing[1:] else ' is'} " if differing else "")
        + f"{', '.join(differing)}.",
        "The paper's data is unpublished and ours is illustrative, so only trends can compare.",
        "" if paper.has_papers_settings else "The other settings or limits are not the paper's.",
    ]
    return words.join(sentences)


def site_use_summary(studies: Sequence[Sweep]) -> str:
    used, runs = site_use(*studies)
    always, never = int((used == runs).sum()), int((used == 0).sum())
    return (
        f"Of {words.counted(len(used), 'site')}, {always or 'none'} held vehicles in every run "
        f"({runs} in all), {len(used) - always - never or 'none'} in some runs, and "
        f"{never or 'none'} stayed empty throughout. The more often a site is used, the less it "
        "depends on the assumptions."
    )


def _heat_map(study: Sweep, measure: str) -> HeatMap:
    (across, x), (up, y) = study.values.items()
    cells = np.full((len(y), len(x)), np.nan)
    for settings, solution in study.solved:
        cells[y.index(settings[up]), x.index(settings[across])] = getattr(solution, measure)
    title, decimals = "Vehicles", 0
    if measure == "mean_response_minutes":
        title, decimals = f"{MEAN_RESPONSE} (min)", 1
    elif measure == "total_cost":
        money = _cost_axis(study)
        cells *= money.scale
        least = np.min(cells, initial=np.inf, where=cells > 0)
        title, decimals = f"Total cost ({yearly_unit(money)})", int(least < 10) + int(least < 100)
    (x_title, columns), (y_title, rows) = _axis(study, across, x), _axis(study, up, y)
    return HeatMap(title, x_title, y_title, columns, rows, cells, decimals)


def _cost_axis(study: Sweep) -> Money:
    largest = max((solution.total_cost for _, solution in study.solved), default=0)
    return money_of(study.source).for_axis(largest)


def _axis(study: Sweep, parameter: str, values: Sequence[float]) -> tuple[str, Sequence[float]]:
    """Return the title of a parameter's axis, and the values in that axis's unit."""
    money = money_of(study.source).for_axis(max(study.values[parameter]))
    shown = [money.to_plain(value) for value in values] if parameter == "budget" else values
    return sweep_tables.heading(parameter, money), shown


def _site_use_map(scenario: Scenario, studies: Sequence[Sweep]) -> MapPicture:
    varied = ", ".join(map(sweep_tables.name_in_sentence, studies))
    return MapPicture(
        name="Site use map",
        title=sweep_tables.title(studies[0], "sites used in all, some or none of the runs"),
        subtitle=f"{site_use(*studies)[1]} runs, varying {varied}.",
        scenario=scenario,
        panels=[Panel(site_use_layers(scenario, studies))],
        name_sites=True,
    )


def _caption(solution: Solution, first: Solution) -> str:
    """Return a panel's figures, each with its change from the first panel."""
    minutes, was = (round(each.mean_response_minutes, 1) for each in (solution, first))
    figures = {
        words.counted(solution.vehicles, "vehicle"): signed(solution.vehicles - first.vehicles),
        words.counted(solution.sites_used, "site"): signed(solution.sites_used - first.sites_used),
        f"mean {words.minutes(minutes)}": signed(minutes - was, 1),
    }
    return ", ".join(f"{text} ({change})" if change else text for text, change in figures.items())


def _unspent(study: Sweep) -> str:
    if study.parameters != ("budget",):
        return ""
    (_, before), (_, last) = study.solved[-2:]
    if before.total_cost > last.total_cost:
        return ""
    spent = money_of(study.source).say(last.installation_cost)
    reason = "no further vehicle was found that saves more than it costs"
    if reached := last.problem.rows.reached(last.layout):
        reason = f"it has reached {words.listed([f'the {limit_label(name)}' for name in reached])}"
    return f" The largest budgets buy the same layout, for {spent}: {reason}."


def _sections(study: Sweep) -> Iterator[Section]:
    subject = sweep_tables.name_in_sentence(study)
    parts: list[Part] = [*filter(None, [sweep_summary(study)]), *sweep_tables.results_tables(study)]
    if study.solved:
        parts.append(_picture(study, "charts", f"results by {subject}", study_charts(study)))
        parts.append(sweep_tables.fleet_table(study))
    if study.scenario and study.solved and len(study.parameters) == 1:
        parts.append(side_by_side(study.scenario, study))
    yield Section(f"Sensitivity to {subject}", parts)
    if paper := compare_with_paper(study):
        title = f"change with {subject}, beside the published study"
        picture = _picture(study, "paper charts", title, paper_charts(study, paper))
        parts = [paper_summary(paper), picture, *sweep_tables.paper_tables(study, paper)]
        yield Section(f"{sweep_tables.study_name(study)}: beside the published study", parts)


def _picture(study: Sweep, name: str, title: str, shown: Sequence[Chart]) -> ChartPicture:
    return ChartPicture(
        name=f"{sweep_tables.study_name(study)} {name}",
        title=sweep_tables.title(study, title),
        subtitle=sweep_tables.conditions(study, money_of(study.source)),
        charts=shown,
        caveat=notice_of(study.scenario) if study.scenario else "",
        credit=study.scenario.credit if study.scenario else "",
    )
