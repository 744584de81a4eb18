"""A limit on the size of files stands in for a full disk, in the temporary folder too."""

import errno
import os
import sys
import tempfile

import pytest

from jlao_core import InputError, export, export_studies, site_outages
from jlao_core.exports.formats import FORMATS
from tests.test_disk_faults import full_disk
from tests.towns import small_town


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Return a folder that is also the temporary folder, so that leftover files are detected."""
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)  # the limit would truncate it
    return tmp_path


@pytest.mark.parametrize("ending", [*FORMATS, "report.pdf"])
def test_an_export_asks_for_room_and_keeps_the_old_file(ending, folder):
    (old := folder / f"plan.{ending}").write_text("old")
    report = {"report": True, "parts": ["summary"]} if ending in ("docx", "report.pdf") else {}
    town = small_town()
    with full_disk(100), pytest.raises(InputError, match=r"full.*room"):
        export(town, old, layout="Today", **report)
    assert list(folder.iterdir()) == [old]
    assert old.read_text() == "old"


def test_a_folder_of_studies_asks_for_room_and_keeps_its_files(folder):
    (old := folder / "tables.xlsx").write_text("old")
    study = site_outages(small_town(), layout="Today")
    with full_disk(100), pytest.raises(InputError, match=r"full.*room"):
        export_studies([study], folder)
    assert list(folder.iterdir()) == [old]
    assert old.read_text() == "old"


def test_a_computer_without_a_usable_temporary_folder_is_asked_for_room(tmp_path, monkeypatch):
    def no_folder():
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT))

    monkeypatch.setattr(tempfile, "gettempdir", no_folder)
    with pytest.raises(InputError, match=r"temporary folder.*full"):
        export(small_town(), tmp_path / "plan.xlsx", layout="Today")
