"""A printed map, or several side by side on one extent with one legend."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jlao_core.arrays import Bools, Floats
from jlao_core.render import style
from jlao_core.render.extent import bulk_bounds
from jlao_core.render.layers import Key, Panel, Swatch
from jlao_core.render.printing.legend import Facts, legend_below, legend_beside, legend_in_rows
from jlao_core.render.printing.lettering import LINE_HEIGHT, wrap
from jlao_core.render.printing.map_frame import MapView, extent_m
from jlao_core.render.printing.sheet import Box, Sheet
from jlao_core.roads.area import Bounds
from jlao_core.scenario.places import lon_lat
from jlao_core.scenario.scenario import Scenario

TURNING_A4 = "a4"

_GAP_PT = 8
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
    name: str
    title: str
    scenario: Scenario
    panels: Sequence[Panel]
    subtitle: str = ""
    settings: str = ""
    """For the small print."""
    facts: Sequence[Facts] = ()
    """Shown beside the legend of a single map."""
    extent: Bounds | None = None
    """By default, the bulk of the calls and every site in use."""
    name_sites: bool = False
    """Print the headings of their tooltips. On a map without badges, the dots are the sites."""

    def height_pt(self, width_pt: float) -> float:
        east_m, north_m = self._size_m
        rows = math.ceil(len(self.panels) / max(width_pt // 220, 1))
        columns = math.ceil(len(self.panels) / rows)
        shape = min(max(north_m / east_m, 0.6), 1.4)
        return rows * (width_pt / columns * shape + 30) + (55 if len(self.panels) > 1 else 120)

    def draw(self, sheet: Sheet) -> None:
        room = sheet.frame(
            title=self.title,
            subtitle=self.subtitle,
            caveat=self.panels[0].layers.caveat or self.scenario.notice,
            credit=self.scenario.credit,
            settings=self.settings,
        )
        if len(self.panels) > 1:
            room = legend_in_rows(sheet, room, self._keys)
        else:
            legend = legend_beside if room.width > room.height else legend_below
            keys = self._keys
            # After the first key, which is short, so that the columns come out even.
            room = legend(sheet, room, [*keys[:1], _ROAD_KEY, *keys[1:], *self.facts])
        room = room._replace(height=room.height - _NOTE_PT / 2)
        frames = self._write_headings(sheet, self._best_grid(room))
        centre_m, size_m = extent_m(self.scenario.roads, self._extent)
        view, inset = MapView(self.scenario.roads, centre_m, size_m, np.array(frames[0][2:])), None
        points = lon_lat(self.scenario.demand)
        if len(frames) == 1 and not self.extent and self.panels[0].layers.badges:
            view, inset = view.make_room_for_inset(frames[0], self._sites_shown, points)
        for panel, frame in zip(self.panels, frames, strict=True):
            view.draw(sheet, frame, panel.layers, name_sites=self.name_sites, inset=inset)
        if not self.extent and not (is_shown := view.place(frames[0], points)[1]).all():
            self._note_hidden_calls(sheet, frames[-1], ~is_shown)

    def paper_for(self, choice: str) -> str:
        """A key of ``PAPERS``. ``TURNING_A4`` gives that on which the city comes out largest."""
        if choice != TURNING_A4:
            return choice
        east_m, north_m = self._size_m
        if len(self.panels) == 2:
            return "a4-portrait" if east_m > 1.2 * north_m else "a4-landscape"
        return "a4-portrait" if north_m > 1.05 * east_m else "a4-landscape"

    def _note_hidden_calls(self, sheet: Sheet, frame: Box, is_hidden: Bools) -> None:
        calls = self.scenario.demand.frequency
        share = calls[is_hidden].sum() / (calls.sum() or 1)
        how_many = f"{share:.0%}" if share >= 0.01 else "Under 1%"
        note = f"{how_many} of the calls lie beyond the frame."
        sheet.text(frame.right, frame.bottom + _NOTE_PT / 2 + 1, note, 6.5, style.MUTED, ha="right")

    @property
    def _sites_shown(self) -> Floats:
        """Those in use or emptied; all of them, on a map that draws its sites in another way."""
        if not (badges := [badge for panel in self.panels for badge in panel.layers.badges]):
            return lon_lat(self.scenario.sites)
        return np.reshape([badge[:2] for badge in badges if badge.standing != "vacant"], (-1, 2))

    @cached_property
    def _extent(self) -> Bounds:
        if self.extent:
            return self.extent
        west, south, east, north = bulk_bounds(self.scenario, self._sites_shown)
        across, up = 0.035 * (east - west), 0.035 * (north - south)
        return west - across, south - up, east + across, north + up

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
        """The rows and columns in which the city comes out largest."""
        east_m, north_m = self._size_m
        count = len(self.panels)
        grids = [room.cells(count, columns, _GAP_PT) for columns in range(1, count + 1)]
        return max(grids, key=lambda g: min(g[0].width / east_m, (g[0].height - 25) / north_m))

    def _write_headings(self, sheet: Sheet, cells: Sequence[Box]) -> list[Box]:
        """Returns the equal frames that are left beneath them."""
        width = cells[0].width
        headings = [wrap(panel.heading, _HEADING_PT, width) for panel in self.panels]
        captions = [wrap(panel.caption, _CAPTION_PT, width) for panel in self.panels]
        heading_pt = max(map(len, headings)) * _HEADING_PT * LINE_HEIGHT
        caption_pt = max(map(len, captions)) * _CAPTION_PT * LINE_HEIGHT
        for cell, heading, caption in zip(cells, headings, captions, strict=True):
            sheet.lines(cell.left, cell.top, heading, _HEADING_PT)
            sheet.lines(cell.left, cell.top + heading_pt, caption, _CAPTION_PT, style.MUTED)
        used = (heading_pt + caption_pt) * 1.1
        return [cell._replace(top=cell.top + used, height=cell.height - used) for cell in cells]
