"""What station buildings cost: their price, their life and their yearly running cost."""

import pandas as pd
from pydantic import Field, NonNegativeFloat

from jlao_core.arrays import Bools
from jlao_core.scenario.fleet import Fleet, FleetName
from jlao_core.scenario.place_tables import site_column
from jlao_core.validation import BaseModel


class Building(BaseModel):
    """The costs of a station, for the sites that have none of their own.

    Money is in the fleet's ``cost_unit``. By default a station costs nothing, as in the paper.

    Args:
        price: to build one on a new site.
        life_years: the years over which that price is spread, without interest.
        running_cost: a year, for each station that holds a vehicle.
    """

    price: NonNegativeFloat = Field(default=0.0, title="A station's price")
    life_years: float = Field(default=50.0, ge=1, le=1_000, title="A station's life in years")
    running_cost: NonNegativeFloat = Field(default=0.0, title="A station's running cost")

    def costs_by_site(self, sites: pd.DataFrame, is_unbuilt: Bools) -> pd.DataFrame:
        """Return each site's ``capital``, its ``yearly`` part, and the ``running`` cost."""
        capital = site_column(sites, "price").fillna(self.price) * is_unbuilt
        costs = {
            "capital": capital,
            "yearly": capital / site_column(sites, "life_years").fillna(self.life_years),
            "running": site_column(sites, "running_cost").fillna(self.running_cost),
        }
        return pd.DataFrame(costs)


ILLUSTRATIVE_BUILDINGS: dict[FleetName, Building] = {
    "paper": Building(price=50, running_cost=1),
    "engines-and-ladders": Building(price=800, running_cost=15),
}
"""For each preset fleet, in its unit of cost and in proportion to its vehicles' prices."""


def illustrative_building(fleet: Fleet) -> Building:
    """Return the costs with which a planner's own city starts, or none in an unknown currency."""
    if fleet.money != Fleet().money:
        return Building()
    has_crews = any(vehicle.crew_cost for vehicle in fleet.types)
    return ILLUSTRATIVE_BUILDINGS["engines-and-ladders" if has_crews else "paper"]
