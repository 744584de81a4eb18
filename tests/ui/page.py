"""Drives the dashboard without a browser."""

from streamlit.testing.v1 import AppTest

from jlao_core import load_scenario
from jlao_core.files import APP_FOLDER
from jlao_ui.page_frame import PAGES


class Page:
    def __init__(self, name="Layout", address=None):
        self.app = AppTest.from_file(APP_FOLDER / "app.py", default_timeout=120)
        self.app.query_params.update(address or {})
        self.visit(name)

    def visit(self, name):
        self.app.switch_page(PAGES[name])
        self.run()

    def reload(self, name="Layout"):
        return Page(name, {"work": self.work.window})

    def run(self):
        self.app.run()
        assert not self.app.exception

    def widget(self, kind, label):
        return next(each for each in getattr(self.app, kind) if label in (each.label, each.key))

    def press(self, label):
        self.widget("button", label).click()
        self.run()

    def set(self, kind, label, value):
        self.widget(kind, label).set_value(value)
        self.run()

    def show(self, topic):
        self.set("segmented_control", "Show", topic)

    @property
    def work(self):
        return self.app.session_state["work"]

    @property
    def scenario(self):
        """The scenario on disk, as a reload would find it."""
        return load_scenario(self.work.revision.file)

    @property
    def text(self):
        kinds = self.app.markdown, self.app.warning, self.app.error
        shown = [each.value for kind in kinds for each in kind]
        shown += [each.proto.body for each in self.app.get("html")]
        return " ".join(shown).replace("\\", "")
