"""``jlao options``: answer one question about today's layout with a short ranked list."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from jlao_core.cli import flags
from jlao_core.cli.flags import Busy, Meet, parse_counts, read_cost, with_limit_flags
from jlao_core.cli.output import JsonFlag, print_json, print_notes, progress_bar, stop_on_interrupt
from jlao_core.cli.study_output import Out, print_section, write_studies
from jlao_core.errors import InputError
from jlao_core.reports.option_text import check_note, recommendation
from jlao_core.reports.options import options_section
from jlao_core.safe_writing import make_folder
from jlao_core.scenario.opening import open_scenario
from jlao_core.scenario.saved_file import save_scenario
from jlao_core.scenario.scenario import Scenario, notices_of
from jlao_core.studies.options import USUAL_OPTIONS, adopt_option, find_options, with_options
from jlao_core.studies.questions import Question


def options(
    source_name: flags.MapInput,
    add_stations: Annotated[
        int | None, typer.Option(metavar="N", help="Where should 1 to 5 new stations go?")
    ] = None,
    move_station: Annotated[
        str | None, typer.Option(metavar="NAME", help="Where should this station move to?")
    ] = None,
    merge_stations: Annotated[
        str | None, typer.Option(metavar="NAME,NAME", help="Where should these two merge?")
    ] = None,
    close_stations: Annotated[
        int | None, typer.Option(metavar="N", help="Which N stations can close with least harm?")
    ] = None,
    cut: Annotated[
        str | None,
        typer.Option(metavar="AMOUNT", help="How do we save this a year, as money or such as 5%?"),
    ] = None,
    move_vehicles: Annotated[
        int | None, typer.Option(metavar="N", help="Which vehicles, up to N, should move?")
    ] = None,
    vehicles: Annotated[
        list[str] | None,
        typer.Option(metavar="TYPE=N", help="For each new station; by default one engine."),
    ] = None,
    crew: flags.NewCrew = None,
    keep_fleet: Annotated[
        bool,
        typer.Option(
            "--keep-fleet",
            help="New stations take today's vehicles, and those of closed ones go to others.",
        ),
    ] = False,
    within_km: Annotated[
        float | None, typer.Option(metavar="KM", help="The longest move, in a straight line.")
    ] = None,
    own_lots: flags.OwnLots = False,
    rank_by: Annotated[
        str | None,
        typer.Option(
            metavar="STANDARD", help="A standard, or cost. By default the first standard."
        ),
    ] = None,
    top: Annotated[int, typer.Option(metavar="N", help="Up to 20 options.")] = USUAL_OPTIONS,
    at: Annotated[
        list[str] | None,
        typer.Option(metavar="LAT,LON", help="Add this place to the list; repeatable."),
    ] = None,
    adopt: Annotated[
        int | None, typer.Option(metavar="K", help="Keep option K as the layout 'Option K'.")
    ] = None,
    save: Annotated[
        Path | None, typer.Option(metavar="OUT.jlao", help="Save the city with the options.")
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
    """Rank the best ways to add, move, merge or close stations, to save, or to move vehicles."""
    flags.check_adoption(adopt, save)
    if adopt is not None and not 1 <= adopt <= (most := top + len(at or [])):
        raise InputError(f"There can be no option {adopt}. Use 1 to {most}, or raise --top.")
    places = [_parse_place(text) for text in at or []]
    parameters = flags.given(t0=t0, te=te, a=a, growth=growth, travel_rate=travel_rate)
    scenario = open_scenario(source_name).with_parameters(**parameters)
    scenario = with_limit_flags(scenario, meet=meet, busy=busy, warns=False)
    question = _question(
        add_stations=add_stations,
        move_station=move_station,
        merge_stations=merge_stations and _parse_pair(merge_stations, scenario),
        close_stations=close_stations,
        cut=cut if cut is None or "%" in cut else read_cost("--cut", cut, scenario),
        move_vehicles=move_vehicles,
        vehicles=parse_counts("--vehicles", vehicles, "TYPE=N"),
        crew=crew,
        keep_fleet=keep_fleet,
        within_km=within_km,
        own_lots=own_lots,
        rank_by=rank_by,
    )
    if out:
        make_folder(out)
    with progress_bar() as progress, stop_on_interrupt() as stop:
        found = find_options(scenario, question, top=top, progress=progress, stop=stop)
    for lon, lat in places:
        found = found.with_place(lon, lat)

    notes, name = notices_of(found.city), None
    if adopt is not None:
        scenario, name = adopt_option(scenario, found, adopt)
        found = replace(found, featured=adopt)
        notes.append(f"Option {adopt} is kept as the layout {name!r}.")
    if save:
        save_scenario(with_options(scenario, found), save)
    if as_json:
        notes = [recommendation(found), check_note(found), *notes]
        print_json(found.to_dict() | {"adopted": name, "notes": notes})
    else:
        print_section(options_section(found))
        print_notes(notes)
    if out:
        write_studies([found], out)


def _question(**parts: object) -> Question:
    """Return the question, or raise its error with the flags' names for those of the arguments."""
    try:
        return Question(**parts)
    except InputError as error:
        names = "|".join(name for name in parts if "_" in name)
        argument = rf"\b({names}|cut)\b|^(vehicles|crew)\b"
        message = re.sub(argument, lambda name: f"--{name[0].replace('_', '-')}", str(error))
        raise InputError(message) from error


def _parse_place(text: str) -> tuple[float, float]:
    if not (place := flags.parse_place(text)):
        raise InputError(f"--at cannot be {text!r}. Write it as in 37.782,-122.410.")
    return place


def _parse_pair(text: str, scenario: Scenario) -> tuple[str, str]:
    """Split at the comma that gives the most names of sites, since a name may hold one."""
    pairs = [
        (text[: at.start()].strip(), text[at.end() :].strip()) for at in re.finditer(",", text)
    ]
    if not pairs:
        raise InputError(f"--merge-stations cannot be {text!r}. Write it as in 'North,South'.")
    return max(pairs, key=lambda pair: len({*pair} & {*scenario.site_names}))
