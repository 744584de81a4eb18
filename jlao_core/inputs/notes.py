"""Notes on how a file was read."""


class Routine(str):
    """A note that only says where something came from, so that a page may fold it away."""
