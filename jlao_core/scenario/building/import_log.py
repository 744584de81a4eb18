"""What happened while a planner's file was read."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from jlao_core.inputs import ColumnsNeededError, PointFile, RowProblem
from jlao_core.inputs.placing import SWAPPED_NOTE
from jlao_core.inputs.points import FAR_NOTE
from jlao_core.inputs.problems import describe_problems
from jlao_core.roads.network import RoadNetwork
from jlao_core.roads.reach import off_network
from jlao_core.scenario.places import lon_lat


class LeftOut(NamedTuple):
    """A ``row`` of a ``file`` that was not used, the ``reason``, and its place if it has one."""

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
        notes += [f"Taken as blank in {line}." for line in describe_problems(bad_cells)]
        return cls(name, notes, left_out, caveats, file, understood)

    @property
    def caveat(self) -> str:
        return " ".join(dict.fromkeys(self.caveats))

    @property
    def named_notes(self) -> list[str]:
        return [f"{self.source}: {note}" if self.file else note for note in self.notes]

    def on_network(
        self, roads: RoadNetwork, points: pd.DataFrame, reach_m: float, noun: str = "Rows"
    ) -> pd.DataFrame:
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
                f"{noun} used: {len(points) - len(off):,}. Left out: {len(self.left_out):,}, "
                f"of which {len(off):,} off the road network."
            )
        return points[~is_off]
