"""How a file of demand is read, as one value that can be saved, edited and used again."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Literal, Self

import pandas as pd
from pydantic import Field, model_validator

from jlao_core.errors import InputError
from jlao_core.files import existing_file
from jlao_core.inputs.column_names import bare_names, check_roles
from jlao_core.inputs.dates import DateOrder
from jlao_core.inputs.encodings import decode
from jlao_core.inputs.time_zones import check_zone
from jlao_core.inputs.vocabulary import load_vocabulary
from jlao_core.validation import BaseModel, index_of

DemandKind = Literal["points", "log"]
PairOrder = Literal["lonlat", "latlon"]
ResponseUnit = Literal["seconds", "minutes"]
Start = Literal["call", "dispatch"]

_POSITION_ROLES = {"lon", "lat", "location"}
_LAYOUTS = load_vocabulary("layouts")


class Reading(BaseModel):
    """How a file of demand is read. Whatever is left out is proposed from the file.

    Args:
        kind: ``points`` or ``log``.
        columns: role -> column; None says that the file has no column for the role.
        crs, encoding, sheet, pair_order, date_order, response_unit, loss_unit: as for a
            ``DemandFile``.
        starts_at: whether response times run from the ``call`` or from the ``dispatch``.
        time_zone: the city's, for stamps in UTC; or ``as written``, if they are really local.
        leave_out: column -> the values whose rows are left out.
        classes: category -> the id of a call class; None leaves it to the category's words.
        unit_types: a type of unit or a call sign -> a vehicle type, or None if it is not planned.
        unit_stations: a call sign -> the name of its station.
    """

    kind: DemandKind | None = None
    columns: dict[str, str | None] = Field(default={})
    crs: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    pair_order: PairOrder | None = None
    date_order: DateOrder | None = None
    response_unit: ResponseUnit | None = None
    loss_unit: str | None = None
    starts_at: Start | None = None
    time_zone: str | None = None
    leave_out: dict[str, tuple[str, ...]] = Field(default={})
    classes: dict[str, str | None] = Field(default={})
    unit_types: dict[str, str | None] = Field(default={})
    unit_stations: dict[str, str] = Field(default={})

    @classmethod
    def load(cls, path: str | Path) -> Self:
        """Return the reading in a file that ``--save-reading`` wrote."""
        file = existing_file(path)
        try:
            fields = json.loads(decode(file.name, file.read_bytes(), None)[0])
            if not isinstance(fields, dict):
                raise InputError("It must be one JSON object.")
            for name in fields:
                index_of(name, [*cls.model_fields], "field")
            return cls(**fields)
        except (ValueError, RecursionError) as error:
            raise InputError(
                f"{file.name} is not a usable reading, so correct it or save a new one. {error}"
            ) from error

    def to_json(self) -> str:
        """Return the text of its file, which names every field so that each is easy to edit."""
        return json.dumps(self.model_dump(mode="json"), indent=2, ensure_ascii=False) + "\n"

    def over(self, base: "Reading") -> "Reading":
        """Return ``base``, overridden by each value that this reading sets."""
        own = {name: value for name, value in self if value is not None}
        maps = {
            name: getattr(base, name) | own[name] for name in own if isinstance(own[name], dict)
        }
        # A corrected column loses its old role, and one position role replaces them all.
        moved = {*self.columns.values()} - {None}
        is_replaced = self.columns.keys() & _POSITION_ROLES
        kept = {
            role: column
            for role, column in base.columns.items()
            if column not in moved and not (is_replaced and role in _POSITION_ROLES)
        }
        return base.replace(**own | maps | {"columns": kept | self.columns})

    @model_validator(mode="after")
    def _check_parts(self) -> Self:
        check_roles(self.columns)
        if self.time_zone:
            check_zone(self.time_zone)
        return self


def known_layouts(cells: pd.DataFrame) -> Iterator[tuple[str, Reading]]:
    """Yield the name and the reading of each layout in ``vocabulary/layouts.toml`` that fits."""

    def find(names: list[str]) -> str | None:
        fitting = (column for name in names for column in cells if name in bare_names(column))
        return next((column for column in fitting if (cells[column] != "").any()), None)

    for name, layout in _LAYOUTS.items():
        columns = {role: find(names) for role, names in layout.get("columns", {}).items()}
        if not all(map(columns.get, layout["signature"])):
            continue
        leave_out, rule = {}, layout.get("leave_out")
        if rule and (column := find(rule["headings"])):
            values = [x for x in cells[column].unique() if re.fullmatch(rule["values"], x, re.I)]
            leave_out = {column: sorted(values)} if values else {}
        if columns or leave_out:
            found = {role: column for role, column in columns.items() if column}
            yield (
                name,
                Reading(columns=found, starts_at=layout.get("starts_at"), leave_out=leave_out),
            )
