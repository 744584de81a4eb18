"""Writing files so that neither a failure nor a mistyped name destroys an existing one."""

import errno
import filecmp
import hashlib
import os
import platform
import re
import shutil
import stat
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from unicodedata import category

from jlao_core.error_log import logger
from jlao_core.errors import InputError
from jlao_core.files import any_length, home_folder, is_disk_full
from jlao_core.results import fingerprint

BackupReason = Callable[[Path], str]
"""A function that says why to back up an existing file, such as "holds another city", or ""."""

# A scratch file is named for its computer and process. Earlier releases gave only the last part.
_SCRATCH = re.compile(r"\.(?:(?P<computer>[0-9a-f]{8})-(?P<pid>[0-9]{1,9})-)?[0-9a-f]{32}\.part")
_COMPUTER = fingerprint(platform.node())[:8]
_ABANDONED_SECONDS = 3600
_RETRY_SECONDS = (0.05, 0.2, 0.75)
_LOCKED = "is open in another program, such as Excel or Word, or is not yours to change"
_MAX_NAME_CHARACTERS = 255
_MAX_STEM_BYTES = 200  # since endings are added


def check_destination(path: str | Path) -> None:
    """Raise InputError if ``path`` cannot be written. Call it before a long search."""
    with explain_write_errors(path):
        target = _writable_target(path)
        _new_scratch(target.parent).unlink()
        try:
            with suppress(FileNotFoundError):
                target.open("rb+").close()
        except PermissionError as error:
            raise InputError(
                f"{path} {_LOCKED}. Close it there, or choose another name."
            ) from error


def make_folder(folder: str | Path) -> Path:
    with explain_write_errors(folder):
        if (made := any_length(folder)).is_file():
            raise InputError(
                f"The folder {folder} cannot be made, as that is a file. Name another."
            )
        made.mkdir(parents=True, exist_ok=True)
        _new_scratch(made).unlink()
    return Path(folder)


@contextmanager
def atomic_write(path: str | Path, backup_reason: BackupReason | None = None) -> Iterator[Path]:
    """Yield a scratch path that replaces ``path`` only once it is completely written.

    A link stays a link, and a file keeps its permissions. A planner's own file comes with a
    ``backup_reason``. If another program has locked it, the new content is kept beside it.
    """
    with explain_write_errors(path):
        target = _writable_target(path)
        remove_abandoned_scratch(target.parent)
        scratch = _new_scratch(target.parent)
        try:
            yield scratch
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())  # or a power cut could leave an empty file
            if not target.exists():
                _rename(scratch, target)
            elif backup_reason:
                _replace_planners_file(target, scratch, backup_reason, Path(path))
            else:
                _replace(target, scratch)
        finally:
            scratch.unlink(missing_ok=True)


def remove_abandoned_scratch(folder: Path) -> None:
    """Remove the scratch files that killed processes have left in ``folder``."""
    with suppress(OSError):
        for file in folder.glob(".*.part"):
            with suppress(OSError):
                if _is_abandoned(file):
                    file.unlink()


def write_export(path: str | Path, make_content: Callable[[], bytes], city: str) -> None:
    """Write an export, and back up an existing file unless it is an unedited export of the city.

    ``city`` is a fingerprint. A marker inside the file would survive the planner's edits, so the
    home folder keeps a receipt for the exact bytes instead.
    """

    def receipt(file: Path) -> Path:
        return home_folder() / "exported" / fingerprint(content_hash(file), city)

    def backup_reason(earlier: Path) -> str:
        with suppress(OSError):
            receipt(earlier).unlink()
            return ""
        return "was not an untouched export of this city"

    with atomic_write(path, backup_reason) as scratch:
        scratch.write_bytes(make_content())
    with suppress(OSError):  # without a receipt, the next export merely makes a backup
        written = receipt(Path(path))
        written.parent.mkdir(parents=True, exist_ok=True)
        written.touch()


def content_hash(file: Path) -> str:
    with any_length(file).open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


@contextmanager
def explain_write_errors(path: str | Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = error.strerror or error
        if is_disk_full(error):
            reason = f"the disk is full ({cause}). Make room there"
        elif error.errno == errno.EINVAL:
            reason = f'{cause}. Choose a name without any of <>:"|?*'
        else:
            reason = f"{cause}. Choose a folder that exists and is open to you"
        raise InputError(f"{path} cannot be written: {reason}.") from error


def file_stem(text: str) -> str:
    """Return a name that every file system takes. A long one ends after a whole word."""
    # Thai and Indic scripts write vowels as combining marks, which are part of the word.
    words = "".join(each if category(each)[0] in "LMN" else " " for each in text.lower()).split()
    stem = "-".join(words).encode()
    if len(stem) > _MAX_STEM_BYTES:
        stem = stem[: _MAX_STEM_BYTES + 1].rpartition(b"-")[0] or stem[:_MAX_STEM_BYTES]
    return stem.decode(errors="ignore") or "jlao"


@contextmanager
def temporary_space(size_bytes: int, *write_errors: type[Exception]) -> Iterator[None]:
    """Guard a library that writes about ``size_bytes`` to the temporary folder.

    The space is tried first, since such libraries hide a full disk behind ``write_errors`` of
    their own, or leave half a file there.
    """
    disk_full = OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    with explain_write_errors("A file in the temporary folder"):
        try:
            folder = tempfile.gettempdir()
        except FileNotFoundError as error:  # it could write to none of the usual folders
            raise disk_full from error
    with explain_write_errors(f"A temporary file in {folder}"):
        with tempfile.TemporaryFile() as trial:
            trial.write(bytes(size_bytes))
        try:
            yield
        except write_errors as error:
            raise disk_full from error


def _is_abandoned(file: Path) -> bool:
    if not (name := _SCRATCH.fullmatch(file.name)):
        return False
    # A process of another computer cannot be looked up, and on Windows any signal would end it.
    if name["computer"] != _COMPUTER or os.name != "posix":
        return time.time() - file.stat().st_mtime > _ABANDONED_SECONDS
    try:
        os.kill(int(name["pid"]), 0)  # signal 0 only asks whether the process exists
    except ProcessLookupError:
        return True
    return False


def _writable_target(path: str | Path) -> Path:
    """Return the file behind any link, or raise InputError if it may not be replaced."""
    if (target := any_length(path).absolute()).is_symlink():  # some drives cannot resolve a path
        target = any_length(os.path.realpath(target))
    if len(target.name) > _MAX_NAME_CHARACTERS:  # Windows would only say that it is missing
        raise InputError(f"The name of {path} is too long. Choose a shorter one.")
    with suppress(FileNotFoundError):
        mode = target.stat().st_mode
        if not stat.S_ISREG(mode):
            raise InputError(f"{path} is a folder or a device. Name a file to write.")
        # The mode counts too, since root may write anything.
        if not (mode & 0o222 and os.access(target, os.W_OK)):
            raise InputError(f"{path} is read-only. Choose another name, or make it writable.")
    return target


def _new_scratch(folder: Path) -> Path:
    """Make an empty file. ``tempfile`` would retry for hours in a closed folder on Windows."""
    scratch = folder / f".{_COMPUTER}-{os.getpid()}-{uuid.uuid4().hex}.part"
    scratch.touch()
    return scratch


def _replace_planners_file(
    target: Path, scratch: Path, backup_reason: BackupReason, named: Path
) -> None:
    backup = None
    try:
        is_same = filecmp.cmp(target, scratch, shallow=False)
        if not is_same and (reason := backup_reason(target)):
            with atomic_write(backup := _free_name(target, "backup")) as copy:
                shutil.copy2(target, copy)
        _replace(target, scratch)
    except PermissionError as error:
        if backup:
            backup.unlink()
        _rename(scratch, new := _free_name(target, "new"))
        raise InputError(
            f"{named} {_LOCKED}, so it is unchanged. The new version is beside it, as {new.name}."
        ) from error
    if backup:
        logger.warning("%s %s, so it is kept as %s.", named, reason, backup)


def _free_name(file: Path, label: str) -> Path:
    numbers = (f"-{n}" if n > 1 else "" for n in count(1))
    names = (file.with_name(f"{file.stem}.{label}{number}{file.suffix}") for number in numbers)
    return next(name for name in names if not os.path.lexists(name))


def _replace(target: Path, scratch: Path) -> None:
    if target.stat().st_nlink > 1:  # a new file would break its hard links
        _overwrite(target, scratch.read_bytes())
    else:
        with suppress(OSError):  # some network drives have no modes
            shutil.copymode(target, scratch)
        _rename(scratch, target)


def _rename(scratch: Path, target: Path) -> None:
    """Rename a file. On Windows that fails while a virus scanner or anything else reads either."""
    for pause_seconds in _RETRY_SECONDS:
        with suppress(PermissionError):
            scratch.replace(target)
            return
        time.sleep(pause_seconds)
    scratch.replace(target)


def _overwrite(target: Path, content: bytes) -> None:
    """Overwrite a file in place. It is extended first, so that a full disk leaves it unchanged."""
    size = target.stat().st_size
    try:
        with target.open("ab") as stream:
            stream.write(content[size:])
    except OSError:
        os.truncate(target, size)
        raise
    with target.open("rb+") as stream:
        stream.write(content)
        stream.truncate()
