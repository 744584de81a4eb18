"""Recognising the columns of a city's street centrelines, and the meanings of their codes."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from string import ascii_uppercase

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

_ROAD = "(street|st|str|road|rd|rw|route)"
# Patterns for a column's name in lower case, without spaces; the likeliest first.
_NAMES = {
    "name": (
        rf"{_ROAD}?(full|complete){_ROAD}?nam?e?|{_ROAD}namefull|fullstree?t?|lfname",
        rf"{_ROAD}?(name1?|label)|street|nom|nombre|stra(ss|ß)e|道路名称?|路名|名称",
    ),
    "direction": (
        r"(is)?oneway\w*|traf+(ic)?(dir\w*|flow)|dir(ection)?(of)?trav\w*|trav(el)?dir\w*"
        r"|senscir\w*|sentido|einbahn\w*|单行\w*|通行方向",
        r"dir|direction|flow|sens|方向",
    ),
    "class": (
        rf"highway|fclass|mtfcc|f(unc?t?(ion(al)?)?)?cla?ss?\w*|frc|{_ROAD}class\w*|道路等级",
        r"class(e|ification|code)?|(road|rd|rw)type|hierarchy|等级",
    ),
    "speed": (r"(max|posted)?(speed|spd)(lim(it)?)?(mph|kph|kmh)?|postedspe\w*|mph|kph|kmh|限速",),
    "level": (
        r"(f|fr|frm|from|start)(z?le?ve?l?|zlev|elev\w*)(cd|co|code)?|nodelevelf",
        r"z?level|layer|zlev|层级",
    ),
    "end_level": (r"(t|to|end)(z?le?ve?l?|zlev|elev\w*)(cd|co|code)?|nodelevelt",),
}
_DIRECTIONS = {
    "both": r"|b|both\w*|bi\w*|two\w*|2way|tw|n|no|0|false|none|双向|否",
    "forward": r"ft|f|fromto|forward|with|positive|\+1?|y|yes|1|true|oneway|正向|单向|是",
    "backward": r"tf|t|tofrom|backward|against|reverse|negative|-1?|反向|逆向",
    "closed": r"nv|closed|reversible",
}
# With, against, two-way and pedestrian. A blank is a shore, a railway or a boundary.
_LION_DIRECTIONS: dict[str, str | None] = {
    "W": "forward",
    "A": "backward",
    "T": "both",
    "P": "closed",
    "": "closed",
}
_CLASSES = {
    "closed": r"foot|walk|\bpath|trail|pedestrian|cycle|bike|bridle|stair|steps|rail|ferry|propos"
    r"|paper|unbuilt|planned|construction|vacated|s17[12]0|s18[23]0|^[chklpr]\d{4}$"
    r"|\b(river|creek|stream|shoreline|boundary)\b|步行|人行|行人|铁路|地铁|轻轨|轮渡|规划",
    "motorway": r"motorway|freeway|interstate|s1100|高速",
    "trunk": r"trunk|express|highway|快速",
    "secondary": r"secondary|minor.?arterial|arterial.*minor|b road|次干",
    "tertiary": r"tertiary|collector|distributor",
    "primary": r"primary|(?<!non)(?<!non.)arterial|principal|major|a road|s1200|主干",
    "other": r"local|resid|minor|street|alley|lane|private|service|access|ramp|unclassified|other"
    r"|road|drive|non.?arterial|s1[4-7]\d0|支路",
}
_OSM_KINDS = STREETS | {"service", "track", "path", "footway", "cycleway"}
_LEVEL_LETTERS = {letter: str(number) for number, letter in enumerate(ascii_uppercase, 1)}
_NAME_ENDINGS = {"ave", "av", "avenue", "st", "rd", "dr", "blvd", "ct", "court"}
_HIGHEST_LIMITS_KPH = {"other": 41, "tertiary": 50, "secondary": 60, "primary": 75}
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
    notes: list[str] = field(default_factory=list)
    is_from_osm: bool = False

    def cells_of(self, role: str, cells: pd.DataFrame) -> pd.Series:
        if role not in self.chosen:
            return pd.Series("", cells.index, dtype="str")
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
    for role in MEANINGS:
        values = sorted(found.cells_of(role, cells).unique()) if role in found.chosen else []
        if absent := sorted(codes.get(role, {}).keys() - set(values)):
            raise InputError(
                f"its column for the {role} has no code '{absent[0]}'. "
                f"It has: {_list_codes(values) or 'none, as no such column is chosen'}."
            )
        if values:
            found.codes[role] = _guess_codes(role, values, found) | dict(codes.get(role, {}))
    found.notes += _describe(found)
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


def _guess_column(role: str, cells: pd.DataFrame) -> str | None:
    for rank, pattern in enumerate(_NAMES[role]):
        for column in cells.columns:
            is_named = re.fullmatch(pattern, re.sub(r"[\W_]", "", column.lower()))
            if is_named and _suits(role, cells[column], is_name_clear=rank == 0):
                return str(column)
    return None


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
        may_be_grade = not is_name_clear and not values.isdisjoint(_LEVEL_LETTERS)
        return bool(is_level.mean() > 0.5 and has_ground and not may_be_grade)
    if role == "class" and str(column.name).lower() == "highway":  # or else a route's number
        return not _OSM_KINDS.isdisjoint(map(str.lower, values))
    if role == "direction":
        return is_name_clear or (all(map(_guess_direction, values)) and values != {"N"})
    if role == "class":
        return is_name_clear or _NAME_ENDINGS.isdisjoint(map(str.lower, values))
    return True


def _guess_direction(value: str) -> str | None:
    return _match(_DIRECTIONS, re.fullmatch, re.sub(r"(?<=\w)[\W_]+", "", value.lower()))


def _match(patterns: dict[str, str], find: Callable[[str, str], object], text: str) -> str | None:
    return next((meaning for meaning, pattern in patterns.items() if find(pattern, text)), None)


def _are_osm_kinds(values: set[str]) -> bool:
    """Return whether the values are OpenStreetMap's, since cities also name a column FCLASS."""
    return bool(values & _OSM_KINDS) and values.isdisjoint({"local", "collector", "arterial"})


def _list_codes(values: list[str]) -> str:
    shown = ", ".join(value[:30] or "blank" for value in values[:_MAX_LISTED_CODES])
    unlisted = len(values) - _MAX_LISTED_CODES
    return f"{shown} and {unlisted:,} more" if unlisted > 0 else shown


def _guess_codes(role: str, values: list[str], found: StreetColumns) -> dict[str, str | None]:
    if role == "direction":
        return _guess_directions(values)
    if role == "speed":
        return _guess_speeds(values, found)
    if found.is_from_osm:
        return {value: class_of_highway(value) for value in values}
    return {value: _match(_CLASSES, re.search, value.lower()) for value in values}


def _guess_directions(values: list[str]) -> dict[str, str | None]:
    letters = {value.upper() for value in values}
    special: dict[str, str | None] = {}
    if letters == {"T", "F"}:
        special = {"T": "forward", "F": "both"}  # true and false, since no code is left for both
    elif letters & {"FT", "TF"} and letters & {"B", ""}:
        special = {"N": "closed"}  # Esri's "no travel", since another code stands for both
    elif "T" in letters and letters & {"W", "A"} and letters <= _LION_DIRECTIONS.keys():
        special = _LION_DIRECTIONS
    elif letters - {""} == {"O", "T"}:
        special = {"O": "forward", "T": "both"}
    elif "T" in letters and letters.isdisjoint("FB"):
        special = {"T": None}  # true, two-way, or towards the start
    elif letters & {"E", "W"}:
        special = {"N": None}  # northbound
    elif "3" in letters:
        special = {"1": None}  # both ways in China's navigation data, and forward elsewhere
    return {value: special.get(value.upper(), _guess_direction(value)) for value in values}


def _guess_speeds(values: list[str], found: StreetColumns) -> dict[str, str | None]:
    """Infer a road class from each speed limit. A limit alone never implies a motorway."""
    numbers = {value: re.match(r"\d+", value) for value in values}
    limits = {
        value: int(number[0]) for value, number in numbers.items() if number and int(number[0])
    }
    stated = re.search(r"mph|kph|km", f"{found.chosen['speed']} {' '.join(values)}".lower())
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
            (name for name, top in _HIGHEST_LIMITS_KPH.items() if kph <= top), "trunk"
        )
    return {value: classes.get(value) for value in values}


def _describe(found: StreetColumns) -> Iterator[str]:
    for role, column in found.chosen.items():
        codes = found.codes.get(role, {})
        groups = [
            f"{_list_codes(values)} = {meaning}"
            for meaning in MEANINGS.get(role, ())
            if (values := [value for value in codes if codes[value] == meaning])
        ]
        meanings = f": {'; '.join(groups)}" if groups else ""
        yield f"The {role.replace('_', ' ')} is read from '{column}'{meanings}."
        if unknown := [value for value in codes if value and not codes[value]]:
            taken = "count as two-way" if role == "direction" else "give no class"
            yield (
                f"These codes of '{column}' are not understood, and {taken}: "
                f"{_list_codes(unknown)}. Say what they mean, on the City page or with --road-code."
            )
    if "direction" not in found.chosen:
        but = " but motorways and roundabouts" if found.is_from_osm else ""
        yield f"No column gives a direction, so every street{but} is two-way."
    has_motorways = "motorway" in found.codes.get("class", {}).values()
    if has_motorways and "level" not in found.chosen and not found.is_from_osm:
        yield "No column gives a level, so a motorway joins every street at a shared point."
    if not found.chosen.keys() & {"class", "speed"}:
        yield "No column gives a class or a speed, so every street is driven as a minor one."
