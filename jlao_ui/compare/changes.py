"""What changes between two layouts."""

import streamlit as st

from jlao_core.model.targets import Arrival
from jlao_core.reports import comparison_table
from jlao_core.reports.comparison import moves_table, violation_warning
from jlao_core.reports.layout_maps import COLOURINGS
from jlao_core.reports.study_maps import change_layers, with_strong_sites
from jlao_core.scenario.scenario import Scenario
from jlao_core.studies.comparison import compare
from jlao_ui.compare import editor, library, optimiser
from jlao_ui.comparison_panel import comparison_panel
from jlao_ui.text import plain, warn
from jlao_ui.view import View, details
from jlao_ui.widgets import as_segment, remember_widget

_ARRIVALS: tuple[Arrival, ...] = ("last", "first")


def changes_view(scenario: Scenario, before: str, after: str) -> View:
    comparison = compare(scenario, before=before, after=after)
    if before == after:
        library.comparisons.forget()
    else:
        library.comparisons.keep(comparison, before=before, after=after)
    library.buttons(scenario, after, comparison.after.layout)
    editor.controls(scenario, after, comparison.after.layout)
    optimiser.controls(scenario, after)
    arrival = st.segmented_control(
        "Map the change in",
        _ARRIVALS,
        format_func=COLOURINGS.__getitem__,
        required=True,
        **remember_widget("compare-arrival", "last", as_segment(_ARRIVALS)),
    )

    def side() -> None:
        comparison_panel(comparison)
        if before == after:
            st.info("Both sides show the same layout. Click a site to change it by hand.")
        else:
            st.markdown(plain(comparison_table.winners_and_losers(comparison)))
        warn(violation_warning(comparison))

    def below() -> None:
        if comparison.moves:
            details(moves_table(comparison))

    site = editor.picked_site(scenario)
    layers = change_layers(scenario, comparison, arrival)
    layers = with_strong_sites(layers, [] if site is None else [site])
    return optimiser.waiting_view(scenario, after) or View(layers, side, below, editor.click)
