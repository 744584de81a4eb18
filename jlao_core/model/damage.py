"""The share of a fire's value that is lost by the time it is served."""

import numpy as np
from numpy.typing import ArrayLike

from jlao_core.arrays import Floats


def damage_share(minutes: ArrayLike, t0: ArrayLike, te: ArrayLike, a: ArrayLike) -> Floats:
    """The paper's curve: 0 up to ``t0``, 1 from ``te``, logistic between. It jumps at both."""
    minutes, t0, te, a = (np.asarray(value, dtype=np.float64) for value in (minutes, t0, te, a))
    with np.errstate(over="ignore", invalid="ignore"):
        logistic = 1 / (1 + np.exp(-a * (minutes - (t0 + te) / 2)))
    return np.where(minutes <= t0, 0.0, np.where(minutes >= te, 1.0, logistic))
