"""Whether a printed map needs an enlargement of its crowded centre, and where that can lie."""

from itertools import product
from typing import NamedTuple

import numpy as np

from jlao_core.arrays import Bools, Floats
from jlao_core.render.printing.sheet import Box

_SIDES = (0.62, 0.54, 0.46, 0.38)  # as shares of the frame's shorter side
_SMALLEST_PT = 130
_ENLARGEMENT = 2.2
_FEWEST_SITES = 6
_ROOM_PER_SITE_PT2 = 3_000  # with less, a label and its name no longer lie at their site
_MOST_HIDDEN_SHARE = 0.004  # of the demand points
_MARGIN_PT = 5
_CLEARANCE_PT = 14


class Inset(NamedTuple):
    frame: Box
    window: Box
    """What it enlarges, on the main map once that is shifted."""
    shift_pt: Floats
    """How far the main map moves aside for it."""


def plan_inset(frame: Box, sites: Floats, points: Floats, slack_pt: Floats) -> Inset | None:
    """The largest that hides no site. ``slack_pt`` is how far the map can move to each side."""
    if len(sites) < _FEWEST_SITES:
        return None
    for share in _SIDES:
        side = share * min(frame.width, frame.height)
        window = _fullest_square(sites, side / _ENLARGEMENT)
        count = holds(window, sites).sum()
        is_crowded = count >= _FEWEST_SITES and window.width**2 / count < _ROOM_PER_SITE_PT2
        if side < _SMALLEST_PT or not is_crowded:
            continue
        # The scale bar and the north arrow have the other two corners.
        far = side + _MARGIN_PT
        corners = {
            1: Box(frame.left + _MARGIN_PT, frame.top + _MARGIN_PT, side, side),
            -1: Box(frame.right - far, frame.bottom - far, side, side),
        }
        for part, (away, corner) in product((0, 0.5, 1), corners.items()):
            shift = away * part * slack_pt
            moved = window._replace(left=window.left + shift[0], top=window.top + shift[1])
            outline = np.reshape([moved.left, moved.top, moved.right, moved.bottom], (2, 2))
            if (
                not holds(corner, np.vstack([sites + shift, outline]), _CLEARANCE_PT).any()
                and holds(corner, points + shift, _CLEARANCE_PT).mean() <= _MOST_HIDDEN_SHARE
            ):
                return Inset(corner, moved, shift)
    return None


def holds(box: Box, places: Floats, margin_pt: float = 0) -> Bools:
    low, high = np.subtract(box[:2], margin_pt), np.add((box.right, box.bottom), margin_pt)
    return np.asarray(((places >= low) & (places <= high)).all(axis=1))


def _fullest_square(sites: Floats, side: float) -> Box:
    """Centred on the most sites that it can hold away from its edge."""
    reach = 0.42 * side
    centres = (sites[:, None] + reach / 2 * np.array([*product((0, -1, 1), repeat=2)])).reshape(
        -1, 2
    )
    is_within = (abs(centres[:, None] - sites) <= reach).all(axis=2)
    held = sites[is_within[is_within.sum(axis=1).argmax()]]
    left, top = ((held.min(axis=0) + held.max(axis=0) - side) / 2).tolist()
    return Box(left, top, side, side)
