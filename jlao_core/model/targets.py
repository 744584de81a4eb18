"""A response standard as a limit on layouts."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from jlao_core.arrays import Bools, Ints
from jlao_core.model.timing import Clock
from jlao_core.results import fingerprint

Arrival = Literal["first", "last"]
Share = float | Literal["today", "max"]
"""Of calls: a number up to 1, what today's layout reaches, or the highest that can be had."""


class Rule(NamedTuple):
    """What makes a call in time. Without a ``vehicle_type``, every type that it needs counts."""

    arrival: Arrival
    limit_minutes: float
    clock: Clock = "with-turnout"
    vehicle_type: int | None = None


class Districts(NamedTuple):
    names: tuple[str, ...]
    of_point: Ints


@dataclass(frozen=True, eq=False)
class Target:
    """A share of calls that must be in time, in the whole city or in each of its ``districts``.

    The highest share by district is that of the worst one.
    """

    name: str
    rule: Rule
    share: Share
    among: Bools | None = None
    """The points whose calls it is about, if not all."""
    districts: Districts | None = None
    tolerance: float = 0.0
    """By how much the share may be missed."""

    @property
    def fingerprint(self) -> str:
        groups = self.districts and self.districts.of_point
        return fingerprint(self.rule, self.share, self.among, groups, self.tolerance)

    @property
    def precedence(self) -> int:
        """Today's shares can all be had at once, so they come first. The highest come last."""
        return 0 if self.share == "today" else 2 if self.share == "max" else 1
