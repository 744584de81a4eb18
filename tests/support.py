"""Helpers that several test packages share."""

import os
import re
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


def shared_file(relative):
    """A real file from beside the checkout; the test skips where it is absent."""
    if os.environ.get("JLAO_TEST_QUICK"):
        pytest.skip("real files are slow to read")
    path = SHARED / relative
    if not path.exists():
        pytest.skip(f"the real file {relative} is not beside the checkout")
    return path


def matching(pattern, texts):
    """Return the texts in which the regular expression is found."""
    return [text for text in texts if re.search(pattern, text)]
