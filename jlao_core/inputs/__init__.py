"""Planners' own tables and layers, read as sites or demand. Nothing here knows of roads."""

from jlao_core.inputs.demand import DemandPoints, as_demand
from jlao_core.inputs.formats import SUFFIXES
from jlao_core.inputs.gathering import Gathered, gather
from jlao_core.inputs.incident_log import IncidentLog
from jlao_core.inputs.points import PointFile, read_points
from jlao_core.inputs.questions import ColumnsNeededError, CrsNeededError, DateOrderNeededError
from jlao_core.inputs.roles import ROLES
from jlao_core.inputs.sites import Sites, as_sites
from jlao_core.inputs.table import RowProblem
from jlao_core.inputs.templates import template

__all__ = [
    "ROLES",
    "SUFFIXES",
    "ColumnsNeededError",
    "CrsNeededError",
    "DateOrderNeededError",
    "DemandPoints",
    "Gathered",
    "IncidentLog",
    "PointFile",
    "RowProblem",
    "Sites",
    "as_demand",
    "as_sites",
    "gather",
    "read_points",
    "template",
]
