"""Recognising the columns of a city's street centrelines, and the meanings of their codes."""

import re
import tomllib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from string import ascii_uppercase
from typing import Any

import pandas as pd

from jlao_core.errors import InputError
from jlao_core.roads.road_classes import ROAD_CLASSES, STREETS, is_drivable, parse_value, road_class

STREET_ROLES = {
    "name": "Name",
    "direction": "Direction",
    "class": "Class",
    "speed": "Speed limit",
    "level": "Level, or that of the start",
    "end_level": "Level of the end",
}
MEANINGS = {
    "direction": ("both", "forward", "backward", "closed"),
    "class": (*ROAD_CLASSES, "closed"),
    "speed": (*ROAD_CLASSES, "closed"),
}
"""For each role that holds codes, what a code can mean."""

Columns = Mapping[str, str | None]
Codes = Mapping[str, Mapping[str, str]]

_WORDS = tomllib.loads(Path(__file__).with_name("centreline_words.toml").read_text("utf-8"))
_OSM_KINDS = STREETS | {"service", "track", "path", "footway", "cycleway"}
_LEVEL_LETTERS = {letter: str(number) for number, letter in enumerate(ascii_uppercase, 1)}
_KPH_PER_MPH = 1.609
_MAX_LISTED_CODES = 12


@dataclass
class StreetColumns:
    """How a layer's columns were interpreted, for the planner to confirm."""

    offered: list[str]
    chosen: dict[str, str] = field(default_factory=dict)
    """The column for each role."""
    codes: dict[str, dict[str, str | None]] = field(default_factory=dict)
    """For each role, the meaning of each code in its column, or None if it is unknown."""
    name_parts: list[str] = field(default_factory=list)
    """The columns that are joined to give a name, if no single one holds all of it."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    """What looks wrong in this reading. Some are also among the notes."""
    is_from_osm: bool = False

    def cells_of(self, role: str, cells: pd.DataFrame) -> pd.Series:
        if role not in self.chosen:
            return pd.Series("", cells.index, dtype="str")
        if role == "name" and self.name_parts:
            first, *others = (cells[column] for column in self.name_parts)
            return first.str.cat(others, sep=" ").str.replace(" +", " ", regex=True).str.strip()
        return cells[self.chosen[role]].str.strip()

    def meanings_of(self, role: str, cells: pd.DataFrame) -> pd.Series:
        """Return the meaning of each row's code, or an empty string if it has none."""
        return self.cells_of(role, cells).map(self.codes.get(role, {})).astype("str").fillna("")


def understand_columns(cells: pd.DataFrame, columns: Columns, codes: Codes) -> StreetColumns:
    """Infer the roles and codes, applying the planner's corrections ``columns`` and ``codes``."""
    found = StreetColumns(list(cells.columns))
    _check_corrections(found.offered, columns, codes)
    for role in STREET_ROLES:
        taken = {*found.chosen.values(), *columns.values()}
        free = [column for column in found.offered if column not in taken]
        if column := columns[role] if role in columns else _guess_column(role, cells[free]):
            found.chosen[role] = column
    if found.chosen.get("class", "").lower() in ("highway", "fclass"):
        found.is_from_osm = _are_osm_kinds(set(found.cells_of("class", cells).unique()))
    if "name" in found.chosen:
        found.name_parts = _find_name_parts(found.chosen["name"], cells)
    for role in MEANINGS:
        values = sorted(found.cells_of(role, cells).unique()) if role in found.chosen else []
        if absent := sorted(codes.get(role, {}).keys() - set(values)):
            raise InputError(
                f"its column for the {role} has no code '{absent[0]}'. "
                f"It has: {_list_codes(values) or 'none, as no such column is chosen'}."
            )
        if values:
            guessed = _guess_codes(role, found.cells_of(role, cells), found)
            found.codes[role] = guessed | dict(codes.get(role, {}))
    found.notes += _describe(found)
    _check_plausibility(found, cells)
    return found


def parse_levels(column: pd.Series) -> pd.Series:
    """Return levels as numbers. New York's LION layer gives them as letters."""
    return pd.to_numeric(column.replace(_LEVEL_LETTERS), errors="coerce")


def class_of_highway(value: str) -> str:
    tags = {"highway": parse_value(value)}
    return road_class(tags) if is_drivable(tags) else "closed"


def _check_corrections(offered: list[str], columns: Columns, codes: Codes) -> None:
    for role, column in columns.items():
        if role not in STREET_ROLES:
            raise InputError(
                f"roads have no role '{role}'. Choose one of: {', '.join(STREET_ROLES)}."
            )
        if column and column not in offered:
            raise InputError(f"it has no column '{column}'. Choose one of: {', '.join(offered)}.")
    for role, meanings in codes.items():
        if role not in MEANINGS:
            raise InputError(f"'{role}' has no codes. Choose one of: {', '.join(MEANINGS)}.")
        if wrong := sorted({*meanings.values()} - {*MEANINGS[role]}):
            raise InputError(
                f"a {role} cannot mean '{wrong[0]}'. Choose one of: {', '.join(MEANINGS[role])}."
            )


def _heading(column: object) -> str:
    return re.sub(r"[\W_]", "", str(column).lower())


def _headed(pattern: str, cells: pd.DataFrame) -> list[str]:
    return [name for name in cells.columns if re.fullmatch(pattern, _heading(name), re.VERBOSE)]


def _guess_column(role: str, cells: pd.DataFrame) -> str | None:
    """Return the first suitable column that tells streets apart, or else the first suitable one."""
    patterns = _WORDS["headings"][role]
    suitable = [
        column
        for pattern in patterns
        for column in _headed(pattern, cells)
        if _suits(role, cells[column], is_name_clear=pattern != patterns[-1])
    ]

    def is_telling(column: str) -> bool:
        if role not in MEANINGS:
            return role == "name" and _is_full_name(cells[column])
        meanings = _guess_codes(role, cells[column], StreetColumns([]))
        return len({*meanings.values()} - {None}) > 1

    return max(suitable, key=is_telling, default=None)


def _is_full_name(column: pd.Series) -> bool:
    is_headed_so = re.fullmatch(_WORDS["headings"]["name"][0], _heading(column.name), re.VERBOSE)
    return bool(is_headed_so) or _fraction_with_ending(column) > 0.5


def _fraction_with_ending(column: pd.Series) -> float:
    """Return the fraction of the different values that end as "Main St" or "Main St NW" does."""
    ending = re.compile(rf"\b({_WORDS['name_endings']})\.?(\s[nsew]{{1,2}})?$", re.VERBOSE)
    values = set(column.str.lower().unique()) - {""}
    return sum(bool(ending.search(value)) for value in values) / max(len(values), 1)


def _find_name_parts(name: str, cells: pd.DataFrame) -> list[str]:
    """Return the columns of a name's parts, if ``name`` lacks a St or Ave that another one has."""
    others = cells.drop(columns=name)
    before, after = (
        [column for pattern in patterns for column in _headed(pattern, others)[:1]]
        for patterns in _WORDS["name_parts"].values()
    )
    has_ending = any(_fraction_with_ending(cells[column]) > 0.2 for column in after)
    return [*before, name, *after] if has_ending and not _is_full_name(cells[name]) else []


def _suits(role: str, column: pd.Series, *, is_name_clear: bool) -> bool:
    """Return whether a column's values suit a role.

    A column named DIR or ROADTYPE often holds the N or the Ave of "N Main Ave".
    """
    if not (values := set(column.unique()) - {""}):
        return False
    if role in ("level", "end_level"):
        is_level = parse_levels(pd.Series(list(values))) % 1 == 0
        # Most streets lie on the ground. Heights above the sea would make half of them tunnels.
        has_ground = 2 * column.value_counts().max() >= len(column)
        may_be_grade = (
            role == "level" and not is_name_clear and not values.isdisjoint(_LEVEL_LETTERS)
        )
        return bool(is_level.mean() > 0.5 and has_ground and not may_be_grade)
    if role == "class" and str(column.name).lower() == "highway":  # or else a route's number
        return not _OSM_KINDS.isdisjoint(map(str.lower, values))
    if role == "direction":
        return is_name_clear or (all(map(_guess_direction, values)) and values != {"N"})
    if role == "class":
        return is_name_clear or {*_WORDS["name_only_words"]}.isdisjoint(map(str.lower, values))
    return True


def _guess_direction(value: str) -> str | None:
    return _match(_WORDS["directions"], re.fullmatch, re.sub(r"(?<=\w)[\W_]+", "", value.lower()))


def _match(patterns: dict[str, str], find: Callable[..., object], text: str) -> str | None:
    return next((key for key, pattern in patterns.items() if find(pattern, text, re.VERBOSE)), None)


def _are_osm_kinds(values: set[str]) -> bool:
    """Return whether the values are OpenStreetMap's, since cities also name a column FCLASS."""
    return bool(values & _OSM_KINDS) and values.isdisjoint({"local", "collector", "arterial"})


def _list_codes(values: list[str]) -> str:
    shown = ", ".join(value[:30] or "blank" for value in values[:_MAX_LISTED_CODES])
    unlisted = len(values) - _MAX_LISTED_CODES
    return f"{shown} and {unlisted:,} more" if unlisted > 0 else shown


def _guess_codes(role: str, column: pd.Series, found: StreetColumns) -> dict[str, str | None]:
    values, heading = sorted(column.unique()), _heading(column.name)
    if role == "direction":
        return _guess_directions(values, column.str.upper().value_counts().to_dict())
    if role == "speed":
        return _guess_speeds(heading, values, found)
    if found.is_from_osm:
        return {value: class_of_highway(value) for value in values}
    meanings = {value: _match(_WORDS["classes"], re.search, value.lower()) for value in values}
    for published in map(dict, _WORDS["class_codes"].values()):
        sign = published.pop("sign")
        if any(re.match(sign, f"{heading}={value.lower()}") for value in values):
            return {
                each: _match(published, re.match, each.lower()) or meanings[each] for each in values
            }
    return meanings


def _guess_directions(values: list[str], counts: dict[Any, int]) -> dict[str, str | None]:
    """Infer each code's meaning. ``counts`` of lines keep a stray cell from changing it."""
    letters, lion = set(counts), _WORDS["lion_directions"]
    two_way_count = counts.get("B", 0) + counts.get("", 0)
    special: dict[str, str | None] = {}
    if letters - {""} == {"T", "F"} and 10 * two_way_count < counts["F"]:
        special = {"T": "forward", "F": "both"}  # true and false, since no code is left for both
    elif letters & {"FT", "TF"} and two_way_count >= counts.get("N", 0):
        special = {"N": "closed"}  # Esri's "no travel", since another code stands for both
    elif "T" in letters and letters & {"W", "A"} and letters <= lion.keys():
        special = lion
    elif letters - {""} == {"O", "T"}:
        special = {"O": "forward", "T": "both"}
    elif "T" in letters and letters.isdisjoint("FB"):
        special = {"T": None}  # true, two-way, or towards the start
    elif letters & {"E", "W"}:
        special = {"N": None}  # northbound
    elif "3" in letters:
        special = {"1": None}  # both ways in China's navigation data, and forward elsewhere
    return {value: special.get(value.upper(), _guess_direction(value)) for value in values}


def _guess_speeds(heading: str, values: list[str], found: StreetColumns) -> dict[str, str | None]:
    """Infer a road class from each speed limit. Numbers such as 0, 99 and 999 mean unknown."""
    numbers = {value: int(number[0]) for value in values if (number := re.match(r"\d+", value))}
    limits = {value: limit for value, limit in numbers.items() if 0 < limit <= 140 and limit != 99}
    stated = re.search(r"mph|kph|km", f"{heading} {' '.join(values)}".lower())
    if stated and not found.is_from_osm:
        is_mph = stated[0] == "mph"
    else:  # limits in km/h seldom end in 5, and those in mph stay below 90
        ends_in_five = sum(limit % 10 == 5 and limit > 15 for limit in limits.values())
        is_mph = 3 * ends_in_five >= len(limits) > 0 and max(limits.values()) < 90
    if limits:
        found.notes.append(f"Speed limits were read as {'mph' if is_mph else 'km/h'}.")
    classes = {}
    for value, limit in limits.items():
        kph = limit * (_KPH_PER_MPH if is_mph or "mph" in value else 1)
        classes[value] = next(
            name for name, top in _WORDS["highest_limits_kph"].items() if kph <= top
        )
    return {value: classes.get(value) for value in values}


def _check_plausibility(found: StreetColumns, cells: pd.DataFrame) -> None:
    """Report unknown codes, as a warning if many lines have them, and too many closed lines."""
    remedy = "on the City page or with --road-code"
    meanings = pd.DataFrame({role: found.meanings_of(role, cells) for role in MEANINGS})
    has_no_class = (meanings[["class", "speed"]] == "").all(axis=1)
    for role, codes in found.codes.items():
        column, own = found.chosen[role], found.cells_of(role, cells)
        if unknown := [value for value in codes if value and not codes[value]]:
            if role == "direction":  # few streets are one-way, so a few unknown ones matter
                taken, is_notable = "count as two-way", own.isin(unknown).mean() > 0.02
            else:
                taken, is_notable = "give no class", (own.isin(unknown) & has_no_class).mean() > 0.1
            found.notes.append(
                f"These codes of '{column}' are not understood, and {taken}: "
                f"{_list_codes(unknown)}. Say what they mean, {remedy}."
            )
            if is_notable:
                found.warnings.append(found.notes[-1])
        if codes.get("N") == "closed" and (fraction := (own == "N").mean()) > 0.1:
            found.warnings.append(
                f"N in '{column}' closes {fraction:.0%} of the lines. "
                f"If it means two-way, say so {remedy}."
            )
    # OpenStreetMap often has more footways and driveways than streets.
    if (fraction := (meanings == "closed").any(axis=1).mean()) > 0.5 and not found.is_from_osm:
        found.warnings.append(
            f"{fraction:.0%} of the lines are left out, as closed to fire vehicles. "
            f"Check the codes for class and direction, {remedy}."
        )


def _describe(found: StreetColumns) -> Iterator[str]:
    for role, column in found.chosen.items():
        codes = found.codes.get(role, {})
        groups = [
            f"{_list_codes(values)} = {meaning}"
            for meaning in MEANINGS.get(role, ())
            if (values := [value for value in codes if codes[value] == meaning])
        ]
        meanings = f": {'; '.join(groups)}" if groups else ""
        source = "' + '".join(found.name_parts) if role == "name" else ""
        yield f"The {role.replace('_', ' ')} is read from '{source or column}'{meanings}."
    if "direction" not in found.chosen:
        but = " but motorways and roundabouts" if found.is_from_osm else ""
        yield f"No column gives a direction, so every street{but} is two-way."
    has_motorways = "motorway" in found.codes.get("class", {}).values()
    if has_motorways and "level" not in found.chosen and not found.is_from_osm:
        yield "No column gives a level, so a motorway joins every street at a shared point."
    if not found.chosen.keys() & {"class", "speed"}:
        yield "No column gives a class or a speed, so every street is driven as a minor one."
