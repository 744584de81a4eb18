"""The panel of a layout's costs, fleet and response."""

from html import escape

import streamlit as st

from jlao_core.model.solution import Solution
from jlao_core.render import style
from jlao_core.render.document import Figure
from jlao_core.reports import words
from jlao_core.scenario.scenario import Scenario


def figures_panel(scenario: Scenario, solution: Solution) -> None:
    response = "".join(map(_row, words.response_figures(solution)))
    sections = _costs(scenario, solution), _fleet(solution), response
    body = "".join(f"<section>{section}</section>" for section in sections)
    st.html(f'<div class="jlao-figures">{body}</div>')


def _costs(scenario: Scenario, solution: Solution) -> str:
    total, *parts = words.cost_figures(solution)
    amounts = solution.installation_cost, solution.damage_cost, solution.travel_cost
    split = "".join(
        f'<span style="flex:{amount / (solution.total_cost or 1):.4f};background:{colour}"></span>'
        for amount, colour in zip(amounts, style.COST_COLOURS.values(), strict=True)
    )
    return (
        _row(total, is_lead=True)
        + f'<p class="jlao-note">All costs in {escape(words.cost_unit(scenario))}</p>'
        + f'<div class="split">{split}</div>'
        + "".join(_row(part, style.Symbol(style.COST_COLOURS[part.label], "")) for part in parts)
    )


def _fleet(solution: Solution) -> str:
    vehicles, sites_used = words.fleet_figures(solution)
    by_type = (
        _row(Figure(name, str(solution.fleet[k])), style.type_symbol(k))
        for k, name in enumerate(solution.problem.type_names)
    )
    return _row(vehicles, is_lead=True) + "".join(by_type) + _row(sites_used)


def _row(figure: Figure, symbol: style.Symbol | None = None, *, is_lead: bool = False) -> str:
    mark = (
        symbol and f'<span class="mark {symbol.shape}" style="background:{symbol.colour}"></span>'
    )
    return (
        f'<div class="row{" lead" * is_lead}" title="{escape(figure.help)}">{mark or ""}'
        f"<span>{escape(figure.label)}</span><span>{escape(figure.value)}</span></div>"
    )
