"""Descriptions of a map's layers and legend, which ``web_map`` and ``print_map`` both draw."""

import math
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
import shapely

from jlao_core.arrays import Floats, Shapes, Texts
from jlao_core.render import style
from jlao_core.roads.area import Bounds, unwrap_longitudes
from jlao_core.roads.landmarks import PlaceName
from jlao_core.roads.network import RoadNetwork
from jlao_core.roads.street_names import shorten_street_name
from jlao_core.scenario.named_layouts import TODAY
from jlao_core.scenario.place_tables import bounds_of, lon_lat
from jlao_core.scenario.scenario import Scenario

_LABEL_GRID = 15  # candidate label positions along each side of an area
_OUTLIER_FRACTION = 0.015  # of the calls, on each side
_MIN_POINTS_TO_TRIM = 100
_WORTH_TRIMMING = 1.12  # the least enlargement for which a call is left out
_POINT_MARGIN, _SITE_MARGIN = 0.06, 0.15
"""An outlier is still shown if it is this close, as a fraction of the map's extent."""

_TOLERANCE_DEGREES = 2e-5  # about two metres

Pick = tuple[str, int]
"""The kind and index of the object that was clicked, such as ``("site", 3)``."""


_SiteStatus = Literal["existing", "new", "emptied", "vacant", "neighbour"]
"""A station in use, a new site in use, a station that loses all its vehicles, an unused site, or
another service's station."""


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
    """``dot``, or ``triangle`` for a dot that must also stand out in greyscale. A dot with a label
    can be ``raised`` above its place, to leave a site's symbol in view."""
    label: str = ""
    """A number that is written on it. Such a dot lies above the sites."""


class Badge(NamedTuple):
    """A site's marker: a symbol and count for each vehicle type, or a faint mark if it is empty."""

    lon: float
    lat: float
    vehicles: tuple[int, ...]
    tooltip: tuple[str, ...] = ()
    pick: Pick | None = None
    emphasis: Literal["normal", "strong", "faint"] = "normal"
    ring: str = ""
    """The colour of a ring around it, on the web map or on a printed block."""
    is_new: bool = False
    """Whether the site is not a station today."""
    had_vehicles: bool = False
    """Whether the site has vehicles today."""
    is_neighbour: bool = False
    slots: int = 0
    """If above 0, it is printed as a block with a mark for each vehicle, and room is kept for this
    many. Maps that agree on that have their blocks in the same places."""

    @property
    def status(self) -> _SiteStatus:
        if any(self.vehicles):
            if self.is_neighbour:
                return "neighbour"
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
    """A polygon or multipolygon, in degrees."""
    colour: str
    tooltip: tuple[str, ...] = ()
    label: str = ""
    """The name that is written on the area if there is room."""
    is_outlined: bool = True
    figure: str = ""
    """A value that is written under the label, or alone if both do not fit."""
    is_hatched: bool = False
    """Whether the area is hatched, which distinguishes a loss from a gain in greyscale."""

    @property
    def label_spots(self) -> Floats:
        """Label positions well inside the largest polygon, ordered from its widest point."""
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
    """One entry of the legend."""

    label: str
    colour: str
    shape: str = "dot"
    """``line``, ``area``, ``hatched``, ``ring``, a site status, or a dot's or vehicle's shape."""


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


class Streets(NamedTuple):
    """Unbroken lines that each have one name and road class, with the longest streets first."""

    lines: Shapes
    road_class: Texts
    name: Texts
    """The abbreviated name for the map, or an empty string."""


def bulk_bounds(scenario: Scenario, also_lon_lat: Floats | None = None) -> Bounds:
    """Return bounds that omit outlying calls, but no station and none of ``also_lon_lat``."""
    calls = scenario.demand.frequency.to_numpy()
    also = np.reshape([] if also_lon_lat is None else also_lon_lat, (-1, 2))
    is_station = scenario.layout(TODAY).any(axis=1) if scenario.today else ~scenario.sites.is_new
    also = np.vstack([also, lon_lat(scenario.sites[is_station])])
    everything = scenario.sites, scenario.demand, pd.DataFrame(also, columns=["lon", "lat"])
    if len(calls) < _MIN_POINTS_TO_TRIM or not calls.any():
        return bounds_of(*everything)
    places = np.vstack([lon_lat(scenario.demand), lon_lat(scenario.sites), also])
    places[:, 0] = unwrap_longitudes(places[:, 0])
    quantiles = _OUTLIER_FRACTION, 1 - _OUTLIER_FRACTION
    low, high = np.quantile(
        places[: len(calls)], quantiles, axis=0, weights=calls, method="inverted_cdf"
    )
    if (low == high).any():
        return bounds_of(*everything)
    is_point = np.arange(len(places)) < len(calls)
    margin = np.outer(np.where(is_point, _POINT_MARGIN, _SITE_MARGIN), high - low)
    is_shown = ((places >= low - margin) & (places <= high + margin)).all(axis=1)
    is_shown[len(places) - len(also) :] = True
    shown = np.vstack([low, high, places[is_shown]])
    if (np.ptp(places, axis=0) < _WORTH_TRIMMING * np.ptp(shown, axis=0)).all():
        shown = places
    west, south, east, north = np.concatenate([shown.min(axis=0), shown.max(axis=0)]).tolist()
    return west, south, east, north


@lru_cache(maxsize=4)
def streets_of(roads: RoadNetwork) -> Streets:
    """Merge the network's links into streets, for drawing and labelling."""
    links = pd.DataFrame({"road_class": roads.road_class, "name": roads.street_name})
    # A link with several names is left unnamed, since it is not known where each one applies.
    links["name"] = links["name"].mask(links["name"].str.contains(" / ", regex=False), "")
    street = links.groupby(["road_class", "name"]).ngroup().to_numpy()
    first = np.unique(street, return_index=True)[1]
    by_street = np.argsort(street, kind="stable")
    whole = shapely.multilinestrings(roads.lines[by_street], indices=street[by_street])
    lines, of_line = shapely.get_parts(shapely.line_merge(whole), return_index=True)
    order = np.lexsort((-shapely.length(lines), of_line, -shapely.length(whole)[of_line]))
    names = np.array(
        [shorten_street_name(name) for name in links["name"].to_numpy()[first]], dtype=object
    )
    return Streets(
        shapely.simplify(lines[order], _TOLERANCE_DEGREES, preserve_topology=False),
        roads.road_class[first][of_line[order]],
        names[of_line[order]],
    )


def places_of(roads: RoadNetwork) -> list[PlaceName]:
    """Return the place names by priority of kind, and then by distance from the centre."""
    kinds, middle = list(style.NAME_STYLES), np.median(roads.junctions, axis=0)
    return sorted(
        roads.place_names,
        key=lambda place: (kinds.index(place.kind), math.dist((place.lon, place.lat), middle)),
    )
