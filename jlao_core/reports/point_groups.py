"""Demand points in groups: by call class where they have a named one, and else by fire level."""

from typing import NamedTuple

import numpy as np

from jlao_core.arrays import Bools, Ints
from jlao_core.render import style
from jlao_core.render.layers import Swatch
from jlao_core.scenario.scenario import Scenario


class PointGroups(NamedTuple):
    swatches: tuple[Swatch, ...]
    """A name and a colour for each group that has points."""
    of_point: Ints


def has_named_class(scenario: Scenario) -> Bools:
    """By point."""
    return scenario.class_indices < len(scenario.classes)


def grouping_name(scenario: Scenario) -> str:
    return "Call class" if has_named_class(scenario).any() else "Fire level"


def group_points(scenario: Scenario) -> PointGroups:
    named = len(scenario.classes)
    keys = np.where(has_named_class(scenario), scenario.class_indices, named + scenario.levels)
    present, of_point = np.unique(keys, return_inverse=True)
    names = [
        scenario.classes[key].name if key < named else f"Level {key - named}" for key in present
    ]
    if present[0] < named:
        colours = [style.CLASS_COLOURS[key % len(style.CLASS_COLOURS)] for key in present]
    else:
        steps = np.linspace(0, len(style.RAMP) - 1, len(present)).round().astype(int)
        colours = [style.RAMP[step] for step in steps]
    return PointGroups(tuple(map(Swatch, names, colours)), of_point)


def describe_points(scenario: Scenario) -> list[str]:
    """Each point's call class, or else its incident type and level."""
    return [
        call_class.name if is_named else f"Incident type {incident_type}, level {level}"
        for call_class, is_named, incident_type, level in zip(
            scenario.point_classes,
            has_named_class(scenario),
            scenario.demand.incident_type,
            scenario.levels,
            strict=True,
        )
    ]
