"""The fields of a scenario, all of which are saved, and what can be read off them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from jlao_core.arguments import checked, index_of
from jlao_core.arrays import Ints
from jlao_core.errors import InputError
from jlao_core.inputs.call_categories import FIRE_CLASSES
from jlao_core.inputs.coordinate_systems import lies_in_china
from jlao_core.model.limits import Layout
from jlao_core.model.standards import (
    CHINESE,
    FIRST_DUE,
    FULL_ALARM,
    Standard,
    find_standard,
    presets_for,
)
from jlao_core.roads.area import Bounds, unwrap_longitudes
from jlao_core.roads.network import RoadNetwork
from jlao_core.scenario.call_classes import CallClass, ClassTable
from jlao_core.scenario.call_log import CallLog
from jlao_core.scenario.district_layer import DistrictLayer
from jlao_core.scenario.fleet import Fleet
from jlao_core.scenario.kept_results import Answer, KeptStudy
from jlao_core.scenario.limits import Limits
from jlao_core.scenario.named_layouts import TODAY, NamedLayout, Vehicles, to_layout
from jlao_core.scenario.places import lon_lat
from jlao_core.scenario.settings import (
    USUAL_WARN_UTILISATION,
    Closure,
    Parameters,
    Search,
    Travel,
    checked_warn_utilisation,
)

RESULTS = ("answers", "studies")
"""The fields that are computed, where the others are the planner's."""


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Contents:
    name: str
    roads: RoadNetwork
    sites: pd.DataFrame
    site_ids: tuple[int, ...] = ()
    """One for each row of ``sites``. It stays when the site is renamed."""
    proposals: tuple[int, ...] = ()
    """The ids of the sites that JLAO proposed."""
    demand: pd.DataFrame
    classes: tuple[CallClass, ...] = ()
    """The named call classes, beside the paper's in the fleet's requirements."""
    log: CallLog | None = None
    """The incidents that the demand came from."""
    district_layer: DistrictLayer | None = None
    """The planner's polygons. They go before a column of the demand that names districts."""
    fleet: Fleet = field(default_factory=Fleet)
    travel: Travel = field(default_factory=Travel)
    parameters: Parameters = field(default_factory=Parameters)
    limits: Limits = field(default_factory=Limits)
    search: Search = field(default_factory=Search)
    standards: tuple[Standard, ...] = ()
    """The planner's own, beside the presets."""
    chosen_standards: tuple[str, ...] = ()
    """The names of those that apply, if the planner has chosen."""
    named_layouts: tuple[NamedLayout, ...] = ()
    closures: tuple[Closure, ...] = ()
    """The roads that the Stress page closes. Nothing else feels them."""
    hourly_calls: tuple[float, ...] = ()
    """The pattern of the day, from a log that has been left out."""
    warn_utilisation: float = USUAL_WARN_UTILISATION
    """A station that is busier is warned of. No result depends on it."""
    caveats: Mapping[str, str] = field(default_factory=dict)
    """A sentence for each part (roads, sites, demand, ...) that is illustrative or estimated."""
    credits: tuple[str, ...] = ()
    """For data other than the roads."""
    example: str | None = None
    """The built-in example that it was made from."""
    answers: tuple[Answer, ...] = ()
    """For these settings and for others that were seen, the newest first."""
    studies: Mapping[str, tuple[KeptStudy, ...]] = field(default_factory=dict)
    """The latest of each kind, which may no longer hold."""

    def __post_init__(self) -> None:
        checked_warn_utilisation(self.warn_utilisation)

    @checked
    def layout(self, name: str) -> Layout:
        """The layout kept under ``name``, as sites x types."""
        vehicles = self.by_site_name(self.named_layout(name))
        return to_layout(vehicles, self.site_names, self.fleet.type_names)

    def named_layout(self, name: str) -> NamedLayout:
        """The entry for ``name``, with its id and locks."""
        if name == TODAY and self.today:
            return self.today
        return self.named_layouts[index_of(name, self.layout_names, "layout")]

    def has_layout(self, name: str) -> bool:
        """Whether ``name`` stands for a layout that is kept."""
        return name in self.layout_names or (name == TODAY and self.today is not None)

    @property
    def layouts(self) -> dict[str, Vehicles]:
        """The named layouts, as vehicles by site name and then type name."""
        return {layout.name: self.by_site_name(layout) for layout in self.named_layouts}

    @property
    def layout_names(self) -> list[str]:
        """From the oldest to the newest."""
        return [layout.name for layout in self.named_layouts]

    @property
    def today(self) -> NamedLayout | None:
        """The layout that is in service now."""
        return next((layout for layout in self.named_layouts if layout.is_today), None)

    @property
    def site_names(self) -> tuple[str, ...]:
        """In the order of a layout's rows."""
        return tuple(self.sites["name"].tolist())

    @property
    def bounds(self) -> Bounds:
        """West, south, east and north of the demand points and sites."""
        places = np.vstack([lon_lat(self.sites), lon_lat(self.demand)])
        places[:, 0] = unwrap_longitudes(places[:, 0])
        west, south, east, north = np.concatenate([places.min(axis=0), places.max(axis=0)]).tolist()
        return west, south, east, north

    @property
    def levels(self) -> Ints:
        """Each demand point's level in the requirement table; 0 for one of a named class."""
        return self.class_table.levels[self.class_indices]

    @cached_property
    def class_table(self) -> ClassTable:
        """Every call class that a demand point can have."""
        return ClassTable(self.classes, self.fleet)

    @property
    def class_indices(self) -> Ints:
        """Each demand point's place in ``class_table``."""
        return self.class_table.classify(self.demand)

    @property
    def required(self) -> Ints:
        """Demand points x vehicle types: what a call needs."""
        return self.class_table.required[self.class_indices]

    @property
    def point_classes(self) -> list[CallClass]:
        """Each demand point's call class."""
        return [self.class_table.classes[index] for index in self.class_indices]

    @property
    def uncounted_classes(self) -> tuple[str, ...]:
        """The ids of the classes that do not count towards the standards."""
        return tuple(each.id for each in self.classes if not each.counts_towards_standards)

    @property
    def calls_per_year(self) -> dict[str, float]:
        """By the id of each call class that has demand."""
        totals = self.demand.frequency.groupby(self.class_indices).sum()
        return {self.class_table.classes[index].id: total for index, total in totals.items()}

    @property
    def has_only_fires(self) -> bool:
        """A planner's own class is taken for a fire if it has a loss."""
        others = [each.id for each in self.classes if not (each.id in FIRE_CLASSES or each.loss)]
        return not (others and any(map(self.calls_per_year.get, others)))

    @property
    def plans_for_busy(self) -> bool:
        """Whether shares allow for busy vehicles."""
        by_default = bool(self.log or self.hourly_calls) and not self.has_only_fires
        return by_default if self.limits.busy is None else self.limits.busy

    @property
    def known_standards(self) -> tuple[Standard, ...]:
        """The presets, the planner's own, and those that are named by their rule."""
        known = presets_for(list(self.calls_per_year) if self.classes else []) + self.standards
        named = (find_standard(name, known) for name in (*self.chosen_standards, *self.limits.meet))
        return tuple(dict.fromkeys([*known, *named]))

    def standards_with_types(self, names: Mapping[str, str]) -> dict[str, Any]:
        """The changes that keep the standards when vehicle types take these new names."""
        new = {each.name: each.rename_types(names).name for each in self.known_standards}
        meet = {new[name]: share for name, share in self.limits.meet.items()}
        return {
            "standards": [each.rename_types(names) for each in self.standards],
            "chosen_standards": [new[name] for name in self.chosen_standards],
            "limits": self.limits.replace(meet=meet),
        }

    def standard_named(self, name: str) -> Standard:
        """One of ``known_standards``, or a rule such as ``first:4``."""
        return find_standard(name, self.known_standards)

    @property
    def applying_standards(self) -> tuple[Standard, ...]:
        """Those to meet, and the chosen ones: by default the country's presets and the own."""
        names = self.chosen_standards
        if not names:
            is_chinese = lies_in_china(*lon_lat(self.sites)[0])
            usual = (CHINESE,) if is_chinese else (FIRST_DUE, FULL_ALARM)
            names = tuple(standard.name for standard in (*usual, *self.standards))
        known = self.known_standards
        return tuple(
            find_standard(name, known) for name in dict.fromkeys([*self.limits.meet, *names])
        )

    @property
    def caveat(self) -> str:
        """Which of its data is illustrative or estimated; empty if all of it is real."""
        return " ".join(self.caveat_sentences)

    @property
    def caveat_sentences(self) -> list[str]:
        """``caveat``, by part."""
        guessed = [layout.caveat for layout in self.named_layouts if layout.is_today]
        return list(filter(None, [*self.caveats.values(), *guessed]))

    @property
    def credit(self) -> str:
        """Whose data it is."""
        return "; ".join(filter(None, [self.roads.credit, *self.credits]))

    def by_site_name(self, layout: NamedLayout) -> Vehicles:
        """Return the vehicles of a named layout, by site name and then type name."""
        names = dict(zip(self.site_ids, self.site_names, strict=True))
        if unknown := layout.vehicles.keys() - names.keys():
            raise InputError(f"The layout {layout.name!r} has the unknown site id {min(unknown)}.")
        return {names[site]: dict(held) for site, held in layout.vehicles.items()}
