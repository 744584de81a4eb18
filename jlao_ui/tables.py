"""Sortable tables on a page."""

import pandas as pd
import streamlit as st

from jlao_core.render.document import Table
from jlao_ui.text import note


def show_table(table: Table, *, height_px: int | None = None) -> None:
    formats = {
        name: st.column_config.NumberColumn(format=f"%,.{places}f")
        for name in table.frame
        if (places := table.decimals(name)) is not None
    }
    st.dataframe(
        table.frame,
        hide_index=True,
        column_config=formats,
        placeholder="",
        height=height_px or "auto",
    )
    if table.note:
        note(table.note)


def show_frame(frame: pd.DataFrame) -> None:
    show_table(Table(name="", title="", frame=frame))
