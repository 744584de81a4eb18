"""The log that a scenario keeps, so that its calls can be filtered and sorted anew."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import Field, PositiveFloat

from jlao_core.errors import InputError
from jlao_core.inputs.dates import DateOrder
from jlao_core.inputs.log_terms import STEPS, Period, labels_of, years_in
from jlao_core.inputs.table import some_of
from jlao_core.results import fingerprint
from jlao_core.scenario.base_model import BaseModel

_USUAL_YEAR_FACTOR = 1.25  # either way, on the mean calls a year
INCIDENT_COLUMNS = {
    "lon": float,
    "lat": float,
    "date": "datetime64[s]",
    "units": float,
    "loss": float,
} | dict.fromkeys(("category", "detail", "level", "priority"), "str")
RESPONSE_COLUMNS = (
    {"incident": np.int64}
    | dict.fromkeys(("unit", "unit_type", "station"), "str")
    | dict.fromkeys(STEPS, float)
)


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
    date_order: DateOrder | None = None
    """As they were given, to read a later log alike."""
    is_sample: bool = False
    """Only some response times, as version 1 kept them. No demand can be made of it."""


@dataclass(frozen=True, eq=False)
class Records:
    """A log's incidents on the roads, without names, numbers, addresses or free text."""

    incidents: pd.DataFrame
    responses: pd.DataFrame
    """``incident`` is a row of ``incidents``. The steps are in minutes from its alarm."""
    facts: LogFacts
    districts: pd.DataFrame = field(default_factory=pd.DataFrame)
    """For the rows of ``incidents``, each column of the file that names districts."""

    @classmethod
    def of(
        cls,
        incidents: pd.DataFrame,
        responses: pd.DataFrame,
        facts: LogFacts,
        districts: pd.DataFrame | None = None,
    ) -> Self:
        """From tables that may have further columns, or lack some."""
        return cls(
            _with_only(incidents, INCIDENT_COLUMNS),
            _with_only(responses, RESPONSE_COLUMNS),
            facts,
            pd.DataFrame() if districts is None else districts.reset_index(drop=True).astype("str"),
        )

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
    """A category -> the id of a class, or ``type_3`` for the paper's incident type 3."""
    assumed: tuple[str, ...] = ()
    """The categories whose words were not known, and that the planner has not sorted."""
    levels: dict[str, int] = {}
    """A fire's level as written -> the paper's."""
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
    """A type of unit -> its vehicle type. The others are not planned."""
    non_emergency: tuple[str, ...] = ()
    """The priorities of runs without lights and sirens, which say nothing of emergency times."""
    point_count: int | None = None
    district_column: str | None = None
    """The heading of the column that the demand's districts come from."""


@dataclass(frozen=True, eq=False)
class CallLog:
    records: Records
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
        """From a table of ``lon``, ``lat`` and ``minutes``."""
        responses = pd.DataFrame(
            {"incident": range(len(recorded)), "arrival": recorded.minutes.to_numpy()}
        )
        return cls(Records.of(recorded, responses, LogFacts(is_sample=True)))

    def with_choices(self, **changes: Any) -> Self:
        return replace(self, choices=self.choices.replace(**changes))

    def rename_types(self, names: Mapping[str, str]) -> Self:
        was = self.choices.unit_types
        return self.with_choices(
            unit_types={unit: names[old] for unit, old in was.items() if old in names}
        )

    @property
    def period(self) -> Period | None:
        """Dates narrow it. Categories do not: a rare kind was watched for all the time."""
        whole, start, end = self.records.facts.period, self.choices.start, self.choices.end
        if whole is None and (start or end):
            raise InputError("The log has no dates to filter by. Name its date column.")
        return whole and (max(whole[0], start or whole[0]), min(whole[1], end or whole[1]))

    @property
    def years(self) -> float:
        """The span that turns counts into yearly frequencies."""
        return self.choices.years or years_in(self.period)

    def latest_year(self) -> Self:
        """Its last 365 days, if they stand for the rest. A typed span hints at a gap."""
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
        """Those that pass the filters, each with its ``label``."""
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
        """Those of planned units to ``incidents``, each with its ``vehicle_type`` if known."""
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

    @property
    def response_times(self) -> pd.DataFrame:
        """The ``lon``, ``lat`` and ``minutes`` of the calls whose first arrival is known."""
        timed = self.calls.dropna(subset="arrival").rename(columns={"arrival": "minutes"})
        return timed[["lon", "lat", "minutes"]]


def _with_only(table: pd.DataFrame, columns: Mapping[str, Any]) -> pd.DataFrame:
    blanks = {name: "" for name, kind in columns.items() if kind == "str"}
    whole = table.reset_index(drop=True).reindex(columns=list(columns))
    return whole.astype(dict.fromkeys(blanks, object)).fillna(blanks).astype(columns)
