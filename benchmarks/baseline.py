"""A checkout of another commit, so that two versions can be timed in one run."""

import io
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

BASELINE = "4a14800"
JLAO = (sys.executable, "-P", "-c", "from jlao_core.cli import main; main()")
_REPOSITORY = Path(__file__).parents[1]


class Version(NamedTuple):
    name: str
    env: dict[str, str]
    """The variables that make ``JLAO`` run this version, with its own compiled files."""


def check_out(commit: str, folder: Path) -> Path:
    archive = ["git", "-C", str(_REPOSITORY), "archive", "--format=zip", commit]
    zipfile.ZipFile(io.BytesIO(subprocess.check_output(archive))).extractall(folder)
    return folder


@contextmanager
def versions(commit: str = BASELINE) -> Iterator[tuple[Version, Version]]:
    """Yield the versions of that commit and of the working tree. Both use installed libraries."""
    with tempfile.TemporaryDirectory() as scratch:
        code = check_out(commit, Path(scratch, "code"))

        def version(name: str, folder: Path) -> Version:
            env = {
                "PYTHONPATH": str(folder),
                "NUMBA_CACHE_DIR": f"{scratch}/kernels-{name}",
                "PYTHONPYCACHEPREFIX": f"{scratch}/bytecode",
                "PYTHONDONTWRITEBYTECODE": "",
            }
            return Version(name, env)

        yield version(commit, code), version("now", _REPOSITORY)
