"""The options for reading a planner's files, and the report on what the reading found."""

import datetime
from collections.abc import Collection, Mapping
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pyproj

from jlao_core.inputs import ColumnsNeededError, PointFile, RowProblem, read_points
from jlao_core.inputs.column_names import Columns
from jlao_core.inputs.coordinate_systems import SWAPPED_NOTE
from jlao_core.inputs.dates import DateOrder
from jlao_core.inputs.points import FAR_NOTE
from jlao_core.inputs.reading import DemandKind, PairOrder, Reading, ResponseUnit
from jlao_core.inputs.table import describe_problems, with_prefix
from jlao_core.progress import Progress
from jlao_core.roads.network import RoadNetwork
from jlao_core.roads.snapping import USUAL_REACH_M, off_network
from jlao_core.scenario.place_tables import lon_lat
from jlao_core.validation import check_fields


@dataclass(frozen=True)
class _PlaceFile:
    path: str | Path
    _: KW_ONLY
    crs: str | pyproj.CRS | None = None
    columns: Columns | None = None
    encoding: str | None = None
    sheet: str | None = None
    pair_order: PairOrder | None = None
    reach_m: float = USUAL_REACH_M

    def __post_init__(self) -> None:
        check_fields(self)


@dataclass(frozen=True, kw_only=True)
class StationFile(_PlaceFile):
    """A file of stations or candidate sites, and how to read it.

    Args:
        path: a table or a layer.
        crs: an EPSG code such as 27700, or ``wgs84``, ``gcj02`` or ``bd09``.
        columns: role -> column, to correct what is recognised; None says that there is none.
        encoding: of a text file or a shapefile, such as ``gbk``.
        sheet: the workbook's sheet, the GeoPackage's layer or the zip's member.
        pair_order: ``lonlat`` or ``latlon``, where one cell holds both.
        reach_m: how far from a street a place may lie; four times that where streets surround it.
        vehicle_columns: vehicle type -> the column that counts it today.
    """

    vehicle_columns: Mapping[str, str] | None = None

    def read(self, roads: RoadNetwork, progress: Progress) -> PointFile:
        return read_points(
            self.path,
            crs=str(self.crs) if self.crs else None,
            columns=self.columns,
            encoding=self.encoding,
            sheet=self.sheet,
            pair_order=self.pair_order,
            near=middle_of(roads),
            progress=progress,
        )


@dataclass(frozen=True, kw_only=True)
class DemandFile(_PlaceFile):
    """A file of demand points or a log of incidents, and how to read it.

    Args:
        path, crs, columns, encoding, sheet, pair_order, reach_m: as for ``StationFile``.
        kind: ``points`` or ``log``; by default its columns decide.
        date_order: ``dmy``, ``mdy`` or ``ymd``, where the dates leave it open.
        response_unit: ``seconds`` or ``minutes``.
        start, end: the first and last day of a log to keep, such as "2021-01-01".
        categories: those of a log to keep.
        years: the span of a log, where its dates do not give it.
        incident_types: the file's category -> an incident type of the requirement table.
        levels: the file's level -> a level of the requirement table.
        point_count: how many points to gather the rows into.
        classes: the file's category -> the id of a call class, where its words mislead.
        unit_types: a log's type of unit -> a vehicle type, or None if it is not planned.
        loss_unit: what a 1 stands for in its column of losses, such as "USD" or "EUR 1,000".
        units: a second table, with a row for each unit, which is joined on the incident's number.
        reading: a ``Reading``, or its file. The other arguments override it.
    """

    kind: DemandKind | None = None
    date_order: DateOrder | None = None
    response_unit: ResponseUnit | None = None
    start: datetime.date | None = None
    end: datetime.date | None = None
    categories: Collection[str] | None = None
    years: float | None = None
    incident_types: Mapping[str, int] | None = None
    levels: Mapping[str, int] | None = None
    point_count: int | None = None
    classes: Mapping[str, str] | None = None
    unit_types: Mapping[str, str | None] | None = None
    loss_unit: str | None = None
    units: str | Path | None = None
    reading: Reading | str | Path | None = None

    @property
    def whole_reading(self) -> Reading:
        """``reading``, with the other arguments on top of it."""
        names = Reading.model_fields.keys() & vars(self).keys()
        own = {name: value for name in names if (value := getattr(self, name))}
        base = self.reading or Reading()
        given = Reading(**own | {"crs": str(self.crs) if self.crs else None})
        return given.over(base if isinstance(base, Reading) else Reading.load(base))


def middle_of(roads: RoadNetwork) -> tuple[float, float]:
    west, south, east, north = roads.bounds
    return (west + east) / 2, (south + north) / 2


class LeftOut(NamedTuple):
    """A ``row`` of a ``file`` that was not used, the ``reason``, and its place if it has one."""

    file: str
    row: int
    reason: str
    lon: float | None = None
    lat: float | None = None


@dataclass
class ImportReport:
    """The notes, caveats and unused rows from reading one source."""

    source: str
    notes: list[str] = field(default_factory=list)
    left_out: list[LeftOut] = field(default_factory=list)
    caveats: list[str] = field(default_factory=list)
    file: PointFile | None = None
    understood: Mapping[str, str] = field(default_factory=dict)
    """The column that was found for each role."""

    @classmethod
    def of(
        cls,
        file: PointFile,
        notes: list[str],
        understood: Mapping[str, str],
        bad_cells: list[RowProblem],
    ) -> "ImportReport":
        name = file.file_name
        left_out = [LeftOut(name, row, reason) for row, reason in file.skipped]
        notes = [note for note in notes if not note.startswith(FAR_NOTE)]  # on_network reports them
        caveats = [f"Coordinates in {name} were swapped back."] if SWAPPED_NOTE in notes else []
        notes += [f"Taken as blank in {line}." for line in describe_problems(bad_cells)]
        return cls(name, notes, left_out, caveats, file, understood)

    @property
    def caveat(self) -> str:
        return " ".join(dict.fromkeys(self.caveats))

    @property
    def named_notes(self) -> list[str]:
        return with_prefix(self.source, self.notes) if self.file else [*self.notes]

    def on_network(
        self, roads: RoadNetwork, points: pd.DataFrame, reach_m: float, noun: str = "Rows"
    ) -> pd.DataFrame:
        """Return the points that the roads serve, and list the others as left out."""
        reasons = off_network(roads, lon_lat(points), reach_m)
        is_off = reasons != ""
        off = points[is_off]
        if is_off.all():
            lon, lat = middle_of(roads)
            raise ColumnsNeededError(
                f"{self.source}: none of its places lies on the roads. Row {off.index[0]}, at "
                f"latitude {off.lat.iloc[0]:.4f}, longitude {off.lon.iloc[0]:.4f}: {reasons[0]}. "
                f"The roads lie around {lat:.4f}, {lon:.4f}. "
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
                f"{noun} used: {len(points) - len(off):,}. Left out: {len(self.left_out):,}, "
                f"of which {len(off):,} off the road network."
            )
        return points[~is_off]
