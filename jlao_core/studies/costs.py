"""The money in which a source's costs are told."""

from collections.abc import Iterator
from contextlib import contextmanager

from jlao_core.errors import InfeasibleError, InputError
from jlao_core.model.feasibility import BudgetError
from jlao_core.scenario.money import NO_MONEY, Money
from jlao_core.scenario.scenario import Scenario
from jlao_core.scenario.sources import Source


def money_of(source: Source) -> Money:
    return source.fleet.money if isinstance(source, Scenario) else NO_MONEY


def explain_error(error: InputError, source: Source) -> str:
    """Its message, with any costs in plain money."""
    if isinstance(error, BudgetError):
        return error.explain(money_of(source).say_in_full)
    return str(error)


@contextmanager
def errors_in_plain_money(source: Source) -> Iterator[None]:
    try:
        yield
    except BudgetError as error:
        raise InfeasibleError(explain_error(error, source)) from error
