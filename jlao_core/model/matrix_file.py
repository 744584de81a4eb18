"""Problems saved as plain matrices, in ``.npz`` files."""

from pathlib import Path

from jlao_core.arguments import checked
from jlao_core.errors import InputError
from jlao_core.files import open_archive, read_arrays
from jlao_core.model.problem import Problem

_NEEDED = (
    *("minutes", "frequency", "weight", "required", "capacity"),
    *("install_cost", "travel_cost", "t0", "te", "a"),
)
_OPTIONAL = (
    *("fleet_max", "fleet_min", "keep", "opening_cost", "budget"),
    *("speed_factor", "turnout_minutes", "growth", "travel_rate"),
    *("scene_minutes", "counts_towards_standards", "calls_by_hour", "today"),
)


@checked
def read_problem(path: str | Path) -> Problem:
    """Read a matrix problem.

    Args:
        path: an ``.npz`` whose arrays are named like the arguments of ``Problem``.

    Returns:
        The checked problem.
    """
    with open_archive(path, "a matrix problem") as archive:
        arrays = read_arrays(archive)
    name = Path(path).name
    if absent := [key for key in _NEEDED if key not in arrays]:
        raise InputError(f"{name} lacks the arrays {', '.join(absent)}. Add them.")
    if unknown := sorted(set(arrays) - {*_NEEDED, *_OPTIONAL}):
        raise InputError(
            f"{name} holds the unknown arrays {', '.join(unknown)}. Remove them, or rename each "
            f"to one of: {', '.join(_OPTIONAL)}."
        )
    try:
        return Problem(**arrays)  # type: ignore[arg-type]
    except InputError as error:
        raise InputError(f"{name}: {error}") from error
