"""Vehicle types, their costs, the paper's requirement table, and the preset fleets."""

from collections import Counter
from functools import cache
from typing import Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, model_validator

from jlao_core.arrays import Floats, Ints
from jlao_core.errors import InputError
from jlao_core.files import DATA_FOLDER
from jlao_core.scenario.money import Money
from jlao_core.validation import BaseModel

FleetName = Literal["paper", "engines-and-ladders"]
FLEET_LABELS: dict[FleetName, str] = {
    "paper": "The paper's three types, without crews",
    "engines-and-ladders": "Engines and ladders, with their crews",
}
USUAL_LEVEL = 2  # the commonest in the paper's study
PAPER_POINTS_BY_LEVEL = {1: 103, 2: 183, 3: 122, 4: 12}
_OPEN_BAND_FACTOR = 1.3  # the top level has no upper end
_SERVICE_YEARS = 15


class VehicleType(BaseModel):
    """A kind of vehicle. Money is in the fleet's ``cost_unit``.

    Args:
        name: what it is called.
        price: to buy one.
        cost_per_minute: of driving to a call.
        speed_factor: 0.8 is a fifth slower than the roads' speeds.
        crew_cost: of staffing one full-time for a year.
    """

    name: str = Field(min_length=1, title="A vehicle type's name")
    price: NonNegativeFloat = Field(title="The price")
    cost_per_minute: NonNegativeFloat = Field(default=0.002, title="The cost per minute")
    speed_factor: PositiveFloat = Field(default=1.0, title="The speed factor")
    crew_cost: NonNegativeFloat = Field(default=0.0, title="The crew's cost")


class Requirement(BaseModel):
    """One row of the requirement table: the vehicles for one incident type and level.

    Args:
        incident_type, level: which fires.
        weight_from: the level holds from this weight up to the next level's.
        vehicles: the number of each type, in the fleet's order.
    """

    incident_type: NonNegativeInt = Field(title="The incident type")
    level: NonNegativeInt = Field(title="The level")
    weight_from: NonNegativeFloat = Field(title="The least weight")
    vehicles: tuple[NonNegativeInt, ...] = Field(title="The number of vehicles")


@cache
def paper_requirements() -> tuple[Requirement, ...]:
    table = pd.read_csv(DATA_FOLDER / "paper" / "requirements.csv")
    return tuple(
        Requirement(
            incident_type=row.incident_type,
            level=row.level,
            weight_from=row.weight_from,
            vehicles=(row.fire_tank, row.fire_truck, row.jet_engine),
        )
        for row in table.itertuples()
    )


class Fleet(BaseModel):
    """Vehicle types, their costs, and what fires need. The defaults are the paper's.

    Args:
        types: the kinds of vehicle.
        requirements: a row for each incident type and level.
        yearly_share: of its price, what a vehicle costs a year.
        sharing_discount: off the price of each further vehicle of a type at the same site.
        cost_unit: of all money in the scenario, such as "USD 10,000".
    """

    types: tuple[VehicleType, ...] = Field(
        default=(
            VehicleType(name="Fire tank", price=4.0),
            VehicleType(name="Fire truck", price=6.3077),
            VehicleType(name="Jet engine", price=8.9231),
        ),
        min_length=1,
        title="The list of vehicle types",
    )
    requirements: tuple[Requirement, ...] = Field(
        default_factory=paper_requirements, min_length=1, title="The requirement table"
    )
    yearly_share: NonNegativeFloat = Field(default=0.45, title="The yearly share of the price")
    sharing_discount: float = Field(default=0.15, ge=0, le=1, title="The discount")
    cost_unit: str = Field(default="USD 10,000", min_length=1, title="The unit of cost")

    @property
    def type_names(self) -> tuple[str, ...]:
        return tuple(vehicle.name for vehicle in self.types)

    @property
    def money(self) -> Money:
        return Money.of(self.cost_unit)

    def match_types(self, other: Self) -> dict[str, str]:
        """Return each type's name in ``other``: the same, or that at its index, or the first."""
        names = other.type_names
        return {
            name: name if name in names else names[place if place < len(names) else 0]
            for place, name in enumerate(self.type_names)
        }

    def install_cost(self, most_vehicles: int, crew_share: float = 1.0) -> Floats:
        """Return types x (most_vehicles + 1): the yearly cost of 0, 1, 2, ... at one site.

        Its crews cost ``crew_share`` of full-time ones.
        """
        count = np.arange(most_vehicles + 1)
        full_prices = count - self.sharing_discount * np.maximum(count - 1, 0)
        prices = [vehicle.price * self.yearly_share for vehicle in self.types]
        crews = [vehicle.crew_cost * crew_share for vehicle in self.types]
        return np.asarray(np.outer(prices, full_prices) + np.outer(crews, count), dtype=float)

    def find_requirements(self, incident_type: Ints, weight: Floats, level: Ints) -> Ints:
        """Return each fire's index in ``requirements``, by its level or else its weight."""
        found = np.full(len(weight), -1)
        for index, row in sorted(enumerate(self.requirements), key=lambda at: at[1].weight_from):
            fits = np.where(level > 0, level == row.level, weight >= row.weight_from)
            found[(incident_type == row.incident_type) & fits] = index
        if (unmatched := np.flatnonzero(found < 0)).size:
            fire = unmatched[0]
            size = f"level {level[fire]}" if level[fire] else f"weight {weight[fire]:g}"
            raise InputError(
                f"The requirement table has no row for incident type {incident_type[fire]} "
                f"at {size}. Add one, or correct the demand."
            )
        return found

    @model_validator(mode="after")
    def _check_tables(self) -> Self:
        name, count = Counter(map(str.casefold, self.type_names)).most_common(1)[0]
        if count > 1:
            raise InputError(
                f"{count} vehicle types are named {name!r}, letter case aside. Rename one."
            )
        bands = Counter((row.incident_type, row.weight_from) for row in self.requirements)
        for row in self.requirements:
            where = f"Incident type {row.incident_type}, level {row.level}"
            if len(row.vehicles) != len(self.types):
                raise InputError(
                    f"{where} lists {len(row.vehicles)} vehicle types and the fleet has "
                    f"{len(self.types)}. Give a number for each, 0 if none is needed."
                )
            if bands[row.incident_type, row.weight_from] > 1:
                raise InputError(
                    f"{where} starts at weight {row.weight_from:g}, and so does another level. "
                    "Give each level its own least weight."
                )
        return self


def preset_fleet(name: FleetName) -> Fleet:
    if name == "paper":
        return Fleet()
    return Fleet(
        types=(
            VehicleType(name="Engine", price=90, crew_cost=200, cost_per_minute=0.0005),
            VehicleType(name="Ladder", price=175, crew_cost=220, cost_per_minute=0.0005),
        ),
        requirements=[
            row.replace(vehicles=(tanks + jets, trucks))
            for row in paper_requirements()
            for tanks, trucks, jets in [row.vehicles]
        ],
        yearly_share=1 / _SERVICE_YEARS,
        sharing_discount=0,
    )


def typical_weight(fleet: Fleet, band: Requirement) -> float:
    """Return the middle of the range of weights that a level covers."""
    own = (row.weight_from for row in fleet.requirements if row.incident_type == band.incident_type)
    if ends := [start for start in own if start > band.weight_from]:
        return (band.weight_from + min(ends)) / 2
    return max(band.weight_from * _OPEN_BAND_FACTOR, band.weight_from + 1)


def level_table(fleet: Fleet) -> pd.DataFrame:
    """Return each incident_type and level, with its typical weight and total vehicles."""
    rows = [
        (row.incident_type, row.level, typical_weight(fleet, row), sum(row.vehicles))
        for row in fleet.requirements
    ]
    table = pd.DataFrame(rows, columns=["incident_type", "level", "weight", "vehicles"])
    return table.sort_values(["incident_type", "weight"], ignore_index=True)
