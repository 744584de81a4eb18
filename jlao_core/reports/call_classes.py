"""The call classes that a city's demand has."""

import pandas as pd

from jlao_core.reports import words
from jlao_core.scenario.call_classes import ClassTable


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
            words.vehicles(table.required[index], table.fleet.type_names),
            table.classes[index].scene_minutes,
            table.fleet.money.say(loss / calls) if loss else "none",
        )
        for index, calls, loss in totals.itertuples()
    ]
    columns = ["Call class", "Calls a year", "Each needs", "On scene (min)", "Loss at full burn"]
    return pd.DataFrame(rows, columns=columns)
