import threading

from jlao_core.model.grids import grid_problem
from jlao_core.reports.method_race import race_table, race_verdict
from jlao_core.scenario.money import NO_MONEY
from jlao_core.studies.method_race import race


def test_each_method_is_at_least_as_good_as_the_one_before_and_all_share_the_bound():
    result = race(grid_problem(4), exact_seconds=3)
    si, si_plus, exact = result.solutions.values()
    assert exact.method == "exact"
    assert "Failed" not in race_table(result, NO_MONEY)["Ended"].tolist()
    assert si.total_cost >= si_plus.total_cost >= exact.total_cost >= si.lower_bound > 0
    assert race_table(result, NO_MONEY)["Method"].tolist() == ["SI", "SI-plus", "Exact"]


def test_a_method_that_was_stopped_half_way_is_not_reported():
    stop = threading.Event()

    def stop_after_si(fraction, message):
        if fraction > 0.02:
            stop.set()

    result = race(grid_problem(4), exact_seconds=3, progress=stop_after_si, stop=stop)
    assert list(result.solutions) == ["si"]
    assert "stopped" in race_verdict(result, NO_MONEY)
