"""New layouts from the optimiser: around locked sites, or as alternatives to its best."""

import threading
from functools import partial

import numpy as np
import streamlit as st

import jlao_core
from jlao_core.errors import InputError
from jlao_core.model.solution import Solution
from jlao_core.progress import Progress
from jlao_core.scenario.scenario import Scenario
from jlao_core.studies import layouts
from jlao_core.studies.costs import explain_error
from jlao_ui import state
from jlao_ui.compare import library
from jlao_ui.jobs import Slot
from jlao_ui.view import View, waiting

_optimising, _varying = Slot[Solution]("the-rest"), Slot[list[Solution]]("alternatives")


def controls(scenario: Scenario, name: str) -> None:
    names, locked = scenario.site_names, layouts.locked_sites(scenario, name)
    st.session_state["edit-locks"] = [names[site] for site in locked]
    st.multiselect(
        "Locked sites",
        names,
        help="These stay exactly as they are while the rest is optimised. A site that you change "
        "is locked for you.",
        placeholder="None",
        key="edit-locks",
        on_change=lambda: _lock(name, [*map(names.index, st.session_state["edit-locks"])]),
    )
    if st.button("Optimise the rest", disabled=not locked, width="stretch"):
        _optimising.start(partial(_optimise_the_rest, scenario, name))
    help = "Layouts that cost at most 5% more than the best, and really differ from it."
    if st.button("Find near-best alternatives", help=help, width="stretch"):
        _varying.start(partial(_new_alternatives, scenario))


def waiting_view(scenario: Scenario, name: str) -> View | None:
    """None unless the optimiser is at work."""
    rest = _optimising.find(partial(_optimise_the_rest, scenario, name))
    alternatives = _varying.find(partial(_new_alternatives, scenario))

    def finish() -> None:
        try:
            if rest:
                found, locked = rest.result(stoppable=True), layouts.locked_sites(scenario, name)
                library.keep(layouts.honest_name(f"{name} optimised", found), found.layout, locked)
            elif alternatives:
                _keep_alternatives(alternatives.result(stoppable=True), alternatives.stop.is_set())
        except InputError as error:
            reason = explain_error(error, scenario)
            state.report(f"No layout fits the limits and the locked sites. {reason}")
        (_optimising if rest else _varying).clear()

    return waiting(scenario, finish) if rest or alternatives else None


def _lock(name: str, sites: list[int]) -> None:
    """The optimiser's layout changes with the sliders, so its locks go on a copy."""
    scenario = state.scenario()
    if scenario.has_layout(name):
        state.attempt(lambda now: layouts.with_locks(now, name, sites))
    else:
        library.keep(f"Copy of {name}", scenario.solution.layout, sites)


def _keep_alternatives(found: list[Solution], is_stopped: bool) -> None:
    for solution in found:
        library.keep("Alternative", solution.layout)
    if is_stopped:
        state.report("The search for alternatives was stopped early.", is_error=False)
    elif not found:
        st.toast("No further layout comes close to the best.")


def _optimise_the_rest(
    scenario: Scenario, name: str, progress: Progress, stop: threading.Event
) -> Solution:
    layout, locked = scenario.layout(name), layouts.locked_sites(scenario, name)
    problem = layouts.with_locked_sites(scenario.problem, layout, locked)
    return layouts.solve_variant(scenario, problem, layout, progress=progress, stop=stop)


def _new_alternatives(
    scenario: Scenario, progress: Progress, stop: threading.Event
) -> list[Solution]:
    search = scenario.search.model_dump(include={"effort", "seed"})
    found = jlao_core.alternatives(scenario.problem, **search, progress=progress, stop=stop)
    finished = [solution for solution in found if solution.status != "stopped"]
    names = layouts.layout_names(scenario) if finished else []
    known = [layouts.score_layout(scenario, name).layout for name in names]
    return [each for each in finished if not any(np.array_equal(each.layout, k) for k in known)]
