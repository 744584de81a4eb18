"""What is wrong with a layout's service, with the cure one click away."""

from dataclasses import replace
from functools import partial

import streamlit as st

from jlao_core.model.feasibility import ShareError
from jlao_core.model.solution import Solution
from jlao_core.render import style
from jlao_core.render.layers import Dot, Key, Layers, Swatch
from jlao_core.reports.proposals import proposals_for, say_gain
from jlao_core.reports.today import districts_worse_than_today, worse_than_today
from jlao_core.scenario.advice import least_fleet_notice
from jlao_core.scenario.aims import with_aim, with_districts_held, with_limits
from jlao_core.scenario.scenario import Scenario
from jlao_core.studies.site_proposals import SiteProposal, with_proposals
from jlao_ui import state
from jlao_ui.jobs import Slot
from jlao_ui.text import note, plain, warn
from jlao_ui.work import Edit

_proposing = Slot[list[SiteProposal]]("proposals")


def service_warning(scenario: Scenario, solution: Solution) -> None:
    """Only the gravest, since the panel has no room for two."""
    if worse := worse_than_today(scenario, solution):
        warn(worse)
        _remedy("Keep today's service", lambda now: with_aim(now, "today"))
    elif scenario.limits.meet and (worse := districts_worse_than_today(scenario, solution)):
        warn(worse)
        _remedy("Keep every district's service", lambda now: with_districts_held(now, True))
    else:
        warn(least_fleet_notice(solution))


def find_proposals(scenario: Scenario, refusal: ShareError) -> list[SiteProposal]:
    task = partial(proposals_for, scenario, refusal)
    return (
        _proposing.find(scenario.problem) or _proposing.start(task, key=scenario.problem)
    ).result()


def refusal_panel(scenario: Scenario, refusal: ShareError, proposals: list[SiteProposal]) -> None:
    st.error(plain(str(refusal)))
    target, highest = refusal.standing.target, refusal.highest_share
    if target.share != "today" and highest:
        meet = scenario.limits.meet | {target.name: highest}
        _remedy(f"Ask for {highest:.1%}", lambda now: with_limits(now, meet=meet))
    if not proposals:
        return
    st.markdown("**New sites that would help most**")
    for number, proposal in enumerate(proposals, 1):
        with st.container(horizontal=True, vertical_alignment="center", gap="xsmall"):
            note(f"{number}. {proposal.name}: {say_gain(proposal)}")
            _remedy("Add", partial(_with_added, [proposal]), key=f"add-proposal-{number}")
    if proposals[1:]:
        _remedy(f"Add all {len(proposals)}", partial(_with_added, proposals))
    note("Each gain counts on the sites above it. None is checked for free land.")


def with_proposal_marks(layers: Layers, proposals: list[SiteProposal]) -> Layers:
    if not proposals:
        return layers
    marks = [
        Dot(each.lon, each.lat, style.INK, 10, (each.name, say_gain(each)), shape="triangle")
        for each in proposals
    ]
    key = Key("Would help most", (Swatch("Proposed site", style.INK, "triangle"),))
    return replace(layers, dots=[*layers.dots, *marks], legend=[*layers.legend, key])


def _with_added(proposals: list[SiteProposal], scenario: Scenario) -> Scenario:
    return with_proposals(scenario, proposals).scenario


def _remedy(label: str, edit: Edit, key: str | None = None) -> None:
    st.button(label, on_click=state.attempt, args=(edit,), key=key)
