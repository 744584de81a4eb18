"""The log file, for errors that are not the planner's fault."""

import logging
import shutil
import tempfile
from contextlib import closing, suppress
from logging.handlers import RotatingFileHandler
from pathlib import Path

from jlao_core.files import home_folder, is_disk_full

logger = logging.getLogger("jlao")
"""The logger of warnings for the user. Unless a program sets it up, it prints to standard error."""

_FORMAT = logging.Formatter("%(asctime)s %(levelname)s %(message)s")


class _LogFile(RotatingFileHandler):
    def handleError(self, record: logging.LogRecord) -> None:  # noqa: N802
        raise  # the default prints a traceback, and hides the failure from the caller


def report_unexpected(error: BaseException) -> str:
    """Write the traceback to the log, and return what to tell the planner."""
    if is_disk_full(error):  # for example while a library writes a temporary file
        return f"The disk is full ({error}). Make room on it, and try again."
    failure = (type(error), error, error.__traceback__)
    file = write_to_log(logger.makeRecord("jlao", logging.ERROR, "", 0, "Unexpected", (), failure))
    where = f"The details are in {file}; please send that file" if file else "Please send this"
    return (
        f"JLAO met an error of its own ({type(error).__name__}: {error!s:.200}). "
        f"{where} with a bug report."
    )


def write_to_log(record: logging.LogRecord) -> Path | None:
    """Write a record to the log, or else to a temporary one. Return the file, if any worked."""
    with suppress(OSError):
        return _append(home_folder(), record)
    with suppress(OSError):
        folder = Path(tempfile.mkdtemp(prefix="jlao-"))
        with suppress(OSError):
            return _append(folder, record)
        shutil.rmtree(folder)
    return None


def _append(folder: Path, record: logging.LogRecord) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    file = folder / "jlao.log"
    with closing(_LogFile(file, maxBytes=10**6, backupCount=1, encoding="utf-8")) as handler:
        handler.setFormatter(_FORMAT)
        handler.handle(record)
    return file
