"""The change in each district's coverage, as text and as a table."""

import numpy as np
import pandas as pd

from jlao_core.model.coverage import CoverageChange
from jlao_core.model.scales import SHARE
from jlao_core.render.document import Table
from jlao_core.reports import words
from jlao_core.scenario.scenario import Scenario

_MOST_NAMED = 3


def who_is_worse_off(change: CoverageChange, most_named: int = _MOST_NAMED) -> str:
    """Return a sentence on the districts that fall by more than the tolerance, or ""."""
    if not (worse := change.worse_off):
        return ""
    before, after, scale = change.before, change.after, change.after.scale
    named = "; ".join(
        f"{after.names[i]}, from {scale.say(before.scores[i])} to {scale.say(after.scores[i])}"
        for i in worse[:most_named]
    )
    fall = (
        f"district {say_fall(change)}" if len(worse) == 1 else f"districts {say_fall(change, '')}"
    )
    most = " The worst:" if worse[most_named:] else ""
    return (
        f"On {change.after.standard.name}, {len(worse)} {fall}{'.' if most else ':'}{most} {named}."
    )


def say_fall(change: CoverageChange, ending: str = "s") -> str:
    """Return a phrase such as "falls by more than 2 points"."""
    verb = "slow" if change.after.standard.is_mean else "fall"
    return f"{verb}{ending} by more than {change.after.scale.say_step(change.tolerance)}"


def districts_summary(change: CoverageChange) -> str:
    if np.isnan(change.after.counted_scores).all():
        return f"No call counts towards {change.after.standard.name}."
    is_judged = ~change.is_small
    passing = [
        sum(change.after.standard.is_met_by(share) for share in each[is_judged].tolist())
        for each in (change.before.counted_scores, change.after.counted_scores)
    ]
    none_worse = f"On {change.after.standard.name}, no district {say_fall(change)}."
    districts = words.counted(int(is_judged.sum()), "district")
    before = "as before" if passing[0] == passing[1] else f"against {passing[0] or 'none'} before"
    return (
        f"{who_is_worse_off(change) or none_worse} Of {districts}, {passing[1] or 'none'} "
        f"would meet the standard, {before}."
    )


def districts_table(scenario: Scenario, change: CoverageChange, names: tuple[str, str]) -> Table:
    before, after = names if names[0] != names[1] else ("Before", "After")
    scale, was, now = change.after.scale, change.before.counted_scores, change.after.counted_scores
    heading = f"Change ({scale.change_unit})"
    frame = pd.DataFrame(
        {
            "District": change.after.names,
            "Calls a year": change.after.calls.round(1 if change.after.calls.max() < 100 else 0),
            scale.heading(before): scale.to_cell(was),
            scale.heading(after): scale.to_cell(now),
            heading: scale.change(now - was).round(scale.decimals) + 0.0,
        }
    )
    has_calls = change.after.calls > 0
    note = f"The districts come from {scenario.districting.origin}. The greatest loss comes first."
    if small := ", ".join(frame.District[change.is_small & has_calls]):
        note += f" Too few calls to judge, or to hold to a limit: {small}."
    return Table(
        "Districts",
        f"{scale.label} by district: {change.after.standard.name}",
        frame[has_calls].sort_values(heading, ascending=scale is SHARE, kind="stable"),
        note,
    )
