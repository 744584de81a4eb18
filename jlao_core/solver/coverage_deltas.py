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
from jlao_core.model.dispatcher import FIRST, LAST, SECOND
from jlao_core.model.limits import Layout
from jlao_core.model.scales import MEAN, MINUTES_PER_SCORE

Ranks = NDArray[np.int32]

_NEGLIGIBLE = 0.004
"""A running order is followed until a call is less likely than this to be still waiting."""

_BEST_MEAN_SCORE = MEAN.best_score
_QUEUE_SCORE = 20 / MINUTES_PER_SCORE
"""What a mean loses at a call that finds every vehicle busy: a typical wait of 20 min."""
_TRIAL_ROUNDS, _FOLLOWING_ROUNDS, _FRESH_ROUNDS = 2, 2, 8


class CoverageTables(NamedTuple):
    """A *coverage row* is the share of one target, in the whole city or in one district."""

    point: Ints
    """Each tabulated point's index in the problem."""
    running_order: Ranks
    """Points x ranks."""
    rank: Ranks
    """(Sites + 1) x points."""
    depth: Ranks
    """By point, how many of the ranks can matter."""
    required: Ints
    chance: Floats
    """Points x ranks x types x rules: the score of a trip from that site, usually a chance."""
    arrival: Ints
    """Whether each rule times the ``FIRST``, the ``SECOND`` or the ``LAST`` vehicle."""
    is_mean: Bools
    pairing_power: Floats
    """By rule, the p of the norm that combines two sites' mean times, or 0 to take the longer."""
    is_timed: Bools
    """Types x rules."""
    rule: Ints
    """The index of each target's rule."""
    row: Ints
    """Points x targets: the coverage row that the point counts towards."""
    weight: Floats
    """Points x targets: the point's share of its row's calls."""
    best_score: Floats
    """By coverage row."""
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
    due: Floats
    """By rule, that type's chance if no vehicle were busy."""
    unanswered: Floats
    """By rule, the chance that its timed vehicle has yet to be found."""
    leaders: Floats
    """Rules x 2: the two best scores among the current point's vehicles, or -1."""
    leader_ranks: Ints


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
        state.trial_coverage[row] = tables.best_score[row]
    for j in range(points):
        for target, rule in enumerate(tables.rule):
            late = tables.best_score[tables.row[j, target]] - state.trial_chance[j, rule]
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
        rules = 0 if left else len(tables.arrival)
        _call_out(tables, state, layout, state.trial_free, state.trial_load, 1.0, rules)


@routine
def _score_at_home(tables: CoverageTables, state: CoverageState, layout: Layout, j: int) -> None:
    types, rules = tables.is_timed.shape
    lacking, chance, missing = state.lacking, state.trial_chance[j], 0
    for k in range(types):
        lacking[k] = tables.required[j, k]
        missing += lacking[k]
    for rule in range(rules):
        chance[rule] = tables.arrival[rule] == LAST
        state.leaders[rule, 0] = state.leaders[rule, 1] = -1.0

    rank = -1
    while missing and rank + 1 < tables.depth[j]:
        rank += 1
        site = tables.running_order[j, rank]
        sends = 0  # a bit for each type
        for k in range(types):
            sent = min(lacking[k], layout[site, k])
            if sent:
                _note_leaders(tables, state, j, rank, k, tables.required[j, k] - lacking[k], sent)
                lacking[k] -= sent
                missing -= sent
                sends |= 1 << k
        for rule in range(rules * (sends > 0)):
            if tables.arrival[rule] == LAST:
                slowest = 1.0
                for k in range(types):
                    if sends >> k & 1 and tables.is_timed[k, rule]:
                        slowest = min(slowest, tables.chance[j, rank, k, rule])
                chance[rule] *= slowest

    for rule in range(rules):
        if tables.arrival[rule] == FIRST:
            chance[rule] = max(state.leaders[rule, 0], 0.0)
        elif tables.arrival[rule] == SECOND:
            chance[rule] = _score_second(tables, state, rule)
        else:
            for k in range(types * (missing > 0)):
                if lacking[k] and tables.is_timed[k, rule]:
                    chance[rule] = 0.0
    state.trial_horizon[j] = rank
    state.counters[WORK] += rank + 2


@routine
def _note_leaders(
    tables: CoverageTables, state: CoverageState, j: int, rank: int, k: int, earlier: int, sent: int
) -> None:
    """Enter a site's vehicles among the ``leaders``. They follow ``earlier`` of their type."""
    leaders, ranks = state.leaders, state.leader_ranks
    for rule in range(len(tables.arrival)):
        if tables.arrival[rule] == LAST or not tables.is_timed[k, rule]:
            continue
        score = tables.chance[j, rank, k, rule]
        for _ in range(min(sent, tables.arrival[rule] + 1 - earlier)):
            if score > leaders[rule, 0]:
                leaders[rule, 1], ranks[rule, 1] = leaders[rule, 0], ranks[rule, 0]
                leaders[rule, 0], ranks[rule, 0] = score, rank
            elif score > leaders[rule, 1]:
                leaders[rule, 1], ranks[rule, 1] = score, rank


@routine
def _score_second(tables: CoverageTables, state: CoverageState, rule: int) -> float:
    first, second = state.leaders[rule, 0], max(state.leaders[rule, 1], 0.0)
    power = tables.pairing_power[rule]
    if second > 0 and state.leader_ranks[rule, 0] != state.leader_ranks[rule, 1]:
        if not tables.is_mean[rule]:
            second *= first
        elif power > 0:
            total = (_BEST_MEAN_SCORE - first) ** power + (_BEST_MEAN_SCORE - second) ** power
            second = max(_BEST_MEAN_SCORE - total ** (1 / power), 0.0)
    return float(second)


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
            _call_out_type(tables, state, layout, free, load, sign, rules, j, k)
            for rule in range(rules):
                if not (chance[rule] and tables.is_timed[k, rule]):
                    continue
                # The first is in time unless no type is, and a later one if each type is.
                if tables.arrival[rule] != FIRST:
                    if state.due[rule]:
                        state.product[rule] *= state.expected[rule] / state.due[rule]
                elif tables.is_mean[rule]:
                    late = 1 - state.expected[rule] / chance[rule]
                    state.product[rule] = min(state.product[rule], late)
                else:
                    state.product[rule] *= 1 - state.expected[rule] / chance[rule]
        for rule in range(rules):
            is_first = tables.arrival[rule] == FIRST
            chance[rule] *= 1 - state.product[rule] if is_first else state.product[rule]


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
) -> None:
    """Add one type's trips to ``load``, and set ``expected`` and ``due`` for its timed vehicle."""
    need, waiting = tables.required[j, k], state.waiting
    for lacking in range(need + 1):
        waiting[lacking] = lacking == need
    for rule in range(rules):
        state.expected[rule] = state.due[rule] = 0.0
        state.unanswered[rule] = 1.0
    rank, tried, passed = -1, -1, 0
    while 1 - waiting[0] > _NEGLIGIBLE and rank + 1 < tables.depth[j]:
        rank += 1
        site = tables.running_order[j, rank]
        held = layout[site, k]
        if not held:
            continue
        asked = 0.0
        for lacking in range(1, need + 1):
            before = waiting[lacking]
            asked += before * min(lacking, held)
            waiting[lacking] = before * free[site, k, 0]
            for at_home in range(1, held + 1):
                waiting[max(lacking - at_home, 0)] += before * free[site, k, at_home]
        load[site, k] += sign * asked * tables.load[j, rank, k]
        for rule in range(rules):
            nth = need if tables.arrival[rule] == LAST else min(tables.arrival[rule] + 1, need)
            score, unanswered = tables.chance[j, rank, k, rule], 0.0
            for lacking in range(need - nth + 1, need + 1):
                unanswered += waiting[lacking]
            state.expected[rule] += (state.unanswered[rule] - unanswered) * score
            state.unanswered[rule] = unanswered
            if passed < nth:
                state.due[rule] = score
        tried, passed = rank, passed + held
        state.counters[WORK] += need
    state.counters[WORK] += 2
    for rule in range(rules * (tried >= 0)):
        if tables.is_mean[rule]:  # such a call is served in the end
            left = state.unanswered[rule]
            queuing = max(left - _NEGLIGIBLE, 0.0) * _QUEUE_SCORE
            state.expected[rule] += left * tables.chance[j, tried, k, rule] - queuing
    if rules:
        state.trial_horizon[j] = max(state.trial_horizon[j], rank)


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
