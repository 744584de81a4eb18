"""The built-in examples. Both work with no network."""

from jlao_core.errors import InputError
from jlao_core.roads.network import RoadNetwork
from jlao_core.scenario.examples.coquimbo import coquimbo
from jlao_core.scenario.examples.harbin import harbin
from jlao_core.scenario.scenario import Scenario

EXAMPLE_NAMES = ("coquimbo", "harbin")


def example(name: str, *, roads: RoadNetwork | None = None) -> Scenario:
    """Build ``coquimbo`` or ``harbin``; ``roads`` puts Harbin on real roads."""
    if name not in EXAMPLE_NAMES:
        raise InputError(f"There is no example {name!r}. Choose {' or '.join(EXAMPLE_NAMES)}.")
    if name == "harbin":
        return harbin(roads)
    if roads is not None:
        raise InputError("The coquimbo example has its own roads. Leave the road file out.")
    return coquimbo()
