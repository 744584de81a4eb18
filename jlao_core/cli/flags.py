"""The arguments and flags that several commands share."""

import re
import sys
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

import typer

from jlao_core.errors import InputError
from jlao_core.model.limits import CHANGE_LIMITS
from jlao_core.model.standards import RULE_FORMS
from jlao_core.reports.words import listed
from jlao_core.safe_writing import check_destination
from jlao_core.scenario.aims import released_standards
from jlao_core.scenario.limits import Limits
from jlao_core.scenario.place_tables import Crew
from jlao_core.scenario.scenario import Scenario, Source

Input = Annotated[
    str,
    typer.Argument(
        metavar="INPUT",
        help="A .jlao scenario, an example such as harbin or, without a map, an .npz problem.",
    ),
]
MapInput = Annotated[
    str, typer.Argument(metavar="INPUT", help="A .jlao scenario or an example, such as harbin.")
]
T0 = Annotated[float | None, typer.Option("--t0", help="Minutes until damage starts.")]
Te = Annotated[float | None, typer.Option("--te", help="Minutes until the loss is total.")]
A = Annotated[float | None, typer.Option("--a", help="Steepness of the damage curve.")]
Growth = Annotated[float | None, typer.Option(help="Demand growth: a factor on damage.")]
TravelRate = Annotated[float | None, typer.Option(help="A factor on travel cost.")]
Method = Annotated[
    Literal["si", "si-plus", "exact"] | None, typer.Option(help="si-plus unless saved otherwise.")
]
Seed = Annotated[int | None, typer.Option(min=0, help="The same seed gives the same result.")]
Paper = Annotated[
    Literal["a4-landscape", "a4-portrait", "letter-landscape", "letter-portrait", "slide"],
    typer.Option(help="The size of pictures."),
]

_Source = TypeVar("_Source", Scenario, Source)

Keep = Annotated[
    list[str] | None, typer.Option(metavar="SITE:TYPE=N", help="Vehicles that stay; repeatable.")
]
Close = Annotated[list[str] | None, typer.Option(metavar="SITE", help="Hold nothing; repeatable.")]
AMOUNT_HELP = 'Money such as "USD 1.5 million", or a bare number in the scenario\'s unit.'
OpeningCost = Annotated[
    str | None,
    typer.Option(metavar="AMOUNT", help=f"A year, for each new site that is used. {AMOUNT_HELP}"),
]
FleetMin = Annotated[list[str] | None, typer.Option(metavar="TYPE=N", help="Least fleet.")]
FleetMax = Annotated[list[str] | None, typer.Option(metavar="TYPE=N", help="Greatest fleet.")]
Redeploy = Annotated[bool | None, typer.Option(help="Use exactly today's fleet.")]
Budget = Annotated[
    str | None,
    typer.Option(
        metavar="AMOUNT",
        help=f"Greatest installation cost a year. {AMOUNT_HELP} 'none' drops the saved one.",
    ),
]
Meet = Annotated[
    list[str] | None,
    typer.Option(
        metavar="STANDARD[=SHARE]",
        help=f"A standard's name, or {RULE_FORMS}. The share is a number up to 1, today or max. "
        "A mean takes minutes instead, such as 5.5min. Repeatable. It replaces the saved ones, "
        "and 'none' only drops those.",
    ),
]
ByDistrict = Annotated[
    bool | None, typer.Option(help="The shares of --meet hold in each district.")
]
DistrictTolerance = Annotated[
    float | None,
    typer.Option(metavar="SHARE", help="No district falls further below today, such as 0.02."),
]
Busy = Annotated[
    bool | None,
    typer.Option(help="Shares allow for busy vehicles. On if the log has more than fires."),
]
NewCrew = Annotated[
    Crew | None, typer.Option("--crew", help="For each new station; by default the commonest.")
]
OwnLots = Annotated[bool, typer.Option("--own-lots", help="Try only your own unused sites.")]


def change_limit(name: str) -> Any:
    """Return the flag for one of the ``CHANGE_LIMITS``."""
    limit = CHANGE_LIMITS[name]
    text = f"The most {limit.noun}, counted from Today. {limit.definition}"
    return typer.Option(metavar="N", help=f"{text} 'none' drops the saved limit.")


def given(**options: Any) -> dict[str, Any]:
    """Return the options that were on the command line."""
    return {name: value for name, value in options.items() if value is not None}


def check_scenario_destination(out: Path) -> None:
    """Refuse any other suffix, so that a typing error cannot overwrite another kind of file."""
    if out.suffix.lower() != ".jlao":
        raise InputError(f"{out} does not end in .jlao. Name the file to write, such as city.jlao.")
    check_destination(out)


def check_adoption(adopt: int | None, save: Path | None) -> None:
    if save:
        check_scenario_destination(save)
    elif adopt is not None:
        raise InputError("--adopt needs a file to keep the layout in. Add --save OUT.jlao.")


def with_limit_flags(
    source: _Source,
    *,
    keep: list[str] | None = None,
    close: list[str] | None = None,
    fleet_min: list[str] | None = None,
    fleet_max: list[str] | None = None,
    opening_cost: str | None = None,
    budget: str | None = None,
    redeploy: bool | None = None,
    meet: list[str] | None = None,
    by_district: bool | None = None,
    district_tolerance: float | None = None,
    busy: bool | None = None,
    move_charge: float | None = None,
    keep_margin: bool | None = None,
    warns: bool = True,
    **change_limits: str | None,
) -> _Source:
    """Return the source with the flags' limits on top of those that it was saved with."""
    saved: Limits = source.limits if isinstance(source, Scenario) else Limits()
    if budget == "none":
        saved, budget = saved.replace(budget=None), None
    kept = {site: dict(vehicles) for site, vehicles in saved.keep.items()}
    for place, count in parse_counts("--keep", keep, "SITE:TYPE=N").items():
        site, _, vehicle_type = place.rpartition(":")
        kept.setdefault(site, {})[vehicle_type] = count
    limits = saved.replace(
        keep=kept,
        closed=(*saved.closed, *(close or [])),
        fleet_min=saved.fleet_min | parse_counts("--fleet-min", fleet_min, "TYPE=N"),
        fleet_max=saved.fleet_max | parse_counts("--fleet-max", fleet_max, "TYPE=N"),
        **{name: _read_change_limit(name, text) for name, text in given(**change_limits).items()},
        **given(
            opening_cost=None
            if opening_cost is None
            else read_cost("--opening-cost", opening_cost, source),
            budget=None if budget is None else read_cost("--budget", budget, source),
            redeploy=redeploy,
            meet=_parse_shares(meet, source) if meet else None,
            by_district=by_district,
            district_tolerance=district_tolerance,
            busy=busy,
            move_charge=move_charge,
            keep_margin=keep_margin,
        ),
    )
    if (by_district or district_tolerance is not None) and not limits.meet:
        raise InputError(
            "Districts need a standard to hold in them. Add one, as in --meet first:4=today."
        )
    if not isinstance(source, Scenario):
        return limits.apply(source)
    limited = source.replace(limits=limits)
    if warns and meet and (warning := released_warning(limited)):
        print(warning, file=sys.stderr)
    return limited


def released_warning(scenario: Scenario) -> str:
    """Return a warning if the aim holds some of the city's standards and not the others."""
    if not (names := released_standards(scenario)):
        return ""
    share = "=today" if scenario.today else ""
    flags = " ".join(f'--meet "{name}{share}"' for name in names)
    verb, it = ("is", "it") if len(names) == 1 else ("are", "them")
    return (
        f"Warning: {listed(names)} {verb} not held, so the plan may give {it} up and cut the "
        f"vehicles for {it}. To hold {it}, add {flags}."
    )


def read_cost(flag: str, text: str, source: Source) -> float:
    """Read plain money, or a bare number in the scenario's unit of cost."""
    with suppress(ValueError):
        return float(text)
    if not isinstance(source, Scenario):
        raise InputError(f"{flag} cannot be {text!r}: a matrix has no money. Give a bare number.")
    money = source.fleet.money
    if re.fullmatch(r"[\d\s.,'’]*", text):  # "1,500" could be in either unit
        raise InputError(
            f"{flag} cannot be {text!r}. Name the currency, as in "
            f'"{money.say(1.5e6 / money.scale)}", or give a bare number of {money.label}.'
        )
    return money.read(text, flag)


def parse_place(text: str) -> tuple[float, float] | None:
    """Return the longitude and latitude of "LAT,LON", as maps give it, or None for other text."""
    place = re.fullmatch(r"\s*(-?\d+(?:\.\d*)?)\s*,\s*(-?\d+(?:\.\d*)?)\s*", text)
    return (float(place[2]), float(place[1])) if place else None


def _read_change_limit(name: str, text: str) -> int | None:
    if text != "none" and not text.strip().isdecimal():
        raise InputError(
            f"--{name.replace('_', '-')} cannot be {text!r}. "
            "Give a whole number of 0 or more, or none."
        )
    return None if text == "none" else int(text)


def _parse_shares(entries: list[str], source: Source) -> dict[str, float | str | None]:
    names = {each.name for each in source.standards} if isinstance(source, Scenario) else set()
    shares: dict[str, float | str | None] = {}
    for entry in entries:
        if entry == "none" and entry not in names:
            continue
        has_share = "=" in entry and entry not in names
        name, share = map(str.strip, entry.rsplit("=", 1)) if has_share else (entry, None)
        if name in shares:
            raise InputError(f"--meet names {name} twice. Give it one share.")
        shares[name] = share
        with suppress(TypeError, ValueError):
            shares[name] = float(share or "")
    return shares


def parse_counts(flag: str, entries: list[str] | None, form: str) -> dict[str, int]:
    counts = {}
    for entry in entries or []:
        name, _, count = entry.rpartition("=")
        if not (name and count.strip().isdecimal()) or (":" in form and ":" not in name):
            raise InputError(f"{flag} cannot be {entry!r}. Write {form}, with a whole number N.")
        counts[name] = int(count)
    return counts
