"""What can go wrong between here and a server, and what the planner can do about each."""

import json
import ssl
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from urllib.parse import urlsplit

import requests
import urllib3

from jlao_core.errors import InputError

USE_A_FILE = "or use a road file, such as an .osm.pbf extract of your region"
STOPPED = "The download was stopped. What had arrived whole is kept for next time."
NOT_MAP_DATA = (
    "The server's reply is incomplete or is not map data, so none of it was used. "
    f"Check the server's address, try again, {USE_A_FILE}."
)
PAUSE_AFTER_429_SECONDS = 30.0
"""The public Overpass server blocks a client that asks again sooner."""

_BUSY = (429, 502, 503, 504)
_BLOCKED = (403, 406)
_PROXY_LOGIN = (
    "Your network's proxy asks for a login (407). Ask your IT staff for its address, set "
    f"HTTPS_PROXY to http://USER:PASSWORD@HOST:PORT and start JLAO again, {USE_A_FILE}."
)


class PassingError(Exception):
    """A fault that another try may not meet."""


def read_pause_seconds(reply: requests.Response) -> float:
    """For how long the server is to be left alone after this reply."""
    asked = 0.0
    if reply.status_code in _BUSY:
        with suppress(urllib3.exceptions.InvalidHeader):
            asked = urllib3.Retry().parse_retry_after(reply.headers.get("Retry-After", "0"))
    return max(asked, PAUSE_AFTER_429_SECONDS if reply.status_code == 429 else 0)


def check_status(reply: requests.Response) -> None:
    answer = f"{urlsplit(reply.url).hostname} answered {reply.status_code} {reply.reason}"
    if reply.status_code in _BUSY:
        raise PassingError(f"The server is busy ({answer})")
    if reply.status_code == 407:
        raise InputError(_PROXY_LOGIN)
    if reply.status_code in _BLOCKED:
        raise InputError(
            f"{answer}: it has blocked this program or your network, most often after too many "
            f"requests. Trying again now will not help. Choose another server, {USE_A_FILE}."
        )
    if not reply.ok:
        raise InputError(f"{answer}. Check the server's address, choose another, {USE_A_FILE}.")


def check_content(body: bytes, *, is_list: bool, if_empty: str) -> None:
    """Raise InputError unless ``body`` is a whole reply with map data."""
    try:
        content = json.loads(body)
        found = content if is_list else content["elements"]
        is_sound = isinstance(found, list) and all(
            {"lat", "lon"} <= each.keys() if is_list else {"type", "id"} <= each.keys()
            for each in found
        )
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise InputError(NOT_MAP_DATA) from error
    if not is_sound:
        raise InputError(NOT_MAP_DATA)
    if not is_list and "remark" in content:
        raise InputError(
            f"The server gave up part of the way ({content['remark']!s:.200}), so none of its "
            f"reply was used. Choose a smaller area, try again later, {USE_A_FILE}."
        )
    if if_empty and not found:
        raise InputError(if_empty)


@contextmanager
def explain_faults(host: str) -> Iterator[None]:
    try:
        yield
    except (requests.RequestException, urllib3.exceptions.HTTPError) as error:
        raise _explain_network_fault(error, host) from error
    except OSError as error:
        if "CA certificate" in str(error):  # requests has no class of its own for this
            raise InputError(f"{error}. Correct REQUESTS_CA_BUNDLE, or remove it.") from error
        raise _explain_network_fault(error, host) from error


def _explain_network_fault(error: Exception, host: str) -> Exception:
    causes = list(_trace_causes(error))

    def is_from(*kinds: type[Exception]) -> bool:
        return any(isinstance(cause, kinds) for cause in causes)

    if is_from(ssl.SSLCertVerificationError):
        return InputError(
            f"The certificate of {host} is not trusted. An office network often puts its own in "
            "its place: ask your IT staff for their certificate file, name it in "
            f"REQUESTS_CA_BUNDLE and start JLAO again, {USE_A_FILE}."
        )
    if is_from(requests.exceptions.ProxyError, requests.exceptions.InvalidProxyURL):
        if any("Tunnel connection failed: 407" in str(cause) for cause in causes):
            return InputError(_PROXY_LOGIN)
        return InputError(
            f"Your network's proxy cannot be reached, or does not let {host} through. "
            f"Check HTTPS_PROXY with your IT staff, {USE_A_FILE}."
        )
    if isinstance(error, requests.ReadTimeout | urllib3.exceptions.HTTPError):
        return PassingError("The server's reply broke off")
    if is_from(urllib3.exceptions.ProtocolError, ssl.SSLEOFError):
        return PassingError("The server dropped the connection")
    return InputError(
        f"{host} cannot be reached. Check your connection and the address, name your office's "
        f"proxy in HTTPS_PROXY if it has one, {USE_A_FILE}."
    )


def _trace_causes(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__ or error.__context__
