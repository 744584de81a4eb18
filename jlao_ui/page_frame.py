"""What every page has around it: the style, the navigation and the handling of errors."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from html import escape
from pathlib import Path

import streamlit as st
from streamlit.runtime.scriptrunner import get_script_run_ctx

from jlao_core.error_log import report_unexpected
from jlao_core.errors import InputError
from jlao_core.scenario.scenario import Scenario
from jlao_core.studies.study import explain_error
from jlao_ui import state
from jlao_ui.display import one_warning, plain, show_error, warn
from jlao_ui.downloads import deliver_files
from jlao_ui.editors import FORECAST_FORMS, edited_forms
from jlao_ui.solving import warn_if_unfinished
from jlao_ui.widgets import apply_bound_inputs
from jlao_ui.work import Work

# Streamlit catches what a page, a callback or a download raises, and tells only these loggers.
_LOGGERS = ("streamlit.error_util", "streamlit.runtime.backend_operation_handler")

PAGES = {
    "City": "pages/City.py",
    "Options": "pages/Options.py",
    "Layout": "app.py",
    "Compare": "pages/Compare.py",
    "Stress": "pages/Stress.py",
    "Sensitivity": "pages/Sensitivity.py",
    "Solver": "pages/Solver.py",
    "Export": "pages/Export.py",
}
_FORKED = (
    "This city was also changed in another window, so this window goes on as a city of its own. "
    "Both are on the City page under Open, and a new name will tell them apart."
)


class _CrashReporter(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if record.exc_info and (error := record.exc_info[1]):
            message = report_unexpected(error)
            if get_script_run_ctx(suppress_warning=True):
                st.error(plain(f"{message} Reload the page to go on with your saved work."))


_reporter = _CrashReporter(logging.ERROR)


@contextmanager
def page(title: str) -> Iterator[Scenario]:
    """Draw the frame of a page, and yield the open scenario."""
    with one_warning():
        yield from _frame(title)


def _frame(title: str) -> Iterator[Scenario]:
    _report_crashes()
    st.set_page_config(
        page_title=f"{title} · JLAO",
        page_icon=Path(__file__).with_name("icon.svg"),
        layout="wide",
        initial_sidebar_state=310,
    )
    st.html(Path(__file__).with_name("frame.css"))
    header = st.container(horizontal=True, vertical_alignment="center", key="header")
    # This exists even when empty, or a new message would move the map and so reload it.
    messages = st.container(key="messages")
    with explain_errors():
        work = state.work()
        apply_bound_inputs()
        state.update_address()
        with header:
            for name, file in PAGES.items():
                st.page_link(file, label=name)
            st.html(f'<div class="jlao-city">{escape(work.scenario.name)}</div>')
            if work.scenario.example and title != "City":
                with st.container(key="own-city", width="content"):
                    st.page_link(PAGES["City"], label="Bring your own", icon=":material/upload:")
            _history_button("Undo", work.undo, work.history.undo and work.history.change)
            _history_button("Redo", work.redo, work.history.redo and work.history.redo_change)
        with messages:
            save_error = work.saver.error
            _show_messages(work, save_error)
            _warn_of_unapplied_edits(title)
    if "work" not in st.session_state:  # no city could be opened, and the error is shown
        st.stop()
    with explain_errors():
        yield state.scenario()
    deliver_files()
    saver = state.work().saver
    saver.wait()  # a finished page must show saved work, or say why saving failed
    if bool(saver.error) != bool(save_error):
        state.redraw()


@contextmanager
def explain_errors() -> Iterator[None]:
    """Show an InputError's message in place of the rest of the block."""
    try:
        yield
    except InputError as error:
        is_open = "work" in st.session_state
        show_error(explain_error(error, state.scenario()) if is_open else str(error))


def _report_crashes() -> None:
    for name in _LOGGERS:
        logging.getLogger(name).addHandler(_reporter)


def _history_button(label: str, action: Callable[[], None], change: str | None) -> None:
    st.button(
        label,
        help=f"{label} the change to the {change}." if change else f"Nothing to {label.lower()}.",
        icon=f":material/{label.lower()}:",
        type="tertiary",
        key=label.lower(),
        disabled=not change,
        on_click=state.attempt_action,
        args=(action,),
    )


def _show_messages(work: Work, save_error: str) -> None:
    if work.is_forked:
        work.is_forked = False
        state.queue_message(_FORKED, is_error=False)
    for message, is_error in state.take_messages():
        (show_error if is_error else warn)(message)
    if save_error:
        show_error(
            f"Your work is not being saved. {save_error} JLAO_HOME can name another folder. "
            "Until then, download the .jlao file from the City page."
        )
    warn_if_unfinished(work.scenario)


def _warn_of_unapplied_edits(open_page: str) -> None:
    for title, form in edited_forms().items():
        if (home := "Options" if title in FORECAST_FORMS else "City") == open_page:
            continue  # there, each form has its own reminder
        with st.container(horizontal=True, vertical_alignment="center"):
            warn(
                f"Your edits to {title} do not count until you apply them on the {home} page.",
            )
            form.discard_button()
