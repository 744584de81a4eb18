"""Each browser tab's work, on disk, so that a reload or a restart loses nothing."""

import os
import re
import shutil
import time
import uuid
from pathlib import Path

import platformdirs

_ALWAYS_KEPT = 20
_KEPT_SECONDS = 30 * 24 * 3600


def folder() -> Path:
    path = Path(os.environ.get("JLAO_HOME") or platformdirs.user_data_dir("jlao")) / "work"
    path.mkdir(parents=True, exist_ok=True)
    return path


def new_file() -> Path:
    return folder() / f"{uuid.uuid4().hex[:12]}.jlao"


def find(work_id: str) -> Path | None:
    """The file that a page's address names."""
    file = folder() / f"{work_id}.jlao"
    return file if re.fullmatch("[0-9a-f]{12}", work_id) and file.is_file() else None


def recent() -> list[Path]:
    """Newest first; files that are links to the same content count once."""
    files = {file.stat().st_mtime_ns: file for file in folder().glob("[0-9a-f]*.jlao")}
    return [files[changed] for changed in sorted(files, reverse=True)]


def fork(source: Path, target: Path) -> None:
    """A copy that takes no room. Saving replaces a file whole, which parts the two."""
    try:
        target.hardlink_to(source)
    except OSError:
        shutil.copy2(source, target)


def prune() -> None:
    for file in recent()[_ALWAYS_KEPT:]:
        if time.time() - file.stat().st_mtime > _KEPT_SECONDS:
            file.unlink(missing_ok=True)
