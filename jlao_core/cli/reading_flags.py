"""The flags that say how a log is read, which ``jlao points`` and ``jlao new`` share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from jlao_core.errors import InputError
from jlao_core.safe_writing import write_export

if TYPE_CHECKING:
    from jlao_core.inputs.reading import Reading

Units = Annotated[
    Path | None, typer.Option(metavar="FILE", help="A second table, with a row for each unit.")
]
ReadingFile = Annotated[
    Path | None, typer.Option("--reading", metavar="FILE", help="Read the demand as this says.")
]
SaveReading = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Write how it was read, as JSON to edit.")
]
StartsAt = Annotated[
    Literal["call", "dispatch"] | None, typer.Option(help="Where a log's response times start.")
]
TimeZone = Annotated[
    str | None,
    typer.Option(metavar="ZONE", help="For UTC stamps, such as America/Chicago or 'as written'."),
]
LeaveOut = Annotated[
    list[str] | None, typer.Option(metavar="COLUMN=VALUE", help="Leave out such rows; repeatable.")
]


def given_reading(file: Path | None, leave_out: list[str] | None, **flags: Any) -> "Reading":
    """Return the reading of ``--reading``, with the other flags on top of it."""
    from jlao_core.inputs.reading import Reading  # slow to import

    values: dict[str, list[str]] = {}
    for pair in leave_out or []:
        column, equals, value = pair.partition("=")
        if not equals:
            raise InputError(f"--leave-out {pair} is not COLUMN=VALUE. Write it as in AID=3.")
        values.setdefault(column.strip(), []).append(value.strip())
    return Reading(leave_out=values, **flags).over(Reading.load(file) if file else Reading())


def write_reading(reading: "Reading", path: Path) -> None:
    write_export(path, reading.to_json().encode, "reading")
