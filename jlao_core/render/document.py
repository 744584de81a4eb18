"""Descriptions of documents: sections of paragraphs, tables and pictures, for any format."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple, TypeAlias
from unicodedata import east_asian_width

import numpy as np
import pandas as pd

if TYPE_CHECKING:  # showing a table must not import Matplotlib
    from jlao_core.render.print_page import Picture


class Figure(NamedTuple):
    """A formatted number with its label, such as a layout's total cost."""

    label: str
    value: str
    help: str = ""


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    """A short name for its worksheet and its file."""
    title: str
    frame: pd.DataFrame
    """The cells, under the headings that the planner sees. NaN is an empty cell."""
    note: str = ""
    exact: Sequence[str] = ()
    """The columns that keep up to six decimals instead of two, such as coordinates."""
    numbers: pd.DataFrame | None = None
    """The numeric values that a spreadsheet uses when ``frame`` holds formatted text."""
    in_cost_units: Table | None = None
    """The same table with costs in the scenario's cost unit instead of plain money."""

    @property
    def for_programs(self) -> Table:
        """The version for CSV and GIS files, which use the same units as the JSON output."""
        return (self.in_cost_units or self).for_spreadsheet

    @property
    def for_spreadsheet(self) -> Table:
        return self if self.numbers is None else replace(self, frame=self.numbers)

    def decimals(self, heading: str) -> int | None:
        """Return the fewest decimal places that a column needs, or None if it holds text."""
        column = self.frame[heading]
        if column.dtype.kind not in "iuf":
            return None
        numbers = column.dropna().to_numpy(dtype=float)
        max_places = 6 if heading in self.exact else 2
        is_enough = [
            np.all(abs(numbers.round(places) - numbers) < 1e-9) for places in range(max_places)
        ]
        return [*is_enough, True].index(True)


class Subheading(str):
    """A short heading above a paragraph."""


class Lead(str):
    """A paragraph that is set large, since it holds the main message."""


class PageSize(NamedTuple):
    width_pt: float
    height_pt: float


PAGE_SIZES = {"a4": PageSize(595.28, 841.89), "letter": PageSize(612, 792)}

Part: TypeAlias = "str | Table | Picture"
"""One item of a section. A plain string is a paragraph."""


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
    """Page one, which comes before the table of contents. Its picture takes the room left."""
    paper: PageSize = PAGE_SIZES["a4"]


def display_width(text: str) -> int:
    """Return the width of a text in letters. A Chinese character counts as two."""
    return sum(1 + (east_asian_width(character) in "WF") for character in text)


def xml_text(text: str) -> str:
    """Replace the control characters that Office files cannot hold with U+FFFD."""
    return re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]", "\ufffd", text)
