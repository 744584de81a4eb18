import re
import socket
import threading

import osmnx as ox
import pytest

from jlao_core import Area, InputError, download_roads, find_place, read_roads
from jlao_core.roads import servers
from tests.osm_mock import CENTRE_LAT, CENTRE_LON, TOWN

AREA = Area.around(lat=CENTRE_LAT, lon=CENTRE_LON, radius_km=4)


def cached():
    return list(servers.cache_folder().glob("*.json"))


def test_a_download_gives_the_same_city_as_its_extract(osm, tmp_path):
    messages = []
    roads = download_roads(AREA, progress=lambda _, message: messages.append(message))
    extract = read_roads(TOWN.extract(tmp_path / "town.osm"))

    assert roads.link_count == extract.link_count
    assert roads.length_m.sum() == pytest.approx(50 * 4800 + 200, rel=1e-4)
    assert set(roads.street_name) == {"", "Only East", "Lane"}
    assert set(roads.street_name[~roads.is_two_way]) == {"Only East"}
    for city in (roads, extract):
        assert sorted(station.name for station in city.stations) == ["", "道里消防站"]
        assert (city.buildings[:, 2].sum(), len(city.water)) == (144, 1)
    assert any(message.startswith("Receiving the roads") for message in messages)


def test_a_second_download_comes_from_the_cache_folder(osm, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("JLAO_CACHE", str(tmp_path / "mine"))
    first = download_roads(AREA, buildings=False)
    assert download_roads(AREA, buildings=False).fingerprint == first.fingerprint
    assert (osm.requests, len(cached())) == (2, 2)
    assert [path.name for path in tmp_path.iterdir()] == ["mine"]


def test_a_half_written_cache_is_fetched_again(osm):
    first = download_roads(AREA, buildings=False)
    for file in cached():
        file.write_text(file.read_text()[:50])
    assert download_roads(AREA, buildings=False).fingerprint == first.fingerprint


def test_a_busy_server_and_a_broken_reply_are_tried_again(osm):
    osm.faults = [429, 504, "cut"]
    assert download_roads(AREA, buildings=False).link_count > 1000
    assert osm.requests == 5


@pytest.mark.parametrize(
    ("fault", "tries", "message"),
    [
        (429, 4, "busy.*429.*4 tries"),
        (504, 4, "busy.*504.*4 tries"),
        ("cut", 4, "broke off"),
        ("remark", 1, "gave up.*timed out"),
        ("empty", 1, "no road in this area"),
        ("blank", 1, "incomplete"),
        ("page", 1, "not map data"),
        (403, 1, "403.*address"),
    ],
)
def test_a_bad_reply_is_an_error_and_is_not_cached(osm, fault, tries, message):
    osm.faults = [fault] * 9
    with pytest.raises(InputError, match=message):
        download_roads(AREA)
    assert (osm.requests, cached()) == (tries, [])


def test_a_town_may_have_no_stations_and_no_buildings_but_not_half_of_them(osm):
    osm.faults = [None, "remark"]
    with pytest.raises(InputError, match="gave up"):
        download_roads(AREA)
    osm.faults = ["empty", "empty"]
    roads = download_roads(AREA)
    assert (roads.stations, len(roads.buildings), len(roads.water)) == ((), 0, 0)


def test_roads_that_all_lie_outside_the_area_are_no_roads(osm):
    with pytest.raises(InputError, match="no road in this area"):
        download_roads(Area.around(lat=CENTRE_LAT + 1, lon=CENTRE_LON, radius_km=1))


def test_a_silent_server_meets_the_deadline(osm, monkeypatch):
    monkeypatch.setattr(servers, "DEADLINE_SECONDS", 0.5)
    osm.faults = ["silence"]
    with pytest.raises(InputError, match="did not end within"):
        download_roads(AREA)


def test_stopping_ends_the_wait_for_a_silent_server(osm):
    osm.faults, stop = ["silence"], threading.Event()
    threading.Timer(0.5, stop.set).start()
    with pytest.raises(InputError, match="stopped"):
        download_roads(AREA, stop=stop)


def test_with_no_server_a_file_is_offered():
    with pytest.raises(InputError, match=r"127\.0\.0\.1 cannot be reached.*road file"):
        download_roads(AREA)


def test_a_given_address_wins_over_the_environments(osm, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        monkeypatch.setenv("JLAO_OVERPASS_URL", f"http://127.0.0.1:{probe.getsockname()[1]}")
    assert download_roads(AREA, buildings=False, overpass_url=f"{osm.url}/interpreter").stations


def test_osmnx_has_no_dns_fallback_meanwhile_and_its_own_settings_afterwards(osm):
    before, fallbacks = (dict(vars(ox.settings)), socket.getaddrinfo), set()

    def watch(_, message):
        if message.startswith("Receiving"):
            fallbacks.add(ox.settings.doh_url_template)

    download_roads(AREA, buildings=False, progress=watch)
    assert fallbacks == {None}
    assert (vars(ox.settings), socket.getaddrinfo) == before


def test_too_large_an_area_is_refused_before_any_request(osm):
    with pytest.raises(InputError, match=r"5,0\d\d km².*radius"):
        download_roads(Area.around(lat=50, lon=10, radius_km=40))
    assert osm.requests == 0


@pytest.mark.parametrize(
    ("name", "obstacle"),
    [("Gridton", "^$"), ("Vastshire", r"holds 5\d,\d+ km²"), ("Dotham", "point")],
)
def test_a_place_says_whether_its_boundary_can_be_downloaded(osm, name, obstacle):
    place = find_place(name)
    assert (place.short_name, place.lat) == (name, CENTRE_LAT)
    assert re.search(obstacle, place.obstacle)


def test_an_unknown_place_is_named_and_not_cached(osm):
    with pytest.raises(InputError, match="No place is called 'Atlantis'"):
        find_place("Atlantis")
    assert cached() == []
