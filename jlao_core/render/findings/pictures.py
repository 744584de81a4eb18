"""A finding's map for print."""

from collections.abc import Callable

from jlao_core.render.layers import Layers
from jlao_core.render.printing.maps import MapPicture, Panel
from jlao_core.scenario.scenario import Scenario
from jlao_core.scenario.sources import Source


def map_of(
    source: Source, name: str, title: str, layers: Callable[[Scenario], Layers]
) -> list[MapPicture]:
    """One picture, or none for a matrix problem."""
    if not isinstance(source, Scenario):
        return []
    panels = [Panel(layers(source))]
    return [MapPicture(name=name, title=title, scenario=source, panels=panels, name_sites=True)]
