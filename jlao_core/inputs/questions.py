"""Errors that a planner can answer; each carries what a page needs to ask."""

from collections.abc import Mapping, Sequence

import pandas as pd

from jlao_core.errors import InputError


class CrsNeededError(InputError):
    """The coordinate system must be given as ``crs``.

    ``choices`` maps each answer to its label. It is empty where any EPSG code may be the answer.
    ``sample`` is one position of the file, as written.
    """

    def __init__(
        self, message: str, sample: tuple[float, float], choices: Mapping[str, str] | None = None
    ) -> None:
        super().__init__(message)
        self.sample = sample
        self.choices = dict(choices or {})


class ColumnsNeededError(InputError):
    """Columns must be named in ``columns``. ``preview`` holds the file's first rows."""

    def __init__(self, message: str, cells: pd.DataFrame, sheets: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.columns: list[str] = list(cells.columns)
        self.preview: pd.DataFrame = cells.head()
        self.sheets = list(sheets)


class DateOrderNeededError(InputError):
    """Dates can be read in several ways. ``choices`` maps each ``date_order`` to its label."""

    def __init__(self, message: str, sample: str, choices: Mapping[str, str]) -> None:
        super().__init__(message)
        self.sample = sample
        self.choices = dict(choices)
