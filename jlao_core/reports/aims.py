"""A plan's aim, in a planner's words."""

from jlao_core.reports import words
from jlao_core.scenario.aims import describe_aim
from jlao_core.scenario.scenario import Scenario

AIM_HELP = (
    "The paper's aim weighs money alone, and may slow the first vehicle. "
    "The others hold the response standards as limits."
)


def held_note(scenario: Scenario) -> str:
    """What is asked of each standard."""
    return " ".join(f"{name}: {_say_share(scenario, name)}." for name in scenario.limits.meet)


def aim_sentence(scenario: Scenario) -> str:
    """With all that it asks."""
    limits, tolerance = scenario.limits, scenario.limits.district_tolerance
    sentences = [f"{describe_aim(scenario)}.", held_note(scenario)]
    if limits.meet and limits.by_district:
        sentences.append("That holds in each district.")
    if limits.meet and tolerance is not None:
        sentences.append(f"No district may fall more than {words.points(tolerance)} below today.")
    return " ".join(filter(None, sentences))


def _say_share(scenario: Scenario, name: str) -> str:
    share = scenario.limits.meet[name]
    if isinstance(share, str):
        return "as high as can be" if share == "max" else "no lower than today"
    return f"at least {100 * (scenario.standard_named(name).share if share is None else share):g}%"
