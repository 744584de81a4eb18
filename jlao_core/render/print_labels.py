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
_MAX_NAME_WIDTH_PT = 72
_NAME_APART_PT = 5
_GAP_PT = 1.2
_MAX_LABEL_FRACTION = 0.3
"""The fraction of a map's area that labels and names may hide."""
_MAX_NAME_FRACTION_OF_TOWN = 0.16
"""The fraction of the area around the sites that their names may hide."""
_MAX_NAME_FRACTION_OF_FRAME = 0.07
_MAX_SHIFT_PT = 26
_SMALL_SCALE = 0.5
_MAX_BLOCK_FRACTION = 0.17
"""The fraction of a map's area that blocks of vehicles may hide."""
_MAX_MARK_PT = 6.0
_MOST_NAMED_BLOCKS = 8
_PLUS_CHIPS = 0.7
"""The width of a new site's plus sign, as a multiple of the width of a vehicle symbol."""
_SIDES = np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (0.5, 1), (-0.5, 1), (0.5, -1), (-0.5, -1)])

_ANGLES = np.linspace(0, 2 * np.pi, 16, endpoint=False)
_OFFSETS = np.vstack(
    [(0, 0)]
    + [reach * np.column_stack([np.sin(_ANGLES), -np.cos(_ANGLES)]) for reach in range(3, 130, 3)]
)

POINTS_PER_PIXEL = 0.58
"""The scale from screen sizes to print. It is small because print is read from closer."""

_STEP_PT = 5.0
_MAX_BEND_PT = 2.5
_MIN_STREET_LENGTH = 0.7  # as a fraction of the length of its name
_MIN_REPEAT_DISTANCE_PT = 250
_AREA_NAME_PT = 70
_OVERHANG = 1.6  # the maximum width of a name, as a multiple of its area's inner width
_PLACE_GAP_PT, _STREET_GAP_PT = 9.0, 3.0
_ROOM_PER_PLACE_PT2, _ROOM_PER_STREET_PT2 = 13_000, 5_000
_NUDGES_PT = ((0, 0), (0, -12), (0, 12))
_TOWN_NUDGES_PT = (*_NUDGES_PT, *product((-28, 28, -46, 46), (0, -12, 12)))
"""A town's name may move further than other names, since stations crowd its centre."""


class MapName(NamedTuple):
    name: str
    kind: str
    """A key of ``style.NAME_STYLES``."""
    shape: shapely.Geometry
    """A place's point or a street's line, in points on the canvas."""


class _Spot(NamedTuple):
    x: float
    y: float
    angle: float = 0.0


class NameWriter:
    """A writer of names that skips any which would overlap ``taken`` or an earlier name."""

    def __init__(self, canvas: Canvas, frame: Box, taken: Iterable[Box]) -> None:
        self._canvas, self._area_pt2 = canvas, frame.width * frame.height
        self._frame = _polygon(frame).buffer(-2)
        self._taken = [_polygon(box) for box in taken]
        self._written: dict[str, list[_Spot]] = {}

    def write_area(self, label: str, figure: str, spots: Floats) -> None:
        """Write an area's name and figure. A name that would extend into a neighbour is omitted."""
        name_style = style.NAME_STYLES["area"]
        size_pt = name_style.size_px * POINTS_PER_PIXEL
        self._canvas.missing_letters |= (missing := missing_letters(one_line(label)))
        name, last = wrap(label, size_pt, _AREA_NAME_PT), [figure] if figure else []
        across_pt = _OVERHANG * np.ptp(spots, axis=0).min()
        fits = not missing and all(width_pt(line, size_pt) < across_pt for line in name)
        for lines in filter(None, [name + last, last] if fits else [last]):
            dx, dy = max(width_pt(line, size_pt) for line in lines) / 2, 0.6 * size_pt * len(lines)
            for x, y in spots.tolist():
                if self._reserve(shapely.box(x - dx, y - dy, x + dx, y + dy), 1):
                    for row, line in enumerate(lines):
                        middle = y - dy + 1.2 * size_pt * (row + 0.5)
                        _write_with_halo(self._canvas, x, middle, line, size_pt, name_style.colour)
                    return

    def write_places(self, places: Iterable[MapName]) -> None:
        left = self._area_pt2 / _ROOM_PER_PLACE_PT2
        for place in places:
            nudges = _TOWN_NUDGES_PT if place.kind == "town" else _NUDGES_PT
            spots = [_Spot(place.shape.x + dx, place.shape.y + dy) for dx, dy in nudges]
            if left > 0:
                left -= self._write(place, spots, _PLACE_GAP_PT)

    def write_streets(self, streets: Iterable[MapName]) -> None:
        left = self._area_pt2 / _ROOM_PER_STREET_PT2
        for street in streets:
            size_pt = _font_size_pt(street)
            # No letter is narrower than 0.4 em, so most names are rejected without measuring.
            if (
                left > 0
                and street.shape.length > _MIN_STREET_LENGTH * len(street.name) * 0.4 * size_pt
            ):
                spots = _straight_stretches(street.shape, width_pt(one_line(street.name), size_pt))
                left -= self._write(street, spots, _STREET_GAP_PT)

    def _write(self, named: MapName, spots: Iterable[_Spot], gap_pt: float) -> bool:
        name, size_pt = one_line(named.name), _font_size_pt(named)
        if missing := missing_letters(name):  # it would be printed as a row of boxes
            self._canvas.missing_letters |= missing
            return False
        length_pt, repeats = width_pt(name, size_pt), self._written.setdefault(name, [])
        for spot in spots:
            if any(math.dist(spot[:2], twin[:2]) < _MIN_REPEAT_DISTANCE_PT for twin in repeats):
                continue
            half = np.array([math.cos(spot.angle), math.sin(spot.angle)]) * length_pt / 2
            axis = shapely.LineString([spot[:2] - half, spot[:2] + half])
            box = axis.buffer(0.6 * size_pt, cap_style="flat")
            if self._reserve(box, gap_pt):
                repeats.append(spot)
                colour = style.NAME_STYLES[named.kind].colour
                _write_with_halo(self._canvas, *spot[:2], name, size_pt, colour, spot.angle)
                return True
        return False

    def _reserve(self, box: shapely.Geometry, gap_pt: float) -> bool:
        """Reserve the box if it is free, and return whether it was."""
        if not self._frame.contains(box) or shapely.intersects(box, self._taken).any():
            return False
        self._taken.append(box.buffer(gap_pt, join_style="mitre"))
        return True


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
    """Draw the labels of sites in use and emptied stations, and return the boxes that they occupy.

    A label is drawn small and without counts if it has no room near its site, or is in the inset.
    """
    chips = np.array([np.count_nonzero(badge.vehicles) for badge in badges])
    room = _MAX_LABEL_FRACTION * frame.width * frame.height
    chip_pt = float(np.clip(np.sqrt(room / 2 / max(chips.sum(), 1)), 5, chip_pt))
    sizes = np.array([_badge_size(badge, chip_pt) for badge in badges])
    small_sizes = np.array([_badge_size(badge, _SMALL_SCALE * chip_pt) for badge in badges])

    is_free = (chips > 0) & ~is_in_inset
    sizes[is_in_inset] = small_sizes[is_in_inset]
    fixed = [*reserved, *map(_box_around, places[~is_free], sizes[~is_free])]
    centres, shifts = places.copy(), np.zeros((is_free.sum(), 2))
    centres[is_free] = spread(places[is_free], sizes[is_free], shifts, frame, fixed, _MAX_SHIFT_PT)
    is_small = is_in_inset | np.isnan(centres[:, 0])
    centres[is_small], sizes[is_small] = places[is_small], small_sizes[is_small]

    is_moved = (np.abs(centres - places) > sizes / 2).any(axis=1)
    for place, centre in zip(places[is_moved], centres[is_moved], strict=True):
        canvas.stroke((place[0], centre[0]), (place[1], centre[1]), style.INK, 0.6)
    print_page.draw_marks(canvas, places[is_moved], chip_pt / 4, "s", color=style.INK, linewidths=0)
    boxes = list(map(_box_around, centres, sizes))
    for index in np.argsort(~is_small, kind="stable").tolist():
        size_pt = chip_pt * (_SMALL_SCALE if is_small[index] else 1)
        _draw_counts(canvas, badges[index], boxes[index], size_pt, has_counts=not is_small[index])
    taken = boxes + [_box_around(place, np.full(2, 3.0)) for place in places[is_moved]]
    if name_sites:
        named = [(badges[index], boxes[index]) for index in np.flatnonzero(~is_small).tolist()]
        taken += _draw_site_names(canvas, frame, named, [*reserved, *taken])
    return taken


def draw_blocks(
    canvas: Canvas,
    frame: Box,
    badges: Sequence[Badge],
    places: Floats,
    reserved: Sequence[Box],
    name_changes: bool,
) -> list[Box]:
    """Draw sites as blocks that never overlap, and return the boxes that they occupy."""
    slots = np.array([_block_size(badge.slots) for badge in badges])
    room = _MAX_BLOCK_FRACTION * frame.width * frame.height
    mark_pt = min(math.sqrt(room / slots.prod(axis=1).sum()), _MAX_MARK_PT)
    while True:
        reach_pt = 7 * mark_pt + 3
        centres = spread(places, slots * mark_pt, 0 * places, frame, reserved, reach_pt)
        if not np.isnan(centres).any() or mark_pt < 1:
            break
        mark_pt *= 0.88
    centres = np.where(np.isnan(centres), places, centres)
    shown = [
        (badge, place, _box_around(centre, mark_pt * _block_size(sum(badge.vehicles))))
        for badge, place, centre in zip(badges, places, centres, strict=True)
        if badge.status != "vacant"
    ]
    for _, (x, y), box in shown:
        if not (box.left <= x <= box.right and box.top <= y <= box.bottom):
            middle = _centre_and_size(box)
            canvas.stroke((x, middle[0]), (y, middle[1]), style.INK, 0.5)
            print_page.draw_marks(canvas, (x, y), 1.6, "o", color=style.INK, linewidths=0)
    for badge, _, box in shown:
        _draw_block(canvas, badge, box, mark_pt)
    boxes = [box for _, _, box in shown]
    changed = [(badge, box) for badge, _, box in shown if badge.ring]
    if name_changes and 0 < len(changed) <= _MOST_NAMED_BLOCKS:
        names, sizes = _wrap_names([badge for badge, _ in changed])
        at = np.array([_centre_and_size(box)[:2] for _, box in changed])
        for name, start, centre, size in zip(
            names, at, spread(at, sizes, 0 * at, frame, [*reserved, *boxes]), sizes, strict=True
        ):
            edge = start + (centre - start) * 1.3 * mark_pt / np.abs(centre - start).max()
            canvas.stroke((edge[0], centre[0]), (edge[1], centre[1]), style.INK, 0.7)
            canvas.box(box := _box_around(centre, size), "white", style.INK, radius_pt=1.5)
            canvas.lines(centre[0], box.top, name, _NAME_PT, ha="center")
            boxes.append(box)
    return boxes


def _block_size(vehicles: int) -> Floats:
    """Return a block's width and height, in marks. Half a mark is its margin."""
    columns = math.ceil(math.sqrt(max(vehicles, 1)))
    return np.array([columns + 0.5, math.ceil(max(vehicles, 1) / columns) + 0.5])


def _draw_block(canvas: Canvas, badge: Badge, box: Box, mark_pt: float) -> None:
    if badge.status == "emptied":
        print_page.draw_emptied(canvas, _centre_and_size(box)[:2], 0.65 * box.width)
        return
    if badge.status == "neighbour":
        print_page.draw_neighbour(canvas, box, style.INK, 0.7)
    else:
        print_page.draw_plate(canvas, box, badge.ring)
    columns = int(_block_size(sum(badge.vehicles))[0])
    for position, kind in enumerate(np.repeat(range(len(badge.vehicles)), badge.vehicles).tolist()):
        row, column = divmod(position, columns)
        x, y = box.left + (column + 0.75) * mark_pt, box.top + (row + 0.75) * mark_pt
        print_page.draw_chip(canvas, x, y, style.type_symbol(kind), 0.84 * mark_pt)


def draw_dot_names(
    canvas: Canvas, frame: Box, dots: Sequence[Dot], places: Floats, radii_pt: Floats
) -> list[Box]:
    """Write each dot's name beneath it or in the nearest free place, and return the boxes used."""
    names, sizes = _wrap_names(dots)
    discs = [Box(x - r, y - r, 2 * r, 2 * r) for (x, y), r in zip(places, radii_pt, strict=True)]
    if sizes.prod(axis=1).sum() > _MAX_LABEL_FRACTION * frame.width * frame.height:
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
    max_shift_pt: float | None = None,
) -> Floats:
    """Return centres for boxes of ``sizes``, as near to ``places + shifts`` as there is room.

    Boxes also avoid the other places, so that no leader line starts under another site's label. The
    centre is NaN for a box that finds no room within ``max_shift_pt``.
    """
    if not (count := len(places)):
        return places
    fixed = np.reshape([_centre_and_size(box) for box in reserved], (-1, 4))
    taken = np.vstack([np.column_stack([places, np.full((count, 2), 2.0)]), fixed])
    centres = np.empty_like(places)
    crowding = (np.linalg.norm(places[:, None] - places, axis=2) < 3 * sizes.mean()).sum(axis=1)
    offsets = _OFFSETS if max_shift_pt is None else _OFFSETS[np.hypot(*_OFFSETS.T) <= max_shift_pt]
    for index in np.argsort(-crowding, kind="stable"):
        half = sizes[index] / 2 + _GAP_PT
        low, high = np.add(frame[:2], half), np.subtract((frame.right, frame.bottom), half)
        options = np.clip(places[index] + shifts[index] + offsets, low, high)
        others = np.delete(taken, index, axis=0)
        overlap = half + others[:, 2:] / 2 - np.abs(options[:, None] - others[:, :2])
        hidden = overlap.clip(0).prod(axis=2).sum(axis=1)
        if max_shift_pt is not None and hidden.min() > 0:
            centres[index], taken[index, 2:] = np.nan, _SMALL_SCALE * sizes[index]
        else:
            centres[index] = options[hidden.argmin()]
            taken = np.vstack([taken, [*centres[index], *sizes[index]]])
    return centres


def _draw_site_names(
    canvas: Canvas, frame: Box, labels: Sequence[tuple[Badge, Box]], taken: Sequence[Box]
) -> list[Box]:
    """Write each name beside its label if it fits. A crowded map names only sites that change."""
    labels = sorted(labels, key=lambda label: label[0].status == "existing")
    names, sizes = _wrap_names([badge for badge, _ in labels])
    others = np.reshape([_centre_and_size(box) for box in taken], (-1, 4))
    sites = np.reshape([_centre_and_size(box) for _, box in labels], (-1, 4))
    town = shapely.MultiPoint([label[:2] for _, label in labels]).convex_hull.buffer(
        _MAX_NAME_WIDTH_PT / 2
    )
    # The limit stops names from hiding most of a small map.
    room = min(
        _MAX_NAME_FRACTION_OF_TOWN * town.area,
        _MAX_NAME_FRACTION_OF_FRAME * frame.width * frame.height,
    )
    is_crowded = sizes.prod(axis=1).sum() > room
    written: list[Box] = []
    for (badge, label), name, size in zip(labels, names, sizes, strict=True):
        if is_crowded and badge.status == "existing":
            break
        options = _centre_and_size(label)[:2] + _SIDES * ((label[2:] + size) / 2 + 0.3)
        is_clear = (abs(options[:, None] - others[:, :2]) >= (size + others[:, 2:]) / 2).any(axis=2)
        is_inside = abs(options - _centre_and_size(frame)[:2]) <= (frame[2:] - size) / 2
        if len(free := options[is_clear.all(axis=1) & is_inside.all(axis=1)]) and room > 0:
            # A name between two labels is ambiguous, so prefer the side with the fewest nearby.
            gaps = (abs(free[:, None] - sites[:, :2]) - (size + sites[:, 2:]) / 2).max(axis=2)
            spot = free[(gaps < _NAME_APART_PT).sum(axis=1).argmin()]
            written.append(_box_around(spot, size))
            _write_name(canvas, name, written[-1])
            others, room = np.vstack([others, [*spot, *size]]), room - size.prod()
    return written


def _box_around(centre: Floats, size: Floats) -> Box:
    return Box(*(centre - size / 2).tolist(), *size.tolist())


def _badge_size(badge: Badge, chip_pt: float) -> tuple[float, float]:
    if badge.status == "emptied":
        return 0.85 * chip_pt, 0.85 * chip_pt
    chips = 1.12 * np.count_nonzero(badge.vehicles) + _PLUS_CHIPS * (badge.status == "new")
    return float(chips + 0.16) * chip_pt, 1.28 * chip_pt


def _centre_and_size(box: Box) -> tuple[float, float, float, float]:
    return box.left + box.width / 2, box.top + box.height / 2, box.width, box.height


def _wrap_names(sites: Sequence[Badge | Dot]) -> tuple[list[list[str]], Floats]:
    """Return the lines of each site's name, and their width and height in points."""
    names = [wrap("".join(site.tooltip[:1]), _NAME_PT, _MAX_NAME_WIDTH_PT) for site in sites]
    widths = [3 + max((width_pt(line, _NAME_PT) for line in name), default=0) for name in names]
    return names, np.column_stack([widths, [len(name) * _NAME_PT * LINE_HEIGHT for name in names]])


def _write_name(canvas: Canvas, name: Sequence[str], box: Box) -> None:
    canvas.box(box, "white", radius_pt=1.5, alpha=0.85)
    canvas.lines(box.left + box.width / 2, box.top, name, _NAME_PT, ha="center")


def _draw_counts(
    canvas: Canvas, badge: Badge, box: Box, chip_pt: float, *, has_counts: bool
) -> None:
    x, y, *_ = _centre_and_size(box)
    if badge.status == "emptied":
        print_page.draw_emptied(canvas, (x, y), box.width)
        return
    is_new, left = badge.status == "new", box.left + 0.08 * chip_pt
    edge, edge_pt = (style.ACCENT, 1.8) if badge.emphasis == "strong" else (style.INK, 0.5)
    fill = style.NEW_SITE if is_new else "white"
    if badge.status == "neighbour":
        frame = Box(box.left - 1.5, box.top - 1.5, box.width + 3, box.height + 3)
        print_page.draw_neighbour(canvas, frame, edge, max(edge_pt, 0.7))
    else:
        canvas.box(box, fill, edge, radius_pt=chip_pt / 4, linewidth=edge_pt)
    if is_new:
        print_page.draw_plus(canvas, left + 0.55 * _PLUS_CHIPS * chip_pt, y, 0.5 * chip_pt)
        left += _PLUS_CHIPS * chip_pt
    held = [(k, count) for k, count in enumerate(badge.vehicles) if count]
    for position, (k, count) in enumerate(held):
        x = left + (position + 0.5) * chip_pt * 1.12
        print_page.draw_chip(
            canvas, x, y, style.type_symbol(k), chip_pt, str(count) if has_counts else ""
        )
    if badge.emphasis == "faint":
        canvas.box(box, "white", "white", radius_pt=2, alpha=0.65)


def _write_with_halo(
    canvas: Canvas, x: float, y: float, text: str, size_pt: float, colour: str, angle: float = 0
) -> None:
    """Write centred text with a white outline, which keeps it legible on any background."""
    drop = 0.365 * size_pt  # ``Canvas.text`` shifts the baseline vertically, even for rotated text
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


def _font_size_pt(named: MapName) -> float:
    return style.NAME_STYLES[named.kind].size_px * POINTS_PER_PIXEL


def _polygon(box: Box) -> shapely.Polygon:
    return shapely.box(box.left, box.top, box.right, box.bottom)


def _straight_stretches(line: shapely.LineString, length_pt: float) -> Iterator[_Spot]:
    """Yield the places where a line is straight enough for a name, from its middle outwards."""
    along = np.arange(0, line.length, _STEP_PT)
    steps: Floats = shapely.get_coordinates(shapely.line_interpolate_point(line, along))
    span = min(math.ceil(length_pt / _STEP_PT), len(steps) - 1)
    for first in sorted(range(len(steps) - span), key=lambda i: abs(2 * i + span - len(steps))):
        part = steps[first : first + span + 1] - steps[first]
        dx, dy = part[-1].tolist()
        chord = math.hypot(dx, dy)
        if (
            chord >= _MIN_STREET_LENGTH * length_pt
            and abs(part @ (dy, -dx)).max() <= _MAX_BEND_PT * chord
        ):
            x, y = (steps[first] + part[-1] / 2).tolist()
            yield _Spot(x, y, (math.atan2(dy, dx) + math.pi / 2) % math.pi - math.pi / 2)
