"""``jlao stress``: test a layout against bad roads, station outages and overlapping calls."""

from enum import StrEnum
from typing import Annotated

import typer

from jlao_core.cli import flags
from jlao_core.cli.flags import Busy, ByDistrict, Meet, with_limit_flags
from jlao_core.cli.output import JsonFlag, progress_bar
from jlao_core.cli.study_output import Out, SameFleet, WarnUtilisation, show_studies
from jlao_core.errors import InputError
from jlao_core.progress import stage
from jlao_core.safe_writing import make_folder
from jlao_core.scenario.named_layouts import OPTIMISED
from jlao_core.scenario.opening import open_source
from jlao_core.scenario.scenario import Scenario, with_parameters
from jlao_core.studies.disruption import SNOW_SLOWDOWN, disrupt
from jlao_core.studies.outages import Ranking, site_outages
from jlao_core.studies.saved_studies import LayoutStudy
from jlao_core.studies.simulation import OTHER_SCENE_MINUTES, simulate
from jlao_core.studies.study import LayoutChoice, score_layout


class StressTest(StrEnum):
    ROADS = "roads"
    OUTAGES = "outages"
    SIMULATION = "simulation"


def stress(
    source_name: flags.Input,
    layout: Annotated[str, typer.Option(help="A layout's name, such as Today.")] = OPTIMISED,
    only: Annotated[
        list[StressTest] | None, typer.Option(help="Run this test, not all three; repeatable.")
    ] = None,
    slowdown: Annotated[
        float | None,
        typer.Option(help=f"A factor on driving times: {SNOW_SLOWDOWN}, or 1 with --close-road."),
    ] = None,
    close_road: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME|LAT,LON", help="A street, or the road at a place; repeatable."),
    ] = None,
    same_fleet: SameFleet = False,
    rank_by: Annotated[
        Ranking | None, typer.Option(help="Rank outages by damage, the default, or by service.")
    ] = None,
    calls_per_year: Annotated[
        float | None, typer.Option(help="By default the demand's, grown if it is planned busy.")
    ] = None,
    scene_minutes: Annotated[
        float | None, typer.Option(help="Mean time on scene, in place of each call class's own.")
    ] = None,
    other_calls_per_year: Annotated[
        float | None,
        typer.Option(help="Further calls that are no fires: each takes one engine, with no loss."),
    ] = None,
    other_scene_minutes: Annotated[
        float | None, typer.Option(help=f"Their mean time on scene: {OTHER_SCENE_MINUTES:g}.")
    ] = None,
    incidents: Annotated[int | None, typer.Option(help="Calls to simulate: 100,000.")] = None,
    seed: flags.Seed = None,
    warn_utilisation: WarnUtilisation = None,
    t0: flags.T0 = None,
    te: flags.Te = None,
    a: flags.A = None,
    growth: flags.Growth = None,
    travel_rate: flags.TravelRate = None,
    meet: Meet = None,
    by_district: ByDistrict = None,
    busy: Busy = None,
    out: Out = None,
    as_json: JsonFlag = False,
) -> None:
    """Test a layout on slower or closed roads, without each site, and with overlapping calls."""
    tests = set(only or StressTest)
    roads = flags.given(slowdown=slowdown, close_road=close_road, same_fleet=same_fleet or None)
    calls = flags.given(
        calls_per_year=calls_per_year,
        scene_minutes=scene_minutes,
        other_calls_per_year=other_calls_per_year,
        other_scene_minutes=other_scene_minutes,
        incidents=incidents,
        seed=seed,
        warn_utilisation=warn_utilisation,
    )
    outages = flags.given(rank_by=rank_by)
    for test, given in zip(StressTest, (roads, outages, calls), strict=True):
        if given and test not in tests:
            flag = next(iter(given)).replace("_", "-")
            raise InputError(f"--{flag} is for a test that is left out. Add --only {test}.")
    if other_scene_minutes is not None and other_calls_per_year is None:
        raise InputError("--other-scene-minutes goes with --other-calls-per-year. Add that.")
    parameters = flags.given(t0=t0, te=te, a=a, growth=growth, travel_rate=travel_rate)
    source = with_parameters(open_source(source_name), **parameters)
    source = with_limit_flags(source, meet=meet, by_district=by_district, busy=busy)

    if out:
        make_folder(out)
    found: dict[str, LayoutStudy] = {}
    with progress_bar() as progress:
        progress(0.0, "Preparing the layout")
        solution = score_layout(source, layout)
        # A scenario keeps its solution, but a matrix would be solved anew for each test.
        tested: LayoutChoice = layout if isinstance(source, Scenario) else solution.layout
        if StressTest.ROADS in tests:
            found[StressTest.ROADS] = disrupt(
                source,
                layout=tested,
                slowdown=roads.get("slowdown", 1.0 if close_road else SNOW_SLOWDOWN),
                close=map(_parse_road, close_road or []),
                same_fleet=same_fleet,
                progress=stage(progress, 0.2, 0.6),
            )
        if StressTest.OUTAGES in tests:
            ranking = stage(progress, 0.6, 0.8)
            found[StressTest.OUTAGES] = site_outages(
                source, layout=tested, progress=ranking, **outages
            )
        if StressTest.SIMULATION in tests:
            found[StressTest.SIMULATION] = simulate(
                source, layout=tested, progress=stage(progress, 0.8, 1.0), **calls
            )
    json = {"solution": solution.to_dict()} | {name: each.to_dict() for name, each in found.items()}
    show_studies(source, list(found.values()), json=json if as_json else None, out=out)


def _parse_road(text: str) -> str | tuple[float, float]:
    return flags.parse_place(text) or text
