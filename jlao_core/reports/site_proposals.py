"""The text that proposes new sites when the present ones cannot reach a standard's share."""

from jlao_core.model.share_error import ShareError
from jlao_core.reports.crews import FULL_TIME_INSTEAD, FULL_TIME_SITES
from jlao_core.scenario.crews import part_time_sites
from jlao_core.scenario.scenario import Scenario
from jlao_core.studies.site_proposals import SiteProposal, propose_sites

_GAINS_NOTE = (
    "Each gain counts on the sites above it, and on enough vehicles for every site, none of them "
    "busy. A limit on the fleet, the budget or the changes from today leaves less."
)


def proposals_for(scenario: Scenario, error: ShareError) -> list[SiteProposal]:
    """Return proposed sites, if it is the sites that limit the share and a new one is allowed."""
    reached = error.best.problem.rows.reached(error.best.layout)
    if error.obstacle != "sites" or {"max_new_sites", "max_moves"}.intersection(reached):
        return []
    return propose_sites(scenario, error.standing.target.name)


def gains_note(scenario: Scenario) -> str:
    """Return what the gains count on, and the alternative that a city with part-time crews has."""
    if not part_time_sites(scenario.sites):
        return _GAINS_NOTE
    return f"{_GAINS_NOTE} {FULL_TIME_SITES} {FULL_TIME_INSTEAD}"


def describe_gain(proposal: SiteProposal, error: ShareError) -> str:
    if error.standing.target.rule.is_mean:
        return f"up to {proposal.gain:.2f} min sooner, to {proposal.share:.2f} min"
    return f"up to {100 * proposal.gain:+.1f} points, to {proposal.share:.1%}"


def proposal_lines(scenario: Scenario, error: ShareError) -> list[str]:
    lines = [
        f"  {each.name} (lon {each.lon:.5f}, lat {each.lat:.5f}): {describe_gain(each, error)}"
        for each in proposals_for(scenario, error)
    ]
    return (
        ["New sites would help most at these corners:", *lines, gains_note(scenario)]
        if lines
        else []
    )
