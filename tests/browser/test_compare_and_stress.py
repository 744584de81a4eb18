from playwright.sync_api import expect

from jlao_core import compare, disrupt
from tests.towns import at, small_town


def second_figure(tab, label):
    row = tab.page.locator(".jlao-comparison tr", has=tab.page.get_by_text(label, exact=True))
    return row.locator("td").nth(1)


def test_a_vehicle_moved_and_a_road_closed_on_the_map_change_the_figures(open_town):
    town = small_town()
    town = town.with_layout("Plan", town.layout("Today"))
    moved = compare(town, after=[[1, 1, 0], [0, 0, 1], [1, 0, 0]])
    before, after = (
        town.fleet.money.amount(side.total_cost) for side in (moved.before, moved.after)
    )
    assert before != after
    tab = open_town(town, "Compare")
    tab.wait_for_layout()
    total = second_figure(tab, "Total cost")
    expect(total).to_have_text(before)

    tab.click_map(*town.sites.loc[0, ["lon", "lat"]])
    tab.page.get_by_role("button", name="Move", exact=True).first.click()
    tab.page.get_by_text("Click the site that the Fire tank goes to.").wait_for()
    tab.click_map(*town.sites.loc[2, ["lon", "lat"]])
    expect(total).to_have_text(after)
    tab.page.reload()
    expect(total).to_have_text(after)
    tab.wait_for_layout()  # a map that is still loading would send the window back to its page

    tab.go_to("Stress")
    tab.page.get_by_label("Layout to test").click()
    tab.page.get_by_role("option", name="Today").click()
    tab.page.get_by_role("button", name="Try snow").wait_for()
    tab.wait_for_layout()
    road = tuple(at((0.5, 2))[0])
    tab.click_map(*road)
    closed = disrupt(town, layout="Today", close=[road], optimise=False).harm.after
    expect(total).to_have_text(town.fleet.money.amount(closed.total_cost))
    tab.settle()
    tab.click_map(*road)
    expect(tab.page.get_by_role("button", name="Try snow")).to_be_visible()
