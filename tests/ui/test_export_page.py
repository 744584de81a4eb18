from tests.ui.page import Page


def offered(page):
    return [each.proto.label for each in page.app.get("download_button")]


def test_a_report_is_offered_once_made_and_withdrawn_when_its_parts_change():
    page = Page("Export")
    for box in page.app.checkbox:
        if box.label != "Summary" and not box.disabled:
            box.uncheck()
    page.run()
    assert "Download the Word report" not in offered(page)
    page.press("Make Word")
    assert "Download the Word report" in offered(page)
    page.set("checkbox", "Assumptions", True)
    assert "Download the Word report" not in offered(page)
