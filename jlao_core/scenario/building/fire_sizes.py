"""Giving each fire of the paper's types a level and a weight, from whatever its file says of it."""

import numpy as np
import pandas as pd

from jlao_core.scenario import caveats
from jlao_core.scenario.building.import_log import ImportLog
from jlao_core.scenario.fleet import Fleet
from jlao_core.scenario.presets import USUAL_LEVEL, typical_weight


def bands(fleet: Fleet) -> pd.DataFrame:
    """The requirement table's incident_type and level, with a typical weight and total vehicles."""
    rows = [
        (row.incident_type, row.level, typical_weight(fleet, row), sum(row.vehicles))
        for row in fleet.requirements
    ]
    table = pd.DataFrame(rows, columns=["incident_type", "level", "weight", "vehicles"])
    return table.sort_values(["incident_type", "weight"], ignore_index=True)


def size_fires(
    fires: pd.DataFrame, fleet: Fleet, import_log: ImportLog, *, is_loss_at_full_burn: bool
) -> pd.DataFrame:
    """Each fire's ``weight``, and its own ``level`` where its weight would give another."""
    table, has_level = bands(fleet), fires.level > 0
    own = _nearest_bands(table, "level", fires.incident_type, fires.level.where(has_level))
    # What did burn is the least that could have.
    weight = (
        fires.loss
        if is_loss_at_full_burn
        else np.fmax(fires.loss, own.weight.where(fires.loss.notna()))
    )
    clues = {
        "its level": ("level", fires.level.where(has_level)),
        "the level that needs about as many vehicles as were sent": (
            "vehicles",
            fires.get("units", np.nan),
        ),
        f"level {USUAL_LEVEL}": ("level", USUAL_LEVEL),
    }
    for source, (column, clue) in clues.items():
        asked = pd.Series(clue, fires.index).where(weight.isna())
        if count := asked.count():
            weight = weight.fillna(_nearest_bands(table, column, fires.incident_type, asked).weight)
            import_log.notes.append(
                f"A fire with no loss given has the typical loss of {source} "
                f"({count:,} of {len(fires):,} rows)."
            )
    if fires.loss.isna().any() or not is_loss_at_full_burn:
        import_log.caveats.append(caveats.ASSUMED_LOSSES)
    level = own.level.fillna(0).astype(int)
    types, weights = fires.incident_type.to_numpy(), weight.to_numpy()
    by_weight = fleet.find_requirements(types, weights, np.zeros(len(fires), int))
    is_own = by_weight != fleet.find_requirements(types, weights, level.to_numpy())
    return pd.DataFrame({"weight": weight, "level": level.where(is_own, 0)})


def _nearest_bands(
    table: pd.DataFrame, column: str, types: pd.Series, clues: pd.Series
) -> pd.DataFrame:
    """For each row that has a clue, the band of its incident type whose ``column`` is nearest."""
    found = pd.DataFrame(np.nan, clues.index, ["level", "weight"])
    for kind, clue in clues.dropna().groupby(types):
        own = table[table.incident_type == kind]
        nearest = np.abs(clue.to_numpy(float)[:, None] - own[column].to_numpy()).argmin(axis=1)
        found.loc[clue.index] = own[["level", "weight"]].to_numpy()[nearest]
    return found
