"""The stress test that takes each site out of service in turn."""

import streamlit as st

from jlao_core.reports import stress
from jlao_core.reports.comparison import winners_and_losers
from jlao_core.reports.study_maps import outage_layers
from jlao_core.scenario.scenario import Scenario
from jlao_core.studies.outages import Outages
from jlao_ui.display import comparison_panel, note, plain
from jlao_ui.map_view import View, show_details, waiting_view
from jlao_ui.map_widget import Click
from jlao_ui.studies import StudySlot
from jlao_ui.widgets import as_index, choice_widget

_RANKINGS = {"service": "Service, on the first standard", "damage": "Fire damage"}
_SITE = "city:outage-site"
_ranking = StudySlot[Outages]("outages")


def outages_view(scenario: Scenario, name: str) -> View:
    # A saved study sets the widget itself, unless it is from a release that had only damage.
    is_saved = bool(_ranking.saved_argument("layout", None))
    usual = "service" if scenario.limits.meet and not is_saved else "damage"
    widget = _ranking.widget("rank_by", usual, as_index(_RANKINGS))
    rank_by = st.radio("Rank by", _RANKINGS, format_func=_RANKINGS.__getitem__, **widget)
    job = _ranking.ensure(scenario, layout=name, rank_by=rank_by)
    if not job.succeeds_soon():
        return waiting_view(scenario, job.result)
    outages = job.result()
    _ranking.keep(outages, layout=name, rank_by=rank_by)

    ids = scenario.site_ids  # the choice must outlast the removal of another site
    ranked = {ids[each.site]: f"{rank}. {each.name}" for rank, each in enumerate(outages.ranked, 1)}
    choice = choice_widget(_SITE, ranked, next(iter(ranked)))
    site = ids.index(st.selectbox("Site out of service", **choice))
    note("The most harmful loss comes first. You can also click a site on the map.")
    st.markdown(plain(stress.outages_summary(outages)))
    loss = outages.without(site)

    def side() -> None:
        comparison_panel(loss, remedy="Keep a spare of those vehicles at another site.")
        st.markdown(plain(f"Without {scenario.site_names[site]}: {winners_and_losers(loss)}"))

    def click(clicked: Click) -> None:
        if clicked.pick and clicked.pick[0] == "site" and ids[clicked.pick[1]] in ranked:
            st.session_state[_SITE] = ids[clicked.pick[1]]

    layers = outage_layers(scenario, outages, site)
    return View(layers, side, lambda: show_details(stress.outages_table(outages)), click)
