"""The ``.jlao`` file: a zip of JSON and plain arrays, never a pickle.

manifest.json       format version, sites, demand, settings, layouts and results
roads.npz           see ``pack_roads``
log.npz             see ``pack_records``; only if the log is kept
drive_minutes.npy   sites x points, so that a large city opens at once and to the same figures
"""

import json
import zipfile
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
import pandas as pd

from jlao_core.errors import CorruptFileError, InputError
from jlao_core.files import open_archive, parse_object, read_array, read_member
from jlao_core.model.solution import ranking_key
from jlao_core.model.standards import Standard, Zone
from jlao_core.results import Inputs, still_holds
from jlao_core.roads.network import pack_roads, unpack_roads
from jlao_core.safe_writing import atomic_write, content_hash
from jlao_core.scenario.buildings import Building
from jlao_core.scenario.call_classes import CallClass
from jlao_core.scenario.call_log import CallLog, LogChoices, pack_records, unpack_records
from jlao_core.scenario.crews import Crews
from jlao_core.scenario.districts import DistrictLayer
from jlao_core.scenario.fleet import Fleet
from jlao_core.scenario.forecast import Forecast
from jlao_core.scenario.formulation import with_at_home_factor
from jlao_core.scenario.kept_results import (
    Answer,
    KeptResults,
    KeptStudy,
    known_solution,
    with_results,
)
from jlao_core.scenario.limits import Limits
from jlao_core.scenario.migrations import FORMAT_VERSION, migrate
from jlao_core.scenario.named_layouts import NamedLayout
from jlao_core.scenario.place_tables import recorded_table
from jlao_core.scenario.scenario import Scenario
from jlao_core.scenario.scenario_inputs import input_values
from jlao_core.scenario.settings import USUAL_WARN_UTILISATION, Closure, Parameters, Search, Travel
from jlao_core.validation import BaseModel, checked

KIND = "a JLAO scenario"
_TABLES = ("sites", "demand")
_TITLE_ENTRY = "export"  # the file holds the title of exports among the studies, under this key
_Columns = dict[str, list[str | bool | int | float | None]]


class _SavedTimes(NamedTuple):
    inputs: Inputs


class _Manifest(BaseModel):
    """A scenario's inputs without its roads, and its results. The limits name sites by id."""

    name: str
    sites: _Columns
    site_ids: tuple[int, ...]
    proposals: tuple[int, ...]
    demand: _Columns
    classes: tuple[CallClass, ...] = ()
    log: LogChoices | None = None
    recorded: _Columns | None = None
    """Version 1 kept only a sample of the response times. It opens as a log."""
    district_layer: DistrictLayer | None = None
    fleet: Fleet
    travel: Travel
    parameters: Parameters
    limits: Limits
    search: Search
    standards: tuple[Standard, ...]
    chosen_standards: tuple[str, ...] = ()
    named_layouts: tuple[NamedLayout, ...]
    closures: tuple[Closure, ...] = ()
    hourly_calls: tuple[float, ...] = ()
    warn_utilisation: float = USUAL_WARN_UTILISATION
    caveats: dict[str, str]
    credits: tuple[str, ...]
    example: str | None
    crews: Crews = Crews()
    building: Building = Building()
    zones: dict[str, Zone] = {}
    forecast: Forecast = Forecast()
    answers: tuple[Answer, ...]
    studies: dict[str, tuple[KeptStudy, ...]] = {}
    travel_times_inputs: dict[str, str]


@checked
def save_scenario(scenario: Scenario, path: str | Path) -> None:
    """Write a scenario to one file. A failure leaves an earlier file as it was.

    Args:
        scenario: saved whole, with its kept solution.
        path: the file. If one is there that holds other work, it is first set aside as a backup.
    """
    with atomic_write(path, partial(_reason_for_backup, scenario)) as scratch:
        write_scenario(scenario, scratch)
    scenario.cache.file_hashes |= {content_hash(Path(path))}


@checked
def load_scenario(path: str | Path) -> Scenario:
    """Open a scenario.

    Args:
        path: a file that this or any earlier release saved.

    Returns:
        The scenario, with the results that were kept in it.
    """
    with open_archive(path, KIND) as archive:
        try:
            scenario = _read(archive)
        except CorruptFileError:
            raise
        except InputError as error:
            raise InputError(f"{Path(path).name}: {error}") from error
    scenario.cache.file_hashes |= {content_hash(Path(path))}
    return scenario


def write_scenario(
    scenario: Scenario, file: Path | IO[bytes], further_members: Mapping[str, str] = {}
) -> None:
    times = scenario.travel_times
    fields = input_values(scenario) | vars(scenario.results)
    del fields["roads"]
    if scenario.export_title:
        title = KeptStudy(inputs={}, arguments={"title": scenario.export_title})
        fields["studies"] = {**fields["studies"], _TITLE_ENTRY: (title,)}
    fields |= {name: _to_columns(fields[name]) for name in _TABLES}
    fields["log"] = scenario.log and scenario.log.choices
    ids = dict(zip(scenario.site_names, map(str, scenario.site_ids), strict=True))
    fields |= {"limits": scenario.limits.rename_sites(ids), "travel_times_inputs": times.inputs}
    manifest = {"format_version": FORMAT_VERSION, **_Manifest(**fields).model_dump(mode="json")}
    with zipfile.ZipFile(file, "w") as archive:
        for name, text in {"manifest.json": json.dumps(manifest), **further_members}.items():
            archive.writestr(name, text, zipfile.ZIP_DEFLATED, compresslevel=1)
        archive.writestr("roads.npz", pack_roads(scenario.roads))
        if scenario.log:
            archive.writestr("log.npz", pack_records(scenario.log.records))
        with archive.open("drive_minutes.npy", "w") as member:
            np.save(member, times.minutes)


def _read(archive: zipfile.ZipFile) -> Scenario:
    fields = dict(_Manifest(**migrate(parse_object(read_member(archive, "manifest.json")))))
    times = _SavedTimes(fields.pop("travel_times_inputs"))
    fields |= {name: _to_table(fields[name]) for name in _TABLES}
    for title in fields["studies"].pop(_TITLE_ENTRY, ()):
        fields["export_title"] = str(title.arguments.get("title", ""))
    fields["results"] = KeptResults(fields.pop("answers"), fields.pop("studies"))
    if choices := fields["log"]:
        fields["log"] = CallLog(unpack_records(read_member(archive, "log.npz")), choices)
    if recorded := fields.pop("recorded"):
        fields["log"] = CallLog.of_response_times(recorded_table(_to_table(recorded)))
    scenario = Scenario(roads=unpack_roads(read_member(archive, "roads.npz")), **fields)
    names = dict(zip(map(str, scenario.site_ids), scenario.site_names, strict=True))
    scenario = scenario.replace(limits=scenario.limits.rename_sites(names))
    links = [link for closure in scenario.closures for link in closure.links]
    if not all(0 <= link < scenario.roads.link_count for link in links):
        raise CorruptFileError("it closes roads that it does not have")
    drive_minutes = read_array(archive, "drive_minutes.npy")
    if still_holds(times, scenario):
        scenario.travel_times.restore(drive_minutes)
    if (travel := with_at_home_factor(scenario, scenario.travel_times)) is not scenario.travel:
        scenario = scenario.replace(travel=travel)
    if unstamped := next((each for each in scenario.results.answers if not each.inputs), None):
        # Version 1 had no fingerprints, and saved an answer only if it held.
        solution = unstamped.to_solution(scenario.problem)
        return with_results(scenario, answers=()).with_solution(solution)
    return scenario


def _to_columns(table: pd.DataFrame) -> dict[Any, Any]:
    """Return a table's columns as lists. JSON has no NaN, so None stands for it."""
    blanks = {
        name: each.astype(object).where(each.notna(), None)
        for name, each in table.items()
        if each.hasnans
    }
    return {name: blanks.get(name, each).tolist() for name, each in table.items()}


def _to_table(columns: dict[str, list[Any]]) -> pd.DataFrame:
    if len({len(column) for column in columns.values()}) > 1:
        raise CorruptFileError("the columns of a table differ in length")
    return pd.DataFrame(columns)


def _reason_for_backup(new: Scenario, file: Path) -> str:
    """Return why the file needs a backup, or "" if ``new`` continues it or has all that it has."""
    if content_hash(file) in new.cache.file_hashes:
        return ""
    try:
        old = load_scenario(file)
        kept, found = known_solution(old), known_solution(new)
    except InputError:
        return "is not a scenario that JLAO can read"
    if old.settings_fingerprint != new.settings_fingerprint:
        return "held other work"
    has_better_solution = kept and (
        not found
        or ranking_key(kept) < ranking_key(found)
        or (kept.lower_bound or 0) > (found.lower_bound or 0) * 1.01
    )
    has_more = (
        len(old.results.answers) > len(new.results.answers)
        or old.results.studies.keys() - new.results.studies.keys()
        or (old.export_title and not new.export_title)
    )
    return "held further results" if has_better_solution or has_more else ""
