from itertools import combinations

from playwright.sync_api import expect

from jlao_core.render.map_layers import Badge, Layers, Panel
from jlao_core.render.web_map import standalone_html
from jlao_core.scenario.place_tables import bounds_of
from tests.towns import at, named_town, streets

_BOXES = "nodes => nodes.map(node => node.getBoundingClientRect().toJSON())"


def test_names_and_labels_give_way_until_the_view_is_close(open_tab, tmp_path):
    town = named_town()
    crowd = at(*[(0.5 + east / 20, 0.7 + north / 20) for east in range(3) for north in range(3)])
    layers = Layers(badges=[Badge(*place, (1, 2)) for place in crowd.tolist()])
    html = standalone_html(
        town.roads, bounds_of(town.sites, town.demand), [Panel(layers)], "", title="", subtitle=""
    )
    (tmp_path / "map.html").write_text(html, encoding="utf-8")
    page = open_tab((tmp_path / "map.html").as_uri(), size=(800, 600)).page
    names = page.locator(".jlao-name")
    expect(names.first).to_have_text("<b>Town</b>")
    assert set(names.all_inner_texts()) == {"<b>Town</b>", "High St"}
    assert page.locator(".jlao-small").count() > 0

    lon, lat = at((0.5, 0.9))[0].tolist()
    leaflet_map = page.locator(".folium-map").get_attribute("id")
    page.evaluate(f"() => {{ {leaflet_map}.setView([{lat}, {lon}], 16, {{ animate: false }}) }}")
    expect(names).to_have_text(["Back Lane"])
    assert page.locator(".jlao-small").count() == 0
    boxes = page.locator(".jlao-name, .jlao-label").evaluate_all(_BOXES)
    for one, other in combinations(boxes, 2):
        is_beside = one["right"] <= other["left"] or other["right"] <= one["left"]
        assert is_beside or one["bottom"] <= other["top"] or other["bottom"] <= one["top"]


def test_a_close_view_names_its_sites_and_needs_no_installed_chinese_font(open_tab, tmp_path):
    roads = streets(((0, 0), (1, 0), {"highway": "primary", "name": "中央大街"}))
    layers = Layers(badges=[Badge(*at((0.5, 0.3))[0].tolist(), (1,), ("<i>Central</i>",))])
    bounds = tuple(at((0, -0.5), (1, 0.5)).ravel().tolist())
    html = standalone_html(roads, bounds, [Panel(layers)], "", title="", subtitle="")
    (tmp_path / "map.html").write_text(html, encoding="utf-8")
    page = open_tab((tmp_path / "map.html").as_uri(), size=(800, 600)).page
    expect(page.locator(".jlao-name")).to_have_text(["<i>Central</i>", "中央大街"])


def test_a_long_caveat_hides_no_station_in_the_opening_view(open_tab, tmp_path):
    corners = at((0, 0), (1, 1))
    badges = [Badge(*place, (1,)) for place in corners.tolist()]
    layers = Layers(badges=badges, caveat="These figures are illustrative. " * 6)
    bounds = tuple(corners.ravel().tolist())
    html = standalone_html(named_town().roads, bounds, [Panel(layers)], "", title="", subtitle="")
    (tmp_path / "map.html").write_text(html, encoding="utf-8")
    page = open_tab((tmp_path / "map.html").as_uri(), size=(620, 500)).page
    expect(page.locator(".jlao-label")).to_have_count(2)
    [caveat] = page.locator(".jlao-caveat").evaluate_all(_BOXES)
    labels = page.locator(".jlao-label").evaluate_all(_BOXES)
    assert min(box["top"] for box in labels) >= caveat["bottom"]
