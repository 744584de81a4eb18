import io
import warnings
from concurrent.futures import ThreadPoolExecutor
from itertools import combinations

import numpy as np
import pytest
import shapely
from matplotlib.image import imread
from matplotlib.patches import FancyBboxPatch

from jlao_core import example, sweep
from jlao_core.exports.options import ExportOptions
from jlao_core.render.map_layers import Layers, Lines, Panel
from jlao_core.render.print_labels import spread
from jlao_core.render.print_map import MapPicture
from jlao_core.render.print_page import PAPERS, Box, Canvas, Paper, picture_bytes
from jlao_core.render.typefaces import width_pt, wrap
from jlao_core.reports.sweeps import side_by_side, sweep_sections
from tests.towns import AWKWARD_NAMES, at, awkward_town, small_town


def drawn(picture, paper="a4-landscape"):
    canvas = Canvas(PAPERS[paper])
    picture.draw(canvas)
    return canvas


def texts(canvas):
    return [text.get_text() for text in canvas.axes.texts]


@pytest.mark.parametrize("paper", PAPERS)
def test_all_text_of_a_map_is_within_the_paper(paper):
    town = small_town(caveats={"all": "Made up."})
    canvas = drawn(ExportOptions(scenario=town, title="Plan").picture, paper)
    wanted = {"Plan", "N", "Made up.", town.credit, "Fire tank", "Street", "3 to 5", "West"}
    assert wanted <= set(texts(canvas))
    assert any("T0 = 5 min" in text for text in texts(canvas))
    for text in canvas.axes.texts:
        assert all(canvas.figure.bbox.contains(*xy) for xy in text.get_window_extent().corners())


def test_the_scale_bar_is_as_long_as_the_distance_that_it_names():
    kilometre = Lines([at((1, 2), (2, 2)).tolist()], "#ff00ff")
    panels = [Panel(Layers(lines=[kilometre]))]
    canvas = drawn(MapPicture(name="", title="", scenario=small_town(), panels=panels))
    (line,) = [p for p in canvas.axes.patches if p.get_edgecolor() == (1, 0, 1, 1)]
    bar = next(p for p in canvas.axes.patches if getattr(p, "get_height", int)() == 2.5)
    assert "1 km" in texts(canvas)
    assert bar.get_width() == pytest.approx(np.ptp(line.get_path().vertices[:, 0]), rel=1e-3)


def test_an_extent_leaves_out_the_sites_beyond_it():
    extent = tuple(at((-0.5, 1.5), (0.5, 2.5)).ravel())
    options = ExportOptions(scenario=small_town(), title="", layout="Today", extent=extent)
    assert {"West", "Centre"} & set(texts(drawn(options.picture))) == {"West"}


def test_crowded_labels_separate_and_stay_in_the_frame():
    places = np.random.default_rng(0).normal((30, 150), 6, (25, 2)).clip(2)
    sizes = np.tile((34.0, 12.0), (25, 1))
    centres = spread(places, sizes, np.zeros_like(sizes), Box(0, 0, 300, 300))
    assert all((abs(one - other) >= sizes[0]).any() for one, other in combinations(centres, 2))
    assert (centres >= sizes / 2).all()


def test_chinese_and_long_words_break_to_fit_and_lose_nothing():
    text = "哈尔滨市道里区消防救援大队 Donaudampfschifffahrtsgesellschaft fire station"
    lines = wrap(text, 8, 60)
    assert max(width_pt(line, 8) for line in lines) <= 60
    assert "".join(lines).replace(" ", "") == text.replace(" ", "")


@pytest.mark.parametrize("file_format", ["png", "svg", "pdf"])
def test_names_are_not_parsed_as_mathematics_and_every_letter_has_a_glyph(file_format):
    town = awkward_town()
    charts = sweep_sections([sweep(town, "t0", values=[5, 10])])[1].pictures[0]
    # Matplotlib refuses this title if it takes it for mathematics.
    plan = ExportOptions(scenario=town, title=r"$\nonsense$ 哈尔滨 Łódź").picture
    with warnings.catch_warnings(action="error"):
        assert picture_bytes(plan, PAPERS["slide"], file_format, dpi=40)
        assert picture_bytes(charts, PAPERS["slide"], file_format, dpi=40)
    assert set(AWKWARD_NAMES) <= set(texts(drawn(plan)))


def test_maps_side_by_side_share_one_scale_and_one_legend():
    town = small_town()
    shown = texts(drawn(side_by_side(town, sweep(town, "t0"))))
    assert [text for text in shown if ") T0 =" in text] == [
        f"({letter}) T0 = {minutes} min"
        for letter, minutes in zip("abcd", (5, 10, 15, 20), strict=True)
    ]
    assert (
        sum(text.endswith((" m", " km")) for text in shown),
        shown.count("One vehicle"),
    ) == (4, 1)


def test_the_blocks_of_harbins_fullest_layouts_never_overlap_and_mark_what_changed():
    harbin = example("harbin")
    study = sweep(harbin, "a", values=[0.05, 0.1, 0.15, 0.25, 0.45], method="si")
    picture = side_by_side(harbin, study)
    canvas = Canvas(Paper(481, picture.height_pt(481).least, is_embedded=True))
    picture.draw(canvas)
    plates = [
        shapely.box(*each.get_bbox().extents)
        for each in canvas.axes.patches
        if isinstance(each, FancyBboxPatch) and each.get_linewidth() in (0.45, 1.1)
    ]
    assert len(plates) >= sum(solution.sites_used for _, solution in study.solved)
    assert not any(one.intersects(other) for one, other in combinations(plates, 2))
    first, last = (study.solved[index][1].layout.sum(axis=1) for index in (0, -1))
    emptied = [badge.status == "emptied" for badge in picture.panels[-1].layers.badges]
    assert emptied == ((first > 0) & (last == 0)).tolist()


def test_threads_that_draw_at_once_each_get_their_own_picture():
    town = small_town()
    pictures = [ExportOptions(scenario=town, title=f"道里 {number}").picture for number in range(4)]

    def pixels(picture):
        return imread(io.BytesIO(picture_bytes(picture, PAPERS["slide"], "png", dpi=40)))

    with ThreadPoolExecutor(4) as threads:
        together = list(threads.map(pixels, pictures))
    assert np.array_equal(together, [pixels(picture) for picture in pictures])
    assert not np.array_equal(together[0], together[1])
