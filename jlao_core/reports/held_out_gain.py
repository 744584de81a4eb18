"""What is said of a plan's gain on held-out days, and of the margin and charge behind it."""

import math
from collections.abc import Iterator

from jlao_core.model.coverage import FEWEST_SAMPLES, measure_coverage
from jlao_core.model.limits import EMPTYING_MOVES
from jlao_core.model.scales import Scale
from jlao_core.model.solution import Solution
from jlao_core.reports import words
from jlao_core.reports.caveats import real_fleet_request
from jlao_core.reports.layout_changes import signed
from jlao_core.reports.words import LEAST_VISIBLE_GAIN, join, listed
from jlao_core.scenario.aims import Aim, aim_of
from jlao_core.scenario.chosen_standards import standard_named
from jlao_core.scenario.formulation import can_keep_margin
from jlao_core.scenario.held_out import KEEP_TODAY, Margins, keeps_margins, known_margins
from jlao_core.scenario.named_layouts import TODAY
from jlao_core.scenario.scenario import Scenario
from jlao_core.studies.held_out_gain import HeldOutGain, Validation, validation_obstacle
from jlao_core.studies.study import score_layout

HELD_OUT = "replayed on days that the search has not seen"
_NO_GAIN: dict[Aim, str] = {
    "fleet": "No rearrangement of today's fleet gives a gain that this log can show.",
    "budget": "No other use of the budget gives a gain that this log can show.",
}
_NO_SAVING = "This log shows no cheaper layout that keeps today's service."
_DROPPED = "This layout does not keep the margin above today that held-out days call for."
_MOST_USEFUL_DAYS = 2_000  # a city changes too much over a longer log
_LEAST_USEFUL_GAIN = 0.001
_NORMAL_95 = 1.96


def say_gain(scale: Scale, gain: float, margin: float | None = None) -> str:
    """Return a phrase such as "a gain of 0.4 ± 0.2 points", for a change in a score."""
    interval = f" {scale.write_margin(margin)}" if margin else ""
    size = f"{abs(scale.improvement(gain)):.{scale.decimals}f}{interval} {scale.change_unit}"
    if abs(gain) < LEAST_VISIBLE_GAIN:
        return f"no change ({size})" if interval else "no change"
    return f"a {'gain' if gain > 0 else 'loss'} of {size}"


def gain_cell(found: HeldOutGain) -> str:
    """Return a cell such as "+0.4 ± 0.2"."""
    scale, margin = found.scale, found.score_margin
    gain = signed(scale.improvement(found.score_gain), scale.decimals) or f"{0:.{scale.decimals}f}"
    return f"{gain} {scale.write_margin(margin)}" if margin else gain


def fine_unit(found: HeldOutGain) -> str:
    return f"{found.scale.fine_unit} saved" if found.is_mean else found.scale.fine_unit


def fine_gain_cell(found: HeldOutGain) -> str:
    """Return a cell such as "+0.57 ± 0.14", in ``fine_unit``. The margin is rounded up."""
    scale, decimals = found.scale, found.scale.fine_decimals
    gain = signed(scale.to_fine(found.gain), decimals) or f"{0:.{decimals}f}"
    steps = math.ceil(scale.fine_per_gain * (found.gain_margin or 0) * 10**decimals)
    return f"{gain} ± {steps / 10**decimals:.{decimals}f}" if steps else gain


def gains_sentence(found: Validation) -> str:
    """Return the gain on each standard, or "" if there is none to give."""
    if found.is_today or not found.standards:
        return ""
    gains = [
        f"{gain_cell(each)} {each.scale.change_unit} on {name}"
        for name, each in found.standards.items()
    ]
    return f"{HELD_OUT.capitalize()}, the gain on today is {listed(gains)}."


def verdict(scenario: Scenario, found: Validation) -> str:
    """Return what the validation means, in one sentence."""
    if not found.standards:
        if found.days >= FEWEST_SAMPLES:
            return "No call of the log counts towards a standard, so the plan cannot be tested."
        return (
            f"The log has calls on only {words.counted(found.days, 'day')}, so the plan is not "
            f"tested on held-out days. That takes {FEWEST_SAMPLES}, and a month or more is better."
        )
    aim, (name, lead) = aim_of(scenario), next(iter(found.standards.items()))
    if found.is_today:
        unchanged = _NO_SAVING if aim == "today" else "The plan is today's layout."
        return _NO_GAIN.get(aim, unchanged)
    if lost := losses(found):
        return f"On those days it is worse than today's layout on {listed(lost)}."
    if short := _say_shortfall(scenario, name, lead):
        return short
    if lead.is_significant:
        assumed = ", if today's layout is right" if real_fleet_request(scenario) else ""
        return f"The gain on {name} holds on those days{assumed}."
    return f"Those days show no clear gain or loss on {name}."


def losses(found: Validation) -> list[str]:
    """Return the standards on which the plan is measurably worse than today's layout."""
    return [
        name
        for name, each in found.standards.items()
        if each.is_significant and each.score_gain <= -LEAST_VISIBLE_GAIN
    ]


def needs_margin(scenario: Scenario, found: Validation) -> bool:
    """Return whether the margin above today is switched off, and the held-out days show a loss."""
    has_loss = any(each.score_gain <= -LEAST_VISIBLE_GAIN for each in found.standards.values())
    return has_loss and can_keep_margin(scenario) and not scenario.limits.keep_margin


def explanation(scenario: Scenario, found: Validation) -> str:
    """Return why a margin was kept, and how long a log would say more."""
    return join(
        [
            *_say_margins(scenario, found),
            _say_days_needed(scenario, found),
            _say_growth(scenario, found),
        ]
    )


def margin_note(scenario: Scenario, plan: Solution) -> str:
    """Return which margins the plan keeps, or why it keeps none although its aim asks for them."""
    limits = scenario.limits
    if not (scenario.log and scenario.today and limits.starts_from_today and limits.keep_margin):
        return ""
    if not can_keep_margin(scenario):
        why = validation_obstacle(scenario) or f"It takes a log of at least {FEWEST_SAMPLES} days."
        return f"No margin above today is kept, so the plan may do worse on other days. {why}"
    margins = known_margins(scenario, scenario.problem) or {}
    return _describe_margins(scenario, margins) if keeps_margins(plan, margins) else _DROPPED


def _describe_margins(scenario: Scenario, margins: Margins) -> str:
    if KEEP_TODAY in margins.values():
        return "The held-out days show no gain that is likely to last, so today's layout stays."
    scales = {name: standard_named(scenario, name).scale for name in margins}
    kept = listed([f"{_say_amount(x, margins[name], 1)} on {name}" for name, x in scales.items()])
    return kept and f"To hold on other days, a change must beat today in the model by {kept}."


def describe_charge(scenario: Scenario) -> str:
    """Return what a move must gain under the scenario's aim, or "" if moves are free."""
    problem = scenario.problem
    if not problem.charges_moves:
        return ""
    gain = f"save {words.say_yearly(scenario.fleet.money, problem.move_price)}"
    if rule := next((each.rule for each in problem.targets if each.share == "max"), None):
        verb = "shorten the mean" if rule.is_mean else "raise the share in time"
        gain = f"{verb} by {rule.scale.say_step(problem.move_charge)}"
    return f"Each move must {gain}, and emptying a station counts as {EMPTYING_MOVES} more moves."


def _say_shortfall(scenario: Scenario, name: str, found: HeldOutGain) -> str:
    """Return a sentence if the held-out gain is too small for a share that the aim asks for."""
    problem = scenario.problem
    target = next((each for each in problem.targets if each.name == name), None)
    if not target or isinstance(target.share, str) or target.districts:
        return ""
    needed = target.share - measure_coverage(score_layout(scenario, TODAY), target).score
    if found.score_gain > needed - LEAST_VISIBLE_GAIN:
        return ""
    return (
        f"That is {_say_amount(found.scale, needed - found.score_gain)} too little to reach "
        f"{found.scale.say_exactly(target.share)} on {name}, so ask for a "
        f"{'shorter mean' if found.is_mean else 'higher share'}."
    )


def _say_amount(scale: Scale, gain: float, more_decimals: int = 0) -> str:
    return f"{scale.improvement(gain):.{scale.decimals + more_decimals}f} {scale.change_unit}"


def _say_margins(scenario: Scenario, found: Validation) -> Iterator[str]:
    if found.has_dropped_margins:
        yield _DROPPED
    if not found.margins:
        return
    tried = {name: found.without_margins[name] for name in found.margins}
    gains = [
        f"{say_gain(x.scale, x.score_gain, x.score_margin)} on {name}" for name, x in tried.items()
    ]
    yield f"On held-out days, plans without a margin gave {listed(gains)}."
    yield _describe_margins(scenario, found.margins)
    if found.is_today and KEEP_TODAY not in found.margins.values():
        yield "No such change was found that is worth its moves."


def _say_days_needed(scenario: Scenario, found: Validation) -> str:
    """Return how many days would show the leading change, if the log has too few."""
    from scipy.special import stdtrit  # slow to import

    gains = found.without_margins if found.is_today else found.standards
    lead = next(iter(gains.values()), None)
    if (
        not (lead and lead.score_margin)
        or lead.is_significant
        or lead.score_margin <= _LEAST_USEFUL_GAIN
    ):
        return ""
    if aim_of(scenario) == "today" and lead.score_gain - lead.score_margin > -_LEAST_USEFUL_GAIN:
        return ""  # that aim asks for no gain, and the log already rules out a loss
    size = max(round(abs(lead.score_gain), 3), _LEAST_USEFUL_GAIN)
    error = lead.score_margin / stdtrit(found.days - 1, 0.975)
    days = math.ceil(float(f"{found.days * (_NORMAL_95 * error / size) ** 2:.1g}"))
    days, change = max(days, 2 * found.days), f"a change of {_say_amount(lead.scale, size)}"
    if days > _MOST_USEFUL_DAYS:
        return f"The days differ so much that not even five years of them would show {change}."
    return f"The log's {found.days:,} days are too few to show {change}. About {days:,} would do."


def _say_growth(scenario: Scenario, found: Validation) -> str:
    has_grown = scenario.problem.busy and scenario.parameters.growth != 1
    is_shown = has_grown and gains_sentence(found)
    return "The replay has the log's own calls, without demand growth." if is_shown else ""
