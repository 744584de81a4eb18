"""The words, codes and layouts that the readers know. Each TOML file here explains its own form."""

import tomllib
from collections.abc import Iterable
from importlib.resources import files
from typing import Any


def load_vocabulary(topic: str) -> dict[str, Any]:
    return tomllib.loads(files(__name__).joinpath(f"{topic}.toml").read_text("utf-8"))


def any_of(patterns: Iterable[str]) -> str:
    """Return a regular expression that matches where one of these does, or nowhere."""
    return "|".join(patterns) or "(?!)"
