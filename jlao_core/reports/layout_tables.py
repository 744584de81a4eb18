"""The tables of a solution's sites and dispatches."""

import numpy as np
import pandas as pd

from jlao_core.model.simulation import simulate_loads
from jlao_core.model.solution import Solution
from jlao_core.reports.workload import load_columns


def sites_table(solution: Solution) -> pd.DataFrame:
    """Return each site's vehicles and calls, and its simulated load if vehicles can be busy."""
    problem, dispatch = solution.problem, solution.dispatch
    site, point = np.unique([dispatch.site, dispatch.point], axis=1)
    by_type = {
        f"{name} (vehicles)": solution.layout[:, k] for k, name in enumerate(problem.type_names)
    }
    loads, owners = simulate_loads(solution), np.where(problem.is_neighbour, "neighbour", "own")
    return pd.DataFrame(
        {
            "Site": problem.site_names,
            **by_type,
            "All vehicles": solution.layout.sum(axis=1),
            "Capacity": problem.capacity,
            "Points served": np.bincount(site, minlength=problem.site_count),
            "Calls a year": np.bincount(site, problem.frequency[point], problem.site_count),
            **({"Turnout (min)": problem.turnouts.round(2)} if np.ptp(problem.turnouts) else {}),
            **({"Owner": owners} if problem.is_neighbour.any() else {}),
            **(load_columns(loads) if loads else {}),
        }
    )


def dispatch_table(solution: Solution, point: int) -> pd.DataFrame:
    """Return the vehicles that go to one point, in order of arrival."""
    problem, dispatch = solution.problem, solution.dispatch
    trips = dispatch.point == point
    return pd.DataFrame(
        {
            "Site": [problem.site_names[site] for site in dispatch.site[trips]],
            "Vehicle type": [problem.type_names[k] for k in dispatch.vehicle_type[trips]],
            "Vehicles": dispatch.vehicles[trips],
            "Arrival (min)": dispatch.minutes[trips],
        }
    )
