"""The choice of paper for a map or a report, which by default follows the city's country."""

import re
from functools import lru_cache
from importlib.resources import files

import numpy as np

from jlao_core.render.print_map import MapPicture
from jlao_core.render.print_page import PAPERS
from jlao_core.roads.network import RoadNetwork
from jlao_core.scenario.scenario import Scenario, Source

USUAL_PAPER = "a4-landscape"
PAPER_CHOICES = (*PAPERS, "a4", "letter", "auto")
"""``a4`` and ``letter`` are turned to suit the map. So is ``auto``, which is the country's size."""

_LETTER_COUNTRIES = "BZ|CA|CL|CO|CR|GT|MX|NI|PA|PH|PR|SV|US|VE"


def local_size(source: Source) -> str:
    """Return ``letter`` or ``a4``, whichever the city's country uses."""
    return _size_at(source.roads) if isinstance(source, Scenario) else "a4"


@lru_cache(maxsize=2)
def _size_at(roads: RoadNetwork) -> str:
    from jlao_core.inputs.time_zones import zone_at  # slow to import

    zone = zone_at(tuple(np.median(roads.junctions, axis=0)))
    zones = files("tzdata").joinpath("zoneinfo/zone.tab").read_text("utf-8")
    line = rf"^({_LETTER_COUNTRIES})\t\S+\t{re.escape(zone)}\s"
    return "letter" if re.search(line, zones, re.MULTILINE) else "a4"


def map_paper(choice: str, picture: MapPicture) -> str:
    """Return the key of ``PAPERS`` for a choice."""
    if choice in PAPERS:
        return choice
    size = local_size(picture.scenario) if choice == "auto" else choice
    return f"{size}-{'portrait' if picture.is_tall else 'landscape'}"


def report_paper(choice: str, scenario: Scenario) -> str:
    """Return the key of ``PAGE_SIZES`` for a choice. A report is always upright."""
    return local_size(scenario) if choice in ("auto", "slide") else choice.partition("-")[0]
