"""Mapping a log's categories to the standard call classes, by NFIRS code and by keyword.

The words are English, Chinese, Spanish, French, German and Portuguese, without their accents.
"""

import datetime
import re
from collections.abc import Collection
from functools import lru_cache
from typing import Literal

import pandas as pd

from jlao_core.inputs.column_names import words_of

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

_FALSE_ALARM = (
    r"\bfalse\b|malicious|\bafa\b|\bmfas?\b|fau aler|\bfals[ao]s?\b|\bfausses?\b|\btrote\b"
    r"|fehlalarm|blinder alarm|tauschungsalarm|虚警|假警|误报|谎报|虛警|誤報"
)
_NOT_AN_EMERGENCY = (
    r"\b(no|non|not|sans|sin|sem|kein) (a )?(fire|incendie|feu|incendio|fuego|fogo|feuer|brand"
    r"|medical|ems)\b|nonmedical|drill|inspection|\bwatch\b|prevention|stand ?by|training|\btest\b"
    r"|investigat|wache|ubung|simulacro|exercice|演练|演习|非火"
)
_MISLEADING_FIRE_WORDS = r"\bfire (dep\w+|service|station|hydrant|hazard|code|lane|escape)s?\b|火车"
_MEDICAL = (
    r"(?<!tree )\bfalls?\b|diabet|psychiatric|ha?emorrh|bleeding|\bheart\b|allerg|choking|fainting"
    r"|\bpain\b|trauma|pregnan|childbirth|poisoning|convuls|\bburn(s| victim)\b|acuity|\bsaude\b"
    r"|\bnurse(line)?\b"
    r"|medic|\bems\b|(?<!mutual )(?<!automatic )(?<!auto )\baid\b|ambulan|cardi"
    r"|breathing|unconscious|stroke|seizure|overdose"
    r"|\bsick\b|patient|\b[ab]ls\b|co ?respond|first respon|repond|secours (a|aux|d urgence)"
    r"|malaise|\bsu?ap\b|hospitalar|sanitari|auxilios|enferm|\baph\b|clinic[ao]\b|subito|socorros"
    r"|doenca|rettungsdienst|notfall|notarzt|medizin|krankentransport|reanimation|erstversorgung"
    r"|急救|医疗|救护|醫療|救護|急病"
)
_ALARM = (
    r"\balarm[aes]*\b|detect(or|eur|ion)|sprinkler|water ?flow|\bbma\b"
    r"|meld(er|eanlage)|报警器|警报|烟感"
)
_GRADED_ALARM = (
    r"\b(\d(st|nd|rd|th)?|first|second|third|two|three|multiple|greater|box|full) alarm\b"
)
_FIRE = (
    r"\bfires?\b|(wild|bush|brush|grass|bon)fire|blaze|\bburn(ing)?\b|arson|incendi|\bfuegos?\b"
    r"|\bfogo\b|queima|\bquemas?\b|\bfeux?\b|\bbrand|brand(e)?\b|feuer\b|brennt|火"
    r"|autrefeu"
)
_OUTDOOR_FUELS = r"rubbish|trash|refuse|dumpster|\bgrass|\bbrush|wildland|杂物|垃圾|杂草|荒草|秸秆"
_NOT_A_BUILDING = (
    r"non ?structur|no estructur|outside|outdoor|exterior|secondary|vegeta|forest|\bwild|\bbush"
    r"|bonfire|\bcrop|\bbins?\b|garbage|\bwaste|vehic|veicul|\bcars?\b"
    r"|\bauto(mobile|movil)?\b|\btruck"
    r"|\bbus\b|\bboat|marine|\bship|\btrain\b|\brail|aircraft|\bpole\b|transformer|\bother fire"
    r"|fire other|illegal|\bopen\b|basura|pastiz|matorral|maleza|contenedor|baldio|\bautres?\b"
    r"|voiture|foret|poubelle|dechet|exterieur|broussaille|\bherbe|\blixo|florest|\bmat[ao]\b"
    r"|\brural|klein|\b[pl]kw|fahrzeug|wald|flache|\bmull|container|hecke|im freien|boschung"
    r"|encampment|\bbark\b|mulch|\btrees?\b|\bfence|controlled burn|rastrojo|\b[vp]l\b"
    r"|autrefeu|\brurais|transportes|detritos"
    rf"|车|車|林|草|室外|露天|田野|船|电线杆|{_OUTDOOR_FUELS}"
)
_BUILDING = (
    r"structur|building|\bbldg|dwelling|residen|\bhouse|\bhome\b|apartment|\bflats?\b|commercial"
    r"|industri|warehouse|factory|\bshop|school|high ?rise|kitchen|cooking|chimney|garage"
    r"|estructur|estrutur|edific|vivienda|\bcasa\b|comercia|batiment|habita|immeuble|maison"
    r"|appartement|chemin[e]|predio|gebaude|wohn|zimmer|keller|dach|kuche|\bhaus|kamin"
    r"|建筑|建築|住宅|居民|民房|房屋|厂房|仓库|商铺|宿舍|高层|楼|厨房"
)
_OTHER = (
    r"\bother\b|special service|service call|assist|rescue|accident|collision|crash|\bmv[ac]\b"
    r"|\brtc\b|hazard|haz ?mat|collapse|\bleak|spill|flood|elevator|\blift\b"
    r"|lock ?out|odou?r|smoke|animal"
    r"|\bmvi\b|mutual aid|hydrant|asistencia|\bthl?\d?\b"
    r"|wires|good intent|weather|explosion|monoxide|rescate|salvament|resgate|acidente|\bfuga\b"
    r"|inunda|\botr[ao]s?\b|\boutr[ao]s?\b|sauvetage|\bfuite|inonda|divers|ascen[sc]|hilfeleistung"
    r"|unfall|olspur|sonstig|turoffnung|unwetter|救援|救助|抢险|事故|泄漏|其他|其它|蜂|开门"
)
_NFIRS_CODE = r"([1-9]\d\d)\d?(?:\.0)?(?![\d.])"
_NFIRS_STARTS: tuple[tuple[int, ClassId], ...] = (
    *((100, "other_fire"), (110, "building_fire"), (130, "other_fire"), (200, "other")),
    *((300, "medical"), (324, "other"), (700, "alarm"), (800, "other")),
)
"""The first code of each range of NFIRS incident types, with the range's class."""
_MIN_NFIRS_FRACTION = 0.8


def labels_of(rows: pd.DataFrame) -> pd.Series:
    """Return each row's label: its category, followed by its detail if it has one."""
    return rows.category + (": " + rows.detail).where(rows.detail != "", "")


def years_in(period: Period | None) -> float:
    """Return the period's length in years, or 1 for a log without dates."""
    return ((period[1] - period[0]).days + 1) / _DAYS_PER_YEAR if period else 1.0


@lru_cache(maxsize=50_000)
def label_meaning(label: str) -> Meaning | None:
    """Return the meaning of a label's keywords, or None if it has none."""
    words = words_of(label)
    ungraded = re.sub(_GRADED_ALARM, "fire", re.sub(_MISLEADING_FIRE_WORDS, r"\1", words))
    tests: tuple[tuple[str, Meaning], ...] = (
        (_FALSE_ALARM, "alarm"),
        (_NOT_AN_EMERGENCY, "other"),
        (_MEDICAL, "medical"),
        (_ALARM, "alarm"),
        (f"{_FIRE}|{_OUTDOOR_FUELS}", "fire"),
        (_OTHER, "other"),
    )
    meaning = next((meaning for pattern, meaning in tests if re.search(pattern, ungraded)), None)
    return (fire_class_at(label) or "fire") if meaning == "fire" else meaning


@lru_cache(maxsize=50_000)
def fire_class_at(place: str) -> ClassId | None:
    """Return the class of a fire in a place such as "Dwelling" or "Road Vehicle"."""
    words = words_of(place)
    is_building = re.search(_BUILDING, words)
    is_outside = re.search(_NOT_A_BUILDING, words)
    # "Car fire in garage" is in a building, but "Outdoor structure" is not one.
    if is_building and is_outside and re.search(r"\b(in|inside|en|dans|em)\b|车库", words):
        return "building_fire"
    return "other_fire" if is_outside else "building_fire" if is_building else None


def label_meanings(labels: Collection[str]) -> dict[str, Meaning | None]:
    """Return the meaning of each label in one column, by NFIRS code or else by keyword."""
    by_words = {label: label_meaning(label) for label in labels}
    by_code = {label: found for label in labels if (found := _nfirs_class(label))}
    worded = [label for label in by_code if by_words[label]]
    agreeing = [label for label in worded if _is_fire(by_code[label]) == _is_fire(by_words[label])]
    is_nfirs = len(by_code) >= _MIN_NFIRS_FRACTION * sum(map(bool, labels)) and len(
        agreeing
    ) >= _MIN_NFIRS_FRACTION * len(worded)
    return by_words | by_code if is_nfirs else by_words


def _nfirs_class(label: str) -> ClassId | None:
    if (
        not (code := re.match(_NFIRS_CODE, label))
        or 174 <= int(code[1]) < 200
        or 101 <= int(code[1]) < 110
    ):
        return None
    return next(found for start, found in reversed(_NFIRS_STARTS) if int(code[1]) >= start)


def _is_fire(meaning: Meaning | None) -> bool:
    return meaning in ("fire", *FIRE_CLASSES)
