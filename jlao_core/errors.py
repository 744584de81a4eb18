"""Errors whose message is written for the planner: the cause, the value and the remedy."""


class InputError(ValueError):
    """A file, setting or argument cannot be used."""


class InfeasibleError(InputError):
    """No layout meets the demand within the limits."""
