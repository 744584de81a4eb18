"""What ``jlao compare`` and ``jlao stress`` share: printing findings, and writing them out."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from jlao_core.cli.output import print_json, print_notes, print_table, write_studies
from jlao_core.scenario.sources import Source, caveats_of
from jlao_core.studies.findings import Finding

Out = Annotated[Path | None, typer.Option(metavar="FOLDER", help="Write the tables and maps.")]
SameFleet = Annotated[
    bool, typer.Option("--same-fleet", help="Only relocate: neither buy nor give up a vehicle.")
]


def report(
    source: Source, findings: Sequence[Finding], *, json: dict[str, Any] | None, out: Path | None
) -> None:
    """Print ``json`` if there is one, and otherwise the findings' words and tables."""
    caveats = caveats_of(source)
    if json is None:
        _print_findings(findings)
        print_notes(caveats)
    else:
        print_json(json | {"notes": caveats})
    if out:
        write_studies(findings, out)


def _print_findings(findings: Iterable[Finding]) -> None:
    # --json does without Matplotlib.
    from jlao_core.render.findings.sections import finding_section

    for section in map(finding_section, findings):
        paragraphs = [part for part in section.parts if isinstance(part, str)]
        print_notes([section.heading, "=" * len(section.heading), *paragraphs, ""])
        for table in section.tables:
            print_table(table.frame, title=table.title)
            print_notes([table.note, ""])
