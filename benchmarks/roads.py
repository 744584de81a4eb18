"""Time a download from a server on this computer, and the refusal of files past the limit.

python -m benchmarks.roads [--reply-mb MB]... [--refusals]
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from http.server import BaseHTTPRequestHandler, HTTPServer
from itertools import chain
from pathlib import Path
from typing import Any

import osmium

from benchmarks.report import hardware

_SPAN_DEGREES = 0.15  # a square that one request covers
_BYTES_A_NODE = 95
_STREETS_PAST_LIMIT = 720  # each way, which makes 1,035,000 stretches
# This runs in its own process, so that the peak memory is that of the call alone.
_MEASURE = """
import resource, sys, time
from jlao_core import Area, InputError, download_roads, read_roads
began = time.perf_counter()
try:
    outcome = {call}
except InputError as error:
    outcome = str(error)[:60]
unit = 1e6 if sys.platform == "darwin" else 1e6 / 1024
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit
print(f"{{time.perf_counter() - began:.1f}} s, at most {{peak:,.0f}} MB: {{outcome}}")
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--reply-mb", type=float, action="append", default=[], help="may repeat")
    parser.add_argument("--refusals", action="store_true")
    arguments = parser.parse_args()
    print(hardware())
    for size_mb in arguments.reply_mb:
        measure_download(size_mb)
    if arguments.refusals:
        measure_refusals()


def measure_download(size_mb: float) -> None:
    """Time a download of streets with a junction at every fourth node, as in a typical city."""
    side = round((size_mb * 1e6 / _BYTES_A_NODE / 7) ** 0.5)
    with tempfile.TemporaryDirectory() as folder:
        with (reply := Path(folder, "reply")).open("w") as out:
            for index, element in enumerate(_draw_grid(side, steps=4, blocks_a_way=3)):
                out.write(("," if index else '{"elements":[') + json.dumps(element, indent=1))
            out.write("]}")

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self) -> None:
                query = self.rfile.read(int(self.headers["Content-Length"]))
                self.send_response(200)
                self.end_headers()
                if b"highway" in query:
                    with reply.open("rb") as body:
                        self.connection.sendfile(body)
                else:
                    self.wfile.write(b'{"elements":[]}')

            def log_message(self, *_: object) -> None:
                pass

        with HTTPServer(("127.0.0.1", 0), Handler) as server:
            threading.Thread(target=server.serve_forever, daemon=True).start()
            area = f"Area.between([(10, 50), ({10 + _SPAN_DEGREES}, {50 + _SPAN_DEGREES})])"
            url = f"http://127.0.0.1:{server.server_port}"
            call = f"download_roads({area}, buildings=False, overpass_url='{url}')"
            _measure(f"A reply of {reply.stat().st_size / 1e6:.0f} MB", call, folder)
            server.shutdown()


def measure_refusals() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for name, blocks in (("short.osm.pbf", 1), ("long.osm.pbf", 1000), ("long.osm", 1000)):
            with osmium.SimpleWriter(Path(folder, name)) as writer:
                for item in _draw_grid(_STREETS_PAST_LIMIT, steps=1, blocks_a_way=blocks):
                    if item.pop("type") == "way":
                        writer.add_way(osmium.osm.mutable.Way(**item))
                    else:
                        place = item["lon"], item["lat"]
                        writer.add_node(osmium.osm.mutable.Node(id=item["id"], location=place))
            _measure(f"{name}, ways of up to {blocks} blocks", f"read_roads('{name}')", folder)


def _draw_grid(side: int, steps: int, blocks_a_way: int) -> Iterator[dict[str, Any]]:
    count = (side - 1) * steps + 1
    for row in range(count):
        for column in range(0, count, steps if row % steps else 1):
            lon, lat = (round(_SPAN_DEGREES * each / count, 7) for each in (column, row))
            yield {"type": "node", "id": row * count + column + 1, "lat": 50 + lat, "lon": 10 + lon}
    streets = chain(
        (range(row * count + 1, (row + 1) * count + 1) for row in range(0, count, steps)),
        (range(column + 1, count**2 + 1, count) for column in range(0, count, steps)),
    )
    length = steps * blocks_a_way
    ways = (nodes[at : at + length + 1] for nodes in streets for at in range(0, count - 1, length))
    for number, nodes in enumerate(ways, 1):
        yield {"type": "way", "id": number, "nodes": [*nodes], "tags": {"highway": "residential"}}


def _measure(label: str, call: str, folder: str) -> None:
    print(label, end=": ", flush=True)
    variables = {**os.environ, "JLAO_CACHE": folder, "no_proxy": "127.0.0.1"}
    script = _MEASURE.format(call=call)
    subprocess.run([sys.executable, "-c", script], cwd=folder, env=variables, check=True)


if __name__ == "__main__":
    main()
