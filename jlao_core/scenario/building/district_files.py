"""Reading a planner's districts from a layer or a log's column, and describing them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Literal, NamedTuple

import pandas as pd
import shapely

from jlao_core.errors import InputError
from jlao_core.inputs.districts import PolygonFile, count_districts, read_polygons
from jlao_core.inputs.table import WarningNote, rows_text, some_of, with_prefix
from jlao_core.progress import Progress, silent
from jlao_core.roads.network import RoadNetwork
from jlao_core.scenario.building.file_options import LeftOut, middle_of
from jlao_core.scenario.districts import ELSEWHERE, DistrictLayer, in_natural_order
from jlao_core.scenario.scenario import Scenario

DistrictOption = Literal["name_column", "crs", "encoding", "sheet"]

_USUAL_DISTRICT_COUNTS = range(3, 41)  # a table of them fits on a page
_LEAST_FILLED = 0.8
_FEWEST_CALLS = 30
_SLIVER_FRACTION = 0.01  # of the smaller district; borders that were drawn twice overlap by less


class ReadLayer(NamedTuple):
    layer: DistrictLayer
    file: PolygonFile
    notes: list[str]
    left_out: list[LeftOut]


def read_layer(
    roads: RoadNetwork,
    path: str | Path,
    options: Mapping[DistrictOption, str | None] | None = None,
    progress: Progress = silent,
) -> ReadLayer:
    """Return the districts that touch the roads' area. ``options`` go to ``read_polygons``."""
    progress(0, "Reading the districts")
    west, south, east, north = roads.bounds
    lon, lat = middle_of(roads)
    given = {str(name): value for name, value in (options or {}).items()}
    file = read_polygons(path, near=(lon, lat), **given)
    # Roads that cross the 180th meridian have bounds beyond it.
    area = shapely.MultiPolygon(
        [shapely.box(west + turn, south, east + turn, north) for turn in (-360, 0, 360)]
    )
    shapes = {name: shape for name, shape in file.shapes.items() if shape.intersects(area)}
    if not shapes:
        name, shape = next(iter(file.shapes.items()))
        inside = shape.point_on_surface()
        raise InputError(
            f"{file.file_name}: none of its districts lies on the roads. '{name}' is at latitude "
            f"{inside.y:.4f}, longitude {inside.x:.4f}, and the roads lie around {lat:.4f}, "
            f"{lon:.4f}. Use this city's layer, or check its coordinate system."
        )
    notes = list(file.notes)
    if file.skipped:
        notes.append(
            f"Left out, with no usable polygon: {rows_text(row for row, _ in file.skipped)}."
        )
    if far := [name for name in file.shapes if name not in shapes]:
        notes.append(f"Left out, since they lie beyond the roads: {some_of(far)}.")
    if overlaps := _find_overlaps(shapes):
        notes.append(
            f"Where districts overlap, a call belongs to the smaller one: {some_of(overlaps, 4)}."
        )
    layer = DistrictLayer(
        file_name=file.file_name, outlines={name: shape.wkb_hex for name, shape in shapes.items()}
    )
    return ReadLayer(
        layer,
        file,
        with_prefix(file.file_name, notes),
        [LeftOut(file.file_name, *problem) for problem in file.skipped],
    )


def check_layer(layer: DistrictLayer, demand: pd.DataFrame) -> None:
    if (layer.locate(demand) == "").all():
        raise InputError(
            f"{layer.file_name}: no call lies in any of its districts. "
            "Use the layer that covers this city, or check its coordinate system."
        )


def usual_district_column(districts: pd.DataFrame) -> str | None:
    """Return the first of a log's columns that is well filled and names not too many districts."""
    for column, names in districts.items():
        is_filled = (names != "").mean() >= _LEAST_FILLED
        if is_filled and count_districts(names) in _USUAL_DISTRICT_COUNTS:
            return str(column)
    return None


def describe_districts(scenario: Scenario) -> list[str]:
    found, frequency = scenario.districting, scenario.demand.frequency
    count = len(set(found.names) - {ELSEWHERE})
    notes = [f"Districts: {count:,}, from {found.origin}."]
    if ELSEWHERE in found.names:
        share = frequency[found.of_point == len(found.names) - 1].sum() / (frequency.sum() or 1)
        amount = f"{share:.1%}" if share >= 0.001 else "Under 0.1%"
        note = f"{amount} of the calls lie in none of them, and count as '{ELSEWHERE}'."
        if share > 0.5:
            note = WarningNote(
                f"{amount} of the calls lie in no district, and count as '{ELSEWHERE}'. "
                f"Check that the districts from {found.origin} cover the city."
            )
        notes.append(note)
    if scenario.log and not scenario.log.records.facts.is_sample:
        calls = (frequency.groupby(found.of_point).sum() * scenario.log.years).round()
        if few := [found.names[index] for index in calls.index[calls < _FEWEST_CALLS]]:
            notes.append(
                f"With under {_FEWEST_CALLS} calls in the log, a district's shares are uncertain: "
                f"{some_of(few)}."
            )
    layer = scenario.district_layer
    if layer and (empty := in_natural_order(layer.outlines.keys() - set(found.names))):
        notes.append(f"Districts without calls are not listed: {some_of(empty)}.")
    return notes


def _find_overlaps(shapes: dict[str, shapely.Geometry]) -> list[str]:
    names, outlines = list(shapes), list(shapes.values())
    pairs = shapely.STRtree(outlines).query(outlines, predicate="intersects").T
    return [
        f"{names[one]} and {names[other]}"
        for one, other in pairs
        if one < other
        and (outlines[one] & outlines[other]).area
        > _SLIVER_FRACTION * min(outlines[one].area, outlines[other].area)
    ]
