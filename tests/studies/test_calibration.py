import numpy as np
import pandas as pd
import pytest

from jlao_core import InputError, calibrate, load_scenario, save_scenario
from jlao_core.scenario.call_log import CallLog
from tests.towns import at, small_town

EAST_KM = np.random.default_rng(1).uniform(0, 4, 300)
# Along the middle street from today's stations at 0 and 2 km; the site at 4 km is empty.
DRIVE_MINUTES = 3 * np.minimum(EAST_KM, abs(EAST_KM - 2))


def town_with(minutes):
    places = pd.DataFrame(at(*((east, 2) for east in EAST_KM)), columns=["lon", "lat"])
    return small_town(log=CallLog.of_response_times(places.assign(minutes=minutes)))


def test_the_fit_finds_the_true_delay_and_speed_despite_very_late_arrivals():
    minutes = 2.5 + DRIVE_MINUTES / 0.8 + np.random.default_rng(2).normal(0, 0.1, 300)
    minutes[::30] += 60
    town = town_with(minutes)
    result = calibrate(town)
    assert result.fitted[:2] == pytest.approx((2.5, 0.8), abs=0.1)
    assert (
        result.fitted.error_minutes < result.delay_only.error_minutes < result.present.error_minutes
    )
    assert result.warning == ""
    assert calibrate(result.fitted.applied_to(town)).present == result.fitted


def test_held_out_rows_are_scored_and_never_fitted():
    minutes = 2 + DRIVE_MINUTES
    held_out = np.random.default_rng(0).permutation(300) < 90
    result = calibrate(town_with(minutes + 7 * held_out))
    assert result.fitted == pytest.approx((2, 1, 7), abs=0.02)


def test_times_that_ignore_the_drive_come_with_a_warning():
    result = calibrate(town_with(np.random.default_rng(3).uniform(2, 6, 300)))
    assert "explains little" in result.warning


def test_recorded_times_survive_saving(tmp_path):
    town = town_with(1 + DRIVE_MINUTES)
    save_scenario(town, tmp_path / "town.jlao")
    assert load_scenario(tmp_path / "town.jlao").log.response_times.equals(town.log.response_times)


def test_without_records_calibration_says_what_to_load():
    with pytest.raises(InputError, match=r"has 0\. Load a log"):
        calibrate(small_town())
