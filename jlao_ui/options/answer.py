"""A question's options: finding them, the list and its maps, and adopting one."""

from dataclasses import replace
from functools import partial

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from jlao_core.errors import InputError
from jlao_core.reports.layout_maps import layout_layers
from jlao_core.reports.option_text import (
    check_note,
    conditions,
    describe_figures,
    describe_option,
    effects,
    question_text,
    recommendation,
)
from jlao_core.reports.options import (
    bounds_of_options,
    gain_layers,
    gain_map_note,
    option_layers,
    options_tables,
)
from jlao_core.results import fingerprint
from jlao_core.scenario.named_layouts import TODAY
from jlao_core.scenario.scenario import Scenario
from jlao_core.studies.options import (
    Options,
    adopt_option,
    find_options,
    saved_options,
    with_options,
)
from jlao_core.studies.questions import Question
from jlao_core.studies.study import score_layout
from jlao_ui import state
from jlao_ui.display import comparison_panel, note, plain
from jlao_ui.export import studies_download
from jlao_ui.jobs import Slot
from jlao_ui.map_view import View, adopt_layout, reuse_shown, show_details, waiting_view
from jlao_ui.map_widget import Click
from jlao_ui.widgets import choice_widget, current_choice

_GAIN_MAP, _CHANGE_MAP = "The gain at each place", "Who gains and who loses"
_MAP, _SHOWN = "city:options:map", "city:options:shown"
_INTRODUCTION = (
    "Choose a question on the left. JLAO answers with five distinct options, each with "
    "what it gains, what it costs and who loses. Everything else stays as it is today."
)
_finding = Slot[Options]("options")


def answer_view(scenario: Scenario, question: Question, toolbar: DeltaGenerator) -> View:
    key = scenario.fingerprint_of("stations"), question
    job, found = _finding.find(key), _saved(scenario, question)
    is_answered = bool(found and found.status == "finished")
    is_running = bool(job and not job.error)
    if st.button("Find the options", type="primary", width="stretch", disabled=is_answered):
        job = (
            job
            if is_running
            else _finding.start(partial(find_options, scenario, question), key=key)
        )
    if running := job:

        def finish() -> None:
            _keep(running.result(stoppable=True))
            _finding.clear()
            st.session_state[_MAP] = _GAIN_MAP

        return waiting_view(scenario, finish)
    if found:
        _keep(found)  # as the newest, which is the one that a report takes
        return _options_view(found, toolbar)
    today = layout_layers(scenario, score_layout(scenario, TODAY), colouring="first")
    return View(today, lambda: st.markdown(_INTRODUCTION))


def _options_view(found: Options, toolbar: DeltaGenerator) -> View:
    numbers = range(1, len(found.options) + 1)
    chosen = current_choice(_choice_key(found), numbers, 1)
    shown_map = _CHANGE_MAP
    with toolbar:
        if found.findings.gain_map:
            maps = choice_widget(_MAP, [_GAIN_MAP, _CHANGE_MAP], _GAIN_MAP)
            shown_map = st.segmented_control(
                "Map", required=True, label_visibility="collapsed", **maps
            )
        note(
            "Click the map to try a place of your own."
            if shown_map == _GAIN_MAP
            else f"The map shows who gains and who loses with option {chosen}."
        )

    def side() -> None:
        st.markdown(f"**{plain(question_text(found))}** {plain(recommendation(found))}")
        _choose(found, numbers)
        with st.container(horizontal=True):
            st.button(
                f"Adopt option {chosen}",
                help="Keep it as a layout, for Compare, Stress and Export. Undo takes it back.",
                type="primary",
                on_click=adopt_layout,
                args=(partial(adopt_option, found=found, number=chosen),),
            )
            if found.options[chosen - 1].rank is None:
                st.button("Remove", f"remove-{chosen}", on_click=_remove, args=(found, chosen))
            studies_download([replace(found, featured=chosen)], label="Download")
        st.markdown(plain(effects(found, chosen)))
        note(check_note(found))

    def below() -> None:
        note(conditions(found))
        if shown_map == _GAIN_MAP:
            note(gain_map_note(found))
        for table in options_tables(found):
            show_details(table)
        st.subheader(f"{TODAY} beside option {chosen}", anchor=False)
        with st.container(width=640):
            comparison_panel(found.comparison(chosen))

    bounds = bounds_of_options(found)
    if shown_map == _GAIN_MAP:
        return View(gain_layers(found, chosen), side, below, partial(_try_place, found), bounds)
    return View(option_layers(found, chosen), side, below, bounds=bounds)


def _choose(found: Options, numbers: range) -> None:
    labels = {n: plain(f"{n}. {describe_option(found, n)}") for n in numbers}
    widget = choice_widget(_choice_key(found), labels, 1)
    remember_choice = widget.pop("on_change")

    def show_change() -> None:
        remember_choice()
        st.session_state[_MAP] = _CHANGE_MAP

    # A caption often wraps, and its second line would start with the dot.
    captions = [plain(describe_figures(found, n).replace(" ·", ",")) for n in numbers]
    st.radio(
        "Options", captions=captions, label_visibility="collapsed", on_change=show_change, **widget
    )


def _choice_key(found: Options) -> str:
    return f"city:options:chosen:{fingerprint(found.question)}"


def _saved(scenario: Scenario, question: Question) -> Options | None:
    saved = next((each for each in saved_options(scenario) if each.question == question), None)
    return reuse_shown(saved, st.session_state.get(_SHOWN))


def _keep(found: Options) -> None:
    st.session_state[_SHOWN] = found
    state.work().keep_result(partial(with_options, found=found))


def _try_place(found: Options, click: Click) -> None:
    def add() -> None:
        # A second click may come before the page is drawn again.
        latest = _saved(state.scenario(), found.question) or found
        _keep(longer := latest.with_place(click.lon, click.lat))
        st.session_state[_choice_key(found)] = len(longer.options)

    if not click.pick:
        try:
            add()
        except InputError as error:  # a banner would move the map from under the pointer
            st.toast(plain(str(error)))
    elif click.pick[0] == "option":
        st.session_state[_choice_key(found)] = click.pick[1]


def _remove(found: Options, number: int) -> None:
    options = found.options[: number - 1] + found.options[number:]
    _keep(replace(found, findings=found.findings.replace(options=options)))
