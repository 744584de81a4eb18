"""The log file, for errors that are not the planner's fault."""

import logging
import tempfile
from contextlib import suppress
from logging.handlers import RotatingFileHandler
from pathlib import Path

from jlao_core.files import home_folder

logger = logging.getLogger("jlao")
"""Its warnings are for the user. Unless a program sets up logging, they go to standard error."""

_FORMAT = logging.Formatter("%(asctime)s %(levelname)s %(message)s")


def report_unexpected(error: BaseException) -> str:
    """Write the traceback to the log, and return what to tell the planner."""
    failure = (type(error), error, error.__traceback__)
    file = write_to_log(logger.makeRecord("jlao", logging.ERROR, "", 0, "Unexpected", (), failure))
    where = f"The details are in {file}; please send that file" if file else "Please send this"
    return (
        f"JLAO met an error of its own ({type(error).__name__}: {error!s:.200}). "
        f"{where} with a bug report."
    )


def write_to_log(record: logging.LogRecord) -> Path | None:
    """The file that took the record, if any could."""
    for folder in (home_folder(), None):
        with suppress(OSError):
            file = (folder or Path(tempfile.mkdtemp(prefix="jlao-"))) / "jlao.log"
            file.parent.mkdir(parents=True, exist_ok=True)
            handler = RotatingFileHandler(file, maxBytes=10**6, backupCount=1, encoding="utf-8")
            handler.setFormatter(_FORMAT)
            handler.handle(record)
            handler.close()
            return file
    return None
