"""Any study of a layout as a section of a report."""

from jlao_core.render.document import Section
from jlao_core.reports.comparison import best_moves_section, comparison_section
from jlao_core.reports.replay import replay_section
from jlao_core.reports.simulation import simulation_section
from jlao_core.reports.stress import disruption_section, outages_section
from jlao_core.studies.best_moves import BestMoves
from jlao_core.studies.comparison import Comparison
from jlao_core.studies.disruption import Disruption
from jlao_core.studies.kinds import LayoutStudy
from jlao_core.studies.outages import Outages
from jlao_core.studies.replay import Replay
from jlao_core.studies.simulation import Simulation


def study_section(study: LayoutStudy) -> Section:
    match study:
        case Comparison():
            return comparison_section(study)
        case BestMoves():
            return best_moves_section(study)
        case Disruption():
            return disruption_section(study)
        case Outages():
            return outages_section(study)
        case Simulation():
            return simulation_section(study)
        case Replay():
            return replay_section(study)
