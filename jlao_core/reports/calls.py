"""Tables and charts of a city's calls: by class, by hour and over time."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from jlao_core.arrays import Bools, Ints
from jlao_core.model.standards import say_vehicles
from jlao_core.render import style
from jlao_core.render.map_layers import Swatch
from jlao_core.scenario.call_classes import CallClass, ClassTable, PaperClass
from jlao_core.scenario.call_log import CallLog
from jlao_core.scenario.scenario import Scenario

if TYPE_CHECKING:
    import altair as alt

_MOST_MONTHS = 60
_FEWEST_DAYS_BY_MONTH = 62


class PointGroups(NamedTuple):
    swatches: tuple[Swatch, ...]
    """A name and a colour for each group that has points."""
    of_point: Ints


def has_named_class(scenario: Scenario) -> Bools:
    """Return whether each point has a named call class, and not one of the paper's levels."""
    is_named = [not isinstance(each, PaperClass) for each in scenario.class_table.classes]
    return np.take(is_named, scenario.class_indices)


def grouping_name(scenario: Scenario) -> str:
    return "Call class" if has_named_class(scenario).any() else "Fire level"


def group_by_class(scenario: Scenario) -> PointGroups:
    """Return the points grouped by call class, or by fire level where they have no named class."""
    named = len(scenario.classes)
    levels = scenario.class_table.levels[scenario.class_indices]
    keys = np.where(has_named_class(scenario), scenario.class_indices, named + levels)
    present, of_point = np.unique(keys, return_inverse=True)
    names = [
        scenario.classes[key].name if key < named else f"Level {key - named}" for key in present
    ]
    if present[0] < named:
        colours = [style.CLASS_COLOURS[key % len(style.CLASS_COLOURS)] for key in present]
    else:
        steps = np.linspace(0, len(style.RAMP) - 1, len(present)).round().astype(int)
        colours = [style.RAMP[step] for step in steps]
    return PointGroups(tuple(map(Swatch, names, colours)), of_point)


def describe_points(scenario: Scenario) -> list[str]:
    """Return each point's call class or its incident type and level, and what sets it apart."""
    numbers = scenario.class_table.pattern_numbers(scenario.demand)
    is_timed = scenario.demand.get("is_timed", np.ones(len(numbers)))

    def describe(each: CallClass, pattern: int, is_timed: bool) -> str:
        if isinstance(each, PaperClass):
            name = f"Incident type {each.incident_type}, level {each.level}"
        else:
            name = each.name
        sent = f", {say_vehicles(each.patterns[pattern - 1].vehicles)}" if pattern else ""
        return name + sent + ("" if is_timed else " (not timed)")

    return list(map(describe, scenario.point_classes, numbers.tolist(), is_timed))


def describe_patterns(call_class: CallClass) -> str:
    """Return what a class is sent, such as "1 × Engine (80%); 2 × Engine (20%)"."""
    if len(call_class.patterns) == 1:
        return say_vehicles(call_class.vehicles)
    return "; ".join(
        f"{say_vehicles(each.vehicles)} ({100 * each.share:.{0 if each.share >= 0.01 else 1}f}%)"
        for each in call_class.patterns
    )


def classes_table(table: ClassTable, demand: pd.DataFrame) -> pd.DataFrame:
    totals = (
        demand.assign(loss=demand.frequency * demand.weight)
        .groupby(table.classify(demand))[["frequency", "loss"]]
        .sum()
    )
    rows = [
        (
            table.classes[index].name,
            round(calls) if calls >= 100 else round(calls, 1),
            describe_patterns(table.classes[index]),
            table.classes[index].scene_minutes,
            table.fleet.money.say(loss / calls) if loss else "none",
        )
        for index, calls, loss in totals.itertuples()
    ]
    columns = ["Call class", "Calls a year", "Vehicles sent", "On scene (min)", "Loss at full burn"]
    return pd.DataFrame(rows, columns=columns)


def count_by_hour(log: CallLog) -> pd.Series | None:
    """Return the calls in each hour of the day, or None if the log has no times of day."""
    dates = log.calls.date.dropna()
    if (dates == dates.dt.normalize()).all():
        return None
    return dates.dt.hour.value_counts().reindex(range(24), fill_value=0)


def count_over_time(log: CallLog) -> tuple[str, pd.Series] | None:
    """Return the unit that suits the log's span ("day", "month" or "year") and calls in each."""
    if not (period := log.period):
        return None
    days = (period[1] - period[0]).days
    unit, noun = ("D", "day") if days < _FEWEST_DAYS_BY_MONTH else ("M", "month")
    if days > 31 * _MOST_MONTHS:
        unit, noun = "Y", "year"
    spans = pd.period_range(*period, freq=unit)
    counts = log.calls.date.dt.to_period(unit).value_counts().reindex(spans, fill_value=0)
    return noun, counts.set_axis(counts.index.astype(str))


def calls_by_hour_chart(log: CallLog) -> "alt.Chart | None":
    if (counts := count_by_hour(log)) is None:
        return None
    return _bars(counts, "Calls by hour of the day", list(range(0, 24, 3)))


def calls_over_time_chart(log: CallLog) -> "alt.Chart | None":
    if not (found := count_over_time(log)):
        return None
    noun, counts = found
    return _bars(counts, f"Calls by {noun}", counts.index[:: len(counts) // 4 + 1].tolist())


def _bars(counts: pd.Series, title: str, ticks: list[str] | list[int]) -> "alt.Chart":
    import altair as alt  # slow to import, and a report needs only the counts

    rows = [{"When": when, "Calls": calls} for when, calls in counts.to_dict().items()]
    chart: alt.Chart = (
        alt.Chart(alt.InlineData(values=rows), title=title, height=190)
        .mark_bar(color=style.COST_COLOURS["Installation"])
        .encode(
            alt.X("When:O", title=None).axis(values=ticks, labelAngle=0),
            alt.Y("Calls:Q", title=None),
            tooltip=["When:O", alt.Tooltip("Calls:Q", format=",")],
        )
    )
    return chart
