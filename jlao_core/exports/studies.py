"""Sweeps and other studies together, as sections of a report or as a document of their own."""

from collections.abc import Sequence

from jlao_core.errors import InputError
from jlao_core.render.document import Document, Section
from jlao_core.reports.study_sections import study_section
from jlao_core.reports.sweeps.sections import sweep_sections
from jlao_core.results import still_holds
from jlao_core.scenario.scenario import Scenario
from jlao_core.studies.kinds import LayoutStudy
from jlao_core.studies.study import Study
from jlao_core.studies.sweeps.sweep import Sweep


def sections_of(studies: Sequence[Study]) -> list[Section]:
    sweeps = [study for study in studies if isinstance(study, Sweep)]
    layout_studies = [study_section(study) for study in studies if isinstance(study, LayoutStudy)]
    return layout_studies + sweep_sections(sweeps)


def studies_document(studies: Sequence[Study]) -> Document:
    """The studies by themselves; they ran on one source."""
    source, sections = studies[0].source, sections_of(studies)
    if not isinstance(source, Scenario):
        return Document(title="Studies", sections=sections)
    title = f"{source.name}: studies"
    return Document(title=title, sections=sections, caveat=source.notice, credit=source.credit)


def check_belongs(study: Study, scenario: Scenario) -> None:
    """A sweep states its own sliders, and any other study must share the scenario's."""
    if not still_holds(study, scenario):
        what = "A comparison or stress test"
        if isinstance(study, Sweep):
            what = f"The study of {' and '.join(study.parameters)}"
        raise InputError(
            f"{what} ran on another city or other settings or layouts than {scenario.name} has. "
            "Run it again, or use export_studies."
        )
