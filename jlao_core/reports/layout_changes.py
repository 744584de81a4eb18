"""What a change of settings did to the optimised layout and to its figures."""

import dataclasses
import math

from jlao_core.model.solution import Solution, broken_limits, evaluate
from jlao_core.render.map_layers import Key, Layers, Swatch
from jlao_core.reports import words
from jlao_core.reports.sliders import PARAMETERS
from jlao_core.reports.words import costs_of
from jlao_core.scenario.money import Money
from jlao_core.scenario.scenario import Scenario

_GAINED, _LOST, _SWAPPED = _RINGS = (
    Swatch("More vehicles", "#38a8ff", "ring"),
    Swatch("Fewer vehicles", "#ffb020", "ring"),
    Swatch("Other types", "#cbd0d8", "ring"),
)


def signed(difference: float, decimals: int = 0, unit: str = "") -> str:
    """Return a difference such as "+1.5", or "" if it is too small to show."""
    if not math.isfinite(difference) or not round(difference, decimals):
        return ""
    return f"{difference:+,.{decimals}f}{unit}".replace("-", "\N{MINUS SIGN}")


def cost_changes(before: Solution, after: Solution, money: Money) -> list[str]:
    """Return the change in each of ``words.cost_figures``, without the currency."""
    pairs = zip(costs_of(before).values(), costs_of(after).values(), strict=True)
    return [signed_cost(now - was, money) for was, now in pairs]


def response_changes(before: Solution, after: Solution) -> list[str]:
    """Return the change in each of ``words.response_figures``."""
    return [
        signed(after.mean_response_minutes - before.mean_response_minutes, 1),
        signed(after.response_p90_minutes - before.response_p90_minutes, 1),
        signed(round(100 * after.share_within_t0) - round(100 * before.share_within_t0)),
    ]


def mark_changes(layers: Layers, before: Solution, after: Solution) -> Layers:
    """Return the map of ``after``, with a ring around each site whose vehicles changed."""
    if (before.layout == after.layout).all():
        return layers
    badges = []
    for badge, was, now in zip(layers.badges, before.layout, after.layout, strict=True):
        added = now.sum() - was.sum()
        ring = _GAINED if added > 0 else _LOST if added < 0 else _SWAPPED
        tooltip = (*badge.tooltip, f"Before: {words.vehicles(was, after.problem.type_names)}")
        is_same = (was == now).all()
        badges.append(badge if is_same else badge._replace(ring=ring.colour, tooltip=tooltip))
    legend = [Key("Last change", _RINGS), *layers.legend]
    return dataclasses.replace(layers, badges=badges, legend=legend)


def change_summary(old: Scenario, before: Solution, new: Scenario, after: Solution) -> str:
    """Return what changed, and what the earlier layout would cost under the new settings.

    That cost is given because layouts of nearly equal cost can look very different.
    """
    edits = [
        f"{slider.label} from {was:g} to {now:g}"
        for name, slider in PARAMETERS.items()
        if (was := getattr(old.parameters, name)) != (now := getattr(new.parameters, name))
    ]
    lead = ", ".join(edits) or "Since the last change"
    if (before.layout == after.layout).all():
        return f"{lead}: the layout stays the same."
    added = (after.layout - before.layout).sum(axis=1)
    sites = f"{words.counted((added > 0).sum(), 'site')} gained vehicles, {(added < 0).sum()} lost"
    unchanged = evaluate(after.problem, before.layout)
    if broken_limits(unchanged):
        return f"{lead}: {sites}. The layout from before would break a limit."
    # The difference is given, since the rounding of a large total would hide it.
    extra = unchanged.total_cost - after.total_cost
    how_much = f"{new.fleet.money.say(abs(extra))} {'less' if extra < 0 else 'more'}"
    return f"{lead}: {sites}. The layout from before would now cost {how_much}."


def signed_cost(difference: float, money: Money) -> str:
    """Return a change such as "+1.20 million", or "" if it is too small to show."""
    if not money.to_cell(difference):
        return ""
    return ("+" if difference > 0 else "\N{MINUS SIGN}") + money.amount(abs(difference))
