"""The entry points of exports."""

from collections.abc import Collection, Sequence
from functools import partial
from pathlib import Path

from jlao_core.arguments import checked
from jlao_core.errors import InputError
from jlao_core.exports import data, report
from jlao_core.exports.options import ExportOptions, usual_title
from jlao_core.exports.studies import sections_beside, studies_document
from jlao_core.progress import Progress, silent
from jlao_core.render.extent import bulk_bounds
from jlao_core.render.office.folder import csv_bytes, loose_files
from jlao_core.render.office.workbook import workbook_bytes
from jlao_core.render.printing.maps import TURNING_A4
from jlao_core.render.printing.sheet import PAPERS, PICTURE_FORMATS, picture_bytes
from jlao_core.reports.layout_maps import Colouring
from jlao_core.results import fingerprint
from jlao_core.roads.area import Bounds
from jlao_core.scenario.scenario import Scenario
from jlao_core.scenario.sources import Source
from jlao_core.studies.study import Study
from jlao_core.studies.sweeps.sweep import Sweep
from jlao_core.writing import make_folder, write_export

FORMATS = (*PICTURE_FORMATS, "html", "geojson", "gpkg", "csv", "xlsx", "docx")
FORMATS_WITH_STUDIES = ("docx", "xlsx")


@checked
def export(
    scenario: Scenario,
    path: str | Path,
    *,
    title: str | None = None,
    layout: str | None = None,
    colouring: Colouring = "last",
    paper: str = "a4-landscape",
    extent: Bounds | None = None,
    name_sites: bool = True,
    table: str = "sites",
    against: str | None = None,
    standard: str | None = None,
    studies: Sequence[Study] = (),
    side_by_side: bool = False,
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
        paper: ``a4-landscape``, ``a4-portrait``, ``slide``, or ``a4`` turned to suit the city.
        extent: west, south, east and north in degrees; the map shows at least this.
        name_sites: print the names of the sites in use, if they fit.
        table: what a CSV holds: ``sites``, ``points`` or ``dispatch``.
        against: a layout's name; the map shows each point's or district's change from it.
        standard: a standard's name; the map shows where it fails, or each district's share.
        studies: sweeps, comparisons and stress tests of this scenario, for docx or xlsx.
        side_by_side: print the layout beside that named ``against``, in place of the change.
    """
    file_format = format_of(path, has_studies=bool(studies))
    _check_choice("paper", paper, [*PAPERS, TURNING_A4])
    _check_choice("table", table, data.TABLE_NAMES)
    options = ExportOptions(
        scenario=scenario,
        title=usual_title(scenario, layout) if title is None else title,
        layout=layout,
        colouring=colouring,
        extent=extent,
        name_sites=name_sites,
        against=against,
        standard=standard,
        side_by_side=side_by_side,
        sections=sections_beside(scenario, studies),
    )
    content = partial(export_bytes, options, file_format, paper=paper, table=table)
    write_export(path, content, _city_of(scenario))


@checked
def export_studies(
    studies: Sequence[Study],
    folder: str | Path,
    *,
    pictures: str = "png",
    paper: str = "a4-landscape",
    progress: Progress = silent,
) -> list[Path]:
    """Write every table, chart and map of some studies, with backups as ``export`` makes them.

    Args:
        studies: sweeps, comparisons and stress tests of one source.
        folder: it is made if need be.
        pictures: ``png``, ``svg`` or ``pdf``.
        paper: ``a4-landscape``, ``a4-portrait`` or ``slide``.
        progress: as for ``solve``.

    Returns:
        The files.
    """
    _check_choice("picture format", pictures, PICTURE_FORMATS)
    _check_choice("paper", paper, PAPERS)
    if all(isinstance(study, Sweep) and not study.rows for study in studies):
        raise InputError("No study has a finished row, so there is nothing to write. Run one.")
    document = studies_document(studies)
    count = 1 + sum(len(section.tables) + len(section.pictures) for section in document.sections)
    written: list[Path] = []
    for name, content in loose_files(document, PAPERS[paper], pictures):
        written.append(make_folder(folder) / name)
        write_export(written[-1], partial(bytes, content), _city_of(studies[0].source))
        progress(len(written) / count, f"Wrote {name}")
    return written


def export_bytes(
    options: ExportOptions, file_format: str, *, paper: str = "a4-landscape", table: str = "sites"
) -> bytes:
    scenario = options.scenario
    match file_format:
        case "html":
            from jlao_core.render.web.map import standalone_html  # folium is slow to import

            view = options.extent or bulk_bounds(scenario)
            subtitle = f"{options.picture.subtitle} {options.picture.settings}"
            about = {"title": options.title, "subtitle": subtitle}
            page = standalone_html(scenario.roads, view, options.layers, scenario.credit, **about)
            return page.encode()
        case "geojson":
            return data.geojson_bytes(options)
        case "gpkg":
            return data.geopackage_bytes(options)
        case "csv":
            frame = data.data_tables(options)[table].for_programs.frame
            return csv_bytes(frame, caveat=scenario.notice, credit=scenario.credit)
        case "xlsx":
            return workbook_bytes(report.workbook(options))
        case "docx":
            from jlao_core.render.office.word import word_bytes  # and so is python-docx

            return word_bytes(report.report(options))
    picture = options.picture
    return picture_bytes(picture, PAPERS[picture.paper_for(paper)], file_format)


def format_of(path: str | Path, *, has_studies: bool) -> str:
    file_format = Path(path).suffix.lower().removeprefix(".")
    if file_format not in FORMATS:
        raise InputError(f"{path} is no format to export. End it in one of {', '.join(FORMATS)}.")
    if has_studies and file_format not in FORMATS_WITH_STUDIES:
        raise InputError(f"{path} cannot hold studies. End it in docx or xlsx, or leave them out.")
    return file_format


def _city_of(source: Source) -> str:
    return fingerprint(source.name, source.roads) if isinstance(source, Scenario) else ""


def _check_choice(what: str, given: str, choices: Collection[str]) -> None:
    if given not in choices:
        raise InputError(f"The {what} cannot be {given!r}. Choose one of {', '.join(choices)}.")
