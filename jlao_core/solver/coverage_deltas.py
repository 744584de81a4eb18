"""Delta evaluation of coverage, for only the points that a change at two sites can affect.

Each point goes down its *running order*, the sites from near to far, until it has its vehicles.
If no vehicle is busy, that gives the model's own chances.

With busy vehicles, those of one site and type are an Erlang loss system, independent of the others.
A point offers each site the calls that the nearer ones leave over, and the loads and the chances of
being free converge in a few rounds. This ignores that vehicles which go out together are busy
together, so the model's simulation checks the result.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jlao_core.arrays import Bools, Floats, Ints
from jlao_core.compiled import kernel, routine, subroutine
from jlao_core.model.limits import Layout

Ranks = NDArray[np.int32]

_NEGLIGIBLE = 0.004
"""A running order is followed until a call is less likely than this to be still waiting."""

_TRIAL_ROUNDS, _FOLLOWING_ROUNDS, _FRESH_ROUNDS = 2, 2, 8


class CoverageTables(NamedTuple):
    """A *coverage row* is the share of one target, in the whole city or in one district."""

    running_order: Ranks
    """Points x ranks."""
    rank: Ranks
    """(Sites + 1) x points."""
    depth: Ranks
    """By point, how many of the ranks can matter."""
    required: Ints
    chance: Floats
    """Points x ranks x types x rules: the chance of being in time from that site."""
    is_last: Bools
    """Whether each rule times the last vehicle."""
    is_timed: Bools
    """Types x rules."""
    rule: Ints
    """The index of each target's rule."""
    row: Ints
    """Points x targets: the coverage row that the point counts towards."""
    weight: Floats
    """Points x targets: the point's share of its row's calls."""
    is_busy: bool
    load: Floats
    """Points x ranks x types: Erlangs, if all of the point's calls take one vehicle from there."""


class CoverageState(NamedTuple):
    """The coverage of one layout, and of the trial that was priced last."""

    coverage: Floats
    trial_coverage: Floats
    chance: Floats
    """Points x rules."""
    trial_chance: Floats
    horizon: Ranks
    """By point, the last rank that it calls on."""
    trial_horizon: Ranks
    load: Floats
    """Sites x types: the Erlangs on offer."""
    trial_load: Floats
    untouched_load: Floats
    free: Floats
    """Sites x types x counts: the chance that so many vehicles are at home."""
    trial_free: Floats
    touched: Ints
    counters: Ints
    lacking: Ints
    """The vehicles of each type that the current point still lacks."""
    waiting: Floats
    """The chance that the current call still lacks 0, 1, ... vehicles of a type."""
    expected: Floats
    """By rule, one type's chance of being in time."""
    product: Floats


TOUCHED, WORK = range(2)
"""The entries of ``CoverageState.counters``. ``WORK`` counts the sites that points have tried."""


@kernel
def measure(tables: CoverageTables, state: CoverageState, layout: Layout) -> None:
    """Compute the state of ``layout`` from scratch."""
    _fill(state.trial_load, 0.0)
    _measure_all(tables, state, layout, _FRESH_ROUNDS)


@kernel
def price_trials(
    tables: CoverageTables,
    state: CoverageState,
    layout: Layout,
    sites: Ints,
    trials: Ints,
    out: Floats,
) -> None:
    """Write each trial's coverage to ``out``. A trial is two ``sites`` and their new bundles."""
    for index in range(len(sites)):
        price_trial(tables, state, layout, sites[index, 0], sites[index, 1], trials[index])
        for row in range(len(state.coverage)):
            out[index, row] = state.trial_coverage[row]


@subroutine
def price_trial(
    tables: CoverageTables, state: CoverageState, layout: Layout, a: int, b: int, trial: Ints
) -> None:
    """Set ``trial_coverage`` for sites ``a`` and ``b`` holding the bundles of ``trial``."""
    count, rank_a, rank_b = 0, tables.rank[a], tables.rank[b]
    for j in range(len(state.horizon)):
        state.touched[count] = j
        count += min(rank_a[j], rank_b[j]) <= state.horizon[j]
    state.counters[TOUCHED] = count
    if tables.is_busy:
        _copy(state.load, state.untouched_load)
        _copy(state.load, state.trial_load)
        _call_out(tables, state, layout, state.free, state.untouched_load, -1.0, 0)
    _exchange(layout, a, b, trial)
    _settle(tables, state, layout, _TRIAL_ROUNDS)
    _exchange(layout, a, b, trial)
    for row in range(len(state.coverage)):
        state.trial_coverage[row] = state.coverage[row]
    for j in state.touched[:count]:
        for target, rule in enumerate(tables.rule):
            gain = state.trial_chance[j, rule] - state.chance[j, rule]
            state.trial_coverage[tables.row[j, target]] += tables.weight[j, target] * gain


@subroutine
def accept_trial(tables: CoverageTables, state: CoverageState, layout: Layout) -> None:
    """Update the state to the last trial, which ``layout`` must already include."""
    if tables.is_busy:  # a little of the load spills over into the whole city
        _measure_all(tables, state, layout, _FOLLOWING_ROUNDS)
    else:
        _keep_trial(state)


@subroutine
def _measure_all(tables: CoverageTables, state: CoverageState, layout: Layout, rounds: int) -> None:
    points = state.counters[TOUCHED] = len(state.horizon)
    for j in range(points):
        state.touched[j] = j
    _fill(state.untouched_load, 0.0)
    _settle(tables, state, layout, rounds)
    for row in range(len(state.coverage)):
        state.trial_coverage[row] = 1.0
    for j in range(points):
        for target, rule in enumerate(tables.rule):
            late = 1 - state.trial_chance[j, rule]
            state.trial_coverage[tables.row[j, target]] -= tables.weight[j, target] * late
    _keep_trial(state)
    _copy(state.trial_load, state.load)
    for site in range(len(layout)):
        _copy(state.trial_free[site], state.free[site])


@routine
def _keep_trial(state: CoverageState) -> None:
    for j in state.touched[: state.counters[TOUCHED]]:
        state.horizon[j] = state.trial_horizon[j]
        for rule in range(state.chance.shape[1]):
            state.chance[j, rule] = state.trial_chance[j, rule]
    for row in range(len(state.coverage)):
        state.coverage[row] = state.trial_coverage[row]


@subroutine
def _settle(tables: CoverageTables, state: CoverageState, layout: Layout, rounds: int) -> None:
    """Compute the touched points' chances and horizons, iterating from ``trial_load``."""
    for j in state.touched[: state.counters[TOUCHED]]:
        _score_at_home(tables, state, layout, j)
    if not tables.is_busy:
        return
    for left in range(rounds - 1, -1, -1):
        _erlang(layout, state.trial_load, state.trial_free)
        _copy(state.untouched_load, state.trial_load)
        rules = 0 if left else len(tables.is_last)
        _call_out(tables, state, layout, state.trial_free, state.trial_load, 1.0, rules)


@routine
def _score_at_home(tables: CoverageTables, state: CoverageState, layout: Layout, j: int) -> None:
    types, rules = tables.is_timed.shape
    lacking, chance, missing = state.lacking, state.trial_chance[j], 0
    for k in range(types):
        lacking[k] = tables.required[j, k]
        missing += lacking[k]
    for rule in range(rules):
        chance[rule] = tables.is_last[rule]
    rank = -1
    while missing and rank + 1 < tables.depth[j]:
        rank += 1
        site = tables.running_order[j, rank]
        sends = 0  # a bit for each type
        for k in range(types):
            sent = min(lacking[k], layout[site, k])
            if sent:
                lacking[k] -= sent
                missing -= sent
                sends |= 1 << k
        for rule in range(rules * (sends > 0)):
            slowest, quickest = 1.0, 0.0
            for k in range(types):
                if sends >> k & 1 and tables.is_timed[k, rule]:
                    slowest = min(slowest, tables.chance[j, rank, k, rule])
                    quickest = max(quickest, tables.chance[j, rank, k, rule])
            is_last = tables.is_last[rule]
            chance[rule] = chance[rule] * slowest if is_last else max(chance[rule], quickest)
    for k in range(types * (missing > 0)):
        for rule in range(rules):
            if lacking[k] and tables.is_last[rule] and tables.is_timed[k, rule]:
                chance[rule] = 0.0
    state.trial_horizon[j] = rank
    state.counters[WORK] += rank + 2


@subroutine
def _call_out(
    tables: CoverageTables,
    state: CoverageState,
    layout: Layout,
    free: Floats,
    load: Floats,
    sign: float,
    rules: int,
) -> None:
    """Add the touched points' calls to ``load``, and allow for delays in so many of the rules."""
    for j in state.touched[: state.counters[TOUCHED]]:
        chance = state.trial_chance[j]
        for rule in range(rules):
            state.product[rule] = 1.0
        for k in range(layout.shape[1]):
            if not tables.required[j, k]:
                continue
            due = _call_out_type(tables, state, layout, free, load, sign, rules, j, k)
            for rule in range(rules):
                if chance[rule] and tables.is_timed[k, rule]:
                    # The last is in time if each type is, and the first unless none is.
                    if tables.is_last[rule]:
                        state.product[rule] *= state.expected[rule] / tables.chance[j, due, k, rule]
                    else:
                        state.product[rule] *= 1 - state.expected[rule] / chance[rule]
        for rule in range(rules):
            chance[rule] *= state.product[rule] if tables.is_last[rule] else 1 - state.product[rule]


@routine
def _call_out_type(
    tables: CoverageTables,
    state: CoverageState,
    layout: Layout,
    free: Floats,
    load: Floats,
    sign: float,
    rules: int,
    j: int,
    k: int,
) -> int:
    """Set ``expected``, and return the rank of the last vehicle if none were busy."""
    need, waiting = tables.required[j, k], state.waiting
    for lacking in range(need + 1):
        waiting[lacking] = lacking == need
    for rule in range(rules):
        state.expected[rule] = 0.0
    rank, due, passed = -1, 0, 0
    while 1 - waiting[0] > _NEGLIGIBLE and rank + 1 < tables.depth[j]:
        rank += 1
        site = tables.running_order[j, rank]
        held = layout[site, k]
        if not held:
            continue
        due, passed = rank if passed < need else due, passed + held
        none_yet, was_complete, asked = waiting[need], waiting[0], 0.0
        for lacking in range(1, need + 1):
            before = waiting[lacking]
            asked += before * min(lacking, held)
            waiting[lacking] = before * free[site, k, 0]
            for at_home in range(1, held + 1):
                waiting[max(lacking - at_home, 0)] += before * free[site, k, at_home]
        load[site, k] += sign * asked * tables.load[j, rank, k]
        for rule in range(rules):
            comes = waiting[0] - was_complete if tables.is_last[rule] else none_yet - waiting[need]
            state.expected[rule] += comes * tables.chance[j, rank, k, rule]
        state.counters[WORK] += need
    state.counters[WORK] += 2
    if rules:
        state.trial_horizon[j] = max(state.trial_horizon[j], rank)
    return due


@routine
def _erlang(layout: Layout, load: Floats, free: Floats) -> None:
    """Fill ``free``. The number of busy vehicles is Poisson, truncated at the number held."""
    for site in range(len(layout)):
        for k in range(layout.shape[1]):
            held, term, total = layout[site, k], 1.0, 0.0
            for out in range(held + 1):
                free[site, k, held - out] = term
                total += term
                term *= max(load[site, k], 0.0) / (out + 1)
            for at_home in range(held + 1):
                free[site, k, at_home] /= total


@routine
def _exchange(layout: Layout, a: int, b: int, trial: Ints) -> None:
    for k in range(layout.shape[1]):
        layout[a, k], trial[0, k] = trial[0, k], layout[a, k]
        layout[b, k], trial[1, k] = trial[1, k], layout[b, k]


@routine
def _copy(source: Floats, target: Floats) -> None:
    for row in range(source.shape[0]):
        for column in range(source.shape[1]):
            target[row, column] = source[row, column]


@routine
def _fill(target: Floats, value: float) -> None:
    for row in range(target.shape[0]):
        for column in range(target.shape[1]):
            target[row, column] = value
