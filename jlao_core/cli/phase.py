"""``jlao phase``: plan for growth, year by year."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from jlao_core.cli import flags
from jlao_core.cli.flags import Busy, Meet, read_cost, with_limit_flags
from jlao_core.cli.output import JsonFlag, print_json, print_notes, progress_bar, stop_on_interrupt
from jlao_core.cli.study_output import Out, print_section, write_studies
from jlao_core.errors import InputError
from jlao_core.reports.phase_text import conditions, verdict
from jlao_core.safe_writing import make_folder
from jlao_core.scenario.building.development_files import read_developments
from jlao_core.scenario.forecast import log_trend
from jlao_core.scenario.opening import open_scenario
from jlao_core.scenario.saved_file import save_scenario
from jlao_core.scenario.scenario import Scenario, notices_of
from jlao_core.studies.phased_plan import adopt_year, check_year, plan_phases, with_plan
from jlao_core.studies.phasing import Phasing

_USUAL = Phasing()


def phase(
    source_name: flags.MapInput,
    developments: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Points or polygons with residents or calls_per_year, start_year and end_year. "
            "They replace the saved ones.",
        ),
    ] = None,
    crs: Annotated[str | None, typer.Option(help="That file's coordinate system.")] = None,
    encoding: Annotated[str | None, typer.Option(help="Its text encoding.")] = None,
    sheet: Annotated[str | None, typer.Option(help="Its sheet or layer.")] = None,
    population: Annotated[
        float | None, typer.Option(metavar="N", help="Today's residents, for their rate of calls.")
    ] = None,
    calls_per_1000_residents: Annotated[
        float | None, typer.Option(metavar="N", help="A year, in place of the city's own rate.")
    ] = None,
    yearly_growth: Annotated[
        str | None, typer.Option(metavar="RATE", help="Of today's calls: such as 2%, or trend.")
    ] = None,
    base_year: Annotated[
        int | None, typer.Option(metavar="YEAR", help="That of today's calls; by default this one.")
    ] = None,
    years: Annotated[int, typer.Option(metavar="N", help="Up to 20.")] = _USUAL.years,
    capital: Annotated[
        str | None, typer.Option(metavar="AMOUNT", help=f"The most in all. {flags.AMOUNT_HELP}")
    ] = None,
    yearly_capital: Annotated[
        str | None, typer.Option(metavar="AMOUNT", help="The most that each year's budget adds.")
    ] = None,
    build_years: Annotated[
        int, typer.Option(metavar="N", help="From paying for a station to its opening.")
    ] = _USUAL.build_years,
    delivery_years: Annotated[
        int, typer.Option(metavar="N", help="From paying for a vehicle to its use.")
    ] = _USUAL.delivery_years,
    tolerance: Annotated[
        float, typer.Option(metavar="SHARE", help="How far a standard may fall below today's.")
    ] = _USUAL.tolerance,
    development_calls: Annotated[
        float | None,
        typer.Option(
            metavar="N", help="From N calls a year, a development must meet the standard."
        ),
    ] = None,
    moves: Annotated[bool, typer.Option(help="A step may move one of today's vehicles.")] = True,
    crew: flags.NewCrew = None,
    own_lots: flags.OwnLots = False,
    adopt: Annotated[
        int | None, typer.Option(metavar="YEAR", help="Keep that year's layout as 'Plan YEAR'.")
    ] = None,
    save: Annotated[
        Path | None, typer.Option(metavar="OUT.jlao", help="Save the city with the plan.")
    ] = None,
    t0: flags.T0 = None,
    te: flags.Te = None,
    a: flags.A = None,
    growth: flags.Growth = None,
    travel_rate: flags.TravelRate = None,
    meet: Meet = None,
    busy: Busy = None,
    out: Out = None,
    as_json: JsonFlag = False,
) -> None:
    """Find what to build, buy or move, and in which year, to hold the standards as calls grow."""
    flags.check_adoption(adopt, save)
    parameters = flags.given(t0=t0, te=te, a=a, growth=growth, travel_rate=travel_rate)
    scenario = open_scenario(source_name).with_parameters(**parameters)
    scenario, notes = with_limit_flags(scenario, meet=meet, busy=busy, warns=False), list[str]()
    changes = flags.given(
        yearly_growth=yearly_growth and _parse_growth(yearly_growth, scenario),
        base_year=base_year,
    )
    if (population, calls_per_1000_residents) != (None, None):
        changes |= {"population": population, "calls_per_1000_residents": calls_per_1000_residents}
    if developments:
        changes["developments"], notes = read_developments(
            developments, scenario.roads, crs=crs, encoding=encoding, sheet=sheet
        )
    scenario = scenario.replace(forecast=scenario.forecast.replace(**changes))
    phasing = Phasing(
        years=years,
        capital=capital and read_cost("--capital", capital, scenario),
        yearly_capital=yearly_capital and read_cost("--yearly-capital", yearly_capital, scenario),
        tolerance=tolerance,
        development_calls=development_calls,
        build_years=build_years,
        delivery_years=delivery_years,
        may_move=moves,
        crew=crew,
        own_lots=own_lots,
    )
    if adopt is not None:
        check_year(adopt, scenario.forecast.first_year, years)
    if out:
        make_folder(out)
    with progress_bar() as progress, stop_on_interrupt() as stop:
        plan = plan_phases(scenario, phasing, progress=progress, stop=stop)

    notes += notices_of(plan.city)
    scenario, name = with_plan(scenario, plan), None
    if adopt is not None:
        scenario, name = adopt_year(scenario, plan, adopt)
        plan = replace(plan, featured_year=adopt)
        notes.append(f"The layout of {adopt} is kept as {name!r}.")
    if save:
        save_scenario(scenario, save)
    if as_json:
        notes = [verdict(plan), *conditions(plan), *notes]
        print_json(plan.to_dict() | {"adopted": name, "notes": notes})
    else:
        from jlao_core.reports.phased_plan import phased_plan_section  # loads Matplotlib

        print_section(phased_plan_section(plan))
        print_notes(notes)
    if out:
        write_studies([plan], out)


def _parse_growth(text: str, scenario: Scenario) -> float:
    if text == "trend":
        if (trend := log_trend(scenario.log)) is None:
            raise InputError(
                "A trend needs a log of three unbroken years. Give a rate, such as 2%."
            )
        return trend
    if not re.fullmatch(r"0|[+-]?(\d+\.?\d*|\.\d+) ?%", text):
        raise InputError(f"--yearly-growth cannot be {text!r}. Write it as in 2% or -0.5%.")
    return float(text.rstrip("% ")) / 100
