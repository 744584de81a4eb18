"""The damage curve, drawn over a histogram of the response times of calls that have a loss."""

from typing import Any

import altair as alt
import numpy as np

from jlao_core.model.problem import damage_fraction
from jlao_core.model.solution import Solution
from jlao_core.render import style
from jlao_core.scenario.settings import Parameters


def damage_chart(solution: Solution, parameters: Parameters) -> alt.LayerChart | alt.FacetChart:
    t0, te, a = parameters.curve()
    at_risk = solution.call_shares * (solution.problem.weight > 0)
    served = solution.served & (at_risk > 0)
    times = solution.last_arrival_minutes[served]
    end_minutes = float(np.ceil(max(te * 1.05, times.max(initial=0))))
    width_minutes = np.ceil(end_minutes / 80)
    # A bar holds the times up to and including its right edge, as T0 does.
    bar = np.maximum(np.ceil(times / width_minutes) - 1, 0).astype(int)
    shares = np.bincount(bar, at_risk[served] / (at_risk.sum() or 1))
    bars = [
        {"minutes": index * width_minutes, "until": (index + 1) * width_minutes, "share": share}
        for index, share in enumerate(shares.tolist())
    ]
    steps = np.union1d(np.linspace(0, end_minutes, 64), [t0, t0 + 1e-6, te - 1e-6, te])
    curve = [
        {"minutes": minutes, "fraction": fraction}
        for minutes, fraction in zip(steps, damage_fraction(steps, t0, te, a), strict=True)
    ]

    x = alt.X("minutes:Q", title="Response (min)", scale=alt.Scale(domain=[0, end_minutes]))
    calls = _percent_axis("share", "Calls with a loss", style.MUTED)
    damage = _percent_axis("fraction", "Damage", style.ACCENT)
    layers = [
        alt.Chart(_values(bars))
        .mark_rect(color=style.MUTED)
        .encode(x, calls, alt.X2("until:Q"), alt.Y2(datum=0)),
        alt.Chart(_values(curve)).mark_line(color=style.ACCENT).encode(x, damage),
    ]
    return alt.layer(*layers, resolve={"scale": {"y": "independent"}}, height=190)


def _values(rows: list[dict[str, Any]]) -> alt.InlineData:
    return alt.InlineData(values=rows)


def _percent_axis(field: str, title: str, colour: str) -> alt.Y:
    axis = alt.Axis(format="%", titleColor=colour, tickCount=3, grid=False)
    return alt.Y(f"{field}:Q", title=title, axis=axis)
