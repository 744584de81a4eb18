from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import shapely
from matplotlib.colors import to_rgb

from jlao_core.exports.options import ExportOptions
from jlao_core.exports.paper import map_paper
from jlao_core.render import style
from jlao_core.render.map_layers import Badge, Layers, Panel, Patch, bulk_bounds
from jlao_core.render.print_map import MapPicture
from jlao_core.render.print_page import PAPERS, Canvas, Paper
from tests.towns import at, named_town, small_town


def drawn(picture, paper=PAPERS["a4-landscape"]):
    canvas = Canvas(paper)
    picture.draw(canvas)
    return canvas


def texts(canvas):
    return [text.get_text() for text in canvas.axes.texts]


def map_of(town, layers, **more):
    return MapPicture(name="", title="", scenario=town, panels=[Panel(layers)], **more)


def test_names_do_not_overlap_and_minor_streets_are_named_only_when_zoomed_in():
    town = named_town()
    ward = Patch(shapely.box(*at((1, 1), (3, 3)).ravel()), "red", label="$Ward_1$")
    canvas = drawn(map_of(town, Layers(areas=[ward]), extent=tuple(at((-1, -1), (5, 5)).ravel())))
    names = [text for text in canvas.axes.texts if text.get_path_effects()]
    assert {text.get_text() for text in names} == {"$Ward_1$", "<b>Town</b>", "High St"}
    boxes = [text.get_window_extent() for text in names]
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    close = map_of(town, Layers(), extent=tuple(at((0, 0.5), (1, 1.5)).ravel()))
    assert "Back Lane" in texts(drawn(close))


def test_a_district_too_small_for_its_name_keeps_its_figure_and_no_station_is_named():
    wards = [
        Patch(shapely.box(*at(*corners).ravel()), "red", label=name, figure=figure)
        for corners, name, figure in (
            (((0, 0), (2, 2)), "Old Town", "91%"),
            (((3, 3), (3.2, 3.2)), "Northeastern", "72%"),
        )
    ]
    layers = Layers(areas=wards, badges=[Badge(*at((1, 1))[0], (1,), ("Central",))])
    shown = set(texts(drawn(map_of(small_town(), layers, name_sites=True))))
    assert shown & {"Old Town", "91%", "Northeastern", "72%", "Central"} == {
        "Old Town",
        "91%",
        "72%",
    }


def test_the_first_view_leaves_out_a_far_call_and_the_print_says_so():
    places = np.vstack([np.random.default_rng(0).uniform(0, 1, (200, 2)), [(4, 4)]])
    demand = pd.DataFrame(at(*places), columns=["lon", "lat"]).assign(weight=20)
    town = small_town(demand=demand)
    assert bulk_bounds(town) == pytest.approx(at((0, 0), (2, 2)).ravel(), abs=5e-4)  # a station
    assert bulk_bounds(town, at((4, 3)))[3] == at((4, 3))[0, 1]
    canvas = drawn(map_of(town, Layers(badges=[Badge(*at((0, 2))[0], (1,))])))
    assert any("Under 1%" in text and "calls" in text for text in texts(canvas))


def test_a_crowded_centre_gets_an_inset_that_names_its_sites():
    town = small_town()
    town = town.replace(demand=town.demand.assign(lon=at((2, 2))[0, 0]))
    town = town.replace(sites=town.sites.assign(lon=at((2, 2))[0, 0]))
    centre = at(*[(2 + east / 5, 2 + north / 5) for east in (-1, 0, 1) for north in (-1, 0, 1)])
    badges = [Badge(*place, (1, 2, 3), (f"S{n}",)) for n, place in enumerate(centre)]
    shown = texts(drawn(picture := map_of(town, Layers(badges=badges), name_sites=True)))
    assert any("enlarged" in text for text in shown)
    assert [shown.count(f"S{n}") for n in range(9)] == [1] * 9
    assert (map_paper("a4", picture), map_paper("slide", picture)) == ("a4-portrait", "slide")


def test_before_and_after_share_one_scale_and_one_legend():
    town = small_town().with_layout("Plan", [[2, 1, 1], [0, 0, 0], [1, 1, 1]])
    options = ExportOptions(
        scenario=town,
        title="",
        layout="Plan",
        against="Today",
        side_by_side=True,
        colouring="travel",
    )
    shown = texts(drawn(options.picture))
    counts = [shown.count(text) for text in ("Today", "Plan", "2 to 4", "Station emptied", "500 m")]
    assert counts == [1, 1, 1, 1, 2]


def test_a_legend_in_a_document_breaks_no_word_and_keeps_off_the_edge():
    options = ExportOptions(scenario=small_town(), title="", layout="Today")
    canvas = drawn(options.picture, Paper(450, 600, is_embedded=True))
    assert {"Installation", "Calls served within T0"} <= set(texts(canvas))
    costs = [text for text in canvas.axes.texts if text.get_text().startswith("USD")]
    assert max(text.get_position()[0] for text in costs) < 445


def test_bands_darken_step_by_step_in_greyscale():
    greys = np.array([to_rgb(colour) for colour in style.RAMP]) @ (0.299, 0.587, 0.114)
    assert (np.diff(style.AREA_OPACITY * greys) < -0.08).all()
