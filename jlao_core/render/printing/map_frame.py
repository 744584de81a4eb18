"""One framed map: roads, layers, a scale bar and a north arrow."""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
import shapely
from matplotlib.patches import PathPatch, Polygon
from matplotlib.path import Path
from numpy.typing import ArrayLike

from jlao_core.arrays import Bools, Floats, Shapes
from jlao_core.render import style
from jlao_core.render.layers import Badge, Dot, Layers, Lines, Patch
from jlao_core.render.printing import symbols
from jlao_core.render.printing.labels import draw_labels, name_dots
from jlao_core.render.printing.sheet import Box, Sheet
from jlao_core.roads.area import Bounds
from jlao_core.roads.network import RoadNetwork

_LEAST_SPAN_M = 100.0
_OPACITY = {"normal": 1.0, "strong": 1.0, "faint": 0.25}


def extent_m(roads: RoadNetwork, extent: Bounds) -> tuple[Floats, Floats]:
    """The centre and the size of an extent, in the roads' projection."""
    corners = roads.projection.to_metres(shapely.get_coordinates(shapely.box(*extent)))
    low, high = corners.min(axis=0), corners.max(axis=0)
    return (low + high) / 2, np.maximum(high - low, _LEAST_SPAN_M)


class MapView:
    """An extent fitted to frames of one size. Maps side by side share it, and its roads."""

    def __init__(self, roads: RoadNetwork, extent: Bounds, width_pt: float, height_pt: float):
        self._roads = roads
        self._size_pt = np.array([width_pt, height_pt])
        self._centre_m, size_m = extent_m(roads, extent)
        self.points_per_metre = float((self._size_pt / size_m).min())
        # Symbols shrink with the map, though less than it does.
        side_pt = math.sqrt(size_m.prod()) * self.points_per_metre
        self._points_per_pixel = min(max(side_pt / 900 + 0.05, 0.22), 0.6)

    def draw(self, sheet: Sheet, frame: Box, layers: Layers, *, name_sites: bool) -> None:
        sheet.box(frame, style.LAND)
        for path, how in self._ground:
            _add_path(sheet, frame, path, **how)
        for patch in layers.areas:
            self._draw_area(sheet, frame, patch)
        for lines in layers.lines:
            self._draw_lines(sheet, frame, lines)
        self._draw_dots(sheet, frame, layers.dots, are_named=name_sites and not layers.badges)
        reserved = [self._scale_bar(sheet, frame), _north_arrow(sheet, frame)]
        self._draw_badges(sheet, frame, layers.badges, name_sites, reserved)
        sheet.box(frame, edge=style.MUTED)

    @cached_property
    def _ground(self) -> list[tuple[Path, dict[str, Any]]]:
        roads = self._roads
        water = shapely.get_parts(self._fit(roads.projection.shapes_to_metres(roads.water)))
        # Islands wind against their lakes, which is what leaves them unfilled.
        rings = shapely.get_rings(shapely.orient_polygons(water))
        ground: list[tuple[Path, dict[str, Any]]] = [
            (_path(rings), {"facecolor": style.WATER, "linewidth": 0})
        ]
        for name, stroke in style.ROAD_STROKES.items():
            links = shapely.multilinestrings(self._fit(roads.lines_m[roads.road_class == name]))
            joined = shapely.simplify(shapely.get_parts(shapely.line_merge(links)), 0.1)
            width_pt = stroke.width_px * self._points_per_pixel
            ground.append((_path(joined), _pen(stroke.colour, width_pt)))
        return ground

    def _fit(self, shapes_m: Shapes) -> Shapes:
        """The parts of shapes that lie in the frame, in points from its corner."""
        shapes = shapely.transform(shapes_m, self._to_points)
        return np.asarray(shapely.get_parts(shapely.clip_by_rect(shapes, 0, 0, *self._size_pt)))

    def _to_points(self, east_north_m: Floats) -> Floats:
        from_centre = (east_north_m - self._centre_m) * self.points_per_metre
        return np.asarray(self._size_pt / 2 + from_centre * (1, -1))

    def _place(self, frame: Box, lon_lat: ArrayLike) -> tuple[Floats, Bools]:
        """Places on the sheet, and whether each lies in the frame."""
        points = self._to_points(self._roads.projection.to_metres(lon_lat))
        return points + frame[:2], np.all((points > 1) & (points < self._size_pt - 1), axis=1)

    def _draw_area(self, sheet: Sheet, frame: Box, patch: Patch) -> None:
        parts = self._fit(self._roads.projection.shapes_to_metres(shapely.get_parts(patch.shape)))
        path = _path(shapely.get_rings(shapely.orient_polygons(parts)))
        _add_path(sheet, frame, path, facecolor=patch.colour, alpha=style.AREA_OPACITY, linewidth=0)
        if patch.is_outlined:
            _add_path(sheet, frame, path, **_pen(style.MUTED, self._points_per_pixel))

    def _draw_lines(self, sheet: Sheet, frame: Box, lines: Lines) -> None:
        shapes = np.array([shapely.LineString(path) for path in lines.paths], dtype=object)
        path = _path(self._fit(self._roads.projection.shapes_to_metres(shapes)))
        pen = _pen(lines.colour, lines.width_px * self._points_per_pixel)
        _add_path(sheet, frame, path, linestyle=(0, (3, 3)) if lines.is_dashed else "-", **pen)

    def _draw_dots(self, sheet: Sheet, frame: Box, dots: Sequence[Dot], *, are_named: bool) -> None:
        places, is_inside = self._place(frame, [dot[:2] for dot in dots])
        for emphasis in ("faint", "normal", "strong"):
            is_shown = is_inside & np.array([dot.emphasis == emphasis for dot in dots], dtype=bool)
            shown = list(compress(dots, is_shown))
            is_strong = emphasis == "strong"
            diameter = self._points_per_pixel * (4.4 if is_strong else 2.2)
            symbols.marks(
                sheet,
                places[is_shown],
                [diameter * dot.radius_px for dot in shown],
                "o",
                facecolors=[dot.colour for dot in shown],
                edgecolors=style.INK,
                linewidths=self._points_per_pixel * (2.5 if is_strong else 0.5),
                alpha=_OPACITY[emphasis],
            )
        if are_named and (shown := list(compress(dots, is_inside))):
            radii_pt = np.array([dot.radius_px * self._points_per_pixel for dot in shown])
            name_dots(sheet, frame, shown, places[is_inside], radii_pt)

    def _draw_badges(
        self,
        sheet: Sheet,
        frame: Box,
        badges: Sequence[Badge],
        name_sites: bool,
        reserved: Sequence[Box],
    ) -> None:
        places, is_inside = self._place(frame, [badge[:2] for badge in badges])
        is_used = np.array([any(badge.vehicles) for badge in badges], dtype=bool)
        symbols.vacant(sheet, places[is_inside & ~is_used], 8 * self._points_per_pixel)
        if (is_shown := is_inside & is_used).any():
            draw_labels(
                sheet,
                frame,
                list(compress(badges, is_shown)),
                places[is_shown],
                chip_pt=3.4 + 11.5 * self._points_per_pixel,
                name_sites=name_sites,
                reserved=reserved,
            )

    def _scale_bar(self, sheet: Sheet, frame: Box) -> Box:
        most_m = frame.width / 5 / self.points_per_metre
        power = 10 ** math.floor(math.log10(most_m))
        length_m = max(step * power for step in (1, 2, 5) if step * power <= most_m)
        length_pt = length_m * self.points_per_metre
        back = Box(frame.left + 4, frame.bottom - 23, max(length_pt, 20) + 8, 19)
        sheet.box(back, "white", radius_pt=2, alpha=0.85)
        bar = Box(back.left + 4, back.bottom - 6, length_pt, 2.5)
        sheet.box(bar, "white", style.INK)
        sheet.box(bar._replace(width=length_pt / 2), style.INK)
        label = f"{length_m / 1000:g} km" if length_m >= 1000 else f"{length_m:g} m"
        sheet.text(back.left + back.width / 2, back.top + 7, label, 7, ha="center")
        return back


def _north_arrow(sheet: Sheet, frame: Box) -> Box:
    size = float(np.clip(frame.width / 30, 9, 16))
    back = Box(frame.right - size - 6, frame.top + 4, size + 2, size + 15)
    sheet.box(back, "white", radius_pt=2, alpha=0.85)
    x, tip = back.left + back.width / 2, back.top + 12
    sheet.text(x, back.top + 6, "N", 7.5, ha="center")
    for side, fill in (-1, style.INK), (1, "white"):
        half = [(x, tip), (x + side * size / 3, tip + size), (x, tip + size * 0.75)]
        how: dict[str, Any] = {"edgecolor": style.INK, "linewidth": 0.5, "joinstyle": "round"}
        sheet.canvas.add_artist(Polygon(half, facecolor=fill, zorder=1, **how))
    return back


def _pen(colour: str, width_pt: float) -> dict[str, Any]:
    ends = {"capstyle": "round", "joinstyle": "round"}
    return {"fill": False, "edgecolor": colour, "linewidth": width_pt, **ends}


def _path(lines: Shapes) -> Path:
    """All lines as one path, which draws fast and makes one element of an SVG."""
    vertices, line = shapely.get_coordinates(lines, return_index=True)
    return Path(vertices, np.where(np.diff(line, prepend=-1), Path.MOVETO, Path.LINETO))


def _add_path(sheet: Sheet, frame: Box, path: Path, **how: Any) -> None:
    if len(path):
        moved = Path(np.add(path.vertices, frame[:2]), path.codes)
        sheet.canvas.add_artist(PathPatch(moved, zorder=1, snap=False, **how))
