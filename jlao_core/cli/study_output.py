"""Printing the results of studies, and writing them to a folder."""

import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from jlao_core.cli.output import print_json, print_notes, print_table, progress_bar
from jlao_core.render.document import Section
from jlao_core.reports.caveats import real_fleet_request
from jlao_core.scenario.scenario import Source, notices_of
from jlao_core.studies.saved_studies import LayoutStudy

Out = Annotated[Path | None, typer.Option(metavar="FOLDER", help="Write the tables and maps.")]
WarnUtilisation = Annotated[
    float | None,
    typer.Option(metavar="SHARE", help="Warn of a busier station: 0.3 unless saved otherwise."),
]
SameFleet = Annotated[
    bool, typer.Option("--same-fleet", help="Only relocate: neither buy nor give up a vehicle.")
]


def write_studies(studies: Sequence[Any], folder: Path, **options: Any) -> None:
    from jlao_core.exports.formats import export_studies  # loads Matplotlib

    with progress_bar() as progress:
        written = export_studies(studies, folder, progress=progress, **options)
    print(f"Wrote {len(written)} files to {folder}.", file=sys.stderr)


def show_studies(
    source: Source,
    layout_studies: Sequence[LayoutStudy],
    *,
    json: dict[str, Any] | None,
    out: Path | None,
) -> None:
    """Print ``json`` if given, or else the studies' text and tables. Write files to ``out``."""
    caveats = notices_of(source)
    if json is None:
        _print_studies(layout_studies)
        print_notes(caveats)
    else:
        # The JSON's "saving" stays a number, so it needs the caveat that the text has in its place.
        on_saving = real_fleet_request(source) if "saving" in json else ""
        print_json(json | {"notes": [*caveats, *filter(None, [on_saving])]})
    if out:
        write_studies(layout_studies, out)


def print_section(section: Section) -> None:
    paragraphs = [part for part in section.parts if isinstance(part, str)]
    print_notes([section.heading, "=" * len(section.heading), *paragraphs, ""])
    for table in section.tables:
        print_table(table.frame, title=table.title, exact=table.exact)
        print_notes([table.note, ""])


def _print_studies(layout_studies: Iterable[LayoutStudy]) -> None:
    # This loads Matplotlib, which --json does not need.
    from jlao_core.reports.stress import study_section

    for study in layout_studies:
        print_section(study_section(study))
