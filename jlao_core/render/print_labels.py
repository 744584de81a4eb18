"""Placing the labels of sites and the names of areas, places and streets on a printed map."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
import shapely
from matplotlib.patheffects import Normal, Stroke

from jlao_core.arrays import Bools, Floats
from jlao_core.render import print_page, style
from jlao_core.render.map_layers import Badge, Dot
from jlao_core.render.print_page import Box, Canvas
from jlao_core.render.typefaces import LINE_HEIGHT, missing_letters, one_line, width_pt, wrap

_NAME_PT = 6.2
_NAME_ROOM_PT = 72
_NAME_APART_PT = 5
_GAP_PT = 1.2
_MOST_COVER = 0.3
"""The share of a map that labels and names may hide."""
_MOST_NAME_COVER = 0.16
"""Of the part of the map that has sites."""
_MOST_FRAME_COVER = 0.07
_REACH_PT = 26
_SMALL = 0.5
_PLUS_CHIPS = 0.7
"""The width of a new site's mark."""
_SIDES = np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (0.5, 1), (-0.5, 1), (0.5, -1), (-0.5, -1)])

_TURNS = np.linspace(0, 2 * np.pi, 16, endpoint=False)
_OFFSETS = np.vstack(
    [(0, 0)]
    + [reach * np.column_stack([np.sin(_TURNS), -np.cos(_TURNS)]) for reach in range(9, 130, 4)]
)

POINTS_PER_PIXEL = 0.58
"""Print is read from closer by than a screen."""

_STEP_PT = 5.0
_MOST_BEND_PT = 2.5
_LEAST_LENGTH = 0.7  # of a street, as a share of its name's
_REPEAT_PT = 250
_AREA_NAME_PT = 70
_OVERHANG = 1.6  # how much wider than the inner part of its area a name may be
_PLACE_GAP_PT, _STREET_GAP_PT = 9.0, 3.0
_ROOM_PER_PLACE_PT2, _ROOM_PER_STREET_PT2 = 13_000, 5_000
_NUDGES_PT = ((0, 0), (0, -12), (0, 12))
_TOWN_NUDGES_PT = (*_NUDGES_PT, *product((-28, 28, -46, 46), (0, -12, 12)))
"""A town's name may stand well aside, since stations crowd its middle."""


def draw_labels(
    canvas: Canvas,
    frame: Box,
    badges: Sequence[Badge],
    places: Floats,
    *,
    chip_pt: float,
    name_sites: bool,
    reserved: Sequence[Box],
    is_in_inset: Bools,
) -> list[Box]:
    """For sites in use and emptied stations. Returns the room that they took.

    A label with no room near its site, or one that an inset shows, keeps only its symbols.
    """
    chips = np.array([np.count_nonzero(badge.vehicles) for badge in badges])
    room = _MOST_COVER * frame.width * frame.height
    chip_pt = float(np.clip(np.sqrt(room / 2 / max(chips.sum(), 1)), 5, chip_pt))
    sizes = np.array([_size(badge, chip_pt) for badge in badges])
    small_sizes = np.array([_size(badge, _SMALL * chip_pt) for badge in badges])

    is_free = (chips > 0) & ~is_in_inset
    sizes[is_in_inset] = small_sizes[is_in_inset]
    fixed = [*reserved, *map(_box_around, places[~is_free], sizes[~is_free])]
    centres, shifts = places.copy(), np.zeros((is_free.sum(), 2))
    centres[is_free] = spread(places[is_free], sizes[is_free], shifts, frame, fixed, _REACH_PT)
    is_small = is_in_inset | np.isnan(centres[:, 0])
    centres[is_small], sizes[is_small] = places[is_small], small_sizes[is_small]

    is_moved = (np.abs(centres - places) > sizes / 2).any(axis=1)
    for place, centre in zip(places[is_moved], centres[is_moved], strict=True):
        canvas.stroke((place[0], centre[0]), (place[1], centre[1]), style.INK, 0.6)
    print_page.marks(canvas, places[is_moved], chip_pt / 4, "s", color=style.INK, linewidths=0)
    boxes = list(map(_box_around, centres, sizes))
    for index in np.argsort(~is_small, kind="stable").tolist():
        size_pt = chip_pt * (_SMALL if is_small[index] else 1)
        _draw_counts(canvas, badges[index], boxes[index], size_pt, has_counts=not is_small[index])
    taken = boxes + [_box_around(place, np.full(2, 3.0)) for place in places[is_moved]]
    if name_sites:
        named = [(badges[index], boxes[index]) for index in np.flatnonzero(~is_small).tolist()]
        taken += _name_labels(canvas, frame, named, [*reserved, *taken])
    return taken


def _name_labels(
    canvas: Canvas, frame: Box, labels: Sequence[tuple[Badge, Box]], taken: Sequence[Box]
) -> list[Box]:
    """Each name touches its label or is left out. In a crowd, only sites that change are named."""
    labels = sorted(labels, key=lambda label: label[0].status == "existing")
    names, sizes = _names([badge for badge, _ in labels])
    others = np.reshape([_centre_and_size(box) for box in taken], (-1, 4))
    sites = np.reshape([_centre_and_size(box) for _, box in labels], (-1, 4))
    town = shapely.MultiPoint([label[:2] for _, label in labels]).convex_hull.buffer(
        _NAME_ROOM_PT / 2
    )
    # On a small map, names would hide what it is there to show.
    room = min(_MOST_NAME_COVER * town.area, _MOST_FRAME_COVER * frame.width * frame.height)
    is_crowded = sizes.prod(axis=1).sum() > room
    written: list[Box] = []
    for (badge, label), name, size in zip(labels, names, sizes, strict=True):
        if is_crowded and badge.status == "existing":
            break
        options = _centre_and_size(label)[:2] + _SIDES * ((label[2:] + size) / 2 + 0.3)
        is_clear = (abs(options[:, None] - others[:, :2]) >= (size + others[:, 2:]) / 2).any(axis=2)
        is_inside = abs(options - _centre_and_size(frame)[:2]) <= (frame[2:] - size) / 2
        if len(free := options[is_clear.all(axis=1) & is_inside.all(axis=1)]) and room > 0:
            # Between two labels, it could be the name of either.
            gaps = (abs(free[:, None] - sites[:, :2]) - (size + sites[:, 2:]) / 2).max(axis=2)
            spot = free[(gaps < _NAME_APART_PT).sum(axis=1).argmin()]
            written.append(_box_around(spot, size))
            _write_name(canvas, name, written[-1])
            others, room = np.vstack([others, [*spot, *size]]), room - size.prod()
    return written


def name_dots(
    canvas: Canvas, frame: Box, dots: Sequence[Dot], places: Floats, radii_pt: Floats
) -> list[Box]:
    """For maps whose dots are sites. Each name goes beneath its dot, or as near as is free."""
    names, sizes = _names(dots)
    discs = [Box(x - r, y - r, 2 * r, 2 * r) for (x, y), r in zip(places, radii_pt, strict=True)]
    if sizes.prod(axis=1).sum() > _MOST_COVER * frame.width * frame.height:
        return []
    beneath = np.outer(radii_pt + sizes[:, 1] / 2 + _GAP_PT + 0.1, (0, 1))
    boxes = list(map(_box_around, spread(places, sizes, beneath, frame, discs), sizes))
    for name, box in zip(names, boxes, strict=True):
        _write_name(canvas, name, box)
    return discs + boxes


def spread(
    places: Floats,
    sizes: Floats,
    shifts: Floats,
    frame: Box,
    reserved: Sequence[Box] = (),
    reach_pt: float | None = None,
) -> Floats:
    """Centres for boxes of ``sizes``, as near to ``places + shifts`` as there is room.

    A box keeps clear of other places too, so that no leader line starts under a stranger's label.
    One that finds no room within ``reach_pt`` gets NaN.
    """
    if not (count := len(places)):
        return places
    fixed = np.reshape([_centre_and_size(box) for box in reserved], (-1, 4))
    taken = np.vstack([np.column_stack([places, np.full((count, 2), 2.0)]), fixed])
    centres = np.empty_like(places)
    crowding = (np.linalg.norm(places[:, None] - places, axis=2) < 3 * sizes.mean()).sum(axis=1)
    offsets = _OFFSETS if reach_pt is None else _OFFSETS[np.hypot(*_OFFSETS.T) <= reach_pt]
    for index in np.argsort(-crowding, kind="stable"):
        half = sizes[index] / 2 + _GAP_PT
        low, high = np.add(frame[:2], half), np.subtract((frame.right, frame.bottom), half)
        options = np.clip(places[index] + shifts[index] + offsets, low, high)
        others = np.delete(taken, index, axis=0)
        overlap = half + others[:, 2:] / 2 - np.abs(options[:, None] - others[:, :2])
        hidden = overlap.clip(0).prod(axis=2).sum(axis=1)
        if reach_pt is not None and hidden.min() > 0:
            centres[index], taken[index, 2:] = np.nan, _SMALL * sizes[index]
        else:
            centres[index] = options[hidden.argmin()]
            taken = np.vstack([taken, [*centres[index], *sizes[index]]])
    return centres


def _box_around(centre: Floats, size: Floats) -> Box:
    return Box(*(centre - size / 2).tolist(), *size.tolist())


def _size(badge: Badge, chip_pt: float) -> tuple[float, float]:
    if badge.status == "emptied":
        return 0.85 * chip_pt, 0.85 * chip_pt
    chips = 1.12 * np.count_nonzero(badge.vehicles) + _PLUS_CHIPS * (badge.status == "new")
    return float(chips + 0.16) * chip_pt, 1.28 * chip_pt


def _centre_and_size(box: Box) -> tuple[float, float, float, float]:
    return box.left + box.width / 2, box.top + box.height / 2, box.width, box.height


def _names(sites: Sequence[Badge | Dot]) -> tuple[list[list[str]], Floats]:
    """The lines of each name, and the size of its label."""
    names = [wrap("".join(site.tooltip[:1]), _NAME_PT, _NAME_ROOM_PT) for site in sites]
    widths = [3 + max((width_pt(line, _NAME_PT) for line in name), default=0) for name in names]
    return names, np.column_stack([widths, [len(name) * _NAME_PT * LINE_HEIGHT for name in names]])


def _write_name(canvas: Canvas, name: Sequence[str], name_size: Box) -> None:
    canvas.box(name_size, "white", radius_pt=1.5, alpha=0.85)
    canvas.lines(name_size.left + name_size.width / 2, name_size.top, name, _NAME_PT, ha="center")


def _draw_counts(
    canvas: Canvas, badge: Badge, box: Box, chip_pt: float, *, has_counts: bool
) -> None:
    x, y, *_ = _centre_and_size(box)
    if badge.status == "emptied":
        print_page.emptied(canvas, (x, y), box.width)
        return
    is_new, left = badge.status == "new", box.left + 0.08 * chip_pt
    edge, edge_pt = (style.ACCENT, 1.8) if badge.emphasis == "strong" else (style.INK, 0.5)
    fill = style.NEW_SITE if is_new else "white"
    canvas.box(box, fill, edge, radius_pt=chip_pt / 4, linewidth=edge_pt)
    if is_new:
        print_page.plus(canvas, left + 0.55 * _PLUS_CHIPS * chip_pt, y, 0.5 * chip_pt)
        left += _PLUS_CHIPS * chip_pt
    held = [(k, count) for k, count in enumerate(badge.vehicles) if count]
    for position, (k, count) in enumerate(held):
        x = left + (position + 0.5) * chip_pt * 1.12
        print_page.chip(canvas, x, y, style.type_symbol(k), chip_pt, str(count) * has_counts)
    if badge.emphasis == "faint":
        canvas.box(box, "white", "white", radius_pt=2, alpha=0.65)


class Named(NamedTuple):
    name: str
    kind: str
    """A key of ``style.NAME_LOOKS``."""
    shape: shapely.Geometry
    """A place's point or a street's line, on the canvas."""


class _Spot(NamedTuple):
    x: float
    y: float
    angle: float = 0.0


class NameWriter:
    """Each name keeps clear of ``taken`` and of those before it, or is left out."""

    def __init__(self, canvas: Canvas, frame: Box, taken: Iterable[Box]) -> None:
        self._sheet, self._area_pt2 = canvas, frame.width * frame.height
        self._frame = _polygon(frame).buffer(-2)
        self._taken = [_polygon(box) for box in taken]
        self._written: dict[str, list[_Spot]] = {}

    def write_area(self, label: str, figure: str, spots: Floats) -> None:
        """A name that is wider than its area would seem to be a neighbour's, and is left out."""
        look = style.NAME_LOOKS["area"]
        size_pt = look.size_px * POINTS_PER_PIXEL
        self._sheet.missing_letters |= (missing := missing_letters(one_line(label)))
        name, last = wrap(label, size_pt, _AREA_NAME_PT), [figure] * bool(figure)
        across_pt = _OVERHANG * np.ptp(spots, axis=0).min()
        fits = not missing and all(width_pt(line, size_pt) < across_pt for line in name)
        for lines in filter(None, [name + last, last] if fits else [last]):
            dx, dy = max(width_pt(line, size_pt) for line in lines) / 2, 0.6 * size_pt * len(lines)
            for x, y in spots.tolist():
                if self._take(shapely.box(x - dx, y - dy, x + dx, y + dy), 1):
                    for row, line in enumerate(lines):
                        middle = y - dy + 1.2 * size_pt * (row + 0.5)
                        write_on_map(self._sheet, x, middle, line, size_pt, look.colour)
                    return

    def write_places(self, places: Iterable[Named]) -> None:
        left = self._area_pt2 / _ROOM_PER_PLACE_PT2
        for place in places:
            nudges = _TOWN_NUDGES_PT if place.kind == "town" else _NUDGES_PT
            spots = [_Spot(place.shape.x + dx, place.shape.y + dy) for dx, dy in nudges]
            if left > 0:
                left -= self._write(place, spots, _PLACE_GAP_PT)

    def write_streets(self, streets: Iterable[Named]) -> None:
        left = self._area_pt2 / _ROOM_PER_STREET_PT2
        for street in streets:
            size_pt = _size_pt(street)
            # No letter is narrower than this, which spares measuring most names.
            if left > 0 and street.shape.length > _LEAST_LENGTH * len(street.name) * 0.4 * size_pt:
                spots = _stretches(street.shape, width_pt(one_line(street.name), size_pt))
                left -= self._write(street, spots, _STREET_GAP_PT)

    def _write(self, named: Named, spots: Iterable[_Spot], gap_pt: float) -> bool:
        name, size_pt = one_line(named.name), _size_pt(named)
        if missing := missing_letters(name):  # a row of boxes would tell nobody where they are
            self._sheet.missing_letters |= missing
            return False
        length_pt, twins = width_pt(name, size_pt), self._written.setdefault(name, [])
        for spot in spots:
            if any(math.dist(spot[:2], twin[:2]) < _REPEAT_PT for twin in twins):
                continue
            half = np.array([math.cos(spot.angle), math.sin(spot.angle)]) * length_pt / 2
            axis = shapely.LineString([spot[:2] - half, spot[:2] + half])
            box = axis.buffer(0.6 * size_pt, cap_style="flat")
            if self._take(box, gap_pt):
                twins.append(spot)
                colour = style.NAME_LOOKS[named.kind].colour
                write_on_map(self._sheet, *spot[:2], name, size_pt, colour, spot.angle)
                return True
        return False

    def _take(self, box: shapely.Geometry, gap_pt: float) -> bool:
        """Whether the box was free."""
        if not self._frame.contains(box) or shapely.intersects(box, self._taken).any():
            return False
        self._taken.append(box.buffer(gap_pt, join_style="mitre"))
        return True


def write_on_map(
    canvas: Canvas, x: float, y: float, text: str, size_pt: float, colour: str, angle: float = 0
) -> None:
    """Centred, with a pale edge that lifts it off whatever lies beneath."""
    drop = 0.365 * size_pt  # ``Canvas.text`` lowers the baseline straight down, not across the text
    canvas.text(
        x - drop * math.sin(angle),
        y + drop * (math.cos(angle) - 1),
        text,
        size_pt,
        colour,
        ha="center",
        rotation=-math.degrees(angle),
        rotation_mode="anchor",
        path_effects=[Stroke(linewidth=2, foreground="white", alpha=0.9), Normal()],
    )


def _size_pt(named: Named) -> float:
    return style.NAME_LOOKS[named.kind].size_px * POINTS_PER_PIXEL


def _polygon(box: Box) -> shapely.Polygon:
    return shapely.box(box.left, box.top, box.right, box.bottom)


def _stretches(line: shapely.LineString, length_pt: float) -> Iterator[_Spot]:
    """Where a line is straight enough for a name, from its middle outwards."""
    along = np.arange(0, line.length, _STEP_PT)
    steps: Floats = shapely.get_coordinates(shapely.line_interpolate_point(line, along))
    span = min(math.ceil(length_pt / _STEP_PT), len(steps) - 1)
    for first in sorted(range(len(steps) - span), key=lambda i: abs(2 * i + span - len(steps))):
        part = steps[first : first + span + 1] - steps[first]
        dx, dy = part[-1].tolist()
        chord = math.hypot(dx, dy)
        if (
            chord >= _LEAST_LENGTH * length_pt
            and abs(part @ (dy, -dx)).max() <= _MOST_BEND_PT * chord
        ):
            x, y = (steps[first] + part[-1] / 2).tolist()
            yield _Spot(x, y, (math.atan2(dy, dx) + math.pi / 2) % math.pi - math.pi / 2)
