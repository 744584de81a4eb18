"""The ``.jlao`` file: a zip of JSON and plain arrays, never a pickle.

manifest.json       format version, sites, demand, settings and layouts
roads.npz           see ``roads/packing.py``
drive_minutes.npy   sites x points, so that a large city opens at once and to the same figures
"""

import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import NonNegativeInt

from jlao_core.archives import open_archive
from jlao_core.errors import InputError
from jlao_core.files import atomic_write
from jlao_core.roads.packing import pack_roads, unpack_roads
from jlao_core.scenario.base_model import BaseModel
from jlao_core.scenario.fleet import Fleet
from jlao_core.scenario.limits import Limits
from jlao_core.scenario.scenario import Answer, Scenario
from jlao_core.scenario.settings import Parameters, Search, Standard, Travel

FORMAT_VERSION = 1


class _Manifest(BaseModel):
    """The fields of ``Scenario`` other than its roads; tables are stored by column."""

    name: str
    sites: dict[str, list[Any]]
    demand: dict[str, list[Any]]
    recorded: dict[str, list[Any]] | None = None
    fleet: Fleet
    travel: Travel
    parameters: Parameters
    limits: Limits
    search: Search
    standards: tuple[Standard, ...]
    layouts: dict[str, dict[str, dict[str, NonNegativeInt]]]
    caveats: dict[str, str]
    credits: tuple[str, ...]
    example: str | None
    answer: Answer | None


_TABLES = ("sites", "demand", "recorded")


def save_scenario(scenario: Scenario, path: str | Path) -> None:
    """Write ``scenario`` to one file. A failure leaves an earlier file as it was."""
    fields = {name: getattr(scenario, name) for name in _Manifest.model_fields}
    tables = {name: fields[name].to_dict("list") for name in _TABLES if fields[name] is not None}
    manifest = _Manifest(**fields | tables)
    text = json.dumps({"format_version": FORMAT_VERSION, **manifest.model_dump(mode="json")})
    with atomic_write(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        archive.writestr("manifest.json", text, zipfile.ZIP_DEFLATED)
        archive.writestr("roads.npz", pack_roads(scenario.roads))
        with archive.open("drive_minutes.npy", "w") as member:
            np.save(member, scenario.travel_times.minutes)


def load_scenario(path: str | Path) -> Scenario:
    """Open a file that this or any earlier release saved."""
    with open_archive(path, "a JLAO scenario") as archive:
        try:
            return _read(archive)
        except InputError as error:
            raise InputError(f"{Path(path).name}: {error}") from error


def saved_name(path: str | Path) -> str:
    """The scenario's name, read without its roads."""
    with open_archive(path, "a JLAO scenario") as archive:
        return str(json.loads(archive.read("manifest.json"))["name"])


def _read(archive: zipfile.ZipFile) -> Scenario:
    stored = dict(json.loads(archive.read("manifest.json")))
    if (version := stored.pop("format_version")) != FORMAT_VERSION:
        raise InputError(
            f"its format version is {version}, and this JLAO reads up to {FORMAT_VERSION}. "
            "Update JLAO to open it."
        )
    fields = dict(_Manifest(**stored))
    scenario = Scenario(
        roads=unpack_roads(archive.read("roads.npz")),
        **fields
        | {name: pd.DataFrame(fields[name]) for name in _TABLES if fields[name] is not None},
    )
    minutes = np.lib.format.read_array(archive.open("drive_minutes.npy"), allow_pickle=False)
    if minutes.shape != (len(scenario.sites), len(scenario.demand)):
        raise ValueError("its driving times do not match its sites and points")
    scenario.travel_times.minutes = minutes
    return scenario
