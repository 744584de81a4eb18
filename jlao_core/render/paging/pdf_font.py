"""A TrueType font of just the letters that a PDF uses.

ReportLab embeds no PostScript outlines, which the bundled face has, and knows no fallback from one
face to the next. So each letter is copied from the face that the maps would print it in.
"""

import io
from pathlib import Path
from typing import Any

from fontTools.fontBuilder import FontBuilder
from fontTools.pens.cu2quPen import Cu2QuPen
from fontTools.pens.recordingPen import DecomposingRecordingPen
from fontTools.pens.transformPen import TransformPen
from fontTools.pens.ttGlyphPen import TTGlyphPen
from fontTools.ttLib import TTFont
from matplotlib import font_manager

from jlao_core.render.printing.typefaces import families

_EM = 1000
_ASCENT, _DESCENT = 880, -220
_WIDE_IN_CHINESE = "“”\u2018’…×±"
_BOLD_SHIFTS = (0, 22, 44)  # the bundled face has one weight, so bold is overprinted


def font_bytes(letters: set[str], name: str, *, is_bold: bool) -> bytes:
    """A letter that no face has is left out."""
    faces = [_open_face(family) for family in families("".join(sorted(letters)))]
    shifts = _BOLD_SHIFTS if is_bold else (0,)
    glyphs, advances, names = {".notdef": TTGlyphPen(None).glyph()}, {".notdef": _EM // 2}, {}
    for code in sorted(map(ord, letters)):
        choices = faces[1:] if chr(code) in _WIDE_IN_CHINESE else faces
        if face := next((each for each in choices if code in each.getBestCmap()), None):
            names[code] = key = f"u{code:05X}"
            glyphs[key], advances[key] = _copy_glyph(face, code, shifts)
    builder = FontBuilder(_EM, isTTF=True)
    builder.setupGlyphOrder(list(glyphs))
    builder.setupCharacterMap(names)
    builder.setupGlyf(glyphs)
    builder.setupHorizontalMetrics(
        {key: (advances[key], getattr(glyph, "xMin", 0)) for key, glyph in glyphs.items()}
    )
    builder.setupHorizontalHeader(ascent=_ASCENT, descent=_DESCENT)
    builder.setupNameTable({"familyName": name, "styleName": "Regular", "psName": name})
    builder.setupOS2(sTypoAscender=_ASCENT, sTypoDescender=_DESCENT, fsType=0)
    builder.setupPost()
    content = io.BytesIO()
    builder.save(content)
    return content.getvalue()


def _open_face(family: str) -> Any:
    path = font_manager.findfont(font_manager.FontProperties(family=[family]))
    return TTFont(io.BytesIO(Path(path).read_bytes()), fontNumber=0, lazy=True)


def _copy_glyph(face: Any, code: int, shifts: tuple[int, ...]) -> tuple[Any, int]:
    """With its advance."""
    glyph_set, scale = face.getGlyphSet(), _EM / face["head"].unitsPerEm
    source, outline = glyph_set[face.getBestCmap()[code]], DecomposingRecordingPen(glyph_set)
    source.draw(outline)
    pen = TTGlyphPen(None)
    curves = Cu2QuPen(pen, max_err=1, reverse_direction="glyf" not in face)
    for shift in shifts:
        outline.replay(TransformPen(curves, (scale, 0, 0, scale, shift, 0)))
    return pen.glyph(), round(scale * source.width) + shifts[-1]
