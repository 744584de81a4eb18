"""Classifying vehicles as engines, ladders or others, by type name or call sign."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import Literal

from jlao_core.inputs.column_names import words_of
from jlao_core.inputs.vocabulary import any_of, load_vocabulary

_VehicleKind = Literal["engine", "ladder", "other"]

_WORDS: list[tuple[_VehicleKind, str]] = [
    (each["kind"], any_of(each["words"])) for each in load_vocabulary("vehicles")["kinds"]
]
_PREFIX_LENGTHS = 2, 3, 1, 4


def vehicle_kind(name: str) -> _VehicleKind | None:
    words = words_of(name).removesuffix(" count")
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
    kinds = _kinds_after_prefix(unit_types)
    # Every service has engines, whatever it calls them.
    if "engine" not in kinds.values() or _are_district_letters(kinds):
        engine_kind = None if None in kinds.values() else "ladder"
        kinds = {label: "engine" if kind == engine_kind else kind for label, kind in kinds.items()}
    found = {
        label: by_name.get(words_of(label)) or type_of_kind(kind, type_names)
        for label, kind in kinds.items()
    }
    return {label: name for label, name in found.items() if name}


def _kinds_after_prefix(labels: Collection[str]) -> dict[str, _VehicleKind | None]:
    """Return each type's kind. Where call signs start with a town's letters, those are skipped."""
    kinds = {label: vehicle_kind(label) for label in labels}
    for length in () if "engine" in kinds.values() else _PREFIX_LENGTHS:
        prefixes = Counter(label[:length] for label in labels if label[length:])
        for prefix, count in prefixes.most_common(1):
            own = {x: vehicle_kind(x[length:]) for x in labels if x.startswith(prefix)}
            if count > 1 and "engine" in own.values():
                return kinds | own
    return kinds


def _are_district_letters(kinds: Mapping[str, _VehicleKind | None]) -> bool:
    """Return whether call signs start with a district's letter, as in A21, E21, G21 and H21."""
    unknown = sum(kind is None for kind in kinds.values())
    are_letters = all(len(label) <= 1 for label in kinds)
    return are_letters and "ladder" not in kinds.values() and unknown > max(2, len(kinds) / 2)
