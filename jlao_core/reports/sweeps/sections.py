"""Sweeps as sections of a report, with their results in words."""

from collections.abc import Iterator, Sequence

from jlao_core.render.charts import Chart
from jlao_core.render.document import Part, Section
from jlao_core.render.printing.charts import ChartPicture
from jlao_core.reports import words
from jlao_core.reports.sweeps import charts, maps, tables, wording
from jlao_core.studies.costs import money_of
from jlao_core.studies.sweeps.published import PaperComparison, compare_with_paper
from jlao_core.studies.sweeps.sweep import Sweep, site_use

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


def sweep_sections(studies: Sequence[Sweep]) -> list[Section]:
    """Those of each study that has a row, and one on the sites that the studies use."""
    sections = [section for study in studies if study.rows for section in _sections(study)]
    if sections:
        sections.insert(0, Section("Sensitivity studies", [_PURPOSE, METHOD]))
    if solved := [study for study in studies if study.solved]:
        scenario = solved[0].scenario
        picture = [maps.site_use_map(scenario, solved)] if scenario else []
        parts: list[Part] = [site_use_summary(solved), *picture, tables.site_use_table(solved)]
        sections.append(Section("Sites that the studies agree on", parts))
    return sections


def summary(study: Sweep) -> str:
    """What changes from the first row to the last."""
    if len(study.solved) < 2:
        return ""
    (low, first), (high, last) = study.solved[0], study.solved[-1]
    money = money_of(study.source)
    cost = _change(money.say(first.total_cost), money.say(last.total_cost))
    fleet = _change(str(first.vehicles), str(last.vehicles))
    response = _change(*(words.minutes(each.mean_response_minutes) for each in (first, last)))
    return (
        f"With {wording.span(low, high, money)}, the total cost {cost}, the number of "
        f"vehicles {fleet}, and the mean response {response}.{_unspent(study)}"
    )


def paper_summary(paper: PaperComparison) -> str:
    differing = [wording.MEASURE_LABELS[t.measure].lower() for t in paper.trends if not t.agrees]
    count = len(paper.trends)
    sentences = [
        f"{count - len(differing)} of {count} trends agree with the paper's"
        + (f"; the exception{'s are' if differing[1:] else ' is'} " if differing else "")
        + f"{', '.join(differing)}.",
        "The paper's data is unpublished and ours is illustrative, so only trends can compare.",
        "" if paper.has_papers_settings else "The other settings or limits are not the paper's.",
    ]
    return " ".join(filter(None, sentences))


def site_use_summary(studies: Sequence[Sweep]) -> str:
    used, runs = site_use(*studies)
    always, never = int((used == runs).sum()), int((used == 0).sum())
    return (
        f"Of {words.counted(len(used), 'site')}, {always or 'none'} held vehicles in every run "
        f"({runs} in all), {len(used) - always - never or 'none'} in some runs, and "
        f"{never or 'none'} stayed empty throughout. The more often a site is used, the less it "
        "depends on the assumptions."
    )


def _change(before: str, after: str) -> str:
    return f"stays at {after}" if before == after else f"goes from {before} to {after}"


def _unspent(study: Sweep) -> str:
    if study.parameters != ("budget",):
        return ""
    (_, before), (_, last) = study.solved[-2:]
    if before.total_cost > last.total_cost:
        return ""
    spent = money_of(study.source).say(last.installation_cost)
    return (
        f" The largest budgets buy the same layout, for {spent}: "
        "no further vehicle was found that saves more than it costs."
    )


def _sections(study: Sweep) -> Iterator[Section]:
    subject = wording.in_sentence(study)
    parts: list[Part] = [*filter(None, [summary(study)]), tables.results_table(study)]
    if study.solved:
        parts.append(_picture(study, "charts", f"results by {subject}", charts.study_charts(study)))
        parts.append(tables.fleet_table(study))
    if study.scenario and study.solved and len(study.parameters) == 1:
        parts.append(maps.side_by_side(study.scenario, study))
    yield Section(f"Sensitivity to {subject}", parts)
    if paper := compare_with_paper(study):
        title = f"change with {subject}, beside the published study"
        picture = _picture(study, "paper charts", title, charts.paper_charts(study, paper))
        parts = [paper_summary(paper), picture, *tables.paper_tables(study, paper)]
        yield Section(f"{wording.name(study)}: beside the published study", parts)


def _picture(study: Sweep, name: str, title: str, shown: Sequence[Chart]) -> ChartPicture:
    return ChartPicture(
        name=f"{wording.name(study)} {name}",
        title=wording.title(study, title),
        subtitle=wording.conditions(study, money_of(study.source)),
        charts=shown,
        caveat=study.scenario.notice if study.scenario else "",
        credit=study.scenario.credit if study.scenario else "",
    )
