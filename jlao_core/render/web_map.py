"""The interactive folium map, which draws our own roads and fetches nothing from outside.

folium's own layers take seconds for a city's roads and escape nothing, so ``assets/map.js``
draws from one JSON value instead.
"""

import base64
import io
import json
import re
from collections.abc import Sequence
from functools import cache, lru_cache
from importlib.resources import files
from itertools import groupby
from pathlib import Path
from typing import Any

import folium
import numpy as np
import pylopdf_fonts_zh_cn
import shapely
from branca.element import Figure, MacroElement
from folium.template import Template
from xstatic.pkg import leaflet

from jlao_core.arrays import Shapes
from jlao_core.render import style
from jlao_core.render.map_layers import Layers, Panel, Patch, places_of, streets_of
from jlao_core.roads.area import Bounds
from jlao_core.roads.network import RoadNetwork

_CHINESE = re.compile("[\u3000-\u30ff\u3400-\u9fff\uff00-\uffef]")

_STEPS_PER_DEGREE = 100_000  # about a metre


def base_map(
    roads: RoadNetwork | None, bounds: Bounds, *, credit: str = "", **placement: Any
) -> folium.Map:
    """Return a map of the roads, fitted to ``bounds``.

    Equal arguments give an identical page, so the browser keeps its pan and zoom.
    """
    west, south, east, north = bounds
    page = folium.Map(
        location=((south + north) / 2, (west + east) / 2),
        tiles=None,
        prefer_canvas=True,
        control_scale=False,
        zoom_snap=0.1,
        max_zoom=19,
        **placement,
    )
    page.default_js, page.default_css = _assets(".js"), _assets(".css")
    styles = {kind: each._asdict() for kind, each in style.NAME_STYLES.items()}
    view = _script_json({"bounds": bounds, "credit": credit, "land": style.LAND, "styles": styles})
    _ScriptCall("drawBase", f"{view}, {_roads_json(roads) if roads else 'null'}").add_to(page)
    return page


def remember_view(page: folium.Map, name: str, *, start_from: str | None = None) -> folium.Map:
    """Store this map's view in the browser tab, and open it on the view of ``start_from``."""
    _ScriptCall("rememberView", _script_json({"name": name, "startFrom": start_from})).add_to(page)
    return page


def standalone_html(
    roads: RoadNetwork,
    bounds: Bounds,
    panels: Sequence[Panel],
    credit: str,
    *,
    title: str,
    subtitle: str,
) -> str:
    """Return a page that needs no server or network, whose panels pan and zoom together."""
    figure, width = Figure(), 100 / len(panels)
    for number, panel in enumerate(panels):
        placement = {"position": "absolute", "left": f"{number * width}%", "width": f"{width}%"}
        page = base_map(roads, bounds, credit=credit, **placement)
        headings = [] if number else [(title, subtitle)]
        if panel.heading:
            headings.append((panel.heading, panel.caption))
        _ScriptCall("drawPanel", _script_json({"title": title, "headings": headings})).add_to(page)
        overlay(panel.layers).add_to(page)
        figure.add_child(page)
    return str(figure.render())


def overlay(layers: Layers) -> folium.FeatureGroup:
    """Return the layers that change with the layout, to add to a base map."""
    type_count = max((len(badge.vehicles) for badge in layers.badges), default=0)
    content = {
        "areas": [_area_json(patch) for patch in layers.areas if not patch.shape.is_empty],
        "scale": _STEPS_PER_DEGREE,
        "opacity": style.AREA_OPACITY,
        "lines": [lines._asdict() for lines in layers.lines],
        "dots": [tuple(dot) for dot in layers.dots],
        "badges": [badge._asdict() | {"status": badge.status} for badge in layers.badges],
        "symbols": [style.type_symbol(k)._asdict() for k in range(type_count)],
        "legend": [
            {"title": key.title, "swatches": [swatch._asdict() for swatch in key.swatches]}
            for key in layers.legend
        ],
        "caveat": layers.caveat,
    }
    group = folium.FeatureGroup(control=False)
    _ScriptCall("drawLayers", _script_json(content)).add_to(group)
    return group


def _area_json(patch: Patch) -> dict[str, Any]:
    rings = _delta_encode(shapely.get_rings(shapely.get_parts(patch.shape)))
    spots = patch.label_spots.round(5).tolist() if patch.label else []
    return patch._asdict() | {"shape": rings, "spots": spots}


class _ScriptCall(MacroElement):
    """A call of a function in ``map.js``, with the parent layer as its first argument."""

    _template = Template(
        "{% macro script(this, kwargs) %}"
        "jlao.{{ this.function }}({{ this._parent.get_name() }}, {{ this.arguments }});"
        "{% endmacro %}"
    )

    def __init__(self, function: str, arguments: str) -> None:
        super().__init__()  # type: ignore[no-untyped-call]
        self.function, self.arguments = function, arguments


def _script_json(value: Any) -> str:
    """Return JSON that Jinja, streamlit-folium's renaming and a script tag leave unchanged."""

    def escape(string: re.Match[str]) -> str:
        return re.sub(r"[<>&{}_$]", lambda sign: f"\\u{ord(sign[0]):04x}", string[0])

    return re.sub(r'"(?:[^"\\]|\\.)*"', escape, json.dumps(value, separators=(",", ":")))


@lru_cache(maxsize=4)
def _roads_json(roads: RoadNetwork) -> str:
    streets = streets_of(roads)
    classes = []
    for kind, stroke in style.ROAD_STROKES.items():
        is_kind = streets.road_class == kind
        names = [(name, len(list(run))) for name, run in groupby(streets.name[is_kind])]
        paths = _delta_encode(streets.lines[is_kind])
        classes.append({**stroke._asdict(), "kind": kind, "paths": paths, "names": names})
    ground = [
        {
            "colour": colour,
            "polygons": [_delta_encode(shapely.get_rings(each)) for each in polygons],
        }
        for colour, polygons in ((style.PARK, roads.parks), (style.WATER, roads.all_water))
    ]
    places = [place._asdict() for place in places_of(roads)]
    typeface = _chinese_typeface("".join([*streets.name, *(place["name"] for place in places)]))
    drawn = {"classes": classes, "ground": ground, "places": places, "typeface": typeface}
    return _script_json({"scale": _STEPS_PER_DEGREE, **drawn})


def _chinese_typeface(text: str) -> str:
    """Return a data URI of the bundled 8 MB font, cut to the Chinese letters of ``text``."""
    if not (letters := set(_CHINESE.findall(text))):
        return ""
    from fontTools import subset, ttLib  # slow to import

    options = subset.Options(hinting=False)
    options.drop_tables += ["GSUB", "GPOS", "BASE", "vhea", "vmtx", "VORG"]  # slow to subset
    subsetter, content = subset.Subsetter(options), io.BytesIO()
    subsetter.populate(text="".join(letters))
    # A new timestamp would change the page, which would reset the map's view.
    with ttLib.TTFont(pylopdf_fonts_zh_cn.sans_path(), recalcTimestamp=False, lazy=True) as font:
        subsetter.subset(font)
        font.save(content)
    return f"data:font/otf;base64,{base64.b64encode(content.getvalue()).decode()}"


def _delta_encode(lines: Shapes) -> list[list[int]]:
    """Encode each vertex as its integer offset from the previous one, to a third of the size."""
    vertices = np.rint(shapely.get_coordinates(lines) * _STEPS_PER_DEGREE).astype(int)
    steps = np.diff(vertices, axis=0, prepend=0).ravel().tolist()
    ends = (2 * np.cumsum(shapely.get_num_coordinates(lines))).tolist()
    return [steps[start:end] for start, end in zip([0, *ends], ends, strict=False)]


@cache
def _assets(suffix: str) -> list[tuple[str, str]]:
    """Return Leaflet's files and ours as data URIs, to replace folium's nine files from CDNs."""
    ours = sorted((files("jlao_core.render") / "assets").iterdir(), key=lambda file: file.name)
    sources = {
        f"leaflet{suffix}": Path(leaflet.BASE_DIR, f"leaflet{suffix}"),
        **{file.name: file for file in ours if file.name.endswith(suffix)},
    }
    kind = "text/css" if suffix == ".css" else "text/javascript"
    return [
        (name, f"data:{kind};base64,{base64.b64encode(source.read_bytes()).decode()}")
        for name, source in sources.items()
    ]
