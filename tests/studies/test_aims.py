"""Aims, districts, the cost of a standard and new sites, on towns that can be worked by hand."""

import numpy as np
import pytest

from jlao_core import (
    InputError,
    Limits,
    ShareError,
    check_standards,
    disrupt,
    evaluate,
    export,
    load_scenario,
    price_standard,
    propose_sites,
    save_scenario,
    sweep,
)
from jlao_core.reports.districts import who_is_worse_off
from jlao_core.reports.share_curve import curve_tables
from jlao_core.reports.stress import recovery_summary
from jlao_core.reports.sweep_tables import results_tables
from jlao_core.scenario.aims import (
    AIMS,
    aim_of,
    own_limits,
    with_aim,
    with_chosen_standards,
    with_districts_held,
    with_limits,
    with_starting_aim,
)
from jlao_core.scenario.chosen_standards import standard_named
from jlao_core.scenario.editing import editable_sites, with_fleet, with_sites
from jlao_core.scenario.kept_results import known_solution, with_studies
from jlao_core.studies.comparison import compare, compare_districts
from jlao_core.studies.saved_studies import CURVE, keep_curve, saved_curve
from jlao_core.studies.share_curve import adopt_share, holding_other_standards
from jlao_core.studies.site_proposals import with_proposals
from tests.render.test_exports import word_texts
from tests.support import matching
from tests.towns import service_town

FIRST = "NFPA 1710 first vehicle"
# Within a block of a site lie 400 calls (West, Centre), 300 (Centre, East) and 196 (East).
TODAY = 0.896


def first_share(town):
    return check_standards(town)[0].share


def in_districts(town, *names):
    return town.replace(demand=town.demand.assign(district=names))


@pytest.mark.parametrize("aim", AIMS)
def test_an_aim_survives_saving_and_keeps_the_planners_own_limits(aim, tmp_path):
    town = service_town(limits=Limits(closed=["Centre"]))
    save_scenario(with_aim(town, aim), tmp_path / "town.jlao")
    aimed = load_scenario(tmp_path / "town.jlao")
    assert (aim_of(aimed), own_limits(aimed)) == (aim, ["closed"])
    assert with_aim(aimed, "cost").limits == town.limits


def test_todays_service_needs_two_sites_of_three():
    plan = with_aim(service_town(), "today")
    assert first_share(plan) == pytest.approx(TODAY)
    assert (plan.solution.vehicles, plan.solution.layout[2, 0]) == (2, 1)


def test_the_best_service_aim_moves_no_vehicle_without_a_gain_in_coverage():
    today = {"West": {"Engine": 1}, "East": {"Engine": 1, "Ladder": 1}}
    town = service_town(layouts={"Today": today})
    fire = town.classes[0].replace(vehicles={"Engine": 1, "Ladder": 1}, loss=0.01)
    town = town.replace(classes=[fire, town.classes[1]], chosen_standards=[FIRST])
    town = with_aim(town, "fleet")
    moved = town.solution.layout + np.array([[0, 1], [0, 0], [0, -1]])
    assert town.solution.layout[:, 1].tolist() == [0, 0, 1]
    assert evaluate(town.problem, moved).total_cost < town.solution.total_cost


def test_only_a_planners_city_with_todays_layout_starts_with_the_aim_today():
    towns = service_town(), service_town(layouts={}), service_town(example="coquimbo")
    assert [aim_of(with_starting_aim(town)) for town in towns] == ["today", "cost", "cost"]
    assert aim_of(with_starting_aim(service_town(limits=Limits(closed=["East"])))) == "cost"


def test_other_standards_keep_the_aim():
    town = with_chosen_standards(with_aim(service_town(), "fleet"), ["last:9", FIRST])
    assert (town.limits.meet, town.limits.redeploy) == ({"last:9": "max", FIRST: "today"}, True)


def test_changing_the_aim_keeps_other_targets_and_the_planners_budget():
    full = "NFPA 1710 full alarm"
    town = service_town(limits=Limits(meet={FIRST: 0.8, full: 0.7}, budget=900))
    assert with_aim(town, "standard", share=0.6).limits.meet == {FIRST: 0.6, full: 0.7}
    assert with_aim(with_aim(town, "budget"), "cost").limits == Limits(budget=900)


def test_an_aim_passes_over_a_standard_to_which_no_call_counts():
    town = service_town()
    classes = [town.classes[0].replace(counts_towards_standards=False), town.classes[1]]
    assert with_starting_aim(town.replace(classes=classes)).limits.meet == {FIRST: "today"}


def test_a_city_that_gains_todays_layout_switches_to_the_aim_today():
    bare = service_town(layouts={})
    assert aim_of(with_starting_aim(service_town(), before=bare)) == "today"
    assert aim_of(with_starting_aim(service_town(), before=service_town())) == "cost"


def test_a_standard_follows_its_vehicle_types_new_name():
    town = service_town(limits=Limits(meet={"first:6:Engine": 0.5}))
    engine, ladder = town.fleet.types
    fleet = town.fleet.replace(types=[engine.replace(name="Pump"), ladder])
    renamed = with_fleet(town, fleet, renaming={"Engine": "Pump", "Ladder": "Ladder"}).scenario
    assert renamed.limits.meet == {"first:6:Pump": 0.5}


def test_deleting_todays_layout_drops_the_targets_that_refer_to_it():
    town = with_aim(service_town(layouts={"Today": {"West": {"Engine": 2}}}), "today")
    changed, notes = with_sites(town, editable_sites(town).drop(0))
    assert changed.problem.targets == ()
    assert "no longer held" in notes[-1]


def test_holding_districts_stops_one_from_falling_to_raise_the_citys_coverage():
    town = service_town(layouts={"Today": {"West": {"Engine": 2}}})
    town = in_districts(town, *"WWEEEE")
    town = town.replace(demand=town.demand.assign(frequency=[30, 30, 400, 300, 100, 196]))
    town = with_limits(town, closed=["Centre"], fleet_max={"Engine": 2}, meet={"last:10": "max"})
    held = with_districts_held(town, True)

    def worse_off(plan):
        both = compare(plan)
        service = compare_districts(plan, both.before, both.after, standard_named(plan, "last:10"))
        return who_is_worse_off(service)

    assert matching(r"W\b.*100\.0%.* 0\.0%", [worse_off(town)])
    assert (worse_off(held), held.solution.layout[0, 0]) == ("", 2)


def test_a_target_by_district_names_the_failing_one_and_ignores_tiny_ones():
    town = with_limits(service_town(), meet={FIRST: 0.6}, by_district=True)
    with pytest.raises(ShareError, match=r"0\.0% in Corner"):
        in_districts(town, "A", "A", "A", "A", "Corner", "A").solve()
    assert in_districts(town, "Stray", "A", "A", "A", "A", "A").solve().meets_targets


def test_proposed_sites_are_near_late_calls_and_make_the_target_reachable():
    town = with_limits(service_town(), meet={FIRST: 0.99})
    with pytest.raises(ShareError, match="sites hold"):
        town.solve()
    proposals = propose_sites(town, FIRST)
    assert [each.gain for each in proposals] == pytest.approx([0.1, 0.003, 0.001])
    assert proposals[0][1:3] == pytest.approx(town.demand.loc[4, ["lon", "lat"]].tolist())
    assert first_share(with_proposals(town, proposals[:1]).scenario) == pytest.approx(0.996)


def test_the_curve_runs_from_the_papers_optimum_to_the_highest():
    town = service_town()
    town = town.replace(sites=town.sites.assign(opening_cost=100))
    curve = price_standard(town, FIRST, effort=0.2)
    shares, layouts = zip(*curve.solved, strict=True)
    assert layouts[0].total_cost == pytest.approx(town.solution.total_cost)
    assert (shares[0], shares[-1]) == (0, TODAY)
    assert (np.diff([each.total_cost for each in layouts]) > 0).all()
    assert curve_tables(curve)[0].frame.Layout.tolist()[-1] == "Today"


def test_a_saved_curve_opens_a_row_and_goes_into_the_report(tmp_path):
    town = with_aim(service_town(), "fleet")
    curve = price_standard(holding_other_standards(town, FIRST), FIRST, values=[0.8, 0.95])
    save_scenario(with_studies(town, CURVE, [keep_curve(curve)]), tmp_path / "town.jlao")
    town = load_scenario(tmp_path / "town.jlao")
    opened = adopt_share(saved_curve(town), 0.8, town)
    assert opened.limits == with_aim(town, "standard", share=0.8).limits
    assert list(opened.limits.meet.values()) == [0.8, "today"]
    assert (known_solution(opened).layout == curve.rows[0].solution.layout).all()
    assert matching(r"highest.*89\.6%", [saved_curve(opened).rows[1].obstacle])
    export(opened, tmp_path / "plan.docx", studies=[curve])
    assert "What the standard costs" in word_texts(tmp_path / "plan.docx")
    grown = opened.with_parameters(growth=2)
    assert saved_curve(grown) is None
    with pytest.raises(InputError, match="Run it again"):
        export(grown, tmp_path / "plan.docx", studies=[curve])


def test_a_row_that_was_priced_without_the_other_standard_opens_with_it():
    town = with_aim(service_town(), "today")
    curve = price_standard(with_aim(town, "cost"), FIRST, values=[0.1])
    opened = adopt_share(saved_curve(with_studies(town, CURVE, [keep_curve(curve)])), 0.1, town)
    assert list(opened.limits.meet.values()) == [0.1, "today"]
    assert opened.solution.meets_targets


def test_sweeps_and_stress_honour_the_aim():
    town = with_aim(service_town(), "today")
    table = results_tables(sweep(town, "budget", values=[1, 500, 900]))[0].frame
    assert table[f"{FIRST} (%)"].tolist()[1:] == pytest.approx([100 * TODAY] * 2)
    assert disrupt(town, slowdown=1.2).recovery.after.meets_targets
    snow = disrupt(with_aim(town, "standard", share=0.8), slowdown=2).recovery
    assert matching("No layout.*standard", [recovery_summary(snow)])


def test_the_command_line(jlao):
    save_scenario(service_town(), "town.jlao")
    (standing,) = jlao("solve", "town.jlao", "--meet", "first:5=today", "--json").json["standards"]
    assert (standing["name"], standing["share_met"]) == ("first:5", pytest.approx(TODAY))
    refused = jlao("solve", "town.jlao", "--meet", FIRST)
    assert (refused.status, bool(matching(r"\+10\.0.*99\.6%", [refused.err]))) == (2, True)
    share = "sweep", "town.jlao", "--parameter", "share"
    rows = jlao(*share, "--meet", "first:5", "--values", "0.8,0.9", "--json").json
    assert [(row["value"], bool(row["obstacle"])) for row in rows] == [(0.8, False), (0.9, True)]
    assert "needs a standard" in jlao(*share).err
    assert "0.9 for 90%" in jlao("solve", "town.jlao", "--meet", "first:5=90").err
    districts = jlao("compare", "town.jlao", "--json").json["districts"][FIRST]
    assert sum(each["calls_per_year"] for each in districts) == pytest.approx(1000)
