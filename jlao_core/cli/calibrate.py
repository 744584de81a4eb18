"""``jlao calibrate``: fit the travel times to the scenario's log, and test them."""

import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

from jlao_core.cli import flags
from jlao_core.cli.output import JsonFlag, print_json, print_notes, print_table, progress_bar
from jlao_core.errors import InputError
from jlao_core.reports.calibration import (
    bands_table,
    describe_model,
    figures_table,
    stations_table,
    turnouts_table,
)
from jlao_core.scenario.building.file_options import DemandFile
from jlao_core.scenario.caveats import caveat_sentences
from jlao_core.scenario.opening import open_scenario
from jlao_core.scenario.saved_file import save_scenario
from jlao_core.studies.calibration import calibrate as fit_and_test


def calibrate(
    source_name: flags.MapInput,
    test: Annotated[
        Path | None,
        typer.Option(metavar="LOG", help="A later log to test on; otherwise the latest 30%."),
    ] = None,
    limit: Annotated[
        float | None,
        typer.Option(
            metavar="MINUTES",
            help="For the share in time, on the log's own clock. By default 4 of travel, "
            "5 with turnout, or 6 with call handling.",
        ),
    ] = None,
    crs: Annotated[
        str | None, typer.Option(help="The test log's coordinate system, if it differs.")
    ] = None,
    date_order: Annotated[
        Literal["dmy", "mdy", "ymd"] | None, typer.Option(help="The order of the test log's dates.")
    ] = None,
    save: Annotated[
        Path | None,
        typer.Option(metavar="OUT.jlao", help="Save the scenario with the fitted times."),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Fit travel times and their spread to the log, and test them on a later period."""
    if not test and (crs or date_order):
        raise InputError("--crs and --date-order describe the test's log. Give --test.")
    scenario = open_scenario(source_name)
    if save:
        flags.check_scenario_destination(save)
    later = DemandFile(test, crs=crs, date_order=date_order) if test else None
    with progress_bar() as progress:
        result = fit_and_test(scenario, test=later, limit_minutes=limit, progress=progress)
    if save:
        save_scenario(result.applied_to(scenario) if result.is_improvement else scenario, save)
        times = "the fitted times" if result.is_improvement else "its times unchanged"
        print(f"Saved {save} with {times}.", file=sys.stderr)
    if as_json:
        print_json(result.to_dict())
        return
    notes = [*result.notes, *caveat_sentences(scenario)]
    if result.is_improvement:
        notes.append(
            describe_model(
                result.model.turnout_minutes,
                result.model.timing,
                by_station=bool(result.model.site_turnouts),
            )
        )
    print_notes([result.verdict, *notes])
    by_station = filter(None, [turnouts_table(result), stations_table(result)])
    for table in (figures_table(result.check), bands_table(result.check), *by_station):
        print_table(table.frame, title=table.title)
        print_notes(filter(None, [table.note]))
