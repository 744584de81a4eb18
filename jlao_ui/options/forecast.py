"""The forecast: drawing, loading and editing developments, and the rates of growth."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import count
from typing import Any

import pandas as pd
import shapely
import streamlit as st

from jlao_core.errors import InputError
from jlao_core.inputs import SUFFIXES, CrsNeededError
from jlao_core.render import style
from jlao_core.render.map_layers import Dot, Layers, Lines
from jlao_core.reports import words
from jlao_core.reports.forecast import (
    bounds_with_developments,
    describe_call_rate,
    describe_growth,
    describe_trend,
    development_layers,
    forecast_notes,
)
from jlao_core.reports.layout_maps import layout_layers
from jlao_core.scenario.building.development_files import (
    ReadDevelopments,
    development_of,
    read_developments,
)
from jlao_core.scenario.forecast import (
    FIRST_YEAR,
    GREATEST_GROWTH,
    LAST_YEAR,
    Development,
    log_trend,
)
from jlao_core.scenario.future_demand import FutureDemand, check_place
from jlao_core.scenario.named_layouts import TODAY
from jlao_core.scenario.scenario import Scenario
from jlao_core.studies.study import score_layout
from jlao_ui import state
from jlao_ui.city import flow, uploads
from jlao_ui.display import note, plain, show_error
from jlao_ui.editors import (
    DEVELOPMENTS_FORM,
    NUMBERS_HINT,
    RATES_FORM,
    Form,
    amount_column,
    count_column,
    filled_cells,
)
from jlao_ui.jobs import Slot
from jlao_ui.map_view import View
from jlao_ui.map_widget import Click
from jlao_ui.page_frame import explain_errors

_CORNERS = "city:options:corners"
_SIZES = {"residents": "Residents", "calls_per_year": "Calls a year"}
_HOW_TO_DRAW = (
    "Click the map once for a point, twice for a rectangle, or at each corner of an outline."
)
_reading = Slot[ReadDevelopments]("import-developments")


def forecast_view(scenario: Scenario) -> View:
    forecast, corners = scenario.forecast, st.session_state.setdefault(_CORNERS, [])

    def side() -> None:
        if corners:
            _new_development_form(scenario, corners)
            return
        st.markdown(plain(describe_growth(scenario, forecast)))
        st.markdown(f"**To add a development,** {_HOW_TO_DRAW[0].lower()}{_HOW_TO_DRAW[1:]}")
        if file := uploads.upload("developments", "Or load a layer or a table", SUFFIXES):
            _preview(scenario, file)
        else:
            uploads.template_button("A table to fill in", "developments")

    def below() -> None:
        if forecast.developments:
            with explain_errors():
                _developments_form(scenario)
            with explain_errors():
                flow.bullets(forecast_notes(FutureDemand(scenario, forecast)))
        with explain_errors():
            _rates_form(scenario)

    def add_corner(click: Click) -> None:
        st.session_state[_CORNERS].append((round(click.lon, 6), round(click.lat, 6)))

    today = layout_layers(scenario, score_layout(scenario, TODAY), colouring="first")
    layers = today + development_layers(forecast) + _drawing(corners)
    return View(layers, side, below, add_corner, bounds_with_developments(scenario))


def _shape_of(corners: Sequence[tuple[float, float]]) -> shapely.Geometry:
    points = shapely.MultiPoint([*dict.fromkeys(corners)])
    return shapely.Polygon(corners) if len(points.geoms) > 2 else points.envelope


def _drawing(corners: Sequence[tuple[float, float]]) -> Layers:
    outline = shapely.get_coordinates(_shape_of(corners)).tolist()
    lines = [Lines([outline], style.GAIN, 3)] if outline[1:] else []
    return Layers(lines=lines, dots=[Dot(*corner, style.GAIN, 6) for corner in corners])


def _new_development_form(scenario: Scenario, corners: list[tuple[float, float]]) -> None:
    forecast = scenario.forecast
    taken = {each.name for each in forecast.developments}
    usual_name = next(name for n in count(1) if (name := f"Development {n}") not in taken)
    st.markdown("**A new development**")
    note(_HOW_TO_DRAW)
    with st.form("new-development", border=False):
        name = st.text_input("Name", placeholder=usual_name, max_chars=100)
        with st.container(horizontal=True):
            sizes = {
                size: st.number_input(label, 0.0, value=None, step=100.0, format="%g")
                for size, label in (_SIZES | {"calls_per_year": "Or calls a year"}).items()
            }
        with st.container(horizontal=True):
            start = st.number_input("Fills from", FIRST_YEAR, LAST_YEAR, forecast.first_year + 3)
            end = st.number_input("Full in", FIRST_YEAR, LAST_YEAR, forecast.first_year + 7)
        is_added = st.form_submit_button("Add the development", type="primary")
    with st.container(horizontal=True):
        st.button(
            "Take back the last click",
            on_click=st.session_state.update,
            args=({_CORNERS: corners[:-1]},),
        )
        st.button("Cancel", on_click=corners.clear)
    if is_added:
        cells = {"name": name.strip() or usual_name, "start_year": start, "end_year": end, **sizes}
        if not (place := _shape_of(corners)).is_valid:
            raise InputError("The outline is flat or crosses itself. Take back the last click.")
        new = development_of(cells | {"place": place})
        check_place(scenario.roads, new)
        _change_forecast(corners.clear, developments=(*forecast.developments, new))


def _preview(scenario: Scenario, file: uploads.Upload) -> None:
    try:
        task = partial(read_developments, file.path, scenario.roads, **file.answers)
        found, notes = _reading.ensure(task).result()
    except CrsNeededError as question:
        uploads.ask_crs(file, question)
        return
    except InputError as error:
        show_error(uploads.error_text(error))
    else:
        present, done = scenario.forecast.developments, partial(uploads.forget, "developments")
        with st.container(horizontal=True):
            is_added = st.button(f"Add {words.counted(len(found), 'development')}", type="primary")
            is_replaced = bool(present) and st.button("Replace the present ones")
        if is_added or is_replaced:
            _change_forecast(done, developments=(*present, *found) if is_added else found)
        flow.bullets(line.removeprefix(f"{file.path.name}: ") for line in notes)
    with st.expander("Correct how it is read"), st.form("corrections", border=False):
        sheet = st.text_input("Sheet or layer", file.answers.get("sheet")) or None
        answers = uploads.typed_options(file.answers)
        if st.form_submit_button("Read it again"):
            uploads.read_again_with(file, sheet=sheet, **answers)


def _developments_form(scenario: Scenario) -> None:
    developments, form = scenario.forecast.developments, Form(DEVELOPMENTS_FORM)
    saved = pd.DataFrame(map(Development.model_dump, developments))
    st.subheader("The developments", anchor=False)
    edited = form.table(
        "developments",
        saved.astype(dict.fromkeys(_SIZES, float)),
        saved["name"],
        column_config={
            "name": "Name",
            "place": None,
            **{size: amount_column(label) for size, label in _SIZES.items()},
            "start_year": count_column("Fills from"),
            "end_year": count_column("Full in"),
        },
        num_rows="delete",
        placeholder="",
    )
    note(f"To remove one, tick its row and press Delete. {NUMBERS_HINT}")
    if form.submit("Apply the developments"):
        _change_forecast(form.clear, developments=[*map(development_of, edited.to_dict("records"))])


def _rates_form(scenario: Scenario) -> None:
    forecast, form = scenario.forecast, Form(RATES_FORM)
    st.subheader("The rest of the city, and the rate of calls", anchor=False)
    with st.container(horizontal=True):
        most = _percent(GREATEST_GROWTH)
        growth, spread = (
            st.number_input(
                label,
                least,
                greatest,
                step=step,
                format="%g",
                **form.field(label, _percent(fraction)),
            )
            for label, fraction, (least, greatest), step in [
                ("Growth a year (%)", forecast.yearly_growth, (-most, most), 0.5),
                ("Low and high growth (± %)", forecast.spread, (0.0, 100.0), 10.0),
            ]
        )
        numbers = {
            name: st.number_input(
                label,
                step=step,
                format="%.10g",
                **form.optional_field(name, getattr(forecast, name)),
            )
            for name, label, step in [
                ("population", "Population today", 1000.0),
                ("calls_per_1000_residents", "Or calls for each 1,000 residents", 10.0),
            ]
        }
        base_year = st.number_input(
            "The year of today's calls",
            FIRST_YEAR,
            LAST_YEAR,
            **form.field("base", forecast.first_year),
        )
    if not any(each.residents for each in forecast.developments):  # otherwise it is shown above
        note(describe_call_rate(scenario, forecast))
    if (trend := log_trend(scenario.log)) is not None:
        note(describe_trend(trend))
        if st.button("Use the log's trend"):
            _change_forecast(form.clear, yearly_growth=trend)
    classes = {each.id: each.name for each in scenario.point_classes}
    districts = {name: name for name in scenario.districting.names}
    with st.expander("Other rates, by district or call class"):
        left, right = st.columns(2)
        with left:
            by_district = _own_rates(form, "District", districts, forecast.growth_by_district)
        with right:
            by_class = _own_rates(form, "Call class", classes, forecast.growth_by_class)
    if form.submit("Apply the rates"):
        _change_forecast(
            form.clear,
            yearly_growth=growth / 100,
            spread=spread / 100,
            growth_by_district=by_district,
            growth_by_class=by_class,
            base_year=forecast.base_year if base_year == forecast.first_year else base_year,
            **numbers,
        )


def _own_rates(
    form: Form, noun: str, labels: dict[str, str], rates: dict[str, float]
) -> dict[str, float]:
    """Show a table of rates. It lists any that no longer applies, so that it can be emptied."""
    labels = labels | {key: f"{key} (no longer here)" for key in rates if key not in labels}
    percents = [_percent(rates[key]) if key in rates else float("nan") for key in labels]
    saved = pd.DataFrame({noun: labels.values(), "Growth a year (%)": percents})
    edited = form.table(noun, saved, labels, disabled=[noun], placeholder="")
    return filled_cells(edited["Growth a year (%)"] / 100, labels)


def _percent(fraction: float) -> float:
    return round(100.0 * fraction, 9)


def _change_forecast(done: Callable[[], object], **changes: Any) -> None:
    state.work().change(lambda now: now.replace(forecast=now.forecast.replace(**changes)))
    done()
    st.rerun()
