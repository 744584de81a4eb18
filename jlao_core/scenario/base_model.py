"""The base of all settings: immutable, checked, and saved as JSON."""

import math
from typing import Any, Self

import pydantic

from jlao_core.errors import InputError


class BaseModel(pydantic.BaseModel):
    model_config = pydantic.ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    def __init__(self, **values: Any) -> None:
        try:
            super().__init__(**values)
        except pydantic.ValidationError as error:
            raise InputError(self._explain(error)) from error

    def replace(self, **changes: Any) -> Self:
        """A checked copy with some fields changed."""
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
