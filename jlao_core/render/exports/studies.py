"""Sweeps and other findings together, as sections of a report or as a document of their own."""

from collections.abc import Sequence

from jlao_core.errors import InputError
from jlao_core.render.documents.content import Document, Section
from jlao_core.render.findings.sections import finding_section
from jlao_core.render.sweeps.sections import study_sections
from jlao_core.scenario.scenario import Scenario
from jlao_core.scenario.sources import problem_of
from jlao_core.studies.findings import Finding
from jlao_core.studies.sweeps.study import Study, basis

AnyStudy = Study | Finding


def sections_of(studies: Sequence[AnyStudy]) -> list[Section]:
    sweeps = [study for study in studies if isinstance(study, Study)]
    findings = [finding_section(study) for study in studies if not isinstance(study, Study)]
    return findings + study_sections(sweeps)


def studies_document(studies: Sequence[AnyStudy]) -> Document:
    """The studies by themselves; they ran on one source."""
    source, sections = studies[0].source, sections_of(studies)
    if not isinstance(source, Scenario):
        return Document(title="Studies", sections=sections)
    title = f"{source.name}: studies"
    return Document(title=title, sections=sections, caveat=source.caveat, credit=source.credit)


def check_belongs(study: AnyStudy, scenario: Scenario) -> None:
    """A sweep states its own sliders, and any other study must share the scenario's."""
    if isinstance(study, Study):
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
