"""Finished studies on the Sensitivity page, including the cost of a standard."""

import threading
from collections.abc import Sequence
from functools import partial

import streamlit as st

from jlao_core.progress import Progress
from jlao_core.render.charts import Chart
from jlao_core.render.web_charts import CLICKED, clickable_chart, web_chart
from jlao_core.reports import sweep_tables, sweeps
from jlao_core.reports.share_curve import curve_charts, curve_summary, curve_table, row_name
from jlao_core.results import fingerprint, still_holds
from jlao_core.scenario.aims import leading_standard
from jlao_core.scenario.chosen_standards import applying_standards
from jlao_core.scenario.kept_results import with_results
from jlao_core.scenario.scenario import Scenario, notice_of
from jlao_core.studies.saved_studies import CURVE, keep_curve, saved_curve, with_studies
from jlao_core.studies.share_curve import (
    ShareCurve,
    adopt_share,
    holding_other_standards,
    price_standard,
)
from jlao_core.studies.sweep_results import (
    PaperComparison,
    Sweep,
    adopt_row,
    compare_with_paper,
    settings_of,
)
from jlao_ui import state
from jlao_ui.display import note, plain, show_inset, show_table
from jlao_ui.export import studies_download
from jlao_ui.jobs import Job, Slot
from jlao_ui.map_widget import show_map
from jlao_ui.page_frame import PAGES
from jlao_ui.studies import return_to_saved
from jlao_ui.widgets import as_segment, choice_widget, remember_widget
from jlao_ui.work import begin_work

_SITES = "Sites used"

_running = Slot[ShareCurve]("share-curve")


def show_studies(scenario: Scenario, studies: Sequence[Sweep]) -> None:
    finished, planned = sum(len(s.rows) for s in studies), sum(s.planned_rows for s in studies)
    if finished < planned:
        st.warning(f"Stopped early: {finished} of {planned} rows finished, and only those show.")
    if not finished:
        return
    by_name = {sweep_tables.study_name(study): study for study in studies if study.rows}
    solved = [study for study in studies if study.solved]
    views = [*by_name, *[_SITES] * bool(solved)]
    with st.container(horizontal=True, horizontal_alignment="distribute"):
        view = st.segmented_control(
            "Show",
            views,
            required=True,
            label_visibility="collapsed",
            **remember_widget(f"study-view:{views}", views[0], as_segment(views)),
        )
        studies_download(studies)
    if view in by_name:
        _study(scenario, by_name[view])
    else:
        _site_use(scenario, solved)


def show_rows_so_far(studies: Sequence[Sweep]) -> None:
    """Each study's first chart, which grows as its rows finish."""
    note("The rows so far. At the end they share their layouts, and some get a little cheaper.")
    places = [*st.columns(2), *st.columns(2)] if studies[1:] else [st.container()]
    for place, study in zip(places, studies, strict=False):
        if study.solved:
            place.altair_chart(web_chart(sweeps.study_charts(study)[0]))
    if scenario := studies[0].scenario:
        note(notice_of(scenario))


def _study(scenario: Scenario, study: Sweep) -> None:
    paper = compare_with_paper(study)
    beside = f" {sweeps.paper_summary(paper)}" if paper else ""
    st.markdown(plain(sweeps.sweep_summary(study) + beside), help=sweeps.METHOD)
    now = {name: value for name, value in settings_of(scenario).items() if name not in study.values}
    if now != study.fixed_settings:
        then, money = study.fixed_settings, scenario.fleet.money
        st.info(
            plain(
                f"This study ran with {sweep_tables.describe_settings(then, money)}. "
                f"The Layout page now has {sweep_tables.describe_settings(now, money)}; "
                "run it again to use those."
            )
        )
    if study.solved:
        _charts(sweeps.study_charts(study))
    show_table(sweep_tables.results_table(study))
    note(notice_of(scenario))
    if not study.solved:
        return
    _open_button(scenario, study)
    if len(study.parameters) == 1:
        st.subheader("The layouts side by side", anchor=False)
        show_inset(sweeps.side_by_side(scenario, study), inputs=study)
    if paper:
        _beside_the_paper(study, paper)


def _charts(shown: Sequence[Chart]) -> None:
    for column, chart in zip(st.columns(len(shown)), shown, strict=True):
        column.altair_chart(web_chart(chart))


def _open_button(scenario: Scenario, study: Sweep) -> None:
    money = scenario.fleet.money
    rows = {
        sweep_tables.describe_settings(values, money): (values, found)
        for values, found in study.solved
    }
    is_open = scenario.settings_fingerprint == state.scenario().settings_fingerprint
    with st.container(horizontal=True, vertical_alignment="center"):
        row = st.selectbox("Row", rows, label_visibility="collapsed", width=340)
        is_clicked = st.button(
            "Open on the Layout page",
            help="Shows this row's layout under its settings."
            + ("" if is_open else " The city that is open now stays among your recent work."),
        )
    if is_clicked:
        if is_open:
            state.work().change(lambda now: adopt_row(now, study, *rows[row]))
        else:  # the example, which takes its sweeps along
            saved = state.scenario().results.studies.items()
            own = {name: kept for name, kept in saved if still_holds(kept[0], scenario)}
            state.switch_to(
                begin_work(with_results(adopt_row(scenario, study, *rows[row]), studies=own))
            )
        st.switch_page(PAGES["Layout"])


def _beside_the_paper(study: Sweep, paper: PaperComparison) -> None:
    st.subheader("Beside the published study", anchor=False)
    _charts(sweeps.paper_charts(study, paper))
    for table in sweep_tables.paper_tables(study, paper):
        st.markdown(f"**{plain(table.title)}**")
        show_table(table)


def _site_use(scenario: Scenario, studies: Sequence[Sweep]) -> None:
    st.markdown(plain(sweeps.site_use_summary(studies)))
    map_column, side = st.columns([1.7, 1])
    with map_column:
        show_map(scenario, sweeps.site_use_layers(scenario, studies), key="site-use", height_px=580)
    with side:
        show_table(sweep_tables.site_use_table(studies), height_px=550)


def choose_standard(scenario: Scenario) -> str:
    names = [standard.name for standard in applying_standards(scenario)]
    choice = choice_widget("city:curve-standard", names, leading_standard(scenario).name)
    name: str = st.selectbox("Standard", **choice)
    return name


def find(scenario: Scenario, standard: str) -> Job[ShareCurve] | None:
    key = _key(scenario, standard)
    if job := _running.find(key):
        return job
    curve = _saved(scenario, standard)
    return _running.start(lambda: curve, key=key) if curve else None


def start(scenario: Scenario, standard: str) -> None:
    """It is saved when it ends, whichever page is open by then."""
    work = state.work()

    def run(progress: Progress, stop: threading.Event) -> ShareCurve:
        held = holding_other_standards(scenario, standard)
        curve = price_standard(held, standard, progress=progress, stop=stop)
        if not curve.is_stopped:
            work.keep_result(lambda now: with_studies(now, CURVE, [keep_curve(curve)]))
        return curve

    job = _running.start(run, key=_key(scenario, standard))
    if _saved(scenario, standard):
        job.on_cut_short = partial(return_to_saved, _running)


def show_curve(scenario: Scenario, curve: ShareCurve) -> None:
    if not curve.solved:
        st.warning("The study was stopped before any layout was found.")
        return
    st.markdown(plain(curve_summary(curve)))
    shares, charts = [share for share, _ in curve.solved], curve_charts(curve)
    for column, chart in zip(st.columns(len(charts)), charts, strict=True):
        key = f"{chart.title}-{fingerprint(shares)}"  # a click names its point by position
        event = column.altair_chart(clickable_chart(chart), on_select="rerun", key=key)
        for point in event["selection"].get(CLICKED) or ():
            _open(curve, shares[int(point["index"])])
    with st.container(horizontal=True, vertical_alignment="center"):
        note("Click a point to open its layout, or choose it here.")
        share = st.selectbox(
            "Row",
            shares,
            format_func=partial(row_name, curve),
            label_visibility="collapsed",
            width=220,
        )
        if st.button("Open on the Layout page"):
            _open(curve, share)
        studies_download([curve])
    show_table(curve_table(curve))
    note(notice_of(scenario))


def _saved(scenario: Scenario, standard: str) -> ShareCurve | None:
    curve = saved_curve(scenario)
    return curve if curve and curve.standard.name == standard else None


def _open(curve: ShareCurve, share: float) -> None:
    state.work().change(partial(adopt_share, curve, share))
    st.switch_page(PAGES["Layout"])


def _key(scenario: Scenario, standard: str) -> object:
    return holding_other_standards(scenario, standard).fingerprint_of("problem"), scenario.search
