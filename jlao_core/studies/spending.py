"""What a layout costs in capital, which is spent once, and to run each year."""

from typing import NamedTuple

import numpy as np

from jlao_core.model.limits import Layout
from jlao_core.model.problem import installation_cost
from jlao_core.model.solution import Solution
from jlao_core.scenario.named_layouts import TODAY
from jlao_core.scenario.scenario import Scenario, Source
from jlao_core.scenario.scenario_inputs import building_costs


class Spending(NamedTuple):
    """Capital and running costs. The objective instead spreads each price over its life."""

    building_capital: float | None
    """None if some new station has a yearly opening cost, which says nothing of its price."""
    vehicle_capital: float
    running_cost: float
    """The yearly cost of crews and stations."""


def spending(scenario: Scenario, solution: Solution, start: Layout | None = None) -> Spending:
    """Return the capital to get from ``start``, by default today, and the running cost."""
    problem, fleet = solution.problem, scenario.fleet
    if start is None:
        start = scenario.layout(TODAY) if scenario.today else np.zeros_like(solution.layout)
    # During an outage, the idle vehicles of the start are still paid for.
    is_outage = solution.installation_cost != installation_cost(problem, solution.layout)
    own, earlier = (
        problem.own_part(start if is_outage else solution.layout),
        problem.own_part(start),
    )
    buildings, is_used = building_costs(scenario), own.any(axis=1)
    capital = buildings.capital[is_used & ~earlier.any(axis=1)]
    added = (own - earlier).sum(axis=0).clip(0)
    yearly_prices = fleet.install_cost(own.max(), crew_share=0)[np.arange(own.shape[1]), own]
    return Spending(
        None if capital.hasnans else float(capital.sum()),
        float(added @ [vehicle.price for vehicle in fleet.types]),
        round(solution.installation_cost - yearly_prices.sum() - buildings.yearly[is_used].sum(), 9)
        + 0.0,
    )


def spending_as_json(
    source: Source, solution: Solution | None, start: Layout | None = None
) -> dict[str, float | None]:
    """Return the fields of ``Spending``. A matrix problem has none, since it knows no prices."""
    if not isinstance(source, Scenario):
        return {}
    return (
        spending(source, solution, start)._asdict() if solution else dict.fromkeys(Spending._fields)
    )
