"""Errors of our own: they go to the log file, and the page names it."""

import logging

import streamlit as st
from streamlit.runtime.scriptrunner import get_script_run_ctx

from jlao_core.log import report_unexpected
from jlao_ui.text import plain

# Streamlit catches what a page, a callback or a download raises, and tells only these loggers.
_LOGGERS = ("streamlit.error_util", "streamlit.runtime.backend_operation_handler")


class _Reporter(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if record.exc_info and (error := record.exc_info[1]):
            message = report_unexpected(error)
            if get_script_run_ctx(suppress_warning=True):
                st.error(plain(f"{message} Reload the page to go on with your saved work."))


_reporter = _Reporter(logging.ERROR)


def report_crashes() -> None:
    for name in _LOGGERS:
        logging.getLogger(name).addHandler(_reporter)
