"""A made-up town in OpenStreetMap's format, as an extract and on a local mock server."""

import io
import json
import threading
import time
from contextlib import contextmanager, suppress
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit
from xml.sax.saxutils import quoteattr

import shapely

from tests.overpass import Database
from tests.towns import at

SIZE = 25
BLOCK_KM = 0.2
CENTRE_LON, CENTRE_LAT = at((2.4, 2.4))[0].tolist()


class OsmMap:
    """Nodes and ways, placed in kilometres east and north."""

    def __init__(self):
        self.nodes, self.ways = {}, []

    def node(self, place_km):
        if place_km not in self.nodes:
            lon, lat = at(place_km)[0].round(7).tolist()
            self.nodes[place_km] = {
                "type": "node",
                "id": len(self.nodes) + 1,
                "lon": lon,
                "lat": lat,
            }
        return self.nodes[place_km]

    def way(self, places_km, **tags):
        refs = [self.node(place)["id"] for place in places_km]
        self.ways.append({"type": "way", "id": len(self.ways) + 1, "nodes": refs, "tags": tags})

    def square(self, east, north, side, **tags):
        self.way(list(shapely.box(east, north, east + side, north + side).exterior.coords), **tags)

    def xml(self):
        lines = []
        for item in [*self.nodes.values(), *self.ways]:
            place = 'lon="{lon}" lat="{lat}"'.format(**item) if "lon" in item else ""
            lines.append(f'<{item["type"]} id="{item["id"]}" {place}>')
            lines += [f'<nd ref="{ref}"/>' for ref in item.get("nodes", ())]
            lines += [f'<tag k="{k}" v={quoteattr(v)}/>' for k, v in item.get("tags", {}).items()]
            lines.append(f"</{item['type']}>")
        return "\n".join(['<osm version="0.6">', *lines, "</osm>"])

    def extract(self, path):
        path.write_text(self.xml(), encoding="utf-8")
        return path


class _Town(OsmMap):
    """A grid with a one-way street, a fire lane, a station mapped twice, houses and a lake."""

    def __init__(self):
        super().__init__()
        steps = [step * BLOCK_KM for step in range(SIZE)]
        for line in steps:
            tags = {"highway": "residential"}
            self.way([(line, step) for step in steps], **tags)
            one_way = {"oneway": "yes", "name": "Only East"} if line == steps[3] else {}
            self.way([(step, line) for step in steps], **tags | one_way)
        self.way([(0, 0), (-0.2, 0)], highway="service", service="emergency_access", name="Lane")
        self.way([(0, 0), (0, -0.2)], highway="residential", access="no", name="Closed")
        self.square(1.05, 1.05, 0.04, amenity="fire_station", name="道里消防站")
        self.node((1.07, 1.07))["tags"] = {"amenity": "fire_station"}
        self.node((3.65, 3.45))["tags"] = {"amenity": "fire_station"}
        self.square(4.85, 1, 0.5, natural="water")
        for east in steps[:-1:2]:
            for north in steps[:-1:2]:
                self.square(east + 0.12, north + 0.12, 0.02, building="house")


TOWN = _Town()
_CENTRE = shapely.Point(CENTRE_LON, CENTRE_LAT)
_BOUNDARY = _CENTRE.buffer(0.05)
_ABROAD = shapely.Point(30, 10).buffer(0.05)
_PLACES = {
    "Gridton": [_BOUNDARY],
    "Vastshire": [_CENTRE.buffer(1.5)],
    "Dotham": [_CENTRE],
    "Pointfirst": [_CENTRE, _ABROAD, _CENTRE.buffer(1.5), _BOUNDARY],
    "Namesake": [_CENTRE, _ABROAD],
    "Isleton": [
        shapely.MultiPolygon([_BOUNDARY, *(shapely.Point(x, 44).buffer(0.01) for x in (4, 16))])
    ],
}


@cache
def _town_database():
    return Database(io.StringIO(TOWN.xml()))


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        asked = parse_qs(urlsplit(self.path).query)
        name, limit = asked["q"][0], int(asked["limit"][0])
        self._reply([_place(name, shape) for shape in _PLACES.get(name, [])[:limit]])

    def do_POST(self):
        query = parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())["data"][0]
        self.server.queries.append(query)
        self._reply({"elements": self.server.database.answer(query)})

    def do_CONNECT(self):
        """Answer as a proxy that requires a login."""
        self.send_error(407)

    def _reply(self, content):
        mock = self.server
        mock.requests += 1
        mock.times.append(time.monotonic())
        mock.headers = self.headers
        fault = mock.faults.pop(0) if mock.faults else None
        fault, retry_after = fault if isinstance(fault, tuple) else (fault, None)
        if fault == "drop":
            return
        if fault == "silence":
            mock.is_silent.set()
            mock.released.wait(30)
        if fault == "remark":
            content["remark"] = "runtime error: Query timed out after 180 seconds."
        text = {"empty": '{"elements": []}', "blank": "", "page": "<html>Log in</html>"}
        text["odd"] = '{"elements": [1]}'
        body = text.get(fault, json.dumps(content)).encode()
        self.send_response(fault if isinstance(fault, int) else 200)
        self.send_header("Content-Length", str(len(body)))
        if retry_after:
            self.send_header("Retry-After", retry_after)
        with suppress(ConnectionError):  # the client may have given up
            self.end_headers()
            self.wfile.write(body[: len(body) // 2] if fault == "cut" else body)

    def log_message(self, *_):
        pass


def _place(name, shape):
    centre = _ABROAD.centroid if shape is _ABROAD else _CENTRE
    return {
        "display_name": f"{name}, {'Abroad' if shape is _ABROAD else 'Nowhere'}",
        "lat": str(centre.y),
        "lon": str(centre.x),
        "geojson": shapely.geometry.mapping(shape),
    }


@contextmanager
def osm_server(tls=None):
    """Serve Overpass and Nominatim at `.url`. Overpass answers from `.database`.

    Each of `.faults` applies to one reply, in order. A pair is a status and its Retry-After.
    """
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as mock:
        if tls:
            mock.socket = tls.wrap_socket(mock.socket, server_side=True)
        mock.url = f"{'https' if tls else 'http'}://127.0.0.1:{mock.server_port}"
        mock.database = _town_database()
        mock.requests, mock.faults, mock.queries, mock.times = 0, [], [], []
        mock.is_silent, mock.released = threading.Event(), threading.Event()
        threading.Thread(target=mock.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield mock
        finally:
            mock.released.set()
            mock.shutdown()
