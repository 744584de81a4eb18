"""Any finding as a section of a report."""

from jlao_core.render.documents.content import Section
from jlao_core.render.findings.comparisons import best_moves_section, comparison_section
from jlao_core.render.findings.simulation import simulation_section
from jlao_core.render.findings.stress import disruption_section, outages_section
from jlao_core.studies.best_moves import BestMoves
from jlao_core.studies.comparison import Comparison
from jlao_core.studies.disruption import Disruption
from jlao_core.studies.findings import Finding
from jlao_core.studies.outages import Outages
from jlao_core.studies.simulation import Simulation


def finding_section(finding: Finding) -> Section:
    match finding:
        case Comparison():
            return comparison_section(finding)
        case BestMoves():
            return best_moves_section(finding)
        case Disruption():
            return disruption_section(finding)
        case Outages():
            return outages_section(finding)
        case Simulation():
            return simulation_section(finding)
