"""The step that opens an example, a saved file or recent work."""

import datetime
from collections.abc import Callable
from pathlib import Path

import streamlit as st

from jlao_core.errors import InputError
from jlao_core.scenario.editing import Edited
from jlao_core.scenario.examples import example
from jlao_core.scenario.saved_file import load_scenario, saved_name
from jlao_core.scenario.scenario import Scenario
from jlao_ui import autosave
from jlao_ui.city import flow, roads, uploads
from jlao_ui.text import note, plain

_RECENT_SHOWN = 10


def step(_: Scenario) -> None:
    left, right = st.columns(2, gap="large")
    with left:
        st.subheader("An example", anchor=False)
        with st.container(horizontal=True):
            if st.button("Coquimbo–La Serena"):
                _open(lambda: example("coquimbo"))
            if st.button("Harbin (schematic)"):
                _open(lambda: example("harbin"))
        note("Both work with no network. Their sites and fires are illustrative.")
        roads.harbin_button()
        note("Downloads Harbin's streets from OpenStreetMap. Step 1 can take them from a file.")
        st.subheader("A saved scenario", anchor=False)
        if saved := uploads.upload("scenario", "A .jlao file", [".jlao"]):
            uploads.forget("scenario")
            _open(lambda: load_scenario(saved.path))
    with right:
        st.subheader("Recent work", anchor=False)
        files = autosave.recent()[:_RECENT_SHOWN]
        note("The open city stays in this list when you open another." if files else "None yet.")
        for file in files:
            _recent_button(file)


def _recent_button(file: Path) -> None:
    try:
        changed = datetime.datetime.fromtimestamp(file.stat().st_mtime)
        label = f"**{plain(saved_name(file).strip())}** · {changed:%d %b %Y, %H:%M}"
    except (InputError, OSError) as error:
        note(str(error))
        return
    if st.button(label, key=f"recent-{file.stem}", width="stretch"):
        _open(lambda: load_scenario(file))


def _open(make: Callable[[], Scenario]) -> None:
    flow.begin_opening(lambda *_: Edited(scenario := make(), [f"{scenario.name} is open."]))
