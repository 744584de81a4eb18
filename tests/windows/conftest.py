import os
import shutil
import uuid
from pathlib import Path

import pytest

from jlao_core.files import any_length


@pytest.fixture(params=["chinese", "long", "share"])
def folder(request, tmp_path):
    """An empty folder with spaces and Chinese letters, which may be deep or on a share."""
    made = tmp_path / "消防 支队"
    if request.param == "long":
        made = made.joinpath(*["Fire and rescue service, planning department"] * 6)
    if request.param == "share":
        if not (share := os.environ.get("JLAO_TEST_SHARE")):
            pytest.skip("JLAO_TEST_SHARE names no network share")
        made = Path(share, f"消防 {uuid.uuid4().hex}")
    any_length(made).mkdir(parents=True)
    yield made
    shutil.rmtree(any_length(made))
