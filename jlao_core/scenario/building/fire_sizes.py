"""Giving each fire an incident type and a weight, from whatever its file says of it."""

import re
from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from jlao_core.errors import InputError
from jlao_core.inputs.table import some_of
from jlao_core.scenario import caveats
from jlao_core.scenario.building.file_options import DemandFile
from jlao_core.scenario.building.import_log import ImportLog
from jlao_core.scenario.fleet import Fleet

_USUAL_LEVEL = 2  # the commonest in the paper's study
_OPEN_BAND_FACTOR = 1.3  # the top level has no upper end
_CHINESE_DIGITS = str.maketrans("一二三四五六七八九", "123456789")


def bands(fleet: Fleet) -> pd.DataFrame:
    """The requirement table's incident_type and level, with a typical weight and total vehicles."""
    table = pd.DataFrame([dict(row) for row in fleet.requirements])
    table = table.sort_values(["incident_type", "weight_from"], ignore_index=True)
    ends = table.groupby("incident_type").weight_from.shift(-1)
    top = np.maximum(table.weight_from * _OPEN_BAND_FACTOR, table.weight_from + 1)
    weight = ((table.weight_from + ends) / 2).fillna(top)
    return table[["incident_type", "level"]].assign(weight=weight, vehicles=table.vehicles.map(sum))


def match_labels(
    labels: pd.Series, known: Collection[int], given: Mapping[str, int] | None
) -> dict[str, int]:
    """Label -> number: as given, or as written if all such numbers are among ``known``.

    A file that numbers its kinds 111 or 7 follows a scheme of its own, and its 1 is not ours.
    """
    if unknown := set((given or {}).values()) - set(known):
        raise InputError(
            f"The requirement table has no incident type or level {min(unknown)}. "
            f"Use one of {', '.join(map(str, sorted(set(known))))}, or add it to the table."
        )
    written = {label: _number_in(label) for label in labels.unique()}
    numbers = {label: number for label, number in written.items() if number is not None}
    return (numbers if set(numbers.values()) <= set(known) else {}) | dict(given or {})


def size_fires(
    fires: pd.DataFrame, fleet: Fleet, file: DemandFile, import_log: ImportLog
) -> pd.DataFrame:
    """``fires`` with an ``incident_type`` and a ``weight`` in every row."""
    table = bands(fleet)
    kinds = fires.category.map(
        match_labels(fires.category, table.incident_type.tolist(), file.incident_types)
    )
    first_kind = table.incident_type.min()
    if (untyped := kinds.isna()).any():
        names = some_of([name for name in fires.category[untyped].unique() if name], 3)
        why = (
            f"a category that is not matched to an incident type ({names})"
            if names
            else "no category"
        )
        import_log.notes.append(
            f"Rows with {why} count as incident type {first_kind}: {untyped.sum():,}."
        )
    fires = fires.assign(incident_type=kinds.fillna(first_kind).astype(int))

    levels = fires.level.map(match_labels(fires.level, table.level.tolist(), file.levels))
    clues = {
        "its level": ("level", levels),
        "the level that needs about as many vehicles as were sent": (
            "vehicles",
            fires.get("units", np.nan),
        ),
        f"level {_USUAL_LEVEL}": ("level", _USUAL_LEVEL),
    }
    weight = fires.weight
    for source, (column, clue) in clues.items():
        asked = fires[["incident_type"]].assign(clue=clue)[weight.isna()].dropna()
        if len(asked):
            weight = weight.fillna(_typical_weights(table, column, asked))
            import_log.notes.append(
                f"A fire with no loss given has the typical loss of {source} "
                f"({len(asked):,} of {len(fires):,} rows)."
            )
    if fires.weight.isna().any():
        import_log.caveats.append(caveats.ASSUMED_LOSSES)
    return fires.assign(weight=weight)


def _typical_weights(table: pd.DataFrame, column: str, asked: pd.DataFrame) -> pd.Series:
    """For each row, the weight of its incident type's band whose ``column`` is nearest its clue."""
    weights = pd.Series(np.nan, asked.index)
    for kind, clue in asked.groupby("incident_type").clue:
        own = table[table.incident_type == kind]
        nearest = np.abs(clue.to_numpy(float)[:, None] - own[column].to_numpy()).argmin(axis=1)
        weights[clue.index] = own.weight.to_numpy()[nearest]
    return weights


def _number_in(label: str) -> int | None:
    """From 2, "Type 2", "2 - Second alarm" or 二级."""
    found = re.match(
        r"(?:type|level|第)?\s*(\d{1,9})(?:\.0+)?(?![\d.])", label.translate(_CHINESE_DIGITS), re.I
    )
    is_word = re.match("[一二三四五六七八九][^级級类類]", label)  # 一般, "ordinary", is no number
    return int(found[1]) if found and not is_word else None
