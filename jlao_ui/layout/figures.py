"""The panel of a layout's costs, fleet and response."""

from html import escape
from itertools import starmap

import streamlit as st

from jlao_core.model.solution import Solution
from jlao_core.render import style
from jlao_core.render.document import Figure
from jlao_core.reports import words
from jlao_core.reports.comparison_table import say_coverage
from jlao_core.reports.costs import cost_figures, yearly_unit
from jlao_core.reports.layout_changes import cost_changes, response_changes, signed
from jlao_core.reports.service import say_margin
from jlao_core.reports.standards import busy_note, rule, spread_note
from jlao_core.reports.today import shares_beside_today, today_caveat
from jlao_core.scenario.named_layouts import TODAY
from jlao_core.scenario.scenario import Scenario


def service_panel(scenario: Scenario, solution: Solution) -> None:
    """The share of calls in time on each standard that applies, beside today's."""
    rows, shares = [], shares_beside_today(scenario, solution)
    for plan, today in shares:
        doubts = busy_note(solution), spread_note(solution), today_caveat(scenario, TODAY)
        help_text = " ".join([f"{rule(plan.standard, scenario)}.", *filter(None, doubts)])
        figure = Figure(plan.standard.name, say_coverage(plan), help_text)
        beside = f"today {say_coverage(today)}" if today and today.has_calls else ""
        rows.append(_row(figure, beside))
    margins = [plan.margin for plan, _ in shares if plan.margin is not None]
    heading = "Calls in time"
    if margins:
        heading += f", with busy vehicles ({say_margin(max(margins))})"
    body = f'<p class="jlao-note">{heading}</p>{"".join(rows)}'
    st.html(f'<div class="jlao-figures"><section>{body}</section></div>')


def figures_panel(scenario: Scenario, solution: Solution, before: Solution) -> None:
    """Beside each figure stands its difference from ``before``."""
    response = zip(
        words.response_figures(solution), response_changes(before, solution), strict=True
    )
    sections = (
        _costs(scenario, solution, before),
        _fleet(solution, before),
        "".join(starmap(_row, response)),
    )
    body = "".join(f"<section>{section}</section>" for section in sections)
    st.html(f'<div class="jlao-figures">{body}</div>')


def _costs(scenario: Scenario, solution: Solution, before: Solution) -> str:
    money = scenario.fleet.money
    total, parts = cost_figures(solution, money.say)[0], cost_figures(solution, money.amount)[1:]
    total_change, *changes = cost_changes(before, solution, money)
    in_units = f"{solution.total_cost:,.1f} in units of {money.label}, as scripts have it."
    amounts = solution.installation_cost, solution.damage_cost, solution.travel_cost
    split = "".join(
        f'<span style="flex:{amount / (solution.total_cost or 1):.4f};background:{colour}"></span>'
        for amount, colour in zip(amounts, style.COST_COLOURS.values(), strict=True)
    )
    return (
        _row(total._replace(help=f"{total.help} {in_units}"), total_change, kind="lead total")
        + f'<p class="jlao-note">All costs in {escape(yearly_unit(money))}</p>'
        + f'<div class="split">{split}</div>'
        + "".join(
            _row(part, change, style.Symbol(style.COST_COLOURS[part.label], ""))
            for part, change in zip(parts, changes, strict=True)
        )
    )


def _fleet(solution: Solution, before: Solution) -> str:
    vehicles, sites_used = words.fleet_figures(solution)
    fleet, added = solution.fleet, solution.fleet - before.fleet
    by_type = (
        _row(Figure(name, str(fleet[k])), signed(added[k]), style.type_symbol(k))
        for k, name in enumerate(solution.problem.type_names)
    )
    return (
        _row(vehicles, signed(added.sum()), kind="lead")
        + "".join(by_type)
        + _row(sites_used, signed(solution.sites_used - before.sites_used))
    )


def _row(figure: Figure, change: str, symbol: style.Symbol | None = None, *, kind: str = "") -> str:
    mark = (
        symbol and f'<span class="mark {symbol.shape}" style="background:{symbol.colour}"></span>'
    )
    return (
        f'<div class="row {kind}" title="{escape(figure.help)}">{mark or ""}'
        f"<span>{escape(figure.label)}</span><small>{change}</small>"
        f"<span>{escape(figure.value)}</span></div>"
    )
