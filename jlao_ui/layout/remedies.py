"""Warnings about a layout's service, each with a button that remedies it."""

from functools import partial

import streamlit as st

from jlao_core.model.share_error import ShareError
from jlao_core.model.solution import Solution
from jlao_core.render import style
from jlao_core.render.map_layers import Dot, Key, Layers, Swatch
from jlao_core.reports.caveats import (
    assignment_warnings,
    districts_worse_than_today,
    lost_types_warning,
    patterns_offer,
    real_fleet_request,
    worse_than_today,
)
from jlao_core.reports.site_proposals import describe_gain, gains_note, proposals_for
from jlao_core.reports.words import listed
from jlao_core.scenario.aims import (
    least_fleet_notice,
    released_standards,
    with_aim,
    with_chosen_standards,
    with_districts_held,
    with_limits,
)
from jlao_core.scenario.chosen_standards import applying_standards
from jlao_core.scenario.scenario import Scenario
from jlao_core.studies.site_proposals import SiteProposal, with_proposals
from jlao_ui import state
from jlao_ui.display import Severity, note, show_error, warn
from jlao_ui.jobs import Job, Slot
from jlao_ui.page_frame import PAGES
from jlao_ui.work import Edit

_proposing = Slot[list[SiteProposal]]("proposals")


def service_warning(scenario: Scenario, solution: Solution) -> None:
    """Warn of the broadest loss of service, since its remedy comes before that of the others."""
    worse = worse_than_today(scenario, solution)
    if released := released_standards(scenario):
        warn(f"The aim does not hold {listed(released)}. {worse}", severity=Severity.SERVICE)
        names = [each.name for each in applying_standards(scenario)]
        _remedy_button("Hold every standard", lambda now: with_chosen_standards(now, names))
    elif worse:
        warn(worse, severity=Severity.SERVICE)
        _remedy_button("Keep today's service", lambda now: with_aim(now, "today"))
    elif scenario.limits.meet and (worse := districts_worse_than_today(scenario, solution)):
        warn(worse, severity=Severity.SERVICE)
        _remedy_button("Keep every district's service", lambda now: with_districts_held(now, True))
    else:
        warn(least_fleet_notice(solution))
    lost = lost_types_warning(scenario, solution.layout)
    warn(lost, severity=Severity.SERVICE, remedy="To keep one, set a least fleet under Limits.")


def input_warnings(scenario: Scenario) -> None:
    """Ask for the real fleet, check the assignments, and offer the log's dispatch patterns."""
    if request := real_fleet_request(scenario):
        warn(request)
        st.page_link(PAGES["City"], label="Load the stations", icon=":material/upload:")
    warn(*([] if request else assignment_warnings(scenario)))
    if offer := patterns_offer(scenario):
        warn(offer)
        _remedy_button("Learn the patterns from the log", _with_patterns)


def _with_patterns(scenario: Scenario) -> Scenario:
    from jlao_core.scenario.building.new_scenario import learn_patterns  # the readers load slowly

    return learn_patterns(scenario)


def method_remedy(scenario: Scenario) -> None:
    """Offer a method that can meet a standard, since the choice is hidden under Advanced."""
    if scenario.search.method == "si" and scenario.limits.meet:
        _remedy_button(
            "Use SI-plus", lambda now: now.replace(search=now.search.replace(method="si-plus"))
        )


def finished_proposals(scenario: Scenario, refusal: ShareError | None) -> list[SiteProposal]:
    """Return the proposed sites if they are ready, so that the map does not wait for them."""
    job = refusal and _proposals_job(scenario, refusal)
    return job.result() if job and job.succeeds_within(0) else []


def refusal_panel(scenario: Scenario, refusal: ShareError, mapped: list[SiteProposal]) -> None:
    show_error(str(refusal))
    target, highest = refusal.standing.target, refusal.standing.score_to_ask
    if target.share != "today" and highest:
        meet = scenario.limits.meet | {target.name: target.standard.write_asked(highest)}
        _remedy_button(
            f"Ask for {target.rule.scale.say(highest)}", lambda now: with_limits(now, meet=meet)
        )
    if (proposals := _proposals_job(scenario, refusal).result()) != mapped:
        state.redraw()
    if not proposals:
        return
    st.markdown("**New sites that would help most**")
    for number, proposal in enumerate(proposals, 1):
        description, button = st.columns([3, 1], vertical_alignment="center", gap="xsmall")
        with description:
            note(f"{proposal.name}\n{describe_gain(proposal, refusal)}")
        with button:
            _remedy_button("Add", partial(_with_added, [proposal]), key=f"add-proposal-{number}")
    if proposals[1:]:
        _remedy_button(f"Add all {len(proposals)}", partial(_with_added, proposals))
    note(f"{gains_note(scenario)} None is checked for free land.")


def with_proposal_marks(
    layers: Layers, proposals: list[SiteProposal], refusal: ShareError | None
) -> Layers:
    if not (proposals and refusal):
        return layers
    marks = [
        Dot(
            each.lon,
            each.lat,
            style.INK,
            10,
            (each.name, describe_gain(each, refusal)),
            shape="triangle",
        )
        for each in proposals
    ]
    key = Key("Would help most", (Swatch("Proposed site", style.INK, "triangle"),))
    return layers + Layers(dots=marks, legend=[key])


def _proposals_job(scenario: Scenario, refusal: ShareError) -> Job[list[SiteProposal]]:
    return _proposing.ensure(partial(proposals_for, scenario, refusal), key=scenario.problem)


def _with_added(proposals: list[SiteProposal], scenario: Scenario) -> Scenario:
    return with_proposals(scenario, proposals).scenario


def _remedy_button(label: str, edit: Edit, key: str | None = None) -> None:
    st.button(label, on_click=state.attempt, args=(edit,), key=key)
