"""OSMnx's settings, which are global, and the cache of the servers' replies."""

import os
import socket
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar

import osmnx as ox
import platformdirs

from jlao_core.errors import InputError
from jlao_core.writing import atomic_write

T = TypeVar("T")

_CACHE_SECONDS = 30 * 24 * 3600
_USER_AGENT = f"JLAO/{version('jlao')} (fire service planning) OSMnx/{ox.__version__}"
_lock = threading.Lock()


class SettingsLease:
    """One thread at a time has OSMnx's settings, and then puts them back as they were."""

    def __init__(self, settings: Mapping[str, Any]) -> None:
        self._ours = {
            "use_cache": False,  # with OSMnx's own, a full disk would lose the reply
            "doh_url_template": None,
            "overpass_rate_limit": False,  # its wait for a free slot has no end
            "http_user_agent": _USER_AGENT,
            **settings,
        }
        self._theirs: dict[str, Any] | None = None

    def take(self) -> None:
        _lock.acquire()
        self._theirs = {name: getattr(ox.settings, name) for name in self._ours}
        self._getaddrinfo = socket.getaddrinfo
        vars(ox.settings).update(self._ours)

    def give_back(self) -> None:
        if self._theirs is not None:
            vars(ox.settings).update(self._theirs)
            # OSMnx replaces this, to pin a server to the first of its addresses.
            socket.getaddrinfo = self._getaddrinfo
            self._theirs = None
            _lock.release()

    def run(self, call: Callable[[], T]) -> T:
        self.take()
        try:
            return call()
        finally:
            self.give_back()


def cache_folder() -> Path:
    return Path(os.environ.get("JLAO_CACHE") or platformdirs.user_cache_dir("jlao")) / "osm"


def read_cached(key: str) -> bytes:
    """Return a reply, which may be damaged. It is empty if none is kept or it cannot be read."""
    with suppress(OSError):
        for file in cache_folder().glob("*.json"):
            with suppress(OSError):
                if time.time() - file.stat().st_mtime > _CACHE_SECONDS:
                    file.unlink()
        return (cache_folder() / f"{key}.json").read_bytes()
    return b""


def write_cached(key: str, reply: bytes) -> None:
    """Keep a reply, unless the cache cannot be written."""
    with suppress(OSError, InputError):
        cache_folder().mkdir(parents=True, exist_ok=True)
        with atomic_write(cache_folder() / f"{key}.json") as scratch:
            scratch.write_bytes(reply)
