"""Road networks from files."""

import sqlite3
from pathlib import Path
from xml.etree.ElementTree import ParseError

import osmium

from jlao_core.arguments import checked
from jlao_core.errors import DamageError, InputError
from jlao_core.files import existing_file
from jlao_core.progress import Progress, silent
from jlao_core.roads.area import Area
from jlao_core.roads.network import RoadNetwork
from jlao_core.roads.osm_extract import read_extract
from jlao_core.roads.osmnx_files import read_geopackage, read_graphml

LARGEST_MB = {".pbf": 600, ".osm": 1000, ".graphml": 1000, ".gpkg": 1000}
"""By suffix."""
_LARGEST_UNCUT_PBF_MB = 200
_SIGNS_OF_DAMAGE = (
    DamageError,
    ParseError,
    sqlite3.Error,
    osmium.InvalidLocationError,
    UnicodeDecodeError,
)


@checked
def read_roads(
    path: str | Path, *, area: Area | None = None, progress: Progress = silent
) -> RoadNetwork:
    """Read a city's drivable roads from a file.

    Args:
        path: an ``.osm.pbf`` or ``.osm`` extract, or OSMnx's ``.graphml`` or ``.gpkg``.
        area: cut the roads to this.
        progress: as for ``solve``.

    Returns:
        The roads. An extract also gives its fire stations, buildings and water.
    """
    file = existing_file(path)
    suffix = file.suffix.lower()
    if suffix not in LARGEST_MB:
        raise InputError(f"{file.name} is not a road file. Use .osm.pbf, .osm, .graphml or .gpkg.")
    _check_file_size(file, area)
    progress(0.0, f"Reading {file.name}")
    try:
        if suffix in (".pbf", ".osm"):
            roads = read_extract(file, area, progress)
        else:
            roads = read_graphml(file) if suffix == ".graphml" else read_geopackage(file)
        return roads.within(area) if area else roads
    except _SIGNS_OF_DAMAGE as error:
        raise InputError(
            f"{file.name} is damaged or is not a road file ({error}). Download or save it again."
        ) from error
    except InputError as error:
        raise InputError(f"{file.name}: {error}") from error


def _check_file_size(file: Path, area: Area | None) -> None:
    size_mb, suffix = file.stat().st_size / 1e6, file.suffix.lower()
    if size_mb > LARGEST_MB[suffix]:
        raise InputError(
            f"{file.name} has {size_mb:,.0f} MB, and the limit is {LARGEST_MB[suffix]:,} MB. "
            "Use an .osm.pbf extract of a smaller region."
        )
    if suffix == ".pbf" and size_mb > _LARGEST_UNCUT_PBF_MB and area is None:
        raise InputError(
            f"{file.name} has {size_mb:,.0f} MB, which is a region and not a city. "
            "Cut it to an area, with a centre and a radius."
        )
