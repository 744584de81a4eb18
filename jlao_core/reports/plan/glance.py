"""The small table on the report's first page, which sets the plan beside its baseline."""

import pandas as pd

from jlao_core.model.coverage import measure_coverage
from jlao_core.model.standards import Standard
from jlao_core.render.document import Table
from jlao_core.reports import words
from jlao_core.reports.held_out_gain import fine_gain_cell, gain_cell
from jlao_core.reports.layout_changes import signed, signed_cost
from jlao_core.reports.plan.plan import Plan
from jlao_core.reports.standards import CLOCKS
from jlao_core.reports.words import UNCHANGED
from jlao_core.scenario.named_layouts import TODAY
from jlao_core.scenario.scenario import is_name_of_today
from jlao_core.studies.held_out_gain import HeldOutGain
from jlao_core.studies.standard_checks import recorded_score

_MOST_STANDARDS = 5
_FAR_WORSE = 0.02
"""If the model's change is worse than the log's by this score, the model's is shown."""


def glance_table(plan: Plan) -> Table:
    money, sides = plan.scenario.fleet.money, list(plan.sides.values())
    rows = [_standard_row(plan, each) for each in plan.counted_standards[:_MOST_STANDARDS]]
    note = _note(plan, has_margins="±" in "".join(row[-1] for row in rows))
    if not any(each.is_mean for each in plan.counted_standards):
        rows.append(_response_row(plan))
    for label, figure in ("Vehicles", "vehicles"), ("Stations", "sites_used"):
        counts = [getattr(side, figure) for side in sides]
        rows.append([label, *map(str, counts), signed(counts[-1] - counts[0]) or UNCHANGED])
    costs = [side.installation_cost for side in sides]
    saving = signed_cost(costs[-1] - costs[0], money) or UNCHANGED
    label = f"Vehicles, crews and stations ({words.yearly_unit(money)})"
    rows.append([label, *map(money.amount, costs), "" if plan.saving_obstacle else saving])
    frame = pd.DataFrame(rows, columns=[" ", *plan.sides, "Change "])
    return Table(
        "At a glance", "At a glance", frame if plan.comparison else frame.iloc[:, :-1], note
    )


def _standard_row(plan: Plan, standard: Standard) -> list[str]:
    scores = [measure_coverage(side, standard).score for side in plan.sides.values()]
    scale, figures = standard.scale, [words.say_score(standard, score) for score in scores]
    model_gain, gain = scores[-1] - scores[0], _checked_gain(plan, standard)
    if gain and gain.score_gain < model_gain + _FAR_WORSE:
        # A gain in a mean is time saved, but the column has the change in the time.
        gain = gain.replace(gain=-gain.gain) if standard.is_mean else gain
        if plan.adopted:
            change = f"{fine_gain_cell(gain)} {scale.fine_unit}"
        else:
            change = f"{gain_cell(gain)} {scale.change_unit}"
    elif figures[0] == figures[-1]:
        change = UNCHANGED
    else:
        change = signed(scale.change(model_gain), scale.decimals, f" {scale.change_unit}")
    limit = f"{standard.limit_minutes:g} min {CLOCKS[standard.clock]}"
    goal = "a mean of" if standard.is_mean else f"{100 * standard.share:g}% within"
    return [f"{standard.name} ({goal} {limit})", *figures, change or UNCHANGED]


def _checked_gain(plan: Plan, standard: Standard) -> HeldOutGain | None:
    """Return the gain that was measured on the log's calls, if there is one."""
    gain: HeldOutGain | None = None
    if plan.adopted:
        found, number = plan.adopted
        gain = found.options[number - 1].standards.get(standard.name)
    elif plan.validation and not plan.validation.is_today:
        gain = plan.validation.standards.get(standard.name)
    return gain if gain and gain.gain_margin is not None else None


def _response_row(plan: Plan) -> list[str]:
    """Return the mean time from the alarm, which shows a slow turnout that a standard may not."""
    sides = list(plan.sides.values())
    is_served = sides[0].served & sides[-1].served
    means = [
        round(side.mean_over_calls(side.first_arrival_minutes, is_served), 1) for side in sides
    ]
    change = signed(means[-1] - means[0], 1, " min") or UNCHANGED
    return [words.MEAN_FIRST_RESPONSE, *map(words.minutes, means), change]


def _note(plan: Plan, *, has_margins: bool) -> str:
    city, standards = plan.scenario, plan.counted_standards
    basis = (
        "The standards allow for busy vehicles"
        if plan.solution.problem.busy
        else "They assume that no vehicle is busy"
    )
    sentences = [f"The figures are the model's. {basis}."]
    if has_margins:
        sentences.append("A change with ± was measured on the log, and ± gives its 95% interval.")
    shows_today = any(is_name_of_today(city, name) for name in plan.sides)
    if (growth := city.parameters.growth) != 1:
        sentences.append(f"The model's demand is {growth:g} times today's.")
    elif standards and shows_today:
        recorded = recorded_score(city, TODAY, standards[0])
        if recorded is not None:
            figure = words.say_score(standards[0], recorded)
            sentences.append(f"For today, the log recorded {figure} on {standards[0].name}.")
    if further := standards[_MOST_STANDARDS:]:
        sentences.append(f"The summary has {words.counted(len(further), 'further standard')}.")
    return words.join(sentences)
