"""The line above the map: whether its layout is still being refined, and what has changed."""

from html import escape

from streamlit.delta_generator import DeltaGenerator

from jlao_core.reports.layout_changes import change_summary
from jlao_ui.layout import refining
from jlao_ui.layout.refining import Shown

_STAGES = {
    "draft": "This is a quick draft. The full search will replace it.",
    "carried over": "This is the layout from before, costed for the new settings.",
}


class StatusLine:
    def __init__(self, toolbar: DeltaGenerator, shown: Shown) -> None:
        self._place, self._stage = toolbar.empty(), shown.stage
        if shown.refusal:
            self._show("This layout comes closest, but does not reach the share.")
        elif not shown.is_final:
            self.show_progress(0)
            toolbar.button("Stop", on_click=refining.stop, args=(shown.scenario,))
        elif before := shown.before:
            summary = change_summary(
                before.scenario, before.solution, shown.scenario, shown.solution
            )
            self._show(escape(summary))

    def show_progress(self, share: float) -> None:
        percent = f"{share:.0%}".rjust(4, "\N{FIGURE SPACE}")  # so that the words stand still
        self._show(f'{_STAGES[self._stage]} <b class="jlao-refining">Refining{percent}</b>')

    def _show(self, html: str) -> None:
        self._place.html(f'<p class="jlao-note jlao-status">{html}</p>')
