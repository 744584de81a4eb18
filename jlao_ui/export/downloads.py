"""Download buttons. Each file is made when it is asked for."""

from collections.abc import Sequence
from functools import partial

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from jlao_core.exports.data import TABLE_NAMES
from jlao_core.exports.formats import call_places_warning, export_bytes, studies_warning
from jlao_core.exports.options import ExportOptions
from jlao_core.exports.studies import studies_document
from jlao_core.render.document import file_stem
from jlao_core.render.office.folder import zip_bytes
from jlao_core.render.printing.sheet import PAPERS, PICTURE_FORMATS
from jlao_core.scenario.scenario import Scenario
from jlao_core.studies.study import Study
from jlao_ui.downloads import download_button
from jlao_ui.text import note, plain


def layout_downloads(options: ExportOptions, paper: str) -> DeltaGenerator:
    """Returns the place for the report, which is the one file that is made with a progress bar."""

    def offer(label: str, file_format: str, suffix: str = "", table: str = "sites") -> None:
        make = partial(export_bytes, options, file_format, paper=paper, table=table)
        download_button(label, f"{file_stem(options.title)}{suffix}.{file_format}", make)

    warning = partial(call_places_warning, options)
    with _group("Print map", "PNG is 300 dpi. SVG and PDF stay sharp at any size.", warning("png")):
        for file_format in PICTURE_FORMATS:
            offer(file_format.upper(), file_format)
    place = st.container(gap="xxsmall")
    if options.studies:
        studies_download(options.studies, paper)
    with _group("Workbook", "Every table, one to a sheet.", warning("xlsx")):
        offer("Excel", "xlsx")
    with _group(
        "Interactive map", "One file that opens in a browser, with no network.", warning("html")
    ):
        offer("HTML", "html")
    with _group("For a GIS", "Sites, points, dispatch lines and areas.", warning("gpkg")):
        offer("GeoPackage", "gpkg")
        offer("GeoJSON", "geojson")
    points = warning("csv", "points")
    with _group("Tables as CSV", "One plain table to a file.", points and f"Points: {points}"):
        for table in TABLE_NAMES:
            offer(table.capitalize(), "csv", f"-{table}", table)
    return place


def studies_download(studies: Sequence[Study], paper: str = "a4-landscape") -> None:
    def make(file_format: str) -> bytes:
        return zip_bytes(studies_document(studies), PAPERS[paper], file_format)

    stem = file_stem(source.name if isinstance(source := studies[0].source, Scenario) else "")
    with st.popover("Download the studies"):
        note("Every table, chart and map, in one ZIP file.\nIt can take half a minute to begin.")
        privacy_note(studies_warning(studies))
        with st.container(horizontal=True):
            for file_format in PICTURE_FORMATS:
                name = f"{stem}-studies-{file_format}.zip"
                download_button(f"With {file_format.upper()}", name, partial(make, file_format))


def privacy_note(warning: str) -> None:
    if warning:
        st.markdown(f":small[:red[:material/lock: {plain(warning)}]]")


def _group(heading: str, explanation: str, warning: str) -> DeltaGenerator:
    group = st.container(gap="xxsmall")
    group.html(f"<b>{heading}</b>")
    with group:
        note(explanation)
        privacy_note(warning)
    return group.container(horizontal=True, gap="xsmall")
