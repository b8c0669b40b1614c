import pytest

from engine.output.export import report
from engine.output.export.formats import export_bytes
from engine.output.maps.colours import STREET
from tests.towns import grid_town, staffed

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("max_plain_sheets", [100, 1])
def test_every_sheet_prints_on_one_page_with_the_streets_around_its_zone(browser, monkeypatch, max_plain_sheets):
    monkeypatch.setattr(report, "MAX_PLAIN_SHEETS", max_plain_sheets)
    plan, page, errors = staffed(grid_town(), [4, 5, 3, 6, 0, 0, 0, 0]), browser.new_page(), []
    page.on("pageerror", errors.append)
    page.set_content(export_bytes(".html", plan, site_sheets=True).decode())
    page.evaluate("edgesite.report.queue")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    page.emulate_media(media="print")
    assert page.locator(f'.door:has(path[stroke="{STREET}"]:not([d="M0 0"]))').count() == 4
    assert all(sheet.bounding_box()["height"] <= 945 for sheet in page.locator(".door, .sheet").all())
    assert not errors
    page.close()
