"""The charts, tables and maps of the sweeps on the Sensitivity page."""

from collections.abc import Sequence

import streamlit as st

from jlao_core.render.charts import Chart
from jlao_core.render.web_charts import web_chart
from jlao_core.reports import sweep_tables, sweeps
from jlao_core.results import still_holds
from jlao_core.scenario.kept_results import with_results
from jlao_core.scenario.scenario import Scenario, notice_of
from jlao_core.studies.sweep_results import (
    PaperComparison,
    Sweep,
    adopt_row,
    compare_with_paper,
    settings_of,
)
from jlao_ui import state
from jlao_ui.display import note, plain, show_embedded, show_table, warn
from jlao_ui.export import studies_download
from jlao_ui.map_widget import show_map
from jlao_ui.page_frame import PAGES
from jlao_ui.widgets import as_segment, remember_widget
from jlao_ui.work import begin_work

_SITES = "Sites used"


def show_finished_sweeps(scenario: Scenario, studies: Sequence[Sweep]) -> None:
    finished, planned = sum(len(s.rows) for s in studies), sum(s.planned_rows for s in studies)
    if finished < planned:
        warn(f"Stopped early: {finished} of {planned} rows finished. Run it again for the rest.")
    if not finished:
        return
    by_name = {sweep_tables.study_name(study): study for study in studies if study.rows}
    solved = [study for study in studies if study.solved]
    views = [*by_name, _SITES] if solved else [*by_name]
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
        _show_sweep(scenario, by_name[view])
    else:
        _show_site_use(scenario, solved)


def show_rows_so_far(studies: Sequence[Sweep]) -> None:
    """Show each sweep's first chart, which grows as its rows finish."""
    note("These are the results so far. Some may get a little cheaper when the study ends.")
    places = [*st.columns(2), *st.columns(2)] if studies[1:] else [st.container()]
    for place, study in zip(places, studies, strict=False):
        if study.solved:
            place.altair_chart(web_chart(sweeps.study_charts(study)[0]))
    if scenario := studies[0].scenario:
        note(notice_of(scenario))


def _show_sweep(scenario: Scenario, study: Sweep) -> None:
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
        _show_charts(sweeps.study_charts(study))
    for table in sweep_tables.results_tables(study):
        show_table(table)
    note(notice_of(scenario))
    if not study.solved:
        return
    _open_button(scenario, study)
    if len(study.parameters) == 1:
        st.subheader("The layouts side by side", anchor=False)
        show_embedded(sweeps.side_by_side(scenario, study), inputs=study)
    if paper:
        _show_paper_comparison(study, paper)


def _show_charts(shown: Sequence[Chart]) -> None:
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
        else:  # the Harbin example opens as a city, with its sweeps
            saved = state.scenario().results.studies.items()
            own = {name: kept for name, kept in saved if still_holds(kept[0], scenario)}
            state.switch_to(
                begin_work(with_results(adopt_row(scenario, study, *rows[row]), studies=own))
            )
        st.switch_page(PAGES["Layout"])


def _show_paper_comparison(study: Sweep, paper: PaperComparison) -> None:
    st.subheader("Beside the published study", anchor=False)
    _show_charts(sweeps.paper_charts(study, paper))
    for table in sweep_tables.paper_tables(study, paper):
        st.markdown(f"**{plain(table.title)}**")
        show_table(table)


def _show_site_use(scenario: Scenario, studies: Sequence[Sweep]) -> None:
    st.markdown(plain(sweeps.site_use_summary(studies)))
    map_column, side = st.columns([1.7, 1])
    with map_column:
        show_map(scenario, sweeps.site_use_layers(scenario, studies), key="site-use", height_px=580)
    with side:
        show_table(sweep_tables.site_use_table(studies), height_px=550)
