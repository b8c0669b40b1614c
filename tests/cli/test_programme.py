"""`programme`, and the flags for existing sites and floors."""

import json

from tests.scenario.test_programme import points, town, with_districts
from tests.towns import site


def test_the_command_writes_the_stages_and_their_report(edgesite, tmp_path):
    with_districts(town()).save(tmp_path / "town.edgesite")
    ran = edgesite("programme town.edgesite --add 1 2 --min-district-share 20% --out stages.json --report stages.html")
    assert not ran.code, ran.err
    assert [sum(plan["servers"]) for plan in json.loads((tmp_path / "stages.json").read_text("utf-8"))] == [1, 2, 3]
    assert "At 3850" in (tmp_path / "stages.html").read_text(encoding="utf-8")
    assert not edgesite("export town.edgesite --plan stages.json --pick 3 --out plan.csv").code


def test_existing_sites_come_from_a_file_and_the_highest_floor_is_found(edgesite, tmp_path):
    with_districts(town()).save(tmp_path / "town.edgesite")
    assert "West limits it" in edgesite("solve town.edgesite --add 2 --min-district-share highest").err
    points(site(0, 0, "Library")).to_file(tmp_path / "old.geojson")
    assert not edgesite("new --streets town.edgesite --existing old.geojson --no-queues --out new.edgesite").code
    assert "2 more sites" in edgesite("solve new.edgesite --add 2 --max-trip 300").out
