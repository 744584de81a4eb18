"""The Export page's options, its download buttons and the report."""

import dataclasses
from collections.abc import Sequence
from functools import partial
from typing import Any

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from jlao_core.errors import InputError
from jlao_core.exports.formats import (
    call_places_warning,
    export_bytes,
    report_bytes,
    studies_warning,
)
from jlao_core.exports.gis_and_csv import TABLE_NAMES
from jlao_core.exports.options import ExportOptions, default_baseline, default_title
from jlao_core.exports.paper import local_size, report_paper
from jlao_core.exports.report import PARTS, answers_beside, part_of, studies_document
from jlao_core.render.excel_and_csv import zip_bytes
from jlao_core.render.print_page import PAPERS, PICTURE_FORMATS
from jlao_core.reports import sweep_tables
from jlao_core.reports.layout_maps import colourings_of
from jlao_core.reports.option_text import question_text
from jlao_core.reports.phase_text import GROWTH_QUESTION
from jlao_core.reports.share_curve import CURVE_TITLE
from jlao_core.reports.stress import study_section
from jlao_core.roads.area import Bounds
from jlao_core.safe_writing import file_stem
from jlao_core.scenario.chosen_standards import applying_standards
from jlao_core.scenario.editing import with_export_title
from jlao_core.scenario.named_layouts import OPTIMISED
from jlao_core.scenario.scenario import Scenario
from jlao_core.studies.options import Options
from jlao_core.studies.saved_studies import (
    LayoutStudy,
    is_about,
    saved_curve,
    saved_layout_studies,
)
from jlao_core.studies.study import Study, layout_names
from jlao_ui import state
from jlao_ui.display import note, plain, warn
from jlao_ui.downloads import download_button
from jlao_ui.jobs import Slot
from jlao_ui.map_view import EXPORTED_LAYOUT
from jlao_ui.map_widget import show_map
from jlao_ui.sensitivity import runs
from jlao_ui.widgets import as_index, choice_widget, remember_widget

_SIZES = {"a4": "A4", "letter": "US Letter", "slide": "Slide (16:9)"}
_TURNS = {"": "Auto", "-landscape": "Landscape", "-portrait": "Portrait"}
_VIEW_WIDTHS_PX = {"landscape": 630, "portrait": 420, "slide": 850}
"""The width of the map that chooses the view, which gives it about the printed map's shape."""
_OPTIMISED = ""
"""The choice that stands for the optimised layout. No saved layout can have an empty name."""
_AREAS = "Whole city", "Current view"
_NO_OTHER_LAYOUT = "No other layout"
_LOCK = ":red[:material/lock:]"
_CALL_PLACES = (
    "Files with a lock show calls' exact places. Share them only with those who may see the log."
)
_VIEW = "city:export-view"
_restoring = Slot[list[LayoutStudy]]("export-studies")

_FORMATS = {"docx": "Word", "pdf": "PDF"}
_FROM_STUDIES = {
    "options": "Options",
    "growth": "Options",
    "cost": "Sensitivity",
    "sensitivity": "Sensitivity",
    "stress": "Stress",
}
_making = {file_format: Slot[bytes](f"report-{file_format}") for file_format in _FORMATS}


def choose_options(scenario: Scenario) -> ExportOptions:
    layouts = {_OPTIMISED: OPTIMISED} | {name: name for name in scenario.layouts}
    layout = st.selectbox("Layout", **choice_widget(EXPORTED_LAYOUT, layouts, _OPTIMISED))
    usual = default_title(scenario, layout)
    title = st.text_input(
        "Title",
        placeholder=usual,
        max_chars=200,
        **remember_widget("city:export-title", scenario.export_title),
    )
    state.work().keep_result(partial(with_export_title, title=title))
    colourings = colourings_of(scenario)
    others = [name for name in layout_names(scenario) if name != (layout or OPTIMISED)]
    baseline = _choose_baseline(others, default_baseline(scenario, layout))
    views: dict[str, dict[str, Any]] = {
        **{label: {"colouring": colouring} for colouring, label in colourings.items()},
        **{f"The change from {name}": {"against": name} for name in others},
        **{
            f"Districts' change from {name}": {"against": name, "colouring": "district"}
            for name in others
        },
        **{f"Where {s.name} fails": {"standard": s.name} for s in applying_standards(scenario)},
    }
    as_on_layout = colourings[st.session_state.get("colouring:kept", "last")]
    view = st.selectbox("Colour by", **choice_widget("city:export-points", [*views], as_on_layout))
    shown = views[view]
    if others and view in colourings.values():
        beside = st.selectbox(
            "Beside",
            **choice_widget("city:export-beside", [_NO_OTHER_LAYOUT, *others], _NO_OTHER_LAYOUT),
        )
        if beside != _NO_OTHER_LAYOUT:
            shown = shown | {"against": beside, "side_by_side": True}
    if shown.get("colouring") == "district":
        names = [standard.name for standard in applying_standards(scenario)]
        standard = st.selectbox(
            "Standard", **choice_widget("city:export-standard", names, names[0])
        )
        shown = shown | {"standard": standard}
    name_sites = st.toggle(
        "Name the sites",
        help="Names are left out where they would hide the map.",
        **remember_widget("export-names", True),
    )
    return ExportOptions(
        scenario=scenario,
        title=title or usual,
        layout=layout or None,
        baseline=baseline,
        name_sites=name_sites,
        **shown,
    )


def choose_paper(scenario: Scenario) -> str:
    """Show the choice of paper, and return one of ``PAPER_CHOICES``."""
    left, right = st.columns(2, gap="xsmall")
    size = left.selectbox(
        "Paper", **choice_widget("city:export-paper", _SIZES, local_size(scenario))
    )
    turn = right.selectbox(
        "Orientation", disabled=size == "slide", **choice_widget("export-turn", _TURNS, "")
    )
    return str(size if size == "slide" else size + turn)


def wants_current_view() -> bool:
    area = st.radio("Area", _AREAS, **remember_widget("export-area", _AREAS[0], as_index(_AREAS)))
    return bool(area == "Current view")


def choose_view(options: ExportOptions, paper: str) -> ExportOptions:
    """Show a map to pan and zoom, and return the options with its extent."""

    def keep(view: Bounds) -> None:
        if view[0] < view[2] and view[1] < view[3]:  # a frame has no size while it loads
            st.session_state[_VIEW] = view

    note("Pan and zoom to the area that you want. The preview below follows.")
    with st.container(width=_VIEW_WIDTHS_PX[paper.split("-")[-1]]):
        show_map(
            options.scenario,
            dataclasses.replace(options.layers, legend=[]),  # the preview has it
            key="export",
            on_move=keep,
            height_px=480,
            start_from="layout",
        )
    warning_place = st.container()  # always there, so that the preview keeps its place
    try:
        return dataclasses.replace(options, extent=st.session_state.get(_VIEW))
    except InputError:
        with warning_place:
            warn("This view is away from the city, so the whole city is exported. Pan back to it.")
        return options


def choose_studies(options: ExportOptions) -> Sequence[Study]:
    scenario = options.scenario
    restore = partial(saved_layout_studies, scenario)
    key = scenario, scenario.results.studies
    saved = _restoring.ensure(restore, key=key).result()
    found = [study for study in saved if is_about(study, options.solution.layout)]
    if others := [study_section(study).heading for study in saved if study not in found]:
        note(f"Left out, since they were run on another layout: {'; '.join(others)}.")
    sweeps, curves = runs.saved_sweeps(scenario), [*filter(None, [saved_curve(scenario)])]
    answers = answers_beside(scenario, options.solution.layout)
    if not (answers or found or curves or sweeps):
        note("Options, comparisons, stress tests and sensitivity studies can go into the report.")
        return []
    is_wanted = st.toggle(
        "Put the studies in the report", **remember_widget("export-studies", True)
    )
    headings = [question_text(x) if isinstance(x, Options) else GROWTH_QUESTION for x in answers]
    headings += [*(study_section(each).heading for each in found), *(CURVE_TITLE for _ in curves)]
    note("\n".join([*headings, *map(sweep_tables.study_name, sweeps)]))
    return [*answers, *found, *curves, *sweeps] if is_wanted else []


def offer_report(options: ExportOptions, paper: str) -> None:
    _heading("Report", call_places_warning(options, "docx"))
    note("For a council: a one-page summary, then the evidence. It can take a minute.")
    if not (parts := _choose_parts(options)):
        note("Pick at least one part.")
        return
    size = report_paper(paper, options.scenario)
    # A study has no fingerprint, but each one here is saved in the scenario.
    studies = options.scenario.results.studies if options.studies else None
    key = dataclasses.replace(options, studies=()), studies, parts, size
    row, jobs = st.container(horizontal=True, gap="xsmall"), {}
    for file_format, name in _FORMATS.items():
        job = _making[file_format].find(key)
        is_made = bool(job and not job.error)
        if row.button(f"Make {name}", key=f"make-{file_format}", disabled=is_made):
            task = partial(report_bytes, options, file_format, parts, size)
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


def layout_downloads(options: ExportOptions, paper: str) -> DeltaGenerator:
    """Show the download buttons, and return the container that is left for ``offer_report``."""

    def offer(label: str, file_format: str, suffix: str = "", table: str = "sites") -> None:
        make = partial(export_bytes, options, file_format, paper=paper, table=table)
        download_button(label, f"{file_stem(options.title)}{suffix}.{file_format}", make)

    warning = partial(call_places_warning, options)
    warn(warning("xlsx") and _CALL_PLACES)  # the workbook has them if any file does
    with _download_group("Print map", "PNG is 300 dpi. SVG and PDF scale.", warning("png")):
        for file_format in PICTURE_FORMATS:
            offer(file_format.upper(), file_format)
    place = st.container(gap="xxsmall")
    if options.studies:
        studies_download(options.studies, paper)
    with _download_group("Workbook", "Every table, one to a sheet.", warning("xlsx")):
        offer("Excel", "xlsx")
    with _download_group(
        "Interactive map", "It opens in a browser, even offline.", warning("html")
    ):
        offer("HTML", "html")
    with _download_group("For a GIS", "Sites, points, dispatch lines and areas.", warning("gpkg")):
        offer("GeoPackage", "gpkg")
        offer("GeoJSON", "geojson")
    points = warning("csv", "points")
    which = "Only Points has calls' places." if points else "One plain table to a file."
    with _download_group("Tables as CSV", which, points):
        for table in TABLE_NAMES:
            offer(table.capitalize(), "csv", f"-{table}", table)
    return place


def studies_download(
    studies: Sequence[Study], paper: str = "", label: str = "Download the studies"
) -> None:
    def make(file_format: str) -> bytes:
        chosen = paper or f"{local_size(studies[0].source)}-landscape"
        return zip_bytes(studies_document(studies), PAPERS[chosen], file_format)

    stem = file_stem(source.name if isinstance(source := studies[0].source, Scenario) else "")
    with st.popover(label):
        note("Every table, chart and map, in one ZIP file.\nIt can take half a minute to begin.")
        if warning := studies_warning(studies):
            st.markdown(f":small[{_LOCK} {plain(warning)}]")
        with st.container(horizontal=True):
            for file_format in PICTURE_FORMATS:
                name = f"{stem}-studies-{file_format}.zip"
                download_button(f"With {file_format.upper()}", name, partial(make, file_format))


def _heading(title: str, warning: str) -> None:
    st.markdown(f"**{title}** {_LOCK if warning else ''}")


def _choose_baseline(others: list[str], usual: str | None) -> str | None:
    choices = others if usual else [_NO_OTHER_LAYOUT, *others]
    if len(choices) < 2:
        return None
    name: str = st.selectbox(
        "Compare with",
        help="For the report, the workbook and the tables. The map has its own choices below.",
        **choice_widget("city:export-baseline", choices, usual or _NO_OTHER_LAYOUT),
    )
    return None if name == _NO_OTHER_LAYOUT else name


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


def _download_group(heading: str, explanation: str, warning: str) -> DeltaGenerator:
    group = st.container(gap="xxsmall")
    with group:
        _heading(heading, warning)
        note(explanation)
    return group.container(horizontal=True, gap="xsmall")
