"""A damaged cache, a full disk or a killed save does not stop the work."""

import errno
import importlib.util
import os
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import numba
import pytest

from jlao_core import InputError, save_scenario
from jlao_core.error_log import report_unexpected
from tests.towns import small_town


@contextmanager
def full_disk(room_bytes):
    """Stop any file from growing beyond ``room_bytes``."""
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room_bytes, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.fixture
def run_kernel(tmp_path, monkeypatch):
    """Return a function that runs a kernel as a new process would, and reports a cache hit."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    source = tmp_path / "tiny.py"
    source.write_text("from jlao_core.compiled import kernel\n@kernel\ndef half(x): return x / 2")

    def run(number=3):
        spec = importlib.util.spec_from_file_location("tiny", source)
        monkeypatch.setitem(sys.modules, "tiny", module := importlib.util.module_from_spec(spec))
        spec.loader.exec_module(module)
        assert module.half(number) == number / 2
        return bool(module.half.stats.cache_hits)

    return run


DAMAGE = {
    "emptied": lambda content: b"",
    "cut": lambda content: content[: len(content) // 2],
    "a hole": lambda content: content[:150] + bytes(len(content[150:600])) + content[600:],
}


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_kernel_is_compiled_and_kept_again(run_kernel, tmp_path, suffix, damage):
    run_kernel()
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(DAMAGE[damage](file.read_bytes()))
    assert [run_kernel(), run_kernel()] == [False, True]


def test_a_kernel_that_cannot_be_written_runs_and_is_not_mistaken_for_another(run_kernel, tmp_path):
    run_kernel(3)
    (index,) = tmp_path.rglob("*.nbi")
    index.write_bytes(b"")
    with full_disk(2000):  # room for the index, which then names the file of the first kernel
        run_kernel(0.5)
    assert [run_kernel(0.5), run_kernel(0.5)] == [False, True]


def test_a_kernel_runs_where_no_folder_can_be_written(run_kernel, monkeypatch):
    def refuse(*_, **__):
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr(tempfile, "TemporaryFile", refuse)  # as Numba tries each folder
    assert [run_kernel(), run_kernel()] == [False, False]


def test_an_unexpected_end_of_file_is_named_and_logged(jlao, home, monkeypatch):
    def read(*_, **__):
        raise EOFError("Ran out of input")

    monkeypatch.setattr("jlao_core.scenario.examples.example", read)
    outcome = jlao("new", "town.jlao", "--example", "harbin")
    assert outcome.status == 1
    assert "EOFError" in outcome.err
    assert "Ran out of input" in (home / "jlao.log").read_text()


def test_a_save_says_that_the_disk_is_full_wherever_it_stops(tmp_path):
    save_scenario(town := small_town(), file := tmp_path / "town.jlao")
    before, renamed = file.read_bytes(), town.replace(name="Renamed small town")
    for room_bytes in range(0, len(before) - 20, 97):
        with pytest.raises(InputError, match="disk is full"), full_disk(room_bytes):
            save_scenario(renamed, file)
        assert [each.read_bytes() for each in tmp_path.iterdir()] == [before]


def test_a_log_that_cannot_be_written_is_not_named_and_prints_nothing(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with full_disk(0):
        message = report_unexpected(KeyError("site"))
    assert "KeyError" in message
    assert "jlao.log" not in message
    assert (capsys.readouterr().err, list(tmp_path.iterdir())) == ("", [])


def test_a_full_disk_is_not_called_a_fault_of_the_program():
    assert "disk is full" in report_unexpected(OSError(errno.ENOSPC, "No space left on device"))


@pytest.mark.skipif(os.name != "posix", reason="other systems use only the file's age")
def test_a_scratch_file_is_removed_only_after_its_process_ends(tmp_path):
    program = (
        "from jlao_core.safe_writing import atomic_write\n"
        "with atomic_write('other.jlao') as scratch: print(scratch, flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", program], cwd=tmp_path, **pipes) as writer:
        scratch = Path(writer.stdout.readline().strip())
        os.utime(scratch, (0, 0))
        save_scenario(small_town(), tmp_path / "town.jlao")
        assert scratch.exists()
        writer.kill()
    save_scenario(small_town(), tmp_path / "town.jlao")
    assert [file.name for file in tmp_path.iterdir()] == ["town.jlao"]


def test_the_scratch_file_of_an_unknown_process_is_removed_when_it_is_old(tmp_path):
    old, new, planners = (tmp_path / f".{name}.part" for name in ("a" * 32, "b" * 32, "notes"))
    for file in (old, new, planners):
        file.touch()
    for file in (old, planners):
        os.utime(file, (0, 0))
    save_scenario(small_town(), tmp_path / "town.jlao")
    assert set(tmp_path.glob(".*")) == {new, planners}
