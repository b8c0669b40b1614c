"""One plan has one set of totals: on the page, in the report, in the workbook and in the GIS layers."""

import io
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from engine import Rules, Settings, phrases
from engine.arrays import apportion
from engine.geo.districts import District, Districts
from engine.geo.hazards import Hazard
from engine.output import tables
from engine.output.answers import answer_of
from engine.output.export import gis
from engine.output.export.formats import export_bytes
from engine.output.maps.plan_layers import plan_map
from engine.phrases import persons
from engine.results.head_counts import whole_late
from engine.scenario.remarks import hazard_in_words, people_outside, problems
from tests.output.test_exports import text_of
from tests.towns import box, grid_town, living_evenly, site, staffed, streets_of, town, with_settings

TOWN = grid_town()
# Two wards overlap, one is a sliver and one is off the streets. The north is in none.
AREAS = [box(-50, -50, 650, 610), box(500, -50, 1250, 777), box(195, 1195, 196, 1199), box(5000, 0, 6000, 100)]
WARDS = Districts(
    source="wards",
    groups=["Over 65"],
    members=[District(name=f"Ward {at}", area=area, counts=[37]) for at, area in enumerate(AREAS)],
)
CAUSES = {"Out of reach": "out of reach", "No place": "with no place", "Turned away": "turned away"}


@given(st.lists(st.floats(0, 1000), min_size=1), st.booleans())
def test_apportioned_counts_add_up_and_stay_beside_their_values(values, upward):
    total = (np.ceil if upward else np.floor)(round(sum(values), 4))
    whole = apportion(values, total)
    assert whole.sum() == total and (whole % 1 == 0).all() and (np.abs(whole - values) <= 1).all()
    assert not whole[np.array(values) == 0].any()


@pytest.mark.parametrize("noise", [-1e-10, 0, 1e-10])
def test_half_a_person_counts_alike_in_the_scenario_the_plan_and_the_surge(noise):
    scenario, solved = plan_of(None, "assigned", [100] * 8, (1000.5 + noise) / TOWN.inputs.demand.hours, [4] * 8)
    assert said_on_the_page(solved)[:2] == (scenario.whole_people, 800) == (1001, 800)
    assert solved.simulator().simulation.people == 1001


@pytest.mark.parametrize("noise", [-1e-10, 0, 1e-10])
def test_half_a_person_counts_alike_in_sentences(noise):
    people, flood = 1000.5 + noise, Hazard(name="Flood", area=box(-50, -50, 1250, 1250))
    scenario = TOWN.edit(demand=TOWN.inputs.demand.replace(arrivals=people / TOWN.inputs.demand.hours), hazards=[flood])
    assert "Of the 1,001 people who come to a site, 1,001 start there." in hazard_in_words(scenario, flood)
    assert (phrases.whole(people), persons(people), whole_late(people, 2000)) == ("1,001", "1,001 people", 1001)


@pytest.mark.parametrize(("arrivals", "said"), [(0.2, "1 person is"), (100, "120 people are")])
def test_those_with_no_route_count_alike_before_and_after_solving(arrivals, said):
    scenario = town(streets_of([(0, 0), (900, 0)], [(0, 500), (100, 500)]), [site(0, 0)], arrivals)
    assert problems(scenario) == [f"{said} out of reach: no route leads from their streets to any site."]
    assert answer_of(staffed(scenario, [8])).not_served == f"{said} out of reach."


@pytest.mark.parametrize(("outside", "said"), [(0.4, ""), (0.5, "1 person lives"), (2.5, "3 people live")])
def test_those_outside_the_town_are_whole_people(outside, said):
    told = people_outside(living_evenly(np.ones(3), "people.tif").replace(unplaced=outside)) or ""
    assert told.partition(" outside")[0] == said


def plan_of(max_trip, assignment, places, arrivals, servers):
    scenario = TOWN.edit(
        sites=[site.replace(places=most) for site, most in zip(TOWN.inputs.sites, places, strict=True)],
        demand=TOWN.inputs.demand.replace(arrivals=arrivals),
    )
    settings = Settings(rules=Rules(max_trip=max_trip, assignment=assignment))
    scenario = with_settings(replace(scenario, districts=WARDS), settings)
    return scenario, staffed(scenario, servers)


def number(pattern, text):
    found = re.search(pattern.replace("#", r"(\d[\d,]*)"), text)
    return int(found[1].replace(",", "")) if found else 0


def said_on_the_page(solved):
    """The people in all, those served, and those left out by cause, as the Plan page words them."""
    people = number(r"(?:all|of) # people", answer_of(solved).sentence)
    served = number(r": (?:all )?# (?:of|people)", answer_of(solved).sentence)
    sentence = answer_of(solved).not_served or ""
    causes = {name: number(rf"# (?:\w+ (?:is|are) (?:left )?)?{words}", sentence) for name, words in CAUSES.items()}
    return people, served, causes


def printed_column(page, heading, column):
    table = page.split(f"<h2>{heading}</h2>")[1].split("</table>")[0]
    header, *rows = (re.findall(r"<t[hd](?: [^>]*)?>([^<]*)", row) for row in table.split("<tr")[1:])
    return [int(row[header.index(column)].replace(",", "")) for row in rows] if column in header else [0]


@settings(max_examples=15, deadline=None, phases=[Phase.reuse, Phase.generate])
@given(
    max_trip=st.none() | st.floats(250, 900),
    assignment=st.sampled_from(["nearest", "assigned"]),
    places=st.lists(st.none() | st.integers(20, 900), min_size=8, max_size=8),
    arrivals=st.floats(2, 500),
    servers=st.lists(st.integers(0, 4), min_size=8, max_size=8).filter(any),
)
def test_the_totals_agree_across_the_page_the_report_the_workbook_and_the_gis_layers(**case):
    scenario, solved = plan_of(**case)
    people, served, causes = said_on_the_page(solved)
    assert people == served + sum(causes.values()) == scenario.whole_people
    assert tables.open_sites_table(solved)["People served"].sum() == served
    legend = " ".join(key.text for layer in plan_map(solved).layers for key in layer.keys)
    assert [number(f"{name}: #", legend) for name in ("Out of reach", "No place")] == list(causes.values())[:2]

    page = export_bytes(".html", solved, site_sheets=True).decode()
    assert answer_of(solved).sentence in text_of(page) and (answer_of(solved).not_served or "") in text_of(page)
    *sites, total = printed_column(page, "Open sites", "People served")
    assert sum(sites) == total == served
    assert sum(printed_column(page, "Who fares worst", "People")) == people
    assert {name: sum(printed_column(page, "Who fares worst", name)) for name in causes} == causes
    expected = [number("People expected #", text_of(sheet)) for sheet in page.split("<article")[1:]]
    assert sum(expected) == served + causes["Turned away"]

    book = pd.read_excel(io.BytesIO(export_bytes(".xlsx", solved)), None, engine="calamine")
    assert book["Sites"]["People served"].dropna().tolist() == sites
    assert book["Sites"]["Turned away"].sum() == causes["Turned away"]
    assert book["Districts"].reindex(columns=list(causes)).sum().to_dict() == causes
    by_site = book["Streets"].groupby("Number on the map")["People"].sum()
    assert by_site.reindex(range(1, len(sites) + 1), fill_value=0).tolist() == expected
    assert book["Districts"]["People"].sum() == book["Streets"]["People"].sum() == people
    assert (
        book["Districts"].filter(like="not served").to_numpy().sum() == book["Groups"].filter(causes).to_numpy().sum()
    )

    # GIS layers keep fractions of people, so they agree to a person or so.
    layers, districts = gis.plan_layers(solved), gis.district_layer(solved).frame
    segments, points = layers["segments"].frame, layers["sites"].frame
    left_out = segments.groupby("left_out")["people"].sum().reindex(["out of reach", "no place"], fill_value=0)
    exact = [*left_out, points["people_turned_away"].sum()]
    assert districts[["out_of_reach", "no_place", "turned_away"]].sum().tolist() == pytest.approx(exact, abs=1)
    assert exact == pytest.approx(list(causes.values()), abs=2)
    assert [segments["people"].sum(), districts["people"].sum()] == pytest.approx([people, people], abs=1.5)
    assert points["people_served"].sum() == pytest.approx(served, abs=1.5)
