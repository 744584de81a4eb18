"""The change in each district's coverage, as text and as a table."""

import numpy as np
import pandas as pd

from jlao_core.model.coverage import CoverageChange
from jlao_core.render.document import Table
from jlao_core.reports import words
from jlao_core.scenario.scenario import Scenario

_MOST_NAMED = 3


def who_is_worse_off(change: CoverageChange, most_named: int = _MOST_NAMED) -> str:
    """Return a sentence on the districts that fall by more than the tolerance, or ""."""
    if not (worse := change.worse_off):
        return ""
    before, after = change.before, change.after
    named = "; ".join(
        f"{after.names[i]}, from {before.shares[i]:.1%} to {after.shares[i]:.1%}"
        for i in worse[:most_named]
    )
    fall = "district falls" if len(worse) == 1 else "districts fall"
    most = " The worst:" if worse[most_named:] else ""
    return (
        f"On {change.after.standard.name}, {len(worse)} {fall} by more than "
        f"{words.percentage_points(change.tolerance)}{'.' if most else ':'}{most} {named}."
    )


def districts_summary(change: CoverageChange) -> str:
    if np.isnan(change.after.shares).all():
        return f"No call counts towards {change.after.standard.name}."
    is_judged = ~change.is_small
    passing = [
        sum(change.after.standard.is_met_by(share) for share in each[is_judged].tolist())
        for each in (change.before.shares, change.after.shares)
    ]
    none_worse = (
        f"On {change.after.standard.name}, no district falls by more than "
        f"{words.percentage_points(change.tolerance)}."
    )
    districts = words.counted(int(is_judged.sum()), "district")
    return (
        f"{who_is_worse_off(change) or none_worse} Of {districts}, {passing[1] or 'none'} "
        f"would meet the standard, against {passing[0] or 'none'} before."
    )


def districts_table(scenario: Scenario, change: CoverageChange, names: tuple[str, str]) -> Table:
    before, after = names if names[0] != names[1] else ("Before", "After")
    frame = pd.DataFrame(
        {
            "District": change.after.names,
            "Calls a year": change.after.calls.round(1 if change.after.calls.max() < 100 else 0),
            f"{before} (%)": (100 * change.before.shares).round(1),
            f"{after} (%)": (100 * change.after.shares).round(1),
            "Change (points)": (100 * (change.after.shares - change.before.shares)).round(1) + 0.0,
        }
    )
    has_calls = change.after.calls > 0
    note = f"The districts come from {scenario.districting.origin}. The greatest loss comes first."
    if small := ", ".join(frame.District[change.is_small & has_calls]):
        note += f" Too few calls to judge, or to hold to a limit: {small}."
    return Table(
        "Districts",
        f"Calls in time by district: {change.after.standard.name}",
        frame[has_calls].sort_values("Change (points)", kind="stable"),
        note,
    )
