"""Word and PDF documents: the report on a plan, and the sections for studies."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace

import numpy as np

from jlao_core.errors import InputError
from jlao_core.exports.options import ExportOptions
from jlao_core.model.limits import Layout
from jlao_core.model.solution import Solution
from jlao_core.progress import Progress, silent, stage
from jlao_core.render.document import Document, Part, Section, Table
from jlao_core.render.print_map import MapPicture
from jlao_core.reports.assumptions import assumptions_section, sources_section
from jlao_core.reports.calibration import calibration_section
from jlao_core.reports.crews import crews_section
from jlao_core.reports.options import options_section
from jlao_core.reports.phased_plan import phased_plan_section
from jlao_core.reports.plan.calls import busy_section, calls_section
from jlao_core.reports.plan.coverage import districts_section, today_section
from jlao_core.reports.plan.front_page import front_page
from jlao_core.reports.plan.moves import plan_section
from jlao_core.reports.plan.plan import Plan
from jlao_core.reports.plan.summary import summary_section
from jlao_core.reports.share_curve import curve_section
from jlao_core.reports.stress import study_section
from jlao_core.reports.sweeps import sweep_sections
from jlao_core.results import still_holds
from jlao_core.scenario.named_layouts import OPTIMISED, TODAY
from jlao_core.scenario.scenario import Scenario, notice_of
from jlao_core.studies.best_moves import BestMoves
from jlao_core.studies.comparison import Comparison
from jlao_core.studies.held_out_gain import validate, validation_obstacle, with_validation
from jlao_core.studies.options import Options, number_of, options_beside
from jlao_core.studies.phased_plan import PhasedPlan, plan_beside, year_of
from jlao_core.studies.replay import Replay, replay
from jlao_core.studies.saved_studies import (
    LayoutStudy,
    is_about,
    restore_sweep,
    saved_curve,
    saved_layout_studies,
)
from jlao_core.studies.share_curve import ShareCurve, source_of_curve
from jlao_core.studies.simulation import Simulation
from jlao_core.studies.study import Study, score_layout
from jlao_core.studies.sweep_results import Sweep

_OUTDATED = (
    "This study was run earlier. The layouts or standards that it names are no longer those of "
    "the rest of this report."
)
_OF_ANOTHER_LAYOUT = "This study is of another layout than the rest of this report."
_OF_TODAY = (
    "These options start from today's layout. The rest of this report is about none of them."
)
_OF_NO_YEAR = (
    "This plan starts from today's layout. The rest of this report is about none of its years."
)

PARTS = {
    "summary": "Summary",
    "options": "The question and its options",
    "growth": "The plan for growth",
    "calls": "The calls",
    "today": "Today's performance",
    "plan": "The plan and its moves",
    "districts": "Districts",
    "busy": "Busy vehicles",
    "cost": "What the standard costs",
    "sensitivity": "Sensitivity",
    "stress": "Stress tests",
    "assumptions": "Assumptions",
}
"""The titles of the report's parts, in their order."""


def sections_of(studies: Sequence[Study]) -> list[Section]:
    sweeps = [study for study in studies if isinstance(study, Sweep)]
    of_layouts = [study_section(study) for study in studies if isinstance(study, LayoutStudy)]
    curves = [curve_section(study) for study in studies if isinstance(study, ShareCurve)]
    answers = [options_section(study) for study in studies if isinstance(study, Options)]
    answers += [phased_plan_section(study) for study in studies if isinstance(study, PhasedPlan)]
    return answers + of_layouts + curves + sweep_sections(sweeps)


def sections_beside(
    scenario: Scenario, solution: Solution, studies: Sequence[Study]
) -> list[Section]:
    """Return the studies' sections, marking any that is outdated or not about ``solution``."""
    sections = []
    for study in studies:
        if isinstance(study, Options):
            section = options_section(study, number := number_of(study, scenario, solution.layout))
            warning = [] if number else [_OF_TODAY]
            sections.append(Section(section.heading, [*warning, *section.parts]))
        elif isinstance(study, PhasedPlan):
            section = phased_plan_section(study, year := year_of(study, scenario, solution.layout))
            is_apart = not year and (solution.layout != scenario.layout(TODAY)).any()
            warning = [_OF_NO_YEAR] if is_apart else []
            sections.append(Section(section.heading, [*warning, *section.parts]))
        elif isinstance(study, LayoutStudy):
            if f"layout:{OPTIMISED}" in study.inputs:
                score_layout(scenario, OPTIMISED)  # still_holds needs that layout to be solved
            section = study_section(study)
            heading, warning = section.heading, []
            if not still_holds(study, scenario):
                heading, warning = f"{heading} (outdated)", [_OUTDATED]
            elif not is_about(study, solution.layout):
                heading, warning = f"{heading} (another layout)", [_OF_ANOTHER_LAYOUT]
            parts = [_with_note(part, *warning) for part in section.parts]
            sections.append(Section(heading, [*warning, *parts]))
    return sections + sections_of(
        [study for study in studies if not isinstance(study, LayoutStudy | Options | PhasedPlan)]
    )


def with_saved_studies(
    scenario: Scenario, solution: Solution, given: Sequence[Study]
) -> list[Study]:
    """Return ``given``, and the saved studies of other kinds that still apply to this layout."""
    holding = [
        (kind, kept)
        for kind, all_kept in scenario.results.studies.items()
        for kept in all_kept
        if still_holds(kept, scenario)
    ]
    saved: list[Study] = [
        study for study in saved_layout_studies(scenario) if is_about(study, solution.layout)
    ]
    saved += [*answers_beside(scenario, solution.layout), *filter(None, [saved_curve(scenario)])]
    saved += (restore_sweep(scenario, kept) for kind, kept in holding if kind.startswith("sweep:"))
    kinds = set(map(type, given))
    return [*given, *(study for study in saved if type(study) not in kinds)]


def answers_beside(scenario: Scenario, layout: Layout) -> list[Options | PhasedPlan]:
    """Return the saved options and the saved phased plan that a report on this layout takes."""
    found = options_beside(scenario, layout), plan_beside(scenario, layout)
    return [answer for answer in found if answer]


def studies_document(studies: Sequence[Study]) -> Document:
    """Return a document of studies alone. They must all be of one source."""
    source, sections = studies[0].source, sections_of(studies)
    if not isinstance(source, Scenario):
        return Document(title="Studies", sections=sections)
    title = f"{source.name}: studies"
    # A phased plan's city also has the notices on its forecast and its prices.
    city = next((study.city for study in studies if isinstance(study, PhasedPlan)), source)
    return Document(title=title, sections=sections, caveat=notice_of(city), credit=source.credit)


def check_belongs(study: Study, scenario: Scenario) -> None:
    """Raise InputError if the study ran on another city or under other settings.

    A sweep may differ in the sliders' settings, since its tables state them.
    """
    what, holds = "A comparison or stress test", still_holds(study, scenario.problem)
    if isinstance(study, Sweep):
        what, holds = f"The study of {' and '.join(study.parameters)}", still_holds(study, scenario)
    elif isinstance(study, Options | PhasedPlan):
        what = "The search for options" if isinstance(study, Options) else "The phased plan"
        holds = still_holds(study, scenario)
    elif isinstance(study, ShareCurve):
        name = study.standard.name
        what, holds = f"The study of {name}", bool(source_of_curve(study, name, scenario))
    if not holds:
        raise InputError(
            f"{what} ran on another city or other settings than {scenario.name} has. "
            "Run it again, or use export_studies."
        )


def check_parts(parts: Collection[str]) -> None:
    choices = f"Choose from {', '.join(PARTS)}."
    if not parts:
        raise InputError(f"A report needs at least one part. {choices}")
    for part in parts:
        if part not in PARTS:
            raise InputError(f"A report has no part named {part!r}. {choices}")


def part_of(study: Study) -> str:
    if isinstance(study, Options):
        return "options"
    if isinstance(study, PhasedPlan):
        return "growth"
    if isinstance(study, Comparison | BestMoves):
        return "plan"
    if isinstance(study, ShareCurve):
        return "cost"
    return "sensitivity" if isinstance(study, Sweep) else "stress"


def report_document(
    options: ExportOptions, parts: Collection[str] = PARTS, progress: Progress = silent
) -> Document:
    """Return the report, without the parts that have no data. It always ends with its sources."""
    scenario = options.scenario
    progress(0.0, "Scoring the layout")
    of_plan = [
        study
        for study in options.studies
        if isinstance(study, Replay | Simulation)
        and is_about(study, options.solution.layout)
        and still_holds(study, scenario)
    ]
    replays = [study for study in of_plan if isinstance(study, Replay)]
    plan = Plan(
        scenario=scenario,
        name=options.layout_name,
        solution=options.solution,
        is_optimised=options.layout is None,
        comparison=options.comparison,
        phased=next((x for x in options.studies if isinstance(x, PhasedPlan)), None),
        replay=next((each for each in replays if not each.file_name), None),
        other_replay=next((each for each in replays if each.file_name), None),
        has_simulation=any(isinstance(study, Simulation) for study in of_plan),
    )
    if "summary" in parts or "busy" in parts:
        plan = _with_replay(plan, stage(progress, 0.1, 0.2))
    if {"summary", "plan"} & {*parts} and _can_be_validated(plan):
        solved = scenario.with_solution(plan.solution)
        found = validate(solved, progress=stage(progress, 0.2, 0.5))
        source = with_validation(solved, found)  # where the comparison's tables look for it
        comparison = plan.comparison and replace(plan.comparison, source=source)
        plan = replace(plan, validation=found, comparison=comparison)
    builders: dict[str, Callable[[], Iterable[Section | None]]] = {
        "summary": lambda: [summary_section(plan)],
        "calls": lambda: [calls_section(scenario)],
        "today": lambda: [today_section(plan)],
        "plan": lambda: [
            plan_section(plan, _chosen_map(options)),
            crews_section(
                scenario, *((plan.today, TODAY) if plan.today else (plan.solution, plan.name))
            ),
        ],
        "districts": lambda: [districts_section(plan)],
        "busy": lambda: [busy_section(plan)],
        "assumptions": lambda: [
            calibration_section(scenario),
            assumptions_section(scenario),
        ],
    }
    studies = [study for study in options.studies if not _is_already_reported(study, plan, parts)]
    summary, sections = None, list[Section]()
    for number, part in enumerate(each for each in PARTS if each in parts):
        progress(0.5 + 0.5 * number / len(parts), f"Writing: {PARTS[part]}")
        if part == "summary":
            summary = front_page(plan)
        sections += filter(None, builders.get(part, list)())
        of_part = [each for each in studies if part_of(each) == part]
        sections += sections_beside(scenario, plan.solution, of_part)
    if not (summary or sections):
        raise InputError(
            f"The report would be empty: there is no data for {', '.join(parts)}. "
            "Run those studies on this layout, or choose other parts."
        )
    return Document(
        title=options.title,
        subtitle=options.subtitle,
        summary=summary,
        sections=[*_without_repeated_maps(sections), sources_section(scenario)],
        caveat=notice_of(scenario),
        credit=scenario.credit,
    )


def _with_note(part: Part, warning: str = "") -> Part:
    """Return the part with the warning in its note if it is a table. Sheets have no paragraphs."""
    if not isinstance(part, Table):
        return part
    return replace(part, note=f"{warning} {part.note}".strip())


def _can_be_validated(plan: Plan) -> bool:
    """Return whether the plan is the result of a whole search, and is set beside today's layout."""
    if validation_obstacle(plan.scenario) or not (plan.comparison and plan.today):
        return False
    is_beside_today = np.array_equal(plan.comparison.before.layout, plan.today.layout)
    return is_beside_today and plan.is_optimised and not plan.solution.warning


def _with_replay(plan: Plan, progress: Progress) -> Plan:
    scenario = plan.scenario
    if plan.replay or not scenario.log or scenario.log.records.facts.is_sample:
        return plan
    try:
        found = replay(scenario, layout=plan.solution.layout, progress=progress)
    except InputError as obstacle:  # such as a log without dates, which still makes a report
        return replace(plan, replay_obstacle=str(obstacle))
    return replace(plan, replay=replace(found, outcome=replace(found.outcome, name=plan.name)))


def _is_already_reported(study: Study, plan: Plan, parts: Collection[str]) -> bool:
    """Return whether one of the report's own parts has this study's figures already."""
    if type(study) is Comparison and (own := plan.comparison):
        pairs = (study.before, own.before), (study.after, own.after)
        return all(np.array_equal(one.layout, other.layout) for one, other in pairs)
    return study is plan.replay and "busy" in parts


def _chosen_map(options: ExportOptions) -> MapPicture:
    """Return the planner's map, without a change that the plan's part maps already."""
    is_baseline = options.comparison and options.against == options.comparison.names[0]
    if is_baseline and options.colouring != "district" and not options.side_by_side:
        options = replace(options, against=None)
    return replace(options.picture, title=options.map_caption, facts=())


def _without_repeated_maps(sections: Sequence[Section]) -> list[Section]:
    """Return the sections with only the first of any equal maps."""
    seen: list[object] = []

    def is_new(part: Part) -> bool:
        if not isinstance(part, MapPicture):
            return True
        seen.append(([panel.layers for panel in part.panels], part.extent))
        return seen[-1] not in seen[:-1]

    return [Section(each.heading, list(filter(is_new, each.parts))) for each in sections]
