"""Choosing a typeface for each letter, and measuring and wrapping text."""

import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
import pylopdf_fonts_zh_cn
from matplotlib import font_manager
from matplotlib.font_manager import FontProperties
from matplotlib.ft2font import FT2Font
from matplotlib.textpath import text_to_path

from jlao_core.arrays import Ints

_BUNDLED = ("Noto Sans SC", "DejaVu Sans")  # for Latin and Chinese, and for other scripts
_PLACEHOLDER = "□"
_missing: ContextVar[set[str]] = ContextVar("missing_letters")

LINE_HEIGHT = 1.35
"""The height of a line, as a multiple of the font size."""

# Chinese has no spaces, so a line may end after any of its characters.
_WORD = re.compile(r"[\u2e80-\uffef] *|[^ \u2e80-\uffef]+ *")


class _Face(NamedTuple):
    family: str
    path: str
    letters: Ints


def families(text: str = "") -> list[str]:
    """Return the bundled font families, followed by the installed ones that ``text`` needs."""
    _bundled_letters()  # registers the bundled font with Matplotlib
    return list(dict.fromkeys([*_BUNDLED, *filter(None, map(_family_with, text))]))


def font(size_pt: float, text: str = "") -> FontProperties:
    return FontProperties(family=families(text), size=size_pt, weight="normal")


@lru_cache(maxsize=20_000)  # each map of a report has the same names
def width_pt(text: str, size_pt: float) -> float:
    text = printable(text)
    return float(text_to_path.get_text_width_height_descent(text, font(size_pt, text), False)[0])


def one_line(text: str) -> str:
    """Replace each run of whitespace and control characters with one space."""
    return re.sub(r"[\s\x00-\x1f]+", " ", text).strip()


def wrap(text: str, size_pt: float, max_width_pt: float) -> list[str]:
    """Split text into lines of at most ``max_width_pt``, breaking any word that is wider."""
    text = one_line(text)
    if width_pt(text, size_pt) <= max_width_pt:
        return [text] if text else []
    lines = [""]
    for word in _WORD.findall(text):
        for piece in (
            [word] if width_pt(word.rstrip(), size_pt) <= max_width_pt else _graphemes(word)
        ):
            if lines[-1] and width_pt((lines[-1] + piece).rstrip(), size_pt) > max_width_pt:
                lines.append("")
            lines[-1] += piece
    return [line.strip() for line in lines]


def missing_letters(text: str) -> set[str]:
    return {letter for letter in text if _family_with(letter) is None}


def printable(text: str) -> str:
    """Replace each letter that no font has with a box, so that Matplotlib does not warn of it."""
    return text.translate(dict.fromkeys(map(ord, missing_letters(text)), _PLACEHOLDER))


def missing_letter_note(letters: set[str]) -> str:
    # A letter's Unicode name begins with its script. Marks, such as vowel signs, are skipped.
    kinds = {
        unicodedata.name(each, "other").split()[0].title() if each.isalpha() else "symbols"
        for each in letters
        if not unicodedata.category(each).startswith("M")
    }
    which = ", ".join(sorted(kinds)).replace("Cjk", "Chinese") or "accents"
    return (
        f"Some characters ({which}) are printed as boxes or left out, since no installed font "
        "has them. Install one that does, such as their Noto font, and start JLAO again."
    )


def report_missing(letters: set[str]) -> None:
    """Record letters that no font has, for an enclosing ``missing_letter_notes`` block."""
    _missing.get(set()).update(letters)


@contextmanager
def missing_letter_notes() -> Iterator[list[str]]:
    """Yield a list that, after the block, holds one note if any letters could not be printed."""
    letters: set[str] = set()
    notes: list[str] = []
    token = _missing.set(letters)
    try:
        yield notes
    finally:
        _missing.reset(token)
    if letters:
        notes.append(missing_letter_note(letters))


@cache
def _bundled_letters() -> frozenset[int]:
    font_manager.fontManager.addfont(pylopdf_fonts_zh_cn.sans_path())
    paths = [font_manager.findfont(font_manager.FontProperties(family=[name])) for name in _BUNDLED]
    return frozenset(code for path in paths for code in font_manager.get_font(path).get_charmap())


@cache
def _family_with(letter: str) -> str | None:
    if letter == "\n" or ord(letter) in _bundled_letters():
        return _BUNDLED[0]
    for face in _installed_faces():
        if ord(letter) in face.letters:
            _register(face.path)
            return face.family
    return None


@cache
def _installed_faces() -> list[_Face]:
    """Return the system's fonts, with regular sans-serif ones first.

    Matplotlib's cached list is not used, since it omits fonts that were installed later.
    """
    ranked = []
    for path in font_manager.findSystemFonts():
        try:
            font = FT2Font(path)
            entry = font_manager.ttfFontProperty(font)
        except (OSError, RuntimeError, ValueError):  # damaged, or only bitmaps
            continue
        name = entry.name.lower().replace(" ", "")
        # A "last resort" font has only boxes, and Matplotlib cannot draw colour fonts.
        if "lastresort" not in name and "coloremoji" not in name and entry.name not in _BUNDLED:
            is_plain = entry.weight == 400 and entry.style == entry.stretch == "normal"
            ranked.append((not is_plain, "sans" not in name, entry.name, path))
    paths: dict[str, str] = {}
    for *_, family, path in sorted(ranked):
        paths.setdefault(family, path)  # Matplotlib also uses a family's regular file
    return [
        _Face(name, path, np.array([*FT2Font(path).get_charmap()])) for name, path in paths.items()
    ]


@cache
def _register(path: str) -> None:
    font_manager.fontManager.addfont(path)


def _graphemes(word: str) -> list[str]:
    """Split a word into letters with their combining marks, since a mark cannot begin a line."""
    letters: list[str] = []
    for character in word:
        if letters and unicodedata.category(character).startswith("M"):
            letters[-1] += character
        else:
            letters.append(character)
    return letters
