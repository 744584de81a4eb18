"""Step 1: the roads, which begin a new city."""

import threading
from collections.abc import Callable

import streamlit as st

from jlao_core.progress import Progress, stage
from jlao_core.roads.area import Area
from jlao_core.roads.download import LARGEST_KM2, LARGEST_WITH_BUILDINGS_KM2, download_roads
from jlao_core.roads.formats import SUFFIXES
from jlao_core.roads.network import RoadNetwork
from jlao_core.roads.unconnected import describe_roads
from jlao_core.scenario.building.city import new_scenario
from jlao_core.scenario.building.road_files import may_hold_centrelines, read_roads
from jlao_core.scenario.editing import Edited
from jlao_core.scenario.examples.harbin import URBAN_CORE, harbin
from jlao_core.scenario.presets import FLEET_LABELS
from jlao_core.scenario.scenario import Scenario
from jlao_ui.city import area as areas
from jlao_ui.city import centrelines, flow, maps, uploads
from jlao_ui.frame import explain_errors
from jlao_ui.text import note
from jlao_ui.widgets import as_index, as_segment, remember_widget

_FLEET = "city:fleet"
_PLAIN_STEMS = (
    "roads",
    "streets",
    "centrelines",
    "centerlines",
    "network",
    "graph",
    "map",
    "export",
)
_SOURCES = {"download": "Download", "file": "From a file"}

Fetch = Callable[[Progress, threading.Event], RoadNetwork]


def step(scenario: Scenario) -> None:
    panel, map_column = st.columns([1, 1.5], gap="medium")
    area, needs_area, previewed = None, True, None
    with panel:
        st.subheader("Roads for a new city", anchor=False)
        note("Roads are all you need for a first layout. The open city stays in your recent work.")
        source = st.segmented_control(
            "Roads come from",
            _SOURCES,
            format_func=_SOURCES.__getitem__,
            required=True,
            label_visibility="collapsed",
            **remember_widget("city:source", "download", as_segment(_SOURCES)),
        )
        st.radio(
            "Which fleet?",
            FLEET_LABELS,
            format_func=FLEET_LABELS.__getitem__,
            help="Both have illustrative costs. A log of more than fires brings engines and "
            "ladders in step 3, and step 4 can change the fleet and every figure.",
            **remember_widget(_FLEET, "paper", as_index(FLEET_LABELS)),
        )
        file = None
        if source == "file":
            file = uploads.upload(
                "roads",
                "Street centrelines, an OpenStreetMap extract, or OSMnx's file",
                SUFFIXES,
                most_mb=None,
            )
            needs_area = st.checkbox(
                "Cut it to an area",
                help="For the extract of a whole region.",
                **remember_widget("city:cut", False),
            )
        name = _city_name(file) if file else ""
        if needs_area:
            with explain_errors():
                area, name = areas.choose(scenario, _address("nominatim"))
        if source == "download":
            _download_controls(area, name)
        elif file and (area or not needs_area):
            with explain_errors():
                previewed = _file_controls(file, area, name)
        if needs_area:
            _servers()
    with map_column:
        if needs_area:
            areas.show(scenario, area)
        elif previewed:
            maps.show_roads(previewed)
        else:
            maps.show_city(scenario, maps.faint_demand(scenario))


def harbin_button() -> None:
    if st.button("Put the Harbin example on Harbin's real roads"):
        _open_harbin(_download(URBAN_CORE, buildings=False))


def _city_name(file: uploads.Upload) -> str:
    """Empty if the file is only named for what it holds."""
    stem = file.path.name.partition(".")[0]
    return "" if stem.lower() in _PLAIN_STEMS else stem.title()


def _download_controls(area: Area | None, name: str) -> None:
    if area is None:
        return
    if area.km2 > LARGEST_KM2:
        st.warning(
            f"This area holds {area.km2:,.0f} km², and a download may cover {LARGEST_KM2:,} km². "
            "Choose a smaller one, or a centre and a radius."
        )
        return
    buildings = st.checkbox(
        "With buildings, to estimate demand",
        area.km2 <= LARGEST_WITH_BUILDINGS_KM2,
        help="They make the download several times larger. Leave them out if you have incidents.",
    )
    if st.button(f"Download the roads of {area.km2:,.0f} km²", type="primary"):
        _open_city(_download(area, buildings=buildings), name)


def _file_controls(file: uploads.Upload, area: Area | None, name: str) -> RoadNetwork | None:
    """A layer is read at once, to be confirmed. An extract may be a region's, so it waits."""
    if not may_hold_centrelines(file.path):
        _start_buttons(
            lambda progress, stop: read_roads(file.path, area=area, progress=progress, stop=stop),
            name,
        )
        return None
    if (read := centrelines.preview(file, area)) is None:
        return None
    _start_buttons(lambda *_: read.roads, name)
    centrelines.explain(file, read)
    return read.roads


def _start_buttons(fetch: Fetch, name: str) -> None:
    if st.button("Start a city on these roads", type="primary"):
        _open_city(fetch, name)
    if st.button("Put the Harbin example on them"):
        _open_harbin(fetch)


def _servers() -> None:
    with st.expander("Other servers"):
        note("For a mirror of OpenStreetMap's services, where the usual ones are slow or blocked.")
        st.text_input("Overpass address, for roads", **remember_widget("overpass", ""))
        st.text_input("Nominatim address, for place names", **remember_widget("nominatim", ""))


def _address(server: str) -> str | None:
    typed: str = st.session_state.get(server, st.session_state.get(f"{server}:kept", ""))
    return typed.strip() or None


def _download(area: Area, *, buildings: bool) -> Fetch:
    address = _address("overpass")
    return lambda progress, stop: download_roads(
        area, buildings=buildings, overpass_url=address, progress=progress, stop=stop
    )


def _open_city(fetch: Fetch, name: str) -> None:
    fleet = st.session_state[_FLEET]

    def work(progress: Progress, stop: threading.Event) -> Edited:
        roads = fetch(stage(progress, 0, 0.75), stop)
        made = new_scenario(
            roads, name=name or "New city", fleet=fleet, progress=stage(progress, 0.75, 0.9)
        )
        return Edited(
            made.scenario,
            [
                "The city is ready for a first layout, and saved. The next steps refine it.",
                *made.notes,
            ],
        )

    flow.begin_opening(work)


def _open_harbin(fetch: Fetch) -> None:
    def work(progress: Progress, stop: threading.Event) -> Edited:
        roads = fetch(stage(progress, 0, 0.85), stop)
        notes = ["The Harbin example is on these roads.", *describe_roads(roads)]
        return Edited(harbin(roads), notes)

    flow.begin_opening(work)
