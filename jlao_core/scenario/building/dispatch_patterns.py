"""Learning from a log which combinations of vehicles each call class is sent, and how often."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from jlao_core.arrays import Bools, Ints
from jlao_core.inputs.vehicle_types import engine_type
from jlao_core.model.standards import to_counts
from jlao_core.scenario.call_classes import DispatchPattern, standard_classes
from jlao_core.scenario.call_log import MOST_UNITS, CallLog
from jlao_core.scenario.fleet import Fleet

_FEWEST_CALLS = 3
_USUAL_IN_CLASS, _USUAL_IN_LOG = 0.05, 0.005
"""A response is usual if it has three calls, and either fraction of the calls."""
_FEWEST_FOR_A_SIZE = 5
"""The calls that make a number of vehicles usual, unless most of a class's calls have it."""
_PLANNED_RUNS = 0.98
"""Rarer patterns are added until they account for this fraction of each type's runs."""
_WORKING_FIRE_VEHICLES, _WORKING_FIRE_SHARE = 3, 0.05


def vehicles_sent(log: CallLog, calls: pd.DataFrame, fleet: Fleet) -> pd.DataFrame:
    """Return calls x vehicle types, for those of the sorted calls whose vehicles the log shows."""
    types, facts = list(fleet.type_names), log.records.facts
    if facts.names_every_unit:
        sent = log.responses.groupby(["incident", "vehicle_type"]).size().unstack(fill_value=0)
        return sent.reindex(index=calls.index, columns=types, fill_value=0)
    # A count of vehicles of any type is divided as the class's usual response is.
    usual = {} if facts.counts_engines else {c.id: c.vehicles for c in standard_classes(fleet)}
    calls = calls.dropna(subset="units")
    sent = pd.DataFrame(0, calls.index, types)
    for (key, units), rows in calls.groupby(["call_class", "units"]).groups.items():
        mix = np.array(to_counts(usual.get(key) or {engine_type(types): 1}, types))
        sent.loc[rows] = _divide(min(max(round(units), 1), MOST_UNITS), mix)
    return sent


def find_patterns(
    sent: pd.DataFrame, class_ids: pd.Series
) -> tuple[dict[str, tuple[DispatchPattern, ...]], pd.Series]:
    """Return each class's patterns, the most common first, and each call's number among them.

    A call with an unusual response gets the most similar pattern of its class.
    """
    if sent.empty:
        return {}, pd.Series(dtype=int)
    of_call, ids = pd.factorize(class_ids[sent.index])
    vehicles = _without_rare_sizes(sent.to_numpy(), of_call)
    grouped = pd.DataFrame(np.column_stack([of_call, vehicles])).groupby(
        [*range(1 + sent.shape[1])]
    )
    table, calls = np.array(grouped.size().index.tolist()), grouped.size().to_numpy()
    of_class, responses = table[:, 0], table[:, 1:]
    nearest = _choose_patterns(of_class, responses, calls, sent.to_numpy().sum(axis=0))

    patterns, numbers = {}, np.zeros(len(calls), dtype=np.int64)
    calls = np.bincount(nearest, calls, len(calls))
    for index, key in enumerate(ids):
        own = np.flatnonzero((of_class == index) & (calls > 0))
        own = own[np.argsort(-calls[own], kind="stable")]
        numbers[own] = np.arange(1, len(own) + 1)
        patterns[key] = tuple(
            DispatchPattern(
                share=calls[row] / calls[own].sum(),
                vehicles={
                    k: int(n) for k, n in zip(sent.columns, responses[row], strict=True) if n
                },
            )
            for row in own
        )
    return patterns, pd.Series(numbers[nearest][grouped.ngroup()], sent.index)


def usual_full_alarm(patterns: Sequence[DispatchPattern]) -> dict[str, int]:
    """Return the usual assignment for a working fire, from the patterns of building fires.

    Many reported fires get a small response, so it is the most common of three or more vehicles.
    Where those are rare, it is the most common of two. With only single vehicles there is none.
    """
    for fewest in (_WORKING_FIRE_VEHICLES, 2):
        large = [each for each in patterns if sum(each.vehicles.values()) >= fewest]
        if sum(each.share for each in large) >= _WORKING_FIRE_SHARE:
            return max(large, key=lambda each: each.share).vehicles
    return {}


def _without_rare_sizes(vehicles: Ints, of_class: Ints) -> Ints:
    """Cut each type's count to the largest usual one, so that no rare call sets the least fleet."""

    def largest_usual(rows: Ints, fraction: float) -> Ints:
        usual = max(_FEWEST_FOR_A_SIZE, math.ceil(fraction * len(rows)))
        return np.asarray(np.sort(rows, axis=0)[-min(usual, len(rows) // 2 + 1)])

    classes = (vehicles[of_class == each] for each in set(of_class))
    by_class = [largest_usual(x, _USUAL_IN_CLASS) for x in classes if len(x) >= _FEWEST_CALLS]
    largest = np.max([largest_usual(vehicles, _USUAL_IN_LOG), *by_class], axis=0)
    return np.asarray(np.minimum(vehicles, largest.clip(1)))


def _choose_patterns(of_class: Ints, responses: Ints, calls: Ints, runs: Ints) -> Ints:
    """Return for each distinct response the index of the one that it is planned as."""
    in_class = np.bincount(of_class, calls)[of_class]
    fewest = np.minimum(_USUAL_IN_CLASS * in_class, _USUAL_IN_LOG * calls.sum())
    is_usual: Bools = calls >= np.maximum(_FEWEST_CALLS, fewest)
    nearest, distance = np.arange(len(calls)), np.full(len(calls), np.inf)
    for row in np.lexsort((-calls, ~is_usual)):
        is_short = calls @ np.minimum(responses, responses[nearest]) < _PLANNED_RUNS * runs
        adds_runs = (is_short & (responses[row] > responses[nearest[row]])).any()
        if is_usual[row] or distance[row] == np.inf or adds_runs:
            apart = abs(responses - responses[row]).sum(axis=1)
            is_nearer = (of_class == of_class[row]) & (apart < distance)
            nearest[is_nearer], distance[is_nearer] = row, apart[is_nearer]
    return nearest


def _divide(count: int, mix: Ints) -> Ints:
    """Return whole numbers that add up to ``count``, as nearly in the proportions of ``mix``."""
    exact = count * mix / mix.sum()
    whole: Ints = np.floor(exact).astype(np.int64)
    whole[np.argsort(whole - exact, kind="stable")[: count - whole.sum()]] += 1
    return whole
