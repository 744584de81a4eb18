"""Running OSMnx's requests with bounded retries, a deadline, and no trust in partial replies.

Left alone, OSMnx retries a busy server for ever, builds a graph from half a reply, caches in the
working folder, and asks a public DNS service when the system's own fails.
"""

import io
import json
import os
import shutil
import socket
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import urlsplit

import osmnx as ox
import platformdirs
import requests
import urllib3

from jlao_core.errors import InputError
from jlao_core.progress import Progress
from jlao_core.roads.classes import USED_TAGS

T = TypeVar("T")

RETRY_WAITS_SECONDS = (5.0, 15.0, 40.0)
DEADLINE_SECONDS = 600.0
_CONNECT_SECONDS = 4
_QUERY_SECONDS = 180
_LARGEST_REPLY_MB = 300
_CACHE_SECONDS = 30 * 24 * 3600
_BUSY = (429, 502, 503, 504)
_USE_A_FILE = "or use a road file, such as an .osm.pbf extract of your region"

_osmnx_settings = threading.Lock()


@dataclass(frozen=True, kw_only=True)
class Servers:
    """An empty address stands for the environment's, and failing that for OSMnx's own."""

    overpass_url: str | None = None
    nominatim_url: str | None = None

    def addresses(self) -> dict[str, str]:
        chosen = {
            name: address.strip()
            for name, given in vars(self).items()
            if (address := given or os.environ.get(f"JLAO_{name.upper()}"))
        }
        for address in chosen.values():
            if not address.lower().startswith(("http://", "https://")):
                raise InputError(f"{address!r} is not a server's address. Begin it with https://.")
        # OSMnx adds the last part itself, and lists of mirrors give the address with it.
        return {name: url.rstrip("/").removesuffix("/interpreter") for name, url in chosen.items()}


class _PassingError(Exception):
    """A fault that another try may not meet."""


@dataclass
class Download:
    """Requests that share one deadline."""

    servers: Servers
    stop: threading.Event | None = None
    ends_at: float = field(default_factory=lambda: time.monotonic() + DEADLINE_SECONDS)

    def ask(self, what: str, call: Callable[[], T], progress: Progress, *, if_empty: str = "") -> T:
        """Run an OSMnx ``call`` for ``what``. With ``if_empty``, an empty reply is that error."""
        waits = list(RETRY_WAITS_SECONDS)
        while True:
            progress(0.0, f"Asking for {what}")
            try:
                return self._attempt(what, call, progress, if_empty)
            except _PassingError as fault:
                if not waits:
                    raise InputError(
                        f"{fault}, in each of {len(RETRY_WAITS_SECONDS) + 1} tries for {what}. "
                        f"Try again later, choose a smaller area or another server, {_USE_A_FILE}."
                    ) from fault
                progress(0.0, f"{fault}. Trying again in {waits[0]:g} s")
                seconds = min(waits.pop(0), self.ends_at - time.monotonic())
                (self.stop or threading.Event()).wait(seconds)

    def _attempt(self, what: str, call: Callable[[], T], progress: Progress, if_empty: str) -> T:
        """In a thread, since nothing else can break off the wait for a silent server."""
        outcome: Future[T] = Future()

        def inspect(reply: requests.Response, **_: Any) -> None:
            if not reply.is_redirect:
                _check_status(reply)
                _check_content(self._receive(reply, what, progress), if_empty)
                progress(0.8, f"Sorting {what}")

        def run() -> None:
            try:
                with _configure_osmnx(self.servers, inspect, self.ends_at), _explain_faults():
                    self._check_time()
                    result = _with_sound_cache(call)
                outcome.set_result(result)
            except Exception as error:
                outcome.set_exception(error)

        self._check_time()
        threading.Thread(target=run, daemon=True).start()
        while not wait([outcome], timeout=0.1).done:
            self._check_time()
        return outcome.result()

    def _receive(self, reply: requests.Response, what: str, progress: Progress) -> bytes:
        body = io.BytesIO()
        with reply.raw as stream:
            while chunk := stream.read1(2**18, decode_content=True):
                self._check_time()
                body.write(chunk)
                size_mb = body.tell() / 1e6
                if size_mb > _LARGEST_REPLY_MB:
                    raise InputError(
                        f"The reply with {what} is over the limit of {_LARGEST_REPLY_MB} MB. "
                        f"Choose a smaller area, {_USE_A_FILE}."
                    )
                progress(0.8 * size_mb / (size_mb + 10), f"Receiving {what}: {size_mb:.1f} MB")
        body.seek(0)
        reply.raw = body  # for OSMnx to read in its turn
        return body.getvalue()

    def _check_time(self) -> None:
        if self.stop and self.stop.is_set():
            raise InputError(
                "The download was stopped. What had arrived whole is kept for next time."
            )
        if time.monotonic() >= self.ends_at:
            raise InputError(
                f"The download did not end within {DEADLINE_SECONDS / 60:g} minutes. "
                f"Choose a smaller area or another server, {_USE_A_FILE}."
            )


def cache_folder() -> Path:
    return Path(os.environ.get("JLAO_CACHE") or platformdirs.user_cache_dir("jlao")) / "osm"


def _check_status(reply: requests.Response) -> None:
    answer = f"{urlsplit(reply.url).hostname} answered {reply.status_code} {reply.reason}"
    if reply.status_code in _BUSY:
        raise _PassingError(f"The server is busy ({answer})")
    if not reply.ok:
        raise InputError(f"{answer}. Check the server's address, choose another, {_USE_A_FILE}.")


def _check_content(body: bytes, if_empty: str) -> None:
    """Raising here keeps a reply out of OSMnx's cache."""
    try:
        content = json.loads(body)
        found = content if isinstance(content, list) else content["elements"]
    except (ValueError, LookupError, TypeError) as error:
        raise InputError(
            "The server's reply is incomplete or is not map data, so none of it was used. "
            f"Check the server's address, try again, {_USE_A_FILE}."
        ) from error
    if isinstance(content, dict) and "remark" in content:
        raise InputError(
            f"The server gave up part of the way ({content['remark']!s:.200}), so none of its "
            f"reply was used. Choose a smaller area, try again later, {_USE_A_FILE}."
        )
    if if_empty and not found:
        raise InputError(if_empty)


@contextmanager
def _explain_faults() -> Iterator[None]:
    try:
        yield
    except (requests.ReadTimeout, urllib3.exceptions.HTTPError) as error:
        raise _PassingError("The server's reply broke off") from error
    except requests.RequestException as error:
        host = urlsplit(str(error.request.url)).hostname if error.request else "The server"
        raise InputError(
            f"{host} cannot be reached. Check your connection and the address, {_USE_A_FILE}."
        ) from error
    except OSError as error:
        raise InputError(
            f"The download cannot be kept in {cache_folder()}: {error.strerror or error}. "
            "Make room there, or name another folder in JLAO_CACHE."
        ) from error


@contextmanager
def _configure_osmnx(
    servers: Servers, inspect: Callable[..., None], ends_at: float
) -> Iterator[None]:
    """OSMnx's settings are global, so one download at a time has them, and puts them back."""
    with _osmnx_settings:
        read_seconds = min(_QUERY_SECONDS + 20, max(ends_at - time.monotonic(), 0) + 1)
        ours = servers.addresses() | {
            "cache_folder": cache_folder(),
            "use_cache": True,
            "doh_url_template": None,
            "overpass_rate_limit": False,  # its wait for a free slot has no end either
            "overpass_settings": f"[out:json][timeout:{_QUERY_SECONDS}]",
            "max_query_area_size": 1e12,
            "requests_timeout": (_CONNECT_SECONDS, read_seconds),
            "requests_kwargs": {"hooks": {"response": inspect}},
            "http_user_agent": "JLAO fire service planning (OSMnx)",
            "useful_tags_way": [*USED_TAGS, "oneway", "junction"],
        }
        before, getaddrinfo = (
            {name: getattr(ox.settings, name) for name in ours},
            socket.getaddrinfo,
        )
        _prune_cache()
        vars(ox.settings).update(ours)
        try:
            yield
        finally:
            vars(ox.settings).update(before)
            socket.getaddrinfo = getaddrinfo  # OSMnx pins its server's address by replacing this


def _prune_cache() -> None:
    for file in cache_folder().glob("*.json"):
        with suppress(OSError):
            if time.time() - file.stat().st_mtime > _CACHE_SECONDS:
                file.unlink()


def _with_sound_cache(call: Callable[[], T]) -> T:
    """Replies are checked as they come, so broken JSON is a file that a crash left half written."""
    try:
        return call()
    except json.JSONDecodeError:
        shutil.rmtree(cache_folder())
        return call()
