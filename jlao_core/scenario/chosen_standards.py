"""The response standards that a scenario knows, and those that apply to it."""

from collections.abc import Sequence

import numpy as np

from jlao_core.inputs.coordinate_systems import lies_in_china
from jlao_core.model.problem import Problem
from jlao_core.model.standards import (
    CHINESE,
    FIRST_DUE,
    FULL_ALARM,
    FURTHER_PRESETS,
    PRESETS,
    Standard,
    find_standard,
)
from jlao_core.scenario.place_tables import lon_lat
from jlao_core.scenario.scenario_inputs import ScenarioInputs


def known_standards(city: ScenarioInputs | Problem) -> tuple[Standard, ...]:
    """Return the presets, the planner's own standards, and those that the city names."""
    if isinstance(city, Problem):
        return PRESETS
    known = _presets_for(city) + city.standards
    named = (find_standard(name, known) for name in (*city.chosen_standards, *city.limits.meet))
    return tuple(dict.fromkeys([*known, *named]))


def offered_standards(city: ScenarioInputs) -> tuple[Standard, ...]:
    """Return the standards that the planner can choose from: the known ones, and every preset."""
    by_name = {each.name: each for each in known_standards(city)}
    return (*by_name.values(), *(each for each in FURTHER_PRESETS if each.name not in by_name))


def standard_named(city: ScenarioInputs, name: str) -> Standard:
    """Return a known standard, or the standard for a rule such as ``first:4``."""
    return find_standard(name, known_standards(city))


def applying_standards(city: ScenarioInputs | Problem) -> tuple[Standard, ...]:
    """Return the standards that the limits name, and then the chosen ones.

    Until the planner chooses, the country's presets and the planner's own standards apply.
    All the presets apply to a matrix problem.
    """
    if isinstance(city, Problem):
        return PRESETS
    names = city.chosen_standards
    if not names:
        is_chinese = lies_in_china(*lon_lat(city.sites)[0])
        usual = (CHINESE,) if is_chinese else (FIRST_DUE, FULL_ALARM)
        names = tuple(standard.name for standard in (*usual, *city.standards))
    known = known_standards(city)
    return tuple(find_standard(name, known) for name in dict.fromkeys([*city.limits.meet, *names]))


def uncounted_classes(city: ScenarioInputs) -> tuple[str, ...]:
    """Return the ids of the call classes that count towards no standard."""
    return tuple(each.id for each in city.classes if not each.counts_towards_standards)


def leading_standards(standards: Sequence[Standard]) -> tuple[Standard, ...]:
    """Return the first standard and, if it counts only one zone, those for the other zones."""
    has_zone = bool(standards and standards[0].zone)
    return tuple(each for each in standards if each.zone) if has_zone else tuple(standards[:1])


def _presets_for(city: ScenarioInputs) -> tuple[Standard, ...]:
    """Return the presets, with a full alarm that counts only the city's building fires.

    Otherwise the many calls for one engine would dominate its share. It times their ``full_alarm``.
    """
    if not city.classes:
        return PRESETS
    in_use = [city.class_table.classes[index] for index in np.unique(city.class_indices)]
    fires = [each for each in in_use if each.is_building_fire]
    full_alarm = FULL_ALARM.replace(
        classes=[each.id for each in fires if len(fires) < len(in_use)],
        assignment=fires[0].full_alarm if fires else {},
    )
    return tuple(full_alarm if each is FULL_ALARM else each for each in PRESETS)
