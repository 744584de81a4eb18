"""Mapping a log's categories to call classes, by ``vocabulary/categories.toml``."""

import datetime
import re
from collections.abc import Collection
from functools import lru_cache
from typing import Literal

import pandas as pd

from jlao_core.inputs.column_names import words_of
from jlao_core.inputs.vocabulary import any_of, load_vocabulary

Period = tuple[datetime.date, datetime.date]
"""The first and the last day that a log covers."""

STEPS = ("dispatched", "en_route", "arrival", "available")
"""The steps of a unit's response that a log may record, in order."""
_DAYS_PER_YEAR = 365.25

ClassId = Literal["building_fire", "other_fire", "alarm", "medical", "other"]
Meaning = ClassId | Literal["fire"]
"""The class that a label implies, or ``fire`` if it does not say what burned."""

CLASS_NAMES: dict[ClassId, str] = {
    "building_fire": "Building fire",
    "other_fire": "Other fire",
    "alarm": "Alarm",
    "medical": "Medical",
    "other": "Other",
}
FIRE_CLASSES: tuple[ClassId, ...] = ("building_fire", "other_fire")

_VOCABULARY = load_vocabulary("categories")
_WORDS = {name: any_of(patterns) for name, patterns in _VOCABULARY["words"].items()}
_END_OF_A_NUMBER = r"(?:(?<![0-9])|[0-9]?(?:\.0)?(?![0-9.]))"  # a service may add a digit
_MIN_CODED_FRACTION = 0.8
_MEANINGS: dict[str, Meaning] = {
    "false_alarm": "alarm",
    "not_an_emergency": "other",
    "medical": "medical",
    "alarm": "alarm",
    "fire": "fire",
    "outdoor_fuels": "fire",
    "other": "other",
}
"""What each list of words means, in the order in which they are tried."""


def labels_of(rows: pd.DataFrame) -> pd.Series:
    """Return each row's label: its category, followed by its detail if it has one."""
    return rows.category + (": " + rows.detail).where(rows.detail != "", "")


def years_in(period: Period | None) -> float:
    """Return the period's length in years, or 1 for a log without dates."""
    return ((period[1] - period[0]).days + 1) / _DAYS_PER_YEAR if period else 1.0


def say_years(years: float) -> str:
    """Return a span as text, such as "8 days", "1 year" or "2.5 years"."""
    if years < 0.9:
        days = round(years * _DAYS_PER_YEAR)
        return "1 day" if days == 1 else f"{days} days"
    return "1 year" if round(years, 2) == 1 else f"{years:.3g} years"


@lru_cache(maxsize=50_000)
def label_meaning(label: str) -> Meaning | None:
    """Return the meaning of a label's keywords, or None if it has none."""
    words = re.sub(_WORDS["misleading_fire"], r"\1", words_of(label))
    words = re.sub(_WORDS["graded_alarm"], "fire", words)
    meaning = next((_MEANINGS[key] for key in _MEANINGS if re.search(_WORDS[key], words)), None)
    if meaning != "fire":
        return meaning
    # In "Fire: Gas leak", the first word only names the service that was sent.
    of_service = re.fullmatch(r"(?i)fire ?(?::| - )(.+)", label)
    return fire_class_at(label) or (of_service and label_meaning(of_service[1])) or "fire"


@lru_cache(maxsize=50_000)
def fire_class_at(place: str) -> ClassId | None:
    """Return the class of a fire in a place such as "Dwelling" or "Road Vehicle"."""
    keys = "outside", "outdoor_fuels", "building", "inside"
    says = {key: re.search(_WORDS[key], words_of(place)) for key in keys}
    if (says["outside"] or says["outdoor_fuels"]) and not (says["building"] and says["inside"]):
        return "other_fire"
    return "building_fire" if says["building"] else None


def label_meanings(labels: Collection[str]) -> dict[str, Meaning | None]:
    """Return the meaning of each label in one column, by its published code or else its words."""
    return {label: label_meaning(label) for label in labels} | coded_classes(labels)


def coded_classes(labels: Collection[str]) -> dict[str, ClassId]:
    """Return the classes under the list of codes that most labels fit, if their words agree."""
    for codes in _VOCABULARY["codes"].values():
        by_code: dict[str, ClassId] = {}
        for class_id, start in reversed(codes):
            pattern = re.compile(f"(?:{start}){_END_OF_A_NUMBER}")
            by_code |= dict.fromkeys(filter(pattern.match, labels), class_id)
        agree = [
            _is_fire(found) == _is_fire(label_meaning(label))
            for label, found in by_code.items()
            if label_meaning(label)
        ]
        is_most = len(by_code) >= _MIN_CODED_FRACTION * sum(map(bool, labels))
        if by_code and is_most and sum(agree) >= _MIN_CODED_FRACTION * len(agree):
            return by_code
    return {}


def _is_fire(meaning: Meaning | None) -> bool:
    return meaning in ("fire", *FIRE_CLASSES)
