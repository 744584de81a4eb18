"""The log of calls that a scenario keeps: its records, its recorded times and its saved form."""

import datetime
import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, Self
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import pydantic
from pydantic import Field, PositiveFloat

from jlao_core.arrays import Floats
from jlao_core.errors import CorruptFileError, InputError, treat_as_corrupt
from jlao_core.files import pack_arrays, parse_object, read_arrays
from jlao_core.inputs.call_categories import STEPS, Period, labels_of, years_in
from jlao_core.inputs.dates import DateOrder
from jlao_core.inputs.reading import Reading
from jlao_core.inputs.table import some_of
from jlao_core.model.timing import (
    CLOCKS,
    LONGEST_PLAUSIBLE_FACTOR,
    LONGEST_PLAUSIBLE_MINUTES,
    Clock,
)
from jlao_core.results import fingerprint
from jlao_core.validation import BaseModel

MOST_UNITS = 100  # a greater count at one call is a code or a typing error
_USUAL_YEAR_FACTOR = 1.25  # either way, on the mean calls a year
_INCIDENT_COLUMNS = {
    "lon": float,
    "lat": float,
    "date": "datetime64[s]",
    "units": float,
    "loss": float,
} | dict.fromkeys(("category", "detail", "level", "priority"), "str")
_RESPONSE_COLUMNS = (
    {"incident": np.int64}
    | dict.fromkeys(("unit", "unit_type", "station"), "str")
    | dict.fromkeys(STEPS, float)
)

_SHORTEST_MINUTES = 0.25
_LONGEST_STAY_MINUTES = 12 * 60
_TURNED_BACK_FRACTION = 0.75
_COPIED_FRACTION = 0.9
_FEWEST_FOR_A_PATTERN = 1_000
TESTED_FRACTION = 0.3
"""The latest fraction of a log's span, on which a fit of travel times is tested."""

_TABLES: dict[str, Mapping[str, Any]] = {
    "incidents": _INCIDENT_COLUMNS,
    "responses": _RESPONSE_COLUMNS,
}


class LogFacts(BaseModel):
    """What a log's columns mean."""

    period: Period | None = None
    names_every_unit: bool = False
    """Whether a response stands for one unit. Otherwise it stands for all of an incident's."""
    counts_engines: bool = False
    """Whether the incidents' ``units`` are known to be engines."""
    is_loss_at_full_burn: bool = False
    starts_at_call: bool = False
    """Whether its times count from the call. Otherwise they count from the station's alarm."""
    crs: str | None = None
    """The given coordinate system, in a file that was saved without a ``reading``."""
    date_order: DateOrder | None = None
    """The given order of day and month, in a file that was saved without a ``reading``."""
    reading: Reading | None = None
    """How its file was read. Its classes and types of unit are in the ``LogChoices``."""
    is_placed_by_zone: bool = False
    """Whether its calls had no coordinates, and were placed at random in their zones."""
    is_sample: bool = False
    """Whether it holds only the response times that version 1 kept, which give no demand."""


@dataclass(frozen=True, eq=False)
class LogRecords:
    """A log's incidents on the roads, without names, numbers, addresses or free text."""

    incidents: pd.DataFrame
    responses: pd.DataFrame
    """``incident`` is a row of ``incidents``. The steps are in minutes from its alarm."""
    facts: LogFacts
    districts: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Each column of the file that names districts, with a row for each incident."""

    @classmethod
    def of(
        cls,
        incidents: pd.DataFrame,
        responses: pd.DataFrame,
        facts: LogFacts,
        districts: pd.DataFrame | None = None,
    ) -> Self:
        """Return the records of tables that may have further columns, or lack some."""
        return cls(
            _with_only(incidents, _INCIDENT_COLUMNS),
            _with_only(responses, _RESPONSE_COLUMNS),
            facts,
            pd.DataFrame() if districts is None else districts.reset_index(drop=True).astype("str"),
        )

    @cached_property
    def unit_types(self) -> frozenset[str]:
        """The types of unit in the responses. An empty one stands for those without any."""
        return frozenset(self.responses.unit_type.unique())

    @cached_property
    def fingerprint(self) -> str:
        hashes = [
            pd.util.hash_pandas_object(table).to_numpy()
            for table in (self.incidents, self.responses)
        ]
        districts = [
            (column, pd.util.hash_pandas_object(names).to_numpy())
            for column, names in self.districts.items()
        ]
        return fingerprint(hashes, self.facts, *districts)


class Sorting(BaseModel):
    """How the rows of a file become call classes."""

    classes: dict[str, str] = {}
    """The ``sorting_target`` of each category's call class, such as ``medical`` or ``type_3``."""
    assumed: tuple[str, ...] = ()
    """The categories whose words were not known, and that the planner has not sorted."""
    levels: dict[str, int] = {}
    """The paper's level for each level as the file writes it."""
    loss_scale: PositiveFloat = 1.0
    """The plain money that a loss of 1 stands for."""


class LogChoices(BaseModel):
    """What the planner can change without the file."""

    start: datetime.date | None = None
    end: datetime.date | None = None
    categories: tuple[str, ...] | None = None
    years: PositiveFloat | None = Field(default=None, title="The log's span in years")
    sorting: Sorting = Sorting()
    unit_types: dict[str, str] = {}
    """The vehicle type of each type of unit. Units of other types are not planned."""
    non_emergency: tuple[str, ...] = ()
    """The priorities of runs without lights and sirens, whose times are left out."""
    point_count: int | None = None
    district_column: str | None = None
    """The heading of the column that the demand's districts come from."""


@dataclass(frozen=True, eq=False)
class CallLog:
    """A log's records, with the planner's choices on how to filter and sort them."""

    records: LogRecords
    choices: LogChoices = field(default_factory=LogChoices)

    def __post_init__(self) -> None:
        column, known = self.choices.district_column, self.records.districts.columns
        if column is not None and column not in known:
            raise InputError(
                f"The log keeps no column of districts named {column!r}. It keeps: "
                f"{some_of(known) or 'none'}. Load its file again, and name the column."
            )

    @classmethod
    def of_response_times(cls, recorded: pd.DataFrame) -> Self:
        """Return the log for a table of ``lon``, ``lat`` and ``minutes``."""
        responses = pd.DataFrame(
            {"incident": range(len(recorded)), "arrival": recorded.minutes.to_numpy()}
        )
        return cls(LogRecords.of(recorded, responses, LogFacts(is_sample=True)))

    def with_choices(self, **changes: Any) -> Self:
        return replace(self, choices=self.choices.replace(**changes))

    @property
    def reading(self) -> Reading:
        """How the next export is to be read, with the sorting as it now stands."""
        facts, sorting, planned = self.records.facts, self.choices.sorting, self.choices.unit_types
        own = facts.reading or Reading(crs=facts.crs, date_order=facts.date_order)
        units = sorted(self.records.unit_types - {""})
        return own.replace(
            classes={
                x: None if x in sorting.assumed else sorting.classes[x] for x in sorting.classes
            },
            unit_types={label: planned.get(label) for label in units},
        )

    def rename_types(self, names: Mapping[str, str]) -> Self:
        was = self.choices.unit_types
        return self.with_choices(
            unit_types={unit: names[old] for unit, old in was.items() if old in names}
        )

    @property
    def period(self) -> Period | None:
        """The first and last day, within the chosen dates. Chosen categories do not narrow it."""
        whole, start, end = self.records.facts.period, self.choices.start, self.choices.end
        if whole is None and (start or end):
            raise InputError("The log has no dates to filter by. Name its date column.")
        return whole and (max(whole[0], start or whole[0]), min(whole[1], end or whole[1]))

    @property
    def years(self) -> float:
        """The span in years, which turns counts into yearly frequencies."""
        return self.choices.years or years_in(self.period)

    def latest_year(self) -> Self:
        """Return the last 365 days if their rate of calls is typical, and otherwise the whole log.

        A log whose span was typed may have a gap, so it is returned whole.
        """
        if not self.period or self.choices.years or years_in(self.period) <= 1:
            return self
        start = self.period[1] - datetime.timedelta(days=364)
        calls = (self.calls.date >= pd.Timestamp(start)).sum()
        is_usual = (
            1 / _USUAL_YEAR_FACTOR < calls * self.years / len(self.calls) < _USUAL_YEAR_FACTOR
        )
        return self.with_choices(start=start) if is_usual else self

    @cached_property
    def incidents(self) -> pd.DataFrame:
        """The incidents that pass the filters, each with its ``label``."""
        everything = rows = self.records.incidents
        if (period := self.period) and period != self.records.facts.period:
            rows = rows[rows.date.dt.normalize().between(*map(pd.Timestamp, period))]
        rows = rows.assign(label=labels_of(rows))
        if (wanted := self.choices.categories) is not None:
            rows = rows[rows.category.isin(wanted) | rows.label.isin(wanted)]
        if rows.empty:
            covered = (
                " It runs from {} to {}.".format(*whole)
                if (whole := self.records.facts.period)
                else ""
            )
            raise InputError(
                f"No incident passes the filter, so widen it.{covered} The log's categories are: "
                f"{some_of(everything.category.unique()) or 'none'}."
            )
        return rows

    @cached_property
    def responses(self) -> pd.DataFrame:
        """The planned units' responses to ``incidents``, with a ``vehicle_type`` if known."""
        rows = self.records.responses
        rows = rows[rows.incident.isin(self.incidents.index)]
        rows = rows.assign(vehicle_type=rows.unit_type.map(self.choices.unit_types))
        return rows.dropna(subset="vehicle_type") if self.records.facts.names_every_unit else rows

    @cached_property
    def calls(self) -> pd.DataFrame:
        """The incidents that the fleet attended, each with its first ``arrival``."""
        rows = self.incidents
        rows = rows[rows.index.isin(self.responses.incident) & (rows.units != 0)]
        return rows.assign(arrival=self.responses.groupby("incident").arrival.min())

    @cached_property
    def can_be_replayed(self) -> bool:
        """Whether most of its incidents have a time of day, and not only a date."""
        dates = self.incidents.date.dropna()
        return bool((dates != dates.dt.normalize()).mean() >= 0.5)

    @cached_property
    def day_count(self) -> int:
        """The number of days on which the fleet had a call."""
        return int(self.calls.date.dt.normalize().nunique())

    @cached_property
    def longitudes(self) -> Floats:
        """The distinct longitudes of its calls, by which a point at one of them is recognised."""
        return np.unique(self.calls.lon)

    @cached_property
    def is_turned_back(self) -> pd.Series:
        """Whether each response came free without an arrival, in a log that has arrivals.

        If such units were out about as long as the others, their arrivals were just not logged.
        """
        rows = self.responses
        minutes, lacks_arrival = rows.available - rows.dispatched.fillna(0), rows.arrival.isna()
        without, others = (minutes[each].dropna() for each in (lacks_arrival, ~lacks_arrival))
        is_brief = without.median() < _TURNED_BACK_FRACTION * others.median()
        return lacks_arrival & rows.available.notna() & is_brief

    @cached_property
    def is_timed(self) -> pd.Series:
        """Whether each call can count towards a standard: an emergency that was not cancelled."""
        is_attended = self.calls.index.isin(self.responses.incident[~self.is_turned_back])
        return ~self.calls.priority.isin(self.choices.non_emergency) & is_attended

    @property
    def response_times(self) -> pd.DataFrame:
        """The ``lon``, ``lat`` and ``minutes`` of the calls whose first arrival is known."""
        timed = self.calls.dropna(subset="arrival").rename(columns={"arrival": "minutes"})
        return timed[["lon", "lat", "minutes"]]


def _with_only(table: pd.DataFrame, columns: Mapping[str, Any]) -> pd.DataFrame:
    blanks = {name: "" for name, kind in columns.items() if kind == "str"}
    whole = table.reset_index(drop=True).reindex(columns=list(columns))
    return whole.astype(columns).fillna(blanks)


def timed_responses(log: CallLog, uncounted: Collection[str]) -> pd.DataFrame:
    """Return the arrivals at emergency calls outside the ``uncounted`` classes, the quickest first.

    Each has its call's ``date``, ``lon`` and ``lat``, and its minutes on each of ``CLOCKS``.
    """
    calls, sorting = log.calls, log.choices.sorting
    calls = calls[
        ~calls.label.map(sorting.classes).isin(uncounted)
        & ~calls.priority.isin(log.choices.non_emergency)
    ]
    rows = log.responses.dropna(subset="arrival").join(
        calls[["date", "lon", "lat"]], on="incident", how="inner"
    )
    starts_at_call = log.records.facts.starts_at_call
    alarm = rows.dispatched if starts_at_call else 0
    starts = (
        np.nan if _is_copy(rows.en_route, alarm) else rows.en_route,
        alarm,
        0 if starts_at_call and not _is_copy(rows.dispatched, 0) else np.nan,
    )
    minutes = {clock: rows.arrival - start for clock, start in zip(CLOCKS, starts, strict=True)}
    return rows.assign(**minutes).sort_values("arrival", kind="stable")


def _is_copy(stamp: pd.Series, before: pd.Series | int) -> bool:
    """Return whether a step only repeats the time of the step before, as some systems record."""
    return bool((stamp - before).dropna().eq(0).mean() > _COPIED_FRACTION)


def recorded_clocks(responses: pd.DataFrame) -> list[Clock]:
    """Return the clocks that at least half of the responses have, the nearest to travel first."""
    return [clock for clock in CLOCKS if responses[clock].notna().mean() >= 0.5]


@lru_cache(maxsize=2)  # each move of a slider needs it
def calls_by_hour(log: CallLog) -> Floats:
    """Return each hour's rate of calls over the mean; all 1 if the log shows no daily pattern."""
    counts = np.bincount(log.calls.date.dropna().dt.hour.astype(int), minlength=24)
    # A log of dates without times has most of its calls in one hour.
    if counts.sum() < _FEWEST_FOR_A_PATTERN or counts.max() > counts.sum() / 2:
        return np.ones(24)
    return np.asarray(counts / counts.mean())


def start_of_test(period: tuple[datetime.date, datetime.date]) -> pd.Timestamp:
    """Return the time at which the tested part of a period begins."""
    first, last = map(pd.Timestamp, period)
    return first + (1 - TESTED_FRACTION) * (last + pd.Timedelta(days=1) - first)


def plausible_minutes(minutes: pd.Series) -> pd.Series:
    """Return response times with NaN for those that are too short or too long to be real."""
    longest = max(LONGEST_PLAUSIBLE_MINUTES, LONGEST_PLAUSIBLE_FACTOR * minutes.median())
    return minutes.where(minutes.between(_SHORTEST_MINUTES, longest))


def plausible_stay_minutes(minutes: pd.Series) -> pd.Series:
    """Return times on scene with NaN where the unit was probably never logged as available."""
    return minutes.where(minutes.between(0, _LONGEST_STAY_MINUTES))


_packed: WeakKeyDictionary[LogRecords, bytes] = WeakKeyDictionary()  # the dashboard saves often


class _Texts(pydantic.BaseModel):
    facts: LogFacts
    labels: dict[str, list[str]]
    """For each column of text, the text that each of its codes stands for."""
    district_columns: list[str] = []
    """The district columns' headings. Their arrays are numbered, as a heading can be any text."""


def pack_records(records: LogRecords) -> bytes:
    if records not in _packed:
        arrays: dict[str, Any] = {}
        labels = {}
        for table, columns in _TABLES.items():
            for name, kind in columns.items():
                key, column = f"{table}-{name}", getattr(records, table)[name]
                if kind == "str":
                    arrays[key], labels[key] = _to_codes(column)
                else:
                    arrays[key] = column.to_numpy()
        for number, (_, column) in enumerate(records.districts.items()):
            key = f"districts-{number}"
            arrays[key], labels[key] = _to_codes(column)
        facts, headings = records.facts.model_dump(mode="json"), list(records.districts.columns)
        texts = json.dumps({"facts": facts, "labels": labels, "district_columns": headings})
        _packed[records] = pack_arrays({"texts": np.frombuffer(texts.encode(), np.uint8)} | arrays)
    return _packed[records]


def _to_codes(column: pd.Series) -> tuple[np.ndarray, list[str]]:
    codes, distinct = pd.factorize(column)
    return codes.astype(np.min_scalar_type(-len(distinct) - 1)), distinct.tolist()


def unpack_records(content: bytes) -> LogRecords:
    with treat_as_corrupt(LookupError, ValueError, TypeError):
        arrays = read_arrays(content)
        texts = _Texts.model_validate(parse_object(arrays["texts"].tobytes()))
        arrays |= {
            key: pd.array(labels, "str").take(arrays[key]) for key, labels in texts.labels.items()
        }
        incidents, responses = (_table(arrays, table) for table in _TABLES)
        districts = {
            heading: arrays[f"districts-{number}"]
            for number, heading in enumerate(texts.district_columns)
        }
        records = LogRecords.of(
            incidents, responses, texts.facts, pd.DataFrame(districts, incidents.index)
        )
    places = records.incidents.lon.between(-180, 180) & records.incidents.lat.between(-90, 90)
    if not (places.all() and records.responses.incident.between(0, len(incidents) - 1).all()):
        raise CorruptFileError("its log has impossible places, or responses to no incident")
    _packed[records] = content
    return records


def _table(arrays: Mapping[str, Any], table: str) -> pd.DataFrame:
    return pd.DataFrame({name: arrays[f"{table}-{name}"] for name in _TABLES[table]})
