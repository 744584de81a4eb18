"""A document's pictures on a page."""

from collections import OrderedDict
from collections.abc import Hashable

import streamlit as st

from jlao_core.render.printing.sheet import Paper, Picture, inset, picture_bytes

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
