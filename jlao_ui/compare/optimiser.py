"""New layouts from the optimiser: around locked sites, or as alternatives to its best."""

import threading

import numpy as np
import streamlit as st

import jlao_core
from jlao_core.errors import InputError
from jlao_core.model.problem import Layout
from jlao_core.progress import Progress
from jlao_core.scenario.scenario import Scenario
from jlao_core.studies import layouts
from jlao_ui import findings, state
from jlao_ui.compare import library
from jlao_ui.jobs import Slot
from jlao_ui.view import View, waiting

_Made = list[tuple[str, Layout, frozenset[str]]]
"""The arguments of ``library.keep`` for each new layout."""

_making = Slot[_Made]("new-layouts")


def controls(scenario: Scenario, name: str, layout: Layout) -> None:
    locked = library.locks(name).intersection(scenario.site_names)
    st.session_state["edit-locks"] = [site for site in scenario.site_names if site in locked]
    st.multiselect(
        "Locked sites",
        scenario.site_names,
        help="These stay exactly as they are while the rest is optimised. A site that you change "
        "is locked for you.",
        placeholder="None",
        key="edit-locks",
        on_change=lambda: library.lock(name, frozenset(st.session_state["edit-locks"])),
    )

    def the_rest(progress: Progress, stop: threading.Event) -> _Made:
        sites = [scenario.site_names.index(site) for site in locked]
        problem = layouts.with_locked_sites(scenario.problem, layout, sites)
        found = layouts.solve_variant(scenario, problem, layout, progress=progress, stop=stop)
        return [(f"{name} optimised", found.layout, locked)]

    def alternatives(progress: Progress, stop: threading.Event) -> _Made:
        search = scenario.search.model_dump(include={"effort", "seed"})
        found = jlao_core.alternatives(scenario.problem, **search, progress=progress, stop=stop)
        known = [
            layouts.score_layout(scenario, each).layout for each in layouts.layout_names(scenario)
        ]
        return [
            ("Alternative", each.layout, frozenset())
            for each in found
            if not any(np.array_equal(each.layout, other) for other in known)
        ]

    if st.button("Optimise the rest", disabled=not locked, width="stretch"):
        _making.start(_inputs(scenario, name), the_rest)
    help = "Layouts that cost at most 5% more than the best, and really differ from it."
    if st.button("Find near-best alternatives", help=help, width="stretch"):
        _making.start(_inputs(scenario, name), alternatives)


def waiting_view(scenario: Scenario, name: str) -> View | None:
    """None unless the optimiser is at work."""
    job = _making.find(_inputs(scenario, name))
    if job is None:
        return None

    def finish() -> None:
        try:
            made = job.result(stoppable=True)
        except InputError as error:
            state.report(f"No layout fits the limits and the locked sites. {error}")
        else:
            for arguments in made:
                library.keep(*arguments)
            if not made:
                st.toast("No further layout comes close to the best.")
        _making.clear()

    return waiting(scenario, finish)


def _inputs(scenario: Scenario, name: str) -> str:
    return findings.inputs(scenario, [name], sorted(library.locks(name)))
