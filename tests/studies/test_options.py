"""Each question's options, against every layout that it allows in a small town."""

import functools
import re
import threading
from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
from docx import Document
from scipy.spatial.distance import pdist

import jlao_core as jlao
from benchmarks.logs import build_city
from jlao_core import InputError, Question, find_options
from jlao_core.model.coverage import measure_coverage
from jlao_core.model.timing import Spread, Timing
from jlao_core.reports import option_text as report
from jlao_core.scenario.aims import with_limits
from jlao_core.scenario.chosen_standards import applying_standards
from jlao_core.scenario.editing import with_site_at
from jlao_core.scenario.fleet import preset_fleet
from jlao_core.solver.step_gains import CostGains, CoverageGains
from jlao_core.studies.options import saved_options
from tests.solver.oracle import small_city
from tests.support import shared_file
from tests.towns import at, grid_roads, logged_town, mixed_town, service_town, small_town

STATIONS = {"A": (0, 0), "B": (1, 3), "C": (3, 3), "D": (4, 1), "E": (5, 5), "F": (2, 1)}
LOTS = [(0, 5), (2, 5), (5, 2), (3, 0), (4, 4), (0, 2), (2, 2), (5, 0)]
TODAY = np.array([[1, 0], [2, 1], [1, 0], [1, 1], [1, 0], [2, 0], *[[0, 0]] * len(LOTS)])
ENGINE = np.array([1, 0])


@functools.cache
def town(seed, standard="mean-first:6"):
    rng = np.random.default_rng(seed)
    sites = pd.DataFrame(at(*STATIONS.values(), *LOTS), columns=["lon", "lat"])
    sites["name"] = [*STATIONS, *(f"Lot {n}" for n in range(len(LOTS)))]
    places = zip(rng.uniform(0, 5, 60), rng.integers(0, 6, 60), strict=True)
    demand = pd.DataFrame(at(*places), columns=["lon", "lat"]).assign(
        call_class=rng.choice(["fire", "medical"], 60), frequency=rng.uniform(1, 30, 60), weight=40
    )
    classes = [
        jlao.CallClass(id="fire", name="Fire", vehicles={"Engine": 2, "Ladder": 1}, loss=40),
        jlao.CallClass(id="medical", name="Medical", vehicles={"Engine": 1}),
    ]
    return jlao.Scenario(
        name="Grid",
        roads=grid_roads(6),
        sites=sites.assign(is_new=~TODAY.any(axis=1), capacity=5),
        demand=demand,
        classes=classes,
        fleet=preset_fleet("engines-and-ladders"),
        building=jlao.Building(price=800, running_cost=15),
        chosen_standards=[standard],
    ).with_layout("Today", TODAY)


def changed(*steps):
    layout = TODAY.copy()
    for site, change in steps:
        layout[site] += change
    return layout


def vehicles(layout):
    return [
        (site, np.eye(2, dtype=int)[k]) for (site, k), n in np.ndenumerate(layout) for _ in range(n)
    ]


def every_layout(question, problem):
    """What each question allows, written without the product's own rules."""
    stations, lots = range(len(STATIONS)), range(len(STATIONS), len(TODAY))
    if count := question.add_stations:
        built = [[(lot, ENGINE) for lot in some] for some in combinations(lots, count)]
        givers = product(stations, repeat=count * question.keep_fleet)
        return [changed(*a, *((s, -ENGINE) for s in b)) for a, b in product(built, givers)]
    if moving := [[*STATIONS].index(name) for name in question.moving_stations]:
        gone, homes = [(s, -TODAY[s]) for s in moving], [*lots, *moving * (len(moving) > 1)]
        return [changed(*gone, (home, TODAY[moving].sum(axis=0))) for home in homes]
    if count := question.close_stations:
        return [
            changed(*((s, -TODAY[s]) for s in some), *zip(homes, sent, strict=True))
            for some in combinations(stations, count)
            for sent in [[v for s, v in vehicles(TODAY) if s in some and question.keep_fleet]]
            for homes in product(set(stations) - set(some), repeat=len(sent))
        ]
    if count := question.move_vehicles:
        moves = [((s, -v), (home, v)) for s, v in vehicles(TODAY) for home in stations if home != s]
        return [changed(*sum(x, ())) for n in range(count) for x in combinations(moves, n + 1)]
    cuts = [
        changed(*((s, -v) for s, v in x))
        for n in (1, 2, 3)
        for x in combinations(vehicles(TODAY), n)
    ]
    budget = jlao.evaluate(problem, TODAY).installation_cost - question.cut
    enough = [each for each in cuts if jlao.evaluate(problem, each).installation_cost <= budget]
    return [x for x in enough if not any((y >= x).all() and (y > x).any() for y in enough)]


QUESTIONS = [
    *(Question(add_stations=count, own_lots=True) for count in (1, 2, 3)),
    *(Question(add_stations=count, own_lots=True, keep_fleet=True) for count in (1, 2)),
    Question(move_station="B", own_lots=True),
    Question(merge_stations=("C", "E"), own_lots=True),
    *(Question(close_stations=count) for count in (1, 2, 3)),
    *(Question(close_stations=count, keep_fleet=True) for count in (1, 2)),
    *(Question(cut=amount) for amount in (215.0, 400.0, 430.0)),
    *(Question(move_vehicles=count) for count in (1, 2)),
]


@pytest.mark.parametrize(
    "question", QUESTIONS, ids=lambda q: str(q.model_dump(exclude_defaults=True))
)
@pytest.mark.parametrize(
    ("seed", "measure"), [(0, "mean-first:6"), (1, "first:5"), (2, "last:9"), (3, "cost")]
)
def test_the_first_option_is_the_best_of_all(question, seed, measure):
    by_cost = measure == "cost"
    city = with_limits(town(seed, "first:5" if by_cost else measure), move_charge=0)
    problem, standard = city.problem, applying_standards(city)[0]

    def merit(layout):
        solution = jlao.evaluate(problem, layout)
        return -solution.total_cost if by_cost else measure_coverage(solution, standard).score

    layouts = [
        each
        for each in every_layout(question, problem)
        if each.min() >= 0 and each.sum(axis=1).max() <= 5 and (each.sum(axis=0) >= [2, 1]).all()
    ]
    layouts = [each for each in layouts if (each != TODAY).any()]
    found = find_options(city, question.replace(rank_by="cost" if by_cost else None))
    options = [found.adopt(n + 1).layout(f"Option {n + 1}") for n in range(len(found.options))]
    assert all(any((each == other).all() for other in layouts) for each in options)
    merits = [*map(merit, options)]
    assert merits[0] == pytest.approx(max(map(merit, layouts)))
    assert merits == pytest.approx(sorted(merits, reverse=True))
    best, unit = found.options[0], 10 if standard.is_mean else 1
    assert (-best.cost_change if by_cost else best.gain / unit) == pytest.approx(
        merits[0] - merit(TODAY)
    )


def test_every_step_is_priced_as_the_model_scores_it():
    problem = small_city().replace(timing=Timing(spreads={"with-turnout": Spread(0.2, 0.5, 3)}))
    problem = problem.replace(site_turnout_minutes=np.arange(14) % 3, opening_cost=7)
    layout, sites = np.zeros((14, 3), dtype=int), np.arange(5, 14)
    layout[:5] = [[2, 1, 0], [1, 0, 1], [1, 1, 1], [0, 1, 0], [1, 0, 0]]
    standard = jlao.Standard(
        name="S", arrival="last", clock="with-turnout", limit_minutes=9, share=1
    )
    fold = problem.frequency * (np.arange(60) % 2) * 2
    changes = np.tile([2, 0, 1], (len(sites), 1))
    coverage = CoverageGains(problem, layout, [standard], [], fold[None]).measure(
        layout, sites, changes
    )
    savings = CostGains(problem, layout).measure(layout, sites, changes)
    before = jlao.evaluate(problem, layout)
    for site, gains, (saving,) in zip(sites, coverage, savings, strict=True):
        after = jlao.evaluate(problem, layout + np.outer(np.arange(14) == site, changes[0]))
        was, now = (measure_coverage(each, standard) for each in (before, after))
        weights = np.array([was.calls, fold * was.is_counted]) / was.calls.sum()
        assert gains == pytest.approx(weights @ (now.scores - was.scores), abs=1e-6)
        assert saving == pytest.approx(before.total_cost - after.total_cost)


def test_new_stations_lie_apart_and_a_click_agrees_with_the_map():
    found = find_options(town(0), Question(add_stations=1))
    places = [[change.lon, change.lat] for option in found.options for change in option.changes]
    assert len(places) == 5
    assert pdist(town(0).roads.projection.to_metres(places)).min() > 1_000
    spots = np.array(found.findings.gain_map)
    assert found.options[0].gain >= 10 * spots[:, 2].max() - 1e-4
    for lon, lat, score in spots[::9]:
        own = found.with_place(lon, lat).options[-1]
        assert (own.gain, own.rank) == (pytest.approx(10 * score, abs=1e-3), None)
    assert (found.options[0].capital, found.options[0].running_cost_change) == (890, 215)
    assert "Nothing was checked on records, since the city has no log" in report.check_note(found)
    with pytest.raises(InputError, match="No station can stand there"):
        found.with_place(*at((60, 60))[0])


def test_a_clicked_place_stands_in_for_the_nearest_of_several():
    found = find_options(town(0), Question(add_stations=2))
    kept, near = found.options[0].changes
    own = found.with_place(near.lon + 1e-3, near.lat).options[-1]
    assert {(each.lon, each.count) for each in own.changes} == {(kept.lon, 1), (near.lon + 1e-3, 1)}


def test_a_station_moves_whole_within_its_distance_and_keeps_its_crew():
    city = mixed_town()
    found = find_options(city, Question(move_station="Centre", within_km=1.2))
    for number in range(1, len(found.options) + 1):
        plan = found.adopt(number)
        site = plan.sites.iloc[-1]
        moved_m = pdist(city.roads.projection.to_metres([[site.lon, site.lat], *at((2, 2))]))
        assert (site.crew, 0 < moved_m[0] <= 1_200) == ("volunteer", True)
        assert plan.layout(f"Option {number}")[:, 0].tolist() == [1, 0, 1, 1]


def test_an_own_lot_gets_the_crew_that_a_corner_would():
    lon, lat = at((3, 1))[0]
    city = with_site_at(mixed_town(), lon, lat).scenario
    found = find_options(city, Question(move_station="Centre", own_lots=True))
    lot, corner = found.with_place(lon, lat).options
    assert (lot.gain, lot.cost_change) == pytest.approx((corner.gain, corner.cost_change))
    plan = found.adopt(1)
    assert plan.sites.crew.tolist()[-1] == "volunteer"
    assert -jlao.compare(plan, after="Option 1").saving == pytest.approx(lot.cost_change)
    assert len(saved_options(plan)) == 1
    merger = find_options(city, Question(merge_stations=("West", "Centre")))
    assert report.describe_option(merger, 1) == "Merge at Centre, with its volunteer crews"
    assert re.search(
        "full-time to volunteer crews.*Only travel is timed", report.effects(merger, 1)
    )
    with pytest.raises(InputError, match=r"needs full-time crews.*'Option 1'"):
        find_options(plan, Question(add_stations=1, own_lots=True, crew="full-time")).adopt(1)


def test_a_site_that_is_closed_is_not_proposed_again():
    plan = find_options(town(0), Question(add_stations=1)).adopt(1)
    (taken,) = saved_options(plan)[0].options[0].changes
    again = find_options(with_limits(plan, closed=[taken.site]), Question(add_stations=1))
    assert (taken.lon, taken.lat) not in [(x.lon, x.lat) for y in again.options for x in y.changes]


def test_a_large_question_still_gets_five_options():
    for question in Question(close_stations=4), Question(cut="60%"):
        assert len({each.changes for each in find_options(town(0), question).options}) == 5


def test_the_loss_of_the_last_ladder_is_named():
    city = service_town()
    city = city.with_layout("Today", city.layout("Today") + np.array([[0, 1], [0, 0], [0, 0]]))
    assert "then has no Ladder" in report.effects(find_options(city, Question(cut="5%")), 1)


def test_neighbours_and_kept_vehicles_stay_and_the_aim_does_not_bind():
    city = with_limits(mixed_town(), keep={"West": {"Engine": 1}}, redeploy=True, budget=1)
    for question in Question(close_stations=1), Question(cut=1.0), Question(move_vehicles=1):
        (option,) = find_options(city, question).options
        assert [each.site for each in option.changes if each.count < 0] == ["Centre"]
        assert "East" not in [each.site for each in option.changes]
    with pytest.raises(InputError, match="keep vehicles at West"):
        find_options(city, Question(move_station="West"))


def test_equal_options_are_tied_and_a_move_that_gains_nothing_is_not_recommended():
    city = small_town(chosen_standards=["first:60"])
    found = find_options(city, Question(move_station="West"))
    assert {each.rank for each in found.options} == {1}
    assert report.recommendation(found).startswith("No option is better than today's layout.")
    ranks = [each.rank for each in find_options(town(0), Question(close_stations=1)).options]
    assert ranks == sorted(ranks)
    assert ranks[-1] > 1


def test_the_zones_of_nfpa_1720_count_together():
    names = ["NFPA 1720 urban", "NFPA 1720 rural"]
    city = town(1).replace(zones={"A": "rural", "B": "rural", "E": "rural"}, chosen_standards=names)
    found = find_options(city, Question(close_stations=3))
    for option in found.options:
        by_zone = sum(each.calls_per_year for each in option.standards.values())
        assert option.gain * city.demand.frequency.sum() == pytest.approx(by_zone)
    assert found.options[-1].gain < found.options[0].gain


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({}, "exactly one question"),
        ({"add_stations": 6}, "number of new stations cannot be 6"),
        ({"close_stations": 1, "within_km": 2}, "within_km goes only with"),
        ({"move_station": "Wset"}, "no station named 'Wset'.*'West'"),
        ({"move_station": "East"}, "none of your vehicles"),
        ({"move_station": "West", "within_km": 0.01}, "too few street corners within 0.01 km"),
        ({"merge_stations": ("West", "West")}, "cannot merge with itself"),
        ({"add_stations": 1, "own_lots": True}, "Add lots"),
        ({"add_stations": 1, "vehicles": {"Ladder": 1}, "keep_fleet": True}, "too few such"),
        ({"add_stations": 1, "vehicles": {"Boat": 1}}, "no vehicle type named 'Boat'"),
        ({"close_stations": 2}, "only 2 of its own.*Close fewer"),
        ({"cut": "101%"}, "cannot be USD .* since today's"),
        ({"cut": "99.9%"}, "too few vehicles.* 2 × Engine.*smaller saving"),
        ({"cut": "USD 5"}, "such as 5%"),
        ({"cut": "much%"}, "like 5%"),
    ],
)
def test_a_question_without_an_answer_names_the_cause(parts, message):
    with pytest.raises(InputError, match=message):
        find_options(mixed_town(), Question(**parts))


def test_a_city_needs_a_layout_for_today():
    with pytest.raises(InputError, match="Load the stations"):
        find_options(service_town(layouts={}), Question(add_stations=1))


def test_a_stopped_search_still_gives_whole_options():
    (stop := threading.Event()).set()
    found = find_options(town(0), Question(add_stations=3), stop=stop)
    assert {len(each.changes) for each in found.options} == {3}
    assert (found.status, "stopped early" in report.recommendation(found)) == ("stopped", True)


def test_the_held_out_days_take_away_a_gain_that_one_day_gave(tmp_path):
    usual = [(day, east, 2, "Medical", 1, 0) for day in range(8) for east in (0, 2, 4)]

    def best(days):
        corner = [(day, 0, 4, "Medical", 1, 0) for day in days]
        city = logged_town(tmp_path, usual + corner)
        found = find_options(city, Question(add_stations=1))
        replayed = jlao.replay(found.adopt(1), layout="Option 1").standards
        return found.options[0], next(iter(replayed.values()))

    lasting, replayed = best(range(8))
    assert (lasting.gain, lasting.gain_margin) == pytest.approx((0.25, replayed.gain_margin))
    chance, replayed = best([3] * 8)
    assert replayed.gain == pytest.approx(0.25)
    assert chance.gain < 0.06 < chance.leading.replayed_gain < chance.gain + chance.gain_margin


def test_adopting_keeps_the_options_and_loses_no_layout(tmp_path):
    city = town(0).with_layout("Option 1", TODAY)
    found = find_options(city, Question(add_stations=1, vehicles={"Engine": 1, "Ladder": 1}))
    jlao.save_scenario(found.adopt(1), tmp_path / "a.jlao")
    plan = jlao.load_scenario(tmp_path / "a.jlao")
    (restored,) = saved_options(plan)
    assert restored.to_dict() == found.to_dict()
    assert (plan.layout("Option 1")[: len(TODAY)] == TODAY).all()
    assert -jlao.compare(plan, after="Option 1 (2)").saving == pytest.approx(
        found.options[0].cost_change
    )
    assert restored.adopt(1).settings_fingerprint == plan.settings_fingerprint

    volunteers = find_options(plan, found.question.replace(crew="volunteer"), top=20)
    both = volunteers.with_place(*plan.sites.iloc[-1][["lon", "lat"]]).adopt(
        len(volunteers.options) + 1
    )
    assert both.sites.crew.tolist()[-2:] == ["full-time", "volunteer"]
    for other in plan.with_parameters(t0=2), with_site_at(plan, *at((1, 1))[0]).scenario:
        assert (saved_options(other), jlao.still_holds(found, other)) == ([], False)


def test_the_report_has_the_question_and_the_runners_up(tmp_path):
    found = find_options(town(1, "first:5"), Question(add_stations=1))
    jlao.export(
        found.adopt(2), tmp_path / "a.docx", layout="Option 2", parts=["summary", "options"]
    )
    document = Document(tmp_path / "a.docx")
    text = " ".join(each.text for each in document.paragraphs)
    assert "Where should a new station go?" in text
    assert "(option 2 of 5)" in text
    assert "Option 2 is shown in detail." in text
    gains = [row.cells[2].text for row in document.tables[-3].rows[1:]]
    assert gains == [f"{100 * each.gain:+.2f}" for each in found.options]


def test_outages_are_ranked_by_service_too():
    city = town(1, "first:5")
    outages = jlao.site_outages(city, layout="Today", rank_by="service")
    losses = [outages.service_lost[each.site] for each in outages.ranked]
    closures = find_options(city, Question(close_stations=1), top=6).options
    assert losses == pytest.approx([-each.gain for each in reversed(closures)])
    assert outages.ranked != jlao.site_outages(city, layout="Today").ranked


def test_san_franciscos_best_new_station_gains_on_the_next_years_calls():
    later = shared_file("data/san_francisco/calls_2018.csv")
    raw = build_city(later.parents[1], "San Francisco 2017")
    found = find_options(jlao.calibrate(raw).applied_to(raw), Question(add_stations=1))
    replayed = next(
        iter(jlao.replay(found.adopt(1), layout="Option 1", log=later).standards.values())
    )
    assert replayed.gain >= 0.004
    assert found.options[0].gain == pytest.approx(replayed.gain, abs=0.003)
