"""The question on growth: its terms, finding the plan, and the plan year by year."""

from dataclasses import replace
from functools import partial
from typing import Any

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from jlao_core.errors import InputError
from jlao_core.model.standards import Standard
from jlao_core.render.web_charts import web_chart
from jlao_core.reports.forecast import bounds_with_developments
from jlao_core.reports.phase_text import (
    conditions,
    describe_budget,
    describe_need,
    describe_purpose,
    describe_step,
    verdict_paragraphs,
)
from jlao_core.reports.phased_plan import CHART_NOTE, plan_charts, plan_tables, year_layers
from jlao_core.reports.words import listed
from jlao_core.scenario.chosen_standards import standard_named
from jlao_core.scenario.crews import part_time_sites
from jlao_core.scenario.place_tables import CREWS
from jlao_core.scenario.scenario import Scenario, notice_of
from jlao_core.studies.phased_plan import (
    PhasedPlan,
    adopt_year,
    last_terms,
    plan_phases,
    saved_plans,
    with_plan,
)
from jlao_core.studies.phasing import MOST_YEARS, Phasing, held_standards
from jlao_core.studies.questions import usual_crew
from jlao_core.studies.study import counted_standards
from jlao_ui import state
from jlao_ui.display import note, plain, show_table, warn
from jlao_ui.editors import FORECAST_FORMS, MONEY_HINT, edited_forms
from jlao_ui.export import studies_download
from jlao_ui.jobs import Slot
from jlao_ui.map_view import View, adopt_layout, reuse_shown, waiting_view
from jlao_ui.options.forecast import forecast_view
from jlao_ui.widgets import choice_widget, remember_widget

_FORECAST, _PLAN = "The forecast", "The plan"
_TOPIC, _SHOWN, _WAS_SEARCHING = (f"city:growth:{x}" for x in ("topic", "shown", "searching"))
_finding = Slot[PhasedPlan]("phased-plan")


def growth_view(scenario: Scenario, toolbar: DeltaGenerator) -> View:
    phasing = _ask_terms(scenario)
    key = scenario.fingerprint_of("stations"), scenario.fingerprint_of("forecast"), phasing
    job, plan = _finding.find(key), _saved(scenario, phasing)
    is_pressed = st.button("Find the plan", type="primary", width="stretch", disabled=bool(plan))
    if unapplied := [title for title in edited_forms() if title in FORECAST_FORMS]:
        warn(f"Your edits to {listed(unapplied)} do not count until you apply them.")
    if is_pressed and not (job and not job.error):
        job = _finding.start(partial(plan_phases, scenario, phasing), key=key)
    if st.session_state.pop(_WAS_SEARCHING, False) and not (job or plan):
        st.toast("The terms or the city changed, so the search was stopped.")
    if running := job:
        st.session_state[_WAS_SEARCHING] = True

        def finish() -> None:
            try:
                _keep(running.result(stoppable=True))
            except InputError as error:  # the remedy is mostly in the forecast, so show that
                state.queue_message(str(error), is_error=not running.stop.is_set())
            _finding.clear()
            st.session_state.update({_TOPIC: _PLAN, _WAS_SEARCHING: False})

        return waiting_view(scenario, finish)
    with toolbar:
        if plan:
            _keep(plan)  # as the newest, which is the one that a report takes
            widget = choice_widget(_TOPIC, [_FORECAST, _PLAN], _PLAN)
            topic = st.segmented_control(
                "Show", required=True, label_visibility="collapsed", **widget
            )
            if topic == _PLAN:
                return _plan_view(plan, toolbar)
        elif last_terms(scenario):
            note("The forecast, the terms or the city have changed. Find the plan again.")
        else:
            note("Set the forecast here and the terms on the left. Then find the plan.")
    return forecast_view(scenario)


def _plan_view(plan: PhasedPlan, toolbar: DeltaGenerator) -> View:
    first, last = plan.years[0].year, plan.years[-1].year
    toolbar.markdown("Year on the map", width="content")
    year = toolbar.slider(
        "Year",
        first,
        last,
        format="%d",
        label_visibility="collapsed",
        **remember_widget(f"city:growth:year:{first}:{last}", last),
    )
    charts = [web_chart(chart) for chart in plan_charts(plan)]

    def side() -> None:
        for paragraph in verdict_paragraphs(plan):
            st.markdown(plain(paragraph))
        with st.container(horizontal=True):
            st.button(
                f"Adopt the layout of {year}",
                help="Keep it as a layout, for Compare, Stress and Export. Undo takes it back.",
                type="primary",
                disabled=not any(step.year <= year for step in plan.steps),
                on_click=adopt_layout,
                args=(partial(adopt_year, plan=plan, year=year),),
            )
            studies_download([replace(plan, featured_year=year)], label="Download")
        for number, step in enumerate(plan.steps, 1):
            with st.container(gap="xxsmall"):
                st.markdown(f"**{number}\\. In {step.year}:** {plain(describe_step(step))}")
                purpose, need = describe_purpose(plan, step), describe_need(plan, step)
                note(f"{describe_budget(plan, step)}. For {purpose}. {need}.")

    def below() -> None:
        for start in range(0, len(charts), 2):
            for column, chart in zip(st.columns(min(len(charts), 2)), charts[start:], strict=False):
                column.altair_chart(chart)
        note(f"{CHART_NOTE} {notice_of(plan.city)}")
        for table in plan_tables(plan):
            st.subheader(plain(table.title), anchor=False)
            show_table(table, height_px="content")
        st.subheader("What the plan assumes", anchor=False)
        for paragraph in conditions(plan):
            st.markdown(plain(paragraph))

    bounds = bounds_with_developments(plan.source, (x for step in plan.steps for x in step.changes))
    return View(year_layers(plan, year), side, below, bounds=bounds)


def _ask_terms(scenario: Scenario) -> Phasing:
    """Show the plan's terms, which start as those of the newest plan."""
    last, money = last_terms(scenario) or Phasing(), scenario.fleet.money

    def field(name: str) -> dict[str, Any]:
        return remember_widget(f"city:growth:{name}", getattr(last, name))

    def capital(name: str, label: str) -> float | None:
        text = "" if getattr(last, name) is None else money.to_text(getattr(last, name))
        widget = remember_widget(f"city:growth:{name}", text)
        return money.read_cell(
            st.text_input(label, placeholder="No limit", help=MONEY_HINT, **widget), label
        )

    terms: dict[str, Any] = {
        "years": st.slider("Years ahead", 1, MOST_YEARS, **field("years")),
        "capital": capital("capital", "Capital in all"),
        "development_calls": st.number_input(
            "Serve developments above (calls a year)",
            1.0,
            value=None,
            step=100.0,
            format="%g",
            placeholder="Only the whole city",
            help="From this size, a development must meet the first standard by itself.",
            key=field("development_calls")["key"],
        ),
    }
    with st.expander("Standards and more"):
        meet = _ask_standards(scenario, last)
        terms |= {
            "yearly_capital": capital("yearly_capital", "Capital a year"),
            "build_years": st.number_input("Years to build", 0, 10, **field("build_years")),
            "delivery_years": st.number_input(
                "Years to get a vehicle", 0, 10, **field("delivery_years")
            ),
            "may_move": st.toggle("Today's vehicles may move", **field("may_move")),
            "own_lots": st.toggle("Only my own lots", **field("own_lots")),
        }
        if part_time_sites(scenario.sites):
            usual = usual_crew(scenario)
            crew = st.selectbox(
                "New crews", **choice_widget("city:growth:crew", CREWS, last.crew or usual)
            )
            terms["crew"] = last.crew if crew == (last.crew or usual) else crew
    return last.replace(meet=meet, **terms)


def _ask_standards(scenario: Scenario, last: Phasing) -> dict[str, Any]:
    try:
        held = held_standards(scenario, last.meet)
    except InputError:  # one of the last plan's standards is gone
        held = held_standards(scenario, {})
    names = dict.fromkeys([*held, *(each.name for each in counted_standards(scenario))])
    meet = {}
    for name in names:
        is_held = remember_widget(f"city:growth:holds:{name}", name in held)
        if st.checkbox(plain(f"Hold {name}"), **is_held):
            meet[name] = _ask_floor(standard_named(scenario, name), held.get(name, "today"))
    if not meet:
        raise InputError("A plan needs a standard to hold. Tick at least one.")
    return meet


def _ask_floor(standard: Standard, usual: float | str) -> float | str:
    scale, asked = standard.scale, standard.read_asked(usual)
    start = None if isinstance(asked, str) else round(scale.figure(asked), 9)
    figure = st.number_input(
        f"At {'most' if standard.is_mean else 'least'} ({scale.unit})",
        0.1,
        100.0,
        value=None,
        step=0.1 if standard.is_mean else 1.0,
        format="%g",
        placeholder="As today",
        key=remember_widget(f"city:growth:floor:{standard.name}", start)["key"],
    )
    return "today" if figure is None else standard.write_asked(round(scale.score(figure), 11))


def _saved(scenario: Scenario, phasing: Phasing) -> PhasedPlan | None:
    saved = next((each for each in saved_plans(scenario) if each.phasing == phasing), None)
    return reuse_shown(saved, st.session_state.get(_SHOWN))


def _keep(plan: PhasedPlan) -> None:
    st.session_state[_SHOWN] = plan
    state.work().keep_result(partial(with_plan, plan=plan))
