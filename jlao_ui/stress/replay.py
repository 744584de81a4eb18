"""The log's own calls, or another period's, replayed on a layout."""

from functools import partial

import streamlit as st

from jlao_core.errors import InputError
from jlao_core.inputs import SUFFIXES, CrsNeededError, DateOrderNeededError
from jlao_core.reports import replay as shown
from jlao_core.scenario.building.file_options import DemandFile
from jlao_core.scenario.scenario import Scenario
from jlao_core.studies.keeping import saved_replays, with_replay
from jlao_core.studies.replay import Replay, replay
from jlao_ui import state
from jlao_ui.city.importing import ask_crs, ask_date_order, for_the_page
from jlao_ui.city.uploads import Upload, upload
from jlao_ui.comparison_panel import figures_grid, grid_row
from jlao_ui.jobs import Job, Slot
from jlao_ui.stress.workload import warning_level_input
from jlao_ui.studies import StudySlot
from jlao_ui.text import note, plain, warn
from jlao_ui.view import View, details, waiting
from jlao_ui.widgets import choice_widget

_replaying = Slot[Replay]("replay")
_saved = StudySlot[Replay]("replay")
_CALLS = "city:replay-calls"


def replay_view(scenario: Scenario, name: str) -> View:
    warning_level_input(scenario)
    file = upload("replay", "Replay another period's log instead", SUFFIXES)
    note(
        "It is read and sorted as the city's own log was. The replay's figures are saved, and go "
        "into the report. Its calls are not saved."
    )
    if not file and (saved := _choose_saved(scenario, name)):
        return _view(saved)
    other = DemandFile(file.path, **file.answers) if file else None
    job = _replaying.ensure(partial(replay, scenario, layout=name, log=other))
    if not job.succeeds_soon():
        return waiting(scenario, partial(_wait, job, file) if file else job.result)
    result = job.result()
    if file:
        state.work().keep_result(partial(with_replay, layout_name=name, found=result))
    else:
        _saved.keep(result, layout=name)
    return _view(result)


def _choose_saved(scenario: Scenario, name: str) -> Replay | None:
    """Return the layout's saved replay of another period, if the planner picks it."""
    saved = next((each for each in saved_replays(scenario) if each.outcome.name == name), None)
    if not saved:
        return None
    calls = {"own": "The city's own log", "saved": plain(f"{saved.file_name}, as saved")}
    if st.radio("Calls", **choice_widget(_CALLS, calls, "own")) == "own":
        return None
    delete = partial(with_replay, layout_name=name, found=None)
    st.button("Delete this replay", on_click=state.attempt, args=(delete,))
    return saved


def _view(result: Replay) -> View:
    return View(shown.replay_layers(result), lambda: _side(result), lambda: _below(result))


def _wait(job: Job[Replay], file: Upload) -> None:
    """Return once there is a result. Otherwise show what is wrong with the file, or ask."""
    try:
        job.result()
    except CrsNeededError as question:
        ask_crs(file, question)
    except DateOrderNeededError as question:
        ask_date_order(file, question)
    except InputError as error:
        st.error(for_the_page(error))
    else:
        return
    st.stop()


def _side(result: Replay) -> None:
    st.markdown(plain(shown.summary(result)))
    warn(*shown.warnings(result))
    groups = {
        "Calls that meet each standard (%)": shown.standard_rows(result),
        "": shown.response_rows(result),
    }
    figures_grid(
        ["", *shown.figure_headings(result)[1:]],
        {text: [grid_row(row.cells, row.verdict) for row in rows] for text, rows in groups.items()},
    )
    if check := shown.record_check(result):
        st.markdown(plain(check))
    note(f"{shown.setting(result)} {shown.figures_note(result)}")


def _below(result: Replay) -> None:
    details(shown.stations_table(result))
    if moves := shown.replay_moves(result):
        details(moves)
