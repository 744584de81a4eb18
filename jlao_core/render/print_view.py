"""Drawing one frame of a printed map: its layers, its inset, a scale bar and a north arrow."""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache
from itertools import compress, product
from typing import Any, NamedTuple

import numpy as np
import shapely
from matplotlib.patches import PathPatch, Polygon
from matplotlib.path import Path
from numpy.typing import ArrayLike

from jlao_core.arrays import Bools, Floats, Shapes
from jlao_core.render import print_page, style
from jlao_core.render.map_layers import (
    Badge,
    Dot,
    Layers,
    Lines,
    Patch,
    Streets,
    places_of,
    streets_of,
)
from jlao_core.render.print_labels import (
    POINTS_PER_PIXEL,
    MapName,
    NameWriter,
    draw_blocks,
    draw_dot_names,
    draw_labels,
)
from jlao_core.render.print_page import Box, Canvas
from jlao_core.render.typefaces import width_pt
from jlao_core.roads.area import Bounds
from jlao_core.roads.network import RoadNetwork

_INSET_SIDES = (0.62, 0.54, 0.46, 0.38)  # as fractions of the frame's shorter side
_MIN_INSET_PT = 130
_INSET_ZOOM = 2.2
_MIN_INSET_SITES = 6
_ROOM_PER_SITE_PT2 = 3_000  # with less, labels and names are pushed away from their sites
_MAX_HIDDEN_FRACTION = 0.004  # of the demand points, that the inset may cover
_INSET_MARGIN_PT = 5
_INSET_CLEARANCE_PT = 14

_MIN_SPAN_M = 100.0
_OPACITY = {"faint": 0.25, "normal": 1.0, "strong": 1.0}
"""The opacity of each emphasis, in drawing order."""
_DOT_SPACING_PT, _CROWD_PT = 7, 24
_MIN_DOTS_TO_SHRINK = 500
_INSET_TITLE = "The boxed area, enlarged"

_NUMBER_PT = 8
_RAISED_PT = 12


class _Inset(NamedTuple):
    frame: Box
    window: Box
    """The part of the main map that is enlarged, after that map is shifted."""
    shift_pt: Floats
    """How far the main map moves to make room for the inset."""


class MapView:
    """A view of at least ``size_m`` around a centre, in frames of one size. Panels share a view."""

    def __init__(
        self, roads: RoadNetwork, centre_m: Floats, size_m: Floats, size_pt: Floats
    ) -> None:
        self._roads, self._centre_m, self._size_m, self._size_pt = roads, centre_m, size_m, size_pt
        self.points_per_metre = float((size_pt / size_m).min())
        # Symbols shrink with the map, though less than it does.
        side_pt = math.sqrt(size_m.prod()) * self.points_per_metre
        self._points_per_pixel = min(max(side_pt / 900 + 0.05, 0.22), 0.6)

    def draw(
        self,
        canvas: Canvas,
        frame: Box,
        layers: Layers,
        *,
        name_sites: bool,
        inset: _Inset | None = None,
    ) -> None:
        self._draw_map(canvas, frame, layers, name_sites, inset, [_north_arrow_box(frame)])
        _draw_north_arrow(canvas, _north_arrow_box(frame))
        if inset:
            window_m = np.array(inset.window[2:]) / self.points_per_metre
            middle = np.add(inset.window[:2], inset.window.width / 2) - frame[:2]
            centre_m = (
                self._centre_m + (middle - self._size_pt / 2) * (1, -1) / self.points_per_metre
            )
            enlarged = MapView(self._roads, centre_m, window_m, np.array(inset.frame[2:]))
            enlarged._points_per_pixel = self._points_per_pixel
            tag = Box(*inset.frame[:2], width_pt(_INSET_TITLE, 7) + 8, 12)
            enlarged._draw_map(canvas, inset.frame, layers, name_sites, None, [tag])
            canvas.box(inset.frame, edge=style.INK, linewidth=0.9)
            canvas.box(tag, style.INK)
            canvas.text(tag.left + 4, tag.top + 6, _INSET_TITLE, 7, "white")

    def make_room_for_inset(
        self, frame: Box, sites_lon_lat: Floats, points_lon_lat: Floats
    ) -> tuple["MapView", _Inset | None]:
        """Return the view, shifted if necessary, and an inset if sites are crowded and one fits."""
        sites, points = (self.place(frame, each)[0] for each in (sites_lon_lat, points_lon_lat))
        slack_pt = (self._size_pt - self._size_m * self.points_per_metre) / 2
        if not (inset := _plan_inset(frame, sites, points, slack_pt)):
            return self, None
        centre_m = self._centre_m - inset.shift_pt * (1, -1) / self.points_per_metre
        return MapView(self._roads, centre_m, self._size_m, self._size_pt), inset

    def _draw_map(
        self,
        canvas: Canvas,
        frame: Box,
        layers: Layers,
        name_sites: bool,
        inset: _Inset | None,
        reserved: list[Box],
    ) -> None:
        # A station's name could be mistaken for the name of the district around it.
        name_sites = name_sites and not any(area.label for area in layers.areas)
        canvas.box(frame, style.LAND)
        for path, options in self._ground:
            _add_path(canvas, frame, path, **options)
        for patch in layers.areas:
            self._draw_area(canvas, frame, patch)
        for lines in layers.lines:
            self._draw_lines(canvas, frame, lines)
        dots = [dot for dot in layers.dots if not dot.label]
        taken = self._draw_dots(canvas, frame, dots, are_named=name_sites and not layers.badges)
        reserved = [*reserved, self._draw_scale_bar(canvas, frame)]
        if inset:
            canvas.box(inset.window, edge=style.INK, linewidth=0.9)
            reserved.append(inset.frame)
        taken += self._draw_badges(canvas, frame, layers.badges, name_sites, reserved, inset)
        taken += self._draw_numbers(canvas, frame, [dot for dot in layers.dots if dot.label])
        self._write_names(NameWriter(canvas, frame, [*reserved, *taken]), frame, layers.areas)
        canvas.box(frame, edge=style.MUTED)

    @cached_property
    def _ground(self) -> list[tuple[Path, dict[str, Any]]]:
        roads = self._roads
        water = self._polygon_path(roads.all_water)
        ground: list[tuple[Path, dict[str, Any]]] = [
            (self._polygon_path(roads.parks), {"facecolor": style.PARK, "linewidth": 0}),
            # The shoreline marks water in greyscale. The fill then hides its inner edges.
            (water, _line_options(style.SHORE, 2 * self._points_per_pixel)),
            (water, {"facecolor": style.WATER, "linewidth": 0}),
        ]
        for name, stroke in style.ROAD_STROKES.items():
            lines = self._streets.lines[self._streets.road_class == name]
            pen = _line_options(stroke.colour, stroke.width_px * self._points_per_pixel)
            ground.append((_path(shapely.simplify(lines, 0.1, preserve_topology=False)), pen))
        return ground

    @cached_property
    def _streets(self) -> Streets:
        """The streets clipped to the frame, in points from its corner."""
        streets = streets_of(self._roads)
        whole = shapely.transform(_streets_in_metres(self._roads), self._to_points)
        cut = shapely.clip_by_rect(whole, 0, 0, *self._size_pt)
        lines, street = shapely.get_parts(cut, return_index=True)
        return Streets(lines, streets.road_class[street], streets.name[street])

    def _write_names(self, writer: NameWriter, frame: Box, areas: Sequence[Patch]) -> None:
        metres_per_px = POINTS_PER_PIXEL / self.points_per_metre
        kinds = [
            kind
            for kind, name_style in style.NAME_STYLES.items()
            if metres_per_px <= name_style.max_metres_per_px
        ]
        for area in areas:
            if area.label and area.shape:
                writer.write_area(area.label, area.figure, self.place(frame, area.label_spots)[0])
        places = [place for place in places_of(self._roads) if place.kind in kinds]
        spots, is_inside = self.place(frame, [(place.lon, place.lat) for place in places])
        writer.write_places(
            MapName(place.name, place.kind, shapely.Point(spot))
            for place, spot in compress(zip(places, spots, strict=True), is_inside)
        )
        lines, road_class, names = self._streets
        on_canvas = shapely.transform(lines, lambda points: points + frame[:2])
        writer.write_streets(
            MapName(names[street], kind, on_canvas[street])
            for kind in kinds
            for street in np.flatnonzero((road_class == kind) & (names != ""))
        )

    def _polygon_path(self, polygons: Shapes) -> Path:
        parts = self._fit(self._roads.projection.shapes_to_metres(polygons))
        # An island is left unfilled only if its ring runs opposite to its lake's.
        return _path(shapely.get_rings(shapely.orient_polygons(parts)))

    def _fit(self, shapes_m: Shapes) -> Shapes:
        """Return the parts of shapes that lie in the frame, in points from its corner."""
        shapes = shapely.transform(shapes_m, self._to_points)
        return np.asarray(shapely.get_parts(shapely.clip_by_rect(shapes, 0, 0, *self._size_pt)))

    def _to_points(self, east_north_m: Floats) -> Floats:
        from_centre = (east_north_m - self._centre_m) * self.points_per_metre
        return np.asarray(self._size_pt / 2 + from_centre * (1, -1))

    def place(self, frame: Box, lon_lat: ArrayLike) -> tuple[Floats, Bools]:
        """Return the places' positions on the canvas, and whether each lies in the frame."""
        points = self._to_points(self._roads.projection.to_metres(lon_lat))
        return points + frame[:2], np.all((points > 1) & (points < self._size_pt - 1), axis=1)

    def _draw_area(self, canvas: Canvas, frame: Box, patch: Patch) -> None:
        path = self._polygon_path(shapely.get_parts(patch.shape))
        _add_path(
            canvas, frame, path, facecolor=patch.colour, alpha=style.AREA_OPACITY, linewidth=0
        )
        if patch.is_hatched:
            hatch = {"hatch": "////", "hatch_linewidth": 0.4}
            _add_path(canvas, frame, path, **_line_options(style.MUTED, 0), **hatch)
        if patch.is_outlined:
            _add_path(canvas, frame, path, **_line_options(style.INK, 1.3 * self._points_per_pixel))

    def _draw_lines(self, canvas: Canvas, frame: Box, lines: Lines) -> None:
        shapes = np.array([shapely.LineString(path) for path in lines.paths], dtype=object)
        path = _path(self._fit(self._roads.projection.shapes_to_metres(shapes)))
        pen = _line_options(lines.colour, lines.width_px * self._points_per_pixel)
        _add_path(canvas, frame, path, linestyle=(0, (3, 3)) if lines.is_dashed else "-", **pen)

    def _draw_dots(
        self, canvas: Canvas, frame: Box, dots: Sequence[Dot], *, are_named: bool
    ) -> list[Box]:
        """Draw the dots, and return the boxes that named dots and their names occupy."""
        places, is_inside = self.place(frame, [dot[:2] for dot in dots])
        # Thousands of dots would hide the streets of a whole city.
        points_per_pixel = self._points_per_pixel * _dot_shrinkage(places[is_inside])
        for emphasis, (shape, marker) in product(_OPACITY, print_page.DOT_MARKERS.items()):
            is_such = [(dot.emphasis, dot.shape) == (emphasis, shape) for dot in dots]
            is_shown = is_inside & np.array(is_such, dtype=bool)
            shown = list(compress(dots, is_shown))
            is_strong = emphasis == "strong"
            diameter = points_per_pixel * (4.4 if is_strong else 2.2)
            print_page.draw_marks(
                canvas,
                places[is_shown],
                [diameter * dot.radius_px for dot in shown],
                marker,
                facecolors=[dot.colour for dot in shown],
                edgecolors=style.INK,
                linewidths=points_per_pixel * (2.5 if is_strong else 0.5),
                alpha=_OPACITY[emphasis],
            )
        if not are_named or not (shown := list(compress(dots, is_inside))):
            return []
        radii_pt = np.array([dot.radius_px * self._points_per_pixel for dot in shown])
        return draw_dot_names(canvas, frame, shown, places[is_inside], radii_pt)

    def _draw_numbers(self, canvas: Canvas, frame: Box, dots: Sequence[Dot]) -> list[Box]:
        """Draw the dots that have a label, and return the boxes that they occupy."""
        places, is_inside = self.place(frame, [dot[:2] for dot in dots])
        boxes = []
        for dot, (x, y) in compress(zip(dots, places.tolist(), strict=True), is_inside):
            y -= _RAISED_PT if dot.shape == "raised" else 0
            circle = {"boxstyle": "circle,pad=0.25", "fc": dot.colour, "ec": style.INK, "lw": 0.9}
            canvas.text(x, y, dot.label, _NUMBER_PT, ha="center", bbox=circle)
            boxes.append(Box(x - _NUMBER_PT, y - _NUMBER_PT, 2 * _NUMBER_PT, 2 * _NUMBER_PT))
        return boxes

    def _draw_badges(
        self,
        canvas: Canvas,
        frame: Box,
        badges: Sequence[Badge],
        name_sites: bool,
        reserved: Sequence[Box],
        inset: _Inset | None,
    ) -> list[Box]:
        places, is_inside = self.place(frame, [badge[:2] for badge in badges])
        is_vacant = np.array([badge.status == "vacant" for badge in badges], dtype=bool)
        print_page.draw_vacant(canvas, places[is_inside & is_vacant], 8 * self._points_per_pixel)
        marks = [Box(x - 2, y - 2, 4, 4) for x, y in places[is_inside & is_vacant].tolist()]
        is_block = is_inside & np.array([badge.slots > 0 for badge in badges], dtype=bool)
        if is_block.any():
            blocks = list(compress(badges, is_block))
            return marks + draw_blocks(
                canvas, frame, blocks, places[is_block], reserved, name_sites
            )
        if not len(shown := places[is_inside & ~is_vacant]):
            return marks
        return marks + draw_labels(
            canvas,
            frame,
            list(compress(badges, is_inside & ~is_vacant)),
            shown,
            chip_pt=3.4 + 11.5 * self._points_per_pixel,
            name_sites=name_sites,
            reserved=reserved,
            is_in_inset=_is_inside(inset.window, shown, -3)
            if inset
            else np.zeros(len(shown), bool),
        )

    def _draw_scale_bar(self, canvas: Canvas, frame: Box) -> Box:
        max_m = frame.width / 5 / self.points_per_metre
        power = 10 ** math.floor(math.log10(max_m))
        length_m = max(step * power for step in (1, 2, 5) if step * power <= max_m)
        length_pt = length_m * self.points_per_metre
        back = Box(frame.left + 4, frame.bottom - 23, max(length_pt, 20) + 8, 19)
        canvas.box(back, "white", radius_pt=2, alpha=0.85)
        bar = Box(back.left + 4, back.bottom - 6, length_pt, 2.5)
        canvas.box(bar, "white", style.INK)
        canvas.box(bar._replace(width=length_pt / 2), style.INK)
        label = f"{length_m / 1000:g} km" if length_m >= 1000 else f"{length_m:g} m"
        canvas.text(back.left + back.width / 2, back.top + 7, label, 7, ha="center")
        return back


@lru_cache(maxsize=2)
def _streets_in_metres(roads: RoadNetwork) -> Shapes:
    return roads.projection.shapes_to_metres(streets_of(roads).lines)


def _plan_inset(frame: Box, sites: Floats, points: Floats, slack_pt: Floats) -> _Inset | None:
    """Return the largest inset that hides no site, if the map may shift by up to ``slack_pt``."""
    if len(sites) < _MIN_INSET_SITES:
        return None
    for fraction in _INSET_SIDES:
        side = fraction * min(frame.width, frame.height)
        window = _fullest_square(sites, side / _INSET_ZOOM)
        count = _is_inside(window, sites).sum()
        is_crowded = count >= _MIN_INSET_SITES and window.width**2 / count < _ROOM_PER_SITE_PT2
        if side < _MIN_INSET_PT or not is_crowded:
            continue
        # The scale bar and the north arrow have the other two corners.
        far = side + _INSET_MARGIN_PT
        corners = {
            1: Box(frame.left + _INSET_MARGIN_PT, frame.top + _INSET_MARGIN_PT, side, side),
            -1: Box(frame.right - far, frame.bottom - far, side, side),
        }
        for part, (away, corner) in product((0, 0.5, 1), corners.items()):
            shift = away * part * slack_pt
            moved = window._replace(left=window.left + shift[0], top=window.top + shift[1])
            outline = np.reshape([moved.left, moved.top, moved.right, moved.bottom], (2, 2))
            if (
                not _is_inside(
                    corner, np.vstack([sites + shift, outline]), _INSET_CLEARANCE_PT
                ).any()
                and _is_inside(corner, points + shift, _INSET_CLEARANCE_PT).mean()
                <= _MAX_HIDDEN_FRACTION
            ):
                return _Inset(corner, moved, shift)
    return None


def _is_inside(box: Box, places: Floats, margin_pt: float = 0) -> Bools:
    low, high = np.subtract(box[:2], margin_pt), np.add((box.right, box.bottom), margin_pt)
    return np.asarray(((places >= low) & (places <= high)).all(axis=1))


def _fullest_square(sites: Floats, side: float) -> Box:
    """Return the square that holds the most sites away from its edges, centred on them."""
    reach = 0.42 * side
    centres = (sites[:, None] + reach / 2 * np.array([*product((0, -1, 1), repeat=2)])).reshape(
        -1, 2
    )
    is_within = (abs(centres[:, None] - sites) <= reach).all(axis=2)
    held = sites[is_within[is_within.sum(axis=1).argmax()]]
    left, top = ((held.min(axis=0) + held.max(axis=0) - side) / 2).tolist()
    return Box(left, top, side, side)


def extent_m(roads: RoadNetwork, extent: Bounds) -> tuple[Floats, Floats]:
    """Return the centre and the size of an extent in metres, in the roads' projection."""
    corners = roads.projection.to_metres(shapely.get_coordinates(shapely.box(*extent)))
    low, high = corners.min(axis=0), corners.max(axis=0)
    return (low + high) / 2, np.maximum(high - low, _MIN_SPAN_M)


def _dot_shrinkage(places: Floats) -> float:
    """Return a factor from 0.6 to 1 for the dots' size, which is smaller where they are denser."""
    if len(places) < _MIN_DOTS_TO_SHRINK:
        return 1.0
    counts = np.unique(places // _CROWD_PT, axis=0, return_counts=True)[1]
    spacing_pt = _CROWD_PT / math.sqrt(np.average(counts, weights=counts))
    return min(max(spacing_pt / _DOT_SPACING_PT, 0.6), 1.0)


def _north_arrow_box(frame: Box) -> Box:
    size = float(np.clip(frame.width / 30, 9, 16))
    return Box(frame.right - size - 6, frame.top + 4, size + 2, size + 15)


def _draw_north_arrow(canvas: Canvas, back: Box) -> None:
    size = back.width - 2
    canvas.box(back, "white", radius_pt=2, alpha=0.85)
    x, tip = back.left + back.width / 2, back.top + 12
    canvas.text(x, back.top + 6, "N", 7.5, ha="center")
    for side, fill in (-1, style.INK), (1, "white"):
        half = [(x, tip), (x + side * size / 3, tip + size), (x, tip + size * 0.75)]
        options: dict[str, Any] = {"edgecolor": style.INK, "linewidth": 0.5, "joinstyle": "round"}
        canvas.axes.add_artist(Polygon(half, facecolor=fill, zorder=1, **options))


def _line_options(colour: str, line_pt: float) -> dict[str, Any]:
    ends = {"capstyle": "round", "joinstyle": "round"}
    return {"fill": False, "edgecolor": colour, "linewidth": line_pt, **ends}


def _path(lines: Shapes) -> Path:
    """Join lines into one path, which is fast to draw and is a single element in an SVG."""
    vertices, line = shapely.get_coordinates(lines, return_index=True)
    return Path(vertices, np.where(np.diff(line, prepend=-1), Path.MOVETO, Path.LINETO))


def _add_path(canvas: Canvas, frame: Box, path: Path, **options: Any) -> None:
    if len(path):
        moved = Path(np.add(path.vertices, frame[:2]), path.codes)
        canvas.axes.add_artist(PathPatch(moved, zorder=1, snap=False, **options))
