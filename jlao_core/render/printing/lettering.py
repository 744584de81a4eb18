"""The typeface, and text measured and broken into lines."""

import re
from functools import cache

import pylopdf_fonts_zh_cn
from matplotlib.font_manager import FontProperties, fontManager
from matplotlib.textpath import text_to_path

LINE_HEIGHT = 1.35
"""As a multiple of the type size."""

# Chinese has no spaces, so a line may end after any of its characters.
_WORD = re.compile(r"[\u2e80-\uffef] *|[^ \u2e80-\uffef]+ *")


@cache
def families() -> list[str]:
    """The bundled face, which has Latin and Chinese, and Matplotlib's own for other scripts."""
    fontManager.addfont(pylopdf_fonts_zh_cn.sans_path())
    return ["Noto Sans SC", "DejaVu Sans"]


def font(size_pt: float) -> FontProperties:
    return FontProperties(family=families(), size=size_pt, weight="normal")


def width_pt(text: str, size_pt: float) -> float:
    return float(text_to_path.get_text_width_height_descent(text, font(size_pt), False)[0])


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
        for piece in [word] if width_pt(word.rstrip(), size_pt) <= room_pt else word:
            if lines[-1] and width_pt((lines[-1] + piece).rstrip(), size_pt) > room_pt:
                lines.append("")
            lines[-1] += piece
    return [line.strip() for line in lines]
