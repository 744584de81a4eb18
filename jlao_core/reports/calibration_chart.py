"""Recorded response times against the modelled drive."""

import altair as alt
import numpy as np
import pandas as pd

from jlao_core.render import style
from jlao_core.studies.calibration import Calibration

_MOST_DOTS = 1_500
_SHOWN_QUANTILE = 0.99


def calibration_chart(calibration: Calibration) -> alt.LayerChart | alt.FacetChart:
    """A dot for each incident, less the slowest hundredth, under a line for each fit."""
    incidents = pd.DataFrame(
        {"drive": calibration.drive_minutes, "response": calibration.recorded_minutes}
    )
    ends = incidents.quantile(_SHOWN_QUANTILE, interpolation="higher")
    shown = incidents[(incidents <= ends).all(axis="columns")].head(_MOST_DOTS)
    fits = calibration.fits
    drives = np.array([0, ends.drive])
    lines = pd.concat(
        pd.DataFrame({"drive": drives, "response": fit.minutes(drives), "model": label})
        for label, fit in fits.items()
    )
    x = alt.X("drive:Q", title="Modelled drive from the nearest station (min)")
    y = alt.Y("response:Q", title="Recorded response (min)")
    colour = alt.Color(
        "model:N",
        scale=alt.Scale(domain=list(fits), range=[style.INK, style.GAIN, style.ACCENT]),
        legend=alt.Legend(title=None, orient="top"),
    )
    return alt.layer(
        alt.Chart(shown).mark_circle(color=style.MUTED, opacity=0.35, size=22).encode(x, y),
        alt.Chart(lines).mark_line().encode(x, y, colour),
    ).properties(height=320)
