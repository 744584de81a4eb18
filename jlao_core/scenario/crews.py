"""Kinds of crew and neighbours' stations, and the turnout and crew cost that each site gets."""

import numpy as np
import pandas as pd
from pydantic import Field

from jlao_core.arrays import Floats
from jlao_core.scenario.place_tables import LONGEST_TURNOUT_MINUTES, site_column
from jlao_core.validation import BaseModel


class PartTimeCrew(BaseModel):
    """A kind of crew that is not at the station when the alarm comes.

    Args:
        turnout_minutes: from the alarm until a vehicle rolls, unless the site has its own.
        cost_share: its yearly cost, as a fraction of a full-time crew's.
    """

    turnout_minutes: float = Field(ge=0, le=LONGEST_TURNOUT_MINUTES, title="The crew's turnout")
    cost_share: float = Field(ge=0, le=1, title="The crew's share of a full-time crew's cost")


class Crews(BaseModel):
    """What sets other crews apart from the city's full-time ones. The defaults are illustrative.

    Args:
        on_call, volunteer: each a ``PartTimeCrew``.
        neighbour_delay_minutes: what asking another service adds, unless the site has its own
            turnout.
    """

    on_call: PartTimeCrew = PartTimeCrew(turnout_minutes=5, cost_share=0.2)
    volunteer: PartTimeCrew = PartTimeCrew(turnout_minutes=6, cost_share=0.05)
    neighbour_delay_minutes: float = Field(
        default=2.0, ge=0, le=LONGEST_TURNOUT_MINUTES, title="The neighbours' delay"
    )

    @property
    def part_time(self) -> dict[str, PartTimeCrew]:
        return {"on-call": self.on_call, "volunteer": self.volunteer}

    def turnouts(self, sites: pd.DataFrame, full_time_minutes: float) -> Floats:
        """Return each site's own turnout, or else that of its kind of crew."""
        by_kind = {kind: crew.turnout_minutes for kind, crew in self.part_time.items()}
        usual = site_column(sites, "crew").map(by_kind).fillna(full_time_minutes)
        usual += self.neighbour_delay_minutes * site_column(sites, "is_neighbour")
        return np.asarray(site_column(sites, "turnout_minutes").fillna(usual), dtype=float)

    def cost_shares(self, sites: pd.DataFrame) -> Floats:
        """Return the cost of each site's crews, as a fraction of full-time ones."""
        by_kind = {kind: crew.cost_share for kind, crew in self.part_time.items()}
        return np.asarray(site_column(sites, "crew").map(by_kind).fillna(1.0), dtype=float)


def part_time_sites(sites: pd.DataFrame) -> list[int]:
    """Return the city's own sites that have on-call or volunteer crews."""
    is_part_time = site_column(sites, "crew") != "full-time"
    return np.flatnonzero(is_part_time & ~site_column(sites, "is_neighbour")).tolist()


def has_site_turnouts(sites: pd.DataFrame) -> bool:
    """Return whether some site may have another turnout than the city's."""
    return bool({"turnout_minutes", "crew", "is_neighbour"} & set(sites.columns))


def describe_crews(sites: pd.DataFrame) -> pd.Series:
    """Return each site's kind of crew, or that it is a neighbour's."""
    return site_column(sites, "crew").mask(site_column(sites, "is_neighbour"), "neighbour's")
