"""Overpass's replies, and the dialects of OSM XML that osmium refuses or misreads.

All are rewritten as PBF, so that one reader serves them.
"""

import json
import re
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import osmium
from osmium.osm import mutable

from jlao_core.errors import DamageError, InputError, signs_of_damage
from jlao_core.progress import Progress
from jlao_core.roads.access import NODE_TAGS, WAY_TAGS
from jlao_core.roads.formats import parse_xml, read_chunks, read_start
from jlao_core.roads.landmarks import LANDMARK_TAGS
from jlao_core.roads.osmnx_tags import undo_osmnx_defaults

Element = dict[str, Any]
"""A node, way or relation, as in Overpass's JSON."""

_KEPT_TAGS = NODE_TAGS | WAY_TAGS | {*LANDMARK_TAGS}
_PLAIN_START = re.compile(
    rb"""\s*(<\?xml(?![^>]*encoding=.(?!utf-8))[^>]*>)?\s*<osm(?![^>]*OSMnx)[^>]*version=.0\.6""",
    re.IGNORECASE,
)
_DIALECT_SIGNS = (rb"action ?= ?.delete", rb"visible ?= ?.false", rb"<remark", rb"<nd\s[^>]*lat ?=")
_FIRST_MADE_UP_ID = 2**50


def is_plain_xml(file: Path, progress: Progress) -> bool:
    """Whether osmium reads it rightly, which it does several times faster than Python."""
    return bool(_PLAIN_START.match(read_start(file))) and not any(
        re.search(sign, chunk) for chunk in read_chunks(file, progress) for sign in _DIALECT_SIGNS
    )


def read_xml_elements(file: Path) -> Iterator[Element]:
    """Those that no editor has deleted."""
    events = parse_xml(file, ("start", "end"))
    _, root = next(events)
    if root.tag != "osm":
        raise DamageError(f"it begins with <{root.tag}>, and not with <osm>")
    is_by_osmnx = root.get("generator", "").startswith("OSMnx")
    for event, item in events:
        if event == "end" and item.tag == "remark":
            _refuse_partial(item.text)
        if event == "end" and item.tag in ("node", "way", "relation"):
            if item.get("action") != "delete" and item.get("visible") != "false":
                tags = {tag.get("k", ""): tag.get("v", "") for tag in item.findall("tag")}
                yield _describe(item) | {"tags": undo_osmnx_defaults(tags) if is_by_osmnx else tags}
            root.clear()


def read_json_elements(file: Path) -> list[Element]:
    with signs_of_damage(ValueError, RecursionError, LookupError, TypeError):
        reply = json.loads(file.read_bytes())
        elements = list(reply["elements"])
    if "remark" in reply:
        _refuse_partial(reply["remark"])
    return elements


@contextmanager
def temporary_pbf(elements: Iterable[Element]) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="jlao-", ignore_cleanup_errors=True) as folder:
        with osmium.SimpleWriter(file := Path(folder, "elements.osm.pbf")) as writer:
            add = _PbfWriter(writer).add
            for element in elements:
                # Whatever shape an element has is the file's doing, or the server's.
                with signs_of_damage(LookupError, TypeError, ValueError, RuntimeError):
                    add(element)
        yield file


class _PbfWriter:
    """With ``out geom``, ways and members carry their positions, and no nodes are given."""

    def __init__(self, writer: osmium.SimpleWriter) -> None:
        self._writer = writer
        self._node_at: dict[tuple[float, float], int] = {}
        self._member_count = 0

    def add(self, element: Element) -> None:
        kind, given = element["type"], dict(element.get("tags", ()))
        tags = {key: value for key, value in given.items() if key in _KEPT_TAGS}
        if kind == "node" and "lon" in element:
            self._add_node(int(element["id"]), element, tags)
        elif kind == "way":
            self._add_way(int(element["id"]), element, tags)
        elif kind == "relation":
            ways = [part for part in element.get("members", ()) if part["type"] == "way"]
            members = [("w", self._add_member(part), "") for part in ways]
            relation = mutable.Relation(id=int(element["id"]), members=members, tags=tags)
            self._writer.add_relation(relation)

    def _add_node(self, node_id: int, place: Element, tags: dict[str, str]) -> None:
        location = float(place["lon"]), float(place["lat"])
        self._writer.add_node(mutable.Node(id=node_id, location=location, tags=tags))

    def _add_way(self, way_id: int, way: Element, tags: dict[str, str]) -> None:
        places = way.get("geometry", ())
        nodes = [int(node) for node in way.get("nodes", ())] or [*map(self._name_node, places)]
        for node, place in zip(nodes, places, strict=False):
            if place:  # beyond the query's box there is none
                self._add_node(node, place, {})
        self._writer.add_way(mutable.Way(id=way_id, nodes=nodes, tags=tags))

    def _add_member(self, member: Element) -> int:
        if not member.get("geometry"):
            return int(member["ref"])
        self._member_count += 1
        self._add_way(way_id := _FIRST_MADE_UP_ID + self._member_count, member, {})
        return way_id

    def _name_node(self, place: Element | None) -> int:
        if not place:
            return _FIRST_MADE_UP_ID - 1
        unused = _FIRST_MADE_UP_ID + len(self._node_at)
        return self._node_at.setdefault((place["lon"], place["lat"]), unused)


def _describe(item: ElementTree.Element) -> Element:
    element: Element = {"type": item.tag, **item.attrib}
    if nodes := [node.attrib for node in item.findall("nd")]:
        element["nodes"] = [node["ref"] for node in nodes if "ref" in node]
        element["geometry"] = [node if "lon" in node else None for node in nodes]
    if members := item.findall("member"):
        element["members"] = [_describe(member) for member in members]
    return element


def _refuse_partial(remark: object) -> None:
    raise InputError(
        f"the server gave up part of the way ({str(remark).strip():.200}), so roads are missing. "
        "Download a smaller area."
    )
