"""A log's records as the bytes of an ``.npz`` without pickles."""

import io
import json
from collections.abc import Mapping
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import pydantic

from jlao_core.archives import parse_object, read_arrays
from jlao_core.errors import DamageError, signs_of_damage
from jlao_core.scenario.call_log import INCIDENT_COLUMNS, RESPONSE_COLUMNS, LogFacts, Records

_TABLES: dict[str, Mapping[str, Any]] = {
    "incidents": INCIDENT_COLUMNS,
    "responses": RESPONSE_COLUMNS,
}
_packed: WeakKeyDictionary[Records, bytes] = WeakKeyDictionary()  # the dashboard saves often


class _Texts(pydantic.BaseModel):
    facts: LogFacts
    labels: dict[str, list[str]]
    """For each column of text, what its numbers stand for."""
    district_columns: list[str] = []
    """Their headings. The arrays go by number, since a heading can be any text."""


def pack_records(records: Records) -> bytes:
    if records not in _packed:
        arrays: dict[str, Any] = {}
        labels = {}
        for table, columns in _TABLES.items():
            for name, kind in columns.items():
                key, column = f"{table}-{name}", getattr(records, table)[name]
                if kind == "str":
                    arrays[key], distinct = pd.factorize(column)
                    labels[key] = distinct.tolist()
                else:
                    arrays[key] = column.to_numpy()
        for number, (_, column) in enumerate(records.districts.items()):
            key = f"districts-{number}"
            arrays[key], distinct = pd.factorize(column)
            labels[key] = distinct.tolist()
        facts, headings = records.facts.model_dump(mode="json"), list(records.districts.columns)
        texts = json.dumps({"facts": facts, "labels": labels, "district_columns": headings})
        np.savez_compressed(
            buffer := io.BytesIO(), texts=np.frombuffer(texts.encode(), np.uint8), **arrays
        )
        _packed[records] = buffer.getvalue()
    return _packed[records]


def unpack_records(content: bytes) -> Records:
    with signs_of_damage(LookupError, ValueError, TypeError):
        arrays = read_arrays(content)
        texts = _Texts.model_validate(parse_object(arrays["texts"].tobytes()))
        arrays |= {
            key: np.array(labels, dtype=object)[arrays[key]] for key, labels in texts.labels.items()
        }
        incidents, responses = (_table(arrays, table) for table in _TABLES)
        districts = {
            heading: arrays[f"districts-{number}"]
            for number, heading in enumerate(texts.district_columns)
        }
        records = Records.of(
            incidents, responses, texts.facts, pd.DataFrame(districts, incidents.index)
        )
    places = records.incidents.lon.between(-180, 180) & records.incidents.lat.between(-90, 90)
    if not (places.all() and records.responses.incident.between(0, len(incidents) - 1).all()):
        raise DamageError("its log has impossible places, or responses to no incident")
    _packed[records] = content
    return records


def _table(arrays: Mapping[str, Any], table: str) -> pd.DataFrame:
    return pd.DataFrame({name: arrays[f"{table}-{name}"] for name in _TABLES[table]})
