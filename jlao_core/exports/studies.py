"""Sweeps and other studies together, as sections of a report or as a document of their own."""

from collections.abc import Sequence

from jlao_core.errors import InputError
from jlao_core.render.document import Document, Section
from jlao_core.reports.study_sections import study_section
from jlao_core.reports.sweeps.sections import sweep_sections
from jlao_core.scenario.scenario import Scenario
from jlao_core.scenario.sources import problem_of
from jlao_core.studies.kinds import LayoutStudy
from jlao_core.studies.sweeps.study import Sweep, basis

AnyStudy = Sweep | LayoutStudy


def sections_of(studies: Sequence[AnyStudy]) -> list[Section]:
    sweeps = [study for study in studies if isinstance(study, Sweep)]
    layout_studies = [study_section(study) for study in studies if not isinstance(study, Sweep)]
    return layout_studies + sweep_sections(sweeps)


def studies_document(studies: Sequence[AnyStudy]) -> Document:
    """The studies by themselves; they ran on one source."""
    source, sections = studies[0].source, sections_of(studies)
    if not isinstance(source, Scenario):
        return Document(title="Studies", sections=sections)
    title = f"{source.name}: studies"
    return Document(title=title, sections=sections, caveat=source.caveat, credit=source.credit)


def check_belongs(study: AnyStudy, scenario: Scenario) -> None:
    """A sweep states its own sliders, and any other study must share the scenario's."""
    if isinstance(study, Sweep):
        what = f"The study of {' and '.join(study.parameters)}"
        belongs = study.scenario is not None and basis(study.scenario) == basis(scenario)
    else:
        what = "A comparison or stress test"
        belongs = problem_of(study.source).fingerprint == scenario.problem.fingerprint
    if not belongs:
        raise InputError(
            f"{what} ran on another city or other settings than {scenario.name} has. "
            "Run it again, or use export_studies."
        )
