"""Choosing all of a document's page breaks together, so that every page is well filled."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Literal, NamedTuple

from jlao_core.render.print_page import Heights

_PAGE_COST = 0.3
_BREAK_COSTS = {"section": 0.0, "part": 0.15, "row": 0.4}
_SHRINK_COST, _STRETCH_COST = 0.6, 0.1
_TAIL_COST, _FLOAT_COST = 3.0, 0.5
_NOTICEABLE_GAP = 0.16
"""The empty fraction of a page that costs 1. The cost rises with the fourth power."""


class Item(NamedTuple):
    """Something that stays on one page."""

    heights: Heights
    kind: Literal["section", "part", "row"]
    """Whether it starts a section, starts another part, or continues a table."""
    repeated_pt: float = 0.0
    """The height of what is repeated if a page starts with it, such as a table's headings."""
    is_figure: bool = False
    """Whether it may move down within its section."""


def best_pages(items: Sequence[Item], page_pt: float) -> list[list[int]]:
    """Return the indices of each page's items. A figure moves down where that closes a gap."""
    order = list(range(len(items)))
    cost, breaks = _best_breaks(items, page_pt)
    for figure in [index for index in reversed(order) if items[index].is_figure]:
        at, trial = order.index(figure), list(order)
        while at + 1 < len(items) and items[trial[at + 1]].kind != "section":
            trial[at], trial[at + 1], at = trial[at + 1], figure, at + 1
            if at + 1 < len(items) and items[trial[at + 1]].kind == "row":
                continue
            new_cost, new_breaks = _best_breaks([items[index] for index in trial], page_pt)
            if new_cost < cost - _FLOAT_COST:
                order, cost, breaks = list(trial), new_cost, new_breaks
    return [order[first:end] for first, end in pairwise(breaks)]


def _best_breaks(items: Sequence[Item], page_pt: float) -> tuple[float, list[int]]:
    """Return the least cost, and the index of each page's first item and of the end."""
    costs, starts = [0.0] + [math.inf] * len(items), [0] * (len(items) + 1)
    for first, top in enumerate(items):
        least = best = most = top.repeated_pt
        is_tail = True
        for end in range(first + 1, len(items) + 1):
            heights, kind, *_ = items[end - 1]
            least, best, most = least + heights.least, best + heights.best, most + heights.most
            if least > page_pt and end > first + 1:
                break
            is_tail &= kind == "row"
            cost = costs[first] + _BREAK_COSTS[top.kind] + _TAIL_COST * is_tail
            cost += _page_cost(Heights(least, best, most), page_pt)
            if cost < costs[end]:
                costs[end], starts[end] = cost, first
    breaks = [len(items)]
    while breaks[-1]:
        breaks.append(starts[breaks[-1]])
    return costs[-1], breaks[::-1]


def _page_cost(heights: Heights, page_pt: float) -> float:
    least, best, most = heights
    shrunk = min(max(best - page_pt, 0) / (best - least or 1), 1)
    stretched = min(max(page_pt - best, 0), most - best) / (most - best or 1)
    gap = max(1 - most / page_pt, 0) / _NOTICEABLE_GAP
    return _PAGE_COST + _SHRINK_COST * shrunk**2 + _STRETCH_COST * stretched**2 + gap**4
