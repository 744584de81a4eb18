"""A document's pictures and tables on a page."""

from collections import OrderedDict
from collections.abc import Hashable

import streamlit as st

from jlao_core.render.documents.content import Table
from jlao_core.render.printing.sheet import Paper, Picture, inset, picture_bytes
from jlao_ui.text import note

_KEPT_PICTURES = 8
_WIDTH_PX = 1460
"""Streamlit scales down anything wider, on every run."""


def show_picture(picture: Picture, paper: Paper, *, inputs: Hashable) -> None:
    """``inputs`` stands for all that the picture shows; it is drawn once for each."""
    drawn = st.session_state.setdefault("city:pictures", OrderedDict())
    key = inputs, picture.name, paper
    with st.spinner("Drawing the map"):
        if key not in drawn:
            dpi = int(72 * _WIDTH_PX / paper.width_pt)
            drawn[key] = picture_bytes(picture, paper, "png", dpi=dpi)
    st.image(drawn[key], width="stretch", output_format="PNG")
    drawn.move_to_end(key)
    if len(drawn) > _KEPT_PICTURES:
        drawn.popitem(last=False)


def show_inset(picture: Picture, *, inputs: Hashable) -> None:
    with st.container(width=1100):
        show_picture(picture, inset(picture, 730, 720), inputs=inputs)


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
    note(table.note)
