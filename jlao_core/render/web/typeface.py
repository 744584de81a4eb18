"""The Chinese letters of a map, for a browser that has no font for them."""

import base64
import io
import re

import pylopdf_fonts_zh_cn

_CHINESE = re.compile("[\u3000-\u30ff\u3400-\u9fff\uff00-\uffef]")


def chinese_typeface(text: str) -> str:
    """The bundled font as a data URI, cut from 8 MB to the letters of ``text``; empty if none."""
    if not (letters := set(_CHINESE.findall(text))):
        return ""
    from fontTools import subset, ttLib  # type: ignore[import-untyped]  # slow to import

    options = subset.Options(hinting=False)
    options.drop_tables += ["GSUB", "GPOS", "BASE", "vhea", "vmtx", "VORG"]  # slow to cut
    cutter, content = subset.Subsetter(options), io.BytesIO()
    cutter.populate(text="".join(letters))
    # An unchanged stamp keeps the page equal, and so its view.
    with ttLib.TTFont(pylopdf_fonts_zh_cn.sans_path(), recalcTimestamp=False, lazy=True) as font:
        cutter.subset(font)
        font.save(content)
    return f"data:font/otf;base64,{base64.b64encode(content.getvalue()).decode()}"
