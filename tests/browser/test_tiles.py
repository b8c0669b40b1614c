"""Background tiles, from a mock on this computer."""

import io
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from PIL import Image
from playwright.sync_api import expect

from tests.browser.driver import Server
from tests.towns import grid_town


class Tiles(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append((self.path, self.headers["Referer"]))
        picture = io.BytesIO()
        Image.new("RGB", (256, 256), "green").save(picture, "png")
        self.send_response(self.server.status)
        self.send_header("Cache-Control", "no-store")
        self.end_headers()
        if self.server.status == 200:
            self.wfile.write(picture.getvalue())

    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def tiles():
    with ThreadingHTTPServer(("127.0.0.1", 0), Tiles) as mock:
        threading.Thread(target=mock.serve_forever).start()
        yield mock
        mock.shutdown()


@pytest.fixture(scope="module")
def server(browser, tiles, tmp_path_factory):
    address = f"http://127.0.0.1:{tiles.server_port}/{{z}}/{{x}}/{{y}}.png"
    running = Server(tmp_path_factory.mktemp("tiles"), {"EDGESITE_TILES": address, "EDGESITE_TILES_CREDIT": "<b>Mock"})
    yield running
    running.stop()


def test_tiles_of_the_town_are_shown_and_credited_and_their_server_learns_only_the_origin(visit, server, tiles):
    tiles.status, tiles.asked = 200, []
    planner = visit(grid_town())
    expect(planner.map.locator(".leaflet-tile-loaded").first).to_be_visible()
    expect(planner.map.get_by_role("link", name="<b>Mock")).to_be_visible()
    zoom, x, y = planner.on_map(
        """map => { const zoom = Math.round(map.getZoom()), { x, y } = map.project(map.getCenter(), zoom);
                    return [zoom, x >> 8, y >> 8] }"""
    )
    assert f"/{zoom}/{x}/{y}.png" in dict(tiles.asked)
    assert {referrer for _, referrer in tiles.asked} == {f"{server.url}/"}
    assert not planner.outside


def test_when_the_tiles_fail_the_streets_still_show_and_nobody_is_credited(visit, tiles):
    tiles.status, tiles.asked = 503, []
    planner = visit(grid_town())
    assert planner.streets_painted() > 500
    assert tiles.asked
    expect(planner.map.locator(".leaflet-control-attribution")).not_to_contain_text("Mock")
