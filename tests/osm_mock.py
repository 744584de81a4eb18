"""A made-up town as OpenStreetMap has it: as an extract, and behind a mock server on loopback."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit
from xml.sax.saxutils import quoteattr

import shapely

from tests.towns import at

SIZE = 25
BLOCK_KM = 0.2
CENTRE_LON, CENTRE_LAT = at((2.4, 2.4))[0].tolist()


class _Town:
    """A grid with a one-way street, a fire lane, a station mapped twice, houses and a lake."""

    def __init__(self):
        self.nodes, self.ways = {}, []
        steps = [step * BLOCK_KM for step in range(SIZE)]
        for line in steps:
            tags = {"highway": "residential"}
            self.way([(line, step) for step in steps], **tags)
            one_way = {"oneway": "yes", "name": "Only East"} if line == steps[3] else {}
            self.way([(step, line) for step in steps], **tags | one_way)
        self.way([(0, 0), (-0.2, 0)], highway="service", service="emergency_access", name="Lane")
        self.way([(0, 0), (0, -0.2)], highway="residential", access="private", name="Private")
        self.square(1.05, 1.05, 0.04, amenity="fire_station", name="道里消防站")
        self.node((1.07, 1.07))["tags"] = {"amenity": "fire_station"}
        self.node((3.65, 3.45))["tags"] = {"amenity": "fire_station"}
        self.square(4.85, 1, 0.5, natural="water")
        for east in steps[:-1:2]:
            for north in steps[:-1:2]:
                self.square(east + 0.12, north + 0.12, 0.02, building="house")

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

    def elements(self, *keys):
        ways = [way for way in self.ways if set(keys) & set(way["tags"])]
        refs = {ref for way in ways for ref in way["nodes"]}
        nodes = self.nodes.values()
        return [n for n in nodes if n["id"] in refs or set(keys) & set(n.get("tags", ()))] + ways

    def extract(self, path):
        lines = []
        for item in [*self.nodes.values(), *self.ways]:
            place = 'lon="{lon}" lat="{lat}"'.format(**item) if "lon" in item else ""
            lines.append(f'<{item["type"]} id="{item["id"]}" {place}>')
            lines += [f'<nd ref="{ref}"/>' for ref in item.get("nodes", ())]
            lines += [f'<tag k="{k}" v={quoteattr(v)}/>' for k, v in item.get("tags", {}).items()]
            lines.append(f"</{item['type']}>")
        path.write_text("\n".join(['<osm version="0.6">', *lines, "</osm>"]), encoding="utf-8")
        return path


TOWN = _Town()
_CENTRE = shapely.Point(CENTRE_LON, CENTRE_LAT)
_PLACES = {"Gridton": _CENTRE.buffer(0.05), "Vastshire": _CENTRE.buffer(1.5), "Dotham": _CENTRE}


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        name = parse_qs(urlsplit(self.path).query)["q"][0]
        self._reply([_place(name)] if name in _PLACES else [])

    def do_POST(self):
        query = parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())["data"][0]
        keys = [key for key in ("highway", "amenity", "natural", "building") if key in query]
        self._reply({"elements": TOWN.elements(*keys)})

    def _reply(self, content):
        mock = self.server
        mock.requests += 1
        fault = mock.faults.pop(0) if mock.faults else None
        if fault == "silence":
            mock.released.wait(30)
            return
        if fault == "remark":
            content["remark"] = "runtime error: Query timed out after 180 seconds."
        text = {"empty": '{"elements": []}', "blank": "", "page": "<html>Log in</html>"}
        body = text.get(fault, json.dumps(content)).encode()
        self.send_response(fault if isinstance(fault, int) else 200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[: len(body) // 2] if fault == "cut" else body)

    def log_message(self, *_):
        pass


def _place(name):
    west, south, east, north = _PLACES[name].bounds
    return {
        "display_name": f"{name}, Nowhere",
        "lat": str(CENTRE_LAT),
        "lon": str(CENTRE_LON),
        "importance": 0.5,
        "boundingbox": [south, north, west, east],
        "geojson": shapely.geometry.mapping(_PLACES[name]),
    }


@contextmanager
def osm_server():
    """Overpass and Nominatim at `.url`. Each of `.faults` spoils one reply, in turn."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as mock:
        mock.url = f"http://127.0.0.1:{mock.server_port}"
        mock.requests, mock.faults, mock.released = 0, [], threading.Event()
        threading.Thread(target=mock.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield mock
        finally:
            mock.released.set()
            mock.shutdown()
