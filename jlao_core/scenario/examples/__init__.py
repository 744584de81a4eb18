"""The built-in examples. All work with no network."""

from pathlib import Path

from jlao_core.errors import InputError
from jlao_core.roads.network import RoadNetwork
from jlao_core.scenario.examples.coquimbo import coquimbo
from jlao_core.scenario.examples.harbin import harbin
from jlao_core.scenario.scenario import Scenario
from jlao_core.validation import checked

EXAMPLE_NAMES = ("coquimbo", "coquimbo-service", "harbin")


@checked
def example(name: str, *, roads: RoadNetwork | str | Path | None = None) -> Scenario:
    """Build one of the illustrative examples.

    Args:
        name: ``coquimbo``, ``coquimbo-service`` or ``harbin``.
        roads: a network or a road file, to put Harbin on real roads.

    Returns:
        The scenario, which is the same every time.
    """
    if name not in EXAMPLE_NAMES:
        raise InputError(f"There is no example {name!r}. Choose one of {', '.join(EXAMPLE_NAMES)}.")
    if name == "harbin":
        if isinstance(roads, str | Path):
            from jlao_core.scenario.building.road_files import read_roads  # slow to import

            roads = read_roads(roads)
        return harbin(roads)
    if roads is not None:
        raise InputError(f"The {name} example has its own roads. Leave the road file out.")
    if name == "coquimbo":
        return coquimbo()
    from jlao_core.scenario.examples.coquimbo_service import coquimbo_service  # slow to import

    return coquimbo_service()
