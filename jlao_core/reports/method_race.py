"""A race of the methods as a chart, a table and a sentence."""

import altair as alt
import pandas as pd

from jlao_core.render import style
from jlao_core.reports import words
from jlao_core.reports.words import MEAN_RESPONSE, say_yearly, yearly_unit
from jlao_core.scenario.money import Money
from jlao_core.studies.method_race import Race

_COLOURS = {"SI": style.LOSS, "SI-plus": style.GAIN, "Exact": style.INK, "Lower bound": style.MUTED}
_ENDINGS = {
    "finished": "Finished",
    "time_limit": "Out of time",
    "stopped": "Stopped",
    "failed": "Failed",
}


def race_chart(race: Race, money: Money) -> alt.LayerChart | alt.FacetChart:
    """Return each method's best cost so far against time, with a dot where it ended."""
    axis = money.for_axis(race.best.total_cost)
    steps = pd.DataFrame(
        {"Method": words.METHODS[method], "seconds": seconds, "cost": cost * axis.scale}
        for method, found in race.solutions.items()
        for seconds, cost in (*found.trace, (found.seconds, found.total_cost))
    )
    ends = steps.groupby("Method").tail(1)
    if (bound := race.best.lower_bound) is not None:
        span = [steps.seconds.min(), steps.seconds.max()]
        floor = pd.DataFrame({"Method": "Lower bound", "seconds": span, "cost": bound * axis.scale})
        steps = pd.concat([steps, floor])

    # SI's first layouts cost far more, and would flatten the differences that matter.
    low, si_cost = steps.cost.min(), ends.cost.max()
    margin = max(si_cost - low, 0.01 * si_cost) / 4
    costs = alt.Scale(domain=[low - margin, si_cost + 2 * margin], nice=False)
    shown = [name for name in _COLOURS if name in set(steps.Method)]
    encoding = (
        alt.X(
            "seconds:Q",
            title="Solving time (s)",
            scale=alt.Scale(type="log", nice=False, padding=15),
        ),
        alt.Y("cost:Q", title=f"Total cost ({yearly_unit(axis)})", scale=costs),
        alt.Color(
            "Method:N",
            scale=alt.Scale(domain=shown, range=[_COLOURS[name] for name in shown]),
            legend=alt.Legend(orient="top", title=None),
        ),
    )
    dash = alt.when(alt.datum.Method == "Lower bound").then(alt.value([6, 4]))
    lines = alt.Chart(steps).mark_line(interpolate="step-after", strokeWidth=2, clip=True)
    dots = alt.Chart(ends).mark_circle(size=130, opacity=1)
    tooltip = [
        alt.Tooltip("Method:N"),
        alt.Tooltip("cost:Q", title=f"Total cost ({yearly_unit(axis)})", format=",.5~r"),
        alt.Tooltip("seconds:Q", title="Time (s)", format=".2f"),
    ]
    return alt.layer(
        lines.encode(*encoding, strokeDash=dash.otherwise(alt.value([1, 0]))),
        dots.encode(*encoding, tooltip=tooltip),
    ).properties(height=380)


def race_table(race: Race, money: Money) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Method": words.METHODS[method],
            f"Total cost ({yearly_unit(money)})": money.to_cell(found.total_cost),
            "Saving over SI (%)": 100 * _saved_fraction(race, race.saving(method)),
            "Vehicles": found.vehicles,
            f"{MEAN_RESPONSE} (min)": found.mean_response_minutes,
            "Time (s)": found.seconds,
            "Proof": words.gap(found),
            "Ended": _ENDINGS[found.status],
        }
        | ({"Standards": "Met" if found.meets_targets else "Missed"} if found.standings else {})
        for method, found in race.solutions.items()
    )


def race_verdict(race: Race, money: Money) -> str:
    if "si-plus" not in race.solutions:
        return "The run was stopped before SI-plus had finished."
    saving, with_standards = race.saving("si-plus"), race.solutions["si-plus"].standings
    if with_standards and money.to_cell(saving):
        return (
            f"SI knows no standard. SI-plus honours them for {say_yearly(money, abs(saving))} "
            f"{'more' if saving < 0 else 'less'} than SI's layout costs."
        )
    if _saved_fraction(race, saving) < 1e-9:
        return "SI-plus found nothing cheaper than SI's layout here."
    return (
        f"SI-plus saves {say_yearly(money, saving)} over SI, "
        f"or {_saved_fraction(race, saving):.1%}, "
        f"with {race.solutions['si-plus'].vehicles} vehicles "
        f"where SI has {race.solutions['si'].vehicles}."
    )


def _saved_fraction(race: Race, saving: float) -> float:
    return saving / (race.solutions["si"].total_cost or 1)
