"""What ``jlao compare`` and ``jlao stress`` share: printing studies, and writing them out."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from jlao_core.cli.output import print_json, print_notes, print_table, write_studies
from jlao_core.render.document import Section
from jlao_core.scenario.sources import Source, notices_of
from jlao_core.studies.kinds import LayoutStudy

Out = Annotated[Path | None, typer.Option(metavar="FOLDER", help="Write the tables and maps.")]
SameFleet = Annotated[
    bool, typer.Option("--same-fleet", help="Only relocate: neither buy nor give up a vehicle.")
]


def report(
    source: Source,
    layout_studies: Sequence[LayoutStudy],
    *,
    json: dict[str, Any] | None,
    out: Path | None,
) -> None:
    """Print ``json`` if there is one, and otherwise the studies' words and tables."""
    caveats = notices_of(source)
    if json is None:
        _print_studies(layout_studies)
        print_notes(caveats)
    else:
        print_json(json | {"notes": caveats})
    if out:
        write_studies(layout_studies, out)


def _print_studies(layout_studies: Iterable[LayoutStudy]) -> None:
    # --json does without Matplotlib.
    from jlao_core.reports.study_sections import study_section

    for study in layout_studies:
        print_section(study_section(study))


def print_section(section: Section) -> None:
    paragraphs = [part for part in section.parts if isinstance(part, str)]
    print_notes([section.heading, "=" * len(section.heading), *paragraphs, ""])
    for table in section.tables:
        print_table(table.frame, title=table.title)
        print_notes([table.note, ""])
