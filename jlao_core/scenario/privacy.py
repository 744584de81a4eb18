"""Leaving out a scenario's log, so that its demand points give away no call's address.

Points of one call class and dispatch pattern are merged, at least three addresses to each new
point. That point stands on a street spot near them and clear of every call. Of several such spots,
it takes the one that best keeps the city's coverage figures. Its calls a year are then adjusted a
little, to keep them more closely still.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import count
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy import sparse
from scipy.spatial import KDTree

from jlao_core.arrays import Floats, Ints
from jlao_core.model.coverage import measure_coverage
from jlao_core.model.limits import Layout
from jlao_core.model.problem import Problem, damage_fraction
from jlao_core.model.solution import evaluate
from jlao_core.model.standards import find_standard
from jlao_core.roads.routing import Router
from jlao_core.scenario import caveats
from jlao_core.scenario.call_log import calls_by_hour
from jlao_core.scenario.chosen_standards import applying_standards, known_standards
from jlao_core.scenario.formulation import districts_of, formulate
from jlao_core.scenario.kept_results import Answer, KeptResults
from jlao_core.scenario.limits import Limits
from jlao_core.scenario.named_layouts import TODAY, to_vehicles
from jlao_core.scenario.place_tables import lon_lat, numbered_names
from jlao_core.scenario.scenario_inputs import ScenarioInputs, input_values, is_used_today

_FEWEST_ADDRESSES = 3
_LEAST_CLEARANCE_M, _GREATEST_CLEARANCE_M = 25.0, 250.0
_SPOT_SPACING_M = 40.0
_MARGIN_M = 100.0
_SPOTS_PER_POINT = 16
_MOST_POINTS = 2_000
_TRIAL_LAYOUTS = 12
_LIMITS_MINUTES = np.arange(2, 10.5, 0.5)
_OTHER_RULES = [f"{arrival}:{limit}" for arrival in ("first", "last") for limit in _LIMITS_MINUTES]
# How much an error in each kind of figure counts, against one in a district's or a trial layout's.
_STANDARD_PRIORITY, _OTHER_PRIORITY = 10.0, 3.0
_TEMPERATURES = (*np.geomspace(1e-3, 1e-7, 30), 0, 0)
_NOTICEABLE_SHIFT = 0.005
_FREQUENCY_CHANGE = (-0.25, 0.5)

_Figure = tuple[Ints, Floats]
"""For each point, the bin that it counts in (such as its district), and the amount it adds."""


def holds_call_places(city: ScenarioInputs) -> bool:
    """Return whether its file shows where calls were, as one from an earlier release may."""
    is_from_log = bool(city.hourly_calls) and not any(
        caveats.MOVED_CALLS in sentence for sentence in city.caveats.values()
    )
    return city.log is not None or is_from_log


def changes_without_log(city: ScenarioInputs, answer: Answer | None) -> dict[str, Any]:
    """Return the arguments of ``Scenario.replace`` that leave out the log and the calls' places.

    No kept result holds for the new points, so the ``answer`` is kept as a named layout.
    """
    layouts = city.layouts
    kept = [city.layout(name) for name in layouts]
    if answer:
        names = (f"Optimised with the log {n}".removesuffix(" 1") for n in count(1))
        kept.append(np.array(answer.layout))
        layouts[next(name for name in names if name not in layouts)] = to_vehicles(
            kept[-1], city.site_names, city.fleet.type_names
        )
    spots_m, drive_minutes = _street_spots(city)
    demand, sites = _move_demand(city, kept, spots_m, drive_minutes), _move_proposals(city, spots_m)
    moved = f"{caveats.MOVED_CALLS} {_describe_shift(city, demand, sites)}".strip()
    said = caveats.revise_caveats(city.caveats).get("demand", "")
    return {
        "log": None,
        "demand": demand,
        "sites": sites,
        "hourly_calls": calls_by_hour(city.log).tolist() if city.log else city.hourly_calls,
        "layouts": layouts,
        "results": KeptResults(),
        "caveats": caveats.revise_caveats(city.caveats, demand=f"{said} {moved}".strip()),
    }


def _move_proposals(city: ScenarioInputs, spots_m: Floats) -> pd.DataFrame:
    """Return the sites with each proposal on a clear spot, since proposals follow the calls."""
    sites, is_proposal = city.sites.copy(), np.isin(city.site_ids, city.proposals)
    if is_proposal.any():
        projection = city.roads.projection
        nearest = KDTree(spots_m).query(projection.to_metres(lon_lat(sites)[is_proposal]))[1]
        sites.loc[is_proposal, ["lon", "lat"]] = projection.to_degrees(spots_m[nearest])
    return sites


def _describe_shift(city: ScenarioInputs, demand: pd.DataFrame, sites: pd.DataFrame) -> str:
    """Return a sentence on the largest change in today's coverage, if it is noticeable."""
    if not city.today:
        return ""

    def coverage(**changes: Any) -> Floats:
        solution = evaluate(_problem_with(city, **changes)[1], city.layout(TODAY))
        return np.array(
            [measure_coverage(solution, each).share for each in applying_standards(city)]
        )

    before, after = coverage(), coverage(demand=demand, sites=sites)
    if abs(after - before)[worst := abs(after - before).argmax()] <= _NOTICEABLE_SHIFT:
        return ""
    return (
        f"That changed today's {applying_standards(city)[worst].name} from {before[worst]:.1%} to "
        f"{after[worst]:.1%}, with every vehicle at home."
    )


def _problem_with(city: ScenarioInputs, **changes: Any) -> tuple[ScenarioInputs, Problem, Floats]:
    """Return the changed city, its problem without limits or busy vehicles, and its drives."""
    inputs = input_values(city) | changes
    inputs["limits"] = Limits(busy=False)
    changed = ScenarioInputs(**inputs)  # a Scenario might refuse so many points
    places = lon_lat(changed.sites), lon_lat(changed.demand)
    drives = Router(city.roads, *places, city.travel.speeds_kph).drive_minutes()
    return changed, formulate(changed, drives), drives


def _move_demand(
    city: ScenarioInputs, layouts: Sequence[Layout], spots_m: Floats, drive_minutes: Floats
) -> pd.DataFrame:
    places_m = city.roads.projection.to_metres(lon_lat(city.demand))
    demand, kinds = _with_common_kinds(city)
    groups = list(_group_points(places_m, kinds))
    tree = KDTree(spots_m)
    offered = [_spots_around(places_m[rows], tree, drive_minutes) for rows in groups]
    offered_m = spots_m[np.concatenate(offered)]

    if "level" in demand:
        demand = demand.assign(level=city.class_table.levels[city.class_indices])
    merged = _merge_points(demand, groups)
    candidates = merged.loc[merged.index.repeat(_SPOTS_PER_POINT)].reset_index(drop=True)
    candidates[["lon", "lat"]] = city.roads.projection.to_degrees(offered_m)
    if "district" in demand:
        candidates["district"] = _nearest_districts(demand.district, places_m, offered_m)
    both = pd.concat([demand, candidates], ignore_index=True)
    figures = _tabulate(_figures(city, both, layouts))
    present = figures[: len(demand)].sum(axis=0)
    chosen = _choose_spots(figures[len(demand) :], present)
    points = candidates.iloc[chosen].assign(name=numbered_names("Point", len(groups)))
    factors = _fit_frequencies(figures[len(demand) + chosen], present)
    # Each class keeps exactly its calls a year.
    of_class, fitted = city.class_table.classify(points), points.frequency * factors
    before, after = (np.bincount(of_class, each)[of_class] for each in (points.frequency, fitted))
    return points.assign(frequency=fitted * before / np.where(after > 0, after, 1))


def _with_common_kinds(city: ScenarioInputs) -> tuple[pd.DataFrame, Ints]:
    """Return the demand and each point's kind, which is its class, pattern and ``is_timed``.

    A kind with too few addresses to hide one becomes the most common kind of its class.
    """
    demand = city.demand.assign(pattern=city.class_table.pattern_numbers(city.demand))
    traits = [*demand.filter(["pattern", "is_timed"])]
    kinds = demand.groupby([city.class_indices, *traits]).ngroup()
    addresses = demand.groupby(["lon", "lat"]).ngroup().groupby(kinds).transform("nunique")
    usual = addresses.groupby(city.class_indices).transform("idxmax")
    rows = np.where(addresses < _FEWEST_ADDRESSES, usual, demand.index)
    changes = {name: demand[name].to_numpy()[rows] for name in traits}
    return demand.assign(**changes), kinds.to_numpy()[rows]


def _group_points(places_m: Floats, kinds: Ints) -> Iterator[Ints]:
    """Yield the rows of neighbouring points of one kind, at enough addresses if it has them."""
    size = max(_FEWEST_ADDRESSES, -(-len(places_m) // _MOST_POINTS))
    for kind in np.unique(kinds):
        rows = np.flatnonzero(kinds == kind)
        addresses_m, address = np.unique(places_m[rows], axis=0, return_inverse=True)
        unsplit = [np.arange(len(addresses_m))]
        while unsplit:
            part = unsplit.pop()
            if len(part) < 2 * size:
                yield rows[np.isin(address.ravel(), part)]
            else:
                along = addresses_m[part, np.ptp(addresses_m[part], axis=0).argmax()]
                cut = len(part) // (2 * size) * size
                unsplit += np.split(part[np.argsort(along, kind="stable")], [cut])


def _merge_points(demand: pd.DataFrame, groups: Sequence[Ints]) -> pd.DataFrame:
    """Return a row for each group, with the group's calls a year and its loss."""
    frequency, weight = demand.frequency.to_numpy(), demand.weight.to_numpy()

    def mean_weight(rows: Ints) -> float:
        mean = np.average(weight[rows], weights=frequency[rows] if frequency[rows].any() else None)
        # Rounding must not take it into another level.
        return float(np.clip(mean, weight[rows].min(), weight[rows].max()))

    merged = demand.iloc[[rows[0] for rows in groups]].reset_index(drop=True)
    return merged.assign(
        frequency=[frequency[rows].sum() for rows in groups], weight=list(map(mean_weight, groups))
    )


def _street_spots(city: ScenarioInputs) -> tuple[Floats, Floats]:
    """Return the street spots that are clear of calls, in metres, and the drive to each."""
    roads = city.roads
    streets = np.flatnonzero(roads.is_frontage)
    counts = np.maximum(roads.length_m[streets] // _SPOT_SPACING_M, 1).astype(int)
    link = streets.repeat(counts)
    along = np.concatenate([(np.arange(spots) + 0.5) / spots for spots in counts])
    spots = shapely.line_interpolate_point(roads.lines_m[link], along, normalized=True)
    spots_m = shapely.get_coordinates(spots)
    calls = [city.demand, *([city.log.records.incidents] if city.log else [])]
    calls_m = roads.projection.to_metres(np.vstack([lon_lat(each) for each in calls]))
    nearest_m, last_m = (
        KDTree(np.unique(calls_m, axis=0)).query(spots_m, [1, _FEWEST_ADDRESSES])[0].T
    )
    # Where calls are sparse, a spot must also be far enough not to single out the nearest one.
    clearance = nearest_m / np.clip(last_m / 3, _LEAST_CLEARANCE_M, _GREATEST_CLEARANCE_M)
    # A long log can have a call at most addresses. The clearer half of the spots is used then.
    is_clear = clearance >= min(1.0, float(np.median(clearance)))
    router = Router(roads, lon_lat(city.sites), lon_lat(city.demand), city.travel.speeds_kph)
    minutes, _ = router.drive_to_spots(_stations(city), link[is_clear], along[is_clear])
    return spots_m[is_clear], minutes


def _stations(city: ScenarioInputs) -> Ints:
    """Return the sites that are in use today, or else all of them."""
    used = np.flatnonzero(is_used_today(city))
    return used if len(used) else np.arange(len(city.sites))


def _spots_around(places_m: Floats, spots: KDTree, drive_minutes: Floats) -> Ints:
    """Return spots in the circle that holds a group, from the quickest drive to the slowest.

    A group with too few addresses to hide one gets spots from the whole city.
    """
    addresses_m, near = np.unique(places_m, axis=0), np.arange(spots.n)
    if len(addresses_m) >= _FEWEST_ADDRESSES:
        centre_m = addresses_m.mean(axis=0)
        radius_m = np.linalg.norm(addresses_m - centre_m, axis=1).max() + _MARGIN_M
        within = spots.query_ball_point(centre_m, radius_m, return_length=True)
        near = np.atleast_1d(spots.query(centre_m, min(max(within, _SPOTS_PER_POINT), spots.n))[1])
    ranks = np.linspace(0, len(near) - 1, _SPOTS_PER_POINT).round().astype(int)
    return np.asarray(near[np.argsort(drive_minutes[near], kind="stable")[ranks]])


def _nearest_districts(names: pd.Series, places_m: Floats, spots_m: Floats) -> list[str]:
    """Return each spot's district, or blank for one with too few addresses, such as a postcode."""
    addresses = pd.DataFrame(places_m).assign(district=names).drop_duplicates().district
    is_common = names.map(addresses.value_counts()) >= _FEWEST_ADDRESSES
    return list(names.where(is_common, "").iloc[KDTree(places_m).query(spots_m)[1]])


def _figures(
    city: ScenarioInputs, demand: pd.DataFrame, layouts: Sequence[Layout]
) -> Iterator[_Figure]:
    """Yield the figures to keep. ``demand`` has the city's points, and then the candidates."""
    both, problem, drives = _problem_with(city, demand=demand)
    district = districts_of(both, drives).of_point
    whole_city = np.zeros_like(district)

    def of_present(amounts: Floats) -> Floats:
        return amounts / (float(amounts[: len(city.demand)].sum()) or 1.0)

    calls, rng = of_present(problem.frequency), np.random.default_rng(0)
    yield both.class_indices, calls * _STANDARD_PRIORITY
    yield district, calls
    yield drives[_stations(city)].argmin(axis=0), calls  # the stations' workload
    for _ in range(_TRIAL_LAYOUTS):  # so that a plan with other sites is judged fairly too
        half = rng.permutation(len(drives))[len(drives) // 2 :]
        yield np.digitize(drives[half].min(axis=0), _LIMITS_MINUTES), calls
    for layout in layouts:
        solution = evaluate(problem, layout)
        is_today = city.today is not None and np.array_equal(layout, city.layout(TODAY))
        burnt = damage_fraction(solution.last_arrival_minutes, problem.t0, problem.te, problem.a)
        yield whole_city, of_present(problem.frequency * problem.weight * burnt)
        others = [find_standard(name, ()) for name in _OTHER_RULES if is_today]
        for standard in (*known_standards(city), *others):
            at_home = measure_coverage(solution, standard)
            late = of_present(at_home.calls) * (at_home.scale.best_score - at_home.scores)
            is_leading = is_today and standard not in others
            yield whole_city, late * (_STANDARD_PRIORITY if is_leading else _OTHER_PRIORITY)
            if is_leading:
                yield district, late


def _tabulate(figures: Iterable[_Figure]) -> sparse.csr_array:
    """Return points x bins, with a column for every bin of every figure."""
    columns = [
        sparse.csr_array((amounts, (np.arange(len(bins)), bins))) for bins, amounts in figures
    ]
    return sparse.hstack(columns, format="csr")


def _choose_spots(candidates: sparse.csr_array, wanted: Floats) -> Ints:
    """Return a candidate for each new point, by annealing on the figures' squared errors."""
    firsts = np.arange(0, candidates.shape[0], _SPOTS_PER_POINT)
    # Every row has one entry for each figure, and dense rows are much quicker to index.
    bins = candidates.indices.reshape(candidates.shape[0], -1)
    amounts = candidates.data.reshape(bins.shape)
    chosen, rng = firsts + _SPOTS_PER_POINT // 2, np.random.default_rng(0)
    errors = candidates[chosen].sum(axis=0) - wanted
    for temperature in _TEMPERATURES:
        noise = temperature * rng.gumbel(size=(len(firsts), _SPOTS_PER_POINT))
        for point, first in enumerate(firsts):
            rows = slice(first, first + _SPOTS_PER_POINT)
            errors[bins[chosen[point]]] -= amounts[chosen[point]]
            growth = (amounts[rows] * (2 * errors[bins[rows]] + amounts[rows])).sum(axis=1)
            chosen[point] = first + (growth - noise[point]).argmin()
            errors[bins[chosen[point]]] += amounts[chosen[point]]
    return chosen


def _fit_frequencies(points: sparse.csr_array, wanted: Floats) -> Floats:
    """Return a factor near 1 for each point's calls, to remove the errors that whole points leave.

    One point of a rare class can be several percent of a standard's calls.
    """
    from scipy.optimize import lsq_linear  # slow to import

    count = points.shape[0]
    damped = sparse.vstack([points.T, sparse.eye_array(count) / count])
    errors = np.concatenate([wanted - points.sum(axis=0), np.zeros(count)])
    return np.asarray(1 + lsq_linear(damped, errors, _FREQUENCY_CHANGE, max_iter=30).x)
