"""What a command's INPUT can be: an example's name, a saved scenario or a matrix problem."""

from pathlib import Path

from jlao_core.errors import InputError
from jlao_core.files import existing_file
from jlao_core.model.problem import read_problem
from jlao_core.scenario.examples import EXAMPLE_NAMES, example
from jlao_core.scenario.saved_file import load_scenario
from jlao_core.scenario.scenario import Scenario, Source


def open_source(name: str | Path) -> Source:
    return read_problem(name) if Path(name).suffix.lower() == ".npz" else open_scenario(name)


def open_scenario(name: str | Path) -> Scenario:
    if name in EXAMPLE_NAMES:
        return example(str(name))
    if Path(name).suffix.lower() == ".npz":
        raise InputError(f"{name} is a matrix problem and has no map. Give a .jlao scenario.")
    if not Path(name).is_file():
        raise InputError(
            f"{name}: there is no such file or example. "
            f"Give a saved .jlao scenario, or one of {', '.join(EXAMPLE_NAMES)}."
        )
    try:
        return load_scenario(name)
    except InputError as error:
        from jlao_core.scenario.recognition import explain_file  # the readers are slow to import

        if Path(name).suffix.lower() != ".jlao" and (
            explanation := explain_file(existing_file(name))
        ):
            raise InputError(explanation) from error
        raise
