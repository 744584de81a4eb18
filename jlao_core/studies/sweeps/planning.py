"""The entry points of sensitivity studies."""

import decimal
import math
import re
import threading
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from jlao_core.arguments import checked
from jlao_core.errors import InputError
from jlao_core.progress import Progress, silent
from jlao_core.scenario.scenario import Scenario
from jlao_core.scenario.settings import Search
from jlao_core.scenario.sources import Source, problem_of, search_of
from jlao_core.solver.methods import solve
from jlao_core.studies.sweeps.published import paper_values
from jlao_core.studies.sweeps.running import Plan, Preview, run_plans
from jlao_core.studies.sweeps.sweep import SETTINGS, Sweep

Wanted = Mapping[str, Iterable[float] | None]
"""One study's values by parameter; None asks for the usual ones."""

# Every layout is scored under every row, so the work grows with the square of this.
_MOST_ROWS = 200
_BUDGET_SHARES = (0.25, 0.35, 0.5, 0.65, 0.8, 1.0, 1.25)


@checked
def sweep(
    source: Source,
    parameter: str,
    *,
    values: Iterable[float] | None = None,
    against: str | None = None,
    against_values: Iterable[float] | None = None,
    progress: Progress = silent,
    stop: threading.Event | None = None,
    **search: Any,
) -> Sweep:
    """Solve for each value of ``growth``, ``travel_rate``, ``t0``, ``a`` or ``budget``.

    Args:
        source: a scenario or a matrix problem; its limits hold in every row.
        parameter: the name of the one to vary.
        values: by default the paper's, or budgets around the present installation cost.
        against, against_values: a second parameter; every pair of values is solved.
        progress: as for ``solve``.
        stop: ends the study with the rows that have finished.
        search: ``method``, ``seed`` or ``effort``, in place of the scenario's own.

    Returns:
        A row for each value. It is the same on any number of cores.
    """
    if against == parameter:
        raise InputError(f"{parameter} cannot be varied against itself. Choose another parameter.")
    if against is None and against_values is not None:
        raise InputError("Values are given for a second parameter, but none is named. Name it.")
    wanted = {parameter: values} | ({against: against_values} if against else {})
    return run_sweeps(source, [wanted], progress, stop, search=search)[0]


@checked
def sweep_all(
    source: Source,
    *,
    values: Mapping[str, Iterable[float]] | None = None,
    progress: Progress = silent,
    stop: threading.Event | None = None,
    **search: Any,
) -> list[Sweep]:
    """Run the paper's four studies, which share their layouts.

    Args:
        values: by parameter, those to take in place of the paper's.
        source, progress, stop, search: as for ``sweep``.

    Returns:
        The sweeps of demand growth, the travel cost rate, T0 and A.
    """
    wanted = [{name: given} for name, given in {**paper_values(), **(values or {})}.items()]
    return run_sweeps(source, wanted, progress, stop, search=search)


def run_sweeps(
    source: Source,
    wanted: Sequence[Wanted],
    progress: Progress,
    stop: threading.Event | None,
    preview: Preview | None = None,
    search: Mapping[str, Any] = {},
) -> list[Sweep]:
    how = search_of(source).replace(**search)
    plans = [_plan(source, each, how) for each in wanted]
    return run_plans(source, plans, how, progress, stop, preview)


def budgets_around(installation_cost: float) -> tuple[float, ...]:
    """From a quarter of a cost to a quarter above it, rounded up so that one affords the cost."""
    round_up = decimal.Context(prec=2, rounding=decimal.ROUND_CEILING).create_decimal
    amounts = {float(round_up(repr(share * installation_cost))) for share in _BUDGET_SHARES}
    return tuple(sorted(amounts))


def read_values(text: str, name: str) -> tuple[float, ...]:
    """Numbers from a typed list such as "5, 10, 15"; ``name`` says in errors whose they are."""
    values = []
    for word in re.findall(r"[^\s,;，；、]+", text):
        try:
            values.append(float(word))
        except ValueError:
            raise InputError(
                f"{name}: {word!r} is not a number. Write values such as 0.5, 1, 2."
            ) from None
    # 0,5 could be a half or two values, and 1,000 a thousand; a list has commas throughout.
    if re.search(r"\d,\d", text) and re.search(r"[;；]|\d,?\s+\d", text):
        raise InputError(
            f"{name}: {text!r} has commas both inside and between numbers. "
            "Write a point for decimals and no thousands mark, such as 0.5, 1, 2000."
        )
    return tuple(values)


def _plan(source: Source, wanted: Wanted, search: Search) -> Plan:
    plan = {}
    for name, given in wanted.items():
        if name == "share":
            raise InputError("A share is varied by itself, with price_standard.")
        if name not in SETTINGS:
            raise InputError(f"{name!r} cannot be varied. Choose one of {', '.join(SETTINGS)}.")
        values = _usual_values(source, name, search) if given is None else given
        plan[name] = tuple(sorted(set(map(float, values))))
        if not plan[name]:
            raise InputError(f"There is no value for {name}. Give at least one.")
        if unfit := [value for value in plan[name] if not 0 <= value < math.inf]:
            raise InputError(f"{name} cannot be {unfit[0]:g}. Use numbers of 0 or more.")
    if (rows := math.prod(map(len, plan.values()))) > _MOST_ROWS:
        raise InputError(f"The study would have {rows} rows. Give values for at most {_MOST_ROWS}.")
    return plan


def _usual_values(source: Source, name: str, search: Search) -> tuple[float, ...]:
    if name != "budget":
        return paper_values()[name]
    present = source.solution if isinstance(source, Scenario) else None
    if not present or present.doubt:
        present = solve(problem_of(source), **dict(search))
    return budgets_around(present.installation_cost)
