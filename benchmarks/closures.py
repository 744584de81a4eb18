"""Predict London's station closures of 2014 from the log of 2012, and compare with that of 2017."""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from pyproj import Transformer

import jlao_core as jlao
from benchmarks.report import Row, hardware, section
from jlao_core.model.coverage import measure_coverage
from jlao_core.model.standards import Groups
from jlao_core.roads.routing import Router
from jlao_core.roads.snapping import off_network
from jlao_core.scenario.place_tables import lon_lat

_STANDARD = jlao.Standard(
    name="First pump", arrival="first", clock="with-turnout", limit_minutes=6, share=0.9
)
_SECONDS = "first_pump_arriving_attendance_time"


def recorded_calls(city: jlao.Scenario, file: Path) -> pd.DataFrame:
    """Return each timed call on the roads, with the station of 2013 that is nearest by road."""
    calls = pd.read_csv(file, low_memory=False).dropna(subset=_SECONDS)
    if "easting_rounded" in calls:
        to_degrees = Transformer.from_crs("EPSG:27700", "EPSG:4326", always_xy=True)
        east = calls.easting_m.fillna(calls.easting_rounded)
        north = calls.northing_m.fillna(calls.northing_rounded)
        calls["longitude"], calls["latitude"] = to_degrees.transform(east, north)
    places = calls[["longitude", "latitude"]].to_numpy()
    is_on_roads = off_network(city.roads, places) == ""
    router = Router(city.roads, lon_lat(city.sites), places[is_on_roads], city.travel.speeds_kph)
    is_in_time = calls[_SECONDS].to_numpy()[is_on_roads] <= 60 * _STANDARD.limit_minutes
    return pd.DataFrame({"site": router.drive_minutes().argmin(axis=0), "in_time": is_in_time})


def measure(folder: Path) -> list[Row]:
    stations = pd.read_csv(folder / "stations_2013.csv")
    raw = jlao.new_scenario(
        folder / "roads.osm.pbf",
        stations=folder / "stations_2013.csv",
        demand=folder / "incidents_2012.csv",
        fleet="engines-and-ladders",
        candidates=0,
    ).scenario
    city = jlao.calibrate(raw).applied_to(raw)
    is_closed = np.isin(city.site_names, stations["name"][stations.closed_2014 == "yes"])
    today = city.layout("Today")
    nearest = Groups(city.site_names, city.travel_times.minutes.argmin(axis=0))
    before, after = (
        measure_coverage(jlao.evaluate(city.problem, layout), _STANDARD).by(nearest)
        for layout in (today, today * ~is_closed[:, None])
    )
    earlier, later = (recorded_calls(city, folder / f"incidents_{x}.csv") for x in (2012, 2017))

    def row(name: str, sites: list[int]) -> Row:
        was, now = (each.in_time[each.site.isin(sites)] for each in (earlier, later))
        predicted = np.average((after.scores - before.scores)[sites], weights=before.calls[sites])
        recorded = now.mean() - was.mean()
        return {
            "Calls nearest to": name,
            "Calls, 2012": f"{len(was):,}",
            "Predicted": f"{100 * predicted:+.1f}",
            "Recorded": f"{100 * recorded:+.1f} ± {196 * np.hypot(was.sem(), now.sem()):.1f}",
            "Error": f"{100 * (predicted - recorded):+.1f}",
        }

    closed, others = (np.flatnonzero(each).tolist() for each in (is_closed, ~is_closed))
    areas = [row(city.site_names[site], [site]) for site in closed]
    mean_error = np.mean([abs(float(str(each["Error"]))) for each in areas])
    mean = dict.fromkeys(areas[0], "") | {"Calls nearest to": "One of them, mean absolute error"}
    together = row(f"All {len(closed)} closed stations", closed)
    return [together, *areas, mean | {"Error": f"{mean_error:.1f}"}, row("Any other", others)]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.closures", description=__doc__)
    parser.add_argument("folder", type=Path, help="holds london/")
    rows = measure(parser.parse_args().folder / "london")
    method = (
        "The change, in points, in the share of first pumps that arrive within 6 minutes of "
        "dispatch. The records are counted from the raw files, and ± is their 95% interval."
    )
    print(hardware(), section("London's closures", method, rows), sep="\n\n")


if __name__ == "__main__":
    main()
