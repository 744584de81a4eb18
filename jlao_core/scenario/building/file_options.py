"""A planner's files with the answers to questions about them, and the log of importing one."""

import datetime
from collections.abc import Collection, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from jlao_core.inputs import ColumnsNeededError, PointFile, RowProblem, read_points
from jlao_core.inputs.coordinates import PairOrder
from jlao_core.inputs.dates import DateOrder
from jlao_core.inputs.demand import DemandKind
from jlao_core.inputs.incident_log import ResponseUnit
from jlao_core.inputs.placing import SWAPPED_NOTE
from jlao_core.inputs.points import FAR_NOTE
from jlao_core.inputs.roles import Columns
from jlao_core.progress import Progress
from jlao_core.roads.network import RoadNetwork
from jlao_core.roads.reach import USUAL_REACH_M, off_network
from jlao_core.scenario.places import lon_lat

_NAMED_BAD_CELLS = 10


@dataclass(frozen=True)
class _PlaceFile:
    path: str | Path
    _: KW_ONLY
    crs: str | None = None
    columns: Columns | None = None
    encoding: str | None = None
    sheet: str | None = None
    pair_order: PairOrder | None = None
    reach_m: float = USUAL_REACH_M
    """How far from a street a place may lie; four times as far where streets surround it."""

    def read(self, roads: RoadNetwork, progress: Progress) -> PointFile:
        west, south, east, north = roads.bounds
        return read_points(
            self.path,
            crs=self.crs,
            columns=self.columns,
            encoding=self.encoding,
            sheet=self.sheet,
            pair_order=self.pair_order,
            near=((west + east) / 2, (south + north) / 2),
            progress=progress,
        )


@dataclass(frozen=True, kw_only=True)
class StationFile(_PlaceFile):
    """A file of stations or candidate sites. The options are those of ``jlao points``."""

    vehicle_columns: Mapping[str, str] | None = None
    """Vehicle type -> the column that counts it today."""


@dataclass(frozen=True, kw_only=True)
class DemandFile(_PlaceFile):
    """A file of demand points or a log of incidents. The options are those of ``jlao points``."""

    kind: DemandKind | None = None
    date_order: DateOrder | None = None
    response_unit: ResponseUnit | None = None
    start: datetime.date | None = None
    end: datetime.date | None = None
    categories: Collection[str] | None = None
    """Those of a log to keep."""
    years: float | None = None
    """The span of a log, where its dates do not give it."""
    incident_types: Mapping[str, int] | None = None
    """The file's category -> an incident type of the requirement table."""
    levels: Mapping[str, int] | None = None
    """The file's level -> a level of the requirement table."""
    point_count: int | None = None
    """How many points to gather the rows into."""


class LeftOut(NamedTuple):
    file: str
    row: int
    reason: str
    lon: float | None = None
    lat: float | None = None


@dataclass
class ImportLog:
    """How one source was read."""

    source: str
    notes: list[str] = field(default_factory=list)
    left_out: list[LeftOut] = field(default_factory=list)
    caveats: list[str] = field(default_factory=list)
    file: PointFile | None = None
    understood: Mapping[str, str] = field(default_factory=dict)
    """Role -> column."""

    @classmethod
    def of(
        cls,
        file: PointFile,
        notes: list[str],
        understood: Mapping[str, str],
        bad_cells: list[RowProblem],
    ) -> "ImportLog":
        name = file.file_name
        left_out = [LeftOut(name, row, reason) for row, reason in file.skipped]
        notes = [note for note in notes if not note.startswith(FAR_NOTE)]  # the roads will decide
        caveats = [f"Coordinates in {name} were swapped back."] if SWAPPED_NOTE in notes else []
        return cls(name, [*notes, *_bad_cell_notes(bad_cells)], left_out, caveats, file, understood)

    @property
    def caveat(self) -> str:
        return " ".join(self.caveats)

    @property
    def named_notes(self) -> list[str]:
        return [f"{self.source}: {note}" if self.file else note for note in self.notes]

    def on_network(self, roads: RoadNetwork, points: pd.DataFrame, reach_m: float) -> pd.DataFrame:
        """The points that the roads serve. The others are listed as left out."""
        reasons = off_network(roads, lon_lat(points), reach_m)
        is_off = reasons != ""
        off = points[is_off]
        if is_off.all():
            west, south, east, north = roads.bounds
            raise ColumnsNeededError(
                f"{self.source}: none of its places lies on the roads. Row {off.index[0]}, at "
                f"latitude {off.lat.iloc[0]:.4f}, longitude {off.lon.iloc[0]:.4f}: {reasons[0]}. "
                f"The roads lie around {(south + north) / 2:.4f}, {(west + east) / 2:.4f}. "
                "Check its columns and coordinate system, or get the roads of its area.",
                self.file.cells if self.file else points,
            )
        rows = zip(
            off.index.tolist(), reasons[is_off], off.lon.tolist(), off.lat.tolist(), strict=True
        )
        self.left_out = sorted(
            [*self.left_out, *(LeftOut(self.source, *row) for row in rows)],
            key=lambda left: left.row,
        )
        if self.left_out:
            self.notes.append(
                f"Rows used: {len(points) - len(off):,}. Left out: {len(self.left_out):,}, "
                f"of which {len(off):,} off the road network."
            )
        return points[~is_off]


def _bad_cell_notes(cells: list[RowProblem]) -> Iterable[str]:
    for row, reason in cells[:_NAMED_BAD_CELLS]:
        yield f"Row {row}: {reason}, so it counts as blank."
    if len(cells) > _NAMED_BAD_CELLS:
        yield f"So do {len(cells) - _NAMED_BAD_CELLS:,} more cells; jlao points --json lists all."
