"""Showing text that may hold a planner's own words."""

import re
from html import escape

import streamlit as st


def plain(text: str) -> str:
    """``text`` for any Streamlit argument that takes Markdown, such that it shows as typed."""
    # Streamlit finds emoji codes and arrows after unescaping; a word joiner keeps them apart.
    apart = re.sub(r"(?<=:)(?=\S)|(?<=[-<>])(?=[->=])", "\u2060", text)
    return re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", apart)


def note(text: str) -> None:
    """A line of small, grey help."""
    st.html(f'<p class="jlao-note">{escape(text)}</p>')


def warn(*sentences: str) -> None:
    for sentence in filter(None, sentences):
        st.warning(plain(sentence))
