"""OpenStreetMap's tags as OSMnx leaves them in the files that it saves."""

import ast
from contextlib import suppress
from typing import Any

from jlao_core.roads.access import ONEWAY_KEYS
from jlao_core.roads.classes import Tags, tag_words

_TURNED = {"yes": "-1", "true": "-1", "1": "-1", "-1": "yes", "reverse": "yes"}
NO_LITERAL = (ValueError, SyntaxError, TypeError, MemoryError, RecursionError)
"""What ``ast.literal_eval`` raises for other text."""


def restore_tags(saved: Tags) -> dict[str, Any]:
    """OSMnx has already turned a way with ``oneway=-1`` round, and may have kept the tag."""
    tags = {key: parse_value(value) for key, value in saved.items() if str(value) != "nan"}
    if tag_words(tags, "oneway") & {"-1", "reverse"}:
        tags |= {key: _TURNED.get(str(tags[key]), tags[key]) for key in ONEWAY_KEYS if key in tags}
        tags["oneway"] = "yes"
    return tags


def undo_osmnx_defaults(saved: Tags) -> dict[str, str]:
    """In XML, it writes ``oneway=no`` on each way without the tag, even on a roundabout."""
    tags = restore_tags(saved)
    if "no" in tag_words(tags, "oneway"):
        del tags["oneway"]
    return {
        key: min(map(str, value)) if isinstance(value, list) else value
        for key, value in tags.items()
    }


def parse_value(value: object) -> object:
    """The tags of merged ways are a Python list, and a GeoPackage holds True as a number."""
    if isinstance(value, str) and value.startswith("["):
        with suppress(*NO_LITERAL):
            if isinstance(values := ast.literal_eval(value), list) and values:
                return [str(each).encode().decode() for each in values]  # fails on half a letter
    return f"{value:g}" if isinstance(value, int | float) else value
