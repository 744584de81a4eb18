"""Files that the planner drops on the page, kept on disk while they are needed."""

import re
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import streamlit as st

from jlao_core.inputs.table import MAX_FILE_BYTES
from jlao_ui.editors import Form
from jlao_ui.text import plain

_MOST_TABLE_MB = MAX_FILE_BYTES // 10**6
_COUNT = "uploads"  # in the chooser's key, since only a new key empties it
_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")
_GEOPACKAGE_PARTS = (".gpkg-wal", ".gpkg-shm")  # beside one that is open in a GIS
_PARTS = (*_SHAPEFILE_PARTS, *_GEOPACKAGE_PARTS)


class Upload:
    """One file, or a layer's several. The folder goes when this object does."""

    def __init__(self, files: Sequence[Any]) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="jlao-")
        paths = [Path(self._folder.name, re.sub(r'[\\/:*?"<>|]', "_", file.name)) for file in files]
        for path, file in zip(paths, files, strict=True):
            path.write_bytes(file.getbuffer())
        self.path, *self.unused = [
            path for path in paths if path.suffix.lower() not in _PARTS
        ] or paths[:1]
        self.unused += [
            path
            for path in paths
            if path.suffix.lower() == ".gpkg-wal" and path.name != f"{self.path.name}-wal"
        ]
        self.answers: dict[str, Any] = {}
        """What the planner has said about how to read it."""
        self.form = Form("corrections", drafts={})
        """For the tables of further answers, whose edits go when the file does."""


def upload(
    name: str, label: str, suffixes: Sequence[str], *, most_mb: int | None = _MOST_TABLE_MB
) -> Upload | None:
    """The file chooser, or the file that was chosen, which outlasts a visit to another step.

    Without ``most_mb``, the server's own limit holds.
    """
    key = f"city:upload:{name}"
    chosen: Upload | None = st.session_state.get(key)
    if chosen:
        with st.container(horizontal=True, vertical_alignment="center"):
            st.markdown(f"**{plain(chosen.path.name)}**", width="stretch")
            st.button("Cancel", key=f"cancel-{name}", on_click=forget, args=(name,))
        for path in chosen.unused:
            st.warning(f"Only one file is read at a time, so {plain(path.name)} was not.")
        return chosen
    is_layer = ".shp" in suffixes
    dropped = st.file_uploader(
        label,
        # With a list of endings, the browser drops a .gpkg-wal in silence, because of its hyphen.
        None if is_layer else list(suffixes),
        accept_multiple_files=is_layer,
        max_upload_size=most_mb,
        key=f"chooser-{name}-{st.session_state.get(_COUNT, 0)}",
    )
    if is_layer:
        st.caption(", ".join(suffix[1:].upper() for suffix in suffixes))
    if dropped and _are_all_here(files := dropped if isinstance(dropped, list) else [dropped]):
        st.session_state[key] = Upload(files)
        st.session_state[_COUNT] = st.session_state.get(_COUNT, 0) + 1
        st.rerun()
    return None


def forget(name: str) -> None:
    st.session_state.pop(f"city:upload:{name}", None)


def _are_all_here(files: Sequence[Any]) -> bool:
    suffixes = {Path(file.name).suffix.lower() for file in files}
    needed = {".shp", ".shx", ".dbf"}
    if suffixes & {".shp", *_SHAPEFILE_PARTS} and (lacking := sorted(needed - suffixes)):
        st.info(f"A shapefile is several files. Add its {' and '.join(lacking)}, with its .prj.")
        return False
    if suffixes <= set(_GEOPACKAGE_PARTS):
        st.info("That is only a part of an open GeoPackage. Add the .gpkg file beside it.")
        return False
    return True
