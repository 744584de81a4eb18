"""Scores, which put a share of calls and a mean time on one footing, and how each is written.

A higher score is better. A share is its own score. A mean time scores 0.01 for every six seconds
below ``LONGEST_MINUTES``, so a point of either takes about as many vehicles to gain. That lets
both use the same searches, tolerances and margins.
"""

import math
from typing import NamedTuple, TypeVar, cast

import numpy as np

from jlao_core.arrays import Floats

LONGEST_MINUTES = 120.0
"""In a mean, a vehicle that takes longer, or never comes, counts as taking this long."""
MINUTES_PER_SCORE = 10.0

_Numbers = TypeVar("_Numbers", float, Floats)


class Scale(NamedTuple):
    """The conversion from scores to the figures that planners read: percentages or minutes."""

    noun: str
    label: str
    unit: str
    column_unit: str
    change_unit: str
    decimals: int
    figure_at_zero: float
    figure_per_score: float
    best_score: float
    fine_unit: str
    fine_per_gain: float
    fine_decimals: int
    """The ``fine_`` fields write the gain from one station, which is small in a large city."""

    def heading(self, name: str = "") -> str:
        """Return the heading for a column of figures, such as "Calls in time (%)"."""
        return f"{name or self.label} ({self.column_unit})"

    def figure(self, score: _Numbers) -> _Numbers:
        return self.figure_at_zero + self.figure_per_score * score

    def score(self, figure: _Numbers) -> _Numbers:
        return (figure - self.figure_at_zero) / self.figure_per_score

    def change(self, gain: _Numbers) -> _Numbers:
        """Return the change in the figure, for a rise in the score."""
        return self.figure_per_score * gain

    def improvement(self, gain: _Numbers) -> _Numbers:
        """Return the points gained or the minutes saved, for a rise in the score."""
        return abs(self.figure_per_score) * gain

    def to_fine(self, gain: float) -> float:
        """Return a fraction of calls or minutes in the ``fine_unit``, rounded as it is shown."""
        return round(self.fine_per_gain * gain, self.fine_decimals) + 0.0

    def write(self, score: float, more_decimals: int = 0) -> str:
        return f"{self.figure(score):.{self.decimals + more_decimals}f}"

    def to_cell(self, score: _Numbers) -> _Numbers:
        return cast(_Numbers, np.round(self.figure(score), self.decimals))

    def with_unit(self, figure: str) -> str:
        return f"{figure}%" if self.unit == "%" else f"{figure} {self.unit}"

    def say(self, score: float) -> str:
        """Return a text such as "89.6%" or "5.23 min"."""
        return self.with_unit(self.write(score))

    def say_exactly(self, score: float) -> str:
        """Return a text such as "90%" or "6 min", for a figure that was typed."""
        return self.with_unit(f"{self.figure(score):g}")

    def say_step(self, gain: float) -> str:
        """Return a text such as "2 points" or "0.2 min", for a tolerance or a charge."""
        size = f"{self.improvement(gain):g}"
        return f"{size} {self.change_unit}".removesuffix("s" if size == "1" else "")

    def write_margin(self, margin: float) -> str:
        """Return a text such as "± 0.3", rounded up."""
        steps = 10**self.decimals
        return f"± {math.ceil(steps * self.improvement(margin)) / steps:.{self.decimals}f}"


SHARE = Scale("share", "Calls in time", "%", "%", "points", 1, 0.0, 100.0, 1.0, "points", 100.0, 2)
MEAN = Scale(
    "mean",
    "Arrival",
    "min",
    "mean min",
    "min",
    2,
    LONGEST_MINUTES,
    -MINUTES_PER_SCORE,
    LONGEST_MINUTES / MINUTES_PER_SCORE,
    "seconds",
    60.0,
    1,
)
