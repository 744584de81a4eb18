"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from jlao_core.errors import InputError
from jlao_core.writing import check_destination

Input = Annotated[
    str,
    typer.Argument(
        metavar="INPUT",
        help="A .jlao scenario, an example such as harbin or, without a map, an .npz problem.",
    ),
]
MapInput = Annotated[
    str, typer.Argument(metavar="INPUT", help="A .jlao scenario or an example, such as harbin.")
]
T0 = Annotated[float | None, typer.Option("--t0", help="Minutes until damage starts.")]
Te = Annotated[float | None, typer.Option("--te", help="Minutes until the loss is total.")]
A = Annotated[float | None, typer.Option("--a", help="Steepness of the damage curve.")]
Growth = Annotated[float | None, typer.Option(help="Demand growth: a factor on damage.")]
TravelRate = Annotated[float | None, typer.Option(help="A factor on travel cost.")]
Method = Annotated[
    Literal["si", "si-plus", "exact"] | None, typer.Option(help="si-plus unless saved otherwise.")
]
Seed = Annotated[int | None, typer.Option(min=0, help="The same seed gives the same result.")]
Paper = Annotated[
    Literal["a4-landscape", "a4-portrait", "slide"], typer.Option(help="The size of pictures.")
]


def given(**options: Any) -> dict[str, Any]:
    """The options that were on the command line."""
    return {name: value for name, value in options.items() if value is not None}


def check_scenario_destination(out: Path) -> None:
    """A slip of the hand must not turn a planner's other file into a scenario."""
    if out.suffix.lower() != ".jlao":
        raise InputError(f"{out} does not end in .jlao. Name the file to write, such as city.jlao.")
    check_destination(out)
