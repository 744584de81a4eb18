"""Classifying vehicles as engines, ladders or others, by type name or call sign."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Literal

from jlao_core.inputs.column_names import words_of

_VehicleKind = Literal["engine", "ladder", "other"]

_WORDS: tuple[tuple[_VehicleKind, str], ...] = (
    ("other", r"brush|wildland|reserve|chief|officer"),
    (
        "engine",
        r"engine|pump|\btank\b|bomba|pompe|fourgon|losch|水罐|泡沫|泵"
        r"|^(e|en|eng|p|pu|pl|prl|h?lf|tlf|fpt[a-z]*|abt?|bup|brp|vuci)$",
    ),
    (
        "other",
        r"ambul|medic|\bems\b|battalion|command|captain|supervisor|investig|support|private|boat"
        r"|haz ?mat|squad|rescue|utility|police|tanker|tender|救护|指挥"
        r"|^(m|am|amb|b|bc|dc|c|r|rs|sq|rtw|ktw|nef|elw|vsav|ur)$",
    ),
    (
        "ladder",
        r"ladder|truck|aerial|tower|quint|platform|escal|escada|echelle|leiter|云梯|登高|举高|高喷"
        r"|^(t|tr|tk|trk|l|ld|lad|lt|tl|q|qt|dlk?|ep[as]|aea|alp)$",
    ),
)


def vehicle_kind(name: str) -> _VehicleKind | None:
    words = words_of(name)
    return next((kind for kind, pattern in _WORDS if re.search(pattern, words)), None)


def type_of_kind(kind: _VehicleKind | None, type_names: Sequence[str]) -> str | None:
    """Return the fleet's engine or ladder type. The first type is the default engine."""
    fitting = (
        name for name in type_names if kind != "other" and kind and vehicle_kind(name) == kind
    )
    return next(fitting, type_names[0] if kind == "engine" else None)


def engine_type(type_names: Sequence[str]) -> str:
    return type_of_kind("engine", type_names) or type_names[0]


def match_unit_types(unit_types: Collection[str], type_names: Sequence[str]) -> dict[str, str]:
    """Map a log's unit types to the fleet's, by name or else by kind. Omit those that fit none."""
    by_name = {words_of(name): name for name in type_names}
    kinds = {label: vehicle_kind(label) for label in unit_types}
    # Every service has engines, whatever it calls them.
    if "engine" not in kinds.values() or _are_district_letters(kinds):
        engine_kind = None if None in kinds.values() else "ladder"
        kinds = {label: "engine" if kind == engine_kind else kind for label, kind in kinds.items()}
    found = {
        label: by_name.get(words_of(label)) or type_of_kind(kind, type_names)
        for label, kind in kinds.items()
    }
    return {label: name for label, name in found.items() if name}


def _are_district_letters(kinds: Mapping[str, _VehicleKind | None]) -> bool:
    """Return whether call signs start with a district's letter, as in A21, E21, G21 and H21."""
    unknown = sum(kind is None for kind in kinds.values())
    are_letters = all(len(label) <= 1 for label in kinds)
    return are_letters and "ladder" not in kinds.values() and unknown > max(2, len(kinds) / 2)
