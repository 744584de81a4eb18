"""The Layout page's map and its panel of figures."""

import threading
import time
from functools import partial
from html import escape
from itertools import starmap

import numpy as np
import streamlit as st
from streamlit.delta_generator import DeltaGenerator

import jlao_core
from jlao_core.model.solution import CLOSED_GAP, Solution
from jlao_core.model.standards import say_vehicles
from jlao_core.progress import Progress
from jlao_core.render import style
from jlao_core.render.document import Figure
from jlao_core.render.map_layers import Pick
from jlao_core.reports import words
from jlao_core.reports.calls import describe_points
from jlao_core.reports.caveats import BASIS_HEADINGS, share_caveats
from jlao_core.reports.layout_changes import cost_changes, mark_changes, response_changes, signed
from jlao_core.reports.layout_maps import Colouring, city_layers, layout_layers
from jlao_core.reports.layout_tables import dispatch_table, sites_table
from jlao_core.reports.standards import describe_rule
from jlao_core.reports.words import cost_figures, say_coverage, yearly_unit
from jlao_core.reports.workload import workload_warning
from jlao_core.results import fingerprint
from jlao_core.scenario.named_layouts import TODAY
from jlao_core.scenario.place_tables import lon_lat
from jlao_core.scenario.scenario import Scenario
from jlao_core.studies.standard_checks import shares_beside_today
from jlao_ui import solving, state
from jlao_ui.display import (
    RELIEVE_STATIONS,
    Severity,
    figure_row,
    figures_panel,
    note,
    plain,
    show_frame,
    warn,
)
from jlao_ui.jobs import Slot
from jlao_ui.layout import remedies
from jlao_ui.layout.held_out import HeldOutPanel
from jlao_ui.layout.refining import ShownLayout, wait_for_draft
from jlao_ui.map_view import View
from jlao_ui.map_widget import Click
from jlao_ui.page_frame import explain_errors

_BOUND_SECONDS = 60
_bounding = Slot[Solution]("bound")

_MAP_LOAD_SECONDS = 1.0


def result_view(
    shown: ShownLayout, colouring: Colouring, chart_place: DeltaGenerator, held_out: HeldOutPanel
) -> View:
    scenario, solution = shown.scenario, shown.solution
    before = (shown.before or shown).solution

    proposals = remedies.finished_proposals(scenario, shown.refusal)
    table_place: list[DeltaGenerator] = []

    def side() -> None:
        if shown.refusal:
            remedies.refusal_panel(scenario, shown.refusal, proposals)
        _service_panel(scenario, solution)
        remedies.input_warnings(scenario)
        held_out.show()
        if not shown.refusal and (shown.is_final or not scenario.limits.meet):
            remedies.service_warning(scenario, solution)
        _figures_panel(scenario, solution, before)
        _pick_panel(scenario, solution)
        overwork = workload_warning(scenario, solution)
        warn(overwork, severity=Severity.ADVICE, remedy=RELIEVE_STATIONS)
        _let_the_first_map_load()
        from jlao_core.reports.damage_chart import damage_chart

        chart_place.altair_chart(damage_chart(solution, scenario.parameters))
        with table_place[0]:
            st.subheader("Sites", anchor=False)
            show_frame(sites_table(solution))
        # Last, since it may wait for a minute.
        _bound_button(scenario, solution, is_final=shown.is_final)

    def below() -> None:
        table_place.append(st.container())

    layers = layout_layers(scenario, solution, colouring=colouring, picked=_picked(scenario))
    layers = remedies.with_proposal_marks(
        mark_changes(layers, before, solution), proposals, shown.refusal
    )
    return View(layers, side, below, _pick)


def unsolved_view(scenario: Scenario) -> View:
    """Return a view of the bare city that waits for a first layout, or says why there is none."""

    def side() -> None:
        with explain_errors():
            wait_for_draft(scenario)
            state.redraw()
        remedies.method_remedy(scenario)

    return View(city_layers(scenario), side)


def _service_panel(scenario: Scenario, solution: Solution) -> None:
    """Show the share of calls in time for each standard that applies, beside today's."""
    rows, shares = [], shares_beside_today(scenario, solution)
    for plan, today in shares:
        help_text = (
            f"{describe_rule(plan.standard, scenario)}. {share_caveats(scenario, solution, TODAY)}"
        )
        figure = Figure(plan.standard.name, say_coverage(plan), help_text)
        was = say_coverage(today) if today and today.has_calls else ""
        beside = "as today" if was == figure.value else was and f"today {was}"
        rows.append(figure_row(figure, beside))
        if assignment := plan.standard.assignment:
            rows.append(f"<small>{escape(say_vehicles(assignment))}</small>")
    heading = words.standards_heading(plan.standard for plan, _ in shares)
    margins = {
        plan.scale: plan.scale.write_margin(margin) + (" min" if plan.standard.is_mean else "")
        for plan, _ in sorted(shares, key=lambda pair: pair[0].margin or 0)  # the widest is kept
        if (margin := plan.margin) is not None
    }
    if margins:
        unbroken = (each.replace(" ", "\N{NO-BREAK SPACE}") for each in margins.values())
        heading += f", simulated with busy vehicles ({', '.join(unbroken)})"
    figures_panel({heading: "".join(rows)})


def _figures_panel(scenario: Scenario, solution: Solution, before: Solution) -> None:
    """Show the costs, the fleet and the response, each with its change from ``before``."""
    response = zip(
        words.response_figures(solution), response_changes(before, solution), strict=True
    )
    spent = "".join(map(figure_row, words.spending_figures(scenario, solution)))
    basis = BASIS_HEADINGS["at home"] if solution.problem.busy else ""
    figures_panel(
        {
            basis: _costs_html(scenario, solution, before),
            **({"Capital and running costs": spent} if spent else {}),
            words.LAST_VEHICLE: "".join(starmap(figure_row, response)),
            "Fleet": _fleet_html(solution, before),
        }
    )


def _costs_html(scenario: Scenario, solution: Solution, before: Solution) -> str:
    money = scenario.fleet.money
    total, parts = cost_figures(solution, money.say)[0], cost_figures(solution, money.amount)[1:]
    total_change, *changes = cost_changes(before, solution, money)
    in_units = f"{solution.total_cost:,.1f} in units of {money.label}, as in the JSON output."
    amounts = solution.installation_cost, solution.damage_cost, solution.travel_cost
    split = "".join(
        f'<span style="flex:{amount / (solution.total_cost or 1):.4f};background:{colour}"></span>'
        for amount, colour in zip(amounts, style.COST_COLOURS.values(), strict=True)
    )
    return (
        figure_row(total._replace(help=f"{total.help} {in_units}"), total_change, kind="lead total")
        + f'<p class="jlao-note">All costs in {escape(yearly_unit(money))}</p>'
        + f'<div class="split">{split}</div>'
        + "".join(
            figure_row(part, change, style.Symbol(style.COST_COLOURS[part.label], ""))
            for part, change in zip(parts, changes, strict=True)
        )
    )


def _fleet_html(solution: Solution, before: Solution) -> str:
    vehicles, sites_used = words.fleet_figures(solution)
    fleet, added = solution.fleet, solution.fleet - before.fleet
    by_type = (
        figure_row(Figure(name, str(fleet[k])), signed(added[k]), style.type_symbol(k))
        for k, name in enumerate(solution.problem.type_names)
    )
    return (
        figure_row(vehicles, signed(added.sum()), kind="lead")
        + "".join(by_type)
        + figure_row(sites_used, signed(solution.sites_used - before.sites_used))
    )


def _pick_panel(scenario: Scenario, solution: Solution) -> None:
    pick = _picked(scenario)
    if pick is None:
        note("Click a point for its vehicles' routes, or a site for the points it serves.")
        return
    kind, index = pick
    with st.container(border=True, key="picked"):
        (_show_point if kind == "point" else _show_site)(scenario, solution, index)


def _picked(scenario: Scenario) -> Pick | None:
    pick: Pick | None = st.session_state.get(_pick_key(scenario))
    return pick


def _pick_key(scenario: Scenario) -> str:
    """Return a key that changes with the sites and points, since a pick is a row's position."""
    return f"city:picked:{fingerprint(scenario.site_ids, lon_lat(scenario.demand))}"


def _show_point(scenario: Scenario, solution: Solution, point: int) -> None:
    name = scenario.demand["name"][point]
    st.markdown(f"**{plain(name.strip())}**: {plain(describe_points(scenario)[point])}")
    problem = solution.problem
    loss = scenario.fleet.money.say(problem.weight[point])
    note(
        f"Calls a year: {words.calls_a_year(problem.frequency[point])}\n"
        + (f"Loss at full burn: {loss}" if problem.weight[point] else "No loss")
    )
    trips = dispatch_table(solution, point)
    if trips.empty:
        note("No vehicle goes to these calls.")
        return
    lines = [
        f"{words.minutes(minutes)}: {count} × {vehicle} from {site}"
        for site, vehicle, count, minutes in trips.itertuples(index=False)
    ]
    is_last = trips["Arrival (min)"] == solution.last_arrival_minutes[point]
    late = "; ".join(
        f"{' and '.join(vehicles)} from {site}"
        for site, vehicles in trips[is_last].groupby("Site")["Vehicle type"]
    )
    minutes = words.minutes(solution.last_arrival_minutes[point])
    st.markdown(f":primary[Last to arrive, after {minutes}:] {plain(late)}")
    note("\n".join(lines))


def _show_site(scenario: Scenario, solution: Solution, site: int) -> None:
    dispatch = solution.dispatch
    trips = dispatch.site == site
    st.markdown(f"**{plain(scenario.site_names[site].strip())}**")
    if not trips.any():
        note("This site sends no vehicle to any call.")
        return
    points = np.unique(dispatch.point[trips])
    note(
        f"{words.vehicles(solution.layout[site], scenario.fleet.type_names)}\n"
        f"Serves {words.counted(len(points), 'point')}, with "
        f"{words.calls_a_year(solution.problem.frequency[points].sum())} calls a year.\n"
        f"Its longest trip takes {words.minutes(dispatch.minutes[trips].max())}."
    )


def _let_the_first_map_load() -> None:
    """Pause once in each window, so that charts, tables and the search let its first map load."""
    if "has_shown_a_layout" not in st.session_state:
        st.session_state["has_shown_a_layout"] = True
        time.sleep(_MAP_LOAD_SECONDS)


def _bound_button(scenario: Scenario, solution: Solution, *, is_final: bool) -> None:
    if solution.lower_bound is not None:
        least = plain(scenario.fleet.money.say_in_full(solution.lower_bound))
        st.markdown(
            f"**{words.gap(solution)}**",
            help=f"No allowed layout costs less than {least} a year. "
            "The optimum lies between that and this layout's cost.",
        )
        if solution.gap is not None and solution.gap < CLOSED_GAP:
            return
    task = partial(_add_bound, solution)
    if job := _bounding.find(task):
        with explain_errors():
            solving.keep_solution(scenario, job.result(stoppable=True))
            if job.stop.is_set():
                state.queue_message(
                    "The proof was stopped early. Press “Go on proving” to narrow the gap.",
                    is_error=False,
                )
            _bounding.clear()
            st.rerun()
    elif st.button(
        "How close to the optimum?" if solution.lower_bound is None else "Go on proving",
        help=f"Proves a cost that no layout can beat. Takes up to {_BOUND_SECONDS} seconds.",
        disabled=not is_final or bool(solution.warning),
        width="stretch",
    ):
        _bounding.start(task)
        st.rerun()


def _add_bound(solution: Solution, progress: Progress, stop: threading.Event) -> Solution:
    return jlao_core.add_bound(solution, seconds=_BOUND_SECONDS, progress=progress, stop=stop)


def _pick(click: Click) -> None:
    st.session_state[_pick_key(state.scenario())] = click.pick
