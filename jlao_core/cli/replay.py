"""``jlao replay``: replay a log's calls on a layout."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from jlao_core.cli import flags
from jlao_core.cli.output import JsonFlag, progress_bar
from jlao_core.cli.study_output import Out, WarnUtilisation, show_studies
from jlao_core.errors import InputError
from jlao_core.safe_writing import make_folder
from jlao_core.scenario.building.file_options import DemandFile
from jlao_core.scenario.named_layouts import OPTIMISED
from jlao_core.scenario.opening import open_scenario
from jlao_core.studies.replay import replay as replay_log


def replay(
    source_name: flags.MapInput,
    layout: Annotated[str, typer.Option(help="A layout's name, such as Today.")] = OPTIMISED,
    log: Annotated[
        Path | None,
        typer.Option("--log", metavar="LOG", help="Another period's log, not the scenario's own."),
    ] = None,
    crs: Annotated[str | None, typer.Option(help="The CRS of --log, if it differs.")] = None,
    date_order: Annotated[
        Literal["dmy", "mdy", "ymd"] | None, typer.Option(help="The order of that log's dates.")
    ] = None,
    warn_utilisation: WarnUtilisation = None,
    out: Out = None,
    as_json: JsonFlag = False,
) -> None:
    """Replay a log's calls on a layout, beside today's layout and what was recorded."""
    if not log and (crs or date_order):
        raise InputError("--crs and --date-order describe another log. Give --log.")
    scenario = open_scenario(source_name)
    other = DemandFile(log, crs=crs, date_order=date_order) if log else None
    if out:
        make_folder(out)
    with progress_bar() as progress:
        result = replay_log(
            scenario, layout=layout, log=other, warn_utilisation=warn_utilisation, progress=progress
        )
    show_studies(scenario, [result], json=result.to_dict() if as_json else None, out=out)
