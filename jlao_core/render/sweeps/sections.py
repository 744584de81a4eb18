"""Studies as sections of a report, with their findings in words."""

from collections.abc import Sequence

from jlao_core.render import words
from jlao_core.render.charts import Chart
from jlao_core.render.documents.content import Document, Part, Section
from jlao_core.render.printing.charts import ChartPicture
from jlao_core.render.sweeps import charts, maps, tables, wording
from jlao_core.studies.sweeps.published import Comparison, compare_with_paper
from jlao_core.studies.sweeps.study import Study, site_use

METHOD = (
    "Each row is solved by itself. Every layout found is then scored under every row's settings, "
    "and each row keeps the best, so that a lucky or unlucky solve does not pass for a finding."
)
PAPER = (
    "H. Liu, S. Soleimaniamiri, X. Li and S. Xie, “Joint location and assignment optimization of "
    "multi-type fire vehicles”, Computer-Aided Civil and Infrastructure Engineering 37 (2022) "
    "976–990, doi:10.1111/mice.12774."
)


def studies_document(studies: Sequence[Study]) -> Document:
    """The studies by themselves; they ran on one source."""
    scenario = studies[0].scenario
    return Document(
        title=wording.title(studies[0], "sensitivity studies"),
        sections=study_sections(studies),
        caveat=scenario.caveat if scenario else "",
        credit=scenario.credit if scenario else "",
    )


def study_sections(studies: Sequence[Study]) -> list[Section]:
    """One for each study that has a row, and one on the sites that they use."""
    sections = [_section(study) for study in studies if study.rows]
    if solved := [study for study in studies if study.solved]:
        scenario = solved[0].scenario
        picture = [maps.site_use_map(scenario, solved)] if scenario else []
        parts = [site_use_finding(solved), *picture, tables.site_use_table(solved)]
        sections.append(Section("Sites that the studies agree on", parts))
    return sections


def finding(study: Study) -> str:
    """What changes from the first row to the last."""
    if len(study.solved) < 2:
        return ""
    (low, first), (high, last) = study.solved[0], study.solved[-1]
    return (
        f"From {wording.settings(low)} to {wording.settings(high)}, the total cost goes from "
        f"{words.cost(first.total_cost)} to {words.cost(last.total_cost)}, the fleet from "
        f"{first.vehicles} to {words.counted(last.vehicles, 'vehicle')}, and the mean response "
        f"from {words.minutes(first.response_minutes)} to {words.minutes(last.response_minutes)}."
        + _unspent(study)
    )


def paper_finding(paper: Comparison) -> str:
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


def site_use_finding(studies: Sequence[Study]) -> str:
    used, runs = site_use(*studies)
    always, never = int((used == runs).sum()), int((used == 0).sum())
    return (
        f"Over {words.counted(runs, 'run')}, the number of sites that hold a vehicle every time is "
        f"{always} of {len(used)}: these depend least on the assumptions. Another "
        f"{len(used) - always - never} are used in some runs, and {never} in none."
    )


def _unspent(study: Study) -> str:
    if study.parameters != ("budget",):
        return ""
    (_, before), (_, last) = study.solved[-2:]
    if before.total_cost > last.total_cost:
        return ""
    return (
        f" The largest budgets buy the same layout, for {words.cost(last.installation_cost)}: "
        "no further vehicle was found that saves more than it costs."
    )


def _section(study: Study) -> Section:
    subject = wording.in_sentence(study)
    parts: list[Part] = [finding(study), tables.results_table(study)]
    if study.solved:
        parts.append(_picture(study, "charts", f"results by {subject}", charts.study_charts(study)))
        parts.append(tables.fleet_table(study))
    if study.scenario and study.solved and len(study.parameters) == 1:
        parts.append(maps.side_by_side(study.scenario, study))
    if paper := compare_with_paper(study):
        title = f"change with {subject}, beside the published study"
        picture = _picture(study, "paper charts", title, charts.paper_charts(study, paper))
        parts += [paper_finding(paper), picture, *tables.paper_tables(study, paper)]
    return Section(f"Sensitivity to {subject}", [part for part in parts if part])


def _picture(study: Study, name: str, title: str, shown: Sequence[Chart]) -> ChartPicture:
    return ChartPicture(
        name=f"{wording.name(study)} {name}",
        title=wording.title(study, title),
        subtitle=wording.conditions(study),
        charts=shown,
        caveat=study.scenario.caveat if study.scenario else "",
        credit=study.scenario.credit if study.scenario else "",
    )
