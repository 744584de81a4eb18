import numpy as np
import pytest

from jlao_core import InputError, Problem, Standard, check_standards
from jlao_core.model.coverage import Coverage, CoverageChange
from jlao_core.model.standards import PRESETS
from jlao_core.reports.districts import districts_summary
from jlao_core.reports.words import write_score
from jlao_core.scenario.aims import with_standard
from jlao_core.studies.standard_checks import road_arrival_minutes
from tests.support import matching
from tests.towns import at, small_town


def check(minutes, *, required=None, **more):
    """One vehicle at each site, against NFPA's first vehicle, its full alarm, and China's rule."""
    sites, points = np.shape(minutes)
    problem = Problem(
        minutes=minutes,
        required=required or [[sites]] * points,
        install_cost=[[[0, 1]]] * sites,
        capacity=1,
        **more,
    )
    return check_standards(problem, layout=[[1]] * sites)


def test_points_weigh_by_frequency_and_the_limit_itself_is_in_time():
    first, _, china = check([[4, 4.01]], frequency=[9, 1], turnout_minutes=0.1 + 0.2)
    assert (first.share, first.passes) == (pytest.approx(0.9), True)
    assert first.is_met.tolist() == [True, False]
    assert (china.share, china.passes) == (1, True)


def test_turnout_only_counts_on_the_clock_that_has_it():
    first, _, china = check([[3.5]], turnout_minutes=2)
    assert (first.passes, china.passes) == (True, False)


def test_the_full_alarm_waits_for_the_last_vehicle_and_fails_without_it():
    first, full, _ = check([[1, 1, 1], [8, 9, np.inf]])
    assert first.share == 1
    assert full.is_met.tolist() == [True, False, False]


def test_fires_that_need_no_vehicle_do_not_lift_the_share():
    assert check([[9, 9]], required=[[1], [0]])[0].share == 0


def test_a_share_just_short_is_not_shown_as_the_standard():
    shown = [write_score(PRESETS[0], share) for share in (0.89999, 0.9, 0.65476)]
    assert shown == ["89.9", "90.0", "65.5"]


def test_a_planners_standard_is_checked_after_the_presets_and_needs_its_own_name():
    own = Standard(name="Ours", arrival="first", clock="travel", limit_minutes=7, share=0.6)
    town = with_standard(small_town(), own)
    result = check_standards(town, layout="Today")[-1]
    assert (result.standard, result.share) == (own, pytest.approx(4 / 6))
    with pytest.raises(InputError, match="already named 'Ours'"):
        with_standard(town, own)


def test_a_road_is_reached_after_turnout_and_the_drive_to_its_middle():
    town = small_town()
    minutes = road_arrival_minutes(town, np.array([[1, 0, 0], [0, 0, 0], [0, 0, 0]]))
    middles = [line.centroid.coords[0] for line in town.roads.lines]
    link = np.linalg.norm(middles - at((2.5, 2)), axis=1).argmin()
    assert minutes[link] == pytest.approx(1 + 2.5 * 3, abs=0.05)


def test_a_district_exactly_at_the_standard_meets_it():
    seven_in_ten = np.array([1 - (0.1 + 0.1 + 0.1) - 1e-16])
    standard, calls = PRESETS[0].replace(share=0.7), np.array([10.0])
    assert seven_in_ten < 0.7
    before, after = (
        Coverage(standard, chance, calls, np.zeros(1), names=("North",))
        for chance in (np.zeros(1), seven_in_ten)
    )
    service = CoverageChange(before, after, 0.02)
    assert matching(r"\b1 would meet", [districts_summary(service)])
