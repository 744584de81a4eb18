"""The stress test that replays a log's calls on a layout."""

from functools import partial

import streamlit as st

from jlao_core.errors import InputError
from jlao_core.inputs import SUFFIXES, CrsNeededError, DateOrderNeededError
from jlao_core.reports import replay as replay_report
from jlao_core.scenario.building.file_options import DemandFile
from jlao_core.scenario.scenario import Scenario
from jlao_core.studies.replay import Replay, replay
from jlao_core.studies.saved_studies import saved_replays, with_replay
from jlao_ui import state
from jlao_ui.city.uploads import Upload, ask_crs, ask_date_order, error_text, upload
from jlao_ui.display import (
    ADD_MISSING,
    RELIEVE_STATIONS,
    Severity,
    figures_grid,
    note,
    plain,
    show_error,
    warn,
)
from jlao_ui.jobs import Job, Slot
from jlao_ui.map_view import View, show_details, waiting_view
from jlao_ui.stress.overlapping_calls import utilisation_warning_input
from jlao_ui.studies import StudySlot
from jlao_ui.widgets import choice_widget

_CALLS = "city:replay-calls"
_replaying = Slot[Replay]("replay")
_own_log_replays = StudySlot[Replay]("replay")


def replay_view(scenario: Scenario, name: str) -> View:
    utilisation_warning_input(scenario)
    file = upload("replay", "Replay another period's log instead", SUFFIXES)
    note(
        "It is read and sorted as the city's own log was. The replay's figures are saved, and go "
        "into the report. Its calls are not saved."
    )
    if not file and (saved := _choose_saved(scenario, name)):
        return _result_view(saved)
    other = DemandFile(file.path, **file.answers) if file else None
    job = _replaying.ensure(partial(replay, scenario, layout=name, log=other))
    if not job.succeeds_soon():
        return waiting_view(scenario, partial(_wait_for_upload, job, file) if file else job.result)
    result = job.result()
    if file:
        state.work().keep_result(partial(with_replay, layout_name=name, found=result))
    else:
        _own_log_replays.keep(result, layout=name)
    return _result_view(result)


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


def _result_view(result: Replay) -> View:
    return View(
        replay_report.replay_layers(result),
        lambda: _replay_panel(result),
        lambda: _replay_details(result),
    )


def _replay_panel(result: Replay) -> None:
    st.markdown(plain(replay_report.replay_summary(result)))
    warn(result.left_out, remedy="If they matter, correct them in the file and load it again.")
    warn(*replay_report.unserved_replay_warnings(result), remedy=ADD_MISSING)
    overwork = replay_report.replay_overwork_warning(result)
    warn(overwork, severity=Severity.ADVICE, remedy=RELIEVE_STATIONS)
    figures = replay_report.replay_figures(result)
    figures_grid(["", *figures.headings], figures.groups)
    if check := replay_report.utilisation_check(result):
        st.markdown(plain(check))
    note(f"{replay_report.describe_replay(result)} {figures.note}")


def _replay_details(result: Replay) -> None:
    show_details(replay_report.replay_load_table(result))
    if moves := replay_report.replay_moves(result):
        show_details(moves)


def _wait_for_upload(job: Job[Replay], file: Upload) -> None:
    """Wait for the replay. If the file cannot be read, show a question or an error, and stop."""
    try:
        job.result()
    except CrsNeededError as question:
        ask_crs(file, question)
    except DateOrderNeededError as question:
        ask_date_order(file, question)
    except InputError as error:
        show_error(error_text(error))
    else:
        return
    st.stop()
