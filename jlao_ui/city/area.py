"""Choosing an area by name, by centre and radius, or on the map, and showing it."""

from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

import folium
import shapely
import streamlit as st

from jlao_core.errors import InputError
from jlao_core.render import style
from jlao_core.render.layers import Dot, Layers
from jlao_core.render.web.map import base_map
from jlao_core.roads.area import Area, Bounds
from jlao_core.roads.places import Place, find_matches
from jlao_core.roads.projection import wrap_longitudes
from jlao_core.scenario.scenario import Scenario
from jlao_ui.city.maps import area_lines
from jlao_ui.jobs import Slot
from jlao_ui.map_widget import Click, show_on
from jlao_ui.text import note, plain
from jlao_ui.widgets import remember_widget

_WAYS = {"name": "By name", "circle": "Centre and radius", "map": "On the map"}
_USUAL_RADIUS_KM = 8.0
_finding = Slot[list[Place]]("place")


@dataclass
class _Choice:
    way: str
    lat: float
    lon: float
    view: Bounds
    place: Place | None = None
    matches: list[Place] = field(default_factory=list)
    corners: list[tuple[float, float]] = field(default_factory=list)


def choose(scenario: Scenario, nominatim_url: str | None) -> tuple[Area | None, str]:
    """The controls; they give the area, if there is one yet, and a name for it."""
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


def show(scenario: Scenario, area: Area | None) -> None:
    """Until there are roads, the map has the outline, a scale, and tiles if they are asked for."""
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
        layers += area_lines(choice.place.area, choice.place.short_name, style.FAINT)
    if area:
        layers += area_lines(area, "The area", style.ACCENT)
    show_on(base, layers, key="area", on_click=clicked)


def _choice(scenario: Scenario) -> _Choice:
    west, south, east, north = bounds = scenario.roads.bounds
    fresh = _Choice("name", (south + north) / 2, float(wrap_longitudes((west + east) / 2)), bounds)
    choice: _Choice = st.session_state.setdefault("city:area", fresh)
    return choice


def _by_name(choice: _Choice, nominatim_url: str | None) -> Area | None:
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


def _show_match(choice: _Choice, place: Place) -> None:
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


def _go_to(choice: _Choice, place: Place) -> None:
    choice.place, choice.lat, choice.lon, choice.corners = place, place.lat, place.lon, []
    if place.area is None or place.obstacle:
        choice.way = "circle"
        _look_at_centre(choice)
    else:
        choice.way, choice.view = "name", place.area.bounds


def _look_at_centre(choice: _Choice) -> None:
    radius_km = st.session_state.get("city:radius", _USUAL_RADIUS_KM)
    with suppress(InputError):  # the controls say what is wrong with it
        choice.view = Area.around(lat=choice.lat, lon=choice.lon, radius_km=1.2 * radius_km).bounds


def _by_circle(choice: _Choice) -> Area:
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


def _by_corners(choice: _Choice) -> Area | None:
    note(
        "Click two opposite corners for a rectangle, or more for an outline around them. "
        "Finding a place by name first takes the map there."
    )
    st.button("Clear the corners", on_click=choice.corners.clear, disabled=not choice.corners)
    return Area.between(choice.corners) if len(choice.corners) > 1 else None
