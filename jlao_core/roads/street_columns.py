"""What the columns of a city's own street centrelines say, and what their codes mean."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field

import pandas as pd

from jlao_core.errors import InputError
from jlao_core.roads.access import STREETS
from jlao_core.roads.classes import ROAD_CLASSES, road_class

ROLES = {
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
        r"(f|fr|frm|from|start)(z?le?ve?l?|zlev|elev\w*)(cd|co|code)?",
        r"z?level|layer|zlev|层级",
    ),
    "end_level": (r"(t|to|end)(z?le?ve?l?|zlev|elev\w*)(cd|co|code)?",),
}
_DIRECTIONS = {
    "both": r"|b|both\w*|bi\w*|two\w*|2way|tw|n|no|0|false|none|双向|否",
    "forward": r"ft|f|fromto|forward|with|positive|\+1?|y|yes|1|true|oneway|正向|单向|是",
    "backward": r"tf|t|tofrom|backward|against|reverse|negative|-1?|反向|逆向",
    "closed": r"nv|closed|reversible",
}
_CLASSES = {
    "closed": r"foot|walk|\bpath|trail|pedestrian|cycle|bike|bridle|stair|steps|rail|ferry|propos"
    r"|paper|unbuilt|planned|construction|vacated|s17[12]0|s18[23]0|步行",
    "motorway": r"motorway|freeway|interstate|s1100|高速",
    "trunk": r"trunk|express|highway|快速",
    "secondary": r"secondary|minor.?arterial|arterial.*minor|b road|次干",
    "tertiary": r"tertiary|collector|distributor",
    "primary": r"primary|arterial|principal|major|a road|s1200|主干",
    "other": r"local|resid|minor|street|alley|lane|private|service|access|ramp|unclassified|other"
    r"|road|drive|s1[4-7]\d0|支路",
}
_NAME_ENDINGS = {"ave", "av", "avenue", "st", "rd", "dr", "blvd", "ct", "court"}
_HIGHEST_LIMITS_KPH = {"other": 41, "tertiary": 50, "secondary": 60, "primary": 75}
_KPH_PER_MPH = 1.609
_LISTED_CODES = 12


@dataclass
class StreetColumns:
    """How a layer was understood, for the planner to confirm."""

    offered: list[str]
    chosen: dict[str, str] = field(default_factory=dict)
    """Role -> column."""
    codes: dict[str, dict[str, str | None]] = field(default_factory=dict)
    """Role -> each code in its column -> its meaning, or None if it has none."""
    notes: list[str] = field(default_factory=list)

    @property
    def is_from_osm(self) -> bool:
        return self.chosen.get("class", "").lower() in ("highway", "fclass")

    def cells_of(self, role: str, cells: pd.DataFrame) -> pd.Series:
        if role not in self.chosen:
            return pd.Series("", cells.index, dtype="str")
        return cells[self.chosen[role]].str.strip()

    def meanings_of(self, role: str, cells: pd.DataFrame) -> pd.Series:
        """Empty where the column says nothing."""
        return self.cells_of(role, cells).map(self.codes.get(role, {})).astype("str").fillna("")


def understand_columns(cells: pd.DataFrame, columns: Columns, codes: Codes) -> StreetColumns:
    """``columns`` and ``codes`` are the planner's corrections."""
    found = StreetColumns(list(cells.columns))
    _check_corrections(found.offered, columns, codes)
    for role in ROLES:
        taken = {*found.chosen.values(), *columns.values()}
        free = [column for column in found.offered if column not in taken]
        if column := columns[role] if role in columns else _guess_column(role, cells[free]):
            found.chosen[role] = column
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


def _check_corrections(offered: list[str], columns: Columns, codes: Codes) -> None:
    for role, column in columns.items():
        if role not in ROLES:
            raise InputError(f"roads have no role '{role}'. Choose one of: {', '.join(ROLES)}.")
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
            if re.fullmatch(pattern, re.sub(r"[\W_]", "", column.lower())):
                values = set(cells[column].unique()) - {""}
                if values and _suits(role, values, is_name_clear=rank == 0):
                    return str(column)
    return None


def _suits(role: str, values: set[str], *, is_name_clear: bool) -> bool:
    """A bare DIR or ROADTYPE is as often the N or the Ave of "N Main Ave"."""
    if role in ("level", "end_level"):
        return 2 * sum(value.lstrip("+-").isdigit() for value in values) > len(values)
    if role == "direction":
        return is_name_clear or (all(map(_guess_direction, values)) and values != {"N"})
    if role == "class":
        return is_name_clear or _NAME_ENDINGS.isdisjoint(map(str.lower, values))
    return True


def _guess_codes(role: str, values: list[str], found: StreetColumns) -> dict[str, str | None]:
    if role == "direction":
        return _guess_directions(values)
    if role == "speed":
        return _guess_speeds(values, found)
    if found.is_from_osm:
        return {value: class_of_highway(value) for value in values}
    return {value: _match(_CLASSES, re.search, value.lower()) for value in values}


def class_of_highway(value: str) -> str:
    return road_class({"highway": value}) if value in STREETS else "closed"


def _guess_direction(value: str) -> str | None:
    return _match(_DIRECTIONS, re.fullmatch, re.sub(r"(?<=\w)[\W_]+", "", value.lower()))


def _guess_directions(values: list[str]) -> dict[str, str | None]:
    letters = {value.upper() for value in values}
    special = {}
    if letters == {"T", "F"}:
        special = {"T": "forward", "F": "both"}  # true and false, since no code is left for both
    elif letters & {"FT", "TF"} and letters & {"B", ""}:
        special = {"N": "closed"}  # Esri's "no travel", since another code stands for both
    return {value: special.get(value.upper()) or _guess_direction(value) for value in values}


def _guess_speeds(values: list[str], found: StreetColumns) -> dict[str, str | None]:
    """A limit is no driving speed, but it tells the class. It never makes a motorway."""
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


def _match(patterns: dict[str, str], find: Callable[[str, str], object], text: str) -> str | None:
    return next((meaning for meaning, pattern in patterns.items() if find(pattern, text)), None)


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
    if "direction" not in found.chosen and not found.is_from_osm:
        yield "No column gives a direction, so every street is two-way."
    if not found.chosen.keys() & {"class", "speed"}:
        yield "No column gives a class or a speed, so every street is driven as a minor one."


def _list_codes(values: list[str]) -> str:
    shown = ", ".join(value[:30] or "blank" for value in values[:_LISTED_CODES])
    return shown + (f" and {len(values) - _LISTED_CODES:,} more" * (len(values) > _LISTED_CODES))
