"""Showing a draft layout at once, until the full search replaces it."""

import math
import threading
from dataclasses import replace
from functools import partial
from html import escape
from itertools import islice
from typing import Literal, NamedTuple

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from jlao_core.model.feasibility import violations
from jlao_core.model.limits import Layout
from jlao_core.model.share_error import ShareError
from jlao_core.model.solution import Solution, evaluate, ranking_key
from jlao_core.progress import PREPARING, Progress
from jlao_core.reports.layout_changes import change_summary
from jlao_core.reports.sliders import PARAMETERS
from jlao_core.results import still_holds
from jlao_core.scenario.held_out import known_margins, solve_with_margins
from jlao_core.scenario.kept_results import current_answer, known_solution
from jlao_core.scenario.scenario import Scenario
from jlao_ui import solving, state
from jlao_ui.jobs import Job, Slot
from jlao_ui.solving import searches

_SEARCHES_AHEAD = 2

_INSTANT_SECONDS = 0.9
"""No draft is shown if the last search took less than this."""
_DRAFT_SECONDS = 0.6
_POLL_SECONDS = 0.25
_QUICK_SECONDS = 10
"""The likely next settings are solved ahead only if the last search took less than this."""

_drafting = Slot[Solution]("draft")
_SHOWN = "city:shown"

_PREPARING_BRIEFLY = "Preparing the solver (slow only the first time)"  # to fit the toolbar
_STAGES = {
    "draft": "This is a quick draft. The full search will replace it.",
    "carried over": "This is the earlier layout, costed for the new settings.",
}


class ShownLayout(NamedTuple):
    """The layout on the map, with its true figures under the scenario's settings."""

    scenario: Scenario
    solution: Solution
    stage: Literal["carried over", "draft", "final", "refused"]
    before: "ShownLayout | None"
    """The last final layout for other settings."""
    refusal: ShareError | None = None
    """Why no layout meets the target, if none does. ``solution`` is then the closest."""

    @property
    def is_final(self) -> bool:
        return self.stage == "final"


class StatusLine:
    def __init__(self, toolbar: DeltaGenerator, shown: ShownLayout) -> None:
        self._place, self._stage = toolbar.empty(), shown.stage
        if shown.refusal:
            self._show("This layout comes closest, but does not meet the standard.")
        elif not shown.is_final:
            self.show_progress(0)
            toolbar.button("Stop", on_click=_stop_search, args=(shown.scenario,))
        elif before := shown.before:
            summary = change_summary(
                before.scenario, before.solution, shown.scenario, shown.solution
            )
            self._show(escape(summary))

    def show_progress(self, progress: float, message: str = "") -> None:
        percent = f"{progress:.0%}".rjust(4, "\N{FIGURE SPACE}")  # so that the text does not shift
        doing = _PREPARING_BRIEFLY if message == PREPARING else f"Refining{percent}"
        self._show(f'{_STAGES[self._stage]} <b class="jlao-refining">{doing}</b>')

    def _show(self, html: str) -> None:
        self._place.html(f'<p class="jlao-note jlao-status">{html}</p>')


def likely_next(before: Scenario, now: Scenario) -> list[Scenario]:
    """Return the unsolved settings that are likely to follow the last slider move, best first."""
    for name, slider in PARAMETERS.items():
        value = getattr(now.parameters, name)
        if not (move := value - getattr(before.parameters, name)):
            continue
        step = math.copysign(slider.step, move)
        values = dict.fromkeys(round(value + each, 9) for each in (step, move, -step, 2 * step))
        nearby = (
            now.with_parameters(**{name: new})
            for new in values
            if slider.low <= new <= slider.high and (name != "t0" or new < now.parameters.te)
        )
        return list(islice((each for each in nearby if not current_answer(each)), _SEARCHES_AHEAD))
    return []


def layout_to_show(scenario: Scenario) -> ShownLayout | None:
    """Return the best layout after a brief wait, or None if there is none or the search failed."""
    last, is_first_map = _last_shown(scenario), solving.claim_first_map()
    before = _layout_before(last, scenario)
    solution = known_solution(scenario)
    job = None if solution else searches().focus(scenario)
    if not solution and last and last.is_final and _is_instant(last.solution):
        # A draft would save only a moment, and the figures would change twice.
        job = searches().ensure(scenario)
        job.finishes_within(1.5 * _INSTANT_SECONDS)
    if job and job.succeeds_within(0):
        solution = _keep_result(scenario, job.result())
        if solution.warning:
            state.redraw()  # the warning is drawn at the top of the page

    if solution:
        shown = ShownLayout(scenario, solution, "final", before)
    elif job and isinstance(refusal := job.error, ShareError):
        shown = ShownLayout(scenario, refusal.best, "refused", before, refusal)
    elif job and job.error:
        return None
    elif (draft := _draft_job(scenario)).succeeds_within(0 if is_first_map else _DRAFT_SECONDS):
        shown = ShownLayout(scenario, draft.result(), "draft", before)
    elif (
        last
        and not draft.finishes_within(0)
        and not violations(scenario.problem, last.solution.layout)
    ):
        shown = ShownLayout(
            scenario, evaluate(scenario.problem, last.solution.layout), "carried over", before
        )
    else:
        return None
    st.session_state[_SHOWN] = shown
    return shown


def wait_for_draft(scenario: Scenario) -> None:
    """Wait for a first layout, or raise the error that ended the search."""
    if (search := searches().focus(scenario)) and search.error:
        raise search.error
    _draft_job(scenario).result()


def refine(shown: ShownLayout, show_progress: Progress) -> None:
    """Wait for a better layout and redraw, or solve the likely next settings if it is final.

    Call this after the page is drawn.
    """
    scenario = shown.scenario
    solving.first_layout_shown.set()
    if shown.refusal:
        return
    if shown.is_final:
        is_quick = shown.solution.seconds < _QUICK_SECONDS
        searches().anticipate(
            likely_next(shown.before.scenario, scenario) if shown.before and is_quick else []
        )
        return
    search = searches().ensure(scenario)  # only now, since it would slow the drawing down
    awaited = search if shown.stage == "draft" else _draft_job(scenario)
    while not awaited.finishes_within(_POLL_SECONDS):
        show_progress(*search.status)
    if awaited is search and not search.error:
        _keep_result(scenario, search.result())
    state.redraw()


def _is_instant(solution: Solution) -> bool:
    return solution.status == "finished" and 0 < solution.seconds < _INSTANT_SECONDS


def _stop_search(scenario: Scenario) -> None:
    searches().ensure(scenario).stop.set()


def _last_shown(scenario: Scenario) -> ShownLayout | None:
    """Return the layout that was last shown, if it has the same sites and vehicle types."""
    last: ShownLayout | None = st.session_state.get(_SHOWN)
    if last and last.scenario.site_ids == scenario.site_ids:
        return last if last.scenario.fleet.type_names == scenario.fleet.type_names else None
    return None


def _layout_before(last: ShownLayout | None, scenario: Scenario) -> ShownLayout | None:
    for shown in (last, last and last.before):
        if shown and shown.is_final and not _has_same_settings(shown, scenario):
            return shown._replace(before=None)
    return None


def _has_same_settings(shown: ShownLayout, scenario: Scenario) -> bool:
    return still_holds(shown.solution, scenario) and shown.scenario.search == scenario.search


def _keep_result(scenario: Scenario, found: Solution) -> Solution:
    if found.status == "stopped" and (draft := _draft_job(scenario)).succeeds_within(0):
        found = min(found, draft.result(), key=ranking_key)
    kept = solving.keep_solution(scenario, found)
    _drafting.clear()
    return kept


def _draft_job(scenario: Scenario) -> Job[Solution]:
    last = _last_shown(scenario)
    start = last.solution.layout if last else None
    return _drafting.ensure(partial(_draft, scenario, start), key=scenario.problem)


def _draft(
    scenario: Scenario, start: Layout | None, progress: Progress, stop: threading.Event
) -> Solution:
    progress(0, PREPARING)
    from jlao_core.solver.methods import draft  # the page need not wait for Numba

    problem = scenario.problem
    if (margins := known_margins(scenario, problem)) is None:
        # A draft without its margins would show cuts that the search then takes back.
        layouts = (
            x for x in (start, problem.today) if x is not None and not violations(problem, x)
        )
        if safe := next(
            (x for x in map(partial(evaluate, problem), layouts) if x.meets_targets), None
        ):
            return replace(safe, method="si-plus", status="stopped")
    return solve_with_margins(problem, margins or {}, partial(draft, start=start, stop=stop))
