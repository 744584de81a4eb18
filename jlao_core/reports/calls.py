"""What an analyst checks after an import: the calls by class, by hour and by month."""

from typing import TYPE_CHECKING

import pandas as pd

from jlao_core.render import style
from jlao_core.scenario.call_log import CallLog

if TYPE_CHECKING:
    import altair as alt

_MOST_MONTHS = 60
_FEWEST_DAYS_BY_MONTH = 62


def count_by_hour(log: CallLog) -> pd.Series | None:
    """None for a log without times of day."""
    dates = log.calls.date.dropna()
    if (dates == dates.dt.normalize()).all():
        return None
    return dates.dt.hour.value_counts().reindex(range(24), fill_value=0)


def count_over_time(log: CallLog) -> tuple[str, pd.Series] | None:
    """The word "month", or "day" or "year" where that suits the span, and the calls in each."""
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
    """A gap in the log shows as one."""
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
