"""An evaluator, on an OSM file, for the subset of Overpass QL that JLAO uses."""

import re
from xml.etree import ElementTree

import shapely

_QUERY = re.compile(r"\[out:json\]\[timeout:\d+\];\((.+?;)\);(\(\._;>;\);)?out( ids center)?;")
_SELECTION = re.compile(r'(node|way|relation|nwr)((?:\[.+?\])+)\(poly:"([-\d. ]+)"\);')
_FILTER = re.compile(r'\[(~?)"([^"]+)"(?:(=|!=|~)"([^"]*)")?\]')


class Database:
    def __init__(self, file):
        self.elements = {}
        for item in ElementTree.parse(file).getroot():
            if item.tag not in ("node", "way", "relation"):
                continue
            element = {"type": item.tag, "id": int(item.get("id"))}
            if item.tag == "node":
                element |= {"lat": float(item.get("lat")), "lon": float(item.get("lon"))}
            elif item.tag == "way":
                element["nodes"] = [int(node.get("ref")) for node in item.iter("nd")]
            else:
                element["members"] = [
                    part.attrib | {"ref": int(part.get("ref"))} for part in item.iter("member")
                ]
            if tags := {tag.get("k"): tag.get("v") for tag in item.iter("tag")}:
                element["tags"] = tags
            self.elements[item.tag, element["id"]] = element

    def answer(self, query):
        union, recursion, only_centres = _QUERY.fullmatch(query).groups()
        assert not _SELECTION.sub("", union)
        found = {key for parts in _SELECTION.findall(union) for key in self._select(*parts)}
        if recursion:
            found |= {below for key in found for below in self._below(key)}
        keys = sorted(found, key=lambda key: ("nwr".index(key[0][0]), key[1]))
        return [self._centre(key) if only_centres else self.elements[key] for key in keys]

    def _select(self, kind, filters, corners):
        assert not _FILTER.sub("", filters)
        numbers = [float(number) for number in corners.split()]
        polygon = shapely.Polygon(zip(numbers[1::2], numbers[::2], strict=True))
        tests = _FILTER.findall(filters)
        for key, element in self.elements.items():
            if kind in ("nwr", key[0]) and (tags := element.get("tags")):
                is_wanted = all(_passes(tags, *test) for test in tests)
                if is_wanted and polygon.intersects(self._shape(key)):
                    yield key

    def _below(self, key):
        element = self.elements[key]
        parts = [("node", ref) for ref in element.get("nodes", ())]
        parts += [(part["type"], part["ref"]) for part in element.get("members", ())]
        for part in filter(self.elements.__contains__, parts):
            yield part
            yield from self._below(part)

    def _shape(self, key):
        nodes = [self.elements[part] for part in (key, *self._below(key)) if part[0] == "node"]
        places = [(node["lon"], node["lat"]) for node in nodes]
        return shapely.LineString(places) if len(places) > 1 else shapely.MultiPoint(places)

    def _centre(self, key):
        centre = self._shape(key).envelope.centroid
        return {"type": key[0], "id": key[1], "center": {"lat": centre.y, "lon": centre.x}}


def _passes(tags, is_key_pattern, key, operator, value):
    if is_key_pattern:
        return any(re.search(key, k) and re.search(value, v) for k, v in tags.items())
    if operator == "!=":
        return tags.get(key) != value
    if key not in tags:
        return False
    return re.search(value, tags[key]) if operator == "~" else operator == "" or tags[key] == value
