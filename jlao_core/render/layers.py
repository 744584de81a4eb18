"""What a map shows above its roads. The web map and the print map draw the same description."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import shapely

Pick = tuple[str, int]
"""What a click reports, such as ``("site", 3)``."""


class Dot(NamedTuple):
    lon: float
    lat: float
    colour: str
    radius_px: float = 3.6
    tooltip: tuple[str, ...] = ()
    """Lines of plain text; the first is the heading."""
    pick: Pick | None = None
    emphasis: Literal["normal", "strong", "faint"] = "normal"


class Badge(NamedTuple):
    """A site: a counted symbol for each vehicle type that it holds, or a faint mark if none."""

    lon: float
    lat: float
    vehicles: tuple[int, ...]
    tooltip: tuple[str, ...] = ()
    pick: Pick | None = None
    emphasis: Literal["normal", "strong", "faint"] = "normal"
    ring: str = ""
    """The colour of a ring around it, on the web map."""


class Lines(NamedTuple):
    """Any number of lines in one style, each a list of [lon, lat]."""

    paths: list[list[list[float]]]
    colour: str
    width_px: float = 2
    is_dashed: bool = False
    tooltip: tuple[str, ...] = ()


class Patch(NamedTuple):
    """An area. The roads show through its colour, which is drawn at ``style.AREA_OPACITY``."""

    shape: shapely.Geometry
    """A polygon or several, in degrees."""
    colour: str
    tooltip: tuple[str, ...] = ()
    label: str = ""
    """Written on it, where there is room."""
    is_outlined: bool = True


class Swatch(NamedTuple):
    label: str
    colour: str
    shape: str = "dot"
    """``dot``, ``line``, ``area``, ``ring``, ``vacant`` (unused site) or a vehicle type's shape."""


class Key(NamedTuple):
    """One titled part of the legend."""

    title: str
    swatches: tuple[Swatch, ...]


@dataclass(frozen=True)
class Layers:
    lines: list[Lines] = field(default_factory=list)
    dots: list[Dot] = field(default_factory=list)
    badges: list[Badge] = field(default_factory=list)
    legend: list[Key] = field(default_factory=list)
    caveat: str = ""
    areas: list[Patch] = field(default_factory=list)

    def __add__(self, above: "Layers") -> "Layers":
        return Layers(
            self.lines + above.lines,
            self.dots + above.dots,
            self.badges + above.badges,
            self.legend + above.legend,
            self.caveat or above.caveat,
            self.areas + above.areas,
        )
