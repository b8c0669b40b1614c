"""No output loses a scenario or a source file, or shows the public what it should not."""

import os
import stat
from pathlib import Path

import pytest

from engine.api.scenario import Scenario
from engine.errors import InputError
from engine.scenario.archive import scenario_bytes
from tests.towns import at, grid, site, town

posix = pytest.mark.skipif(os.name != "posix", reason="file modes and links")


@pytest.fixture(autouse=True)
def files(edgesite):
    Path("other.edgesite").write_bytes(scenario_bytes(town(grid(), [site(0, 0)])))
    lon, lat = at(600, 600)
    Path("sites.csv").write_text(f"name,lon,lat,Key code,Entrance\nHall,{lon},{lat},A4711,By the gym", encoding="utf-8")
    assert edgesite("new --streets other.edgesite --sites sites.csv --people 100 --out t.edgesite").code == 0


def contents():
    return {file.name: file.read_bytes() for file in Path().iterdir()}


@pytest.mark.parametrize(
    "line",
    [
        "solve t.edgesite --out other.edgesite",
        "simulate t.edgesite --out other.edgesite",
        "generate --nodes 20 --candidates 5 --out other.edgesite",
        "export t.edgesite --out sites.csv",
    ],
)
def test_what_would_lose_a_scenario_or_its_list_is_refused(edgesite, line):
    before, result = contents(), edgesite(line)
    assert (result.code, "Cannot write" in result.err, contents()) == (2, True, before)


@posix
@pytest.mark.parametrize(
    ("line", "name"),
    [
        ("suggest t.edgesite --save", "other.edgesite"),
        ("new --streets t.edgesite --out", "other.edgesite"),
        ("export t.edgesite --out", "streets.geojson"),
        ("solve t.edgesite --out", "example.json"),
    ],
)
def test_any_other_file_is_kept_and_both_stay_private(edgesite, line, name):
    Path("streets.geojson").write_bytes(b"{}")
    (path := Path(name)).chmod(0o640)
    before, copy = path.read_bytes(), path.with_stem(f"{path.stem}.old")
    assert f"is kept as {copy}" in edgesite(line, name).err
    assert copy.read_bytes() == before != path.read_bytes()
    assert {stat.S_IMODE(each.stat().st_mode) for each in (path, copy)} == {0o640}


@posix
def test_a_plan_or_a_report_is_replaced_and_a_link_stays(edgesite):
    Path("link.json").symlink_to("plan.json")
    for weights in ("1,1,1,1", "2,1,1,1"):
        assert edgesite(f"solve t.edgesite --weights {weights} --out link.json").code == 0
    for sheets in ("", "--site-sheets"):
        assert edgesite(f"export t.edgesite {sheets} --out r.html").code == 0
    assert Path("link.json").is_symlink() and b"[2.0, 1.0" in Path("plan.json").read_bytes()
    assert not list(Path().glob("*.old*"))


def test_python_loses_nothing_either():
    scenario, before = Scenario.open("t.edgesite"), contents()
    scenario.save("other.edgesite")
    with pytest.raises(InputError, match="read from a file of that name"):
        scenario.solve().export("sites.csv")
    assert (contents()["other.old.edgesite"], contents()["sites.csv"]) == (
        before["other.edgesite"],
        before["sites.csv"],
    )


def test_door_sheets_show_only_the_chosen_columns(edgesite):
    def printed():
        return [cell for cell in ("A4711", "By the gym") if cell in Path("r.html").read_text(encoding="utf-8")]

    export = "export t.edgesite --site-sheets --out r.html"
    assert (edgesite(export).code, printed()) == (0, [])
    assert (edgesite(f"{export} --show entrance").code, printed()) == (0, ["By the gym"])
    assert "'Key code', 'Entrance'" in edgesite(f"{export} --show Door").err
    assert edgesite("export t.edgesite --show Entrance --out r.csv").code == 2
    Scenario.open("t.edgesite").solve().export("r.html", site_sheets=True, show="Key code")
    assert printed() == ["A4711"]
