"""A city's expected growth: its developments, its yearly rates, and the trend of its log."""

import datetime
from collections import Counter
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
import shapely
from pydantic import Field, PositiveFloat, field_validator, model_validator

from jlao_core.errors import InputError
from jlao_core.scenario.call_log import CallLog
from jlao_core.validation import BaseModel

FIRST_YEAR, LAST_YEAR = 1990, 2200
MOST_DEVELOPMENTS = 200
GREATEST_GROWTH = 0.2

_FEWEST_TREND_YEARS = 3
_LONGEST_GAP_DAYS = 45  # a longer time without a call means that records are missing

_Year = Annotated[int, Field(ge=FIRST_YEAR, le=LAST_YEAR)]


class Development(BaseModel):
    """A place that will bring new calls. Give either ``residents`` or ``calls_per_year``.

    Args:
        name: what it is called.
        place: a longitude and latitude, or a point or polygon in those, from Shapely or as WKT.
        residents, calls_per_year: its size, once it is full.
        start_year, end_year: the first and the last year in which it fills, at an even pace.
    """

    name: str = Field(min_length=1, title="A development's name")
    place: str = Field(repr=False)
    residents: PositiveFloat | None = Field(default=None, le=1e7, title="The number of residents")
    calls_per_year: PositiveFloat | None = Field(default=None, le=1e6, title="The number of calls")
    start_year: _Year = Field(title="The start year")
    end_year: _Year = Field(title="The end year")

    @cached_property
    def shape(self) -> shapely.Geometry:
        return shapely.from_wkt(self.place, on_invalid="ignore")

    @field_validator("place", mode="before")
    @classmethod
    def _as_wkt(cls, place: Any) -> Any:
        if isinstance(place, tuple | list | np.ndarray) and np.shape(place) == (2,):
            place = shapely.Point(place)
        return shapely.to_wkt(place) if isinstance(place, shapely.Geometry) else place

    @model_validator(mode="after")
    def _check_parts(self) -> Self:
        named, shape = f"The development {self.name!r}", self.shape
        is_place = isinstance(shape, shapely.Point | shapely.Polygon | shapely.MultiPolygon)
        if not (is_place and shape.is_valid and shapely.box(-180, -90, 180, 90).covers(shape)):
            raise InputError(
                f"{named} has no usable place. Give it a point, or a polygon that does not cross "
                "itself, in longitude and latitude."
            )
        if (self.residents is None) == (self.calls_per_year is None):
            raise InputError(f"{named} needs one size. Give either its residents or its calls.")
        if self.end_year < self.start_year:
            raise InputError(
                f"{named} ends in {self.end_year}, before it starts in {self.start_year}. "
                "Correct one of the two years."
            )
        return self


class Forecast(BaseModel):
    """How the calls are expected to grow. Only a phased plan reads it.

    Args:
        developments: each a ``Development``.
        yearly_growth: of today's calls, as a fraction: 0.01 is 1% a year.
        growth_by_district, growth_by_class: other rates, by a district's name or a class's id.
            Where both apply, their differences from ``yearly_growth`` add up.
        spread: the low forecast has this fraction less growth, and the high one as much more.
        population: the city's residents today. New ones then call as often as those do.
        calls_per_1000_residents: a year, in place of the population. By default it is a typical
            rate for the kinds of call that the city has.
        base_year: the year that today's calls stand for; by default the present one.
    """

    developments: tuple[Development, ...] = ()
    yearly_growth: float = Field(default=0.0, title="The yearly growth")
    growth_by_district: dict[str, float] = Field(default={}, title="The growth")
    growth_by_class: dict[str, float] = Field(default={}, title="The growth")
    spread: float = Field(default=0.5, ge=0, le=1, title="The forecasts' spread")
    population: PositiveFloat | None = Field(default=None, title="The population")
    calls_per_1000_residents: PositiveFloat | None = Field(default=None, title="The rate of calls")
    base_year: _Year | None = Field(default=None, title="The base year")

    @property
    def rates(self) -> list[float]:
        own = self.growth_by_district.values(), self.growth_by_class.values()
        return [self.yearly_growth, *own[0], *own[1]]

    @property
    def first_year(self) -> int:
        return self.base_year or datetime.date.today().year

    @model_validator(mode="after")
    def _check_parts(self) -> Self:
        if abs(rate := max(self.rates, key=abs)) > GREATEST_GROWTH:
            raise InputError(
                f"Calls cannot grow by {100 * rate:g}% a year. Give a rate of up to "
                f"{GREATEST_GROWTH:.0%}, and enter a new district as a development."
            )
        if self.population and self.calls_per_1000_residents:
            raise InputError("Give either the population or the calls for each 1,000 residents.")
        if (count := len(self.developments)) > MOST_DEVELOPMENTS:
            raise InputError(
                f"There are {count:,} developments, and the limit is {MOST_DEVELOPMENTS}. "
                "Join those that lie close together."
            )
        for name, uses in Counter(each.name for each in self.developments).items():
            if uses > 1:
                raise InputError(f"{uses} developments are named {name!r}. Give each its own name.")
        return self


def log_trend(log: CallLog | None) -> float | None:
    """Return the yearly growth of a log's calls, or None without three unbroken years of them.

    It is fitted to whole years, counted back from the last day, so that no season biases it.
    """
    if not (log and log.records.facts.period) or log.records.facts.is_sample:
        return None
    first, last = log.records.facts.period
    if (years := ((last - first).days + 1) // 365) < _FEWEST_TREND_YEARS:
        return None
    dates = log.with_choices(start=None, end=None).calls.date.dropna().dt.normalize()
    days_ago = np.sort((pd.Timestamp(last) - dates).dt.days.to_numpy())
    days_ago = days_ago[days_ago < 365 * years]
    if np.diff(days_ago, prepend=0, append=365 * years).max() > _LONGEST_GAP_DAYS:
        return None
    slope = np.polyfit(-np.arange(years), np.log(np.bincount(days_ago // 365)), 1)[0]
    return round(float(np.expm1(slope)), 4)
