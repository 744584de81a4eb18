"""Step 1: the roads of a new city, from a download or a file."""

import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

import folium
import pandas as pd
import shapely
import streamlit as st

from jlao_core.errors import InputError
from jlao_core.inputs import CrsNeededError
from jlao_core.inputs.table import WarningNote
from jlao_core.progress import Progress, stage
from jlao_core.render import style
from jlao_core.render.map_layers import Dot, Layers
from jlao_core.render.web_map import base_map
from jlao_core.roads.area import Area, Bounds, wrap_longitudes
from jlao_core.roads.centreline_columns import MEANINGS, STREET_ROLES, StreetColumns
from jlao_core.roads.download import (
    LARGEST_KM2,
    LARGEST_WITH_BUILDINGS_KM2,
    Place,
    download_roads,
    find_matches,
)
from jlao_core.roads.formats import ROAD_SUFFIXES
from jlao_core.roads.network import RoadNetwork, describe_roads, find_unconnected
from jlao_core.scenario.building.new_scenario import new_scenario
from jlao_core.scenario.building.road_files import (
    LayerOptions,
    RoadFile,
    may_hold_centrelines,
    read_road_file,
    read_roads,
)
from jlao_core.scenario.editing import Edited
from jlao_core.scenario.examples.harbin import URBAN_CORE, harbin
from jlao_core.scenario.fleet import FLEET_LABELS
from jlao_core.scenario.scenario import Scenario
from jlao_ui.city import flow, maps, uploads
from jlao_ui.city.uploads import Upload
from jlao_ui.display import note, plain, show_error, warn
from jlao_ui.jobs import Slot
from jlao_ui.map_widget import Click, show_on_base
from jlao_ui.page_frame import explain_errors
from jlao_ui.widgets import as_index, as_segment, remember_widget

_WAYS = {"name": "By name", "circle": "Centre and radius", "map": "On the map"}
_USUAL_RADIUS_KM = 8.0
_finding = Slot[list[Place]]("place")

_MAX_CODES = 200
_reading = Slot[RoadFile]("centrelines")

_FLEET = "city:fleet"
_GENERIC_STEMS = (
    *("roads", "streets", "centrelines", "centerlines"),
    *("network", "graph", "map", "export"),
)
_SOURCES = {"download": "Download", "file": "From a file"}

Fetch = Callable[[Progress, threading.Event], RoadNetwork]


@dataclass
class _AreaChoice:
    way: str
    lat: float
    lon: float
    view: Bounds
    place: Place | None = None
    matches: list[Place] = field(default_factory=list)
    corners: list[tuple[float, float]] = field(default_factory=list)


def show_step(scenario: Scenario) -> None:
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
                ROAD_SUFFIXES,
                max_mb=None,
            )
            needs_area = st.checkbox(
                "Cut it to an area",
                help="For the extract of a whole region.",
                **remember_widget("city:cut", False),
            )
        name = _city_name(file) if file else ""
        if needs_area:
            with explain_errors():
                area, name = _choose_area(scenario, _server_address("nominatim"))
        if source == "download":
            _download_controls(area, name)
        elif file and (area or not needs_area):
            with explain_errors():
                previewed = _file_controls(file, area, name)
        if needs_area:
            _server_inputs()
    with map_column:
        if needs_area:
            _show_area_map(scenario, area)
        elif previewed:
            maps.show_roads(previewed)
        else:
            caveat = "This is still the open city. Your roads appear once you start a city on them."
            maps.show_city(scenario, Layers(caveat=caveat))


def harbin_button() -> None:
    if st.button("Put the Harbin example on Harbin's real roads"):
        _open_harbin(_download(URBAN_CORE, buildings=False))


def _city_name(file: Upload) -> str:
    """Return a name from the file's, or an empty one if that is generic, such as "roads"."""
    stem = file.path.name.partition(".")[0]
    return "" if stem.lower() in _GENERIC_STEMS else stem.title()


def _choose_area(scenario: Scenario, nominatim_url: str | None) -> tuple[Area | None, str]:
    """Show the controls, and return the area (None until one is chosen) and a name for it."""
    choice = _choice(scenario)
    st.session_state["city:way"] = choice.way
    st.segmented_control(
        "The area",
        _WAYS,
        format_func=_WAYS.__getitem__,
        required=True,
        key="city:way",
        on_change=lambda: setattr(choice, "way", st.session_state["city:way"]),
    )
    if choice.way == "name":
        area = _by_name(choice, nominatim_url)
    else:
        area = _by_circle(choice) if choice.way == "circle" else _by_corners(choice)
    place = choice.place
    is_there = (
        place and area and area.outline.envelope.intersects(shapely.Point(place.lon, place.lat))
    )
    return area, place.short_name if place and is_there else "New city"


def _choice(scenario: Scenario) -> _AreaChoice:
    west, south, east, north = bounds = scenario.roads.bounds
    fresh = _AreaChoice(
        "name", (south + north) / 2, float(wrap_longitudes((west + east) / 2)), bounds
    )
    choice: _AreaChoice = st.session_state.setdefault("city:area", fresh)
    return choice


def _by_name(choice: _AreaChoice, nominatim_url: str | None) -> Area | None:
    with st.form("place", border=False), st.container(horizontal=True, vertical_alignment="bottom"):
        text = st.text_input("Town or district", placeholder="Such as Coquimbo, Chile")
        if st.form_submit_button("Find", type="secondary" if choice.place else "primary"):
            choice.place = None
            _finding.start(partial(find_matches, text, nominatim_url=nominatim_url), key="place")
    if job := _finding.find("place"):
        try:
            choice.matches = job.result(stoppable=True)
        except InputError:
            _finding.clear()
            raise
        _finding.clear()
        _go_to(choice, choice.matches[0])
        st.rerun()
    if choice.place is None:
        return None
    _show_match(choice, choice.place)
    return choice.place.area


def _go_to(choice: _AreaChoice, place: Place) -> None:
    choice.place, choice.lat, choice.lon, choice.corners = place, place.lat, place.lon, []
    if place.area is None or place.obstacle:
        choice.way = "circle"
        _look_at_centre(choice)
    else:
        choice.way, choice.view = "name", place.area.bounds


def _look_at_centre(choice: _AreaChoice) -> None:
    radius_km = st.session_state.get("city:radius", _USUAL_RADIUS_KM)
    with suppress(InputError):  # the controls say what is wrong with it
        choice.view = Area.around(lat=choice.lat, lon=choice.lon, radius_km=1.2 * radius_km).bounds


def _show_match(choice: _AreaChoice, place: Place) -> None:
    st.markdown(f"Found: {plain(place.description)}")
    if others := [match for match in choice.matches if match is not place]:
        with st.expander(f"Other matches: {len(others)}"):
            for index, other in enumerate(others):
                st.button(
                    plain(other.description),
                    key=f"match-{index}-{other.description}",
                    type="tertiary",
                    icon=":material/location_on:",
                    on_click=_go_to,
                    args=(choice, other),
                )


def _by_circle(choice: _AreaChoice) -> Area:
    if choice.place and choice.place.obstacle:
        st.info(f"{plain(choice.place.obstacle)} Choose a radius around its centre.")
        _show_match(choice, choice.place)

    def typed() -> None:
        choice.lat, choice.lon = st.session_state["city:lat"], st.session_state["city:lon"]
        _look_at_centre(choice)

    st.session_state.update({"city:lat": choice.lat, "city:lon": choice.lon})
    left, right = st.columns(2)
    left.number_input("Latitude (°)", -84.0, 84.0, format="%.4f", key="city:lat", on_change=typed)
    right.number_input(
        "Longitude (°)", -180.0, 180.0, format="%.4f", key="city:lon", on_change=typed
    )
    radius_km = st.slider(
        "Radius (km)",
        0.5,
        30.0,
        step=0.5,
        format="%g",
        on_change=typed,
        **remember_widget("city:radius", _USUAL_RADIUS_KM),
    )
    note("A click on the map moves the centre.")
    return Area.around(lat=choice.lat, lon=choice.lon, radius_km=radius_km)


def _by_corners(choice: _AreaChoice) -> Area | None:
    note(
        "Click two opposite corners for a rectangle, or more for an outline around them. "
        "Finding a place by name first takes the map there."
    )
    st.button("Clear the corners", on_click=choice.corners.clear, disabled=not choice.corners)
    return Area.between(choice.corners) if len(choice.corners) > 1 else None


def _server_address(server: str) -> str | None:
    typed: str = st.session_state.get(server, st.session_state.get(f"{server}:kept", ""))
    return typed.strip() or None


def _download_controls(area: Area | None, name: str) -> None:
    if area is None:
        return
    if area.km2 > LARGEST_KM2:
        warn(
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


def _open_city(fetch: Fetch, name: str) -> None:
    fleet = st.session_state[_FLEET]

    def build(progress: Progress, stop: threading.Event) -> Edited:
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

    flow.begin_opening(build)


def _download(area: Area, *, buildings: bool) -> Fetch:
    address = _server_address("overpass")
    return lambda progress, stop: download_roads(
        area, buildings=buildings, overpass_url=address, progress=progress, stop=stop
    )


def _file_controls(file: Upload, area: Area | None, name: str) -> RoadNetwork | None:
    """Show the buttons that start a city, and return the roads if they are previewed.

    A layer is read at once. An extract may cover a whole region, so it is read only on request.
    """
    if not may_hold_centrelines(file.path):
        _start_buttons(
            lambda progress, stop: read_roads(file.path, area=area, progress=progress, stop=stop),
            name,
        )
        return None
    if (read := _preview(file, area)) is None:
        return None
    _start_buttons(lambda *_: read.roads, name)
    _explain(file, read)
    return read.roads


def _start_buttons(fetch: Fetch, name: str) -> None:
    if st.button("Start a city on these roads", type="primary"):
        _open_city(fetch, name)
    if st.button("Put the Harbin example on them"):
        _open_harbin(fetch)


def _open_harbin(fetch: Fetch) -> None:
    def build(progress: Progress, stop: threading.Event) -> Edited:
        roads = fetch(stage(progress, 0, 0.85), stop)
        notes = ["The Harbin example is on these roads.", *describe_roads(roads)]
        return Edited(harbin(roads), notes)

    flow.begin_opening(build)


def _preview(file: Upload, area: Area | None) -> RoadFile | None:
    """Return the file's roads, or show a question or an error and return None."""
    options = LayerOptions(**file.answers)
    key = (file.path, area and area.outline.wkb_hex, options)
    job = _reading.ensure(partial(read_road_file, file.path, area, options), key=key)
    try:
        return job.result(stoppable=True)
    except CrsNeededError as question:
        uploads.ask_crs(file, question)
    except InputError as error:
        show_error(str(error))
        st.button("Read it again", on_click=_reading.clear)
    if file.answers:
        st.button("Undo my corrections", on_click=file.answers.clear)
    return None


def _explain(file: Upload, read: RoadFile) -> None:
    unconnected, notes = find_unconnected(read.roads), []
    for line in describe_roads(read.roads):
        text = line.removeprefix(f"{file.path.name}: ")
        if isinstance(line, WarningNote) or (unconnected and line == unconnected.warning):
            warn(text)
        else:
            notes.append(text)
    flow.bullets([f"Roads: {read.roads.length_m.sum() / 1000:,.1f} km.", *notes])
    if read.columns:
        with st.expander("Correct how it is read"):
            _corrections(file, read, read.columns)


def _corrections(file: Upload, read: RoadFile, found: StreetColumns) -> None:
    offered = {column: column for column in found.offered}
    columns = {
        role: uploads.optional_choice(label, offered, found.chosen.get(role), "No column")
        for role, label in STREET_ROLES.items()
    }
    if found.codes:
        note("Forward is the direction in which a line was drawn.")
    codes = {role: _edit_codes(file, role, found) for role in found.codes}
    sheet = read.sheet
    if len(read.sheets) > 1:
        sheet = st.selectbox("Layer", read.sheets, read.sheets.index(sheet))
    typed = uploads.typed_options(file.answers)
    if file.form.submit("Read it again"):
        file.form.clear()
        # Codes hold only for their column, and columns only for their layer.
        codes = {role: each for role, each in codes.items() if columns[role] == found.chosen[role]}
        is_same = sheet == read.sheet and typed["encoding"] == file.answers.get("encoding")
        uploads.read_again_with(
            file,
            columns=columns if is_same else {},
            codes=codes if is_same else {},
            sheet=sheet if len(read.sheets) > 1 else None,
            **typed,
        )


def _edit_codes(file: Upload, role: str, found: StreetColumns) -> dict[str, str]:
    rows = list(found.codes[role].items())[:_MAX_CODES]
    edited = file.form.table(
        f"{role}-{found.chosen[role]}",
        pd.DataFrame(rows, columns=["code", "meaning"], dtype="str"),
        (code for code, _ in rows),
        column_config={
            "code": st.column_config.TextColumn(f"{STREET_ROLES[role]} in the file", disabled=True),
            "meaning": st.column_config.SelectboxColumn("Counts as", options=MEANINGS[role]),
        },
    )
    return dict(edited.dropna().itertuples(index=False, name=None))


def _server_inputs() -> None:
    with st.expander("Other servers"):
        note("For a mirror of OpenStreetMap's services, where the usual ones are slow or blocked.")
        st.text_input("Overpass address, for roads", **remember_widget("overpass", ""))
        st.text_input("Nominatim address, for place names", **remember_widget("nominatim", ""))


def _show_area_map(scenario: Scenario, area: Area | None) -> None:
    """Show the area's outline, on the open city's roads if they are near, or on optional tiles."""
    choice = _choice(scenario)
    has_tiles = st.toggle(
        "Show OpenStreetMap's map behind it (needs the internet)",
        **remember_widget("tiles", False),
    )
    is_near = shapely.box(*choice.view).intersects(shapely.box(*scenario.roads.bounds))
    if is_near:
        base = base_map(scenario.roads, choice.view, credit=scenario.roads.credit)
    else:
        base = base_map(
            None, choice.view, credit="© OpenStreetMap contributors" if choice.place else ""
        )
    if has_tiles:
        folium.TileLayer("OpenStreetMap").add_to(base)
    marks = {"map": choice.corners, "circle": [(choice.lon, choice.lat)]}.get(choice.way, [])
    layers = Layers(
        dots=[Dot(lon, lat, style.ACCENT, 4) for lon, lat in marks],
        caveat="The grey streets are those of the open city."
        if is_near
        else "Streets appear once they are loaded.",
    )

    def clicked(click: Click) -> None:
        lon = float(wrap_longitudes(click.lon))  # the map repeats to the east and west
        if choice.way == "map":
            choice.corners.append((lon, click.lat))
        elif choice.way == "circle":
            choice.lon, choice.lat = lon, min(max(click.lat, -84.0), 84.0)

    if choice.place and choice.place.area and choice.way != "name":
        layers += maps.area_lines(choice.place.area, choice.place.short_name, style.FAINT)
    if area:
        layers += maps.area_lines(area, "The area", style.ACCENT)
    show_on_base(base, layers, key="area", on_click=clicked)
