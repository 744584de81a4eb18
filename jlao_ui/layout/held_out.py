"""The Layout page's panel of the gain on held-out days, which follows the final layout."""

from functools import partial

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from jlao_core.render.document import Figure
from jlao_core.reports.caveats import basis_note
from jlao_core.reports.held_out_gain import (
    HELD_OUT,
    explanation,
    gain_cell,
    losses,
    margin_note,
    needs_margin,
    verdict,
)
from jlao_core.scenario.aims import with_limits
from jlao_core.scenario.scenario import Scenario
from jlao_core.studies.held_out_gain import (
    Validation,
    run_validation,
    saved_validation,
    validation_obstacle,
    with_validation,
)
from jlao_ui import state
from jlao_ui.display import Severity, figure_row, figures_panel, note, plain, warn
from jlao_ui.jobs import Slot
from jlao_ui.layout.refining import ShownLayout
from jlao_ui.page_frame import explain_errors

_validating = Slot[Validation | None]("validation")


class HeldOutPanel:
    """A panel that reserves its place, and waits for the validation once the page is drawn."""

    def __init__(self, shown: ShownLayout) -> None:
        self._shown = shown
        self._place: DeltaGenerator | None = None
        self._key = shown.scenario.settings_fingerprint, shown.solution.layout
        _validating.find(self._key)  # this stops a validation of other settings

    def show(self) -> None:
        scenario, shown = self._shown.scenario, self._shown
        if shown.refusal:
            return
        if validation_obstacle(scenario):
            advice = "Before you rely on it, replay a longer log on the Stress page."
            warn(margin_note(scenario, shown.solution), severity=Severity.ADVICE, remedy=advice)
            return
        place = st.empty()
        if not shown.is_final:
            with place:
                note("The gain on today follows, once the plan is tested on held-out days.")
        elif found := saved_validation(scenario):
            _show_validation(place, scenario, found)
        elif not shown.solution.warning:
            self._place = place

    def finish(self) -> None:
        """Wait for the validation if it is still missing, and show it."""
        if (place := self._place) is not None:
            scenario = self._shown.scenario.with_solution(self._shown.solution)
            job = _validating.ensure(partial(run_validation, scenario), key=self._key)
            with place.container(), explain_errors():
                found = job.result()
            if job.outcome and found:
                state.work().keep_result(partial(with_validation, found=found))
                _show_validation(place, scenario, found)


def _show_validation(place: DeltaGenerator, scenario: Scenario, found: Validation) -> None:
    with place.container(gap="xsmall"):
        if found.standards and not found.is_today:
            units = {name: " min" if each.is_mean else "" for name, each in found.standards.items()}
            rows = "".join(
                figure_row(Figure(name, gain_cell(each) + units[name], basis_note("held out")))
                for name, each in found.standards.items()
            )
            in_points = "" if all(units.values()) else " in points"
            figures_panel({f"Gain on today{in_points}, {HELD_OUT}": rows})
        if losses(found):
            advice = (
                "" if needs_margin(scenario, found) else "Try a smaller change on the Options page."
            )
            warn(verdict(scenario, found), severity=Severity.SERVICE, remedy=advice)
        else:
            why = plain(explanation(scenario, found))
            st.markdown(f"**{plain(verdict(scenario, found))}**", help=why or None)
        if needs_margin(scenario, found):
            edit = partial(with_limits, keep_margin=True)
            st.button("Keep a margin above today", on_click=state.attempt, args=(edit,))
