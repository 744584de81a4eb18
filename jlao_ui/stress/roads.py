"""The stress test with slower or closed roads."""

from collections.abc import Callable

import streamlit as st

from jlao_core.errors import InputError
from jlao_core.reports import stress
from jlao_core.reports.comparison import moves_table, winners_and_losers
from jlao_core.reports.layout_maps import layout_layers
from jlao_core.reports.study_maps import change_layers, closure_layers
from jlao_core.results import fingerprint
from jlao_core.scenario.scenario import Scenario
from jlao_core.scenario.settings import Closure
from jlao_core.studies.disruption import SNOW_SLOWDOWN, Disruption
from jlao_core.studies.layout_editing import name_with_status
from jlao_core.studies.road_closures import MAX_BRIDGES_LISTED, bridges, closure_at
from jlao_core.studies.study import score_layout
from jlao_ui import state
from jlao_ui.compare import layouts
from jlao_ui.display import ADD_MISSING, comparison_panel, note, plain
from jlao_ui.map_view import View, show_details, waiting_view
from jlao_ui.map_widget import Click
from jlao_ui.studies import StudySlot

_SLOWDOWN = "city:disruption:slowdown"
disruptions = StudySlot[Disruption]("disruption")
_optimising = StudySlot[Disruption]("disruption", "recovery")


def roads_view(scenario: Scenario, name: str) -> View:
    slowdown = st.slider(
        "Driving takes (× normal)",
        1.0,
        3.0,
        step=0.05,
        format="%g",
        help="For snow or the rush hour. Turnout stays as it is.",
        on_change=disruptions.forget,
        **disruptions.widget("slowdown", 1.0),
    )
    closed = _closure_controls(scenario)
    if slowdown == 1 and not closed:
        return View(
            layout_layers(scenario, score_layout(scenario, name)),
            _introduction,
            on_click=_toggle_clicked_road,
        )
    same_fleet = st.toggle(
        "Only relocate",
        help="When optimising again, neither buy nor give up a vehicle.",
        **disruptions.widget("same_fleet", True),
    )
    arguments = {"layout": name, "slowdown": slowdown, "close": closed, "same_fleet": same_fleet}

    def optimise() -> None:
        _optimising.start(scenario, **arguments, optimise=True)

    if recovering := _optimising.find(scenario, **arguments, optimise=True):
        st.button("Back to the layout as it is", on_click=_optimising.forget, width="stretch")
    else:
        st.button("Optimise again", type="primary", on_click=optimise, width="stretch")
    job = recovering or disruptions.ensure(scenario, **arguments, optimise=False)
    if not job.succeeds_soon():
        return waiting_view(scenario, lambda: job.result(stoppable=job is recovering))
    disruption = job.result()
    disruptions.keep(disruption, **arguments, optimise=job is recovering)
    if disruption.recovery and disruption.recovery.after.status == "stopped":
        st.button("Go on optimising", type="primary", on_click=optimise, width="stretch")
    return _result_view(scenario, disruption)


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
            help=f"Up to {MAX_BRIDGES_LISTED}, those over water first. Any other can be clicked.",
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


def _change_closures(edit: Callable[[tuple[Closure, ...]], tuple[Closure, ...]]) -> None:
    """Apply ``edit`` to the latest closures, since a click can come before the redraw."""
    state.attempt(lambda now: now.replace(closures=edit(now.closures)))
    disruptions.forget()  # the previous revision keeps its study, for Undo


def _reopen(closure: Closure) -> None:
    _change_closures(lambda closed: tuple(other for other in closed if other != closure))


def _introduction() -> None:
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


def _toggle_clicked_road(click: Click) -> None:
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


def _result_view(scenario: Scenario, disruption: Disruption) -> View:
    comparison = disruption.recovery or disruption.harm
    if disruption.recovery:
        name = name_with_status(f"{disruption.layout_name} for disrupted roads", comparison.after)
        kept = name, comparison.after.layout
        st.button("Keep as a layout", on_click=layouts.keep_layout, args=kept, width="stretch")

    def side() -> None:
        cut_off = stress.cut_off_note(disruption)
        remedy = f"{cut_off} Reopen a road, or plan other cover." if cut_off else ADD_MISSING
        comparison_panel(comparison, remedy=remedy)
        summarise = stress.recovery_summary if disruption.recovery else winners_and_losers
        st.markdown(plain(f"{stress.describe_disruption(disruption)} {summarise(comparison)}"))

    def below() -> None:
        if comparison.moves:
            show_details(moves_table(comparison))

    layers = change_layers(scenario, comparison) + closure_layers(scenario, disruption.closures)
    return View(layers, side, below, _toggle_clicked_road)
