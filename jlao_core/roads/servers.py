"""Running OSMnx's requests with bounded retries, a deadline, and no trust in partial replies.

Left alone, OSMnx retries a busy server for ever, accepts half a reply, caches in the working
folder, and asks a public DNS service when the system's own fails. Its public functions can ask
neither for centres nor for several matches, so the two private ones that they are built on are
called, and pyproject.toml allows only the minor version that they were tested with.
"""

import io
import json
import math
import os
import re
import threading
import time
from collections import OrderedDict
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from functools import partial
from typing import Any, Literal, TypeVar

import osmnx as ox
import requests
from osmnx._nominatim import _download_nominatim_element
from osmnx._overpass import _overpass_request

from jlao_core.errors import InputError
from jlao_core.progress import Progress
from jlao_core.results import fingerprint
from jlao_core.roads import faults
from jlao_core.roads.counting import StoppedError
from jlao_core.roads.faults import USE_A_FILE, PassingError
from jlao_core.roads.osmnx_settings import SettingsLease, read_cached, write_cached

T = TypeVar("T")
Service = Literal["overpass", "nominatim"]

RETRY_WAITS_SECONDS = (5.0, 15.0, 40.0)
DEADLINE_SECONDS = 600.0
LARGEST_REPLY_MB = 150
_CONNECT_SECONDS = 4
_QUERY_SECONDS = 180
_USUAL_URLS = {"overpass": ox.settings.overpass_url, "nominatim": ox.settings.nominatim_url}

_paused_until: dict[str, float] = {}
"""By server. It outlasts a download, since the planner may well press the button again."""


class Download:
    """Requests to one server that share one deadline."""

    def __init__(self, service: Service, url: str | None, stop: threading.Event | None) -> None:
        """Without ``url`` it is the environment's, and failing that OSMnx's own."""
        url = (url or os.environ.get(f"JLAO_{service.upper()}_URL") or _USUAL_URLS[service]).strip()
        if not re.match(r"https?://[^/\s]", url, re.IGNORECASE):
            raise InputError(f"{url!r} is not a server's address. Begin it with https://.")
        # OSMnx adds the last part itself, and lists of mirrors give the address with it.
        self._url = url.rstrip("/").removesuffix("/interpreter")
        self._host = url.split("/")[2].rpartition("@")[2].rsplit(":", 1)[0]
        self._service, self._stop = service, stop
        self._ends_at = time.monotonic() + DEADLINE_SECONDS

    def query(self, what: str, statements: str, progress: Progress, *, if_empty: str) -> list[Any]:
        """Overpass's elements. With ``if_empty``, an empty reply is that error."""
        data = OrderedDict(data=f"[out:json][timeout:{_QUERY_SECONDS}];{statements}")
        reply = self._fetch(what, data, lambda: _overpass_request(data), progress, if_empty)
        return list(reply["elements"])

    def search(self, text: str, limit: int, progress: Progress, *, if_empty: str) -> list[Any]:
        """Nominatim's matches."""
        call = partial(_download_nominatim_element, text, limit=limit)
        return list(self._fetch("the place", (text, limit), call, progress, if_empty))

    def _fetch(
        self, what: str, request: object, call: Callable[[], Any], progress: Progress, if_empty: str
    ) -> Any:
        """Return the cached reply to ``request`` if it is sound, and otherwise ask the server."""
        progress(0.0, f"Asking for {what}")
        self._check_time()
        key = fingerprint(self._service, self._url, request)
        with suppress(InputError):
            cached = read_cached(key)
            faults.check_content(cached, is_list=self._service == "nominatim", if_empty=if_empty)
            return json.loads(cached)
        reply = self._ask(what, call, progress, if_empty)
        write_cached(key, json.dumps(reply).encode())
        return reply

    def _ask(self, what: str, call: Callable[[], T], progress: Progress, if_empty: str) -> T:
        waits = list(RETRY_WAITS_SECONDS)
        while True:
            try:
                return self._attempt(what, call, progress, if_empty)
            except PassingError as fault:
                if not waits:
                    raise InputError(
                        f"{fault}, in each of {len(RETRY_WAITS_SECONDS) + 1} tries for {what}. "
                        f"Try again later, choose a smaller area or another server, {USE_A_FILE}."
                    ) from fault
                self._pause(str(fault), progress, at_least_seconds=waits.pop(0))
                progress(0.0, f"Asking for {what}")

    def _attempt(self, what: str, call: Callable[[], T], progress: Progress, if_empty: str) -> T:
        """In a thread, since nothing else can break off the wait for a silent server.

        The thread gives OSMnx's settings back while it waits, so one that is abandoned blocks
        nobody. That also undoes OSMnx's pin, so each of the server's addresses is tried.
        """
        outcome: Future[T] = Future()

        def before_sending(request: requests.PreparedRequest) -> requests.PreparedRequest:
            lease.give_back()
            self._pause("The server has asked for a pause", progress)
            request.prepare_auth(requests.utils.get_netrc_auth(self._url))  # whose place this has
            return request

        def on_reply(reply: requests.Response, **_: Any) -> None:
            if reply.is_redirect:
                return
            if seconds := faults.read_pause_seconds(reply):
                _paused_until[self._url] = time.monotonic() + seconds
            faults.check_status(reply)
            body = self._receive(reply, what, progress)
            faults.check_content(body, is_list=self._service == "nominatim", if_empty=if_empty)
            lease.take()

        def run() -> None:
            try:
                with faults.explain_faults(self._host):
                    outcome.set_result(lease.run(call))
            except Exception as error:
                outcome.set_exception(error)

        self._check_time()
        read_seconds = min(_QUERY_SECONDS + 20, self._ends_at - time.monotonic() + 1)
        lease = SettingsLease(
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
        """Wait for as long as the server has asked, if that is longer."""
        asked_seconds = _paused_until.get(self._url, 0) - time.monotonic()
        if asked_seconds > max(self._ends_at - time.monotonic(), 0):
            raise InputError(
                f"{self._host} is busy, and asks for a pause of {math.ceil(asked_seconds / 60)} "
                f"min. Try again after that, choose another server, {USE_A_FILE}."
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
                        f"Choose a smaller area, {USE_A_FILE}."
                    )
                progress(0.8 * size_mb / (size_mb + 10), f"Receiving {what}: {size_mb:.1f} MB")
        body.seek(0)
        reply.raw = body  # for OSMnx to read in its turn
        return body.getvalue()

    def _check_time(self) -> None:
        if self._stop and self._stop.is_set():
            raise StoppedError(faults.STOPPED)
        if time.monotonic() >= self._ends_at:
            raise InputError(
                f"The download did not end within {DEADLINE_SECONDS / 60:g} minutes. Try again, "
                f"which goes on from there, choose a smaller area or another server, {USE_A_FILE}."
            )
