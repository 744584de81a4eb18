import pytest

from jlao_core.inputs import ColumnsNeededError, CrsNeededError, as_demand, as_sites, read_points
from tests.support import shared_file


def read_real(name, **options):
    return read_points(shared_file(f"data/{name}"), **options)


@pytest.mark.parametrize(
    ("name", "crs", "count", "skipped", "first"),
    [
        ("manhattan/FDNY_Firehouse_Listing_20250312.csv", None, 219, 0, (-74.00772, 40.70369)),
        ("manhattan/severe_incidents.csv", None, 2319, 16, (-73.94006, 40.78963)),
        ("station_files/chicago_stations.csv", None, 92, 0, (-87.64431, 41.87703)),
        ("station_files/seoul_stations_projected.csv", "EPSG:5186", 177, 0, (126.95235, 37.47394)),
        ("station_files/west_midlands_stations.csv", "EPSG:27700", 38, 0, (-1.92457, 52.62310)),
        ("station_files/montreal_casernes.csv", None, 68, 0, (-73.53473, 45.51899)),
        ("station_files/london_lfb_incidents.csv", None, 14, 6, (-0.14889, 51.47581)),
        ("station_files/nashville_stations.geojson", None, 40, 0, (-86.73861, 36.29108)),
    ],
)
def test_a_published_file_gives_its_known_points(name, crs, count, skipped, first):
    if crs:
        with pytest.raises(CrsNeededError):
            read_real(name)
    file = read_real(name, crs=crs)
    assert (len(file.points), len(file.skipped)) == (count, skipped)
    assert tuple(file.points.iloc[0][["lon", "lat"]]) == pytest.approx(first, abs=1e-5)


def test_montreal_keeps_its_padded_numbers():
    assert read_real("station_files/montreal_casernes.csv").points["name"].iloc[0] == "02"


def test_west_midlands_gives_todays_vehicles():
    sites = as_sites(read_real("station_files/west_midlands_stations.csv", crs="EPSG:27700"))
    assert sites.vehicles.sum().to_dict() == {"PRL": 41, "BRV": 19, "BSV": 3}


def test_addresses_alone_are_refused_with_what_to_add():
    with pytest.raises(ColumnsNeededError, match=r"no coordinates.*Add a latitude"):
        read_real("station_files/augusta_stations_no_coords.csv")


@pytest.mark.parametrize(
    ("name", "seconds", "units"),
    [
        ("manhattan/severe_incidents.csv", 187, 6),
        ("station_files/london_lfb_incidents.csv", 319, 2),
    ],
)
def test_a_published_log_gives_its_responses(name, seconds, units):
    first = as_demand(read_real(name)).points.iloc[0]
    assert (first["response_minutes"] * 60, first["units"]) == pytest.approx((seconds, units))
