"""Two layouts against each standard and in each district, and the planner's own standards."""

import streamlit as st

from jlao_core.model.coverage import CoverageChange
from jlao_core.model.standards import Standard
from jlao_core.render.document import Table
from jlao_core.reports import words
from jlao_core.reports.area_maps import district_layers
from jlao_core.reports.caveats import (
    Basis,
    share_basis,
    share_caveats,
    standard_caveat,
    unserved_warnings,
)
from jlao_core.reports.districts import districts_summary, districts_table
from jlao_core.reports.figure_table import FigureGroup, FigureRow
from jlao_core.reports.layout_changes import signed
from jlao_core.reports.standards import LATE_POINTS, describe_result, describe_rule, failures_table
from jlao_core.reports.study_maps import road_layers, standard_layers
from jlao_core.reports.words import CLOCK_NAMES
from jlao_core.scenario.aims import with_standard, without_standard
from jlao_core.scenario.chosen_standards import applying_standards, standard_named
from jlao_core.scenario.place_tables import MOST_VEHICLES_AT_A_SITE
from jlao_core.scenario.scenario import Scenario
from jlao_core.studies.comparison import Comparison, compare, compare_districts
from jlao_core.studies.standard_checks import coverage_of
from jlao_ui import state
from jlao_ui.display import ADD_MISSING, figures_grid, note, plain, warn
from jlao_ui.layout.sidebar import standards_choice
from jlao_ui.map_view import View, show_details
from jlao_ui.widgets import as_segment, choice_widget, remember_widget

_STANDARD = "city:standard"


def standards_view(scenario: Scenario, before: str, after: str) -> View:
    comparison = compare(scenario, before=before, after=after)
    standards_choice(scenario)
    standard = _choose_standard(scenario)
    if standard in scenario.standards:
        st.button(
            "Delete this standard",
            key=f"delete-standard-{standard.name}",
            on_click=state.attempt,
            args=(lambda now: without_standard(now, standard.name),),
        )
    shows_roads = st.toggle(
        "Colour roads by first arrival",
        help="Minutes from the alarm until the nearest vehicle gets to each stretch of road.",
        **remember_widget("standard-roads", False),
    )
    _own_standard_form(scenario)

    def side() -> None:
        warn(*unserved_warnings(comparison), remedy=ADD_MISSING)
        for each in applying_standards(scenario):
            _show_verdicts(comparison, each)
        note(
            f"The map shows {after}. Points are weighted by their calls. "
            f"{LATE_POINTS} {share_caveats(scenario, comparison.after, before, after)}"
        )

    def below() -> None:
        table = failures_table(scenario, comparison.after, standard)
        if len(table.frame):
            show_details(table)

    if shows_roads:
        return View(road_layers(scenario, comparison.after), side, below)
    return View(standard_layers(scenario, comparison.after, standard), side, below)


def districts_view(scenario: Scenario, before: str, after: str) -> View:
    comparison, standard = compare(scenario, before=before, after=after), _choose_standard(scenario)
    change = compare_districts(scenario, comparison.before, comparison.after, standard)
    maps = {
        "Change": (comparison.after, comparison.before),
        "Before": (comparison.before, None),
        "After": (comparison.after, None),
    }
    shown = st.segmented_control(
        "Map", maps, required=True, **remember_widget("district-map", "Change", as_segment(maps))
    )

    table = districts_table(scenario, change, comparison.names)
    rows = _district_rows(change, table, share_basis(comparison.after))

    def side() -> None:
        st.markdown(plain(districts_summary(change)))
        with st.container(height=430 if len(table.frame) > 18 else "content", border=False):
            figures_grid(
                ["Mean (min)" if standard.is_mean else "In time (%)", before, after, "Change"],
                [FigureGroup(rows)],
            )
        note(share_caveats(scenario, comparison.after, before, after))

    solution, beside = maps[shown]
    return View(
        district_layers(scenario, solution, standard, beside), side, lambda: show_details(table)
    )


def _choose_standard(scenario: Scenario) -> Standard:
    names = [standard.name for standard in applying_standards(scenario)]
    name = st.selectbox("Standard on the map", **choice_widget(_STANDARD, names, names[0]))
    return standard_named(scenario, name)


def _own_standard_form(scenario: Scenario) -> None:
    with st.expander("Add your own standard"), st.form("own-standard", border=False):
        st.text_input("Name", max_chars=60, key="own-name")
        st.selectbox(
            "Which vehicle",
            words.ARRIVALS,
            format_func=words.ARRIVALS.__getitem__,
            key="own-arrival",
        )
        st.selectbox(
            "Of which type", scenario.fleet.type_names, None, placeholder="Any", key="own-type"
        )
        if scenario.classes:
            classes = {each.id: each.name for each in scenario.point_classes}
            st.multiselect(
                "At which calls",
                classes,
                format_func=classes.__getitem__,
                placeholder="All",
                key="own-classes",
            )
        with st.container(horizontal=True):
            for name in scenario.fleet.type_names:
                st.number_input(
                    f"Assignment to time: {plain(name)}",
                    min_value=0,
                    max_value=MOST_VEHICLES_AT_A_SITE,
                    help="An assignment that is timed at each of those calls, whatever it was "
                    "sent. With 0 of every type, the vehicles that were sent are timed.",
                    key=f"own-count-{name}",
                )
        st.selectbox(
            "Clock",
            CLOCK_NAMES,
            format_func=CLOCK_NAMES.__getitem__,
            help="Call handling ends with the alarm, and turnout when a vehicle rolls.",
            key="own-clock",
        )
        st.number_input("Limit (min)", 0.1, value=6.0, step=0.5, format="%g", key="own-limit")
        st.number_input("Share of calls (%)", 1.0, 100.0, 90.0, 1.0, format="%g", key="own-share")
        st.checkbox("The limit is on the mean time, not on a share", key="own-is-mean")
        st.form_submit_button("Add", on_click=state.attempt, args=(_with_typed_standard,))


def _with_typed_standard(scenario: Scenario) -> Scenario:
    typed = st.session_state
    standard = Standard(
        name=typed["own-name"].strip() or f"Own standard {len(scenario.standards) + 1}",
        arrival=typed["own-arrival"],
        clock=typed["own-clock"],
        limit_minutes=typed["own-limit"],
        share=1 if typed["own-is-mean"] else typed["own-share"] / 100,
        is_mean=typed["own-is-mean"],
        vehicle_type=typed["own-type"],
        classes=typed.get("own-classes", ()),
        assignment={k: n for k in scenario.fleet.type_names if (n := typed[f"own-count-{k}"])},
    )
    changed = with_standard(scenario, standard)
    typed[_STANDARD] = standard.name
    return changed


def _show_verdicts(comparison: Comparison, standard: Standard) -> None:
    sides = dict(zip(comparison.names, (comparison.before, comparison.after), strict=True))
    with st.container(border=True, gap="xxsmall"):
        st.markdown(f"**{plain(standard.name)}**")
        lines = []
        for name, solution in sides.items():
            result = coverage_of(comparison.source, name, solution, standard)
            if not result.has_calls:
                lines = [f":gray-badge[{describe_result(result)}]"]
                break
            is_met = result.passes and not result.fails_on_record
            verdict = f":{'blue' if is_met else 'orange'}-badge[{describe_result(result)}]"
            share = words.say_coverage(result)
            late = words.counted(int(result.is_late.sum()), "point")
            recorded = words.recorded_aside(standard, result.recorded_score)
            lines.append(f"{verdict} {plain(name)}: **{share}**{recorded}, {late} late")
        st.markdown("  \n".join(lines))
        rule = describe_rule(standard, comparison.source)
        note(f"{rule}. {standard_caveat(comparison.after, standard)}")


def _district_rows(change: CoverageChange, table: Table, basis: Basis) -> list[FigureRow]:
    scale, decimals = change.after.scale, change.after.scale.decimals
    tolerance = scale.improvement(change.tolerance)
    return [
        FigureRow(
            name,
            [f"{was:.{decimals}f}", f"{now:.{decimals}f}", signed(rise, decimals)],
            [was, now, rise],
            basis,
            "" if abs(rise) <= tolerance else "better" if scale.change(rise) > 0 else "worse",
        )
        for name, _, was, now, rise in table.frame.itertuples(index=False)
    ]
