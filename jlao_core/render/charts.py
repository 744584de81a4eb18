"""Descriptions of charts, which ``web_charts`` and ``print_charts`` both draw."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from jlao_core.arrays import Floats


class Series(NamedTuple):
    label: str
    x: Sequence[float]
    y: Sequence[float]
    colour: str
    shape: str | None = "circle"
    """The marker: a vehicle type's shape, ``triangle``, or None for no marker."""
    is_dashed: bool = False
    band: tuple[Sequence[float], Sequence[float]] | None = None
    """The two edges of a shaded range around the line."""


class Mark(NamedTuple):
    """A labelled point, such as a step of a plan."""

    x: float
    y: float
    label: str
    tooltip: str


class LineChart(NamedTuple):
    title: str
    x_title: str
    y_title: str
    series: Sequence[Series]
    is_from_zero: bool = True
    marks: Sequence[Mark] = ()
    is_by_year: bool = False
    """Whether x holds calendar years, which are whole and have no thousands separator."""
    x_labels: Mapping[float, str] = {}
    """The printed ticks by their x values, where those stand for dates."""

    @property
    def x_ticks(self) -> list[float] | None:
        """The plotted x values if they are round and well spaced, or None for automatic ticks."""
        values = sorted({x for series in self.series for x in series.x})
        if self.is_by_year:
            return values[:: 1 + len(values) // 7]
        gaps = [later - earlier for earlier, later in pairwise(values)]
        is_round = all(float(f"{value:.4g}") == round(value, 9) for value in values)
        return values if is_round and (not gaps or min(gaps) > sum(gaps) / 8) else None


class HeatMap(NamedTuple):
    title: str
    x_title: str
    y_title: str
    x: Sequence[float]
    y: Sequence[float]
    cells: Floats
    """Non-negative values, with a row for each y and a column for each x. NaN means no result."""
    decimals: int = 1

    @property
    def shades(self) -> Floats:
        """The cells on a log scale from 0 to 1, so that one large value does not hide the rest."""
        known = np.isfinite(self.cells)
        logs = np.log1p(np.where(known, self.cells, np.nan))
        if not known.any():
            return logs
        return np.asarray((logs - logs[known].min()) / (np.ptp(logs[known]) or 1))


Chart = LineChart | HeatMap
