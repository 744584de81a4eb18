"""The labels that count a site's vehicles, and its name, moved apart where sites crowd."""

from collections.abc import Sequence

import numpy as np

from jlao_core.arrays import Floats
from jlao_core.render import style
from jlao_core.render.layers import Badge, Dot
from jlao_core.render.printing import symbols
from jlao_core.render.printing.lettering import LINE_HEIGHT, width_pt, wrap
from jlao_core.render.printing.sheet import Box, Sheet

_NAME_PT = 6.2
_NAME_ROOM_PT = 72
_GAP_PT = 1.2
_MOST_COVER = 0.3
"""The share of a map that labels and names may hide."""

_TURNS = np.linspace(0, 2 * np.pi, 16, endpoint=False)
_OFFSETS = np.vstack(
    [(0, 0)]
    + [reach * np.column_stack([np.sin(_TURNS), -np.cos(_TURNS)]) for reach in range(9, 130, 4)]
)


def draw_labels(
    sheet: Sheet,
    frame: Box,
    badges: Sequence[Badge],
    places: Floats,
    *,
    chip_pt: float,
    name_sites: bool,
    reserved: Sequence[Box],
) -> None:
    """Labels shrink, and then lose their names, rather than hide the map or each other."""
    room = _MOST_COVER * frame.width * frame.height
    chips = np.array([np.count_nonzero(badge.vehicles) for badge in badges])
    fitting_pt = np.sqrt(room / 2 / chips.sum())
    chip_pt = float(np.clip(fitting_pt, 5, chip_pt))
    count_sizes = np.column_stack(
        [chips * chip_pt * 1.12 + 1.4, np.full(len(badges), chip_pt + 2.6)]
    )

    names, name_sizes = _names(badges)
    sizes = np.column_stack(
        [np.maximum(count_sizes, name_sizes)[:, 0], (count_sizes + name_sizes)[:, 1]]
    )
    if not name_sites or sizes.prod(axis=1).sum() > room:
        names, sizes = [[] for _ in badges], count_sizes

    centres = spread(places, sizes, (sizes - count_sizes) * (0, 0.5), frame, reserved)
    centres -= (sizes - count_sizes) * (0, 0.5)
    is_moved = (np.abs(centres - places) > count_sizes / 2).any(axis=1)
    for place, centre in zip(places[is_moved], centres[is_moved], strict=True):
        sheet.stroke((place[0], centre[0]), (place[1], centre[1]), style.INK, 0.6)
    symbols.marks(sheet, places[is_moved], chip_pt / 4, "s", color=style.INK, linewidths=0)
    for badge, (x, y), (width, height), name, name_size in zip(
        badges, centres, count_sizes, names, name_sizes, strict=True
    ):
        _draw_counts(sheet, badge, Box(x - width / 2, y - height / 2, width, height), chip_pt)
        if name:
            _write_name(sheet, name, Box(x - name_size[0] / 2, y + height / 2 + 0.3, *name_size))


def name_dots(
    sheet: Sheet, frame: Box, dots: Sequence[Dot], places: Floats, radii_pt: Floats
) -> None:
    """For maps whose dots are sites. Each name goes beneath its dot, or as near as is free."""
    names, sizes = _names(dots)
    if sizes.prod(axis=1).sum() > _MOST_COVER * frame.width * frame.height:
        return
    discs = [Box(x - r, y - r, 2 * r, 2 * r) for (x, y), r in zip(places, radii_pt, strict=True)]
    beneath = np.outer(radii_pt + sizes[:, 1] / 2 + _GAP_PT + 0.1, (0, 1))
    corners = spread(places, sizes, beneath, frame, discs) - sizes / 2
    for name, corner, size in zip(names, corners, sizes, strict=True):
        _write_name(sheet, name, Box(*corner, *size))


def spread(
    places: Floats, sizes: Floats, shifts: Floats, frame: Box, reserved: Sequence[Box] = ()
) -> Floats:
    """Centres for boxes of ``sizes``, as near to ``places + shifts`` as there is room.

    A box keeps clear of other places too, so that no leader line starts under a stranger's label.
    """
    count = len(places)
    fixed = np.reshape([_centre_and_size(box) for box in reserved], (-1, 4))
    taken = np.vstack([np.column_stack([places, np.full((count, 2), 2.0)]), fixed])
    centres = np.empty_like(places)
    crowding = (np.linalg.norm(places[:, None] - places, axis=2) < 3 * sizes.mean()).sum(axis=1)
    for index in np.argsort(-crowding, kind="stable"):
        half = sizes[index] / 2 + _GAP_PT
        low, high = np.add(frame[:2], half), np.subtract((frame.right, frame.bottom), half)
        options = np.clip(places[index] + shifts[index] + _OFFSETS, low, high)
        others = np.delete(taken, index, axis=0)
        overlap = half + others[:, 2:] / 2 - np.abs(options[:, None] - others[:, :2])
        centres[index] = options[overlap.clip(0).prod(axis=2).sum(axis=1).argmin()]
        taken = np.vstack([taken, [*centres[index], *sizes[index]]])
    return centres


def _centre_and_size(box: Box) -> tuple[float, float, float, float]:
    return box.left + box.width / 2, box.top + box.height / 2, box.width, box.height


def _names(sites: Sequence[Badge | Dot]) -> tuple[list[list[str]], Floats]:
    """The lines of each name, and the size of its label."""
    names = [wrap("".join(site.tooltip[:1]), _NAME_PT, _NAME_ROOM_PT) for site in sites]
    widths = [3 + max((width_pt(line, _NAME_PT) for line in name), default=0) for name in names]
    return names, np.column_stack([widths, [len(name) * _NAME_PT * LINE_HEIGHT for name in names]])


def _write_name(sheet: Sheet, name: Sequence[str], name_size: Box) -> None:
    sheet.box(name_size, "white", radius_pt=1.5, alpha=0.85)
    sheet.lines(name_size.left + name_size.width / 2, name_size.top, name, _NAME_PT, ha="center")


def _draw_counts(sheet: Sheet, badge: Badge, box: Box, chip_pt: float) -> None:
    edge, edge_pt = (style.ACCENT, 1.8) if badge.emphasis == "strong" else (style.INK, 0.5)
    sheet.box(box, "white", edge, radius_pt=2, linewidth=edge_pt)
    held = [(k, count) for k, count in enumerate(badge.vehicles) if count]
    for position, (k, count) in enumerate(held):
        x = box.left + 0.7 + (position + 0.5) * chip_pt * 1.12
        symbols.chip(sheet, x, box.top + box.height / 2, style.type_symbol(k), chip_pt, str(count))
    if badge.emphasis == "faint":
        sheet.box(box, "white", "white", radius_pt=2, alpha=0.65)
