"""Reading planned developments from a table of points or a layer of points and polygons."""

from pathlib import Path
from typing import NamedTuple

import pandas as pd
import shapely

from jlao_core.errors import InputError
from jlao_core.inputs.column_names import ROLES
from jlao_core.inputs.coordinate_systems import Position
from jlao_core.inputs.coordinates import REDUCED_TO_A_POINT
from jlao_core.inputs.districts import outlines_by_row
from jlao_core.inputs.formats import read_table
from jlao_core.inputs.points import ColumnReader, place_rows
from jlao_core.inputs.table import some_of

_ROLES = {
    "residents": "residents",
    "calls_per_year": "frequency",
    "start_year": "start_year",
    "end_year": "end_year",
}


class DevelopmentRows(NamedTuple):
    rows: pd.DataFrame
    """``name``, ``place`` and the keys of ``_ROLES``, by row. An empty cell is NaN."""
    notes: list[str]


def read_development_rows(
    path: str | Path,
    *,
    crs: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    near: Position | None = None,
) -> DevelopmentRows:
    """Read every row or none, since a plan without one development would be wrong."""
    table = read_table(path, encoding, sheet)
    file = place_rows(Path(path).name, table, crs, None, sheet, None, near)
    reader = ColumnReader(file)
    numbers = {
        name: reader.amounts(role, whole=role.endswith("_year"), expected=False)
        for name, role in _ROLES.items()
    }
    found = reader.understood
    if not (
        {"start_year", "end_year"} <= found.keys() and found.keys() & {"residents", "frequency"}
    ):
        raise InputError(
            f"{file.file_name} needs the columns start_year and end_year, and either residents or "
            f"calls_per_year. Its columns are: {some_of(file.columns, 40) or 'none'}. Rename them."
        )
    outlines = outlines_by_row(file.file_name, table, crs, near)
    damaged = [(row, "its outline cannot be read") for row in outlines.index[outlines.isna()]]
    if problems := [*file.skipped, *reader.bad_cells, *damaged]:
        row, reason = min(problems)
        raise InputError(f"{file.file_name}, row {row}: {reason}. Correct or remove that row.")

    points = file.points
    places = pd.Series(shapely.points(points.lon, points.lat), points.index)
    rows = pd.DataFrame(
        {"name": points["name"], "place": outlines.combine_first(places), **numbers}
    )
    used = [
        f"'{found[role]}' as {ROLES[role].lower()}" for role in _ROLES.values() if role in found
    ]
    notes = [x for x in reader.notes if outlines.empty or not x.startswith(REDUCED_TO_A_POINT)]
    return DevelopmentRows(rows, [*notes, f"Read {', '.join(used)}."])
