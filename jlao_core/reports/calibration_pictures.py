"""A calibration as charts and a map: recorded beside predicted."""

import numpy as np

from jlao_core.inputs.gathering import gather
from jlao_core.render import style
from jlao_core.render.charts import LineChart, Series
from jlao_core.render.layers import Dot, Key, Layers, Swatch
from jlao_core.reports.words import CLOCK_NAMES
from jlao_core.scenario.travel_fit import Check
from jlao_core.studies.calibration.calibrating import Calibration

_TRIPS_AN_AREA, _MOST_AREAS = 40, 120
_NOTABLE_POINTS = 5
_LOOKS = (
    Swatch("Too hopeful", style.LOSS),
    Swatch("As recorded, within chance", style.FAINT),
    Swatch("Too gloomy", style.GAIN),
)


def share_curves(calibration: Calibration) -> LineChart:
    check, trips = calibration.check, calibration.tested
    limits = np.linspace(0, np.ceil(1.6 * check.recorded.p90_minutes), 49).round(2).tolist()
    recorded, drive = trips.recorded.dropna(), trips.drive.to_numpy()
    shares = {
        "Recorded": [100 * float((recorded <= limit).mean()) for limit in limits],
        "Predicted": [
            100 * float(calibration.model.chance_within(check.clock, drive, limit).mean())
            for limit in limits
        ],
    }
    return LineChart(
        "Share against minutes",
        f"{CLOCK_NAMES[check.clock]} (min)",
        "Trips within (%)",
        _pair(limits, shares, None),
    )


def bands_chart(check: Check) -> LineChart:
    shares = {
        "Recorded": [100 * band.recorded_share for band in check.bands],
        "Predicted": [100 * band.predicted_share for band in check.bands],
    }
    fifths = list(range(1, len(check.bands) + 1))
    return LineChart(
        "By fifths of drive time",
        "From the shortest drives to the longest",
        f"Within {check.limit_minutes:g} min (%)",
        _pair(fifths, shares, "circle"),
    )


def error_layers(calibration: Calibration) -> Layers:
    """Areas of about 40 trips. One is coloured only if chance alone would hardly explain it."""
    trips = calibration.tested.dropna(subset="recorded")
    count = int(np.clip(len(trips) // _TRIPS_AN_AREA, 1, _MOST_AREAS))
    areas, area_of, _ = gather(trips[["lon", "lat"]], count)
    sums = (
        trips.assign(variance=trips.chance * (1 - trips.chance))
        .groupby(area_of)[["in_time", "chance", "variance"]]
        .sum()
    )
    dots = []
    for area, (in_time, chance, variance) in zip(
        areas.itertuples(), sums.to_numpy().tolist(), strict=True
    ):
        excess, count = chance - in_time, area.incidents
        is_notable = abs(excess) > max(2 * variance**0.5, _NOTABLE_POINTS / 100 * count)
        look = _LOOKS[1 - int(np.sign(excess)) * is_notable]
        lines = (
            look.label,
            f"Recorded: {in_time / count:.0%} in time",
            f"Predicted: {chance / count:.0%}",
            f"Trips: {count:,}",
        )
        dots.append(Dot(area.lon, area.lat, look.colour, 9 if is_notable else 5, lines))
    dots.sort(key=lambda dot: dot.radius_px)
    return Layers(
        dots=dots,
        legend=[Key("The fit's share in time", _LOOKS)],
        caveat=calibration.scenario.notice,
    )


def _pair(
    x: list[float] | list[int], shares: dict[str, list[float]], shape: str | None
) -> list[Series]:
    return [
        Series("Recorded", x, shares["Recorded"], style.INK, shape),
        Series(
            "Predicted", x, shares["Predicted"], style.ACCENT, shape and "square", is_dashed=True
        ),
    ]
