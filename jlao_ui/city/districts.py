"""Step 6: the districts for which service is reported."""

from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd
import shapely
import streamlit as st

from jlao_core.errors import InputError
from jlao_core.inputs import SUFFIXES, CrsNeededError
from jlao_core.inputs.districts import count_districts
from jlao_core.model.standards import ZONES
from jlao_core.render import style
from jlao_core.render.map_layers import Dot, Key, Layers, Lines, Swatch
from jlao_core.reports import words
from jlao_core.scenario.aims import with_zones
from jlao_core.scenario.building.district_files import ReadLayer, read_layer
from jlao_core.scenario.building.new_scenario import whole_log, with_districts
from jlao_core.scenario.chosen_standards import applying_standards
from jlao_core.scenario.districts import ELSEWHERE, Districting, DistrictLayer
from jlao_core.scenario.editing import Edited
from jlao_core.scenario.scenario import Scenario, notice_of
from jlao_ui.city import flow, maps, uploads
from jlao_ui.display import note, plain, show_error, show_frame
from jlao_ui.editors import Form
from jlao_ui.jobs import Slot

_FIRST_DUE = "The areas that today's stations reach first"
# Without the yellow, which is lost on the map, and the grey, which is for calls in no district.
_COLOURS = [colour for index, colour in enumerate(style.CLASS_COLOURS) if index not in (2, 4)]
_reading = Slot[ReadLayer]("import-districts")


def show_step(scenario: Scenario) -> None:
    panel, map_column = st.columns([1, 1.5], gap="medium")
    with panel:
        st.subheader("Districts", anchor=False)
        choice = st.container()
        file = uploads.upload("districts", "Or load a layer of polygons", SUFFIXES)
        read = _preview(scenario, file) if file else None
        if not file:
            with choice:
                _choose_source(scenario)
            has_zones = any(each.zone for each in applying_standards(scenario))
            if has_zones:
                _zones_form(scenario)
            else:
                show_frame(_calls_table(scenario))
    shown = scenario.replace(district_layer=read.layer) if read else scenario
    with map_column:
        layers = _dots(shown.demand, shown.districting) + _borders(shown.district_layer)
        maps.show_city(scenario, layers + Layers(caveat=notice_of(scenario)))


def describe_source(scenario: Scenario) -> str:
    """Return where the districts come from, as a caption for the list of steps."""
    if layer := scenario.district_layer:
        return plain(layer.file_name)
    if "district" in scenario.demand:
        return plain((scenario.log and scenario.log.choices.district_column) or "From the demand")
    return "First-due areas" if scenario.today else "The whole city"


def _preview(scenario: Scenario, file: uploads.Upload) -> ReadLayer | None:
    read = None
    try:
        task = partial(read_layer, scenario.roads, file.path, cast(Any, dict(file.answers)))
        read = _reading.ensure(task).result()
    except CrsNeededError as question:
        uploads.ask_crs(file, question)
    except InputError as error:
        show_error(uploads.error_text(error))
    if read:
        layer = read.layer

        def use(now: Scenario) -> Edited:
            changed = with_districts(now, layer)
            uploads.forget("districts")
            return changed

        if st.button(f"Use {words.counted(len(layer.outlines), 'district')}", type="primary"):
            flow.change_now(use)
        flow.bullets(line.removeprefix(f"{layer.file_name}: ") for line in read.notes)
    _corrections(file, read)
    if file.answers and not read:
        st.button("Undo my corrections", on_click=file.answers.clear)
    return read


def _corrections(file: uploads.Upload, read: ReadLayer | None) -> None:
    before = file.answers
    columns, sheets = (read.file.columns, read.file.sheets) if read else ([], [])
    with st.expander("Correct how it is read"), st.form("corrections", border=False):
        answers = {}
        for option, label, choices, now in (
            ("name_column", "Column of names", columns, read and read.file.name_column),
            ("sheet", "Layer", sheets if len(sheets) > 1 else [], before.get("sheet")),
        ):
            if choices:
                labels = dict(zip(choices, choices, strict=True))
                answers[option] = uploads.optional_choice(label, labels, now or None)
        answers |= uploads.typed_options(before)
        if st.form_submit_button("Read it again"):
            if any(answers.get(option) != before.get(option) for option in ("sheet", "encoding")):
                answers["name_column"] = None  # its heading may be gone
            uploads.read_again_with(file, **answers)


def _choose_source(scenario: Scenario) -> None:
    log = whole_log(scenario)
    sources: dict[str, DistrictLayer | str | None] = {_FIRST_DUE: None}
    present = _FIRST_DUE
    for column, names in log.records.districts.items() if log else ():
        label = f"The log's column {column} ({count_districts(names):,})"
        sources[label] = column
        if log and column == log.choices.district_column:
            present = label
    if scenario.district_layer or ("district" in scenario.demand and present == _FIRST_DUE):
        origin = scenario.districting.origin
        present = origin[0].upper() + origin[1:]
        sources[present] = scenario.district_layer
    key = f"districts-{scenario.settings_fingerprint}"  # so that it follows Undo

    def choose() -> None:
        source = sources[st.session_state.pop(key)]
        flow.change_in_callback(lambda now: with_districts(now, source))

    labels = list(sources)
    st.radio("Take the districts from", labels, labels.index(present), plain, key, on_change=choose)
    if present == _FIRST_DUE and not scenario.today:
        note("There is no layout for today yet, so the whole city is one district.")


def _zones_form(scenario: Scenario) -> None:
    table, form = _calls_table(scenario), Form("the kinds of district")
    applying = [each.zone for each in applying_standards(scenario) if each.zone]
    usual = ZONES[0] if scenario.zones else applying[0]
    edited = form.table(
        "zones",
        table.assign(Kind=[scenario.zones.get(name, usual) for name in table.District]),
        table.District,
        column_config={"Kind": st.column_config.SelectboxColumn(options=ZONES, required=True)},
        disabled=list(table),
    )
    note("NFPA 1720 asks less of suburban and rural districts than of urban ones.")
    if form.submit("Apply the kinds"):
        zones = dict(zip(edited.District, edited.Kind, strict=True))
        flow.change_now(
            lambda now: Edited(with_zones(now, zones), ["The kinds were updated."]), form
        )


def _calls_table(scenario: Scenario) -> pd.DataFrame:
    found = scenario.districting
    calls = np.bincount(found.of_point, scenario.demand.frequency)
    return pd.DataFrame(
        {"District": found.names, "Calls a year": calls.round(int(calls.max() < 100))}
    )


def _dots(demand: pd.DataFrame, found: Districting) -> Layers:
    # Colouring from west to east tells neighbours apart better than colouring by name.
    rank = demand.lon.groupby(found.of_point).median().argsort().argsort()
    colours = [
        style.FAINT if name == ELSEWHERE else _COLOURS[place % len(_COLOURS)]
        for name, place in zip(found.names, rank, strict=True)
    ]
    dots = [
        Dot(point.lon, point.lat, colours[district], 3, (found.names[district], point.name))
        for point, district in zip(demand.itertuples(), found.of_point, strict=True)
    ]
    swatches = [Swatch("Demand, coloured by district", _COLOURS[0])]
    if ELSEWHERE in found.names:
        swatches.append(Swatch("In no district", style.FAINT))
    return Layers(dots=dots, legend=[Key("", tuple(swatches))])


def _borders(layer: DistrictLayer | None) -> Layers:
    lines = []
    for name, shape in layer.shapes.items() if layer else ():
        rings = shapely.get_rings(shapely.get_parts(shape.simplify(1e-4)))
        paths = [shapely.get_coordinates(ring).round(5).tolist() for ring in rings]
        lines.append(Lines(paths, style.INK, 1.2, tooltip=(name,)))
    return Layers(lines=lines)
