"""How sure the mean of independent samples is."""

import math

import numpy as np

from jlao_core.arrays import Floats


def margin_of_mean(samples: Floats) -> Floats:
    """Half the 95% confidence interval, along the first axis."""
    from scipy.special import stdtrit  # slow to import

    count = len(samples)
    return np.asarray(stdtrit(count - 1, 0.975) * (samples.std(axis=0, ddof=1) / math.sqrt(count)))
