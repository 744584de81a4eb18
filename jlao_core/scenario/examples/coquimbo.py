"""The two Coquimbo examples: real roads and population, with illustrative sites and calls."""

import datetime
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from jlao_core.arrays import Floats, Ints
from jlao_core.files import DATA_FOLDER
from jlao_core.model.standards import FIRST_DUE, FULL_ALARM
from jlao_core.roads.network import RoadNetwork, unpack_roads
from jlao_core.roads.routing import Router
from jlao_core.roads.street_names import name_places
from jlao_core.scenario.building.call_sorting import propose_classes
from jlao_core.scenario.building.file_options import ImportLog
from jlao_core.scenario.building.log_demand import Setting, evidence_of, points_from_log
from jlao_core.scenario.call_classes import preset_fleet
from jlao_core.scenario.call_log import CallLog, LogChoices, LogFacts, Records, Sorting
from jlao_core.scenario.candidate_sites import street_corners
from jlao_core.scenario.examples.illustration import (
    MEAN_FREQUENCY,
    POINT_COUNT,
    draw_demand,
    draw_sites,
)
from jlao_core.scenario.limits import Limits
from jlao_core.scenario.named_layouts import TODAY
from jlao_core.scenario.places import lon_lat
from jlao_core.scenario.scenario import Scenario
from jlao_core.scenario.settings import Travel

_CREDITS = ("population zones from AequilibraE",)
_FOLDER = DATA_FOLDER / "coquimbo"
_SEED = 2022
_CAVEAT = "Roads and population are real; sites, fires, costs and today's layout are illustrative."


def coquimbo() -> Scenario:
    roads, rng = _coquimbo_roads(), np.random.default_rng(_SEED)
    homes, frequency = _draw_homes(roads, POINT_COUNT, rng, total=POINT_COUNT * MEAN_FREQUENCY)
    demand = draw_demand(homes, frequency, rng)
    sites, today = draw_sites(roads, demand, rng, count=40, used_today=18)
    return Scenario(
        name="Coquimbo–La Serena",
        roads=roads,
        sites=sites,
        demand=demand,
        layouts={TODAY: today},
        caveats={"example": _CAVEAT},
        credits=_CREDITS,
        example="coquimbo",
    )


def _coquimbo_roads() -> RoadNetwork:
    return unpack_roads((_FOLDER / "roads.npz").read_bytes())


def _draw_homes(
    roads: RoadNetwork, count: int, rng: np.random.Generator, total: float = 1
) -> tuple[Floats, Floats]:
    """Street corners that follow the population, and the part of ``total`` that each stands for."""
    zones = pd.read_csv(_FOLDER / "zones.csv")
    population = zones.population.to_numpy()
    in_zone, corners = _apportion(count, population), street_corners(roads)
    places = [
        rng.choice(_corners_of(outline, corners, number), number, replace=False)
        for outline, number in zip(shapely.from_wkt(zones.outline), in_zone, strict=True)
    ]
    return np.concatenate(places), np.repeat(
        total * population / population.sum() / in_zone, in_zone
    )


def _corners_of(zone: shapely.Geometry, corners: Floats, at_least: int) -> Floats:
    """The corners in a zone; for one that the roads miss, those nearest to it."""
    inside: Floats = corners[shapely.contains_xy(zone, corners)]
    if len(inside) >= at_least:
        return inside
    distances = np.linalg.norm(corners - shapely.get_coordinates(zone.centroid), axis=1)
    return corners[np.argsort(distances)[:at_least]]


def _apportion(total: int, sizes: Floats) -> Ints:
    """Whole shares of ``total``, at least one each, in proportion to ``sizes``."""
    running = np.round(np.cumsum(sizes) / sizes.sum() * (total - len(sizes)))
    return np.asarray(1 + np.diff(running, prepend=0), dtype=np.int64)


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
_SERVICE_SEED = 2025
_PERIOD = datetime.date(2025, 1, 1), datetime.date(2025, 4, 30)
_CALL_COUNT, _PLACE_COUNT = 10_000, 4_000
_STATION_COUNT, _LADDER_COUNT = 18, 6
_SERVICE_CAVEAT = (
    "Roads and population are real; sites, calls, costs and today's layout are illustrative."
)


def coquimbo_service() -> Scenario:
    roads, rng, fleet = (
        _coquimbo_roads(),
        np.random.default_rng(_SERVICE_SEED),
        preset_fleet("engines-and-ladders"),
    )
    homes, people = _draw_homes(roads, _PLACE_COUNT, rng)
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
        Records.of(
            incidents,
            responses,
            LogFacts(period=_PERIOD, names_every_unit=True, starts_at_call=True),
        ),
        LogChoices(sorting=sorting, unit_types={name: name for name in homes_of}),
    )
    classes = propose_classes(fleet, evidence_of(log, fleet))
    setting = Setting(roads, sites)
    today = {
        name: {kind: 1 for kind, held in homes_of.items() if station in held}
        for station, name in enumerate(stations["name"])
    }
    return Scenario(
        name="Coquimbo–La Serena, as a service",
        roads=roads,
        sites=sites,
        demand=points_from_log(log, classes, fleet, setting, ImportLog("")),
        classes=classes,
        log=log,
        fleet=fleet,
        layouts={TODAY: today},
        limits=Limits(meet={FIRST_DUE.name: "today", FULL_ALARM.name: "today"}),
        caveats={"example": _SERVICE_CAVEAT},
        credits=_CREDITS,
        example="coquimbo-service",
    )


def _draw_alarms(rng: np.random.Generator) -> pd.DatetimeIndex:
    """Busiest at three in the afternoon, with 1.4 times the mean rate."""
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
    """The nearest units go, whether or not another call has them."""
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
