"""The example of a whole service: Coquimbo with a made-up log of fires and other calls."""

import datetime
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from jlao_core.arrays import Floats, Ints
from jlao_core.model.standards import FIRST_DUE, FULL_ALARM
from jlao_core.roads.routing import Router
from jlao_core.roads.street_names import name_places
from jlao_core.scenario.building.class_estimates import estimate_classes, propose_classes
from jlao_core.scenario.building.demand_points import Geography, points_from_log
from jlao_core.scenario.building.file_options import ImportReport
from jlao_core.scenario.call_log import CallLog, LogChoices, LogFacts, LogRecords, Sorting
from jlao_core.scenario.examples.coquimbo import (
    CREDITS,
    coquimbo_population,
    coquimbo_roads,
    draw_homes,
)
from jlao_core.scenario.examples.made_up_data import draw_sites
from jlao_core.scenario.fleet import preset_fleet
from jlao_core.scenario.forecast import Development, Forecast
from jlao_core.scenario.limits import Limits
from jlao_core.scenario.named_layouts import TODAY
from jlao_core.scenario.place_tables import lon_lat
from jlao_core.scenario.scenario import Scenario
from jlao_core.scenario.settings import Travel


class _Kind(NamedTuple):
    call_class: str
    share: float
    engines: int
    ladders: int
    scene_minutes: float


_KINDS = {
    "Building fire": _Kind("building_fire", 0.03, 3, 1, 45),
    "Vehicle or rubbish fire": _Kind("other_fire", 0.07, 1, 0, 20),
    "Automatic alarm": _Kind("alarm", 0.12, 1, 1, 10),
    "Medical call": _Kind("medical", 0.62, 1, 0, 15),
    "Rescue or service call": _Kind("other", 0.16, 1, 0, 20),
}
_SEED = 2025
_PERIOD = datetime.date(2025, 1, 1), datetime.date(2025, 4, 30)
_CALL_COUNT, _PLACE_COUNT = 10_000, 4_000
_STATION_COUNT, _LADDER_COUNT = 18, 6
_DEVELOPMENTS = {
    "North shore": ((-71.272, -29.874, -71.258, -29.858), 20_000, 2029, 2033),
    "South plain": ((-71.276, -30.014, -71.254, -29.996), 45_000, 2030, 2036),
    "East terraces": ((-71.234, -29.972, -71.216, -29.956), 24_000, 2033, 2038),
}
"""The bounds, the residents, and the years in which each fills."""
_CAVEAT = "Roads and population are real; sites, calls, costs and today's layout are illustrative."


def coquimbo_service() -> Scenario:
    roads, rng, fleet = (
        coquimbo_roads(),
        np.random.default_rng(_SEED),
        preset_fleet("engines-and-ladders"),
    )
    homes, people = draw_homes(roads, _PLACE_COUNT, rng)
    places = pd.DataFrame(homes, columns=["lon", "lat"]).assign(frequency=people)
    sites, _ = draw_sites(roads, places.iloc[::4], rng, count=32, used_today=_STATION_COUNT)
    sites["name"] = name_places(roads, lon_lat(sites), (), unnamed="Site")
    stations = sites[~sites.is_new]
    drive_minutes = Router(roads, lon_lat(stations), homes, Travel().speeds_kph).drive_minutes()
    load = np.bincount(drive_minutes.argmin(axis=0), people, len(stations))
    homes_of = {
        "Engine": np.arange(len(stations)),
        "Ladder": np.argsort(-load, kind="stable")[:_LADDER_COUNT],
    }

    place = rng.choice(len(places), _CALL_COUNT, p=people / people.sum())
    incidents = (
        places.iloc[place]
        .reset_index(drop=True)
        .assign(
            date=_draw_alarms(rng),
            category=rng.choice(
                list(_KINDS), _CALL_COUNT, p=[kind.share for kind in _KINDS.values()]
            ),
        )
    )
    responses = _draw_responses(
        incidents.category, drive_minutes[:, place], homes_of, stations["name"].to_numpy(), rng
    )
    sorting = Sorting(classes={name: kind.call_class for name, kind in _KINDS.items()})
    log = CallLog(
        LogRecords.of(
            incidents,
            responses,
            LogFacts(period=_PERIOD, names_every_unit=True, starts_at_call=True),
        ),
        LogChoices(sorting=sorting, unit_types={name: name for name in homes_of}),
    )
    classes = propose_classes(fleet, estimate_classes(log, fleet))
    setting = Geography(roads, sites)
    today = {
        name: {kind: 1 for kind, held in homes_of.items() if station in held}
        for station, name in enumerate(stations["name"])
    }
    return Scenario(
        name="Coquimbo–La Serena, as a service",
        roads=roads,
        sites=sites,
        demand=points_from_log(log, classes, fleet, setting, ImportReport("")),
        classes=classes,
        log=log,
        fleet=fleet,
        layouts={TODAY: today},
        limits=Limits(meet={FIRST_DUE.name: "today", FULL_ALARM.name: "today"}),
        caveats={"example": _CAVEAT},
        credits=CREDITS,
        example="coquimbo-service",
        forecast=_forecast(),
    )


def _forecast() -> Forecast:
    developments = [
        Development(
            name=f"{name} (illustrative)",
            place=shapely.box(*bounds),
            residents=residents,
            start_year=start_year,
            end_year=end_year,
        )
        for name, (bounds, residents, start_year, end_year) in _DEVELOPMENTS.items()
    ]
    return Forecast(
        developments=developments,
        yearly_growth=0.01,
        population=coquimbo_population(),
        base_year=_PERIOD[1].year + 1,
    )


def _draw_alarms(rng: np.random.Generator) -> pd.DatetimeIndex:
    """Return the times of calls. Their rate peaks at 15:00, at 1.4 times the mean."""
    rate = 1 + 0.4 * np.cos((np.arange(24) - 15) * np.pi / 12)
    days = rng.integers((_PERIOD[1] - _PERIOD[0]).days + 1, size=_CALL_COUNT)
    hours = 24 * days + rng.choice(24, _CALL_COUNT, p=rate / rate.sum()) + rng.random(_CALL_COUNT)
    return pd.Timestamp(_PERIOD[0]) + pd.to_timedelta(np.floor(np.sort(hours) * 3600), unit="s")


def _draw_responses(
    category: pd.Series,
    drive_minutes: Floats,
    homes_of: dict[str, Ints],
    names: np.ndarray,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """Return the responses of the nearest units, whether or not they are busy with another call."""
    kinds = pd.DataFrame(_KINDS.values(), list(_KINDS)).loc[category]
    sent = []
    for (unit_type, homes), needs in zip(
        homes_of.items(), (kinds.engines, kinds.ladders), strict=True
    ):
        by_nearness = homes[np.argsort(drive_minutes[homes], axis=0, kind="stable")]
        for rank in range(needs.max()):
            incident = np.flatnonzero(needs > rank)
            home = by_nearness[rank, incident]
            sent.append(pd.DataFrame({"incident": incident, "home": home, "unit_type": unit_type}))
    rows = pd.concat(sent, ignore_index=True)
    drive = drive_minutes[rows.home, rows.incident]
    dispatched = rng.lognormal(0, 0.4, len(category))[rows.incident]
    en_route = dispatched + rng.lognormal(0, 0.3, len(rows))
    arrival = en_route + (0.5 * np.sqrt(drive) + 0.75 * drive) * rng.lognormal(0, 0.25, len(rows))
    stay = kinds.scene_minutes.to_numpy() * rng.gamma(2, 1 / 2, len(category))
    return rows.assign(
        unit=rows.unit_type + " " + (rows.home + 1).astype(str),
        station=names[rows.home],
        dispatched=dispatched,
        en_route=en_route,
        arrival=arrival,
        available=arrival + stay[rows.incident],
    ).round(2)
