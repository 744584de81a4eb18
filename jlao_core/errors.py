"""Errors whose message is written for the planner: the cause, the value and the remedy."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """A file, setting or argument cannot be used."""


class InfeasibleError(InputError):
    """No layout meets the demand within the limits."""


class ArgumentError(InputError, TypeError):
    """An argument is of the wrong kind."""


class CorruptFileError(InputError):
    """A file's content is damaged. The code that opened the file adds its name and the remedy."""


@contextmanager
def treat_as_corrupt(*errors: type[Exception]) -> Iterator[None]:
    """Turn ``errors`` into CorruptFileError. Wrap only library calls, or it would hide our bugs."""
    try:
        yield
    except InputError:
        raise
    except errors as error:
        raise CorruptFileError(str(error)) from error
