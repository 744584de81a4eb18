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
    """What is wrong inside a file. Whoever opened it adds its name and the remedy."""


@contextmanager
def treat_as_corrupt(*errors: type[Exception]) -> Iterator[None]:
    """Take ``errors`` for damage. Wrap only a library's reading, or our bugs would count too."""
    try:
        yield
    except InputError:
        raise
    except errors as error:
        raise CorruptFileError(str(error)) from error
