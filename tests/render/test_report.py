import dataclasses
import re

import docx
import numpy as np
import pytest
import shapely

from jlao_core import (
    InputError,
    Limits,
    Question,
    Scenario,
    ShareError,
    compare,
    evaluate,
    export,
    find_options,
    site_outages,
    sweep,
)
from jlao_core.exports.options import ExportOptions
from jlao_core.exports.paper import local_size
from jlao_core.exports.report import report_document
from jlao_core.model.solution import ranking_key
from jlao_core.model.standards import FIRST_DUE
from jlao_core.reports.plan.coverage import breakdown_table, by_class, recorded_calls
from jlao_core.reports.plan.plan import order_moves
from jlao_core.reports.plan.trust import judge_replay
from jlao_core.reports.site_proposals import proposals_for
from jlao_core.reports.sweeps import sweep_summary
from jlao_core.scenario.aims import with_limits
from jlao_core.scenario.chosen_standards import standard_named
from jlao_core.scenario.kept_results import with_studies
from jlao_core.studies.replay import replay
from jlao_core.studies.saved_studies import keep_layout_study
from jlao_core.studies.standard_checks import recorded_score
from tests.render.test_exports import word_texts
from tests.studies.test_replay import days_of_calls, town_with
from tests.support import matching
from tests.towns import logged_town, mixed_town, service_town, small_town

ALL_IN_THE_WEST = [[3, 0], [0, 0], [0, 0]]


@pytest.fixture(scope="module")
def logged(tmp_path_factory):
    return town_with(days_of_calls(12), tmp_path_factory.mktemp("town"))


def report_on(town, parts=None, **options):
    chosen = ExportOptions(scenario=town, title="Plan", **options)
    return report_document(chosen, parts) if parts else report_document(chosen)


def prose(*sections):
    return " ".join(part for each in sections for part in each.parts if isinstance(part, str))


def summary_text(town, **options):
    """The words of page one, and then of the summary that follows it."""
    report = report_on(town, ["summary"], **options)
    return prose(report.summary, report.sections[0])


def test_page_one_has_the_question_the_answer_a_map_a_table_and_who_loses():
    town = service_town().with_layout("West", ALL_IN_THE_WEST)
    page = report_on(town, ["summary"], layout="West").summary
    assert page.heading == "How does the layout West compare with Today?"
    assert (
        page.parts[0]
        == "Starting from Today, it would relocate 2 vehicles, which empties 2 stations."
    )
    (badges,) = [picture.panels[0].layers.badges for picture in page.pictures]
    assert [badge.status for badge in badges] == ["existing", "emptied", "emptied"]
    rows = page.tables[0].frame.to_numpy().tolist()
    assert rows[0][1:] == ["89.6%", "40.0%", "−49.6 points"]
    assert rows[-3:-1] == [["Vehicles", "3", "3", "unchanged"], ["Stations", "3", "1", "−2"]]
    text = prose(page)
    assert "worse than today" in text
    assert re.search(r"later[^.]*59\.6%", text)  # the 596 of 1,000 that lie in the east
    assert re.search(r"worst goes from [\d.]+% to 0\.0%[^.]*: (East|Centre)", text)
    assert re.search(r"not [^.]*tried[^.]*log", text)
    assert len(text.split()) < 160


@pytest.mark.parametrize(
    ("lon_lat", "size"),
    [((-122.42, 37.77), "letter"), ((-79.4, 43.7), "letter"), ((-0.1, 51.5), "a4"), ((0, 0), "a4")],
)
def test_the_paper_follows_the_country(lon_lat, size):
    roads = small_town().roads
    moved = shapely.transform(roads.lines, lambda points: points - points[0] + lon_lat)
    town = object.__new__(Scenario)  # only its roads are read
    vars(town)["roads"] = dataclasses.replace(roads, lines=moved)
    assert local_size(town) == size


@pytest.mark.parametrize(("paper", "width_pt"), [("letter", 612), ("a4-landscape", 595)])
def test_a_report_takes_the_paper_that_is_named(paper, width_pt, jlao):
    outcome = jlao("export", "coquimbo", "a.docx", "--parts", "assumptions", "--paper", paper)
    assert outcome.status == 0
    assert round(docx.Document("a.docx").sections[0].page_width.pt) == width_pt


@pytest.mark.parametrize(
    ("predicted", "gain", "margin", "verdict"),
    [
        (0.005, 0.001, 0.002, "does not bear out"),
        (0.005, -0.004, 0.002, "does not bear out"),
        (0.05, 0.02, 0.005, "only part"),
        (0.05, 0.048, 0.005, "bears out the promised gain"),
        (0.0, -0.03, 0.01, "does worse"),
        (0.0, -0.005, 0.01, "no worse"),
        (0.05, 0.05, None, "too few days"),
    ],
)
def test_a_replayed_gain_is_judged_against_the_models(predicted, gain, margin, verdict):
    assert verdict in judge_replay(predicted, gain, margin)


def test_page_one_opens_with_a_replay_that_shows_no_gain(logged):
    # Random calls seldom overlap, so a second station looks good. The log's overlap every day.
    town = logged.with_layout("Spread", [[1, 0], [1, 0]]).with_layout("Today", [[2, 0], [0, 0]])
    text = summary_text(town, layout="Spread")
    assert text.index("not proven") < text.index("The aim")
    assert re.search(r"66\.7%[^.]*66\.7%[^.]*no change", text)
    assert "not bear out" in text

    real = replay(town, layout="Spread")
    kept = {}
    for standard, each in real.standards.items():
        in_time = np.ones_like(each.coverage.raw_scores)
        coverage = dataclasses.replace(each.coverage, raw_scores=in_time)
        kept[standard] = each._replace(coverage=coverage)
    text = summary_text(town, layout="Spread", studies=[dataclasses.replace(real, standards=kept)])
    assert "But a replay" not in text


def test_shares_and_percentiles_by_class_agree_with_a_count_by_hand():
    town = service_town()
    today = evaluate(town.problem, town.layout("Today"))
    frame = breakdown_table("", FIRST_DUE, by_class(town, None), {"Today": today}).frame
    # Medical calls lie one block from a station, but for 100 of 996 that lie two blocks away.
    assert frame["Calls a year"].tolist() == [4, 996, 1000]
    assert frame["Today: in time (%)"].tolist() == [0, 89.9, 89.6]
    assert frame["Today: 90th (min)"].tolist() == pytest.approx([6, 6, 6], abs=0.11)


def test_recorded_figures_are_of_the_calls_behind_the_recorded_share(logged):
    standard = standard_named(logged, "first:6")
    calls = recorded_calls(logged, standard)
    layouts = {"Today": evaluate(logged.problem, logged.layout("Today"))}
    frame = breakdown_table("", standard, by_class(logged, calls), layouts, calls).frame
    share = recorded_score(logged, "Today", standard)
    assert 0 < share < 1
    assert frame["Recorded: in time (%)"].iloc[-1] == pytest.approx(100 * share, abs=0.05)
    assert frame["Recorded: 90th (min)"].iloc[-1] == calls.minutes.max()


def test_moves_come_best_first_for_the_aim_and_end_at_the_plan():
    town = with_limits(service_town(), meet={FIRST_DUE.name: "max"})
    comparison = compare(town, before=ALL_IN_THE_WEST, after="Today")
    first, last = order_moves(comparison)
    assert (first.move.destination, last.move.destination) == (2, 1)  # the east gains 496 calls
    assert ranking_key(last.solution) == ranking_key(comparison.after)


def test_a_move_into_a_full_station_waits_for_the_one_that_makes_room():
    town = small_town()
    before, after = [[2, 1, 1], [0, 4, 0], [0, 0, 0]], [[1, 1, 1], [1, 3, 0], [0, 1, 0]]
    steps = order_moves(compare(town, before=before, after=after))
    assert [step.solution.layout.sum(axis=1).tolist() for step in steps] == [[4, 3, 1], [3, 4, 1]]


def test_a_part_that_has_no_data_or_is_not_chosen_is_left_out(logged):
    def headings(town, parts=None):
        return [section.heading for section in report_on(town, parts).sections]

    assert headings(small_town(layouts={})) == [
        "Summary",
        "The calls",
        "The layout",
        "Assumptions",
        "Sources",
    ]
    assert headings(logged, ["busy", "today"]) == [
        "Today's performance",
        "Busy vehicles",
        "Sources",
    ]


def test_the_chosen_map_is_not_drawn_twice():
    town = service_town().with_layout("West", ALL_IN_THE_WEST)

    def maps(**options):
        return len(report_on(town, ["plan"], layout="West", **options).sections[0].pictures)

    assert maps() == maps(against="Today") == 3
    assert maps(colouring="first-due") == 2


def test_page_one_judges_by_the_aims_share_and_names_its_baseline():
    town = with_limits(service_town(), meet={"first:7": 0.3}).with_layout("West", ALL_IN_THE_WEST)
    text = summary_text(
        town.with_layout("East", ALL_IN_THE_WEST[::-1]), layout="West", baseline="East"
    )
    assert re.search(r"meets[^.]*aim[^.]*30%", text)
    assert "against East" in text


def test_a_report_with_nothing_to_say_is_refused():
    with pytest.raises(InputError, match="no data for stress"):
        report_on(small_town(), ["stress"])


def test_a_saved_study_goes_into_the_report_which_reports_its_progress(tmp_path):
    town = small_town()
    kept = keep_layout_study(site_outages(town, layout="Today"), {"layout": "Today"})
    fractions = []
    export(
        with_studies(town, "outages", [kept]),
        tmp_path / "plan.docx",
        layout="Today",
        parts=["stress"],
        progress=lambda fraction, _: fractions.append(fraction),
    )
    assert "A site out of service" in word_texts(tmp_path / "plan.docx")
    assert len(set(fractions)) > 2
    assert fractions == sorted(fractions)


def test_page_one_and_a_budget_study_name_a_limit_on_moves():
    town = small_town(limits=Limits(max_moves=1))
    assert "limit of 1 on moves" in summary_text(town)
    study = sweep(town, "budget", values=[1e4, 1e5])
    assert matching("same layout.*limit on moves", [sweep_summary(study)])


def test_no_site_is_proposed_that_the_limits_would_not_let_open():
    def proposals(**limits):
        town = small_town(limits=Limits(meet={"first:2": 1}, **limits))
        with pytest.raises(ShareError) as caught:
            town.solve()
        return proposals_for(town, caught.value)

    assert proposals()
    assert proposals(max_new_sites=0) == []


def test_page_one_warns_if_the_last_vehicle_of_a_type_goes():
    town = service_town().with_layout("Today", [[1, 1], [1, 0], [1, 0]])
    town = town.with_layout("No ladder", [[1, 0], [1, 0], [1, 0]])
    assert "has no Ladder" in prose(report_on(town, ["summary"], layout="No ladder").summary)


def test_page_one_shows_a_slow_turnout_that_the_standard_hides():
    town = mixed_town().with_layout("Volunteers", [[0, 0], [2, 0], [1, 0]])
    page = report_on(town, ["summary"], layout="Volunteers").summary
    assert "does not show a slow turnout" in prose(page)
    (row,) = (each for each in page.tables[0].frame.to_numpy() if each[0].startswith("Mean"))
    assert row[-1].startswith("+")


def test_page_one_gives_a_longer_mean_a_plus_sign_and_names_a_better_option(tmp_path):
    calls = [(day, east, 2, "Medical", 1, 0) for day in range(8) for east in (0, 0, 2, 4)]
    town = with_limits(logged_town(tmp_path, calls, ladders=0), meet={"mean-first:9": "today"})
    found = find_options(town, Question(close_stations=1))
    number = len(found.options)
    page = report_on(found.adopt(number), ["summary"], layout=f"Option {number}").summary
    assert re.fullmatch(r"\+[\d.]+( ± [\d.]+)? seconds", page.tables[0].frame.iloc[0, -1])
    assert "Option 1 ranks higher" in prose(page)


def test_page_one_does_not_advise_a_cheapest_layout_that_is_worse_than_today():
    page = report_on(service_town(), ["summary"]).summary
    assert page.parts[0].startswith("The cheapest layout gives worse service")
    assert "choose another" in prose(page)
