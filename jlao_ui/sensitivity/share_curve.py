"""The study of what a standard costs: the cheapest layout for each share of calls in time."""

import threading
from functools import partial

import streamlit as st

from jlao_core.progress import Progress
from jlao_core.render.web_charts import CLICKED, clickable_chart
from jlao_core.reports.share_curve import curve_charts, curve_summary, curve_tables, row_name
from jlao_core.results import fingerprint
from jlao_core.scenario.aims import leading_standard
from jlao_core.scenario.chosen_standards import applying_standards
from jlao_core.scenario.kept_results import with_studies
from jlao_core.scenario.scenario import Scenario, notice_of
from jlao_core.studies.saved_studies import CURVE, keep_curve, saved_curve
from jlao_core.studies.share_curve import (
    ShareCurve,
    adopt_share,
    holding_other_standards,
    price_standard,
)
from jlao_ui import state
from jlao_ui.display import note, plain, show_table, warn
from jlao_ui.export import studies_download
from jlao_ui.jobs import Job, Slot
from jlao_ui.page_frame import PAGES
from jlao_ui.studies import return_to_saved
from jlao_ui.widgets import choice_widget

_running = Slot[ShareCurve]("share-curve")


def choose_standard(scenario: Scenario) -> str:
    names = [standard.name for standard in applying_standards(scenario)]
    choice = choice_widget("city:curve-standard", names, leading_standard(scenario).name)
    name: str = st.selectbox("Standard", **choice)
    return name


def find_curve(scenario: Scenario, standard: str) -> Job[ShareCurve] | None:
    key = _job_key(scenario, standard)
    if job := _running.find(key):
        return job
    curve = _saved(scenario, standard)
    return _running.start(lambda: curve, key=key) if curve else None


def start_curve(scenario: Scenario, standard: str) -> None:
    """Start the study. It is saved when it finishes, whichever page is open by then."""
    work = state.work()

    def run(progress: Progress, stop: threading.Event) -> ShareCurve:
        held = holding_other_standards(scenario, standard)
        curve = price_standard(held, standard, progress=progress, stop=stop)
        if not curve.is_stopped:
            work.keep_result(lambda now: with_studies(now, CURVE, [keep_curve(curve)]))
        return curve

    job = _running.start(run, key=_job_key(scenario, standard))
    if _saved(scenario, standard):
        job.on_stop_or_failure = partial(return_to_saved, _running)


def show_curve(scenario: Scenario, curve: ShareCurve) -> None:
    if not curve.solved:
        warn("The study was stopped before any layout was found. Run it again.")
        return
    st.markdown(plain(curve_summary(curve)))
    shares, charts = [share for share, _ in curve.solved], curve_charts(curve)
    for column, chart in zip(st.columns(len(charts)), charts, strict=True):
        key = f"{chart.title}-{fingerprint(shares)}"  # a click names its point by position
        event = column.altair_chart(clickable_chart(chart), on_select="rerun", key=key)
        for point in event["selection"].get(CLICKED) or ():
            _open_row(curve, shares[int(point["index"])])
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
            _open_row(curve, share)
        studies_download([curve])
    for table in curve_tables(curve):
        show_table(table)
    note(notice_of(scenario))


def _saved(scenario: Scenario, standard: str) -> ShareCurve | None:
    curve = saved_curve(scenario)
    return curve if curve and curve.standard.name == standard else None


def _open_row(curve: ShareCurve, share: float) -> None:
    state.work().change(partial(adopt_share, curve, share))
    st.switch_page(PAGES["Layout"])


def _job_key(scenario: Scenario, standard: str) -> object:
    return holding_other_standards(scenario, standard).fingerprint_of("problem"), scenario.search
