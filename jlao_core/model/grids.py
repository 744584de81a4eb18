"""Random grid problems, generated as for the paper's Tables 2 and 3."""

import csv
from typing import Literal

import numpy as np

from jlao_core.arrays import Ints
from jlao_core.errors import InputError
from jlao_core.files import DATA_FOLDER
from jlao_core.model.problem import Problem

GridScenario = Literal["I", "II"]

_TABLE_TYPES = ("fire_tank", "fire_truck", "jet_engine")
_MAX_CAPACITY = 4


def grid_problem(
    side: int, *, scenario: GridScenario = "I", types: int = 3, seed: int = 0
) -> Problem:
    """Return a ``side`` x ``side`` grid of unit edges, with a site and a demand point at each node.

    In scenario I a fire of level ``l`` needs ``l`` vehicles of every type. In scenario II it needs
    what the paper's table gives for its weight and level. The paper's own draws are unpublished.
    """
    if side < 2 or types < 1:
        raise InputError(
            f"A grid of side {side} with {types} vehicle types is too small. "
            "Use a side of 2 or more and 1 type or more."
        )
    if scenario not in ("I", "II"):
        raise InputError(f"There is no grid scenario {scenario!r}. Use I or II.")
    if scenario == "II" and types != len(_TABLE_TYPES):
        raise InputError(f"Scenario II has 3 vehicle types, not {types}. Use 3, or scenario I.")

    rng, nodes = np.random.default_rng(seed), side * side
    level, frequency, weight, capacity = (
        rng.integers(1, most, size=nodes, endpoint=True) for most in (4, 7, 5, _MAX_CAPACITY)
    )
    first_vehicle = rng.uniform(225, 275, size=(nodes, types, 1))
    crowding = rng.uniform(10, 19, size=(nodes, types, 1))
    count = np.arange(_MAX_CAPACITY + 1)
    place = np.column_stack(np.divmod(np.arange(nodes), side))
    minutes = np.abs(place[:, None] - place).sum(axis=2)
    same_of_each = np.repeat(level[:, None], types, axis=1)
    return Problem(
        minutes=minutes,
        required=same_of_each if scenario == "I" else _requirements()[weight, level],
        install_cost=count * first_vehicle + 2 * (count - 1).clip(0) * crowding,
        capacity=capacity,
        frequency=frequency,
        weight=weight,
        travel_cost=0.1,
        t0=0.2 * minutes.max(),
        te=0.8 * minutes.max(),
        a=0.25,
    )


def _requirements() -> Ints:
    """Return the vehicles needed, as incident type (from 1) x level (from 1) x vehicle type."""
    table = np.zeros((6, 5, len(_TABLE_TYPES)), dtype=np.int64)
    with (DATA_FOLDER / "paper" / "requirements.csv").open(encoding="utf-8") as file:
        for row in csv.DictReader(file):
            needs = [int(row[name]) for name in _TABLE_TYPES]
            table[int(row["incident_type"]), int(row["level"])] = needs
    return table
