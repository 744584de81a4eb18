import re
import shutil
from contextlib import closing
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from jlao_core import Fleet, example
from jlao_core.scenario.aims import with_aim, with_limits
from tests.browser.driver import MAP_VIEW, serve
from tests.towns import AWKWARD_NAMES, small_town

INKED_PIXELS = """{
    const canvas = document.querySelector(".leaflet-%s-pane canvas");
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    return data.filter((value, index) => index %% 4 === 3 && value > 0).length;
}"""
WATCH = """{
    window.fleets = [];
    const look = () => {
        const chips = [...document.querySelectorAll(".jlao-label .jlao-chip")];
        const fleet = chips.reduce((sum, chip) => sum + Number(chip.textContent), 0);
        if (fleet !== fleets.at(-1)) fleets.push(fleet);
        requestAnimationFrame(look);
    };
    look();
}"""


@pytest.fixture(scope="module")
def dashboard(browser, tmp_path_factory):
    """The address of a dashboard on which every new window opens Coquimbo afresh."""
    with serve(tmp_path_factory.mktemp("home"), "--open", "coquimbo") as address:
        yield address


def test_the_map_draws_and_follows_a_slider_without_losing_its_view(open_tab, dashboard):
    tab = open_tab(dashboard)
    tab.wait_for_layout()
    assert tab.on_map(INKED_PIXELS % "roads") > 10_000
    assert tab.on_map(INKED_PIXELS % "overlay") > 5_000
    expect(tab.map.locator(".jlao-caveat")).to_contain_text("illustrative")
    before = tab.vehicles_on_map()
    expect(tab.figure("Vehicles")).to_have_text(str(before))

    tab.map.get_by_role("button", name="Zoom in").click()
    tab.settle()
    view = tab.on_map(MAP_VIEW)
    tab.slider("t0").press("End")
    expected = example("coquimbo").with_parameters(t0=20).solution
    expect(tab.figure("Total cost")).to_have_text(Fleet().money.say(expected.total_cost))
    tab.settle()
    assert tab.vehicles_on_map() == expected.vehicles < before
    assert tab.on_map(MAP_VIEW) == view
    expect(tab.map.locator(".jlao-legend")).to_contain_text("Fewer vehicles")

    tab.page.get_by_role("button", name="Reset").click()
    expect(tab.figure("Vehicles")).to_have_text(str(before))


def test_dragging_each_slider_keeps_a_layout_and_ends_on_that_of_a_fresh_solve(open_tab, dashboard):
    tab = open_tab(dashboard)
    tab.wait_for_layout()
    frame = tab.page.locator("iframe[title*=st_folium]")
    place, values = frame.bounding_box(), {}
    tab.on_map(WATCH)
    for name, fraction in {"t0": 0.4, "a": 0.3, "growth": 0.6, "travel_rate": 0.2}.items():
        tab.hold_slider_at(name, fraction)
        tab.page.mouse.up()
        values[name] = float(tab.slider(name).input_value())
        tab.page.wait_for_timeout(400)  # the next drag comes before the search has ended
        assert frame.bounding_box() == place
    tab.settle()
    fresh = example("coquimbo").with_parameters(**values).solve()
    expect(tab.figure("Total cost")).to_have_text(Fleet().money.say(fresh.total_cost))
    chips = tab.map.locator(".jlao-label .jlao-chip:not(.jlao-vacant)").all_text_contents()
    assert list(map(int, chips)) == fresh.layout[fresh.layout > 0].tolist()
    fleets = tab.on_map("window.fleets")
    assert min(fleets) > 0
    assert len(fleets) > 1
    assert fleets[-1] == fresh.vehicles
    assert (frame.bounding_box(), tab.page.locator(".jlao-refining").count()) == (place, 0)


def test_a_budget_from_the_limits_dialog_holds_and_a_conflict_is_named(open_tab, dashboard):
    tab = open_tab(dashboard)
    tab.wait_for_layout()
    tab.page.get_by_role("button", name="Limits").click()
    dialog = tab.page.get_by_role("dialog")
    dialog.get_by_label("Budget for installation").fill("1")
    dialog.get_by_role("button", name="Apply").click()
    expect(dialog.get_by_role("alert")).to_contain_text("The budget is USD 1,")
    dialog.get_by_label("Budget for installation").fill("1000000")
    dialog.get_by_role("button", name="Apply").click()
    expect(tab.page.get_by_role("button", name="Limits (1 set)")).to_be_visible()
    tab.wait_for_layout()
    expect(tab.figure("Installation")).to_have_text(re.compile(r"^([89]\d\d,000|1\.00 million)$"))


def test_clicks_show_routes_and_work_with_names_as_typed(open_town):
    name = " ".join(AWKWARD_NAMES) + " :smile: -> *x*"
    town = small_town((name, "Centre", "East"), name=name)
    town = town.replace(limits=town.limits.replace(closed=["Centre", "East"]))
    tab = open_town(town)
    tab.wait_for_layout()
    expect(tab.page.locator(".jlao-city")).to_have_text(name)
    panel = tab.page.locator(".st-key-picked")

    tab.click_map(*town.demand.loc[4, ["lon", "lat"]])
    expect(panel).to_contain_text("Last to arrive, after 19.0 min")
    assert panel.inner_text().replace("\u2060", "").count(name) == 4
    routes = tab.on_map("Object.values(map._layers).filter(l => l.options.weight == 4.5).length")
    assert routes == 1

    tab.click_map(*town.sites.loc[0, ["lon", "lat"]])
    expect(panel).to_contain_text("Serves 6 points")
    expect(tab.map.locator(".jlao-tip > div").first).to_have_text(name)


def test_work_survives_a_reload_and_a_restart_and_windows_stay_separate(
    open_town, open_tab, server_home, tmp_path
):
    first = open_town(small_town())
    first.wait_for_layout()
    second = open_tab(first.page.url)
    second.wait_for_layout()
    first.slider("growth").press("End")
    first.settle()
    cost = first.figure("Total cost").inner_text()
    for tab, growth in ((first, "4"), (second, "1")):
        tab.page.reload()
        expect(tab.slider("growth")).to_have_value(growth)
        tab.wait_for_layout()
    shutil.copytree(server_home / "work", tmp_path / "work")  # what a killed server would leave
    with serve(tmp_path) as address:
        expect(open_tab(address).figure("Total cost")).to_have_text(cost)


def test_controls_whose_scripts_load_late_show_the_scenario_and_leave_it_alone(
    serve_town, open_tab
):
    town = with_limits(with_aim(small_town(), "today"), busy=True)
    tab, held = open_tab("about:blank"), []
    scripts = re.compile(r"/js/(Slider|Selectbox|Checkbox)\.[^/]*js")
    tab.page.route(scripts, lambda route: held.append(route))
    tab.page.goto(serve_town(town))
    tab.wait_for_layout()
    assert len(held) >= 3
    for route in held:
        route.continue_()
    expect(tab.slider("a")).to_have_value("0.25")
    tab.slider("t0").press("End")
    expected = town.with_parameters(t0=20).solution.total_cost
    expect(tab.figure("Total cost")).to_have_text(Fleet().money.say(expected))
    expect(tab.page.get_by_label("Allow for busy vehicles", exact=True)).to_be_checked()


def test_quick_changes_are_all_kept_and_quickly_undone(open_tab, dashboard):
    tab = open_tab(dashboard)
    tab.wait_for_layout()
    ends = {"t0": "20", "a": "0.45", "growth": "4", "travel_rate": "2"}
    for name, pause_ms in zip(ends, (0, 220, 260, 0), strict=True):
        tab.slider(name).press("End")
        tab.page.wait_for_timeout(pause_ms)
    tab.settle()
    tab.page.reload()
    for name, end in ends.items():
        expect(tab.slider(name)).to_have_value(end)
    for _ in ends:
        tab.page.get_by_role("button", name="Undo").click(delay=150)
        tab.page.wait_for_timeout(300)
    expect(tab.page.get_by_role("button", name="Undo")).to_be_disabled()
    expect(tab.slider("t0")).to_have_value("5")


@pytest.mark.parametrize(("host", "status"), [("localhost", 101), ("rebound.example", 403)])
def test_the_socket_answers_only_to_this_computers_own_names(dashboard, host, status):
    port = urlsplit(dashboard).port
    headers = {
        "Host": f"{host}:{port}",
        "Origin": f"http://{host}:{port}",
        "Connection": "Upgrade",
        "Upgrade": "websocket",
        "Sec-WebSocket-Version": "13",
        "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
    }
    with closing(HTTPConnection("127.0.0.1", port)) as connection:
        connection.request("GET", "/_stcore/stream", headers=headers)
        assert connection.getresponse().status == status


def test_a_limit_on_moves_holds_and_can_be_emptied_again(open_town):
    town = small_town().with_parameters(growth=4)
    tab = open_town(town)
    dialog = tab.page.get_by_role("dialog")

    def apply(moves):
        dialog.get_by_role("tab", name="Changes from today").click()
        dialog.get_by_label("Most moves").fill(moves)
        dialog.get_by_role("button", name="Apply").click()

    limited, free = (each.solution.total_cost for each in (with_limits(town, max_moves=0), town))
    assert Fleet().money.say(limited) != Fleet().money.say(free)
    tab.wait_for_layout()
    tab.press("Limits")
    apply("one")
    expect(dialog.get_by_role("alert")).to_contain_text("whole number")
    apply("0")
    expect(tab.figure("Total cost")).to_have_text(Fleet().money.say(limited))
    tab.wait_for_layout()  # the draft has that cost too, and a click is lost as it is replaced
    tab.press("Limits (1 set)")
    apply("")
    expect(tab.figure("Total cost")).to_have_text(Fleet().money.say(free))
