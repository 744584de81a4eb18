"""Download buttons, whose files are made after the click.

Streamlit's own button gives the file of the run that drew it. It would miss a name that was typed
just before the click, and could not say why a file cannot be made.
"""

import time
import uuid
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import streamlit as st

from jlao_core.errors import InputError
from jlao_core.progress import Progress
from jlao_ui import state
from jlao_ui.display import plain
from jlao_ui.jobs import Job

_SERVED_SECONDS = 120
"""How long a file's hidden button stays. Streamlit serves the file only while it is drawn."""

_PRESS_ONCE = """
<style>.st-key-KEY, div:has(> .st-key-KEY) { display: none; }</style>
<script>
(function press() {
  const button = document.querySelector(".st-key-KEY button");
  if (!button) return setTimeout(press, 100);
  if (!window["KEY"]) button.click();
  window["KEY"] = true;
})();
</script>
"""


class _File(NamedTuple):
    name: str
    job: Job[bytes]


def download_button(label: str, file_name: str, make: Callable[[], bytes], **options: Any) -> None:
    """Show a button that starts making a file, which ``deliver_files`` sends to the browser."""
    st.button(label, f"download-{label}", on_click=_request, args=(label,), **options)
    if label in (asked := _requests()) and not asked[label]:
        job = Job(partial(_make, file_name, make), f"file-{uuid.uuid4().hex}")
        asked[label] = _File(file_name, job)
        st.toast(plain(f"Making {file_name}"))


def deliver_files() -> None:
    """Wait for the requested files and send them to the browser. Call this after drawing a page."""
    made: dict[_File, float] = st.session_state.setdefault("downloads:made", {})
    drawn = dict(made)  # a copy, since two runs of a page can overlap
    for file, until in drawn.items():
        if time.monotonic() < until:
            _press_hidden_button(file)
        else:
            made.pop(file, None)
    for label, asked in list(_requests().items()):
        if not asked or asked in drawn:
            continue
        try:
            asked.job.result()
        except Exception as error:  # a rerun raises a BaseException, and keeps the request
            _requests().pop(label, None)
            if not isinstance(error, InputError):
                raise
            state.queue_message(str(error))
            state.redraw()
        made[asked] = time.monotonic() + _SERVED_SECONDS
        _requests().pop(label, None)
        _press_hidden_button(asked)


def _requests() -> dict[str, _File | None]:
    """Return the files by their buttons' labels. None is a click whose file is not yet begun."""
    asked: dict[str, _File | None] = st.session_state.setdefault("downloads", {})
    return asked


def _request(label: str) -> None:
    _requests().setdefault(label, None)


def _make(file_name: str, make: Callable[[], bytes], progress: Progress) -> bytes:
    progress(0.0, f"Making {file_name}")
    return make()


def _press_hidden_button(file: _File) -> None:
    key = file.job.key
    with st.container(key=key):
        st.html(_PRESS_ONCE.replace("KEY", key), unsafe_allow_javascript=True)
        st.download_button(
            "Save", file.job.result(), file.name, key=f"{key}-button", on_click="ignore"
        )
