"""The map on a page, and what the planner clicks on it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import folium
import streamlit as st
from streamlit_folium import st_folium

from jlao_core.render.map_layers import Layers, Pick, bulk_bounds
from jlao_core.render.web_map import base_map, overlay, remember_view
from jlao_core.roads.area import Bounds
from jlao_core.scenario.scenario import Scenario

_CLICK = ["last_clicked", "last_object_clicked", "last_object_clicked_count", "last_active_drawing"]


class Click(NamedTuple):
    lon: float
    lat: float
    pick: Pick | None
    """The site or point that was clicked, or None for a click on the bare map."""


def show_map(
    scenario: Scenario,
    layers: Layers,
    *,
    key: str,
    on_click: Callable[[Click], None] | None = None,
    on_move: Callable[[Bounds], None] | None = None,
    height_px: int | None = None,
    start_from: str | None = None,
    bounds: Bounds | None = None,
) -> None:
    """Draw ``layers`` on the scenario's roads; without a height it fills the window.

    Pan and zoom survive as long as the map keeps its place on the page. It opens on the view
    last seen on the map whose key is ``start_from``, if there is one, and else on ``bounds``.
    """
    roads = base_map(scenario.roads, bounds or bulk_bounds(scenario), credit=scenario.credit)
    base = remember_view(roads, key, start_from=start_from)
    show_on_base(base, layers, key=key, on_click=on_click, on_move=on_move, height_px=height_px)


def show_on_base(
    base: folium.Map,
    layers: Layers,
    *,
    key: str,
    on_click: Callable[[Click], None] | None = None,
    on_move: Callable[[Bounds], None] | None = None,
    height_px: int | None = None,
) -> None:
    """Draw ``layers`` on any ``base_map``, such as one that has no roads yet."""

    def changed() -> None:
        now, before = st.session_state[key], st.session_state.get(f"{key}:before", {})
        st.session_state[f"{key}:before"] = now
        if on_click and (click := _new_click(now, before)):
            on_click(click)
        if on_move and (corners := now["bounds"])["_southWest"]["lng"] is not None:
            south_west, north_east = corners["_southWest"], corners["_northEast"]
            on_move((south_west["lng"], south_west["lat"], north_east["lng"], north_east["lat"]))

    frame = f"map-{height_px or 'tall'}-"
    if height_px:  # the map fills its frame, so the frame needs a height of its own
        st.html(f'<style>[class*="{frame}"] iframe {{ height: {height_px}px !important }}</style>')
    with st.container(key=frame + key):
        st_folium(
            base,
            feature_group_to_add=overlay(layers),
            key=key,
            height=height_px or 640,
            use_container_width=True,
            # Whatever is returned reruns the page when it changes.
            returned_objects=(_CLICK if on_click else []) + (["bounds"] if on_move else []),
            on_change=changed,
            render=False,
            wrap_longitude=True,
        )


def _new_click(now: dict[str, Any], before: dict[str, Any]) -> Click | None:
    """Return the click that is new since ``before``. The map reports the latest of each kind."""
    count = now["last_object_clicked_count"]
    if count and count != before.get("last_object_clicked_count") and now["last_object_clicked"]:
        pick = ((now["last_active_drawing"] or {}).get("properties") or {}).get("pick")
        place = now["last_object_clicked"]
        return Click(place["lng"], place["lat"], (pick[0], pick[1]) if pick else None)
    if (place := now["last_clicked"]) and place != before.get("last_clicked"):
        return Click(place["lng"], place["lat"], None)
    return None
