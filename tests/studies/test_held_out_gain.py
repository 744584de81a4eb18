"""The gain on held-out days, and the margin above today, on logs whose truth is known."""

import threading
import zipfile

import pandas as pd
import pytest

from jlao_core import (
    InputError,
    Limits,
    export,
    load_scenario,
    save_scenario,
    solve,
    sweep,
    validate,
)
from jlao_core.model.solution import evaluate
from jlao_core.reports.held_out_gain import explanation, margin_note, verdict
from jlao_core.scenario import held_out
from jlao_core.scenario.kept_results import known_solution
from jlao_core.studies.held_out_gain import run_validation, saved_validation
from tests.support import matching
from tests.towns import at, logged_town, service_town, with_guessed_today

FIRST = "NFPA 1710 first vehicle"
BEST_SERVICE = Limits(meet={FIRST: "max"}, redeploy=True, busy=False)
WEST, CENTRE, EAST = (0, 2), (2, 2), (4, 2)


def town_with(folder, places_by_day, engines, limits):
    """A station reaches only the calls at its own place in time."""
    calls = [
        (day, *km, "Medical", 1, 0) for day, places in enumerate(places_by_day) for km in places
    ]
    return logged_town(folder, calls, engines, ladders=0).replace(limits=limits)


@pytest.fixture
def misplaced(tmp_path):
    """Both engines are in the west, and half of every day's calls in the east."""
    return town_with(tmp_path, [[WEST, EAST]] * 8, (2, 0, 0), BEST_SERVICE)


@pytest.fixture
def fluke(tmp_path):
    """The centre has a call every day. The east has nine, all on the first day."""
    days = [[WEST] * 2 + [CENTRE] + [EAST] * 9, *[[WEST] * 2 + [CENTRE]] * 7]
    return town_with(tmp_path, days, (1, 1, 0), BEST_SERVICE)


def test_a_real_gain_holds_and_needs_no_margin(misplaced):
    found = validate(misplaced)
    assert (found.standards[FIRST].gain, found.margins) == (pytest.approx(0.5), {})
    assert misplaced.solve().layout[:, 0].tolist() == [1, 0, 1]
    assert "holds" in verdict(misplaced, found)


def test_a_gain_that_rests_on_one_day_is_shown_as_the_loss_that_it_is(fluke):
    unguarded = fluke.replace(limits=BEST_SERVICE.replace(keep_margin=False))
    assert unguarded.solve().layout[:, 0].tolist() == [1, 0, 1]
    # The three plans that see the first day move east, and miss the centre on their six days.
    assert validate(unguarded).standards[FIRST].gain == pytest.approx(-6 / 33)


def test_the_margin_keeps_today_where_the_gain_would_not_hold(fluke):
    found = validate(fluke)
    assert (found.is_today, found.standards[FIRST].gain) == (True, 0)
    assert verdict(fluke, found).startswith("No rearrangement of today's fleet gives a gain")
    assert matching("without a margin gave a loss of 18.2", [explanation(fluke, found)])
    rows = sweep(fluke, "t0", values=[5, 10]).solved
    assert [each.layout[:, 0].tolist() for _, each in rows] == [[1, 1, 0]] * 2


def test_a_layout_that_was_made_without_the_margin_is_not_credited_with_it(fluke):
    kept = fluke.with_solution(solve(fluke.problem))
    assert validate(kept).standards[FIRST].gain == pytest.approx(-6 / 33)


def test_a_slider_does_not_learn_the_margin_again(fluke):
    margins = held_out.learn_margins(fluke, fluke.problem)
    moved = fluke.with_parameters(t0=9, growth=2)
    assert held_out.known_margins(moved, moved.problem) == margins != {}


def test_a_margin_that_no_allowed_layout_keeps_is_dropped(fluke):
    found = fluke.replace(limits=BEST_SERVICE.replace(closed=["Centre"])).solve()
    assert (found.layout[:, 0].tolist(), found.warning) == ([1, 0, 1], "")


def test_a_stop_gives_no_validation_and_teaches_nothing(tmp_path):
    town = town_with(tmp_path, [[WEST, EAST]] * 9, (2, 0, 0), BEST_SERVICE)
    (stop := threading.Event()).set()
    assert (found := town.solve(stop=stop)).status == "stopped"
    assert run_validation(town.with_solution(found), stop=stop) is None
    assert held_out.known_margins(town, town.problem) is None


def test_a_short_log_says_how_many_days_it_takes(tmp_path):
    town = town_with(tmp_path, [[WEST, EAST]] * 3, (2, 0, 0), BEST_SERVICE)
    assert (found := validate(town)).standards == {}
    assert matching("only 3 days.*takes 5", [verdict(town, found)])


def test_what_is_missing_is_named(misplaced):
    with pytest.raises(InputError, match="needs a log"):
        validate(service_town())
    with pytest.raises(InputError, match="needs a layout for today"):
        validate(misplaced.replace(layouts={}, limits=Limits()))


def test_the_command_prints_the_gain_and_saves_it_for_its_settings_alone(misplaced, jlao):
    save_scenario(misplaced, "town.jlao")
    printed = jlao("solve", "town.jlao", "--validate", "--save", "town.jlao", "--json").json
    (standard,) = printed["standards"]
    assert (standard["gain"], standard["gain_margin"]) == pytest.approx((0.5, 0))
    saved = load_scenario("town.jlao")
    assert saved_validation(saved).standards[FIRST].gain == standard["gain"]
    assert known_solution(other := saved.with_parameters(t0=9)) is saved_validation(other) is None
    assert "gain" not in jlao("solve", "town.jlao", "--json").json["standards"][0]
    assert jlao("solve", "harbin", "--validate").status == 2


def test_one_meet_names_the_flag_that_holds_the_other_standard(jlao):
    save_scenario(service_town(), "town.jlao")
    one = jlao("solve", "town.jlao", "--meet", f"{FIRST}=today", "--json")
    remedy = 'add --meet "NFPA 1710 full alarm=today"'
    assert matching(remedy, one.json["notes"])
    assert remedy in one.err
    both = jlao(
        "solve", "town.jlao", "--meet", FIRST + "=today", "--meet", "NFPA 1710 full alarm=today"
    )
    assert "not held" not in both.out + both.err


def summary_text(town, folder):
    export(town, folder / "report.docx", parts=["summary"])
    with zipfile.ZipFile(folder / "report.docx") as report:
        return report.read("word/document.xml").decode()


def test_the_report_gives_the_held_out_gain_and_not_the_models(fluke, tmp_path):
    text = summary_text(fluke.replace(limits=BEST_SERVICE.replace(keep_margin=False)), tmp_path)
    assert ("gain on today is −18.2" in text, "a gain of" in text) == (True, False)


def test_no_saving_is_claimed_against_an_assumed_today(tmp_path):
    town = service_town()
    assert " less" in summary_text(town, tmp_path)
    assumed = summary_text(with_guessed_today(town), tmp_path)
    assert (" less" in assumed, "real vehicles" in assumed) == (False, True)


def test_a_larger_budget_is_not_held_to_the_margin_of_todays(fluke):
    today = evaluate(fluke.problem, fluke.layout("Today")).installation_cost
    town = fluke.replace(limits=BEST_SERVICE.replace(redeploy=False, budget=today))
    ((_, richer),) = sweep(town, "budget", values=[2 * today]).solved
    assert richer.layout[:, 0].tolist() == [1, 1, 1]


def test_the_log_does_not_veto_demand_that_was_added_to_it(fluke):
    estate = fluke.demand[:1].assign(name="Estate", frequency=20_000)
    estate[["lon", "lat"]] = at((4, 3))
    town = fluke.replace(demand=pd.concat([fluke.demand, estate]))
    assert (plan := town.solve()).layout[2, 0] == 1
    assert matching("No margin.*some was added", [margin_note(town, plan)])


def test_a_dropped_margin_is_not_claimed(fluke):
    unguarded = solve(fluke.problem)
    assert "today's layout stays" in margin_note(fluke, fluke.solve())
    assert "does not keep the margin" in margin_note(fluke, unguarded)


def test_a_plan_is_not_credited_with_more_than_its_own_replay_gains(misplaced):
    """The folds move an engine east and gain. The kept layout is not theirs, and gains nothing."""
    kept = misplaced.with_solution(evaluate(misplaced.problem, [[1, 0], [1, 0], [0, 0]]))
    assert validate(kept).standards[FIRST].gain == 0
