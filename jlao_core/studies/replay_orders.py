"""A log as orders to go, one for each vehicle that a call had, and the work that it recorded."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jlao_core.arrays import Floats, Ints
from jlao_core.errors import InputError
from jlao_core.inputs.vehicle_kinds import engine_type
from jlao_core.model.simulation import MINUTES_A_YEAR
from jlao_core.model.workload import share_of
from jlao_core.scenario.call_log import CallLog
from jlao_core.scenario.home_stations import find_homes
from jlao_core.scenario.named_layouts import TODAY
from jlao_core.scenario.records import believable_stays
from jlao_core.scenario.scenario import Scenario

_MOST_ENGINES = 100  # a greater count is a code or a slip


class Orders(NamedTuple):
    rows: pd.DataFrame
    """By their ``minute`` from the first midnight. Each has its ``incident``, ``lon``, ``lat``,
    ``class_id`` and ``type_index``, its ``stay`` and ``release`` for the dispatcher, and whether it
    ``is_timed`` by the standards."""
    undated_calls: int
    names_vehicles: bool
    """Whether the log says what was sent. Otherwise each call gets what its class needs."""
    share_with_own_stay: float


def read_orders(scenario: Scenario, log: CallLog, log_name: str) -> Orders:
    from jlao_core.model.dispatcher import BACK_HOME, ON_LEAVING, ON_RECALL  # pages open quickly

    calls = _dated_calls(scenario, log, log_name)
    rows, names_vehicles = _vehicles(scenario, log, calls)
    rows = rows.join(calls[["date", "lon", "lat", "priority", "class_index"]], on="incident")
    classes = pd.DataFrame(map(dict, scenario.class_table.classes)).iloc[rows.class_index]

    sent = _dispatch_minutes(rows)
    on_scene, in_all = (believable_stays(rows.available - start) for start in (rows.arrival, sent))
    # In a log with arrivals, a unit that came free without one was turned back on its way.
    is_turned_back = in_all.notna() & rows.arrival.isna() & rows.arrival.notna().any()
    has_stay = [on_scene.notna(), in_all.notna()]
    rows = rows.assign(
        minute=(rows.date - rows.date.min().normalize()).dt.total_seconds() / 60 + sent,
        class_id=classes.id.to_numpy(),
        stay=np.select(has_stay, [on_scene, in_all], classes.scene_minutes),
        release=np.select(has_stay, [ON_LEAVING, ON_RECALL], BACK_HOME),
        is_timed=~is_turned_back
        & ~rows.priority.isin(log.choices.non_emergency)
        & classes.counts_towards_standards.to_numpy(),
    )
    # Of the units that were sent together, the one that was there first is the nearest.
    rows = rows.sort_values(["minute", "incident", "arrival"], kind="stable", ignore_index=True)
    own_stays = float((rows.release != BACK_HOME).mean())
    return Orders(rows, len(log.calls) - len(calls), names_vehicles, own_stays)


def recorded_utilisation(scenario: Scenario, log: CallLog) -> Floats | None:
    """Sites x types, from dispatch until available; NaN where the log shows no such unit.

    None unless it has those times for every unit, and tells their stations.
    """
    rows = log.responses.join(log.incidents[["lon", "lat"]], on="incident")
    minutes = believable_stays(rows.available - _dispatch_minutes(rows))
    if not (log.records.facts.names_every_unit and minutes.notna().mean() > 0.5):
        return None
    today = scenario.layout(TODAY)
    if not (homes := find_homes(scenario.roads, scenario.sites[today.any(axis=1)], rows)):
        return None
    filled = minutes.fillna(minutes.mean())
    totals = filled.groupby([homes[0], rows.vehicle_type]).sum().unstack()
    totals = totals.reindex(index=scenario.site_names, columns=scenario.fleet.type_names)
    return share_of(totals.to_numpy(float) / (log.years * MINUTES_A_YEAR), today)


def _dispatch_minutes(responses: pd.DataFrame) -> pd.Series:
    """From the alarm. Where it is blank, a unit went with its call's first.

    But a relief that was sent hours later keeps only its last stamp, and gets a usual time out.
    """
    with_first = responses.groupby("incident").dispatched.transform("min").fillna(0)
    usual_minutes = believable_stays(responses.available - responses.dispatched).mean()
    as_relief = (responses.available - usual_minutes).where(responses.arrival.isna())
    return responses.dispatched.fillna(np.fmax(with_first, as_relief))


def _dated_calls(scenario: Scenario, log: CallLog, log_name: str) -> pd.DataFrame:
    """Each with its ``class_index``."""
    # The readers load slowly.
    from jlao_core.scenario.building.import_log import ImportLog
    from jlao_core.scenario.building.log_demand import sorted_calls
    from jlao_core.scenario.building.sorting import weigh_rows

    dates = log.incidents.date.dropna()
    if dates.empty or (dates == dates.dt.normalize()).mean() > 0.5:
        raise InputError(
            f"A replay needs each call's date and time of day, and {log_name} has "
            f"{'neither' if dates.empty else 'only dates'}. Load a log that has them, or simulate "
            "overlapping calls instead."
        )
    calls = weigh_rows(
        sorted_calls(log, scenario.fleet),
        scenario.classes,
        scenario.fleet,
        ImportLog(log_name),
        is_loss_at_full_burn=log.records.facts.is_loss_at_full_burn,
    )
    return calls.assign(class_index=scenario.class_table.classify(calls)).dropna(subset="date")


def _vehicles(scenario: Scenario, log: CallLog, calls: pd.DataFrame) -> tuple[pd.DataFrame, bool]:
    """A response for each vehicle, with its ``type_index``, and whether the log told of them."""
    types, facts = scenario.fleet.type_names, log.records.facts
    rows = log.responses[log.responses.incident.isin(calls.index)]
    if facts.names_every_unit:
        return rows.assign(type_index=pd.Index(types).get_indexer(rows.vehicle_type)), True
    needs: Ints = scenario.class_table.required[calls.class_index]
    is_counted = facts.counts_engines & (calls.units >= 1).to_numpy()
    needs[is_counted] = 0
    engine = types.index(engine_type(types))
    needs[is_counted, engine] = calls.units[is_counted].clip(upper=_MOST_ENGINES)
    call, type_index = np.divmod(np.arange(needs.size).repeat(needs.ravel()), len(types))
    of_call = rows.drop_duplicates("incident").set_index("incident").loc[calls.index[call]]
    vehicles = of_call.rename_axis("incident").reset_index().assign(type_index=type_index)
    return vehicles, bool(is_counted.mean() > 0.5)
