"""``jlao compare``: what changes from today, and the best few moves."""

from typing import Annotated, Any

import typer

from jlao_core.cli import flags
from jlao_core.cli.flags import Busy, ByDistrict, Meet, with_limit_flags
from jlao_core.cli.output import JsonFlag, progress_bar
from jlao_core.cli.study_output import Out, SameFleet, show_studies
from jlao_core.errors import InputError
from jlao_core.model.coverage import CoverageChange
from jlao_core.model.scales import MEAN
from jlao_core.safe_writing import make_folder
from jlao_core.scenario.chosen_standards import applying_standards
from jlao_core.scenario.named_layouts import OPTIMISED, TODAY
from jlao_core.scenario.opening import open_scenario
from jlao_core.scenario.place_tables import CREWS, Crew
from jlao_core.scenario.scenario import Scenario
from jlao_core.studies.best_moves import best_moves as find_best_moves
from jlao_core.studies.comparison import compare as compare_layouts
from jlao_core.studies.comparison import compare_districts
from jlao_core.studies.crew_changes import compare_crew, with_crew
from jlao_core.studies.standard_checks import check_standards
from jlao_core.studies.study import LayoutChoice
from jlao_core.validation import index_of


def compare(
    source_name: flags.MapInput,
    before: Annotated[str, typer.Option("--from", metavar="LAYOUT", help="Its name.")] = TODAY,
    after: Annotated[str, typer.Option("--to", metavar="LAYOUT", help="Its name.")] = OPTIMISED,
    best_moves: Annotated[
        int | None, typer.Option(metavar="N", help="Also find the best 1 to N moves; at most 30.")
    ] = None,
    same_fleet: SameFleet = False,
    crew: Annotated[
        str | None,
        typer.Option(
            metavar="SITE=KIND",
            help="In place of --to: --from with a full-time, on-call or volunteer crew at SITE.",
        ),
    ] = None,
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
    """Compare two layouts in cost, response and standards, and list the moves between them."""
    if same_fleet and best_moves is None:
        raise InputError("--same-fleet goes with --best-moves. Add it, as in --best-moves 5.")
    if crew and after != OPTIMISED:
        raise InputError("--crew compares the layout --from with itself. Leave out --to.")
    parameters = flags.given(t0=t0, te=te, a=a, growth=growth, travel_rate=travel_rate)
    scenario = open_scenario(source_name).with_parameters(**parameters)
    scenario = with_limit_flags(scenario, meet=meet, by_district=by_district, busy=busy)
    if out:
        make_folder(out)
    best = None
    sources: dict[str, tuple[Scenario, LayoutChoice]]
    with progress_bar() as progress:
        if best_moves is not None:
            best = find_best_moves(
                scenario, start=before, count=best_moves, same_fleet=same_fleet, progress=progress
            )
        progress(0.0, "Comparing")
        if crew:
            site, kind = _parse_crew(crew)
            comparison = compare_crew(scenario, site, crew=kind, layout=before)
            sources = {
                "before": (scenario, before),
                "after": (with_crew(scenario, site, kind), comparison.after.layout),
            }
        else:
            comparison = compare_layouts(scenario, before=before, after=after)
            sources = {"before": (scenario, before), "after": (scenario, after)}
    standards = {
        side: [result.to_dict() for result in check_standards(city, layout=layout)]
        for side, (city, layout) in sources.items()
    }
    sides = comparison.before, comparison.after
    districts = {
        each.name: _district_rows(compare_districts(scenario, *sides, each))
        for each in applying_standards(scenario)
    }
    json = comparison.to_dict() | {
        "standards": standards,
        "districts": districts,
        "best_moves": best and best.to_dict(),
    }
    layout_studies = (comparison, best) if best else (comparison,)
    show_studies(scenario, layout_studies, json=json if as_json else None, out=out)


def _parse_crew(text: str) -> tuple[str, Crew]:
    site, _, kind = map(str.strip, text.rpartition("="))
    if not site:
        raise InputError(f"--crew cannot be {text!r}. Write it as in 'North=full-time'.")
    return site, CREWS[index_of(kind, CREWS, "kind of crew")]


def _district_rows(change: CoverageChange) -> list[dict[str, Any]]:
    before, after = change.before, change.after
    sides = (MEAN.figure(x.scores) if x.standard.is_mean else x.chance for x in (before, after))
    rows = zip(after.names, after.calls, *sides, strict=True)
    keys = "district", "calls_per_year", "before", "after"
    return [dict(zip(keys, row, strict=True)) for row in rows if row[1]]
