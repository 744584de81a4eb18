"""``jlao options``."""

import pytest

from jlao_core import compare, load_scenario, save_scenario
from tests.towns import at, service_town


@pytest.fixture
def town(tmp_path):
    names = "West, old", "Centre", "=East"
    today = {"Today": {name: {"Engine": 1} for name in names}}
    save_scenario(service_town(site_names=names, layouts=today), tmp_path / "t.jlao")
    return tmp_path / "t.jlao"


def test_an_option_is_adopted_with_its_site(jlao, town):
    lon, lat = at((3.5, 0))[0]
    flags = "--top", 2, "--at", f"{lat},{lon}", "--adopt", 3, "--save", "plan.jlao", "--json"
    found = jlao("options", town, "--add-stations", 1, "--meet", "first:4", *flags).json
    assert [each["rank"] is None for each in found["options"]] == [False, False, True]
    own, plan = found["options"][-1], load_scenario("plan.jlao")
    assert own["changes"] == [
        {"site": plan.site_names[-1], "lon": lon, "lat": lat, "vehicle_type": "Engine", "count": 1}
    ]
    assert (found["standard"], own["gain_margin"]) == ("first:4", None)
    assert own["gain"] == pytest.approx(0.1)  # the 100 calls at (4, 0), of 1,000
    assert own["cost_change"] == pytest.approx(-compare(plan, after="Option 3").saving)


def test_a_merger_is_printed_and_written(jlao, town, tmp_path):
    outcome = jlao("options", town, "--merge-stations", "West, old,Centre", "--out", "out")
    assert "Where should West, old and Centre merge?" in outcome.out
    assert {"gain-map.png", "options.csv"} <= {each.name for each in (tmp_path / "out").iterdir()}


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "one of --add-stations, --move-station"),
        (["--cut", "5%", "--own-lots"], "--own-lots goes only with --add-stations"),
        (["--cut", "USD 1 billion"], "since today's vehicles and stations cost"),
        (["--merge-stations", "Centre"], "North,South"),
        (["--close-stations", 1, "--adopt", 1], "--save"),
        (["--close-stations", 1, "--adopt", 9, "--save", "b.jlao"], "no option 9"),
        (["--close-stations", 1, "--top", 0], "Use 1 to 20"),
    ],
)
def test_a_wrong_question_is_refused(jlao, town, flags, message):
    outcome = jlao("options", town, *flags)
    assert (outcome.status, message in outcome.err) == (2, True), outcome.err
