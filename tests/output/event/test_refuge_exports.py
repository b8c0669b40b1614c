import csv
import io
import json
import re
from dataclasses import replace

import geopandas
import pandas as pd
import pytest
from openpyxl import load_workbook

from engine.analysis.event.settings import Surge
from engine.geo.districts import District, Districts
from engine.output import comparison
from engine.output.answers import answer_of
from engine.output.export import report
from engine.output.export.formats import KINDS, export_bytes
from engine.output.maps.refuge_layers import refuge_map
from engine.readers.site_files import read_sites
from engine.results.solved_plan import solved_in
from engine.scenario.operations import asking_for_refuges
from tests.scenario.test_refuges import TEN_MINUTES, coast_road, refuge
from tests.towns import AWKWARD_NAMES, box, staffed


def chosen(scenario, **question):
    asked = asking_for_refuges(scenario, **TEN_MINUTES | question)
    return solved_in(asked, replace(asked.question.solve(asked), name="Towers"))


def exported(plan):
    return {kind: export_bytes(kind, plan) for kind in KINDS}


def test_every_export_has_the_same_refuges_and_people():
    scenario = coast_road(refuge(3000))
    plan = chosen(scenario, build=2, places=900)
    files, names = exported(plan), {each.name for each in plan.refuges.escape.built}
    page = files[".html"].decode()
    assert answer_of(plan).sentence in page and all(
        f"{each.lat:.5f}, {each.lon:.5f}" in page for each in plan.refuges.escape.built
    )
    assert "server" not in page.partition("<body>")[2].replace("edgesite.report", "")
    rows = [row for row in csv.DictReader(io.StringIO(files[".csv"].decode("utf-8-sig"))) if row["open"] == "True"]
    assert {row["name"]: round(float(row["people_saved"])) for row in rows} == dict.fromkeys(names, 900)
    features = [each["properties"] for each in json.loads(files[".geojson"])["features"]]
    assert {each["name"] for each in features if each["layer"] == "sites" and each["open"]} == names
    summary = dict(load_workbook(io.BytesIO(files[".xlsx"]))["Summary"].values)
    assert (summary["Answer"], summary["Too late"]) == (answer_of(plan).sentence, "1,400")
    drawn = [marker.title for layer in refuge_map(plan).layers if layer.name == "Refuges" for marker in layer.markers]
    assert set(drawn) == names


def in_two_districts(scenario):
    halves = (("West", 0), ("East", 2000))
    members = [District(name=name, area=box(x, -50, x + 2000, 50), counts=(500.0,)) for name, x in halves]
    return replace(scenario, districts=Districts(source="wards", members=members, groups=("Over 65",)))


def test_no_export_speaks_of_a_shelter(tmp_path):
    files = exported(chosen(in_two_districts(coast_road(refuge(3000))), build=2, places=900))
    (path := tmp_path / "plan.gpkg").write_bytes(files[".gpkg"])
    layers = {name: geopandas.read_file(path, layer=name) for name in geopandas.list_layers(path)["name"]}
    book = {sheet.title: list(sheet.values) for sheet in load_workbook(io.BytesIO(files[".xlsx"]))}
    texts = [
        files[".csv"].decode(),
        files[".geojson"].decode(),
        str(book),
        *(each.to_csv() for each in layers.values()),
    ]
    assert not re.findall("serve|per_hour|queue|cost|turned.away|out.of.reach", " ".join(texts), re.IGNORECASE)

    districts, segments = layers["districts"], layers["segments"]
    assert layers["catchments"]["people_saved"].sum() == pytest.approx(1800)
    assert districts[["too_late_too_far", "too_late_no_place"]].sum().sum() == pytest.approx(1400)
    assert segments["need_refuge"][segments["left_out"].notna()].sum() == pytest.approx(1400)
    assert "Over 65: too late" in book["Districts"][0]


def test_in_a_surge_the_exports_count_the_saved_as_the_report_does():
    plan = chosen(coast_road().with_event(surge=Surge(first=0, most=8)), build=2, start=None)
    saved = sum(plan.refuges.saved.values())
    assert plan.refuges.escape.surge and saved != round(plan.people.served)
    assert pd.read_csv(io.BytesIO(export_bytes(".csv", plan)))["people_saved"].sum() == pytest.approx(saved, abs=1)
    assert pd.read_excel(io.BytesIO(export_bytes(".xlsx", plan)), engine="openpyxl")["People saved"].sum() == saved


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".gpkg", ".geojson"])
def test_refuges_read_back_as_a_list_with_its_own_columns(suffix):
    tower = refuge(3000).replace(attributes=(("Total cost", "high"),))
    plan = chosen(coast_road(tower), build=1, places=900)
    again = read_sites(f"plan{suffix}", export_bytes(suffix, plan)).sites
    assert {(each.name, each.places, each.refuge, each.attributes) for each in again} == {
        (each.name, each.places, each.refuge, each.attributes) for each in plan.geo.inputs.sites
    }


@pytest.mark.parametrize("question", [{"arrival": 90}, {"climb": 10}])
def test_a_plan_with_no_refuge_is_exported_too(question):
    plan = chosen(coast_road(), build=2, **question)
    assert answer_of(plan).sentence in exported(plan)[".html"].decode()


def test_the_report_says_in_which_districts_people_are_saved():
    scenario = in_two_districts(coast_road(refuge(1800)))
    plan = chosen(scenario, refuges=1)
    assert answer_of(plan).districts_table().to_numpy().tolist() == [
        ["West", 2000, 800, 1200],
        ["East", 1200, 400, 800],
    ]
    assert b"Whom they save, by district" in report.plan_report(plan)


def test_a_refuges_name_stays_text():
    scenario = coast_road(refuge(600).replace(name=AWKWARD_NAMES[1]))
    assert b"<img src=x" not in report.plan_report(chosen(scenario, refuges=1))


def test_refuge_plans_are_compared_by_the_people_who_get_out():
    scenario = coast_road()
    one, two = chosen(scenario, build=1), chosen(scenario, build=2)
    said = "B has 1 more refuge, and 1,200 more people get out in time: 800 people too late, against 2,000."
    assert comparison.sentence(one, two) == said
    changes = comparison.changes_table(one, two).set_index("Measure")["Change"]
    assert (changes["Refuges"], changes["In the hazard"], changes["Too late"]) == ("+1", "none", "−1,200")
    page = report.comparison_report(one, two).decode()
    assert said in page and report.SERVER_MEANING not in page
    mixed = report.comparison_report(staffed(scenario, [8]), two)
    assert b"side by side and not compared" in mixed
