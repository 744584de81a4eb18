"""A study's tables, alone and beside the paper's."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from jlao_core.model.solution import Solution
from jlao_core.render.document import Table
from jlao_core.reports.costs import cost_note, cost_table
from jlao_core.reports.sweeps import wording
from jlao_core.scenario.money import Money
from jlao_core.scenario.sources import problem_of
from jlao_core.studies.costs import money_of
from jlao_core.studies.sweeps.published import LEAST_CHANGE, PaperComparison
from jlao_core.studies.sweeps.sweep import Sweep, site_use

OURS = "JLAO"
PUBLISHED = "Published"
_RESULTS = {
    measure: label + " (min)" * measure.endswith("_minutes")
    for measure, label in wording.MEASURE_LABELS.items()
}
_PAPERS_MEAN = "response_minutes"


def results_table(study: Sweep) -> Table:
    """The columns of the paper's tables, but with the mean response over calls."""
    return cost_table(study.source, partial(_results_table, study))


def _results_table(study: Sweep, money: Money) -> Table:
    def figure(solution: Solution | None, measure: str) -> float:
        value: float = getattr(solution, measure) if solution else np.nan
        return money.to_cell(value) if measure.endswith("_cost") else value

    headings = {measure: text for measure, text in _RESULTS.items() if measure != _PAPERS_MEAN}
    figures = [[figure(row.solution, measure) for measure in headings] for row in study.rows]
    frame = _beside_settings(study, money, figures, list(headings.values()))
    for index, target in enumerate(problem_of(study.source).targets):
        if not target.districts:
            frame[f"{target.name} (%)"] = [
                round(100 * found.standings[index].met[0], 1) if found else np.nan
                for _, found, _ in study.rows
            ]
    if any(row.obstacle for row in study.rows):
        frame["Note"] = ["No layout fits" if row.obstacle else "" for row in study.rows]
    note = " ".join([wording.conditions(study, money), *obstacles(study)])
    title = f"Results by {wording.in_sentence(study)}"
    return Table(wording.name(study), title, frame, note, exact=_setting_headings(study, money))


def obstacles(study: Sweep) -> list[str]:
    """Why the largest budget that has no layout has none; that explains the smaller ones too."""
    failed = [row for row in study.rows if row.obstacle]
    return [max(failed, key=lambda row: row.settings.get("budget", 0)).obstacle] if failed else []


def fleet_table(study: Sweep) -> Table:
    return cost_table(study.source, partial(_fleet_table, study))


def _fleet_table(study: Sweep, money: Money) -> Table:
    types = problem_of(study.source).type_names
    headings = [*(f"{name} (vehicles)" for name in types), "Sites used"]
    figures = [
        [*row.solution.fleet, row.solution.sites_used] if row.solution else [np.nan] * len(headings)
        for row in study.rows
    ]
    return Table(
        f"{wording.name(study)} fleet",
        f"The fleet by {wording.in_sentence(study)}",
        _beside_settings(study, money, figures, headings),
        wording.stopped(study),
        exact=_setting_headings(study, money),
    )


def paper_tables(study: Sweep, paper: PaperComparison) -> list[Table]:
    """The trends, the figures, and the figures as change from the base case."""
    name, subject = wording.name(study), wording.in_sentence(study)
    source = f"Published figures are from Table {paper.paper_table} of Liu et al. (2022)."
    units = money_of(study.source).own_units
    base = wording.settings({study.parameters[0]: paper.base_value}, units)
    changes = paper.change(paper.ours).round(1), paper.change(paper.published).round(1)
    percentages = {measure: f"{text} (%)" for measure, text in wording.MEASURE_LABELS.items()}
    trends = [
        (wording.MEASURE_LABELS[t.measure], t.ours, t.published, "Yes" if t.agrees else "No")
        for t in paper.trends
    ]
    return [
        Table(
            f"{name} trends",
            f"Trends as {subject} rises",
            pd.DataFrame(trends, columns=["Figure", OURS, PUBLISHED, "Agrees"]),
            f"A trend is a change from the first value to the last of more than {LEAST_CHANGE:.0%},"
            f" and of more than half the figure's range. {source}",
        ),
        Table(
            f"{name} published",
            "Our figures beside the published ones",
            _interleave(study, paper.ours, paper.published).rename(columns=_RESULTS),
            f"{source} Its data is unpublished, so the amounts themselves cannot be compared. "
            f"{cost_note(units)} Response is the paper's plain mean over demand points.",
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


def _setting_headings(study: Sweep, money: Money) -> list[str]:
    return [wording.heading(name, money) for name in study.parameters]


def _beside_settings(
    study: Sweep, money: Money, figures: Sequence[Sequence[float]], headings: Sequence[str]
) -> pd.DataFrame:
    """An infinite figure, such as the response where nobody is served, is an empty cell."""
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
