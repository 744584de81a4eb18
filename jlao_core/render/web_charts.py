"""Drawing charts for the dashboard with Altair, with a tooltip on every value."""

import altair as alt
import numpy as np

from jlao_core.render import style
from jlao_core.render.charts import Chart, HeatMap, LineChart, Series

CLICKED = "clicked"
_HEXAGON = "M-1 0L-.5 -.87L.5 -.87L1 0L.5 .87L-.5 .87Z"
_SHAPES = {"triangle": "triangle-up", "hexagon": _HEXAGON, None: "stroke"}


def web_chart(chart: Chart) -> alt.LayerChart | alt.FacetChart:
    drawn = _lines(chart) if isinstance(chart, LineChart) else _heat_map(chart)
    return drawn.properties(title=chart.title, height=340)


def clickable_chart(chart: LineChart) -> alt.LayerChart | alt.FacetChart:
    """Return a chart that selects a clicked point of the first series as ``CLICKED``."""
    first = chart.series[0]
    rows = [
        {"index": index, "x": float(x), "y": float(y)}
        for index, (x, y) in enumerate(zip(first.x, first.y, strict=True))
    ]
    targets = (
        alt.Chart(alt.InlineData(values=rows))
        .mark_circle(size=420, opacity=0.12, color=first.colour, cursor="pointer")
        .encode(x="x:Q", y="y:Q", tooltip=_tooltips(chart))
        .add_params(alt.selection_point(CLICKED, fields=["index"]))
    )
    return alt.layer(_lines(chart), targets).properties(title=chart.title, height=400)


def _tooltips(chart: LineChart) -> list[alt.Tooltip]:
    return [
        alt.Tooltip("x:Q", title=chart.x_title, format="d" if chart.is_by_year else ",.3~f"),
        alt.Tooltip("y:Q", title=chart.y_title, format=",.2~f"),
    ]


def _lines(chart: LineChart) -> alt.LayerChart | alt.FacetChart:
    rows = [
        {"label": series.label, "x": float(x), "y": float(y), "is_dashed": series.is_dashed}
        for series in chart.series
        for x, y in zip(series.x, series.y, strict=True)
        if np.isfinite(y)
    ]
    labels = [series.label for series in chart.series]
    colours = [series.colour for series in chart.series]
    shapes = [_SHAPES.get(series.shape, series.shape or "") for series in chart.series]
    legend = alt.Legend(title=None, orient="bottom", columns=2, symbolOpacity=1, labelLimit=0)
    x_format = "d" if chart.is_by_year else ",~f"
    x_axis = alt.Axis(values=chart.x_ticks or alt.Undefined, format=x_format, grid=False)
    base = alt.Chart(alt.InlineData(values=rows)).encode(
        alt.X("x:Q", title=chart.x_title, axis=x_axis).scale(zero=False, nice=False, padding=10),
        alt.Y("y:Q", title=chart.y_title).scale(zero=chart.is_from_zero),
        alt.Color("label:N", legend=legend).scale(domain=labels, range=colours),
    )
    dashes = alt.StrokeDash("is_dashed:N", legend=None).scale(
        domain=[False, True], range=[[1, 0], [5, 4]]
    )
    points = base.mark_point(filled=True, size=70, opacity=1).encode(
        alt.Shape("label:N", legend=legend).scale(domain=labels, range=shapes),
        tooltip=[alt.Tooltip("label:N", title=chart.title), *_tooltips(chart)],
    )
    bands = [_band(series) for series in chart.series if series.band]
    return alt.layer(base.mark_line().encode(dashes), *bands, points, *_marks(chart))


def _band(series: Series) -> alt.Chart:
    rows = [
        {"x": float(x), "y": float(one), "y2": float(other)}
        for x, one, other in zip(series.x, *series.band or (), strict=True)
    ]
    area = alt.Chart(alt.InlineData(values=rows))
    shaded: alt.Chart = area.mark_area(color=series.colour, opacity=style.BAND_OPACITY)
    return shaded.encode(x="x:Q", y="y:Q", y2="y2:Q", tooltip=alt.value(None))


def _marks(chart: LineChart) -> list[alt.Chart]:
    base = alt.Chart(alt.InlineData(values=[mark._asdict() for mark in chart.marks])).encode(
        x="x:Q", y="y:Q", tooltip="tooltip:N"
    )
    dots = base.mark_circle(size=130, opacity=1, color=style.NEW_SITE, stroke=style.INK)
    return (
        [dots, base.mark_text(dy=-14, color=style.INK).encode(text="label:N")]
        if chart.marks
        else []
    )


def _heat_map(chart: HeatMap) -> alt.LayerChart | alt.FacetChart:
    cells, shades = chart.cells.tolist(), chart.shades.tolist()
    rows = [
        {
            "x": chart.x[column],
            "y": chart.y[row],
            "cell": cells[row][column],
            "shade": shades[row][column],
        }
        for row, column in np.argwhere(np.isfinite(chart.cells))
    ]
    number = f",.{chart.decimals}f"
    base = alt.Chart(alt.InlineData(values=rows)).encode(
        alt.X("x:O", title=chart.x_title).axis(labelAngle=0).scale(domain=list(chart.x)),
        alt.Y("y:O", title=chart.y_title).scale(domain=list(reversed(chart.y))),
        tooltip=[
            alt.Tooltip("x:O", title=chart.x_title),
            alt.Tooltip("y:O", title=chart.y_title),
            alt.Tooltip("cell:Q", title=chart.title, format=number),
        ],
    )
    fill = alt.Fill("shade:Q", legend=None).scale(domain=[0, 1], range=list(style.RAMP))
    is_dark = alt.datum.shade > 0.5
    ink = alt.when(is_dark).then(alt.value("white")).otherwise(alt.value(style.INK))
    return alt.layer(
        base.mark_rect(stroke="white").encode(fill),
        base.mark_text(fontSize=12).encode(alt.Text("cell:Q", format=number), color=ink),
    )
