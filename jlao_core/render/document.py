"""What a document holds. To add to the report and the workbook, make a ``Section``."""

from __future__ import annotations

import errno
import os
import re
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple, TypeAlias
from unicodedata import category, east_asian_width

import numpy as np
import pandas as pd

from jlao_core.writing import explain_write_errors

if TYPE_CHECKING:  # a table is shown without loading Matplotlib
    from jlao_core.render.print_page import Picture

_LONGEST_STEM_BYTES = 200  # most file systems allow 255, and endings are added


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
        return (self.in_cost_units or self).for_a_sheet

    @property
    def for_a_sheet(self) -> Table:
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


def file_stem(text: str) -> str:
    """Return a name that every file system takes. A long one ends after a whole word."""
    # Thai and Indic scripts write vowels as combining marks, which are part of the word.
    words = "".join(each if category(each)[0] in "LMN" else " " for each in text.lower()).split()
    stem = "-".join(words).encode()
    if len(stem) > _LONGEST_STEM_BYTES:
        stem = stem[: _LONGEST_STEM_BYTES + 1].rpartition(b"-")[0] or stem[:_LONGEST_STEM_BYTES]
    return stem.decode(errors="ignore") or "jlao"


@contextmanager
def temporary_space(size_bytes: int, *write_errors: type[Exception]) -> Iterator[None]:
    """Guard a library that writes about ``size_bytes`` to the temporary folder.

    The space is tried first, since such libraries hide a full disk behind ``write_errors`` of
    their own, or leave half a file there.
    """
    disk_full = OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    with explain_write_errors("A file in the temporary folder"):
        try:
            folder = tempfile.gettempdir()
        except FileNotFoundError as error:  # it could write to none of the usual folders
            raise disk_full from error
    with explain_write_errors(f"A temporary file in {folder}"):
        with tempfile.TemporaryFile() as trial:
            trial.write(bytes(size_bytes))
        try:
            yield
        except write_errors as error:
            raise disk_full from error
