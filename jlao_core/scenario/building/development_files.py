"""Reading a planner's developments for a city."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from jlao_core.errors import InputError
from jlao_core.inputs.developments import read_development_rows
from jlao_core.inputs.table import with_prefix
from jlao_core.roads.network import RoadNetwork
from jlao_core.scenario.building.file_options import middle_of
from jlao_core.scenario.forecast import Development, Forecast
from jlao_core.scenario.future_demand import check_place
from jlao_core.validation import checked


class ReadDevelopments(NamedTuple):
    """What a file of developments holds.

    Attributes:
        developments: each a ``Development``.
        notes: sentences on how the file was read.
    """

    developments: tuple[Development, ...]
    notes: list[str]


@checked
def read_developments(
    path: str | Path,
    roads: RoadNetwork,
    *,
    crs: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> ReadDevelopments:
    """Read a table or a layer of developments.

    Args:
        path: it has the columns start_year and end_year, and residents or calls_per_year.
        roads: the city's. A development that lies far from them is refused.
        crs, encoding, sheet: as for a ``StationFile``.

    Returns:
        The developments, for a ``Forecast``, and notes.
    """
    near, file_name = middle_of(roads), Path(path).name
    rows, notes = read_development_rows(path, crs=crs, encoding=encoding, sheet=sheet, near=near)
    if (is_repeated := rows["name"].duplicated(keep=False)).any():
        rows["name"] = rows["name"].mask(
            is_repeated, rows["name"] + rows.index.map(" (row {})".format)
        )
        notes.append("Developments that share a name are told apart by their rows.")
    if (has_both := (rows.residents > 0) & (rows.calls_per_year > 0)).any():
        rows["residents"] = rows.residents.mask(has_both)
        notes.append("Where a row has both residents and calls, its calls are used.")
    developments = []
    for row, cells in rows.to_dict("index").items():
        try:
            developments.append(development_of(cells))
            check_place(roads, developments[-1])
        except InputError as error:
            raise InputError(f"{file_name}, row {row}: {error}") from error
    checked_ones = Forecast(developments=developments).developments
    return ReadDevelopments(checked_ones, with_prefix(file_name, notes))


def development_of(cells: Mapping[Any, Any]) -> Development:
    """Return the development in a table's row, where a size of 0 is the same as none."""
    given = {name: cell for name, cell in cells.items() if pd.notna(cell) and cell != 0}
    try:
        return Development(**given)
    except InputError as error:
        if not (name := given.get("name")) or repr(name) in str(error):
            raise
        raise InputError(f"The development {name!r} cannot be used. {error}") from error
