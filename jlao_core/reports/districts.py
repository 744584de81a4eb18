"""Service by district, before and after, as a table and a sentence."""

import numpy as np
import pandas as pd

from jlao_core.render.document import Table
from jlao_core.reports import words
from jlao_core.scenario.scenario import Scenario
from jlao_core.studies.districts import DistrictService
from jlao_core.studies.standards import reaches_share

_MOST_NAMED = 3


def who_is_worse_off(service: DistrictService, most_named: int = _MOST_NAMED) -> str:
    """Empty if no district is."""
    if not (worse := service.worse_off):
        return ""
    named = "; ".join(
        f"{service.names[i]}, from {service.before[i]:.1%} to {service.after[i]:.1%}"
        for i in worse[:most_named]
    )
    fall = "district falls" if len(worse) == 1 else "districts fall"
    most = " The worst:" if worse[most_named:] else ""
    return (
        f"On {service.standard.name}, {len(worse)} {fall} by more than "
        f"{words.points(service.tolerance)}{'.' if most else ':'}{most} {named}."
    )


def districts_summary(service: DistrictService) -> str:
    if np.isnan(service.after).all():
        return f"No call counts towards {service.standard.name}."
    held = ~service.is_small
    passing = [
        sum(reaches_share(service.standard, share) for share in each[held].tolist())
        for each in (service.before, service.after)
    ]
    none_worse = (
        f"On {service.standard.name}, no district falls by more than "
        f"{words.points(service.tolerance)}."
    )
    return (
        f"{who_is_worse_off(service) or none_worse} Of {words.counted(int(held.sum()), 'district')}"
        f", {passing[1] or 'none'} would meet the standard, against {passing[0] or 'none'} before."
    )


def districts_table(scenario: Scenario, service: DistrictService, names: tuple[str, str]) -> Table:
    before, after = names if names[0] != names[1] else ("Before", "After")
    frame = pd.DataFrame(
        {
            "District": service.names,
            "Calls a year": service.calls_per_year.round(
                1 if service.calls_per_year.max() < 100 else 0
            ),
            f"{before} (%)": (100 * service.before).round(1),
            f"{after} (%)": (100 * service.after).round(1),
            "Change (points)": (100 * (service.after - service.before)).round(1) + 0.0,
        }
    )
    has_calls = service.calls_per_year > 0
    small = ", ".join(frame.District[service.is_small & has_calls])
    return Table(
        "Districts",
        f"Calls in time by district: {service.standard.name}",
        frame[has_calls].sort_values("Change (points)", kind="stable"),
        f"The districts come from {scenario.districting.origin}. The greatest loss comes first."
        + f" Too few calls to judge, or to hold to a limit: {small}." * bool(small),
    )
