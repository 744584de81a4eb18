"""Reading a point file's further columns, with an account of each cell that cannot be used."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from jlao_core.inputs.numerals import decimal_mark_of, parse_numbers, reads_either_way
from jlao_core.inputs.points import PointFile
from jlao_core.inputs.roles import candidates
from jlao_core.inputs.table import RowProblem, as_labels, is_blank, rows_text, sample_of


class ColumnReader:
    """Gives columns their roles, and collects the notes and bad cells met on the way."""

    def __init__(self, file: PointFile) -> None:
        self.file = file
        self.chosen = file.chosen
        self.understood = dict(file.understood)
        self.notes = list(file.notes)
        self.bad_cells: list[RowProblem] = []
        self.further_columns: list[str] = []
        """Those that are used beside a role's own."""

    def free_columns(self) -> list[str]:
        """One that was only guessed to hold names may hold more, and districts may be stations."""
        taken = {column for role, column in self.understood.items() if role != "name"}
        taken.update(name for role, name in self.chosen.items() if name and role != "district")
        return [column for column in self.file.columns if column not in taken]

    def find(self, role: str, suits: Callable[[pd.Series], bool] | None = None) -> str | None:
        """The column for a role: the planner's choice, or the best name whose values suit."""
        if role in self.chosen:
            return self.chosen[role]
        for column in candidates(role, self.free_columns()):
            sample = sample_of(self.file.cells[column])
            if len(sample) and (suits is None or suits(sample)):
                return column
        return None

    def take(self, role: str, suits: Callable[[pd.Series], bool] | None = None) -> pd.Series | None:
        """The cells for a role, whose column is then understood."""
        if (column := self.find(role, suits)) is None:
            return None
        self.understood[role] = column
        return self.file.cells[column]

    def text(self, role: str, suits: Callable[[pd.Series], bool] | None = None) -> pd.Series:
        cells = self.take(role, suits)
        if cells is None:
            return pd.Series("", self.file.cells.index, dtype="str")
        return as_labels(cells)

    def amounts(self, role: str, *, whole: bool = False, expected: bool = True) -> pd.Series:
        """A role's numbers, NaN where unknown. Blanks get a note if a value is ``expected``."""
        cells = self.take(role, _has_numbers)
        cells = self.take(role) if cells is None else cells  # so that its faults are told
        if cells is None:
            return self.unknown()
        if expected and (blank := is_blank(cells)).any():
            self.notes.append(f"'{cells.name}' is blank in {rows_text(cells.index[blank])}.")
        return self.numbers(cells, whole=whole)

    def numbers(self, cells: pd.Series, *, whole: bool = False) -> pd.Series:
        """Numbers of zero or more; any other filled cell is reported and becomes NaN."""
        values = parse_numbers(cells, self._decimal_mark(cells))
        self.report(cells, values.isna() & ~is_blank(cells), "is not a number")
        self.report(cells, values < 0, "is negative")
        values = values.where(values >= 0)
        if whole:
            self.report(cells, values % 1 > 0, "is not a whole number")
            values = values.where(values % 1 == 0)
        return values

    def unknown(self) -> pd.Series:
        return pd.Series(np.nan, self.file.cells.index)

    def report(self, cells: pd.Series, bad: pd.Series, complaint: str) -> None:
        self.bad_cells += [
            RowProblem(row, f"{cells.name} '{text[:60]}' {complaint}")
            for row, text in cells[bad].items()
        ]

    def _decimal_mark(self, cells: pd.Series) -> str:
        file_mark = self.file.table.decimal_mark
        doubtful = cells[reads_either_way(cells)]
        if doubtful.empty:
            return "."
        proven = decimal_mark_of(cells)
        # In a workbook or a layer, 1.234 may be a stored number among texts with decimal commas.
        if proven and (file_mark or proven == "."):
            return proven
        mark = proven or file_mark or "."
        if mark == "," or doubtful.str.contains(",").any():
            example = doubtful.head(1)
            self.notes.append(
                f"In '{cells.name}', {example.iloc[0]} was read as "
                f"{parse_numbers(example, mark).iloc[0]:g}. If that is wrong, save the column "
                "without thousands separators."
            )
        return mark


def _has_numbers(sample: pd.Series) -> bool:
    return bool(sample.str.contains(r"\d").any())
