"""The names of areas, places and streets, wherever a printed map has room for them."""

import math
from collections.abc import Iterable, Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
import shapely
from matplotlib.patheffects import Normal, Stroke

from jlao_core.arrays import Floats
from jlao_core.render import style
from jlao_core.render.printing.lettering import one_line, width_pt, wrap
from jlao_core.render.printing.sheet import Box, Sheet
from jlao_core.render.printing.typefaces import missing_letters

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


class Named(NamedTuple):
    name: str
    kind: str
    """A key of ``style.NAME_LOOKS``."""
    shape: shapely.Geometry
    """A place's point or a street's line, on the sheet."""


class _Spot(NamedTuple):
    x: float
    y: float
    angle: float = 0.0


class NameWriter:
    """Each name keeps clear of ``taken`` and of those before it, or is left out."""

    def __init__(self, sheet: Sheet, frame: Box, taken: Iterable[Box]) -> None:
        self._sheet, self._area_pt2 = sheet, frame.width * frame.height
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
    sheet: Sheet, x: float, y: float, text: str, size_pt: float, colour: str, angle: float = 0
) -> None:
    """Centred, with a pale edge that lifts it off whatever lies beneath."""
    drop = 0.365 * size_pt  # ``Sheet.text`` lowers the baseline straight down, not across the text
    sheet.text(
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
