"""Opening what a command is given: an example's name, a saved scenario or a matrix problem.

Any other file is refused with a message that says what it is and how to use it.
"""

import re
from pathlib import Path

import pandas as pd

from jlao_core.errors import InputError
from jlao_core.files import any_length, existing_file
from jlao_core.inputs.column_names import count_known, words_of
from jlao_core.inputs.numerals import parse_numbers
from jlao_core.inputs.table import RawTable, sample_of
from jlao_core.model.problem import read_problem
from jlao_core.scenario.examples import EXAMPLE_NAMES, example
from jlao_core.scenario.saved_file import load_scenario
from jlao_core.scenario.scenario import Scenario, Source

_QUICKLY_READ_BYTES = 20_000_000
_TRIP_WORDS = (
    r"origin|\bfrom\b|source|site|station|facility|input ?id|起点",
    r"dest|\bto\b|target|zone|demand|终点",
    r"minutes|\bmins?\b|seconds|\bsecs?\b|time|duration|cost|时间",
)


def open_source(name: str | Path) -> Source:
    return read_problem(name) if Path(name).suffix.lower() == ".npz" else open_scenario(name)


def open_scenario(name: str | Path) -> Scenario:
    if name in EXAMPLE_NAMES:
        return example(str(name))
    if Path(name).suffix.lower() == ".npz":
        raise InputError(f"{name} is a matrix problem and has no map. Give a .jlao scenario.")
    if not any_length(name).is_file():
        raise InputError(
            f"{name}: there is no such file or example. "
            f"Give a saved .jlao scenario, or one of {', '.join(EXAMPLE_NAMES)}."
        )
    try:
        return load_scenario(name)
    except InputError as error:
        if Path(name).suffix.lower() != ".jlao" and (
            explanation := _explain_file(existing_file(name))
        ):
            raise InputError(explanation) from error
        raise


def _explain_file(file: Path) -> str | None:
    """Return what a file is and how to use it, or None if it is nothing that JLAO reads."""
    # The readers are slow to import, and a saved scenario opens without them.
    from jlao_core.inputs.formats import SUFFIXES, read_table
    from jlao_core.roads.formats import find_format

    try:
        is_roads = find_format(file) not in ("layer", "geopackage")
    except InputError:
        is_roads = False
    if is_roads:
        return _not_a_scenario(file, "a road file", f"--roads {file.name}")
    if file.suffix.lower() not in SUFFIXES:
        return None
    places = f"--roads ROADS --stations {file.name} (or --demand {file.name})"
    if file.stat().st_size > _QUICKLY_READ_BYTES:
        any_role = "with this file as --roads, --stations or --demand"
        return _not_a_scenario(file, "a table or a layer", any_role)
    try:
        table = read_table(file, None, None)
    except InputError:
        return None
    if table.geometry is not None:
        if any(shape is not None and "Line" in shape.geom_type for shape in table.geometry[:100]):
            return _not_a_scenario(file, "a layer of lines", f"--roads {file.name}")
        if "edges" in table.sheets:
            return _not_a_scenario(file, "a road file", f"--roads {file.name}")
        return _not_a_scenario(file, "a layer of places", places)
    if table.cells.shape[1] < 2 or table.cells.empty:
        return None
    if _has_coordinates(file.name, table):
        return _not_a_scenario(file, "a table of places", places)
    if _holds_travel_times(table.cells):
        return (
            f"{file.name} looks like a table of travel times, which is not a scenario. To solve "
            "with them, save them in an .npz file as the array 'minutes', with a row for each "
            "site and a column for each point, beside the demand and the costs: see 'Matrix "
            "problems' in docs/input-files.md. Or let 'jlao new' work out the times from roads."
        )
    return _not_a_scenario(file, "a table without coordinates", places)


def _not_a_scenario(file: Path, kind: str, arguments: str) -> str:
    return f"{file.name} is {kind}, not a scenario. Make one first: jlao new city.jlao {arguments}"


def _has_coordinates(file_name: str, table: RawTable) -> bool:
    from jlao_core.inputs.coordinates import find_coordinates  # slow to import

    try:
        # Two columns of minutes can look like degrees, but their order is then unknown.
        found = find_coordinates(file_name, table, {}, None)
    except InputError:
        return False
    return found.order != "unknown" or not _is_matrix(table.cells)


def _holds_travel_times(cells: pd.DataFrame) -> bool:
    """Return whether a table is a matrix of travel times, or a list with a row for each trip."""
    names = [words_of(name) for name in cells]
    is_list = all(any(re.search(words, name) for name in names) for words in _TRIP_WORDS)
    return _is_matrix(cells) or (is_list and any(_are_amounts(cells[name]) for name in cells))


def _is_matrix(cells: pd.DataFrame) -> bool:
    """Return whether all columns but the first hold numbers and are not named after a role."""
    names = list(cells.columns[1:])
    has_roles = count_known(name for name in names if not re.search(r"\d", name)) > 0
    return len(names) > 1 and not has_roles and all(_are_amounts(cells[name]) for name in names)


def _are_amounts(cells: pd.Series) -> bool:
    sample = sample_of(cells)
    return bool((parse_numbers(sample, ".").fillna(parse_numbers(sample, ",")) >= 0).mean() > 0.8)
