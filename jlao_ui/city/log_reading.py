"""The parts of a log's reading that are no columns: its other files, its clocks and its rows."""

from typing import Any

import streamlit as st

from jlao_core.inputs import SUFFIXES, IncidentLog
from jlao_core.inputs.reading import Reading
from jlao_core.scenario.building.demand import Demand
from jlao_core.scenario.scenario import Scenario
from jlao_ui.city import uploads
from jlao_ui.display import note, warn
from jlao_ui.editors import Form, filled_cells

_STARTS = {"call": "When the call was received", "dispatch": "When the station was alerted"}
_MOST_VALUES = 200
NOT_PLANNED = "Not planned"


def further_files(file: uploads.Upload) -> dict[str, Any]:
    """Offer a table of units and a saved reading, and return the options for a ``DemandFile``."""
    with st.expander("Add a table of units, or a saved reading"):
        units = uploads.upload(f"units-{file.id}", "A row for each unit that went", SUFFIXES)
        saved = uploads.upload(f"reading-{file.id}", "A reading that you saved", [".json"])
    base = Reading.load(saved.path) if saved else Reading()
    return {"units": units and units.path, "reading": _own_reading(file).over(base)}


def ask_start(file: uploads.Upload, log: IncidentLog) -> None:
    """Ask where the response times start, if the file does not say."""
    if log.clocks.is_start_known or log.points.response_minutes.isna().all():
        return
    question = (
        f"When do its response times start? The file does not say whether {log.clocks.start_name} "
        "at the call or at dispatch, and that greatly changes the share of calls in time."
    )
    warn(question)
    for start, label in _STARTS.items():
        if st.button(label, width="stretch"):
            uploads.read_again_with(file, reading=_own_reading(file).replace(starts_at=start))


def reading_inputs(file: uploads.Upload, demand: Demand, log: IncidentLog) -> Reading:
    """Show the clocks and the rows to leave out, and return the planner's reading with them."""
    own, used, changes = _own_reading(file), demand.reading or Reading(), dict[str, Any]()
    has_steps = log.understood.keys() & {"dispatched", "handling"}
    if log.points.response_minutes.notna().any() and not has_steps:
        changes["starts_at"] = uploads.optional_choice(
            "Response times start", _STARTS, used.starts_at, "Not known"
        )
    if used.time_zone:
        zone = st.text_input(
            "Time zone",
            used.time_zone,
            help="Such as America/Chicago. Write “as written” if the stamps are really local.",
        )
        changes["time_zone"] = zone.strip() or None
    cells = source.cells if (source := demand.import_report.file) else {}
    leave_out = dict(used.leave_out)
    columns = [name for name in cells if name in leave_out or cells[name].nunique() <= _MOST_VALUES]
    column = uploads.optional_choice(
        "Leave out rows by",
        dict(zip(columns, columns, strict=True)),
        next(iter(leave_out), None),
        "No column",
    )
    if column:
        before = leave_out.get(column, ())
        values = sorted({*before, *cells[column]})
        if (chosen := st.multiselect("Where it is", values, before)) or before:
            leave_out[column] = (*chosen,)
    else:
        leave_out = dict.fromkeys(leave_out, ())
    return own.replace(leave_out=leave_out, **changes)


def call_signs_input(
    form: Form, scenario: Scenario, log: IncidentLog, own: Reading, used: Reading
) -> Reading:
    """Show a row for each call sign, and return the reading with the types and stations typed."""
    trips = log.responses.unit[log.responses.unit != ""].value_counts()
    if trips.empty:
        return own
    note("If a call sign is not what its letters and number suggest, choose what it is here.")
    table = trips.rename_axis("Call sign").reset_index(name="Trips")
    signs, stations = table["Call sign"], scenario.sites["name"].tolist()
    types = {sign: name or NOT_PLANNED for sign, name in own.unit_types.items()}
    choices = {"Planned as": [*scenario.fleet.type_names, NOT_PLANNED], "Station": stations}
    edited = form.table(
        "call signs",
        table.assign(
            **{"Planned as": [*map(types.get, signs)]},
            Station=[*map(used.unit_stations.get, signs)],
        ),
        signs,
        column_config={
            name: st.column_config.SelectboxColumn(options=each) for name, each in choices.items()
        },
        disabled=["Call sign", "Trips"],
        placeholder="",
    )
    typed = filled_cells(edited["Planned as"], signs)
    of_types = {label: name for label, name in own.unit_types.items() if label not in trips}
    return own.replace(
        unit_types=of_types
        | {x: None if name == NOT_PLANNED else name for x, name in typed.items()},
        unit_stations=filled_cells(edited.Station, signs),
    )


def offer_download(reading: Reading) -> None:
    st.download_button(
        "Save how it is read",
        reading.to_json(),
        "reading.json",
        help="For another city or the command line. This city remembers it by itself.",
        on_click="ignore",
        type="tertiary",
        icon=":material/download:",
    )


def _own_reading(file: uploads.Upload) -> Reading:
    return file.answers.get("reading") or Reading()
