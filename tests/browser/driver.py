"""Starts the real dashboard and drives it in Chromium, with the outside world blocked."""

import os
import re
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

from playwright.sync_api import TimeoutError as BrowserTimeoutError
from playwright.sync_api import expect, sync_playwright

from jlao_core import load_scenario

DOWNLOAD_CITY = re.compile("Download as a .jlao file")
MAP_VIEW = "[map.getCenter().lat, map.getCenter().lng, map.getZoom()]"
PATIENCE_MS = 120_000  # the first solve compiles
_RETRY_MS = 10_000
_OUTSIDE = re.compile(r"^https?://(?!(127\.0\.0\.1|localhost)[:/])")
# Blocking requests with Playwright's routes would turn off the browser's cache.
_OFFLINE = (
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost",
    "--no-proxy-server",
)
_IS_IDLE = "() => !!document.querySelector('[data-test-script-state=notRunning]')"
_JLAO = (sys.executable, "-c", "from jlao_core.cli import main; main()")
expect.set_options(timeout=PATIENCE_MS)


def find_browser():
    names = ("chromium", "chromium-browser", "google-chrome", "msedge")
    return os.environ.get("JLAO_TEST_BROWSER") or next(filter(None, map(shutil.which, names)), None)


@contextmanager
def launch(*flags):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=find_browser(), args=[*_OFFLINE, *flags]
        )
        yield browser
        browser.close()


@contextmanager
def serve(home, *arguments, env=None, jlao=_JLAO):
    """Run `jlao` with its saved work in `home`, and yield its address."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    server = subprocess.Popen(
        [*jlao, "--no-browser", "--port", str(port), *map(str, arguments)],
        cwd=home,
        env={**os.environ, "JLAO_HOME": str(home), **(env or {})},
    )
    try:
        while not _is_listening(port):
            assert server.poll() is None, "the dashboard did not start"
            time.sleep(0.05)
        yield f"http://127.0.0.1:{port}"
    finally:
        server.kill()
        server.wait()


def _is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def _retry(action):
    for _ in range(PATIENCE_MS // _RETRY_MS):
        with suppress(AssertionError, BrowserTimeoutError):
            return action()
    return action()


class Tab:
    """A browser window. `faults` gathers requests to other hosts and errors in scripts."""

    def __init__(self, browser, address, size=(1366, 768)):
        self.faults = []
        self.page = browser.new_page()
        self.page.set_viewport_size({"width": size[0], "height": size[1]})
        self.page.set_default_timeout(PATIENCE_MS)
        self.page.on("request", self._note_if_outside)
        self.page.on("pageerror", lambda error: self.faults.append(str(error)))
        self.page.goto(address)

    def _note_if_outside(self, request):
        if _OUTSIDE.match(request.url):
            self.faults.append(f"request to {request.url}")

    @property
    def map(self):
        return self.page.frame_locator("iframe[title*=st_folium]").first

    def on_map(self, script):
        """Evaluate `script` inside the map's frame, where `map` is the Leaflet map."""
        return self.map.locator("#map_div").evaluate(f"() => {script}")

    def wait_until_idle(self):
        self.page.wait_for_function(_IS_IDLE)

    def settle(self):
        """Wait until the page has finished running, and check that it did not crash."""
        while True:
            self.wait_until_idle()
            self.page.wait_for_timeout(500)  # clicks reach the server after a short delay
            if self.page.evaluate(_IS_IDLE):
                break
        assert self.page.get_by_test_id("stException").count() == 0

    def press(self, label):
        self.page.get_by_role("button", name=label).click()
        self.settle()

    def press_for(self, label, result):
        """Press a button, and wait for ``result``. A busy browser can lose the click."""
        button = self.page.get_by_role("button", name=label)

        def attempt():
            if not result.count():
                button.click(timeout=_RETRY_MS)
                self.settle()
            result.wait_for(timeout=_RETRY_MS)

        _retry(attempt)

    def click_text(self, text):
        self.page.get_by_text(text, exact=True).click()
        self.settle()

    def upload(self, *files):
        """Give files to the page's chooser. If the page does not take them, try again."""

        chooser, name = self.page.locator("input[type=file]"), self.page.get_by_text(files[0].name)

        def choose_files():
            if not name.count():
                chooser.set_input_files(list(files), timeout=_RETRY_MS)
            expect(name.first).to_be_visible(timeout=_RETRY_MS)

        _retry(choose_files)

    def download(self, label):
        """Press a button and return Playwright's record of the file that it gives."""
        with self.page.expect_download() as started:
            self.page.get_by_role("button", name=label, exact=True).click()
        self.wait_until_idle()
        return started.value

    def download_city(self):
        """Return the scenario that the City page's button gives."""
        return load_scenario(self.download(DOWNLOAD_CITY).path())

    def wait_on_map(self, selector):
        self.map.locator(selector).first.wait_for()

    def wait_for_layout(self):
        self.wait_on_map(".jlao-label .jlao-chip:not(.jlao-vacant)")
        self.settle()

    def figure(self, label):
        """The locator of a value in the panel of figures."""
        row = self.page.locator(".jlao-figures .row", has=self.page.get_by_text(label, exact=True))
        return row.first.locator("span").last  # a standard has a second row for its held-out gain

    def vehicles_on_map(self):
        counts = self.map.locator(".jlao-label .jlao-chip").all_inner_texts()
        return sum(int(count) for count in counts if count)

    def slider(self, name):
        return self.page.locator(f".st-key-slider-{name}").get_by_role("slider")

    def hold_slider_at(self, name, fraction):
        """Drag a slider's thumb to a fraction of its track. `page.mouse.up()` lets it go."""
        frame = self.page.locator(f".st-key-slider-{name}")
        track, thumb = frame.bounding_box(), frame.get_by_role("slider").bounding_box()
        y = thumb["y"] + thumb["height"] / 2
        self.page.mouse.move(thumb["x"] + thumb["width"] / 2, y)
        self.page.mouse.down()
        self.page.mouse.move(track["x"] + fraction * track["width"], y, steps=4)

    def go_to(self, page_name):
        def click_link():
            self.page.locator(".st-key-header").get_by_role("link", name=page_name).click()
            expect(self.page).to_have_title(f"{page_name} · JLAO", timeout=_RETRY_MS)

        _retry(click_link)  # Streamlit drops the click if a map reports at the same moment
        self.settle()

    def choose(self, label, option, *, exact=False):
        """Pick an option of a select box."""

        def pick():
            choice = self.page.get_by_role("option", name=option, exact=exact)
            if not choice.is_visible():
                self.page.get_by_role("combobox", name=label, exact=exact).click()
            choice.click(timeout=_RETRY_MS)

        _retry(pick)  # the list closes if the page scrolls or is drawn again
        self.settle()

    def click_map(self, lon, lat):
        spot = self.on_map(f"map.latLngToContainerPoint([{lat}, {lon}])")
        self.map.locator("#map_div").click(position=spot, force=True)
        self.settle()
