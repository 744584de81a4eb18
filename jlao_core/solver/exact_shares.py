"""The targets in the exact method: their covering constraints as rows of the MIP.

Those constraints can overstate a share. A layout that owes its place to that is cut off, and HiGHS
runs again; so the answer is exact if time allows, and the bound always holds.
"""

import numpy as np

from jlao_core.arrays import Floats, Ints
from jlao_core.model.problem import Layout
from jlao_core.solver.covering import Covering, columns_of
from jlao_core.solver.mip import Mip
from jlao_core.solver.run import Run

SHARE_SCALE = 1e3
"""HiGHS's tolerances are absolute, so shares are counted in thousandths."""
SHARE_SLACK = 1e-7


def add_shares(mip: Mip, run: Run, covering: Covering, columns: Ints, floor: Floats) -> Ints:
    """Hold each row's share to its floor. Returns the constraints that do."""
    levels = mip.columns(
        np.zeros(len(covering.gain)),
        start=covering.levels_of(columns_of(run.problem, run.best.layout)),
    )
    covered, entries = mip.rows(at_least=np.zeros(len(covering.need))), covering.in_range.tocoo()
    mip.terms(covered[entries.row], columns[entries.col])
    mip.terms(covered, levels[covering.level], -covering.need)
    shares = mip.rows(at_least=SHARE_SCALE * (floor - covering.granted - SHARE_SLACK))
    mip.terms(shares[covering.row], levels, SHARE_SCALE * covering.gain)
    return shares


def cut_off(mip: Mip, run: Run, columns: Ints, layouts: list[Layout]) -> None:
    counts = slice(-run.problem.site_count)  # a site may count as open although it is empty
    for layout in layouts:
        is_set = columns_of(run.problem, layout)[counts]
        mip.terms(mip.rows(at_least=1 - is_set.sum()), columns[counts], 1 - 2 * is_set)
