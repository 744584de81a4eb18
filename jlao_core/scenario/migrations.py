"""Bringing the manifest of any earlier format version up to the present one, a step at a time.

A step never changes once it is released, so it depends on as little of the program as possible.
"""

import re
from collections.abc import Callable
from typing import Any

import pydantic

from jlao_core.errors import CorruptFileError, InputError, treat_as_corrupt

Manifest = dict[str, Any]
_Vehicles = dict[str, dict[str, int]]


class _Part(pydantic.BaseModel, extra="allow"):
    """A part of a manifest. It declares only what a step reads, and carries the rest along."""


class _Version1(_Part):
    class Sites(_Part):
        name: list[str]
        is_new: list[bool]

    class Fleet(_Part):
        class Type(_Part):
            name: str

        types: list[Type]

    class Limits(_Part):
        keep: _Vehicles
        closed: list[str]

    class Answer(_Part):
        stationing: _Vehicles

    sites: Sites
    fleet: Fleet
    limits: Limits
    layouts: dict[str, _Vehicles]
    answer: Answer | None


def _from_version_1(manifest: Manifest) -> Manifest:
    """Replace names with ids. The results had no fingerprints, so their inputs are empty."""
    with treat_as_corrupt(pydantic.ValidationError):
        old = _Version1.model_validate(manifest)
    new = old.model_dump(exclude={"layouts": True, "answer": {"stationing"}})
    ids = {name: str(number) for number, name in enumerate(old.sites.name, 1)}

    def by_id(vehicles: _Vehicles) -> _Vehicles:
        return {ids.get(site, site): held for site, held in vehicles.items()}

    new["site_ids"] = list(ids.values())
    new["proposals"] = [
        ids[name]
        for name, is_new in zip(old.sites.name, old.sites.is_new, strict=False)
        if is_new and re.fullmatch("Proposed [0-9]+", name)
    ]
    new["named_layouts"] = [
        {"id": number, "name": name, "vehicles": by_id(vehicles), "is_today": name == "Today"}
        for number, (name, vehicles) in enumerate(old.layouts.items(), 1)
    ]
    new["limits"]["keep"] = by_id(old.limits.keep)
    new["limits"]["closed"] = [ids.get(site, site) for site in old.limits.closed]
    answer, new["answers"] = new.pop("answer"), []
    if old.answer:
        rows = (old.answer.stationing.get(site, {}) for site in old.sites.name)
        layout = [[row.get(kind.name, 0) for kind in old.fleet.types] for row in rows]
        new["answers"] = [answer | {"layout": layout, "inputs": {}}]
    return new | {"travel_times_inputs": {}}


class _Version2(_Part):
    class Travel(_Part):
        fit: dict[str, Any] | None = None

    class Limits(_Part):
        meet: dict[str, Any] = {}

    class Layout(_Part):
        vehicles: _Vehicles
        is_today: bool = False

    class Answer(_Part):
        layout: list[list[int]]
        method: str | None = None
        lower_bound: float | None = None
        failure: str = ""

    site_ids: list[int]
    fleet: _Version1.Fleet
    travel: Travel
    limits: Limits
    named_layouts: list[Layout]
    answers: list[Answer]
    studies: dict[str, Any] = {}


def _from_version_2(manifest: Manifest) -> Manifest:
    """Mark a fit, which had no ``at_home_factor``, and an answer that may be a silent fallback.

    Its searches had no charge on moves and no margin. Those stay off if a result may depend on it.
    """
    with treat_as_corrupt(pydantic.ValidationError):
        old = _Version2.model_validate(manifest)
    if old.travel.fit:  # the loader fits a factor, which must outdate no saved result
        old.travel.fit["is_factor_fingerprinted"] = False
    today = next((each.vehicles for each in old.named_layouts if each.is_today), None)
    if today and old.limits.meet and "max" not in old.limits.meet.values():
        rows = (today.get(str(site), {}) for site in old.site_ids)
        layout = [[row.get(kind.name, 0) for kind in old.fleet.types] for row in rows]
        for answer in old.answers:
            if (answer.layout, answer.method, answer.lower_bound) == (layout, "si-plus", None):
                answer.failure = answer.failure or (
                    "An earlier release found only today's layout, which it also did when its "
                    "search gave up. Search again."
                )
    new = old.model_dump()
    if old.limits.meet or old.answers[1:] or old.studies:
        new["limits"] |= {"move_charge": 0, "keep_margin": False}
    return new


_STEPS: tuple[Callable[[Manifest], Manifest], ...] = (_from_version_1, _from_version_2)
FORMAT_VERSION = len(_STEPS) + 1


def migrate(stored: Manifest) -> Manifest:
    """Return ``stored`` in the present format, without its version number."""
    manifest = dict(stored)
    version = manifest.pop("format_version", None)
    if type(version) is not int or version < 1:
        raise CorruptFileError("it has no format version")
    if version > FORMAT_VERSION:
        raise InputError(
            f"its format version is {version}, and this JLAO reads up to {FORMAT_VERSION}. "
            "Update JLAO to open it."
        )
    for step in _STEPS[version - 1 :]:
        manifest = step(manifest)
    return manifest
