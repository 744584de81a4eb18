"""The four parameters that have sliders: their labels, their help and their ranges."""

from typing import NamedTuple


class Slider(NamedTuple):
    label: str
    heading: str
    """The label with its meaning and unit, for a slider, an axis or a column."""
    help: str
    low: float
    high: float
    step: float


PARAMETERS = {
    "t0": Slider(
        "T0",
        "T0: damage starts after (min)",
        "A fire served by then does no damage.",
        low=5.0,
        high=20.0,
        step=0.5,
    ),
    "a": Slider(
        "A",
        "A: damage steepness (per min)",
        "Lower means more damage early on.",
        low=0.05,
        high=0.45,
        step=0.01,
    ),
    "growth": Slider(
        "Demand growth",
        "Demand growth (× today)",
        "Multiplies what fires can destroy.",
        low=1.0,
        high=4.0,
        step=0.1,
    ),
    "travel_rate": Slider(
        "Travel cost rate",
        "Travel cost rate (× normal)",
        "Multiplies the cost of driving.",
        low=0.0,
        high=2.0,
        step=0.1,
    ),
}
