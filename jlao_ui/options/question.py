"""The controls with which the planner puts a question."""

from collections.abc import Callable, Sequence
from typing import Any, Literal

import streamlit as st

from jlao_core.errors import InputError
from jlao_core.inputs.vehicle_types import engine_type
from jlao_core.reports.option_text import QUESTIONS
from jlao_core.reports.phase_text import GROWTH_QUESTION
from jlao_core.scenario.crews import part_time_sites
from jlao_core.scenario.place_tables import CREWS, USUAL_CAPACITY
from jlao_core.scenario.scenario import Scenario
from jlao_core.studies.options import saved_options
from jlao_core.studies.phased_plan import last_terms
from jlao_core.studies.questions import (
    BY_COST,
    MOST_MOVES,
    MOST_NEW_STATIONS,
    NEEDS_TODAY,
    Kind,
    Question,
    station_names,
    usual_crew,
)
from jlao_core.studies.study import counted_standards
from jlao_ui.display import plain
from jlao_ui.layout.sidebar import standards_choice
from jlao_ui.widgets import as_index, choice_widget, remember_widget

_USUAL_KM = 2.0


class _Controls:
    """Widgets for one kind of question, which start as that kind was last asked."""

    def __init__(self, kind: Kind, earlier: Sequence[Question]) -> None:
        self._kind = kind
        self.last = next((each for each in earlier if each.kind == kind), None)

    def field(self, name: str, usual: Any) -> dict[str, Any]:
        return remember_widget(self.key(name), getattr(self.last, name, None) or usual)

    def choice(self, name: str, options: Any, usual: Any) -> dict[str, Any]:
        start = getattr(self.last, name, None) or usual
        return choice_widget(self.key(name), options, start if start in options else usual)

    def key(self, name: str) -> str:
        return f"city:options:{self._kind}:{name}"


def choose_question(scenario: Scenario) -> Kind | Literal["growth"]:
    """Show the list of questions. It opens on one that has an answer, if any has."""
    answered: list[str] = [found.question.kind for found in saved_options(scenario)]
    answered += ["growth"] if last_terms(scenario) else []
    labels: dict[Any, str] = {**QUESTIONS, "growth": GROWTH_QUESTION}
    kind: Kind | Literal["growth"] = st.radio(
        "The question",
        labels,
        format_func=labels.__getitem__,
        **remember_widget("city:options:kind", [*answered, *labels][0], as_index(labels)),
    )
    return kind


def ask_question(scenario: Scenario, kind: Kind) -> Question:
    controls = _Controls(kind, [found.question for found in saved_options(scenario)])
    parts = _PARTS[kind](scenario, controls)
    rankings = {each.name: each.name for each in counted_standards(scenario)}
    rankings[BY_COST] = "Total cost"
    first = next(iter(rankings))
    rank_by = st.selectbox("Rank by", **controls.choice("rank_by", rankings, first))
    with st.expander("Standards"):  # the other pages that offer them start a long search
        standards_choice(scenario)
    return Question(**parts, rank_by=None if rank_by == first else rank_by)


def _new_stations(scenario: Scenario, controls: _Controls) -> dict[str, Any]:
    count = st.slider("New stations", 1, MOST_NEW_STATIONS, **controls.field("add_stations", 1))
    types = scenario.fleet.type_names
    usual = {engine_type(types): 1}
    last = (controls.last and controls.last.vehicles) or usual
    with st.container(horizontal=True):
        counts = {
            name: st.number_input(
                plain(name),
                0,
                max(USUAL_CAPACITY, *last.values()),
                width=120,
                **controls.field(f"type:{name}", last.get(name, 0)),
            )
            for name in types
        }
    if not (vehicles := {name: count for name, count in counts.items() if count}):
        raise InputError("A station needs at least one vehicle. Give it one.")
    crew = usual_crew(scenario)
    if part_time_sites(scenario.sites):
        crew = st.selectbox("Crews", **controls.choice("crew", CREWS, crew))
    return {
        "add_stations": count,
        "vehicles": {} if vehicles == usual else vehicles,
        "crew": None if crew == usual_crew(scenario) else crew,
        "keep_fleet": st.toggle("Use today's vehicles", **controls.field("keep_fleet", False)),
        "own_lots": _own_lots(controls),
    }


def _moved_station(scenario: Scenario, controls: _Controls) -> dict[str, Any]:
    names = _stations(scenario)
    station = st.selectbox("Station", **controls.choice("move_station", names, names[0]))
    return {"move_station": station, **_reach(controls)}


def _merged_stations(scenario: Scenario, controls: _Controls) -> dict[str, Any]:
    names = _stations(scenario)
    one, other = (controls.last and controls.last.merge_stations) or (names[0], "")
    one = st.selectbox("Station", **controls.choice("one", names, one))
    if not (others := station_names(scenario, nearest_to=one)[1:]):
        raise InputError("There is only one station, so none can merge. Ask another question.")
    usual = other if other in others else others[0]
    other = st.selectbox("With, the nearest first", **controls.choice(f"with:{one}", others, usual))
    return {"merge_stations": (one, other), **_reach(controls)}


def _closures(scenario: Scenario, controls: _Controls) -> dict[str, Any]:
    return {
        "close_stations": st.number_input(
            "Stations to close", 1, **controls.field("close_stations", 1)
        ),
        "keep_fleet": st.toggle(
            "Their vehicles go to other stations", **controls.field("keep_fleet", False)
        ),
    }


def _cut(scenario: Scenario, controls: _Controls) -> dict[str, Any]:
    money, last = scenario.fleet.money, controls.last and controls.last.cut
    usual = money.to_text(last) if isinstance(last, float) else last or "5%"
    text = st.text_input(
        "To save a year",
        help=plain(f"A part of today's cost, such as 5%, or {money.say(2e6 / money.scale)}."),
        **controls.field("saving", usual),
    )
    return {"cut": text.strip() if "%" in text else money.read(text, "The saving")}


def _moved_vehicles(scenario: Scenario, controls: _Controls) -> dict[str, Any]:
    count = st.number_input("Most vehicles", 1, MOST_MOVES, **controls.field("move_vehicles", 1))
    return {"move_vehicles": count}


def _stations(scenario: Scenario) -> list[str]:
    if not (names := station_names(scenario)):
        raise InputError(NEEDS_TODAY)
    return names


def _reach(controls: _Controls) -> dict[str, Any]:
    within_km = st.number_input(
        "Within (km)",
        0.1,
        value=None,
        step=0.5,
        placeholder="Any distance",
        key=remember_widget(
            controls.key("km"), controls.last.within_km if controls.last else _USUAL_KM
        )["key"],
    )
    return {"within_km": within_km, "own_lots": _own_lots(controls)}


def _own_lots(controls: _Controls) -> bool:
    return st.toggle(
        "Only my own lots",
        help="The unused sites that you added on the City page, in place of every street corner.",
        **controls.field("own_lots", False),
    )


_PARTS: dict[Kind, Callable[[Scenario, _Controls], dict[str, Any]]] = {
    "add_stations": _new_stations,
    "move_station": _moved_station,
    "merge_stations": _merged_stations,
    "close_stations": _closures,
    "cut": _cut,
    "move_vehicles": _moved_vehicles,
}
