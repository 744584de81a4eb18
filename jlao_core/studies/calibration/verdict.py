"""How far a tested travel model can be trusted, in plain words."""

from jlao_core.scenario.travel_fit import Check

_FEWEST_TESTED = 30
_CLOSE_SHARE, _CLOSE_BAND, _CLOSE_SECONDS = 0.03, 0.07, 20


def is_improvement(check: Check) -> bool:
    """It must rank places, and be close or at least closer than the speed table."""
    if check.records < _FEWEST_TESTED or not check.beats_constant:
        return False
    unfitted_seconds = 60 * abs(check.unfitted.p90_minutes - check.recorded.p90_minutes)
    is_closer = abs(check.share_error) <= abs(check.unfitted.share - check.recorded.share)
    return is_close(check) or is_closer or abs(check.p90_error_seconds) <= unfitted_seconds


def give_verdict(check: Check) -> str:
    if check.records < _FEWEST_TESTED:
        return (
            f"Only {check.records} trips are left to test on, which is too few to judge a fit. "
            "Load a longer log."
        )
    if not check.beats_constant:
        return (
            "The fit is no better than one constant time for every call: the drive from the "
            "station explains little of these records. It cannot tell a good layout from a poor "
            "one, so it is not offered. A log that names each unit, its station and when it "
            f"rolled would help. The speed table's {check.unfitted.share:.0%} in time is not to be "
            f"trusted either, since the records show {check.recorded.share:.0%}."
        )
    figures = (
        f"It predicts {check.predicted.share:.1%} in time where {check.recorded.share:.1%} was "
        f"recorded. Its worst fifth by drive is off by {abs(100 * check.worst_band_error):.1f} "
        f"points, and its 90th percentile by {abs(check.p90_error_seconds):.0f} s."
    )
    if is_close(check):
        return f"The fit reproduces records that it has not seen. {figures}"
    if is_improvement(check):
        return f"The fit is closer than the speed table, but allow for its errors. {figures}"
    return (
        f"The fit does no better than the speed table, so it is not offered. {figures} "
        "The service or its recording may have changed between the two periods."
    )


def is_close(check: Check) -> bool:
    return (
        abs(check.share_error) <= _CLOSE_SHARE
        and abs(check.worst_band_error) <= _CLOSE_BAND
        and abs(check.p90_error_seconds) <= _CLOSE_SECONDS
    )
