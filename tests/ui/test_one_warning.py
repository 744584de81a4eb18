"""A page colours only its most serious warning, and keeps the others as notes."""

from streamlit.testing.v1 import AppTest

from jlao_core.files import APP_FOLDER


def raise_warnings(severities):
    from jlao_ui.display import Severity, one_warning, warn

    with one_warning():
        for number, name in enumerate(severities):
            warn("", f"<b>{number}", severity=Severity[name], remedy="Act")


def kinds_shown(*severities):
    app = AppTest.from_function(raise_warnings, args=(severities,)).run()
    for number, element in enumerate(app.main.children.values()):
        assert f"{number} Act" in element.proto.body
        assert "<b>" not in element.proto.body
    return [element.type for element in app.main.children.values()]


def test_the_first_of_the_most_serious_is_coloured_and_each_keeps_its_place():
    shown = kinds_shown("ADVICE", "FIGURES", "SERVICE", "FIGURES")
    assert shown == ["html", "warning", "html", "html"]


def test_an_error_outranks_every_warning_and_is_never_a_note():
    assert kinds_shown("FIGURES", "ERROR", "ERROR", "FIGURES") == ["html", "error", "error", "html"]


def test_no_page_draws_a_warning_of_its_own():
    files = [
        APP_FOLDER / "app.py",
        *APP_FOLDER.glob("pages/*.py"),
        *APP_FOLDER.glob("jlao_ui/**/*.py"),
    ]
    drawing = [file.name for file in files if "st.warning" in file.read_text(encoding="utf-8")]
    assert drawing == ["display.py"]
