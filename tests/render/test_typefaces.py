import warnings

import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager

from jlao_core.exports.options import ExportOptions
from jlao_core.render import typefaces
from jlao_core.render.print_page import PAPERS, picture_bytes
from jlao_core.render.typefaces import width_pt, wrap
from tests.towns import small_town

KOREAN, THAI, HINDI = "종로소방서", "สถานีดับเพลิง", "दमकल"


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Return a function that installs only a damaged font and one with given letters 2 em wide."""

    def forget():
        for cached in typefaces._installed_faces, typefaces._family_with:
            cached.cache_clear()

    def make(letters):
        builder = FontBuilder(1000)
        builder.setupGlyphOrder([".notdef", "bar"])
        builder.setupCharacterMap(dict.fromkeys(map(ord, letters), "bar"))
        pen = TTGlyphPen(None)
        pen.moveTo((0, 0))
        pen.lineTo((0, 700))
        pen.lineTo((2000, 0))
        pen.closePath()
        builder.setupGlyf(dict.fromkeys([".notdef", "bar"], pen.glyph()))
        builder.setupHorizontalMetrics(dict.fromkeys([".notdef", "bar"], (2000, 0)))
        builder.setupHorizontalHeader(ascent=800, descent=-200)
        builder.setupNameTable(
            {"familyName": tmp_path.name, "styleName": "Regular", "psName": "Bars"}
        )
        builder.setupOS2()
        builder.setupPost()
        builder.save(tmp_path / "a.ttf")
        (tmp_path / "b.ttf").write_bytes(b"damaged")
        paths = [str(tmp_path / "b.ttf"), str(tmp_path / "a.ttf")]
        monkeypatch.setattr(font_manager, "findSystemFonts", lambda: paths)
        forget()

    yield make
    forget()


def print_twice(title):
    picture = ExportOptions(scenario=small_town(), title=title).picture
    with warnings.catch_warnings(action="error"), typefaces.missing_letter_notes() as notes:
        picture_bytes(picture, PAPERS["slide"], "png", dpi=30)
        svg = picture_bytes(picture, PAPERS["slide"], "svg").decode()
    return notes, svg


def test_an_installed_font_prints_what_the_bundled_ones_lack(install, caplog):
    install(KOREAN)
    notes, svg = print_twice(f"{KOREAN} 道里 Łódź")
    assert (notes, caplog.messages) == ([], [])
    assert KOREAN in svg
    assert width_pt(KOREAN, 10) == pytest.approx(100, abs=1)


def test_letters_that_no_font_has_get_one_note_and_no_warning(install, caplog):
    install(KOREAN)
    (note,), svg = print_twice(f"{KOREAN} {THAI} {HINDI}")
    assert all(words in note for words in ("Devanagari, Thai", "boxes", "Install"))
    assert "boxes" in svg
    assert caplog.messages == []


def test_a_line_never_begins_with_a_vowel_sign(install):
    install(THAI)
    assert wrap("นีดับ", 10, 1) == ["นี", "ดั", "บ"]
