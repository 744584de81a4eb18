"""Download buttons whose file is made after the click.

Streamlit's own button gives the file of the run that drew it. It would miss a name that was typed
just before the click, and could not say why a file cannot be made.
"""

import uuid
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import streamlit as st

from jlao_core.errors import InputError
from jlao_core.progress import Progress
from jlao_ui import state
from jlao_ui.jobs import Job
from jlao_ui.text import plain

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
    """Draw a button that begins to make a file. ``hand_over_files`` gives it to the browser."""
    st.button(label, f"download-{label}", on_click=_ask_for, args=(label,), **options)
    if label in (asked := _asked()) and not asked[label]:
        job = Job(partial(_make, file_name, make), f"file-{uuid.uuid4().hex}")
        asked[label] = _File(file_name, job)
        st.toast(plain(f"Making {file_name}"))


def hand_over_files() -> None:
    """Call this once the page is drawn, since it waits for the files."""
    for label, file in list((asked := _asked()).items()):
        if file:
            _hand_over(file, partial(asked.pop, label, None))


def _asked() -> dict[str, _File | None]:
    """Return the files by their buttons' labels. None is a click whose file is not yet begun."""
    asked: dict[str, _File | None] = st.session_state.setdefault("downloads", {})
    return asked


def _ask_for(label: str) -> None:
    _asked().setdefault(label, None)


def _make(file_name: str, make: Callable[[], bytes], progress: Progress) -> bytes:
    progress(0.0, f"Making {file_name}")
    return make()


def _hand_over(file: _File, forget: Callable[[], Any]) -> None:
    """Wait for the file, and then press a hidden download button."""
    key = file.job.key
    try:
        content = file.job.result()
    except Exception as error:  # a rerun is no Exception, so the request outlasts it
        forget()
        if not isinstance(error, InputError):
            raise
        state.report(str(error))
        state.redraw()
    with st.container(key=key):
        st.html(_PRESS_ONCE.replace("KEY", key), unsafe_allow_javascript=True)
        st.download_button("Save", content, file.name, key=f"{key}-button", on_click=forget)
