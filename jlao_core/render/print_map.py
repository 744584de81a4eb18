"""Laying out a printed map, or several side by side, with a title and a legend."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jlao_core.arrays import Bools, Floats
from jlao_core.render import style
from jlao_core.render.charts import Chart
from jlao_core.render.map_layers import (
    Key,
    Panel,
    Swatch,
    bulk_bounds,
)
from jlao_core.render.print_charts import draw_charts
from jlao_core.render.print_legend import Facts, legend_below, legend_beside, legend_in_rows
from jlao_core.render.print_page import Box, Canvas, Heights
from jlao_core.render.print_view import MapView, extent_m
from jlao_core.render.typefaces import LINE_HEIGHT, wrap
from jlao_core.roads.area import Bounds
from jlao_core.scenario.place_tables import lon_lat
from jlao_core.scenario.scenario import Scenario, notice_of

_GAP_PT = 8
_LEAST_HEIGHT_PT = 255
_LEAST_CHART_PT = 150
_HEADING_PT = 9.5
_CAPTION_PT = 7.5
_NOTE_PT = 8
_ROADS = {"motorway": "Motorway or trunk road", "secondary": "Main road", "other": "Street"}
_ROAD_KEY = Key(
    "Roads",
    tuple(Swatch(label, style.ROAD_STROKES[name].colour, name) for name, label in _ROADS.items()),
)


@dataclass(frozen=True, kw_only=True)
class MapPicture:
    """One map, or several side by side, with a shared title and legend."""

    name: str
    title: str
    scenario: Scenario
    panels: Sequence[Panel]
    subtitle: str = ""
    settings: str = ""
    """The model's settings, for the footer."""
    facts: Sequence[Facts] = ()
    """The figures to print beside the legend of a single map."""
    extent: Bounds | None = None
    """The area to show. By default, it holds the bulk of the calls and every site in use."""
    name_sites: bool = False
    """Whether to print the tooltip headings of the badges, or of the dots if there are none."""
    has_road_key: bool = True

    def height_pt(self, width_pt: float) -> Heights:
        east_m, north_m = self._size_m
        rows = math.ceil(len(self.panels) / max(width_pt // 220, 1))
        columns = math.ceil(len(self.panels) / rows)
        shape = min(max(north_m / east_m, 0.6), 1.4)
        best = rows * (width_pt / columns * shape + 30) + (55 if len(self.panels) > 1 else 120)
        return Heights(min(best, max(_LEAST_HEIGHT_PT, 0.4 * best)), best, 1.15 * best)

    def draw(self, canvas: Canvas) -> None:
        room = canvas.write_header_and_footer(
            title=self.title,
            subtitle=self.subtitle,
            caveat=self.panels[0].layers.caveat or notice_of(self.scenario),
            credit=self.scenario.credit,
            settings=self.settings,
        )
        if len(self.panels) > 1:
            room = legend_in_rows(canvas, room, self._keys)
        else:
            legend = legend_beside if room.width > room.height else legend_below
            keys, roads = self._keys, [_ROAD_KEY] if self.has_road_key else []
            # The roads follow the first key, which is short, so that the columns are even.
            room = legend(canvas, room, [*keys[:1], *roads, *keys[1:], *self.facts])
        room = room._replace(height=room.height - _NOTE_PT / 2)
        frames = self._place_frames(canvas, room)
        centre_m, size_m = extent_m(self.scenario.roads, self._extent)
        view, inset = MapView(self.scenario.roads, centre_m, size_m, np.array(frames[0][2:])), None
        points = lon_lat(self.scenario.demand)
        if len(frames) == 1 and not self.extent and self._may_need_inset:
            view, inset = view.make_room_for_inset(frames[0], self._sites_shown, points)
        for panel, frame in zip(self.panels, frames, strict=True):
            view.draw(canvas, frame, panel.layers, name_sites=self.name_sites, inset=inset)
        if not self.extent and not (is_shown := view.place(frames[0], points)[1]).all():
            self._note_hidden_calls(canvas, frames[-1], ~is_shown)

    @property
    def is_tall(self) -> bool:
        """Whether it suits upright paper better."""
        east_m, north_m = self._size_m
        return east_m > 1.2 * north_m if len(self.panels) == 2 else north_m > 1.05 * east_m

    @property
    def _may_need_inset(self) -> bool:
        badges = self.panels[0].layers.badges
        return bool(badges) and not any(badge.slots for badge in badges)

    def _place_frames(self, canvas: Canvas, room: Box) -> list[Box]:
        return self._write_headings(canvas, self._best_grid(room))

    def _note_hidden_calls(self, canvas: Canvas, frame: Box, is_hidden: Bools) -> None:
        calls = self.scenario.demand.frequency
        fraction = calls[is_hidden].sum() / (calls.sum() or 1)
        how_many = f"{fraction:.0%}" if fraction >= 0.01 else "Under 1%"
        note = f"{how_many} of the calls lie beyond the frame."
        canvas.text(
            frame.right, frame.bottom + _NOTE_PT / 2 + 1, note, 6.5, style.MUTED, ha="right"
        )

    @property
    def _sites_shown(self) -> Floats:
        """The (lon, lat) of sites in use or emptied, or of all sites if the map has no badges."""
        if not (badges := [badge for panel in self.panels for badge in panel.layers.badges]):
            return lon_lat(self.scenario.sites)
        return np.reshape([badge[:2] for badge in badges if badge.status != "vacant"], (-1, 2))

    @cached_property
    def _extent(self) -> Bounds:
        if self.extent:
            return self.extent
        return with_margin(bulk_bounds(self.scenario, self._sites_shown))

    @property
    def _size_m(self) -> list[float]:
        return list(extent_m(self.scenario.roads, self._extent)[1].tolist())

    @property
    def _keys(self) -> list[Key]:
        """One key for each title, with every swatch that some panel has under it."""
        swatches: dict[str, dict[Swatch, None]] = {}
        for key in (key for panel in self.panels for key in panel.layers.legend):
            swatches.setdefault(key.title, {}).update(dict.fromkeys(key.swatches))
        return [Key(title, tuple(shown)) for title, shown in swatches.items()]

    def _best_grid(self, room: Box) -> list[Box]:
        """Return the panels' cells, in the grid that shows the city largest."""
        east_m, north_m = self._size_m
        count = len(self.panels)
        grids = [room.cells(count, columns, _GAP_PT) for columns in range(1, count + 1)]
        return max(grids, key=lambda g: min(g[0].width / east_m, (g[0].height - 25) / north_m))

    def _write_headings(self, canvas: Canvas, cells: Sequence[Box]) -> list[Box]:
        """Write the panels' headings, and return the equal frames that are left beneath them."""
        width = cells[0].width
        headings = [wrap(panel.heading, _HEADING_PT, width) for panel in self.panels]
        captions = [wrap(panel.caption, _CAPTION_PT, width) for panel in self.panels]
        heading_pt = max(map(len, headings)) * _HEADING_PT * LINE_HEIGHT
        caption_pt = max(map(len, captions)) * _CAPTION_PT * LINE_HEIGHT
        for cell, heading, caption in zip(cells, headings, captions, strict=True):
            canvas.lines(cell.left, cell.top, heading, _HEADING_PT)
            canvas.lines(cell.left, cell.top + heading_pt, caption, _CAPTION_PT, style.MUTED)
        used = (heading_pt + caption_pt) * 1.1
        return [cell._replace(top=cell.top + used, height=cell.height - used) for cell in cells]


@dataclass(frozen=True, kw_only=True)
class MapSeries(MapPicture):
    """Maps in frames of the city's own shape. Charts fill the room that those leave."""

    charts: Sequence[Chart] = ()

    def height_pt(self, width_pt: float) -> Heights:
        east_m, north_m = self._size_m
        count = len(self.panels)
        options = (
            math.ceil(count / columns) * (width_pt / columns * north_m / east_m + 30) + 70
            for columns in range(min(count, 2), count + 1)
        )
        best = next((height for height in options if height < 1.4 * width_pt), width_pt)
        return Heights(0.92 * best, best, 1.06 * best)

    def _place_frames(self, canvas: Canvas, room: Box) -> list[Box]:
        (east_m, north_m), count = self._size_m, len(self.panels)
        cells = self._best_grid(room)
        columns = sum(cell.top == room.top for cell in cells)
        rows, (_, _, width, height) = math.ceil(count / columns), cells[0]
        spare_width = columns * (width - (height - 25) * east_m / north_m)
        spare_height = rows * (height - 25 - width * north_m / east_m)
        grid, for_charts = room, []
        if spare_width > 0.7 * _LEAST_CHART_PT and self.charts:
            grid = room._replace(width=room.width - max(spare_width, 1.25 * _LEAST_CHART_PT))
            left = grid.right + 3 * _GAP_PT
            number = max(min(len(self.charts), int(room.height // _LEAST_CHART_PT)), 1)
            for_charts = room._replace(left=left, width=room.right - left).cells(number, 1, _GAP_PT)
        elif spare_height > 0.8 * _LEAST_CHART_PT and self.charts:
            grid = room._replace(height=room.height - max(spare_height, 1.2 * _LEAST_CHART_PT))
            top = grid.bottom + 2 * _GAP_PT
            below = room._replace(top=top, height=room.bottom - top)
            for_charts = below.cells(len(self.charts), len(self.charts), 2 * _GAP_PT)
        cells = grid.cells(rows * columns, columns, _GAP_PT)
        if min(cells[0][2:]) > 0.8 * _LEAST_CHART_PT:
            for_charts += cells[count:]
        draw_charts(canvas, self.charts, for_charts)
        return self._write_headings(canvas, cells[:count])


def with_margin(bounds: Bounds) -> Bounds:
    """Return wider bounds, so that a place on their edge is still drawn."""
    west, south, east, north = bounds
    across, up = 0.035 * (east - west), 0.035 * (north - south)
    return west - across, south - up, east + across, north + up
