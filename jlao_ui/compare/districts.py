"""Who gains and who loses, by district."""

import streamlit as st

from jlao_core.render.document import Table
from jlao_core.reports.area_maps import district_layers
from jlao_core.reports.districts import districts_summary, districts_table
from jlao_core.reports.layout_changes import signed
from jlao_core.reports.standards import busy_note
from jlao_core.reports.today import today_caveat
from jlao_core.scenario.scenario import Scenario
from jlao_core.studies.comparison import compare
from jlao_core.studies.districts import DistrictService, compare_districts
from jlao_ui.compare.standards import choose_standard
from jlao_ui.comparison_panel import figures_grid, grid_row
from jlao_ui.text import note, plain
from jlao_ui.view import View, details
from jlao_ui.widgets import as_segment, remember_widget


def districts_view(scenario: Scenario, before: str, after: str) -> View:
    comparison, standard = compare(scenario, before=before, after=after), choose_standard(scenario)
    service = compare_districts(scenario, comparison.before, comparison.after, standard)
    maps = {
        "Change": (comparison.after, comparison.before),
        "Before": (comparison.before, None),
        "After": (comparison.after, None),
    }
    shown = st.segmented_control(
        "Map", maps, required=True, **remember_widget("district-map", "Change", as_segment(maps))
    )

    table = districts_table(scenario, service, comparison.names)

    def side() -> None:
        st.markdown(plain(districts_summary(service)))
        with st.container(height=430 if len(table.frame) > 18 else "content", border=False):
            figures_grid(["In time (%)", before, after, "Change"], {"": _rows(service, table)})
        note(f"{busy_note(comparison.after)} {today_caveat(scenario, before, after)}")

    solution, beside = maps[shown]
    return View(district_layers(scenario, solution, standard, beside), side, lambda: details(table))


def _rows(service: DistrictService, table: Table) -> list[str]:
    tolerance_points = 100 * service.tolerance
    return [
        grid_row(
            [name, f"{was:.1f}", f"{now:.1f}", signed(change, 1)],
            "" if abs(change) <= tolerance_points else "better" if change > 0 else "worse",
        )
        for name, _, was, now, change in table.frame.itertuples(index=False)
    ]
