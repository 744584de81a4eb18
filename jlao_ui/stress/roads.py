"""A layout on slower or closed roads."""

from collections.abc import Callable

import streamlit as st

from jlao_core.errors import InputError
from jlao_core.reports import comparison_table, stress
from jlao_core.reports.comparison import moves_table
from jlao_core.reports.layout_maps import layout_layers
from jlao_core.reports.study_maps import change_layers, closure_layers
from jlao_core.results import fingerprint
from jlao_core.scenario.scenario import Scenario
from jlao_core.scenario.settings import Closure
from jlao_core.studies.closures import MOST_BRIDGES_LISTED, bridges, closure_at
from jlao_core.studies.disruption import SNOW_SLOWDOWN, Disruption
from jlao_core.studies.layouts import honest_name, score_layout
from jlao_ui import state
from jlao_ui.compare import library
from jlao_ui.comparison_panel import comparison_panel
from jlao_ui.map_widget import Click
from jlao_ui.studies import StudySlot
from jlao_ui.text import note, plain
from jlao_ui.view import View, details, waiting

_SLOWDOWN = "city:disruption:slowdown"
scoring = StudySlot[Disruption]("disruption")
_optimising = StudySlot[Disruption]("disruption", "recovery")


def roads_view(scenario: Scenario, name: str) -> View:
    slowdown = st.slider(
        "Driving takes (× normal)",
        1.0,
        3.0,
        step=0.05,
        format="%g",
        help="For snow or the rush hour. Turnout stays as it is.",
        on_change=scoring.forget,
        **scoring.widget("slowdown", 1.0),
    )
    closed = _closure_controls(scenario)
    if slowdown == 1 and not closed:
        return View(
            layout_layers(scenario, score_layout(scenario, name)), _invitation, on_click=_click
        )
    same_fleet = st.toggle(
        "Only relocate",
        help="When optimising again, neither buy nor give up a vehicle.",
        **scoring.widget("same_fleet", True),
    )
    asked = {"layout": name, "slowdown": slowdown, "close": closed, "same_fleet": same_fleet}

    def optimise() -> None:
        _optimising.start(scenario, **asked, optimise=True)

    if recovering := _optimising.find(scenario, **asked, optimise=True):
        st.button("Back to the layout as it is", on_click=_optimising.forget, width="stretch")
    else:
        st.button("Optimise again", type="primary", on_click=optimise, width="stretch")
    job = recovering or scoring.ensure(scenario, **asked, optimise=False)
    if not job.succeeds_soon():
        return waiting(scenario, lambda: job.result(stoppable=job is recovering))
    disruption = job.result()
    scoring.keep(disruption, **asked, optimise=job is recovering)
    if disruption.recovery and disruption.recovery.after.status == "stopped":
        st.button("Go on optimising", type="primary", on_click=optimise, width="stretch")
    return _result_view(scenario, disruption)


def _result_view(scenario: Scenario, disruption: Disruption) -> View:
    comparison = disruption.recovery or disruption.harm
    if disruption.recovery:
        name = honest_name(f"{disruption.layout_name} for disrupted roads", comparison.after)
        kept = name, comparison.after.layout
        st.button("Keep as a layout", on_click=library.keep, args=kept, width="stretch")

    def side() -> None:
        comparison_panel(comparison, where=stress.cut_off(disruption))
        tell = (
            stress.recovery_summary if disruption.recovery else comparison_table.winners_and_losers
        )
        st.markdown(plain(f"{stress.conditions(disruption)} {tell(comparison)}"))

    def below() -> None:
        if comparison.moves:
            details(moves_table(comparison))

    layers = change_layers(scenario, comparison) + closure_layers(scenario, disruption.closures)
    return View(layers, side, below, _click)


def _invitation() -> None:
    st.markdown(
        "What happens in snow, or when a bridge is shut? **Click a road on the map** to close it, "
        "or slow all roads down. You see at once who waits longer and who is cut off, and can "
        "then optimise again for those roads."
    )
    st.button(
        f"Try snow: drives take {SNOW_SLOWDOWN} times as long",
        type="primary",
        on_click=st.session_state.update,
        args=({_SLOWDOWN: SNOW_SLOWDOWN},),
    )


def _closure_controls(scenario: Scenario) -> tuple[Closure, ...]:
    closed = scenario.closures
    if listed := {bridge.name: bridge for bridge in bridges(scenario.roads)}:

        def close_chosen() -> None:
            if bridge := listed.get(st.session_state["stress-bridge"]):
                _change_closures(lambda now: now if bridge in now else (*now, bridge))
            st.session_state["stress-bridge"] = None

        st.selectbox(
            "Close a bridge",
            listed,
            index=None,
            placeholder="Choose or type its name",
            help=f"Up to {MOST_BRIDGES_LISTED}, those over water first. Any other can be clicked.",
            key="stress-bridge",
            on_change=close_chosen,
        )
    note("Click a road on the map to close it in both directions, and again to reopen it.")
    for closure in closed:
        label, button = st.columns([3, 1], gap="xxsmall", vertical_alignment="center")
        label.markdown(f":primary[**Closed:**] {plain(closure.name)}")
        key = f"reopen-{fingerprint(closure)}"
        button.button("Reopen", key, type="tertiary", on_click=_reopen, args=(closure,))
    return closed


def _click(click: Click) -> None:
    if click.pick and click.pick[0] == "site":
        return
    scenario = state.scenario()
    try:
        closure = closure_at(scenario.roads, click.lon, click.lat)
    except InputError:
        st.toast("No road is near that place. Click on the road itself.")
        return

    def toggle(closed: tuple[Closure, ...]) -> tuple[Closure, ...]:
        others = tuple(other for other in closed if set(other.links).isdisjoint(closure.links))
        return (*closed, closure) if others == closed else others

    _change_closures(toggle)


def _reopen(closure: Closure) -> None:
    _change_closures(lambda closed: tuple(other for other in closed if other != closure))


def _change_closures(edit: Callable[[tuple[Closure, ...]], tuple[Closure, ...]]) -> None:
    """``edit`` gets the closures as they are by then, which a quick click may not have seen."""
    state.attempt(lambda now: now.replace(closures=edit(now.closures)))
    scoring.forget()  # the revision before keeps its own
