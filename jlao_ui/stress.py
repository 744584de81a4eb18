"""The Stress page: site outages, overlapping calls, a log's replay, and slower or closed roads."""

from collections.abc import Callable
from functools import partial

import streamlit as st

from jlao_core.errors import InputError
from jlao_core.inputs import SUFFIXES, CrsNeededError, DateOrderNeededError
from jlao_core.model.simulation import call_rate
from jlao_core.reports import replay as replay_report
from jlao_core.reports import simulation as simulation_report
from jlao_core.reports import stress
from jlao_core.reports.caveats import unserved_warning
from jlao_core.reports.comparison import moves_table, winners_and_losers
from jlao_core.reports.layout_maps import layout_layers
from jlao_core.reports.study_maps import change_layers, closure_layers, outage_layers
from jlao_core.results import fingerprint
from jlao_core.scenario.building.file_options import DemandFile
from jlao_core.scenario.scenario import Scenario
from jlao_core.scenario.scenario_inputs import has_only_fires, plans_for_busy
from jlao_core.scenario.settings import Closure
from jlao_core.studies.disruption import SNOW_SLOWDOWN, Disruption
from jlao_core.studies.layout_editing import name_with_status
from jlao_core.studies.outages import Outages
from jlao_core.studies.replay import Replay, replay
from jlao_core.studies.road_closures import MAX_BRIDGES_LISTED, bridges, closure_at
from jlao_core.studies.saved_studies import saved_replays, with_replay
from jlao_core.studies.simulation import OTHER_SCENE_MINUTES, Simulation
from jlao_core.studies.study import money_of, score_layout
from jlao_ui import state
from jlao_ui.city.uploads import Upload, ask_crs, ask_date_order, for_the_page, upload
from jlao_ui.compare import layouts
from jlao_ui.display import comparison_panel, figures_grid, note, plain, warn
from jlao_ui.jobs import Job, Slot
from jlao_ui.map_view import View, details, waiting
from jlao_ui.map_widget import Click
from jlao_ui.studies import StudySlot
from jlao_ui.widgets import as_index, bind_widget, choice_widget

_SITE = "city:outage-site"
_ranking = StudySlot[Outages]("outages")

_INCIDENTS = 10_000, 100_000, 1_000_000
_simulating = StudySlot[Simulation]("simulation")

_replaying = Slot[Replay]("replay")
_saved = StudySlot[Replay]("replay")
_CALLS = "city:replay-calls"

_SLOWDOWN = "city:disruption:slowdown"
scoring = StudySlot[Disruption]("disruption")
_optimising = StudySlot[Disruption]("disruption", "recovery")


def _warning_level_input(scenario: Scenario) -> None:
    percent = round(100 * scenario.warn_utilisation, 6)
    st.number_input(
        "Warn above a utilisation of (%)",
        min(percent, 1.0),
        100.0,
        step=5.0,
        format="%g",
        help="The share of the time that a station's busiest type of vehicle is out. "
        "It is saved with the city, and changes no layout.",
        **bind_widget(
            "warn-utilisation", percent, lambda now, new: now.replace(warn_utilisation=new / 100)
        ),
    )


def outages_view(scenario: Scenario, name: str) -> View:
    job = _ranking.ensure(scenario, layout=name)
    if not job.succeeds_soon():
        return waiting(scenario, job.result)
    outages = job.result()
    _ranking.keep(outages, layout=name)

    ids = scenario.site_ids  # the choice must outlast the removal of another site
    ranked = {ids[each.site]: f"{rank}. {each.name}" for rank, each in enumerate(outages.ranked, 1)}
    choice = choice_widget(_SITE, ranked, next(iter(ranked)))
    site = ids.index(st.selectbox("Site out of service", **choice))
    note("The most harmful loss comes first. You can also click a site on the map.")
    st.markdown(plain(stress.outages_summary(outages)))
    loss = outages.without(site)

    def side() -> None:
        comparison_panel(loss)
        st.markdown(plain(f"Without {scenario.site_names[site]}: {winners_and_losers(loss)}"))

    def click(clicked: Click) -> None:
        if clicked.pick and clicked.pick[0] == "site" and ids[clicked.pick[1]] in ranked:
            st.session_state[_SITE] = ids[clicked.pick[1]]

    layers = outage_layers(scenario, outages, site)
    return View(layers, side, lambda: details(stress.outages_table(outages)), click)


def overlap_view(scenario: Scenario, name: str) -> View:
    own_rate = call_rate(scenario.problem)
    calls_per_year = st.number_input(
        "Calls a year",
        1.0,
        1e7,
        step=100.0,
        format="%.0f",
        placeholder=f"The demand's: {own_rate:,.0f}",
        **_simulating.widget("calls_per_year", None),
    )
    note(
        "Another rate scales all calls alike."
        + " Demand growth is in the demand's own rate." * plans_for_busy(scenario)
    )
    scene_minutes = st.number_input(
        "Mean time on scene (min)",
        1.0,
        1440.0,
        step=5.0,
        format="%g",
        placeholder=_own_scene_minutes(scenario),
        help="From the last vehicle's arrival until all leave. The drive home comes on top. "
        "Leave it empty for each call class's own time.",
        **_simulating.widget("scene_minutes", None),
    )
    other_calls = _other_calls() if has_only_fires(scenario) else {}
    _warning_level_input(scenario)
    with st.expander("Advanced"):
        incidents = st.selectbox(
            "Calls to simulate",
            _INCIDENTS,
            format_func="{:,}".format,
            help="More give narrower intervals.",
            **_simulating.widget("incidents", 100_000, as_index(_INCIDENTS)),
        )
        seed = st.number_input(
            "Seed",
            0,
            help="The same seed gives the same calls.",
            **_simulating.widget("seed", 0),
        )
    arguments = {
        "layout": name,
        "calls_per_year": calls_per_year,
        "scene_minutes": scene_minutes,
        **other_calls,
        "incidents": incidents,
        "seed": seed,
    }
    job = _simulating.ensure(scenario, **arguments)
    if not job.succeeds_soon():
        return waiting(scenario, job.result)
    simulation = job.result()
    _simulating.keep(simulation, **arguments)
    layers = simulation_report.simulation_layers(scenario, simulation)
    return View(
        layers, lambda: _simulation_panel(simulation), lambda: _simulation_details(simulation)
    )


def _own_scene_minutes(scenario: Scenario) -> str:
    least, most = scenario.problem.scene_minutes.min(), scenario.problem.scene_minutes.max()
    return f"{least:g}" if least == most else f"By class: {least:g} to {most:g}"


def _other_calls() -> dict[str, float]:
    calls_per_year = st.number_input(
        "Other calls a year",
        0.0,
        1e7,
        step=1000.0,
        format="%.0f",
        **_simulating.widget("other_calls_per_year", 0.0),
    )
    note(
        "This city's calls are all fires. Add the alarms and medical calls that the same vehicles "
        "go to: each takes one engine for a short stay, and has no loss."
    )
    if not calls_per_year:
        return {"other_calls_per_year": 0.0}
    scene_minutes = st.number_input(
        "Their time on scene (min)",
        1.0,
        1440.0,
        step=5.0,
        format="%g",
        **_simulating.widget("other_scene_minutes", OTHER_SCENE_MINUTES),
    )
    return {"other_calls_per_year": calls_per_year, "other_scene_minutes": scene_minutes}


def _simulation_panel(simulation: Simulation) -> None:
    warn(
        simulation_report.overload_warning(simulation)
        or simulation_report.utilisation_warning(simulation),
        unserved_warning(simulation.solution, simulation.layout_name),
    )
    if simulation.is_overloaded:
        return
    st.markdown(plain(simulation_report.simulation_summary(simulation)))
    figures = simulation_report.simulation_figures(simulation, money_of(simulation.source))
    figures_grid(["", *figures.headings], figures.groups)
    note(f"{simulation_report.describe_simulation(simulation)} {figures.note}")


def _simulation_details(simulation: Simulation) -> None:
    if not simulation.is_overloaded:
        details(simulation_report.load_table(simulation))


def replay_view(scenario: Scenario, name: str) -> View:
    _warning_level_input(scenario)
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
    return View(
        replay_report.replay_layers(result),
        lambda: _replay_panel(result),
        lambda: _replay_details(result),
    )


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


def _replay_panel(result: Replay) -> None:
    st.markdown(plain(replay_report.replay_summary(result)))
    warn(*replay_report.replay_warnings(result))
    figures = replay_report.replay_figures(result)
    figures_grid(["", *figures.headings], figures.groups)
    if check := replay_report.utilisation_check(result):
        st.markdown(plain(check))
    note(f"{replay_report.describe_replay(result)} {figures.note}")


def _replay_details(result: Replay) -> None:
    details(replay_report.replay_load_table(result))
    if moves := replay_report.replay_moves(result):
        details(moves)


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
        name = name_with_status(f"{disruption.layout_name} for disrupted roads", comparison.after)
        kept = name, comparison.after.layout
        st.button("Keep as a layout", on_click=layouts.keep, args=kept, width="stretch")

    def side() -> None:
        comparison_panel(comparison, where=stress.cut_off_note(disruption))
        tell = stress.recovery_summary if disruption.recovery else winners_and_losers
        st.markdown(plain(f"{stress.describe_disruption(disruption)} {tell(comparison)}"))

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
