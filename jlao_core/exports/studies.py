"""Sweeps and other studies together, as sections of a report or as a document of their own."""

import dataclasses
from collections.abc import Sequence

from jlao_core.errors import InputError
from jlao_core.model.solution import Solution
from jlao_core.render.document import Document, Part, Section, Table
from jlao_core.reports.share_curve import curve_section
from jlao_core.reports.study_sections import study_section
from jlao_core.reports.sweeps.sections import sweep_sections
from jlao_core.results import still_holds
from jlao_core.scenario.named_layouts import OPTIMISED
from jlao_core.scenario.scenario import Scenario
from jlao_core.studies.keeping import restore_sweep, saved_curve, saved_layout_studies
from jlao_core.studies.kinds import LayoutStudy, is_about
from jlao_core.studies.layouts import score_layout
from jlao_core.studies.share_curve import ShareCurve, source_of_curve
from jlao_core.studies.study import Study
from jlao_core.studies.sweeps.sweep import Sweep

_OUTDATED = (
    "This study was run earlier. The layouts or standards that it names are no longer those of "
    "the rest of this report."
)
_OF_ANOTHER_LAYOUT = "This study is of another layout than the rest of this report."


def sections_of(studies: Sequence[Study]) -> list[Section]:
    sweeps = [study for study in studies if isinstance(study, Sweep)]
    of_layouts = [study_section(study) for study in studies if isinstance(study, LayoutStudy)]
    curves = [curve_section(study) for study in studies if isinstance(study, ShareCurve)]
    return of_layouts + curves + sweep_sections(sweeps)


def sections_beside(
    scenario: Scenario, solution: Solution, studies: Sequence[Study]
) -> list[Section]:
    """The studies for a report on ``solution``. An outdated one, or another layout's, says so."""
    sections = []
    for study in studies:
        if isinstance(study, LayoutStudy):
            if f"layout:{OPTIMISED}" in study.inputs:
                score_layout(scenario, OPTIMISED)  # or it could not be compared
            section = study_section(study)
            heading, warning = section.heading, []
            if not still_holds(study, scenario):
                heading, warning = f"{heading} (outdated)", [_OUTDATED]
            elif not is_about(study, solution.layout):
                heading, warning = f"{heading} (another layout)", [_OF_ANOTHER_LAYOUT]
            parts = [_with_note(part, *warning) for part in section.parts]
            sections.append(Section(heading, [*warning, *parts]))
    return sections + sections_of(
        [study for study in studies if not isinstance(study, LayoutStudy)]
    )


def with_saved_studies(
    scenario: Scenario, solution: Solution, given: Sequence[Study]
) -> list[Study]:
    """``given``, and the saved studies of other kinds that hold and are of no other layout."""
    holding = [
        (kind, kept)
        for kind, all_kept in scenario.studies.items()
        for kept in all_kept
        if still_holds(kept, scenario)
    ]
    saved: list[Study] = [
        study for study in saved_layout_studies(scenario) if is_about(study, solution.layout)
    ]
    saved += filter(None, [saved_curve(scenario)])
    saved += (restore_sweep(scenario, kept) for kind, kept in holding if kind.startswith("sweep:"))
    kinds = set(map(type, given))
    return [*given, *(study for study in saved if type(study) not in kinds)]


def studies_document(studies: Sequence[Study]) -> Document:
    """The studies by themselves; they ran on one source."""
    source, sections = studies[0].source, sections_of(studies)
    if not isinstance(source, Scenario):
        return Document(title="Studies", sections=sections)
    title = f"{source.name}: studies"
    return Document(title=title, sections=sections, caveat=source.notice, credit=source.credit)


def check_belongs(study: Study, scenario: Scenario) -> None:
    """A sweep states its own sliders, and any other study must share the scenario's."""
    what, holds = "A comparison or stress test", still_holds(study, scenario.problem)
    if isinstance(study, Sweep):
        what, holds = f"The study of {' and '.join(study.parameters)}", still_holds(study, scenario)
    elif isinstance(study, ShareCurve):
        name = study.standard.name
        what, holds = f"The study of {name}", bool(source_of_curve(study, name, scenario))
    if not holds:
        raise InputError(
            f"{what} ran on another city or other settings than {scenario.name} has. "
            "Run it again, or use export_studies."
        )


def _with_note(part: Part, warning: str = "") -> Part:
    """A workbook has no paragraphs, so a warning travels with each table."""
    if not isinstance(part, Table):
        return part
    return dataclasses.replace(part, note=f"{warning} {part.note}".strip())
