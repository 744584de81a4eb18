"""The names and tables of a sensitivity study, alone and beside the paper's."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from jlao_core.model.solution import Solution
from jlao_core.render.document import Table
from jlao_core.reports.figure_table import split_shares
from jlao_core.reports.sliders import PARAMETERS
from jlao_core.reports.words import (
    RESPONSE_NOTE,
    aim_sentence,
    change_limits_note,
    cost_note,
    cost_table,
    join,
    score_heading,
    yearly_unit,
)
from jlao_core.scenario.money import Money
from jlao_core.scenario.scenario import problem_of
from jlao_core.studies.study import money_of
from jlao_core.studies.sweep_results import (
    MIN_TREND,
    PaperComparison,
    Settings,
    Sweep,
    site_use,
)

MEASURE_LABELS = {
    "total_cost": "Total cost",
    "installation_cost": "Installation",
    "damage_cost": "Damage",
    "travel_cost": "Travel",
    "vehicles": "Vehicles",
    "mean_response_minutes": "Mean response",
    "response_minutes": "Mean response over points",
}
_MEANINGS = {"t0": " (when damage starts)", "a": " (damage steepness)"}
_UNITS = {"t0": " min", "a": " per min", "growth": " × today", "travel_rate": " × normal"}

OURS = "JLAO"
PUBLISHED = "Published"
_PAPERS_MEAN = "response_minutes"

_MEASURE_HEADINGS = {
    measure: f"{label} (min)" if measure.endswith("_minutes") else label
    for measure, label in MEASURE_LABELS.items()
}


def label(parameter: str) -> str:
    return "Budget" if parameter == "budget" else PARAMETERS[parameter].label


def heading(parameter: str, money: Money) -> str:
    """Return a parameter's heading for an axis or a column."""
    if parameter == "budget":
        return f"Budget ({yearly_unit(money)})"
    return PARAMETERS[parameter].heading


def study_name(study: Sweep) -> str:
    first, *others = study.parameters
    return " and ".join([label(first), *map(_lower_label, others)])


def title(study: Sweep, what: str) -> str:
    city = f"{study.scenario.name}: " if study.scenario else ""
    return f"{city}{what}" if city else what[0].upper() + what[1:]


def name_in_sentence(study: Sweep) -> str:
    """Return the study's name for the middle of a sentence."""
    return " and ".join(_lower_label(name) + _MEANINGS.get(name, "") for name in study.parameters)


def describe_range(low: Settings, high: Settings, money: Money) -> str:
    """Return a phrase such as "T0 raised from 5 to 20 min"."""
    return " and ".join(
        f"{_lower_label(key)} raised from {_number(key, low[key], money)} "
        f"to {_amount(key, high[key], money)}"
        for key in low
        if low[key] != high[key]
    )


def describe_settings(values: Settings, money: Money) -> str:
    """Return a list such as "T0 = 5 min, Demand growth = 2 × today"."""
    return ", ".join(
        f"{label(key)} = {_amount(key, value, money)}" for key, value in values.items()
    )


def conditions(study: Sweep, money: Money) -> str:
    """Return the note on a study's fixed settings, cost unit, aim and early stop."""
    sentences = [
        f"Held fixed: {describe_settings(study.fixed_settings, money)}."
        if study.fixed_settings
        else "",
        f"Costs in {yearly_unit(money)}.",
        f"Aim: {aim_sentence(city)}" if (city := study.scenario) and city.limits.meet else "",
        change_limits_note(problem_of(study.source)),
        _margin_note(study),
        _own_curves(study),
        stopped_note(study),
    ]
    return join(sentences)


def stopped_note(study: Sweep) -> str:
    sentences = []
    if study.is_stopped:
        sentences.append(f"Stopped early: {len(study.rows)} of {study.planned_rows} rows finished.")
    if any(solution.status == "stopped" for _, solution in study.solved):
        sentences.append(
            "The study was stopped before its layouts were refined, so a row may cost about 1% "
            "too much. Run it again to compare the rows."
        )
    return join(sentences)


def results_tables(study: Sweep) -> list[Table]:
    """Return the columns of the paper's tables, but with the mean response over calls."""
    table = cost_table(study.source, partial(_results_table, study))
    return split_shares(table, problem_of(study.source), keys=len(study.parameters))


def obstacles(study: Sweep) -> list[str]:
    """Return why the largest infeasible budget has no layout, which explains smaller ones too."""
    failed = [row for row in study.rows if row.obstacle]
    return [max(failed, key=lambda row: row.settings.get("budget", 0)).obstacle] if failed else []


def fleet_table(study: Sweep) -> Table:
    return cost_table(study.source, partial(_fleet_table, study))


def paper_tables(study: Sweep, paper: PaperComparison) -> list[Table]:
    """Return the tables of trends, of figures, and of changes from the base case."""
    name, subject = study_name(study), name_in_sentence(study)
    source = f"Published figures are from Table {paper.paper_table} of Liu et al. (2022)."
    units = money_of(study.source).own_units
    base = describe_settings({study.parameters[0]: paper.base_value}, units)
    changes = paper.change(paper.ours).round(1), paper.change(paper.published).round(1)
    percentages = {measure: f"{text} (%)" for measure, text in MEASURE_LABELS.items()}
    trends = [
        (MEASURE_LABELS[t.measure], t.ours, t.published, "Yes" if t.agrees else "No")
        for t in paper.trends
    ]
    return [
        Table(
            f"{name} trends",
            f"Trends as {subject} rises",
            pd.DataFrame(trends, columns=["Figure", OURS, PUBLISHED, "Agrees"]),
            f"A trend is a change from the first value to the last of more than {MIN_TREND:.0%},"
            f" and of more than half the figure's range. {source}",
        ),
        Table(
            f"{name} published",
            "Our figures beside the published ones",
            _interleave(study, paper.ours, paper.published).rename(columns=_MEASURE_HEADINGS),
            f"{source} Its data is unpublished, so the amounts themselves cannot be compared. "
            f"{cost_note(units)} Response is the paper's mean of last arrivals over points.",
        ),
        Table(
            f"{name} change",
            f"Change from the base case ({base})",
            _interleave(study, *changes).rename(columns=percentages),
            source,
        ),
    ]


def site_use_table(studies: Sequence[Sweep]) -> Table:
    used, runs = site_use(*studies)
    frame = pd.DataFrame(
        {
            "Site": problem_of(studies[0].source).site_names,
            "Used in": [use_class(count, runs) for count in used],
            "Runs": used,
            "Share of runs (%)": (100 * used / runs).round(),
        }
    )
    note = f"Of {runs} runs with different settings. A site is used if it holds a vehicle."
    ordered = frame.sort_values("Runs", ascending=False, kind="stable")
    return Table("Site use", "How often each site is used", ordered, note)


def use_class(count: int, runs: int) -> str:
    if count in (0, runs):
        return "All runs" if count else "No run"
    return "Some: over half" if 2 * count > runs else "Some: up to half"


def _lower_label(parameter: str) -> str:
    return label(parameter) if parameter in ("t0", "a") else label(parameter).lower()


def _number(parameter: str, value: float, money: Money) -> str:
    return money.say_in_full(value) if parameter == "budget" else f"{value:,.10g}"


def _amount(parameter: str, value: float, money: Money) -> str:
    return _number(parameter, value, money) + _UNITS.get(parameter, "")


def _margin_note(study: Sweep) -> str:
    if not any(target.keeps_margin for target in problem_of(study.source).targets):
        return ""
    if "budget" in study.parameters:
        return "The rows keep no margin above today, so their shares will be lower on other days."
    return "The rows keep the margin above today that held-out days call for."


def _own_curves(study: Sweep) -> str:
    curves = study.scenario.parameters.curves.values() if study.scenario else []
    own = [
        label(parameter)
        for parameter in study.parameters
        if any(getattr(curve, parameter, None) is not None for curve in curves)
    ]
    return f"Incident types with their own {' or '.join(own)} keep it." if own else ""


def _results_table(study: Sweep, money: Money) -> Table:
    def figure(solution: Solution | None, measure: str) -> float:
        value: float = getattr(solution, measure) if solution else np.nan
        return money.to_cell(value) if measure.endswith("_cost") else value

    headings = {
        measure: text for measure, text in _MEASURE_HEADINGS.items() if measure != _PAPERS_MEAN
    }
    figures = [[figure(row.solution, measure) for measure in headings] for row in study.rows]
    frame = _beside_settings(study, money, figures, list(headings.values()))
    for index, target in enumerate(problem_of(study.source).targets):
        if not target.districts:
            frame[score_heading(target.standard)] = [
                target.rule.scale.to_cell(found.standings[index].met[0]) if found else np.nan
                for _, found, _ in study.rows
            ]
    if any(row.obstacle for row in study.rows):
        frame["Note"] = ["No layout fits" if row.obstacle else "" for row in study.rows]
    note = join([RESPONSE_NOTE, conditions(study, money), *obstacles(study)])
    title = f"Results by {name_in_sentence(study)}"
    return Table(study_name(study), title, frame, note, exact=_setting_headings(study, money))


def _fleet_table(study: Sweep, money: Money) -> Table:
    types = problem_of(study.source).type_names
    headings = [*(f"{name} (vehicles)" for name in types), "Sites used"]
    figures = [
        [*row.solution.fleet, row.solution.sites_used] if row.solution else [np.nan] * len(headings)
        for row in study.rows
    ]
    return Table(
        f"{study_name(study)} fleet",
        f"The fleet by {name_in_sentence(study)}",
        _beside_settings(study, money, figures, headings),
        stopped_note(study),
        exact=_setting_headings(study, money),
    )


def _setting_headings(study: Sweep, money: Money) -> list[str]:
    return [heading(name, money) for name in study.parameters]


def _beside_settings(
    study: Sweep, money: Money, figures: Sequence[Sequence[float]], headings: Sequence[str]
) -> pd.DataFrame:
    """Return each row's settings and then its figures. An infinite figure is an empty cell."""
    columns = [*_setting_headings(study, money), *headings]
    rows = [
        [
            money.to_cell(value) if name == "budget" else value
            for name, value in row.settings.items()
        ]
        + list(own)
        for row, own in zip(study.rows, figures, strict=True)
    ]
    return pd.DataFrame(rows, columns=columns).replace(np.inf, np.nan)


def _interleave(study: Sweep, ours: pd.DataFrame, published: pd.DataFrame) -> pd.DataFrame:
    names = ["Source", *_setting_headings(study, money_of(study.source))]
    both = pd.concat({OURS: ours, PUBLISHED: published}, names=names)
    return both.swaplevel().sort_index().reset_index()
