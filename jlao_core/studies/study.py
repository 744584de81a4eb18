"""What every study has: its source, how it ended, and the fingerprints of what it read."""

from dataclasses import dataclass, field

from jlao_core.model.solution import Solution
from jlao_core.results import Inputs, Status, stamp
from jlao_core.scenario.named_layouts import OPTIMISED
from jlao_core.scenario.sources import Source
from jlao_core.studies.layouts import LayoutChoice


@dataclass(frozen=True, eq=False)
class Study:
    """The base of sweeps, comparisons and stress tests.

    Attributes:
        source: the scenario or problem that it ran on.
        status: ``stopped`` or ``failed`` if that befell the study or a layout that it is about.
    """

    source: Source
    inputs: Inputs = field(kw_only=True, repr=False)

    @property
    def status(self) -> Status:
        raise NotImplementedError


def inputs_of(source: Source, *layouts: LayoutChoice) -> Inputs:
    """What a study of these layouts reads."""
    names = [layout for layout in layouts if isinstance(layout, str)]
    search = ["search"] if OPTIMISED in names else []
    return stamp(source, "problem", *search, *(f"layout:{name}" for name in names))


def worst_status(*parts: Solution | Study | None) -> Status:
    found = {part.status for part in parts if part}
    order: tuple[Status, ...] = ("stopped", "failed", "time_limit")
    return next((status for status in order if status in found), "finished")
