"""What a map shows above its roads. The web map and the print map draw the same description."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
import shapely

from jlao_core.arrays import Floats

_LABEL_GRID = 15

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
    shape: str = "dot"
    """Or ``triangle``, which sets it apart in greyscale too."""


Standing = Literal["existing", "new", "emptied", "vacant"]
"""A station in use, a new site in use, a station that loses all its vehicles, an unused site."""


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
    is_new: bool = False
    """Whether it is no station today."""
    had_vehicles: bool = False
    """Today."""

    @property
    def standing(self) -> Standing:
        if any(self.vehicles):
            return "new" if self.is_new else "existing"
        return "emptied" if self.had_vehicles else "vacant"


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
    figure: str = ""
    """Written with the label, or alone where both do not fit."""
    is_hatched: bool = False
    """Which tells a loss from a gain in greyscale."""

    @property
    def label_spots(self) -> Floats:
        """Places well within its largest part, from where that is widest outwards."""
        parts = shapely.get_parts(self.shape)
        part = parts[shapely.area(parts).argmax()]
        steps = np.linspace(part.bounds[:2], part.bounds[2:], _LABEL_GRID + 2)[1:-1]
        grid = np.stack(np.meshgrid(*steps.T), axis=-1).reshape(-1, 2)
        widest = shapely.maximum_inscribed_circle(part).coords[0]
        spots = np.vstack([widest, grid[shapely.contains_xy(part, grid)]])
        depth = shapely.distance(shapely.points(spots), part.boundary)
        order = np.argsort(np.hypot(*(spots - widest).T), kind="stable")
        return np.asarray(spots[order[depth[order] >= depth.max() / 4]])


class Swatch(NamedTuple):
    label: str
    colour: str
    shape: str = "dot"
    """``line``, ``area``, ``hatched``, ``ring``, a site's standing, or a dot's or type's shape."""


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


class Panel(NamedTuple):
    """One map, alone or among several side by side."""

    layers: Layers
    heading: str = ""
    caption: str = ""
