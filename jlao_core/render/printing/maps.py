"""A printed map, or several side by side on one extent with one legend."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from jlao_core.render import style
from jlao_core.render.layers import Key, Layers, Swatch
from jlao_core.render.printing.legend import Facts, legend_below, legend_beside, legend_in_rows
from jlao_core.render.printing.lettering import LINE_HEIGHT, wrap
from jlao_core.render.printing.map_frame import MapView, extent_m
from jlao_core.render.printing.sheet import Box, Sheet
from jlao_core.roads.area import Bounds
from jlao_core.scenario.scenario import Scenario

_GAP_PT = 8
_HEADING_PT = 9.5
_CAPTION_PT = 7.5
_ROADS = {"motorway": "Motorway or trunk road", "secondary": "Main road", "other": "Street"}
_ROAD_KEY = Key(
    "Roads",
    tuple(Swatch(label, style.ROAD_STROKES[name].colour, name) for name, label in _ROADS.items()),
)


class Panel(NamedTuple):
    layers: Layers
    heading: str = ""
    caption: str = ""


@dataclass(frozen=True, kw_only=True)
class MapPicture:
    name: str
    title: str
    scenario: Scenario
    panels: Sequence[Panel]
    subtitle: str = ""
    facts: Sequence[Facts] = ()
    """Shown beside the legend of a single map."""
    extent: Bounds | None = None
    """By default, every site and point."""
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
        )
        if len(self.panels) > 1:
            room = legend_in_rows(sheet, room, self._keys)
        else:
            legend = legend_beside if room.width > room.height else legend_below
            keys = self._keys
            # After the first key, which is short, so that the columns come out even.
            room = legend(sheet, room, [*keys[:1], _ROAD_KEY, *keys[1:], *self.facts])
        frames = self._write_headings(sheet, self._best_grid(room))
        view = MapView(self.scenario.roads, self._extent, frames[0].width, frames[0].height)
        for panel, frame in zip(self.panels, frames, strict=True):
            view.draw(sheet, frame, panel.layers, name_sites=self.name_sites)

    @property
    def _extent(self) -> Bounds:
        if self.extent:
            return self.extent
        west, south, east, north = self.scenario.bounds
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
