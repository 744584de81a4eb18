"""Requests to Overpass and Nominatim: settings, cache, retries, deadlines and error messages.

By default, OSMnx retries a busy server for ever, accepts half a reply, caches in the working
folder, and asks a public DNS service when the system's own fails. Its public functions can ask
neither for centres nor for several matches, so the two private ones that they are built on are
called, and pyproject.toml allows only the minor version that they were tested with.
"""

import io
import json
import math
import os
import re
import socket
import ssl
import threading
import time
from collections import OrderedDict
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal, TypeVar
from urllib.parse import urlsplit

import osmnx as ox
import platformdirs
import requests
import urllib3
from osmnx._nominatim import _download_nominatim_element
from osmnx._overpass import _overpass_request

from jlao_core.errors import InputError
from jlao_core.progress import Progress, StoppedError
from jlao_core.results import fingerprint
from jlao_core.safe_writing import atomic_write

_USE_A_FILE = "or use a road file, such as an .osm.pbf extract of your region"
STOPPED = "The download was stopped. The parts that were complete are kept for next time."
NOT_MAP_DATA = (
    "The server's reply is incomplete or is not map data, so none of it was used. "
    f"Check the server's address, try again, {_USE_A_FILE}."
)
PAUSE_AFTER_429_SECONDS = 30.0
"""The public Overpass server blocks a client that asks again sooner."""

_BUSY = (429, 502, 503, 504)
_BLOCKED = (403, 406)
_PROXY_LOGIN = (
    "Your network's proxy asks for a login (407). Ask your IT staff for its address, set "
    f"HTTPS_PROXY to http://USER:PASSWORD@HOST:PORT and start JLAO again, {_USE_A_FILE}."
)

_CACHE_SECONDS = 30 * 24 * 3600
_USER_AGENT = f"JLAO/{version('jlao')} (fire service planning) OSMnx/{ox.__version__}"
_lock = threading.Lock()

_T = TypeVar("_T")
_Server = Literal["overpass", "nominatim"]

RETRY_WAITS_SECONDS = (5.0, 15.0, 40.0)
DEADLINE_SECONDS = 600.0
LARGEST_REPLY_MB = 150
_CONNECT_SECONDS = 4
_QUERY_SECONDS = 180
_DEFAULT_URLS = {"overpass": ox.settings.overpass_url, "nominatim": ox.settings.nominatim_url}

_paused_until: dict[str, float] = {}
"""When each server's pause ends. It outlasts a download, since the planner may try again."""


class _TransientError(Exception):
    """A failure that may not recur if the request is repeated."""


class Download:
    """Requests to one server that share one deadline."""

    def __init__(self, service: _Server, url: str | None, stop: threading.Event | None) -> None:
        """Use ``url``, or else the address in the environment, or else OSMnx's default."""
        url = url or os.environ.get(f"JLAO_{service.upper()}_URL") or _DEFAULT_URLS[service]
        url = url.strip()
        if not re.match(r"https?://[^/\s]", url, re.IGNORECASE):
            raise InputError(f"{url!r} is not a server's address. Begin it with https://.")
        # OSMnx adds the last part itself, and lists of mirrors give the address with it.
        self._url = url.rstrip("/").removesuffix("/interpreter")
        self._host = url.split("/")[2].rpartition("@")[2].rsplit(":", 1)[0]
        self._service, self._stop = service, stop
        self._ends_at = time.monotonic() + DEADLINE_SECONDS

    def query(self, what: str, statements: str, progress: Progress, *, if_empty: str) -> list[Any]:
        """Return Overpass's elements. If there are none, raise ``if_empty`` unless it is blank."""
        data = OrderedDict(data=f"[out:json][timeout:{_QUERY_SECONDS}];{statements}")
        reply = self._fetch(what, data, lambda: _overpass_request(data), progress, if_empty)
        return list(reply["elements"])

    def search(self, text: str, limit: int, progress: Progress, *, if_empty: str) -> list[Any]:
        """Return Nominatim's matches."""
        call = partial(_download_nominatim_element, text, limit=limit)
        return list(self._fetch("the place", (text, limit), call, progress, if_empty))

    def _fetch(
        self, what: str, request: object, call: Callable[[], Any], progress: Progress, if_empty: str
    ) -> Any:
        """Return the cached reply to ``request`` if it is valid, and otherwise ask the server."""
        progress(0.0, f"Asking for {what}")
        self._check_time()
        key = fingerprint(self._service, self._url, request)
        with suppress(InputError):
            cached = _read_cached(key)
            _check_content(cached, is_list=self._service == "nominatim", if_empty=if_empty)
            return json.loads(cached)
        reply = self._ask(what, call, progress, if_empty)
        _write_cached(key, json.dumps(reply).encode())
        return reply

    def _ask(self, what: str, call: Callable[[], _T], progress: Progress, if_empty: str) -> _T:
        waits = list(RETRY_WAITS_SECONDS)
        while True:
            try:
                return self._attempt(what, call, progress, if_empty)
            except _TransientError as fault:
                if not waits:
                    raise InputError(
                        f"{fault}, in each of {len(RETRY_WAITS_SECONDS) + 1} tries for {what}. "
                        f"Try again later, choose a smaller area or another server, {_USE_A_FILE}."
                    ) from fault
                self._pause(str(fault), progress, at_least_seconds=waits.pop(0))
                progress(0.0, f"Asking for {what}")

    def _attempt(self, what: str, call: Callable[[], _T], progress: Progress, if_empty: str) -> _T:
        """Make one request in a thread, so that the wait for a silent server can be abandoned.

        The thread releases OSMnx's settings while it waits, so an abandoned one blocks no other.
        That also stops OSMnx from pinning one IP address, so each of the server's addresses is
        tried.
        """
        outcome: Future[_T] = Future()

        def before_sending(request: requests.PreparedRequest) -> requests.PreparedRequest:
            lease.release()
            self._pause("The server has asked for a pause", progress)
            # Passing this function as ``auth`` turns off the usual .netrc lookup.
            request.prepare_auth(requests.utils.get_netrc_auth(self._url))
            return request

        def on_reply(reply: requests.Response, **_: Any) -> None:
            if reply.is_redirect:
                return
            if seconds := _read_pause_seconds(reply):
                _paused_until[self._url] = time.monotonic() + seconds
            _check_status(reply)
            body = self._receive(reply, what, progress)
            _check_content(body, is_list=self._service == "nominatim", if_empty=if_empty)
            lease.acquire()

        def run() -> None:
            try:
                with _explain_errors(self._host):
                    outcome.set_result(lease.run(call))
            except Exception as error:
                outcome.set_exception(error)

        self._check_time()
        read_seconds = min(_QUERY_SECONDS + 20, self._ends_at - time.monotonic() + 1)
        lease = _SettingsLease(
            {
                f"{self._service}_url": self._url,
                "requests_timeout": (_CONNECT_SECONDS, read_seconds),
                "requests_kwargs": {"auth": before_sending, "hooks": {"response": on_reply}},
            }
        )
        threading.Thread(target=run, daemon=True).start()
        while not wait([outcome], timeout=0.1).done:
            self._check_time()
        return outcome.result()

    def _pause(self, reason: str, progress: Progress, *, at_least_seconds: float = 0) -> None:
        """Wait for ``at_least_seconds``, or for longer if the server has asked for that."""
        asked_seconds = _paused_until.get(self._url, 0) - time.monotonic()
        if asked_seconds > max(self._ends_at - time.monotonic(), 0):
            raise InputError(
                f"{self._host} is busy, and asks for a pause of {math.ceil(asked_seconds / 60)} "
                f"min. Try again after that, choose another server, {_USE_A_FILE}."
            )
        if (seconds := max(asked_seconds, at_least_seconds)) > 0:
            progress(0.0, f"{reason}. Trying again in {math.ceil(seconds)} s")
            (self._stop or threading.Event()).wait(min(seconds, self._ends_at - time.monotonic()))
        self._check_time()

    def _receive(self, reply: requests.Response, what: str, progress: Progress) -> bytes:
        body = io.BytesIO()
        with reply.raw as stream:
            while chunk := stream.read1(2**18, decode_content=True):
                self._check_time()
                body.write(chunk)
                size_mb = body.tell() / 1e6
                if size_mb > LARGEST_REPLY_MB:
                    raise InputError(
                        f"The reply with {what} is over the limit of {LARGEST_REPLY_MB} MB. "
                        f"Choose a smaller area, {_USE_A_FILE}."
                    )
                progress(0.8 * size_mb / (size_mb + 10), f"Receiving {what}: {size_mb:.1f} MB")
        body.seek(0)
        reply.raw = body  # OSMnx reads the reply again
        return body.getvalue()

    def _check_time(self) -> None:
        if self._stop and self._stop.is_set():
            raise StoppedError(STOPPED)
        if time.monotonic() >= self._ends_at:
            raise InputError(
                f"The download did not end within {DEADLINE_SECONDS / 60:g} minutes. Try again, "
                f"which goes on from there, choose a smaller area or another server, {_USE_A_FILE}."
            )


def _read_cached(key: str) -> bytes:
    """Delete expired replies. Return the cached one, which may be damaged, or empty bytes."""
    with suppress(OSError):
        for file in cache_folder().glob("*.json"):
            with suppress(OSError):
                if time.time() - file.stat().st_mtime > _CACHE_SECONDS:
                    file.unlink()
        return (cache_folder() / f"{key}.json").read_bytes()
    return b""


def _check_content(body: bytes, *, is_list: bool, if_empty: str) -> None:
    """Raise InputError unless ``body`` is a complete reply with map data."""
    try:
        content = json.loads(body)
        found = content if is_list else content["elements"]
        is_valid = isinstance(found, list) and all(
            {"lat", "lon"} <= each.keys() if is_list else {"type", "id"} <= each.keys()
            for each in found
        )
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise InputError(NOT_MAP_DATA) from error
    if not is_valid:
        raise InputError(NOT_MAP_DATA)
    if not is_list and "remark" in content:
        raise InputError(
            f"The server gave up part of the way ({content['remark']!s:.200}), so none of its "
            f"reply was used. Choose a smaller area, try again later, {_USE_A_FILE}."
        )
    if if_empty and not found:
        raise InputError(if_empty)


def _write_cached(key: str, reply: bytes) -> None:
    """Cache a reply, unless the cache cannot be written."""
    with suppress(OSError, InputError):
        cache_folder().mkdir(parents=True, exist_ok=True)
        with atomic_write(cache_folder() / f"{key}.json") as scratch:
            scratch.write_bytes(reply)


def _read_pause_seconds(reply: requests.Response) -> float:
    """Return how many seconds to wait before the next request to this server."""
    asked = 0.0
    if reply.status_code in _BUSY:
        with suppress(urllib3.exceptions.InvalidHeader):
            asked = urllib3.Retry().parse_retry_after(reply.headers.get("Retry-After", "0"))
    return max(asked, PAUSE_AFTER_429_SECONDS if reply.status_code == 429 else 0)


def _check_status(reply: requests.Response) -> None:
    answer = f"{urlsplit(reply.url).hostname} answered {reply.status_code} {reply.reason}"
    if reply.status_code in _BUSY:
        raise _TransientError(f"The server is busy ({answer})")
    if reply.status_code == 407:
        raise InputError(_PROXY_LOGIN)
    if reply.status_code in _BLOCKED:
        raise InputError(
            f"{answer}: it has blocked this program or your network, most often after too many "
            f"requests. Trying again now will not help. Choose another server, {_USE_A_FILE}."
        )
    if not reply.ok:
        raise InputError(f"{answer}. Check the server's address, choose another, {_USE_A_FILE}.")


@contextmanager
def _explain_errors(host: str) -> Iterator[None]:
    try:
        yield
    except (requests.RequestException, urllib3.exceptions.HTTPError) as error:
        raise _explain_network_error(error, host) from error
    except OSError as error:
        if "CA certificate" in str(error):  # requests has no class of its own for this
            raise InputError(f"{error}. Correct REQUESTS_CA_BUNDLE, or remove it.") from error
        raise _explain_network_error(error, host) from error


def _explain_network_error(error: Exception, host: str) -> Exception:
    causes = list(_trace_causes(error))

    def is_from(*kinds: type[Exception]) -> bool:
        return any(isinstance(cause, kinds) for cause in causes)

    if is_from(ssl.SSLCertVerificationError):
        return InputError(
            f"The certificate of {host} is not trusted. An office network often puts its own in "
            "its place: ask your IT staff for their certificate file, name it in "
            f"REQUESTS_CA_BUNDLE and start JLAO again, {_USE_A_FILE}."
        )
    if is_from(requests.exceptions.ProxyError, requests.exceptions.InvalidProxyURL):
        if any("Tunnel connection failed: 407" in str(cause) for cause in causes):
            return InputError(_PROXY_LOGIN)
        return InputError(
            f"Your network's proxy cannot be reached, or does not let {host} through. "
            f"Check HTTPS_PROXY with your IT staff, {_USE_A_FILE}."
        )
    if isinstance(error, requests.ReadTimeout | urllib3.exceptions.HTTPError):
        return _TransientError("The server's reply broke off")
    if is_from(urllib3.exceptions.ProtocolError, ssl.SSLEOFError):
        return _TransientError("The server dropped the connection")
    return InputError(
        f"{host} cannot be reached. Check your connection and the address, name your office's "
        f"proxy in HTTPS_PROXY if it has one, {_USE_A_FILE}."
    )


def _trace_causes(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__ or error.__context__


class _SettingsLease:
    """Exclusive use of OSMnx's global settings, which are restored on release."""

    def __init__(self, settings: Mapping[str, Any]) -> None:
        self._overrides = {
            "use_cache": False,  # with OSMnx's own, a full disk would lose the reply
            "doh_url_template": None,
            "overpass_rate_limit": False,  # its wait for a free slot has no time limit
            "http_user_agent": _USER_AGENT,
            **settings,
        }
        self._originals: dict[str, Any] | None = None

    def acquire(self) -> None:
        _lock.acquire()
        self._originals = {name: getattr(ox.settings, name) for name in self._overrides}
        self._getaddrinfo = socket.getaddrinfo
        vars(ox.settings).update(self._overrides)

    def release(self) -> None:
        if self._originals is not None:
            vars(ox.settings).update(self._originals)
            # OSMnx replaces this, to pin a server to the first of its addresses.
            socket.getaddrinfo = self._getaddrinfo
            self._originals = None
            _lock.release()

    def run(self, call: Callable[[], _T]) -> _T:
        self.acquire()
        try:
            return call()
        finally:
            self.release()


def cache_folder() -> Path:
    return Path(os.environ.get("JLAO_CACHE") or platformdirs.user_cache_dir("jlao")) / "osm"
