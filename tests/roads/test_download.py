import re
import shutil
import socket
import ssl
import subprocess
import threading
import time
from email.utils import formatdate
from importlib.metadata import version

import osmnx as ox
import pytest
import shapely

from jlao_core import Area, InputError, download_roads, find_place, read_roads
from jlao_core.roads import download, servers
from jlao_core.roads.download import find_matches
from jlao_core.roads.servers import PAUSE_AFTER_429_SECONDS
from tests.osm_mock import CENTRE_LAT, CENTRE_LON, TOWN, osm_server
from tests.support import matching

AREA = Area.around(lat=CENTRE_LAT, lon=CENTRE_LON, radius_km=4)


@pytest.fixture(autouse=True)
def no_pauses(monkeypatch):
    monkeypatch.setattr(servers, "PAUSE_AFTER_429_SECONDS", 0)
    monkeypatch.setattr(servers, "_paused_until", {})


def cached():
    return list(servers.cache_folder().glob("*.json"))


def test_a_download_gives_the_same_city_as_its_extract(osm, tmp_path):
    messages = []
    roads = download_roads(AREA, progress=lambda _, message: messages.append(message))
    extract = read_roads(TOWN.extract(tmp_path / "town.osm"))

    assert roads.fingerprint == extract.fingerprint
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


@pytest.mark.parametrize("damaged", [b'{"elements": [{"ty', b"\xff\xfe\xff", b"{}"])
def test_a_damaged_cache_is_fetched_again_and_rebuilt(osm, damaged):
    first = download_roads(AREA, buildings=False)
    cached()[0].write_bytes(damaged)
    for _ in range(2):
        assert download_roads(AREA, buildings=False).fingerprint == first.fingerprint
    assert osm.requests == 3


def test_a_cache_that_cannot_be_written_is_skipped(osm, tmp_path):
    (tmp_path / "cache").write_text("a file in the folder's place")
    assert download_roads(AREA, buildings=False).link_count > 1000
    assert find_place("Gridton").lat == CENTRE_LAT


def test_a_busy_server_and_a_broken_reply_are_tried_again(osm):
    osm.faults = ["drop", 504, "cut"]
    assert download_roads(AREA, buildings=False).link_count > 1000
    assert osm.requests == 5


@pytest.mark.parametrize(
    ("fault", "tries", "message"),
    [
        (429, 4, "busy.*429.*4 tries"),
        (504, 4, "busy.*504.*4 tries"),
        ("cut", 4, "broke off"),
        ("remark", 1, "gave up.*timed out"),
        ("empty", 1, "no road.*widen"),
        ("blank", 1, "incomplete"),
        ("page", 1, "not map data"),
        ("odd", 1, "not map data"),
        ("drop", 4, "dropped the connection"),
        (403, 1, "403.*blocked.*another server"),
        (406, 1, "406.*blocked.*another server"),
        (407, 1, "proxy.*login.*HTTPS_PROXY"),
        (404, 1, "404.*address"),
    ],
)
def test_a_bad_reply_is_an_error_and_is_not_cached(osm, fault, tries, message):
    osm.faults = [fault] * 9
    with pytest.raises(InputError, match=message):
        download_roads(AREA)
    assert (osm.requests, cached()) == (tries, [])


def test_empty_landmarks_are_accepted_but_a_partial_reply_is_not(osm):
    osm.faults = [None, "remark"]
    with pytest.raises(InputError, match="gave up"):
        download_roads(AREA)
    osm.faults = ["empty", "empty"]
    roads = download_roads(AREA)
    assert (roads.stations, len(roads.buildings), len(roads.water)) == ((), 0, 0)


def test_an_area_without_roads_is_refused(osm):
    with pytest.raises(InputError, match=r"no road.*widen"):
        download_roads(Area.around(lat=CENTRE_LAT + 1, lon=CENTRE_LON, radius_km=1))


def test_the_deadline_ends_the_wait_for_a_silent_server(osm, monkeypatch):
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


def test_osmnx_has_no_dns_fallback_meanwhile_and_its_own_settings_afterwards(osm, monkeypatch):
    before, fallbacks = (dict(vars(ox.settings)), socket.getaddrinfo), set()

    def look_up(host):
        fallbacks.add(ox.settings.doh_url_template)
        return host

    monkeypatch.setattr(socket, "gethostbyname", look_up)
    download_roads(AREA, buildings=False)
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
    with pytest.raises(InputError, match=r"'Atlantis'.*spelling"):
        find_place("Atlantis")
    assert cached() == []


@pytest.mark.parametrize("fault", [[504] * 4, ["remark"], [403], [(429, "3600")]])
def test_a_city_goes_on_without_its_buildings(osm, fault):
    osm.faults = [None, None, *fault]
    roads = download_roads(AREA)
    assert (len(roads.stations), len(roads.buildings)) == (2, 0)
    assert matching("buildings.*not.*downloaded", roads.notes)
    assert osm.queries[-1].endswith("out ids center;")


def stop_at(text, stop, messages):
    def progress(_, message):
        messages.append(message)
        if text in message:
            stop.set()

    return {"progress": progress, "stop": stop}


def test_a_stop_during_the_buildings_stops_the_whole_download(osm):
    with pytest.raises(InputError, match="stopped"):
        download_roads(AREA, **stop_at("buildings", threading.Event(), []))


@pytest.mark.parametrize(
    ("fault", "seconds"),
    [
        (429, "30"),
        ((429, "2"), "30"),
        ((429, "soon"), "30"),
        ((429, "90"), "90"),
        ((503, "7"), "7"),
    ],
)
def test_a_pause_that_is_asked_for_outlasts_the_download(osm, monkeypatch, fault, seconds):
    monkeypatch.setattr(servers, "PAUSE_AFTER_429_SECONDS", PAUSE_AFTER_429_SECONDS)
    osm.faults, first, second = [fault], [], []
    for messages in (first, second):
        with pytest.raises(InputError, match="stopped"):
            download_roads(AREA, **stop_at("Trying again", threading.Event(), messages))
    assert first[-1].endswith(f"Trying again in {seconds} s")
    assert "asked for a pause" in second[-1]
    assert osm.requests == 1


def test_no_request_is_sent_before_the_pause_is_over(osm):
    osm.faults = [(429, "1")]
    download_roads(AREA, buildings=False)
    assert osm.times[1] - osm.times[0] >= 1


def test_a_pause_beyond_the_deadline_is_not_waited_for(osm):
    osm.faults = [(429, formatdate(time.time() + 3590, usegmt=True))]
    with pytest.raises(InputError, match="pause of 60 min"):
        download_roads(AREA)


def test_an_abandoned_request_blocks_no_other_and_keeps_nothing(osm, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(servers, "DEADLINE_SECONDS", 20)  # the silence would outlast it
    osm.faults = ["silence"]
    before = set(threading.enumerate())
    with pytest.raises(InputError, match="stopped"):
        download_roads(Area.around(lat=50, lon=10, radius_km=1), stop=osm.is_silent)
    abandoned = set(threading.enumerate()) - before
    assert download_roads(AREA, buildings=False).link_count > 1000
    osm.released.set()
    for thread in abandoned:
        thread.join()
    assert len(list(tmp_path.rglob("*.json"))) == 2


def test_each_of_a_servers_addresses_is_tried(osm, monkeypatch):
    look_up = socket.getaddrinfo

    def two_addresses(host, *others, **options):
        hosts = ("127.0.0.2", "127.0.0.1") if host == "localhost" else (host,)
        return [found for each in hosts for found in look_up(each, *others, **options)]

    monkeypatch.setattr(socket, "getaddrinfo", two_addresses)
    monkeypatch.setattr(socket, "gethostbyname", lambda _: "127.0.0.2")
    url = osm.url.replace("127.0.0.1", "localhost")
    assert download_roads(AREA, buildings=False, overpass_url=url).link_count > 1000


def test_a_request_names_our_version_and_keeps_a_servers_login(osm):
    download_roads(AREA, buildings=False, overpass_url=osm.url.replace("//", "//me:pw@"))
    assert osm.headers["User-Agent"].startswith(f"JLAO/{version('jlao')} ")
    assert osm.headers["Authorization"] == "Basic bWU6cHc="


def test_a_proxy_that_wants_a_login_or_is_absent_is_named(osm, monkeypatch):
    monkeypatch.setenv("no_proxy", "")
    monkeypatch.setenv("NO_PROXY", "")
    secure = osm.url.replace("http", "https")
    monkeypatch.setenv("https_proxy", osm.url)
    with pytest.raises(InputError, match=r"proxy.*login.*HTTPS_PROXY"):
        download_roads(AREA, overpass_url=secure)
    with socket.create_server(("127.0.0.1", 0)) as probe:
        monkeypatch.setenv("https_proxy", f"http://127.0.0.1:{probe.getsockname()[1]}")
    with pytest.raises(InputError, match=r"proxy cannot be reached.*HTTPS_PROXY"):
        download_roads(AREA, overpass_url=secure)


@pytest.mark.skipif(not shutil.which("openssl"), reason="no openssl to make a certificate")
def test_an_offices_certificate_is_named_and_the_remedy_works(tmp_path, monkeypatch):
    options = "-x509 -newkey rsa:2048 -nodes -subj /CN=office -addext subjectAltName=IP:127.0.0.1"
    (tmp_path / "empty.cnf").write_text("[req]\ndistinguished_name = req\n")
    files = "-config empty.cnf -keyout key.pem -out office.pem"
    subprocess.run(f"openssl req {options} {files}".split(), cwd=tmp_path, check=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(tmp_path / "office.pem", tmp_path / "key.pem")
    with osm_server(tls) as mock:
        with pytest.raises(InputError, match=r"certificate.*not trusted.*REQUESTS_CA_BUNDLE"):
            download_roads(AREA, overpass_url=mock.url)
        monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(tmp_path / "mistyped.pem"))
        with pytest.raises(InputError, match=r"mistyped\.pem. Correct REQUESTS_CA_BUNDLE"):
            download_roads(AREA, overpass_url=mock.url)
        monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(tmp_path / "office.pem"))
        assert download_roads(AREA, buildings=False, overpass_url=mock.url).link_count > 1000


def test_a_download_in_pieces_gives_the_same_city(osm, monkeypatch):
    whole = download_roads(AREA)
    monkeypatch.setattr(download, "_MAX_PIECE_KM2", 20)
    pieced = download_roads(AREA)
    assert osm.requests == 3 + 3 * 4
    assert (pieced.link_count, pieced.stations) == (whole.link_count, whole.stations)
    assert pieced.street_km == pytest.approx(whole.street_km)
    assert pieced.buildings[:, 2].sum() == 144


def test_too_large_a_reply_is_refused(osm, monkeypatch):
    monkeypatch.setattr(servers, "LARGEST_REPLY_MB", 0.01)
    with pytest.raises(InputError, match=r"limit of 0\.01 MB.*smaller area"):
        download_roads(AREA)


def test_the_sea_between_a_town_and_its_islets_is_not_asked_for(osm):
    area = find_place("Isleton").area
    assert Area(area.outline.convex_hull).km2 > 300_000
    (polygons,) = download._cut_into_pieces(area)
    asked = shapely.union_all(polygons)
    assert asked.contains(area.outline)
    assert Area(asked).km2 < 2 * area.km2
    assert download_roads(area, buildings=False).link_count > 1000


def test_a_boundary_is_preferred_unless_it_is_far_from_the_best_match(osm):
    assert re.search(r"Nowhere.*boundary.*62\.5 km²", find_place("Pointfirst").description)
    first, second = (match.description for match in find_matches("Namesake"))
    assert re.search("Nowhere.*point", first)
    assert re.search(r"Abroad.*boundary.*95\.1 km²", second)
