"""The studies of a layout, which can go into a report beside the sweeps."""

from jlao_core.studies.best_moves import BestMoves
from jlao_core.studies.comparison import Comparison
from jlao_core.studies.disruption import Disruption
from jlao_core.studies.outages import Outages
from jlao_core.studies.replay import Replay
from jlao_core.studies.simulation import Simulation

LayoutStudy = Comparison | BestMoves | Disruption | Outages | Simulation | Replay
"""Each holds the ``source`` that it was found on."""
