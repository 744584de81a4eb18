"""Planning limits as command-line flags."""

from typing import Annotated, Any

import typer

from jlao_core.errors import InputError
from jlao_core.scenario.limits import Limits
from jlao_core.scenario.scenario import Scenario
from jlao_core.scenario.sources import Source

Keep = Annotated[
    list[str] | None, typer.Option(metavar="SITE:TYPE=N", help="Vehicles that stay; repeatable.")
]
Close = Annotated[list[str] | None, typer.Option(metavar="SITE", help="Hold nothing; repeatable.")]
OpeningCost = Annotated[float | None, typer.Option(help="A year, for each new site that is used.")]
FleetMin = Annotated[list[str] | None, typer.Option(metavar="TYPE=N", help="Least fleet.")]
FleetMax = Annotated[list[str] | None, typer.Option(metavar="TYPE=N", help="Greatest fleet.")]
Redeploy = Annotated[bool | None, typer.Option(help="Use exactly today's fleet.")]
Budget = Annotated[float | None, typer.Option(help="Greatest installation cost a year.")]


def with_limit_flags(
    source: Source,
    *,
    keep: list[str] | None,
    close: list[str] | None,
    fleet_min: list[str] | None,
    fleet_max: list[str] | None,
    **plain_limits: Any,
) -> Source:
    """The source with the flags' limits on top of those that it was saved with."""
    saved = source.limits if isinstance(source, Scenario) else Limits()
    kept = {site: dict(vehicles) for site, vehicles in saved.keep.items()}
    for place, count in _counts("--keep", keep, "SITE:TYPE=N").items():
        site, _, vehicle_type = place.rpartition(":")
        kept.setdefault(site, {})[vehicle_type] = count
    limits = saved.replace(
        keep=kept,
        closed=(*saved.closed, *(close or [])),
        fleet_min=saved.fleet_min | _counts("--fleet-min", fleet_min, "TYPE=N"),
        fleet_max=saved.fleet_max | _counts("--fleet-max", fleet_max, "TYPE=N"),
        **plain_limits,
    )
    return source.replace(limits=limits) if isinstance(source, Scenario) else limits.apply(source)


def _counts(flag: str, entries: list[str] | None, form: str) -> dict[str, int]:
    counts = {}
    for entry in entries or []:
        name, _, count = entry.rpartition("=")
        if not (name and count.strip().isdecimal()) or (":" in form and ":" not in name):
            raise InputError(f"{flag} cannot be {entry!r}. Write {form}, with a whole number N.")
        counts[name] = int(count)
    return counts
