"""The moves between two layouts, and a saved study of the best few moves from one."""

import streamlit as st

from jlao_core.model.standards import Arrival
from jlao_core.render.web_charts import web_chart
from jlao_core.reports import comparison
from jlao_core.reports.caveats import saving_obstacle
from jlao_core.reports.comparison import moves_table, violation_warning, winners_and_losers
from jlao_core.reports.layout_maps import COLOURINGS
from jlao_core.reports.study_maps import change_layers, with_strong_sites
from jlao_core.results import still_holds
from jlao_core.scenario.scenario import Scenario
from jlao_core.studies.best_moves import BestMoves
from jlao_core.studies.comparison import Comparison, compare
from jlao_core.studies.saved_studies import restore_layout_study
from jlao_ui.compare import layouts
from jlao_ui.display import Severity, comparison_panel, note, plain, warn
from jlao_ui.map_view import View, show_details
from jlao_ui.widgets import as_segment, choice_widget, remember_widget

_ARRIVALS: tuple[Arrival, ...] = ("last", "first")
_KIND = "best-moves"


def changes_view(scenario: Scenario, before: str, after: str) -> View:
    comparison = compare(scenario, before=before, after=after)
    if before == after:
        layouts.comparisons.forget()
    else:
        layouts.comparisons.keep(comparison, before=before, after=after)
    layouts.manage_button(scenario, after, comparison.after.layout)
    layouts.editor_controls(scenario, after, comparison.after.layout)
    layouts.optimiser_controls(scenario, after)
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
            st.markdown(plain(winners_and_losers(comparison)))
        _warn_of_violations(comparison)

    def below() -> None:
        if comparison.moves:
            show_details(moves_table(comparison))

    site = layouts.picked_site(scenario)
    layers = change_layers(scenario, comparison, arrival)
    layers = with_strong_sites(layers, [] if site is None else [site])
    return layouts.optimising_view(scenario, after) or View(
        layers, side, below, layouts.handle_click
    )


def _warn_of_violations(change: Comparison) -> None:
    remedy = "Edit the layout, or change the aim or the limits on the Layout page."
    warn(violation_warning(change), severity=Severity.SERVICE, remedy=remedy)


def has_saved_moves(scenario: Scenario) -> bool:
    """Return whether there is a study of best moves, which only earlier releases saved here."""
    return any(still_holds(kept, scenario) for kept in scenario.results.studies.get(_KIND, ()))


def saved_moves_view(scenario: Scenario) -> View:
    saved = scenario.results.studies[_KIND]
    best = restore_layout_study(scenario, _KIND, next(x for x in saved if still_holds(x, scenario)))
    assert isinstance(best, BestMoves)
    note("This study was saved with the city. To search again, use the Options page.")
    steps = {step.names[1]: step for step in best.steps}
    shown = st.selectbox("Show", **choice_widget("moves-shown", list(steps), list(steps)[-1]))
    return _step_view(scenario, best, steps[shown])


def _step_view(scenario: Scenario, best: BestMoves, step: Comparison) -> View:
    start, name = step.names
    note("\n".join(comparison.move_text(step.before, move) for move in step.moves))
    st.button(
        "Keep as a layout",
        disabled=not step.moves,
        on_click=layouts.keep_layout,
        args=(f"{name} from {start}", step.after.layout),
    )

    def side() -> None:
        comparison_panel(step)
        st.markdown(plain(comparison.best_moves_summary(best)))
        _warn_of_violations(step)

    def below() -> None:
        for table in comparison.best_moves_tables(best):
            show_details(table)
        if not saving_obstacle(scenario, start):
            st.altair_chart(web_chart(comparison.gain_chart(scenario, best)), width=640)

    changed = (step.after.layout != step.before.layout).any(axis=1).nonzero()[0].tolist()
    return View(with_strong_sites(change_layers(scenario, step), changed), side, below)
