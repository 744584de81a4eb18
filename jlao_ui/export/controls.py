"""The choices on the Export page."""

import dataclasses
from collections.abc import Sequence
from functools import partial
from typing import Any

import streamlit as st

from jlao_core.errors import InputError
from jlao_core.exports.options import ExportOptions, usual_baseline, usual_title
from jlao_core.render.printing.maps import TURNING_A4
from jlao_core.reports.layout_maps import colourings_of
from jlao_core.reports.share_curve import CURVE_TITLE
from jlao_core.reports.study_sections import study_section
from jlao_core.reports.sweeps import wording
from jlao_core.roads.area import Bounds
from jlao_core.scenario.named_layouts import OPTIMISED
from jlao_core.scenario.scenario import Scenario
from jlao_core.studies.keeping import (
    export_title,
    saved_curve,
    saved_layout_studies,
    with_export_title,
)
from jlao_core.studies.kinds import LayoutStudy, is_about
from jlao_core.studies.layouts import layout_names
from jlao_core.studies.standards import applying_standards
from jlao_core.studies.study import Study
from jlao_ui import state
from jlao_ui.jobs import Slot
from jlao_ui.map_widget import show_map
from jlao_ui.sensitivity import runs
from jlao_ui.text import note
from jlao_ui.widgets import as_index, choice_widget, remember_widget

_PAPER_NAMES = {
    TURNING_A4: "A4, turned to suit",
    "a4-landscape": "A4, landscape",
    "a4-portrait": "A4, portrait",
    "slide": "Slide (16:9)",
}
_VIEW_WIDTHS_PX = {"a4-landscape": 630, "a4-portrait": 420, "slide": 850}
"""These give the map that chooses the view about the shape of the printed one."""
_OPTIMISED = ""
"""No layout can have this name."""
_AREAS = "Whole city", "Current view"
_ALONE = "No other layout"
_VIEW = "city:export-view"
_restoring = Slot[list[LayoutStudy]]("export-studies")


def choose_options(scenario: Scenario) -> ExportOptions:
    layouts = [_OPTIMISED, *scenario.layout_names]
    layout = st.selectbox(
        "Layout",
        layouts,
        format_func=lambda name: name or "Optimised",
        **remember_widget("city:export-layout", _OPTIMISED, as_index(layouts)),
    )
    usual = usual_title(scenario, layout)
    title = st.text_input(
        "Title",
        placeholder=usual,
        max_chars=200,
        **remember_widget("city:export-title", export_title(scenario)),
    )
    state.work().keep_result(partial(with_export_title, title=title))
    colourings = colourings_of(scenario)
    others = [name for name in layout_names(scenario) if name != (layout or OPTIMISED)]
    baseline = _choose_baseline(others, usual_baseline(scenario, layout))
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
            "Beside", **choice_widget("city:export-beside", [_ALONE, *others], _ALONE)
        )
        if beside != _ALONE:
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


def _choose_baseline(others: list[str], usual: str | None) -> str | None:
    choices = others if usual else [_ALONE, *others]
    if len(choices) < 2:
        return None
    name: str = st.selectbox(
        "Compare with",
        help="For the report, the workbook and the tables. The map has its own choices below.",
        **choice_widget("city:export-baseline", choices, usual or _ALONE),
    )
    return None if name == _ALONE else name


def choose_paper() -> str:
    """A key of ``PAPERS``, or ``TURNING_A4``."""
    paper: str = st.radio(
        "Paper",
        _PAPER_NAMES,
        format_func=_PAPER_NAMES.__getitem__,
        **remember_widget("export-paper", TURNING_A4, as_index(_PAPER_NAMES)),
    )
    return paper


def wants_view() -> bool:
    area = st.radio("Area", _AREAS, **remember_widget("export-area", _AREAS[0], as_index(_AREAS)))
    return bool(area == "Current view")


def choose_view(options: ExportOptions, paper: str) -> ExportOptions:
    """Show a map to pan and zoom, and give the subject its extent."""

    def keep(view: Bounds) -> None:
        if view[0] < view[2] and view[1] < view[3]:  # a frame has no size while it loads
            st.session_state[_VIEW] = view

    note("Pan and zoom to the area that you want. The preview below follows.")
    with st.container(width=_VIEW_WIDTHS_PX[paper]):
        show_map(
            options.scenario,
            dataclasses.replace(options.layers, legend=[]),  # the preview has it
            key="export",
            on_move=keep,
            height_px=480,
            start_from="layout",
        )
    complaint = st.empty()
    try:
        return dataclasses.replace(options, extent=st.session_state.get(_VIEW))
    except InputError:
        complaint.warning("This view is away from the city, so the whole city is exported.")
        return options


def choose_studies(options: ExportOptions) -> Sequence[Study]:
    scenario = options.scenario
    restore = partial(saved_layout_studies, scenario)
    key = scenario, with_export_title(scenario, "").studies  # a new title restores nothing
    saved = _restoring.ensure(restore, key=key).result()
    found = [study for study in saved if is_about(study, options.solution.layout)]
    if others := [study_section(study).heading for study in saved if study not in found]:
        note(f"Left out, since they were run on another layout: {'; '.join(others)}.")
    sweeps, curves = runs.saved_sweeps(scenario), [*filter(None, [saved_curve(scenario)])]
    if not (found or curves or sweeps):
        note("Studies from the Sensitivity, Compare and Stress pages can go into the report.")
        return []
    is_wanted = st.toggle(
        "Put the studies in the report", **remember_widget("export-studies", True)
    )
    headings = [study_section(each).heading for each in found] + [CURVE_TITLE] * len(curves)
    note("; ".join([*headings, *map(wording.name, sweeps)]))
    return [*found, *curves, *sweeps] if is_wanted else []
