"""Tables that a planner types into."""

from typing import Any

import pandas as pd
import streamlit as st

# A cell that is typed otherwise goes back to its old value.
NUMBERS_HINT = "Write numbers like 1200.5, without a comma."


def count_column(label: str) -> Any:
    return st.column_config.NumberColumn(label, min_value=0, step=1, format="%d")


def amount_column(label: str, help: str | None = None) -> Any:
    return st.column_config.NumberColumn(label, help=help, min_value=0.0)


def filled_cells(cells: pd.Series, keys: Any) -> dict[Any, Any]:
    """The cells that are not empty, each under its key."""
    return {key: cell for key, cell in zip(keys, cells, strict=True) if pd.notna(cell)}


def money_column(label: str, help: str | None = None) -> Any:
    """For plain money."""
    return st.column_config.NumberColumn(label, help=help, min_value=0.0, format="localized")
