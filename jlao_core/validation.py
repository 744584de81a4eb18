"""Checking the arguments of public functions, and the base class of all settings."""

import dataclasses
import datetime
import functools
import inspect
import math
import os
import threading
import types
import typing
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import Any, Literal, ParamSpec, Self, TypeVar

import numpy as np
import pydantic
from numpy.typing import ArrayLike

from jlao_core.errors import ArgumentError, InputError

_P = ParamSpec("_P")
_T = TypeVar("_T")

_ARRAY_KIND = next(iter(typing.get_args(ArrayLike)), ArrayLike)
"""A member of ``ArrayLike``. A union that includes ``ArrayLike`` may list only its members."""
_LISTS = (Collection, Iterable, Sequence)
_PLAIN = {
    str: "text",
    int: "a whole number",
    float: "a number",
    bool: "True or False",
    Path: "a path",
    datetime.date: "a date, such as '2021-01-31'",
    type(None): "None",
}


class _WrongTypeError(Exception):
    pass


class BaseModel(pydantic.BaseModel):
    model_config = pydantic.ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    def __init__(self, **values: Any) -> None:
        try:
            super().__init__(**values)
        except pydantic.ValidationError as error:
            raise InputError(self._explain(error)) from error

    def replace(self, **changes: Any) -> Self:
        """Return a validated copy with some fields changed."""
        return type(self)(**{**dict(self), **changes})

    @classmethod
    def _explain(cls, error: pydantic.ValidationError) -> str:
        first = error.errors()[0]
        if isinstance(cause := first.get("ctx", {}).get("error"), InputError):
            return str(cause)
        name, *inside = map(str, first["loc"])
        field = cls.model_fields.get(name)
        label = " of ".join([field.title if field and field.title else name, *inside])
        is_blank = isinstance(first["input"], float) and math.isnan(first["input"])
        if is_blank or first["type"] in ("missing", "too_short", "string_too_short"):
            return f"{label} is missing. Give it a value."
        remedy = first["msg"].replace("Input should", "It should")
        return f"{label} cannot be {first['input']!r:.60}. {remedy}."


def checked(function: Callable[_P, _T]) -> Callable[_P, _T]:
    """Convert each argument to its annotated type, or raise ArgumentError if it cannot be."""
    signature = inspect.signature(function)

    @functools.wraps(function)
    def call(*args: _P.args, **kwargs: _P.kwargs) -> _T:
        given = signature.bind(*args, **kwargs)
        for name, value in given.arguments.items():
            given.arguments[name] = convert(name, value, _annotations(function).get(name, Any))
        return function(*given.args, **given.kwargs)

    return call


def check_fields(record: Any) -> None:
    """Convert a frozen dataclass's fields as ``checked`` does, from its ``__post_init__``."""
    for field in dataclasses.fields(record):
        value = convert(field.name, getattr(record, field.name), field.type)
        object.__setattr__(record, field.name, value)


def convert(name: str, value: Any, annotation: Any) -> Any:
    try:
        return _convert(value, annotation)
    except _WrongTypeError:
        shown = " ".join(repr(value).split())
        raise ArgumentError(
            f"{name} cannot be {shown:.80}. Give {_describe(annotation)}."
        ) from None


def index_of(name: str, names: Sequence[str], kind: str) -> int:
    """Return the index of ``name``, or raise an InputError that suggests the closest names."""
    if name not in names:
        likely = ", ".join(map(repr, get_close_matches(str(name), names, cutoff=0)))
        remedy = f"Did you mean one of {likely}?" if likely else "Add one first."
        raise InputError(f"There is no {kind} named {name!r}. {remedy}")
    return names.index(name)


@functools.cache
def _annotations(function: Callable[..., Any]) -> dict[str, Any]:
    return typing.get_type_hints(function)


def _convert(value: Any, annotation: Any) -> Any:
    if type(value) is annotation:
        return value
    origin, inner = typing.get_origin(annotation), typing.get_args(annotation)
    if annotation is Any or _takes_arrays(annotation):  # an array is checked against its shape
        return value
    if origin in (typing.Union, types.UnionType):
        return _convert_to_any(value, inner)
    if origin is Literal:
        _require(isinstance(value, str) and value in inner)
    elif origin is Callable:
        _require(callable(value))
    elif annotation is threading.Event:
        _require(hasattr(value, "is_set"))
    elif origin is Mapping:
        _require(hasattr(value, "items"))
        return {_convert(key, inner[0]): _convert(each, inner[1]) for key, each in value.items()}
    elif origin in _LISTS or ... in inner:
        _require(value is not None)
        is_list = isinstance(value, Iterable) and not isinstance(value, str)
        return tuple(_convert(each, inner[0]) for each in (value if is_list else [value]))
    elif origin is tuple or annotation in _PLAIN:
        return _convert_plain(value, annotation)
    else:
        _require(isinstance(value, annotation))
    return value


def _convert_to_any(value: Any, choices: tuple[Any, ...]) -> Any:
    if type(value) in choices:
        return value
    if isinstance(value, str) and not value and str not in choices and type(None) in choices:
        return None
    if Path in choices:  # or a number would be converted to a file name
        choices = tuple(choice for choice in choices if choice is not str)
    for choice in choices:
        try:
            return _convert(value, choice)
        except _WrongTypeError:
            continue
    raise _WrongTypeError


def _convert_plain(value: Any, annotation: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if annotation is Path and isinstance(value, os.PathLike):
        return Path(value)
    if annotation is datetime.date and isinstance(value, datetime.datetime):
        return value.date()
    if annotation is bool and value is None:
        return False
    try:
        return _adapter(annotation).validate_python(value)
    except pydantic.ValidationError:
        raise _WrongTypeError from None


@functools.cache
def _adapter(annotation: Any) -> pydantic.TypeAdapter[Any]:
    return pydantic.TypeAdapter(annotation, config={"coerce_numbers_to_str": True})


def _takes_arrays(annotation: Any) -> bool:
    return any(
        kind in (annotation, *typing.get_args(annotation)) for kind in (ArrayLike, _ARRAY_KIND)
    )


def _require(fits: bool) -> None:
    if not fits:
        raise _WrongTypeError


def _describe(annotation: Any) -> str:
    origin, inner = typing.get_origin(annotation), typing.get_args(annotation)
    if origin in (typing.Union, types.UnionType):
        return " or ".join(_describe(each) for each in inner if each is not type(None))
    if origin is Literal:
        return f"one of {', '.join(map(repr, inner))}"
    if origin is Callable:
        return "a function"
    if origin is Mapping:
        return f"a dict from {_describe(inner[0])} to {_describe(inner[1])}"
    if origin in _LISTS or ... in inner:
        return f"a list, each item {_describe(inner[0])}"
    if origin is tuple:
        return f"{len(inner)} numbers"
    name = annotation.__name__
    return _PLAIN.get(annotation, f"{'an' if name[0] in 'AEIOU' else 'a'} {name}")
