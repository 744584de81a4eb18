"""A forecast in words, as a table of its developments, and on a map."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np
import pandas as pd
import shapely

from jlao_core.render import style
from jlao_core.render.document import Table
from jlao_core.render.map_layers import Dot, Key, Layers, Patch, Swatch, bulk_bounds
from jlao_core.reports import words
from jlao_core.roads.area import Bounds
from jlao_core.scenario.forecast import Development, Forecast
from jlao_core.scenario.future_demand import (
    GRID_DETOUR,
    FutureDemand,
    calls_per_1000_residents,
    filled_fraction,
    full_calls,
)
from jlao_core.scenario.scenario import Scenario
from jlao_core.studies.adoption import Change

_UNBUILT = Swatch("Not begun", style.FAINT, "area")
_OCCUPIED = Swatch("Filling or full", style.DEVELOPMENT, "area")


def describe_growth(city: Scenario, forecast: Forecast) -> str:
    """Return what the expected forecast assumes, and how the other two differ."""
    count, first_year = len(forecast.developments), forecast.first_year
    if not (count or any(forecast.rates)):
        return "The forecast has no development and no growth, so the calls stay as they are."
    classes = {each.id: each.name for each in city.class_table.classes}
    own = [
        *(f"{_rate(rate)} in {name}" for name, rate in forecast.growth_by_district.items()),
        *(f"{_rate(r)} for {classes.get(id, id)}" for id, r in forecast.growth_by_class.items()),
    ]
    change = f"change by {_rate(forecast.yearly_growth)} a year" if any(forecast.rates) else ""
    sentences = [
        f"Calls start at today's level in {first_year}, and {change or 'stay there'}"
        + (f", but by {words.listed(own)}." if own else "."),
        f"The forecast adds {words.counted(count, 'development')}." if count else "",
        f"The low forecast has {forecast.spread:.0%} less growth, "
        f"and the high one {forecast.spread:.0%} more."
        if forecast.spread
        else "The low and the high forecast do not differ from it.",
    ]
    return words.join(sentences)


def describe_call_rate(city: Scenario, forecast: Forecast) -> str:
    """Return how residents become calls."""
    rate = calls_per_1000_residents(city, forecast)
    calls = f"New residents make {words.calls_a_year(rate)} calls a year for each 1,000"
    if forecast.population:
        return f"{calls}, as the city's {forecast.population:,.0f} do today, in the same classes."
    if forecast.calls_per_1000_residents:
        return f"{calls}, as you entered, in the same classes as today's."
    implied = float(f"{1000 * city.demand.frequency.sum() / rate:.2g}")
    return (
        f"{calls}. That is an illustrative rate, which would suit a city of {implied:,.0f} with "
        "today's calls. Enter the population to use the city's own rate."
    )


def describe_trend(trend: float) -> str:
    return f"The log's own trend is {_rate(trend)} a year. It includes past developments."


def forecast_notes(future: FutureDemand) -> Iterator[str]:
    """Yield what is assumed of the developments."""
    city, forecast = future.city, future.forecast
    if any(each.residents for each in forecast.developments):
        yield describe_call_rate(city, forecast)
    pairs = zip(forecast.developments, future.street_gaps_m, strict=True)
    if streetless := [f"{each.name} (up to {gap_m:,.0f} m)" for each, gap_m in pairs if gap_m]:
        yield (
            f"Streets are still lacking in {words.listed(streetless)}. Each place there joins the "
            f"nearest road by a straight line, driven at {city.travel.speeds_kph['other']:g} km/h. "
            f"A station inside such a development is taken to have a grid of streets, on which a "
            f"trip is {GRID_DETOUR:g} times the straight line. Real streets may be slower."
        )
    first_year = forecast.first_year
    if begun := [each.name for each in forecast.developments if each.start_year <= first_year]:
        yield (
            f"No call of {words.listed(begun)} is taken to be among those of {first_year}, so all "
            "are added afterwards. If some people live there already, enter only the rest."
        )


def developments_table(future: FutureDemand, further: Mapping[str, object] = {}) -> Table:
    city, forecast = future.city, future.forecast
    frame = pd.DataFrame(
        {
            "Development": each.name,
            "Residents": each.residents or float("nan"),
            "Calls a year when full": round(full_calls(city, forecast, each), 1),
            "Fills": _years(each),
        }
        for each in forecast.developments
    )
    return Table("Developments", "The developments", frame.assign(**further))


def development_layers(forecast: Forecast, year: int | None = None) -> Layers:
    """Return the developments, coloured by whether they are occupied in a ``year``."""
    layers = Layers()
    for each in forecast.developments:
        filled = 1.0 if year is None else filled_fraction(forecast, each, year)
        size = f"{each.residents:,.0f} residents" if each.residents else ""
        tooltip = (
            each.name,
            size or f"{words.calls_a_year(each.calls_per_year or 0)} calls a year",
            f"Fills: {_years(each)}" if year is None else f"{filled:.0%} occupied in {year}",
        )
        colour = (_OCCUPIED if filled else _UNBUILT).colour
        if isinstance(shape := each.shape, shapely.Point):
            layers.dots.append(Dot(shape.x, shape.y, colour, 11, tooltip))
        else:
            layers.areas.append(Patch(shape, colour, tooltip, each.name))
    key = Key("Developments", (_UNBUILT, _OCCUPIED))
    if year is None:
        key = Key("", (_OCCUPIED._replace(label="Development"),))
    return layers + Layers(legend=[key] if forecast.developments else [])


def bounds_with_developments(city: Scenario, changes: Iterable[Change] = ()) -> Bounds:
    corners = shapely.get_coordinates([each.shape for each in city.forecast.developments])
    places = np.vstack([corners, *([each.lon, each.lat] for each in changes)])
    return bulk_bounds(city, places)


def _rate(fraction: float) -> str:
    return f"{100 * fraction + 0.0:+.3g}%"


def _years(development: Development) -> str:
    return " to ".join(dict.fromkeys(map(str, (development.start_year, development.end_year))))
