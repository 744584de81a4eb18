"""``jlao new``: make a scenario file."""

from pathlib import Path
from typing import Annotated

import typer

from jlao_core.cli.output import JsonFlag, print_json, print_notes
from jlao_core.roads.files import read_roads
from jlao_core.scenario import examples
from jlao_core.scenario.saved_file import save_scenario


def new(
    out: Annotated[Path, typer.Argument(metavar="OUT.jlao")],
    example: Annotated[str, typer.Option(metavar="NAME", help="coquimbo or harbin.")],
    roads: Annotated[Path | None, typer.Option(help="An .osm.pbf, .osm or GraphML file.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Make a scenario and save it."""
    scenario = examples.example(example, roads=read_roads(roads) if roads else None)
    save_scenario(scenario, out)
    summary = {
        "sites": len(scenario.sites),
        "demand_points": len(scenario.demand),
        "road_nodes": scenario.roads.junction_count,
    }
    notes = list(scenario.caveats.values())
    if as_json:
        print_json(summary | {"notes": notes})
    else:
        counts = "{sites:,} sites, {demand_points:,} demand points, {road_nodes:,} junctions"
        print_notes([f"Saved {out}: {counts.format(**summary)}.", *notes])
