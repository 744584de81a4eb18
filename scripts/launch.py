"""Set JLAO up in .venv and start it. This is the logic of both ./run and run.cmd.

run [ARGS]       open the dashboard, or run any jlao command
run test [ARGS]  run the tests; with --quick, only the fast ones
run lint         run ruff and mypy

It needs nothing but the standard library, since it runs before anything is installed.
"""

import ast
import os
import shutil
import signal
import sqlite3
import subprocess
import sys
import venv
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import NoReturn

PROJECT = Path(__file__).absolute().parents[1]
VENV = PROJECT / ".venv"
PYTHON = str(VENV / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python"))
STAMP = VENV / "installed.txt"
"""A copy of what was last asked for, so that a changed dependency installs again."""
UNFINISHED = VENV / "installing.txt"
"""It exists during an installation. One that is cut off leaves packages that only look whole."""
CONSTRAINTS = "constraints.txt"

_PIP = "-m", "pip", "--disable-pip-version-check"
# Wheels only, so that a planner needs no compiler. xyconvert is plain Python without one.
_TESTED = "--only-binary", ":all:", "--no-binary", "xyconvert", "--constraint", CONSTRAINTS
_INSTALL_FAILED = (
    "JLAO could not be installed; the reason is above. It needs the internet and 1 GB of disk "
    "this once, and a 64-bit Python for Intel or AMD processors if this is Windows. Behind a "
    "proxy, set HTTPS_PROXY. If a path was too long, move JLAO to a folder with a shorter one."
)


def main(arguments: list[str]) -> NoReturn:
    # Libraries are compiled to bytecode as they are first used, which must therefore be kept.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    match arguments:
        case ["test", *others]:
            install("[dev]")
            os.chdir(PROJECT)
            os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")  # two workers suffice
            workers = "--numprocesses", "2", "--dist", "loadfile", "--no-loadscope-reorder"
            hand_over("-m", "pytest", *workers, *others)
        case ["lint", *_]:
            install("[dev]")
            checks = ["ruff", "check", "."], ["ruff", "format", "--check", "."], ["mypy"]
            sys.exit(any(subprocess.call([PYTHON, "-m", *each], cwd=PROJECT) for each in checks))
        case _:
            if install(""):
                say("JLAO is installed. It now starts, which takes longer this first time.")
            hand_over("-P", "-m", "jlao_core", *arguments)


def install(extras: str) -> bool:
    """Install JLAO with these extras unless that is done already, and return whether it was not."""
    try:
        point_at_project()
        if is_installed(extras):
            return False
        with install_lock():
            if not is_installed(extras):  # another window may have done it meanwhile
                install_anew(extras)
    except (OSError, sqlite3.Error) as error:
        sys.exit(
            f"JLAO cannot set itself up in {PROJECT} ({error}). Close any other JLAO, or copy "
            "this folder to one of your own on this computer's disk, and run it from there."
        )
    return True


def is_installed(extras: str) -> bool:
    with suppress(OSError, UnicodeError):
        # An installation for development includes the plain one.
        return STAMP.read_text("utf-8") in (request(extras), request("[dev]")) and is_venv_usable()
    return False


def request(extras: str) -> str:
    files = (PROJECT / name for name in ("pyproject.toml", CONSTRAINTS))
    return "\n".join([extras, *(file.read_text("utf-8") for file in files)])


def is_venv_usable() -> bool:
    """Return whether it is whole, and its Python runs, which needs the one it was made from."""
    if UNFINISHED.exists():
        return False
    with suppress(OSError):
        return subprocess.run([PYTHON, "-c", "import tomllib"], capture_output=True).returncode == 0
    return False


@contextmanager
def install_lock() -> Iterator[None]:
    """Hold a lock that ends with the process. SQLite's is the one that every system has."""
    with closing(sqlite3.connect(PROJECT / ".venv.lock", timeout=1)) as lock:
        try:
            lock.execute("BEGIN EXCLUSIVE")
        except sqlite3.OperationalError:
            say("Another window is installing JLAO. This one waits for it.")
            lock.execute("PRAGMA busy_timeout = 1800000")
            lock.execute("BEGIN EXCLUSIVE")
        yield


def install_anew(extras: str) -> None:
    say(f"Installing JLAO into {VENV}. This happens once, and downloads about 300 MB.")
    say("Step 1 of 3: preparing Python.")
    if is_new := not is_venv_usable():
        venv.create(VENV, clear=True, symlinks=sys.platform != "win32")
    if not (python(*_PIP, "--version", is_quiet=True) or python("-m", "ensurepip", is_quiet=True)):
        sys.exit("Python could not set .venv up. On Debian or Ubuntu, install python3-venv first.")
    UNFINISHED.touch()
    is_done = install_libraries("--editable", f".{extras}")
    point_at_project()
    UNFINISHED.unlink()
    if not is_done:
        if is_new:  # so that the next try can use another Python
            shutil.rmtree(VENV, ignore_errors=True)
        sys.exit(_INSTALL_FAILED)
    STAMP.write_text(request(extras), "utf-8")


def install_libraries(*project: str) -> bool:
    """Install the tested versions with uv, or else with pip, or else the newest versions."""
    say("Step 2 of 3: fetching uv, which installs several times as fast as pip.")
    has_uv = python(*_PIP, "install", *_TESTED, "uv", is_quiet=True)
    if not (has_uv or is_index_reachable()):
        return False
    say("Step 3 of 3: installing the libraries.")
    if has_uv and python("-m", "uv", "pip", "install", *uv_options(), *_TESTED, *project):
        return True
    say("uv did not work here, so pip takes over. That takes a few minutes.")
    if python(*_PIP, "install", *_TESTED, *project):
        return True
    if not is_index_reachable():  # a lost connection is no reason to take untested versions
        return False
    say("The tested versions could not be installed, so the newest that can be are taken.")
    return python(*_PIP, "install", "--prefer-binary", *project)


def is_index_reachable() -> bool:
    if not (is_reachable := python(*_PIP, "index", "versions", "hatchling", is_quiet=True)):
        say("The server of Python packages cannot be reached.")
    return is_reachable


def uv_options() -> list[str]:
    """Return the options with which uv follows an organisation's certificates and pip's mirror."""
    listed = subprocess.run([PYTHON, *_PIP, "config", "list"], capture_output=True).stdout
    lines = (line.partition("=") for line in listed.decode(errors="replace").splitlines())
    settings = {name: value for name, _, value in lines}
    for name in ":env:.index-url", "install.index-url", "global.index-url":
        if name in settings:  # not as an option, since it may hold a password
            os.environ.setdefault("UV_DEFAULT_INDEX", ast.literal_eval(settings[name]))
    return ["--python", PYTHON, "--system-certs"]


def point_at_project() -> None:
    """Write the project's path into the environment, in ASCII, since the folder may have moved.

    Python 3.11 reads that file in the local code page, and may not start on Chinese letters.
    """
    path = str(PROJECT)
    line = (path if path.isascii() else f"import sys; sys.path.append({path!a})").encode()
    for packages in "Lib/site-packages", "lib/*/site-packages":
        for file in VENV.glob(f"{packages}/*jlao.pth"):
            if file.read_bytes() != line:
                file.unlink()  # it may be a hard link into uv's cache
                file.write_bytes(line)


def python(*arguments: str, is_quiet: bool = False) -> bool:
    """Run the environment's Python, and return whether it succeeded.

    What it prints goes to standard error, so that the JSON of a first command can be read.
    """
    output = subprocess.DEVNULL if is_quiet else sys.stderr
    return not subprocess.call([PYTHON, *arguments], cwd=PROJECT, stdout=output, stderr=output)


def hand_over(*arguments: str) -> NoReturn:
    if sys.platform == "win32":  # where exec would return to the prompt at once
        signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C reaches the child too
        sys.exit(subprocess.call([PYTHON, *arguments]))
    os.execv(PYTHON, [PYTHON, *arguments])


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


if __name__ == "__main__":
    try:
        main(sys.argv[1:])
    except KeyboardInterrupt:
        sys.exit("The installation was stopped. Run this again to finish it.")
