"""A study's layouts side by side, and the sites that they have in common."""

from collections.abc import Sequence

import numpy as np

from jlao_core.render import style
from jlao_core.render.layers import Dot, Key, Layers, Panel, Swatch
from jlao_core.render.printing.maps import MapPicture
from jlao_core.reports import words
from jlao_core.reports.layout_maps import caption_of, layout_layers
from jlao_core.reports.sweeps import wording
from jlao_core.reports.sweeps.tables import use_class
from jlao_core.scenario.scenario import Scenario
from jlao_core.studies.sweeps.sweep import Sweep, site_use

_MOST_PANELS = 9
_USE_DOTS = {
    "All runs": (style.RAMP[-1], 10),
    "Some: over half": (style.RAMP[3], 8),
    "Some: up to half": (style.RAMP[1], 6),
    "No run": ("#ffffff", 4),
}


def side_by_side(scenario: Scenario, study: Sweep) -> MapPicture:
    solved = study.solved
    shown = np.linspace(0, len(solved) - 1, min(len(solved), _MOST_PANELS)).round().astype(int)
    panels = [
        Panel(
            layout_layers(scenario, solution),
            wording.settings(settings, scenario.fleet.money),
            caption_of(solution),
        )
        for settings, solution in (solved[index] for index in shown)
    ]
    part = f" ({len(shown)} of {len(solved)})" if len(shown) < len(solved) else ""
    return MapPicture(
        name=f"{wording.name(study)} maps",
        title=wording.title(study, f"layouts by {wording.in_sentence(study)}{part}"),
        subtitle=wording.conditions(study, scenario.fleet.money),
        scenario=scenario,
        panels=panels,
    )


def site_use_layers(scenario: Scenario, studies: Sequence[Sweep]) -> Layers:
    used, runs = site_use(*studies)
    classes = [use_class(count, runs) for count in used]
    dots = [
        Dot(site.lon, site.lat, *_USE_DOTS[use], (site.name, f"Used in {count} of {runs} runs"))
        for site, use, count in zip(scenario.sites.itertuples(), classes, used, strict=True)
    ]
    swatches = tuple(
        Swatch(f"{use} ({words.counted(classes.count(use), 'site')})", colour)
        for use, (colour, _) in _USE_DOTS.items()
    )
    return Layers(dots=dots, legend=[Key("Site used in", swatches)], caveat=scenario.notice)


def site_use_map(scenario: Scenario, studies: Sequence[Sweep]) -> MapPicture:
    varied = ", ".join(map(wording.in_sentence, studies))
    return MapPicture(
        name="Site use map",
        title=wording.title(studies[0], "sites used in all, some or none of the runs"),
        subtitle=f"{site_use(*studies)[1]} runs, varying {varied}.",
        scenario=scenario,
        panels=[Panel(site_use_layers(scenario, studies))],
        name_sites=True,
    )
