"""``jlao export``: write a map, data or a report."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from jlao_core.cli import flags
from jlao_core.cli.flags import Busy, ByDistrict, Meet, with_limit_flags
from jlao_core.cli.output import print_notes, progress_bar
from jlao_core.errors import InputError
from jlao_core.exports.formats import check_choice, format_of
from jlao_core.exports.formats import export as export_layout
from jlao_core.exports.paper import PAPER_CHOICES, USUAL_PAPER
from jlao_core.exports.report import PARTS
from jlao_core.progress import Progress
from jlao_core.render.typefaces import missing_letter_notes
from jlao_core.reports.layout_maps import Colouring
from jlao_core.roads.area import Bounds
from jlao_core.safe_writing import check_destination
from jlao_core.scenario.aims import leading_standard
from jlao_core.scenario.named_layouts import OPTIMISED
from jlao_core.scenario.opening import open_scenario
from jlao_core.scenario.scenario import Scenario, notice_of
from jlao_core.studies.disruption import SNOW_SLOWDOWN, disrupt
from jlao_core.studies.outages import site_outages
from jlao_core.studies.saved_studies import LayoutStudy
from jlao_core.studies.share_curve import holding_other_standards, price_standard
from jlao_core.studies.simulation import simulate
from jlao_core.studies.study import Study
from jlao_core.studies.sweeps import sweep_all


def export(
    source_name: flags.MapInput,
    out: Annotated[
        Path,
        typer.Argument(
            metavar="OUT", help="Ends in png, svg, pdf, html, geojson, gpkg, csv, xlsx or docx."
        ),
    ],
    title: Annotated[str | None, typer.Option(help="The heading of a map or report.")] = None,
    layout: Annotated[
        str | None, typer.Option(help="A named layout, such as Today, not the optimised one.")
    ] = None,
    colouring: Annotated[
        Colouring,
        typer.Option(
            help="Points by last or first arrival, or by call class or fire level; or first-due "
            "areas, bands of travel time, the density of calls, or the share in time by district."
        ),
    ] = "last",
    paper: Annotated[
        str | None,
        typer.Option(
            metavar="|".join(PAPER_CHOICES),
            help="a4 and letter are turned to suit the city, and auto is the size that its "
            "country uses. A map's default is a4-landscape, and a report's is auto.",
        ),
    ] = None,
    extent: Annotated[
        str | None, typer.Option(metavar="W,S,E,N", help="The area to show, in degrees.")
    ] = None,
    site_names: Annotated[bool, typer.Option(help="Name the sites in use, if they fit.")] = True,
    table: Annotated[
        Literal["sites", "points", "dispatch"], typer.Option(help="What a CSV holds.")
    ] = "sites",
    report: Annotated[
        bool, typer.Option("--report", help="A pdf is the report, and not the print map.")
    ] = False,
    parts: Annotated[
        str | None,
        typer.Option(metavar="PART,...", help=f"Parts of the report: {', '.join(PARTS)}."),
    ] = None,
    studies: Annotated[
        bool,
        typer.Option(
            "--studies", help="Run the paper's four studies, and price a report's standard."
        ),
    ] = False,
    stress: Annotated[
        bool, typer.Option("--stress", help="Run the three stress tests for a report or xlsx.")
    ] = False,
    against: Annotated[
        str | None,
        typer.Option(
            metavar="LAYOUT", help="Map the change from it, and compare with it, such as Today."
        ),
    ] = None,
    side_by_side: Annotated[
        bool, typer.Option("--side-by-side", help="Print it beside the layout of --against.")
    ] = False,
    standard: Annotated[str | None, typer.Option(help="Map where this standard fails.")] = None,
    t0: flags.T0 = None,
    te: flags.Te = None,
    a: flags.A = None,
    growth: flags.Growth = None,
    travel_rate: flags.TravelRate = None,
    meet: Meet = None,
    by_district: ByDistrict = None,
    busy: Busy = None,
) -> None:
    """Write a layout as a map, as data for a GIS or a spreadsheet, or as a report."""
    picked = None if parts is None else parts.replace(",", " ").split()
    # Check the format and the destination before the long solve.
    _, is_report = format_of(out, has_studies=studies or stress, report=report, parts=picked)
    check_destination(out)
    if paper is not None:
        check_choice("paper", paper, PAPER_CHOICES)
    area = None if extent is None else _parse_extent(extent)
    parameters = flags.given(t0=t0, te=te, a=a, growth=growth, travel_rate=travel_rate)
    scenario = open_scenario(source_name).with_parameters(**parameters)
    scenario = with_limit_flags(scenario, meet=meet, by_district=by_district, busy=busy)
    wanted = picked or PARTS
    with progress_bar() as progress, missing_letter_notes() as notes:
        found: list[Study] = []
        if stress and "stress" in wanted:
            found += _stress_tests(scenario, layout or OPTIMISED, progress)
        if studies and is_report and "cost" in wanted:
            name = leading_standard(scenario).name
            held = holding_other_standards(scenario, name)
            found.append(price_standard(held, name, progress=progress))
        if studies and "sensitivity" in wanted:
            found += sweep_all(scenario, progress=progress)
        progress(0.0, f"Making {out.name}")
        export_layout(
            scenario,
            out,
            title=title,
            layout=layout,
            colouring=colouring,
            paper="a4" if is_report and paper == USUAL_PAPER else paper or USUAL_PAPER,
            extent=area,
            name_sites=site_names,
            table=table,
            against=against,
            side_by_side=side_by_side,
            standard=standard,
            studies=found,
            report=report,
            parts=picked,
            progress=progress,
        )
    print_notes(filter(None, [f"Wrote {out}.", notice_of(scenario), *notes]))


def _stress_tests(scenario: Scenario, layout: str, progress: Progress) -> list[LayoutStudy]:
    return [
        disrupt(scenario, layout=layout, slowdown=SNOW_SLOWDOWN, progress=progress),
        site_outages(scenario, layout=layout, progress=progress),
        simulate(scenario, layout=layout, progress=progress),
    ]


def _parse_extent(text: str) -> Bounds:
    try:
        west, south, east, north = map(float, text.split(","))
    except ValueError:
        raise InputError(
            f"--extent cannot be {text!r}. Write west,south,east,north in degrees, "
            "such as 126.6,45.7,126.7,45.8."
        ) from None
    return west, south, east, north
