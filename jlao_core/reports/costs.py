"""Costs as planners read them: in plain money, where the source has any."""

from collections.abc import Callable
from dataclasses import replace

from jlao_core.model.solution import Solution
from jlao_core.render.document import Figure, Table
from jlao_core.scenario.money import Money
from jlao_core.scenario.sources import Source
from jlao_core.studies.costs import money_of

_COSTS = {
    "total_cost": ("Total cost", "Installation, damage and travel."),
    "installation_cost": ("Installation", "Vehicles, their crews and opened sites."),
    "damage_cost": ("Damage", "The expected loss to fires."),
    "travel_cost": ("Travel", "Driving to calls."),
}


def costs_of(solution: Solution) -> dict[str, float]:
    """The total, then its parts, by their labels."""
    return {label: getattr(solution, name) for name, (label, _) in _COSTS.items()}


def cost_figures(solution: Solution, say_cost: Callable[[float], str]) -> list[Figure]:
    """The total, then its parts."""
    return [
        Figure(label, say_cost(getattr(solution, name)), help)
        for name, (label, help) in _COSTS.items()
    ]


def yearly_unit(money: Money) -> str:
    """For a heading or an axis."""
    return f"{money.currency} a year" if money.currency else "the problem's units"


def say_yearly(money: Money, cost: float) -> str:
    return f"{money.say(cost)} a year" if money.currency else money.say(cost)


def cost_note(money: Money) -> str:
    return f"Costs are in {yearly_unit(money)}." if money.currency else ""


def cost_table(source: Source, build: Callable[[Money], Table]) -> Table:
    """The table in plain money, which takes along its twin for programs."""
    money = money_of(source)
    return replace(build(money), in_cost_units=build(money.own_units))
