"""Overpass's replies, and the dialects of OSM XML that osmium refuses or misreads.

All are rewritten as PBF, so that one reader serves them.
"""

import json
import re
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, Literal
from xml.etree import ElementTree

import osmium
from osmium.osm import mutable
from pydantic import BaseModel, Field, ValidationError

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
_LONGEST_TAG = 255  # letters, as in OpenStreetMap

_Id = Annotated[int, Field(gt=-_FIRST_MADE_UP_ID, lt=_FIRST_MADE_UP_ID)]
_Longitude = Annotated[float, Field(ge=-180, le=180)]
_Latitude = Annotated[float, Field(ge=-90, le=90)]
_Text = Annotated[str, Field(pattern=r"^[^\x00]*$")]


class _Position(BaseModel, frozen=True):
    lon: _Longitude
    lat: _Latitude


_Geometry = tuple[_Position | None, ...]
"""Beyond the query's box, a node has no position."""


class _Member(BaseModel):
    type: str
    ref: _Id
    geometry: _Geometry = ()


class _Element(BaseModel, coerce_numbers_to_str=True):
    type: Literal["node", "way", "relation", "area", "count"]
    id: _Id
    lon: _Longitude | None = None
    lat: _Latitude | None = None
    nodes: tuple[_Id, ...] = ()
    geometry: _Geometry = ()
    members: tuple[_Member, ...] = ()
    tags: dict[str, _Text] = Field(default_factory=dict)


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
                add(_check_element(element))
        yield file


class _PbfWriter:
    """With ``out geom``, ways and members carry their positions, and no nodes are given."""

    def __init__(self, writer: osmium.SimpleWriter) -> None:
        self._writer = writer
        self._node_at: dict[_Position | None, int] = {}
        self._member_count = 0

    def add(self, element: _Element) -> None:
        tags = {key: text[:_LONGEST_TAG] for key, text in element.tags.items() if key in _KEPT_TAGS}
        if element.type == "node" and element.lon is not None and element.lat is not None:
            location = element.lon, element.lat
            self._writer.add_node(mutable.Node(id=element.id, location=location, tags=tags))
        elif element.type == "way":
            self._add_way(element.id, element.nodes, element.geometry, tags)
        elif element.type == "relation":
            ways = [
                ("w", self._add_member(way), "") for way in element.members if way.type == "way"
            ]
            self._writer.add_relation(mutable.Relation(id=element.id, members=ways, tags=tags))

    def _add_way(
        self, way_id: int, nodes: Sequence[int], places: _Geometry, tags: dict[str, str]
    ) -> None:
        nodes = nodes or [
            self._node_at.setdefault(place, _FIRST_MADE_UP_ID + len(self._node_at))
            for place in places
        ]
        for node, place in zip(nodes, places, strict=False):
            if place:
                self._writer.add_node(mutable.Node(id=node, location=(place.lon, place.lat)))
        self._writer.add_way(mutable.Way(id=way_id, nodes=list(nodes), tags=tags))

    def _add_member(self, member: _Member) -> int:
        if not member.geometry:
            return member.ref
        self._member_count += 1
        self._add_way(way_id := _FIRST_MADE_UP_ID + self._member_count, (), member.geometry, {})
        return way_id


def _check_element(element: object) -> _Element:
    """A bad value can crash osmium's writer, and the whole program with it."""
    try:
        return _Element.model_validate(element)
    except ValidationError as error:
        fault = error.errors()[0]
        where = ".".join(map(str, fault["loc"])) or "an element"
        raise DamageError(f"{where} cannot be {fault['input']!a:.60}") from error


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
