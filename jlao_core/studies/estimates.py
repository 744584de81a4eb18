"""Confidence intervals from independent runs of a simulation.

Calls within a run depend on each other through the queue, so only whole runs count as samples.
Each run is measured against the static model on the very calls that it drew, which takes the luck
of the draw out of the estimate and leaves the effect of overlap.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jlao_core.arrays import Floats
from jlao_core.model.intervals import margin_of_mean


class Estimate(NamedTuple):
    """A simulated figure with its 95% confidence interval, beside the static one."""

    static: float
    simulated: float
    low: float
    high: float

    def to_dict(self) -> dict[str, float | None]:
        """Its fields, with None for infinity."""
        return {
            name: each if math.isfinite(each) else None for name, each in self._asdict().items()
        }


def estimate(static: float, excess_by_run: ArrayLike, *, most: float = math.inf) -> Estimate:
    """From how far each run lay above the static model."""
    excess = np.asarray(excess_by_run, dtype=np.float64)
    mean, margin = excess.mean(), margin_of_mean(excess)
    values = np.clip(static + mean + np.array([0, -margin, margin]), 0, most)
    return Estimate(float(static), *values.tolist())


def quantile_estimate(
    share: float, static: Floats, weights: Floats, runs: Sequence[tuple[Floats, Floats]]
) -> Estimate:
    """Where the distribution and its confidence band cross ``share`` (Woodruff's interval).

    Each run is its simulated values, and the static values of the same calls.
    """
    pooled = np.sort(np.concatenate([simulated for simulated, _ in runs]))
    grid = np.union1d(np.append(static, np.inf), pooled[:: max(len(pooled) // 5000, 1)])
    order = np.argsort(static)
    exact = np.append(0, weights[order].cumsum())[static[order].searchsorted(grid, "right")]

    def below(values: Floats) -> Floats:
        return np.sort(values).searchsorted(grid, "right") / len(values)

    excess = np.array([below(run) - below(same) for run, same in runs])
    mean, margin = excess.mean(axis=0), margin_of_mean(excess)
    curves = exact, exact + mean, exact + mean + margin, exact + mean - margin
    return Estimate._make(float(grid[(curve >= share - 1e-12).argmax()]) for curve in curves)
