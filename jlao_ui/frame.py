"""What every page has around it: one look, the navigation, and errors in plain words."""

from collections.abc import Iterator
from contextlib import contextmanager
from html import escape
from pathlib import Path

import streamlit as st

from jlao_core.errors import InputError
from jlao_core.scenario.scenario import Scenario
from jlao_ui import state
from jlao_ui.text import plain

PAGES = {
    "Layout": "app.py",
    "Sensitivity": "pages/Sensitivity.py",
    "Compare": "pages/Compare.py",
    "Stress": "pages/Stress.py",
    "Solver": "pages/Solver.py",
    "City": "pages/City.py",
    "Export": "pages/Export.py",
}


@contextmanager
def page(title: str) -> Iterator[Scenario]:
    """Frame a page, and give it the open scenario."""
    st.set_page_config(
        page_title=f"{title} · JLAO",
        page_icon=Path(__file__).with_name("icon.svg"),
        layout="wide",
        initial_sidebar_state=310,
    )
    st.html(Path(__file__).with_name("frame.css"))
    header = st.container(horizontal=True, vertical_alignment="center", key="header")
    # Always there, so that a message does not shift the map to a new place and reload it.
    messages = st.container(key="messages")
    with explain_errors():
        scenario = state.scenario()
        state.keep_address()
        for name, file in PAGES.items():
            header.page_link(file, label=name)
        header.html(f'<div class="jlao-city">{escape(scenario.name)}</div>')
        for message in state.take_errors():
            messages.error(plain(message))
    with explain_errors():
        yield state.scenario()


@contextmanager
def explain_errors() -> Iterator[None]:
    """Show bad input as its message, in place of the rest of the block."""
    try:
        yield
    except InputError as error:
        st.error(plain(str(error)))
