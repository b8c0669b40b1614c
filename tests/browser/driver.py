"""A real dashboard on 127.0.0.1, and a planner in Chromium whose outside requests are blocked."""

import contextlib
import os
import shutil
import socket
import subprocess
import sys
import time
from urllib.parse import urlsplit

from playwright.sync_api import TimeoutError as BrowserTimeoutError
from playwright.sync_api import expect, sync_playwright

from tests.browser.traffic import Traffic

CHROMIUM_FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
PATIENCE = int(os.environ.get("EDGESITE_TEST_PATIENCE_MS", 120_000))
expect.set_options(timeout=PATIENCE)
# The pause is on the page's own clock, so that it cannot overtake the delay with which a widget reports a change.
AT_REST = """async () => {
  await new Promise(done => setTimeout(done, 100));
  const busy = '[data-test-script-state="running"], [data-testid="stProgress"], [data-testid="stSkeleton"], .stSpinner';
  const solving = [...document.querySelectorAll('.es-status')].some(line => line.textContent.startsWith('Solving'));
  return !solving && !document.querySelector(busy) && !!document.querySelector('[data-testid="stSidebarUserContent"]');
}"""


def find_chromium():
    names = (os.environ.get("EDGESITE_CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
    return next(filter(None, map(shutil.which, names)), None)


@contextlib.contextmanager
def chromium():
    with sync_playwright() as playwright:
        yield (browser := playwright.chromium.launch(executable_path=find_chromium(), args=CHROMIUM_FLAGS))
        browser.close()


class Server:
    def __init__(self, folder, environment=None, *flags):
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        self.url, self.folder, self.flags = f"http://127.0.0.1:{self.port}", folder, flags
        self.environment = {**os.environ, "EDGESITE_WORK_DIR": str(folder / "work"), **(environment or {})}
        self.log = folder / "server.log"
        self.start()

    def start(self):
        python = os.environ.get("EDGESITE_TEST_PYTHON", sys.executable)
        command = [python, "-m", "engine.cli.main", "dashboard", "--no-browser", "--port", str(self.port), *self.flags]
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(command, cwd=self.folder, env=self.environment, stdout=log, stderr=log)
        for _ in range(600):
            assert self.process.poll() is None, self.log.read_text(encoding="utf-8")
            try:
                socket.create_connection(("127.0.0.1", self.port), timeout=1).close()
                return
            except OSError:
                time.sleep(0.1)
        raise AssertionError("the dashboard did not start")

    def stop(self):
        self.process.kill()
        self.process.wait()

    close = stop


class Planner:
    def __init__(self, browser, url=None, size=(1280, 720), patience=PATIENCE):
        self.patience, self.seconds_calm = patience, 0.0  # the second is the time spent making sure of rest
        self.context = browser.new_context(viewport={"width": size[0], "height": size[1]}, locale="en-GB")
        self.context.set_default_timeout(patience)
        self.outside, self.errors = [], []
        self.context.route(lambda address: urlsplit(address).hostname not in ("127.0.0.1", None), self._block)
        self.page = self.context.new_page()
        self.traffic = Traffic(self.page)
        self.page.on("pageerror", lambda error: self.errors.append(str(error)))
        self.map = self.page.frame_locator(".st-key-map-frame iframe")
        if url:
            self.page.goto(url)

    def _block(self, route):
        self.outside.append(route.request.url)
        route.abort()

    def idle(self):
        """Wait until the page has stopped running and no job but the bound is under way."""
        calm, deadline = 0, time.monotonic() + self.patience / 1000
        while time.monotonic() < deadline:
            calm = calm + 1 if self.page.evaluate(AT_REST) and not self.traffic.busy else 0
            if calm == 1:
                at_rest = time.perf_counter()
            if calm == 5:
                self.seconds_calm += time.perf_counter() - at_rest
                # The pointer may have come to rest on a control, whose help would cover the next one for ever.
                if self.page.get_by_test_id("stTooltipContent").count():
                    self.page.mouse.move(0, 0, steps=4)
                return self
        raise AssertionError("the page never came to rest")

    def go(self, title):
        self.page.get_by_role("link", name=title, exact=True).click()
        return self.idle()

    def press(self, name):
        button = self.page.get_by_role("button", name=name).or_(self.page.get_by_role("radio", name=name, exact=True))
        button.filter(visible=True).filter(has_text=name).first.click()
        return self.idle()

    def unfold(self, title):
        self.page.locator("summary").filter(has_text=title).click()
        return self.idle()

    def tick(self, label):
        self.page.get_by_text(label, exact=True).click()
        return self.idle()

    def type(self, label, text):
        field = self.page.locator(f'input[aria-label="{label}"]')
        field.fill(str(text))
        field.press("Enter")
        return self.idle()

    def _list(self, label):
        named = self.page.get_by_text(label, exact=True)
        return self.page.locator('[data-testid="stSelectbox"]').filter(has=named).locator("input")

    def selected(self, label):
        return self._list(label).input_value()

    def select(self, label, option):
        field = self._list(label)
        # Scrolling closes the list, so it has to be over before the click.
        field.evaluate("field => field.scrollIntoView({block: 'center', behavior: 'instant'})")
        self.idle()
        field.click()
        self.page.get_by_role("option").filter(has_text=option).first.click()
        return self.idle()

    def slider(self, label):
        return self.page.locator('[data-testid="stSlider"]').filter(has=self.page.get_by_text(label, exact=True))

    def slide(self, label, share, wait=True):
        """Drag a slider to this share of its range."""
        slider = self.slider(label)
        box, thumb = slider.bounding_box(), slider.locator('[data-testid="stSliderThumbValue"]').bounding_box()
        height = thumb["y"] + thumb["height"] + 6
        self.page.mouse.move(thumb["x"] + thumb["width"] / 2, height)
        self.page.mouse.down()
        self.page.mouse.move(box["x"] + share * box["width"], height, steps=4)
        self.page.mouse.up()
        return self.idle() if wait else self

    def upload(self, label, path):
        uploader = self.page.locator('[data-testid="stFileUploader"]').filter(has_text=label)
        uploader.locator("input").set_input_files(path)
        return self.idle()

    def download(self, name, folder):
        with self.page.expect_download() as event:
            self.page.get_by_role("button", name=name).filter(visible=True).filter(has_text=name).first.click()
        path = folder / event.value.suggested_filename
        event.value.save_as(path)
        return path

    def keep(self, name):
        return self.type("Keep this plan as", name)

    def metrics(self):
        names, values = (self.page.locator(f".es-figures {tag}").all_inner_texts() for tag in ("dt", "dd"))
        return dict(zip(names, values, strict=True))

    def lead(self):
        return self.page.locator(".es-lead").inner_text()

    def listed_sites(self):
        """The list beside the map: each site's name and its figure."""
        self.on_map("() => 0")
        names, figures = (self.map.locator(f".es-row-{part}").all_inner_texts() for part in ("name", "figure"))
        return dict(zip(names, figures, strict=True))

    def notes(self):
        return " ".join(self.page.locator(".es-note").all_inner_texts())

    def on_map(self, script, argument=None):
        """Run `(map, argument) => ...` on the Leaflet map, once it has drawn."""
        drawn = self.map.locator("#map_div[data-scenes]")
        return drawn.evaluate(f"(_, argument) => ({script})(window.map, argument)", argument)

    def click_map(self, lon, lat):
        x, y = self.on_map("(map, at) => Object.values(map.latLngToContainerPoint(at))", [lat, lon])
        box = self.map.locator("#map_div").bounding_box()
        self.page.mouse.click(box["x"] + x, box["y"] + y)
        return self

    def drag_map(self, right, down, side="#map_div"):
        box = self.idle().map.locator(side).bounding_box()
        x, y = box["x"] + box["width"] * 0.8, box["y"] + box["height"] * 0.3
        self.page.mouse.move(x, y)
        self.page.mouse.down()
        self.page.mouse.move(x - right, y + down, steps=5)
        self.page.wait_for_timeout(200)  # a pause, so that the map does not glide on
        self.page.mouse.up()
        return self.idle()

    def streets_painted(self):
        """How many pixels of the streets' canvas are not blank."""
        count = (
            """c => c.getContext("2d").getImageData(0, 0, c.width, c.height).data.filter((v, i) => i % 4 == 3 && v)"""
        )
        return self.map.locator(".leaflet-overlay-pane canvas").evaluate(count + ".length")

    def edit_cell(self, x, row, text):
        """Type over a cell of the editable table, `x` pixels from its left."""
        table = self.page.get_by_test_id("stDataFrame").filter(visible=True).first
        field = self.page.locator("#portal :is(input, textarea)")

        def opens():
            box = table.bounding_box()
            self.page.mouse.dblclick(box["x"] + x, box["y"] + 33 * (row + 1.5), delay=80)
            with contextlib.suppress(BrowserTimeoutError):
                field.wait_for(timeout=3000)
            self.idle()
            return field.count()

        # The table is a canvas that times the two clicks itself, and on a busy machine takes them for single ones.
        assert any(opens() for _ in range(10)), "the cell did not open"
        field.fill(text)
        self.idle()
        field.press("Enter")
        return self.idle()

    def draw(self, *corners):
        for corner in corners:
            self.click_map(*corner)
        self.map.get_by_role("button", name="Finish").click()
        return self.idle()

    def open_sites(self):
        """Each open site's name and the number on its marker."""
        markers = self.map.locator("#map_div .es-marker:has(.es-disc, .es-alert)")
        self.on_map("() => 0")
        return dict(markers.evaluate_all("all => all.map(marker => [marker.ariaLabel, marker.textContent])"))
