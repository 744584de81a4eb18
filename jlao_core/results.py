"""How a result ended, what it was computed from, and whether it still holds."""

import dataclasses
import datetime
import functools
import hashlib
from collections.abc import Callable, Iterator, Mapping
from functools import cache, partial
from numbers import Real
from pathlib import PurePath
from types import FunctionType
from typing import Any, Literal, ParamSpec, Protocol, TypeVar

import numpy as np

from jlao_core.errors import ArgumentError

_P = ParamSpec("_P")
_T = TypeVar("_T")

Status = Literal["finished", "time_limit", "stopped", "failed"]
"""How a search ended: normally, at its time limit, at the user's request, or with an error."""

Inputs = Mapping[str, str]
"""The fingerprint of each part of its source that a result was computed from."""


class Result(Protocol):
    @property
    def inputs(self) -> Inputs: ...


class HasParts(Protocol):
    def fingerprint_of(self, part: str) -> str | None:
        """Return a part's fingerprint, or None if this kind of source has no such part."""


class Snapshot:
    """A source whose parts are each fingerprinted only once."""

    def __init__(self, source: HasParts) -> None:
        self._look_up = cache(source.fingerprint_of)

    def fingerprint_of(self, part: str) -> str | None:
        return self._look_up(part)


@dataclasses.dataclass(frozen=True)
class _Call:
    key: str
    run: Callable[[], Any] = dataclasses.field(compare=False)


def stamp(source: HasParts, *parts: str) -> dict[str, str]:
    """Return the ``inputs`` of a result that is computed now from these parts of ``source``."""
    return {part: found for part in parts if (found := source.fingerprint_of(part))}


def still_holds(result: Result, source: HasParts) -> bool:
    """Decide whether a result is still true of a scenario or a problem.

    Args:
        result: a solution or a study.
        source: the scenario or problem, as it is now.

    Returns:
        Whether the source still matches everything that the result was computed from.
    """
    if not (hasattr(result, "inputs") and hasattr(source, "fingerprint_of")):
        raise ArgumentError("still_holds takes a solution or study, then a scenario or problem.")
    return all(source.fingerprint_of(part) in (then, None) for part, then in result.inputs.items())


def fingerprint(*values: object) -> str:
    """Return a short key that changes whenever the content of a value does.

    Saved files hold these keys, so equal content must give the same one in every release.
    """
    hashed = hashlib.blake2b(digest_size=12)
    for chunk in _encode(values):
        hashed.update(chunk.encode(errors="surrogatepass") if isinstance(chunk, str) else chunk)
    return hashed.hexdigest()


def cached_by_content(size: int) -> Callable[[Callable[_P, _T]], Callable[_P, _T]]:
    """Keep a function's latest results under the fingerprint of its arguments."""

    def decorate(function: Callable[_P, _T]) -> Callable[_P, _T]:
        compute = functools.lru_cache(size)(lambda call: call.run())

        @functools.wraps(function)
        def look_up(*args: _P.args, **kwargs: _P.kwargs) -> _T:
            found: _T = compute(
                _Call(fingerprint(args, kwargs), partial(function, *args, **kwargs))
            )
            return found

        vars(look_up)["cache_clear"] = compute.cache_clear
        return look_up

    return decorate


def _encode(value: Any) -> Iterator[str | memoryview]:
    # Tables and settings are recognised by their methods, to avoid importing pandas and Pydantic.
    if value is None or isinstance(value, str | PurePath | datetime.date):
        yield f"{None if value is None else str(value)!r},"
    elif isinstance(value, Real):
        yield f"{float(value)!r},"
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype.name}{value.shape}"
        yield repr(value.tolist()) if value.dtype == object else value.ravel().data
    elif hasattr(type(value), "fingerprint"):
        yield value.fingerprint
    elif hasattr(value, "model_dump_json"):
        yield value.model_dump_json(exclude_defaults=True)  # so that a new field changes no key
    elif isinstance(value, list | tuple):
        yield "["
        for item in value:
            yield from _encode(item)
        yield "]"
    else:
        yield from _encode(_take_apart(value))


def _take_apart(value: Any) -> list[Any]:
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, set | frozenset):
        return sorted(value)
    if dataclasses.is_dataclass(value):
        return [getattr(value, field.name) for field in dataclasses.fields(value)]
    if hasattr(value, "columns"):
        return [(name, column.to_numpy()) for name, column in value.items()]
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, FunctionType) and "<" not in value.__qualname__:
        return [value.__module__, value.__qualname__]
    raise TypeError(f"{value!r} may hide what it depends on, so it has no fingerprint.")
