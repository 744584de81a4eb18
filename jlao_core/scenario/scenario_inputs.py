"""The inputs of a scenario, all of which are saved, and the plain values that follow from them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from jlao_core.arrays import Bools, Floats, Ints
from jlao_core.inputs.call_categories import FIRE_CLASSES
from jlao_core.inputs.vehicle_types import engine_type
from jlao_core.model.limits import Layout
from jlao_core.model.standards import (
    Standard,
    Zone,
)
from jlao_core.results import fingerprint
from jlao_core.roads.network import RoadNetwork
from jlao_core.scenario.buildings import Building
from jlao_core.scenario.call_classes import CallClass, ClassTable
from jlao_core.scenario.call_log import CallLog
from jlao_core.scenario.crews import Crews
from jlao_core.scenario.districts import DistrictLayer
from jlao_core.scenario.fleet import Fleet
from jlao_core.scenario.forecast import Forecast
from jlao_core.scenario.limits import Limits
from jlao_core.scenario.named_layouts import TODAY, NamedLayout, Vehicles, to_layout
from jlao_core.scenario.place_tables import site_column
from jlao_core.scenario.settings import (
    USUAL_WARN_UTILISATION,
    Closure,
    Parameters,
    Search,
    Travel,
    checked_warn_utilisation,
)
from jlao_core.validation import checked, index_of

LIMITS_ON_OPTIONS = {"keep", "closed", "opening_cost", "fleet_min", "busy", "move_charge"}
"""The limits that still hold when a question takes the place of the aim."""


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class ScenarioInputs:
    """What the planner has given. The order of the fields is part of ``settings_fingerprint``."""

    name: str
    roads: RoadNetwork
    sites: pd.DataFrame
    site_ids: tuple[int, ...] = ()
    """An id for each row of ``sites``, which stays when the site is renamed."""
    proposals: tuple[int, ...] = ()
    """The ids of the sites that JLAO proposed."""
    demand: pd.DataFrame
    classes: tuple[CallClass, ...] = ()
    """The named call classes, beside the paper's in the fleet's requirements."""
    log: CallLog | None = None
    """The incidents that the demand came from."""
    district_layer: DistrictLayer | None = None
    """The planner's polygons. They take precedence over a column of districts in the demand."""
    fleet: Fleet = field(default_factory=Fleet)
    travel: Travel = field(default_factory=Travel)
    parameters: Parameters = field(default_factory=Parameters)
    limits: Limits = field(default_factory=Limits)
    search: Search = field(default_factory=Search)
    standards: tuple[Standard, ...] = ()
    """The planner's own standards, beside the presets."""
    chosen_standards: tuple[str, ...] = ()
    """The names of the standards that apply, if the planner has chosen."""
    named_layouts: tuple[NamedLayout, ...] = ()
    closures: tuple[Closure, ...] = ()
    """The roads that the Stress page closes. No other result depends on them."""
    hourly_calls: tuple[float, ...] = ()
    """Each hour's relative rate of calls, from a log that has been left out."""
    warn_utilisation: float = USUAL_WARN_UTILISATION
    """The utilisation above which a station gets a warning. No result depends on it."""
    caveats: Mapping[str, str] = field(default_factory=dict)
    """A sentence for each part (roads, sites, demand, ...) that is illustrative or estimated."""
    credits: tuple[str, ...] = ()
    """The sources of the data other than the roads."""
    example: str | None = None
    """The built-in example that it was made from."""
    crews: Crews = field(default_factory=Crews)
    building: Building = field(default_factory=Building)
    zones: Mapping[str, Zone] = field(default_factory=dict)
    """The kind of each district, by its name. Once any has one, the others are urban."""
    forecast: Forecast = field(default_factory=Forecast)

    def __post_init__(self) -> None:
        checked_warn_utilisation(self.warn_utilisation)

    @checked
    def layout(self, name: str) -> Layout:
        """Return the layout that is kept under ``name``, as sites x types."""
        layout = _as_array(self, self.named_layout(name))
        if "is_neighbour" in self.sites:
            is_neighbour = self.sites.is_neighbour.to_numpy()
            layout[is_neighbour] = neighbours_vehicles(self)[is_neighbour]
        return layout

    def named_layout(self, name: str) -> NamedLayout:
        """Return the entry for the layout ``name``, with its id and locked sites."""
        if name == TODAY and self.today:
            return self.today
        return self.named_layouts[
            index_of(name, [each.name for each in self.named_layouts], "layout")
        ]

    def has_layout(self, name: str) -> bool:
        """Return whether ``name`` stands for a layout that is kept."""
        return any(
            name == each.name or (name == TODAY and each.is_today) for each in self.named_layouts
        )

    @property
    def layouts(self) -> dict[str, Vehicles]:
        """The named layouts, as vehicles by site name and then type name."""
        names = dict(zip(self.site_ids, self.site_names, strict=True))
        return {layout.name: layout.by_site_name(names) for layout in self.named_layouts}

    @property
    def today(self) -> NamedLayout | None:
        """The layout that is in service now."""
        return next((layout for layout in self.named_layouts if layout.is_today), None)

    @property
    def site_names(self) -> tuple[str, ...]:
        """The sites' names, in the order of a layout's rows."""
        return tuple(self.sites["name"].tolist())

    @cached_property
    def class_table(self) -> ClassTable:
        """Every call class that a demand point can have."""
        return ClassTable(self.classes, self.fleet)

    @property
    def class_indices(self) -> Ints:
        """Each demand point's index in ``class_table``."""
        return self.class_table.classify(self.demand)

    @property
    def point_classes(self) -> list[CallClass]:
        """Each demand point's call class."""
        return [self.class_table.classes[index] for index in self.class_indices]

    @property
    def calls_per_year(self) -> dict[str, float]:
        """The calls a year of each call class that has demand, by its id."""
        totals = self.demand.frequency.groupby(self.class_indices).sum()
        return {self.class_table.classes[index].id: total for index, total in totals.items()}

    @property
    def settings_fingerprint(self) -> str:
        """The fingerprint of all the inputs. It is never cached, since a table can be edited."""
        return fingerprint(list(input_values(self).values()))


def input_values(city: ScenarioInputs) -> dict[str, Any]:
    """Return the value of each input, by its name."""
    return {each.name: getattr(city, each.name) for each in fields(ScenarioInputs)}


def neighbours_vehicles(city: ScenarioInputs) -> Layout:
    """Return the vehicles that neighbours hold in every layout: today's, or else one engine."""
    types = city.fleet.type_names
    held = _as_array(city, city.today) if city.today else to_layout({}, city.site_names, types)
    held[~held.any(axis=1), types.index(engine_type(types))] = 1
    return np.asarray(held * site_column(city.sites, "is_neighbour").to_numpy(bool)[:, None])


def is_used_today(city: ScenarioInputs) -> Bools:
    """Return whether each site holds a vehicle today."""
    if not city.today:
        return np.zeros(len(city.sites), dtype=bool)
    return np.asarray(city.layout(TODAY).any(axis=1))


def is_spare_proposal(city: ScenarioInputs) -> Bools:
    """Return whether each site is one that JLAO proposed, and is neither in use nor closed."""
    is_closed = np.isin(city.site_names, city.limits.closed)
    return np.asarray(np.isin(city.site_ids, city.proposals) & ~is_used_today(city) & ~is_closed)


def site_turnouts(city: ScenarioInputs) -> Floats:
    """Return each site's minutes from the alarm until a vehicle rolls."""
    return city.crews.turnouts(city.sites, city.travel.turnout_minutes)


def building_costs(city: ScenarioInputs) -> pd.DataFrame:
    """Return ``Building.costs_by_site``. The planner's opening cost replaces them all.

    The capital of a new site that has one is unknown, and NaN.
    """
    sites = city.sites
    is_unbuilt = sites.is_new.to_numpy() & ~is_used_today(city)
    costs = city.building.costs_by_site(sites, is_unbuilt)
    has_opening_cost = (sites.opening_cost > 0) | (sites.is_new & (city.limits.opening_cost > 0))
    costs = costs.mul(~has_opening_cost & ~site_column(sites, "is_neighbour"), axis="index")
    return costs.assign(capital=costs.capital.mask(has_opening_cost & is_unbuilt))


def has_building_costs(city: ScenarioInputs) -> bool:
    has_own = {"price", "running_cost"} & set(city.sites.columns)
    return bool(city.building.price or city.building.running_cost or has_own)


def _as_array(city: ScenarioInputs, layout: NamedLayout) -> Layout:
    vehicles = layout.by_site_name(dict(zip(city.site_ids, city.site_names, strict=True)))
    return to_layout(vehicles, city.site_names, city.fleet.type_names)


def required_vehicles(city: ScenarioInputs) -> Ints:
    """Return demand points x vehicle types: the vehicles that one call needs."""
    return city.class_table.required(city.demand)


def has_only_fires(city: ScenarioInputs) -> bool:
    """Return whether all calls are fires. A planner's own class counts as one if it has a loss."""
    others = [each.id for each in city.classes if not (each.id in FIRE_CLASSES or each.loss)]
    return not (others and any(map(city.calls_per_year.get, others)))


def plans_for_busy(city: ScenarioInputs) -> bool:
    """Return whether coverage allows for busy vehicles."""
    by_default = bool(city.log or city.hourly_calls) and not has_only_fires(city)
    return by_default if city.limits.busy is None else city.limits.busy
