"""Time a generated city of 200,000 junctions, 500 sites and 500,000 incidents, files to layout.

python -m benchmarks.large_city [--scale FRACTION] [--roads osm.pbf|graphml]
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import osmium
import pandas as pd

from benchmarks.report import hardware
from jlao_core.arrays import Floats
from jlao_core.roads.area import LocalProjection
from jlao_core.solver.methods import warm_up

_JUNCTIONS, _SITES, _INCIDENTS = 200_000, 500, 500_000
_TARGET_SECONDS, _TARGET_GB = 180, 4
_BLOCK_M = 110
_BLOCKS_A_WAY = 6
_PROJECTION = LocalProjection(10, 50)

Way = tuple[list[int], dict[str, str]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1.0, help="a fraction of the full size")
    parser.add_argument("--roads", choices=_WRITERS, default="osm.pbf", help="their format")
    arguments = parser.parse_args()
    warm_up()  # compiling happens once for an installation, not for each city
    with tempfile.TemporaryDirectory() as name:
        roads = write_city(Path(name), arguments.scale, arguments.roads)
        files = ["--roads", roads.name, "--stations", "sites.csv", "--demand", "log.csv"]
        made, making_seconds = _jlao(name, "new", "city.jlao", *files)
        solved, solving_seconds = _jlao(name, "solve", "city.jlao")
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    peak_gb = usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e9 / 1024)
    print(
        f"{made['road_nodes']:,} junctions ({arguments.roads}), {made['sites']} sites and "
        f"{round(_INCIDENTS * arguments.scale):,} incidents gave {made['demand_points']} points "
        f"and a layout of {solved['vehicles']} vehicles.\n"
        f"jlao new {making_seconds:.0f} s + jlao solve {solving_seconds:.0f} s = "
        f"{making_seconds + solving_seconds:.0f} s (target {_TARGET_SECONDS} s), "
        f"{usage.ru_utime + usage.ru_stime:.0f} s of CPU, "
        f"at most {peak_gb:.2f} GB (target {_TARGET_GB} GB).\n{hardware()}"
    )


def write_city(folder: Path, scale: float, road_format: str) -> Path:
    """Write sites.csv, log.csv and the roads: a jittered grid with a bend in every block."""
    rng = np.random.default_rng(0)
    side = int(np.ceil(np.sqrt(_JUNCTIONS * scale))) + 1
    half_m = (side - 1) * _BLOCK_M / 2
    steps_m = np.linspace(-half_m, half_m, 2 * side - 1)
    grid_m = np.dstack(np.meshgrid(steps_m, steps_m)).reshape(-1, 2)
    places = _PROJECTION.to_degrees(grid_m + rng.normal(0, 8, grid_m.shape)).round(7)
    _WRITERS[road_format](roads := folder / f"roads.{road_format}", places, list(_ways(side)))

    sites = _PROJECTION.to_degrees(rng.uniform(-half_m, half_m, (round(_SITES * scale), 2)))
    pd.DataFrame(sites, columns=["Longitude", "Latitude"]).to_csv(folder / "sites.csv", index=False)
    count = round(_INCIDENTS * scale)
    fires = _PROJECTION.to_degrees(rng.normal(0, half_m / 2.5, (count, 2)))  # 2% fall outside
    seconds = rng.integers(0, 10 * 365 * 86_400, count).astype("timedelta64[s]")
    pd.DataFrame(fires.round(6), columns=["Longitude", "Latitude"]).assign(
        Date=np.datetime64("2015-01-01") + seconds,
        Category=rng.choice(["Dwelling", "Vehicle", "Rubbish", "Works"], count),
        Level=rng.choice([1, 2, 3, 4], count, p=[0.6, 0.3, 0.08, 0.02]),
        Response_seconds=rng.gamma(6, 55, count).round(),
    ).to_csv(folder / "log.csv", index=False)
    return roads


def _ways(side: int) -> Iterator[Way]:
    """Yield the streets. Nodes at even positions are junctions, and the others are bends."""
    nodes = np.arange((2 * side - 1) ** 2).reshape(2 * side - 1, -1)
    for street, line in enumerate([*nodes[::2].tolist(), *nodes.T[::2].tolist()]):
        tags = {"highway": "residential" if street % 10 else "primary", "name": f"Street {street}"}
        if street % 10 in (3, 6):
            tags["oneway"] = "yes"
            line = line[:: 1 if street % 10 == 3 else -1]
        for start in range(0, len(line) - 1, 2 * _BLOCKS_A_WAY):
            yield line[start : start + 2 * _BLOCKS_A_WAY + 1], tags


def _write_extract(file: Path, places: Floats, ways: list[Way]) -> None:
    with osmium.SimpleWriter(file) as writer:
        for node in sorted({node for nodes, _ in ways for node in nodes}):
            writer.add_node(osmium.osm.mutable.Node(id=node + 1, location=tuple(places[node])))
        for number, (nodes, tags) in enumerate(ways, 1):
            refs = [node + 1 for node in nodes]
            writer.add_way(osmium.osm.mutable.Way(id=number, nodes=refs, tags=tags))


def _write_graphml(file: Path, places: Floats, ways: list[Way]) -> None:
    def data(**values: object) -> str:
        return "".join(f'<data key="{key}">{value}</data>' for key, value in values.items())

    with file.open("w") as out:
        out.write("<graphml>")
        for key in ("x", "y", "highway", "name", "oneway", "geometry"):
            out.write(f'<key id="{key}" attr.name="{key}" attr.type="string"/>')
        out.write('<graph edgedefault="directed">')
        for node in {node for nodes, _ in ways for node in nodes[::2]}:
            out.write(f'<node id="{node}">{data(x=places[node, 0], y=places[node, 1])}</node>\n')
        for nodes, tags in ways:
            for driven in [nodes] if "oneway" in tags else [nodes, nodes[::-1]]:
                for start, end in pairwise(range(0, len(driven), 2)):
                    line = ", ".join(
                        f"{x} {y}" for x, y in places[driven[start : end + 1]].tolist()
                    )
                    content = data(**tags, geometry=f"LINESTRING ({line})")
                    out.write(
                        f'<edge source="{driven[start]}" target="{driven[end]}">{content}</edge>\n'
                    )
        out.write("</graph></graphml>")


def _jlao(folder: str, *arguments: str) -> tuple[Any, float]:
    command = [sys.executable, "-c", "from jlao_core.cli import main; main()", *arguments, "--json"]
    began = time.perf_counter()
    done = subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, check=True)
    return json.loads(done.stdout), time.perf_counter() - began


_WRITERS = {"osm.pbf": _write_extract, "graphml": _write_graphml}

if __name__ == "__main__":
    main()
