"""Text measured and broken into lines."""

import re
import unicodedata

from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from jlao_core.render.printing.typefaces import families, printable

LINE_HEIGHT = 1.35
"""As a multiple of the type size."""

# Chinese has no spaces, so a line may end after any of its characters.
_WORD = re.compile(r"[\u2e80-\uffef] *|[^ \u2e80-\uffef]+ *")


def font(size_pt: float, text: str = "") -> FontProperties:
    return FontProperties(family=families(text), size=size_pt, weight="normal")


def width_pt(text: str, size_pt: float) -> float:
    text = printable(text)
    return float(text_to_path.get_text_width_height_descent(text, font(size_pt, text), False)[0])


def one_line(text: str) -> str:
    """``text`` with a space for each run of blanks and control characters."""
    return re.sub(r"[\s\x00-\x1f]+", " ", text).strip()


def wrap(text: str, size_pt: float, room_pt: float) -> list[str]:
    """Lines no wider than ``room_pt``; a word that is wider by itself is broken."""
    text = one_line(text)
    if width_pt(text, size_pt) <= room_pt:
        return [text] if text else []
    lines = [""]
    for word in _WORD.findall(text):
        for piece in [word] if width_pt(word.rstrip(), size_pt) <= room_pt else _letters(word):
            if lines[-1] and width_pt((lines[-1] + piece).rstrip(), size_pt) > room_pt:
                lines.append("")
            lines[-1] += piece
    return [line.strip() for line in lines]


def _letters(word: str) -> list[str]:
    """Each with its marks, such as the vowels of Thai and Hindi, which cannot begin a line."""
    letters: list[str] = []
    for sign in word:
        if letters and unicodedata.category(sign).startswith("M"):
            letters[-1] += sign
        else:
            letters.append(sign)
    return letters
