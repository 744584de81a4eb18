from jlao_core.render.map_layers import Dot, Layers, Panel
from jlao_core.render.web_map import standalone_html
from jlao_core.scenario.place_tables import bounds_of
from tests.roads.test_geography import build_town_on_the_meridian


def test_the_map_draws_both_sides_of_the_180th_meridian_together(open_tab, tmp_path):
    town = build_town_on_the_meridian(tmp_path)
    layers = Layers(dots=[Dot(lon, 0.01, "red", 4) for lon in (179.99, -179.99)])
    html = standalone_html(
        town.roads, bounds_of(town.sites, town.demand), [Panel(layers)], "", title="", subtitle=""
    )
    (tmp_path / "map.html").write_text(html, encoding="utf-8")
    west, east, dots = open_tab((tmp_path / "map.html").as_uri()).page.evaluate("""() => {
        const map = window[document.querySelector(".folium-map").id];
        const dots = Object.values(map._layers).filter((each) => each.getLatLng);
        const view = map.getBounds();
        return [view.getWest(), view.getEast(), dots.map((dot) => dot.getLatLng().lng)];
    }""")
    assert east - west < 0.2
    assert [west < lon < east for lon in dots] == [True, True]
