"""Drawing charts for print with Matplotlib, one or several to a page."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.ticker import MaxNLocator

from jlao_core.render import style
from jlao_core.render.charts import Chart, HeatMap, LineChart, Series
from jlao_core.render.print_page import MARKERS, Box, Canvas, Heights
from jlao_core.render.typefaces import families, font, one_line, width_pt, wrap

_TEXT_PT = 7.5
_LEGEND_LINE_PT = 11
_LEGEND_INDENT_PT = 21
_HEAT_COLOURS = LinearSegmentedColormap.from_list("heat", style.RAMP)


@dataclass(frozen=True, kw_only=True)
class ChartPicture:
    name: str
    title: str
    charts: Sequence[Chart]
    subtitle: str = ""
    caveat: str = ""
    credit: str = ""

    def height_pt(self, width_pt: float) -> Heights:
        rows = math.ceil(len(self.charts) / self._columns(is_wide=True))
        return Heights(*(rows * each + 30 for each in (175, 205, 300)))

    def draw(self, canvas: Canvas) -> None:
        room = canvas.write_header_and_footer(
            title=self.title, subtitle=self.subtitle, caveat=self.caveat, credit=self.credit
        )
        columns = self._columns(is_wide=canvas.paper.is_embedded or room.width > room.height)
        draw_charts(canvas, self.charts, room.cells(len(self.charts), columns, 14))

    def _columns(self, *, is_wide: bool) -> int:
        count = len(self.charts)
        return 2 if count == 4 else min(count, 3) if is_wide else 1 + (count > 4)


def draw_charts(canvas: Canvas, charts: Sequence[Chart], cells: Sequence[Box]) -> None:
    """Draw as many charts as there are cells."""
    shown = list(zip(charts, cells, strict=False))
    # Every chart reserves the height of the tallest legend, so that their axes line up.
    legend_pt = max((_legend_height(chart, cell.width) for chart, cell in shown), default=0)
    for chart, cell in shown:
        _draw_chart(canvas, cell, chart, legend_pt)


def _draw_chart(canvas: Canvas, cell: Box, chart: Chart, legend_pt: float) -> None:
    top = canvas.lines(cell.left, cell.top, wrap(chart.title, 10, cell.width), 10)
    y_title = wrap(chart.y_title, _TEXT_PT, cell.width)
    top = canvas.lines(cell.left, top, y_title, _TEXT_PT, style.MUTED) + 5
    plot = Box(cell.left + 27, top, cell.width - 31, max(cell.bottom - legend_pt - 28 - top, 20))
    axes = _add_axes(canvas, plot)
    middle = plot.left + plot.width / 2
    canvas.text(
        middle, plot.bottom + 20, one_line(chart.x_title), _TEXT_PT, style.MUTED, ha="center"
    )
    if isinstance(chart, HeatMap):
        _draw_heat_map(axes, chart, plot.width)
        return
    _draw_lines(axes, chart)
    for series, (x, row) in zip(chart.series, _legend_positions(chart, cell.width), strict=True):
        left, y = cell.left + x, plot.bottom + 34 + row * _LEGEND_LINE_PT
        options = _line_options(series) | {"markevery": [1]}
        canvas.stroke([left, left + 8.5, left + 17], [y] * 3, series.colour, 1.3, **options)
        canvas.text(left + _LEGEND_INDENT_PT, y, one_line(series.label), _TEXT_PT)


def _add_axes(canvas: Canvas, plot: Box) -> Axes:
    width, height = canvas.paper[:2]
    axes = canvas.figure.add_axes(
        (plot.left / width, 1 - plot.bottom / height, plot.width / width, plot.height / height)
    )
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.spines["bottom"].set(color=style.MUTED, linewidth=0.6)
    axes.tick_params(length=0, labelsize=_TEXT_PT, labelfontfamily=families(), colors=style.INK)
    return axes


def _draw_lines(axes: Axes, chart: LineChart) -> None:
    for series in chart.series:
        axes.plot(
            series.x, series.y, series.colour, linewidth=1.3, clip_on=False, **_line_options(series)
        )
        if series.band:
            shade: dict[str, Any] = {
                "color": series.colour,
                "alpha": style.BAND_OPACITY,
                "linewidth": 0,
            }
            axes.fill_between(series.x, *series.band, **shade)
    for x, y, label, _ in chart.marks:
        axes.scatter(x, y, 36, style.NEW_SITE, edgecolors=style.INK, linewidths=0.7, zorder=3)
        above: dict[str, Any] = {"xytext": (0, 6), "textcoords": "offset points", "ha": "center"}
        axes.annotate(label, (x, y), color=style.INK, fontproperties=font(_TEXT_PT), **above)
    if chart.is_from_zero:
        axes.update_datalim([(0, 0)], updatex=False)
    axes.autoscale_view()
    if chart.is_from_zero and all(min(series.y, default=0) >= 0 for series in chart.series):
        axes.set_ylim(bottom=0)
    axes.grid(axis="y", color=style.RULE, linewidth=0.4)
    for axis in axes.xaxis, axes.yaxis:
        axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
        axis.set_major_formatter("{x:,.10g}")
    if chart.x_ticks:
        axes.set_xticks(chart.x_ticks)
    if chart.is_by_year:
        axes.xaxis.set_major_formatter("{x:.0f}")
    if chart.x_labels:
        axes.set_xticks(list(chart.x_labels), chart.x_labels.values())


def _line_options(series: Series) -> dict[str, Any]:
    marker, factor = MARKERS[series.shape] if series.shape else ("", 0)
    return {
        "linestyle": (0, (3, 2)) if series.is_dashed else "-",
        "marker": marker,
        "markersize": 4.6 * factor,
        "markerfacecolor": "white" if series.is_dashed else series.colour,
        "markeredgewidth": 0.7,
    }


def _legend_positions(chart: LineChart, room_pt: float) -> list[tuple[float, int]]:
    """Return the x offset in points and the row of each series' legend entry."""
    places, x, row = [], 0.0, 0
    for series in chart.series:
        width = _LEGEND_INDENT_PT + width_pt(one_line(series.label), _TEXT_PT)
        if x and x + width > 0.9 * room_pt:
            x, row = 0.0, row + 1
        places.append((x, row))
        x += width + 9
    return places


def _legend_height(chart: Chart, room_pt: float) -> float:
    if isinstance(chart, HeatMap):
        return 0
    return (_legend_positions(chart, room_pt)[-1][1] + 1) * _LEGEND_LINE_PT


def _draw_heat_map(axes: Axes, chart: HeatMap, room_pt: float) -> None:
    shades = chart.shades
    axes.pcolormesh(shades, cmap=_HEAT_COLOURS, vmin=0, vmax=1, edgecolors="white", linewidth=0.6)
    axes.spines["bottom"].set_visible(False)
    for axis, values in (axes.xaxis, chart.x), (axes.yaxis, chart.y):
        axis.set_ticks(np.arange(len(values)) + 0.5, [f"{value:,.10g}" for value in values])
    digits = font(min(8.5, room_pt / len(chart.x) / 4.2))
    for row, column in np.argwhere(np.isfinite(chart.cells)):
        label = f"{chart.cells[row, column]:,.{chart.decimals}f}"
        ink = "white" if shades[row, column] > 0.5 else style.INK
        options: dict[str, Any] = {"ha": "center", "va": "center", "fontproperties": digits}
        axes.text(column + 0.5, row + 0.5, label, color=ink, **options)
