"""Picking the report's parts, making it with a progress bar, and downloading it."""

import dataclasses
from functools import partial

import streamlit as st

from jlao_core.exports.formats import call_places_warning, report_bytes
from jlao_core.exports.options import ExportOptions
from jlao_core.exports.report import PARTS, part_of
from jlao_core.render.document import file_stem
from jlao_ui.export.downloads import privacy_note
from jlao_ui.jobs import Slot
from jlao_ui.text import note
from jlao_ui.widgets import remember_widget

_FORMATS = {"docx": "Word", "pdf": "PDF"}
_FROM_STUDIES = {"cost": "Sensitivity", "sensitivity": "Sensitivity", "stress": "Stress"}
_making = {file_format: Slot[bytes](f"report-{file_format}") for file_format in _FORMATS}


def offer_report(options: ExportOptions) -> None:
    st.html("<b>Report</b>")
    note("For a council: a one-page summary, then the evidence. It can take a minute.")
    privacy_note(call_places_warning(options, "docx"))
    if not (parts := _choose_parts(options)):
        note("Pick at least one part.")
        return
    # A study has no fingerprint, but each one here is saved in the scenario.
    studies = options.scenario.studies if options.studies else None
    key = dataclasses.replace(options, studies=()), studies, parts
    row, jobs = st.container(horizontal=True, gap="xsmall"), {}
    for file_format, name in _FORMATS.items():
        job = _making[file_format].find(key)
        is_made = bool(job and not job.error)
        if row.button(f"Make {name}", key=f"make-{file_format}", disabled=is_made):
            task = partial(report_bytes, options, file_format, parts)
            job = _making[file_format].start(task, key=key)
        if job:
            jobs[file_format] = job
    for file_format, job in jobs.items():
        st.download_button(
            f"Download the {_FORMATS[file_format]} report",
            job.result(),
            f"{file_stem(options.title)}-report.{file_format}",
            on_click="ignore",
            type="primary",
        )


def _choose_parts(options: ExportOptions) -> list[str]:
    studied, parts = set(map(part_of, options.studies)), []
    with st.popover("Parts"):
        note("A part with no data is left out.")
        for part, label in PARTS.items():
            if part in _FROM_STUDIES and part not in studied:
                hint = f"{label} (run it on the {_FROM_STUDIES[part]} page)"
                st.checkbox(hint, disabled=True)
            elif st.checkbox(label, **remember_widget(f"export-part-{part}", True)):
                parts.append(part)
    return parts
