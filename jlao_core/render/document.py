"""What a document holds. To add to the report and the workbook, make a ``Section``."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple, TypeAlias
from unicodedata import east_asian_width

import numpy as np
import pandas as pd

if TYPE_CHECKING:  # a table is shown without loading Matplotlib
    from jlao_core.render.print_page import Picture


class Figure(NamedTuple):
    label: str
    value: str
    help: str = ""


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    """A few words, for its sheet and its file."""
    title: str
    frame: pd.DataFrame
    """Headed as a planner reads it. NaN is an empty cell."""
    note: str = ""
    exact: Sequence[str] = ()
    """Columns of given numbers, such as coordinates, which are not rounded to two decimals."""
    numbers: pd.DataFrame | None = None
    """Takes the place of a frame whose figures are text, each in its own format, in a sheet."""
    in_cost_units: Table | None = None
    """The same with costs in the scenario's own unit, in place of plain money."""

    @property
    def for_programs(self) -> Table:
        """For CSV and GIS files, whose columns keep the units of the JSON."""
        return (self.in_cost_units or self).for_spreadsheet

    @property
    def for_spreadsheet(self) -> Table:
        return self if self.numbers is None else replace(self, frame=self.numbers)

    def decimals(self, heading: str) -> int | None:
        """As few as a column needs, or None if it holds text."""
        column = self.frame[heading]
        if column.dtype.kind not in "iuf":
            return None
        numbers = column.dropna().to_numpy(dtype=float)
        most = 6 if heading in self.exact else 2
        is_enough = [np.all(abs(numbers.round(places) - numbers) < 1e-9) for places in range(most)]
        return [*is_enough, True].index(True)


class Subheading(str):
    """A few words above a paragraph."""


Part: TypeAlias = "str | Table | Picture"
"""A string is a paragraph."""


@dataclass(frozen=True)
class Section:
    heading: str
    parts: Sequence[Part]

    @property
    def tables(self) -> list[Table]:
        return [part for part in self.parts if isinstance(part, Table)]

    @property
    def pictures(self) -> list[Picture]:
        return [part for part in self.parts if not isinstance(part, str | Table)]


@dataclass(frozen=True, kw_only=True)
class Document:
    title: str
    sections: Sequence[Section]
    subtitle: str = ""
    caveat: str = ""
    credit: str = ""
    summary: Section | None = None
    """For the first page, before the contents. A table in it is left out if there is no room."""


def letter_count(text: str) -> int:
    """How many letters wide a text is; a Chinese character takes two."""
    return sum(1 + (east_asian_width(character) in "WF") for character in text)


def xml_text(text: str) -> str:
    """``text`` with a mark for each control character, which Office files cannot hold."""
    return re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]", "\ufffd", text)
