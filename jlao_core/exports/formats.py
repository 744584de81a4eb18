"""The export functions, which check their arguments and write each file format."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from jlao_core.error_log import logger
from jlao_core.errors import InputError
from jlao_core.exports import gis_and_csv
from jlao_core.exports.options import ExportOptions, default_title
from jlao_core.exports.paper import PAPER_CHOICES, USUAL_PAPER, map_paper, report_paper
from jlao_core.exports.report import (
    PARTS,
    check_belongs,
    check_parts,
    report_document,
    studies_document,
    with_saved_studies,
)
from jlao_core.exports.workbook import workbook
from jlao_core.progress import Progress, silent, stage
from jlao_core.render.document import PAGE_SIZES
from jlao_core.render.excel_and_csv import csv_bytes, folder_files, workbook_bytes
from jlao_core.render.map_layers import bulk_bounds
from jlao_core.render.print_page import PAPERS, PICTURE_FORMATS, picture_bytes
from jlao_core.reports.layout_maps import Colouring
from jlao_core.results import fingerprint
from jlao_core.roads.area import Bounds
from jlao_core.safe_writing import make_folder, write_export
from jlao_core.scenario.privacy import holds_call_places
from jlao_core.scenario.scenario import Scenario, Source, notice_of
from jlao_core.studies.study import Study
from jlao_core.studies.sweep_results import Sweep
from jlao_core.validation import checked

FORMATS = (*PICTURE_FORMATS, "html", "geojson", "gpkg", "csv", "xlsx", "docx")
REPORT_FORMATS = ("docx", "pdf")
_CALL_PLACES = "Shows calls' exact places. Share it only with those who may see the log."


@checked
def export(
    scenario: Scenario,
    path: str | Path,
    *,
    title: str | None = None,
    layout: str | None = None,
    colouring: Colouring = "last",
    paper: str = USUAL_PAPER,
    extent: Bounds | None = None,
    name_sites: bool = True,
    table: str = "sites",
    against: str | None = None,
    standard: str | None = None,
    studies: Sequence[Study] = (),
    side_by_side: bool = False,
    report: bool = False,
    parts: Sequence[str] | None = None,
    progress: Progress = silent,
) -> None:
    """Write a layout as png, svg, pdf, html, geojson, gpkg, csv, xlsx or docx, by its ending.

    A file that is there is first set aside as a backup,
    unless it is an untouched export of this city.

    Args:
        scenario: the city and its settings.
        path: the file to write.
        title: the heading; by default the city's name.
        layout: a named layout, such as ``Today``, in place of the optimised one.
        colouring: points by ``last`` or ``first`` arrival, or by call class or fire ``level``;
            or areas: ``first-due``, bands of ``travel`` time, the ``density`` of calls, or the
            share in time by ``district``.
        paper: ``a4`` or ``letter``, turned to suit the city unless ``-landscape`` or ``-portrait``
            follows; ``auto`` for the size of the city's country; or ``slide``. A report is upright,
            and takes the default to mean ``auto``.
        extent: west, south, east and north in degrees; the map shows at least this.
        name_sites: print the names of the sites in use, if they fit.
        table: what a CSV holds: ``sites``, ``points`` or ``dispatch``.
        against: a layout's name; the map shows each point's or district's change from it, and a
            report or table compares with it in place of today's.
        standard: a standard's name; the map shows where it fails, or each district's share.
        studies: sweeps, comparisons and stress tests of this scenario, for a report or xlsx.
            A report also takes the saved ones of other kinds, if they hold and are of this layout.
        side_by_side: print the layout beside that named ``against``, in place of the change.
        report: a pdf is the report, and not the print map. A docx always is.
        parts: those of the report, by default all that have data: ``summary``, ``options``,
            ``growth``, ``calls``, ``today``, ``plan``, ``districts``, ``busy``, ``cost``,
            ``sensitivity``, ``stress`` and ``assumptions``.
        progress: as for ``solve``, while a report is made.
    """
    file_format, is_report = format_of(path, has_studies=bool(studies), report=report, parts=parts)
    for study in studies:
        check_belongs(study, scenario)
    check_choice("paper", paper, PAPER_CHOICES)
    check_choice("table", table, gis_and_csv.TABLE_NAMES)
    options = ExportOptions(
        scenario=scenario,
        title=default_title(scenario, layout) if title is None else title,
        layout=layout,
        colouring=colouring,
        extent=extent,
        name_sites=name_sites,
        against=against,
        baseline=against,
        standard=standard,
        side_by_side=side_by_side,
        studies=studies,
    )
    if warning := call_places_warning(options, "docx" if is_report else file_format, table):
        logger.warning("%s: %s", path, warning)
    content = partial(export_bytes, options, file_format, paper=paper, table=table)
    if is_report:
        options = replace(options, studies=with_saved_studies(scenario, options.solution, studies))
        size = "auto" if paper == USUAL_PAPER else paper
        content = partial(report_bytes, options, file_format, parts or tuple(PARTS), size, progress)
    write_export(path, content, _city_of(scenario))


@checked
def export_studies(
    studies: Sequence[Study],
    folder: str | Path,
    *,
    pictures: str = "png",
    paper: str = USUAL_PAPER,
    progress: Progress = silent,
) -> list[Path]:
    """Write every table, chart and map of some studies, with backups as ``export`` makes them.

    Args:
        studies: options, phased plans, sweeps, comparisons and stress tests of one source.
        folder: it is made if need be.
        pictures: ``png``, ``svg`` or ``pdf``.
        paper: ``a4`` or ``letter`` with ``-landscape`` or ``-portrait``, or ``slide``.
        progress: as for ``solve``.

    Returns:
        The files.
    """
    check_choice("picture format", pictures, PICTURE_FORMATS)
    check_choice("paper", paper, PAPERS)
    if all(isinstance(study, Sweep) and not study.rows for study in studies):
        raise InputError("No study has a finished row, so there is nothing to write. Run one.")
    document = studies_document(studies)
    if warning := studies_warning(studies):
        logger.warning("%s: %s", folder, warning)
    count = 1 + sum(len(section.tables) + len(section.pictures) for section in document.sections)
    written: list[Path] = []
    for name, content in folder_files(document, PAPERS[paper], pictures):
        written.append(make_folder(folder) / name)
        write_export(written[-1], partial(bytes, content), _city_of(studies[0].source))
        progress(len(written) / count, f"Wrote {name}")
    return written


def export_bytes(
    options: ExportOptions, file_format: str, *, paper: str = USUAL_PAPER, table: str = "sites"
) -> bytes:
    scenario = options.scenario
    match file_format:
        case "html":
            from jlao_core.render.web_map import standalone_html  # folium is slow to import

            view = options.extent or bulk_bounds(scenario)
            picture = options.picture
            about = {"title": options.title, "subtitle": f"{picture.subtitle} {options.settings}."}
            page = standalone_html(scenario.roads, view, picture.panels, scenario.credit, **about)
            return page.encode()
        case "geojson":
            return gis_and_csv.geojson_bytes(options)
        case "gpkg":
            return gis_and_csv.geopackage_bytes(options)
        case "csv":
            frame = gis_and_csv.data_tables(options)[table].for_programs.frame
            return csv_bytes(frame, caveat=notice_of(scenario), credit=scenario.credit)
        case "xlsx":
            return workbook_bytes(workbook(options))
    picture = options.picture
    return picture_bytes(picture, PAPERS[map_paper(paper, picture)], file_format)


def call_places_warning(options: ExportOptions, file_format: str, table: str = "sites") -> str:
    """Return the warning for a file that tells where calls were; empty for any other.

    A picture counts, since a dot on a street map can be traced to a house.
    """
    if file_format in (*PICTURE_FORMATS, "html"):
        has_points = options.shows_points
    else:
        has_points = file_format != "csv" or table == "points"
    return _CALL_PLACES if has_points and holds_call_places(options.scenario) else ""


def studies_warning(studies: Sequence[Study]) -> str:
    """Return ``call_places_warning`` for studies of one source, whose maps show its points."""
    source = studies[0].source
    return _CALL_PLACES if isinstance(source, Scenario) and holds_call_places(source) else ""


def report_bytes(
    options: ExportOptions,
    file_format: str,
    parts: Sequence[str],
    paper: str,
    progress: Progress = silent,
) -> bytes:
    # Each library is slow to import.
    if file_format == "docx":
        from jlao_core.render.word_document import word_bytes as write
    else:
        from jlao_core.render.pdf import pdf_bytes as write
    document = report_document(options, parts, stage(progress, 0.0, 0.4))
    document = replace(document, paper=PAGE_SIZES[report_paper(paper, options.scenario)])
    return write(document, stage(progress, 0.4, 1.0))


def format_of(
    path: str | Path, *, has_studies: bool, report: bool, parts: Sequence[str] | None
) -> tuple[str, bool]:
    """Return the file's format and whether it is the report, or raise InputError."""
    file_format = Path(path).suffix.lower().removeprefix(".")
    if file_format not in FORMATS:
        raise InputError(f"{path} is no format to export. End it in one of {', '.join(FORMATS)}.")
    if report and file_format not in REPORT_FORMATS:
        raise InputError(f"{path} cannot be the report. End it in docx or pdf.")
    is_report = report or file_format == "docx"
    as_pdf = "ask for the report as a pdf (--report, or report=True)"
    if has_studies and not is_report and file_format != "xlsx":
        raise InputError(
            f"{path} cannot hold studies. End it in docx or xlsx, {as_pdf}, or leave them out."
        )
    if parts is not None:
        if not is_report:
            raise InputError(f"Only a report has parts to pick. End {path} in docx, or {as_pdf}.")
        check_parts(parts)
    return file_format, is_report


def _city_of(source: Source) -> str:
    return fingerprint(source.name, source.roads) if isinstance(source, Scenario) else ""


def check_choice(what: str, given: str, choices: Collection[str]) -> None:
    if given not in choices:
        raise InputError(f"The {what} cannot be {given!r}. Choose one of {', '.join(choices)}.")
