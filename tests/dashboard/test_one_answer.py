"""The same statements give the same problem and question, in any order and from any front end."""

import json
import random
from contextlib import suppress

import pytest
import shapely
from streamlit.testing.v1 import AppTest

from dashboard import autosave
from dashboard.session import Session
from edgesite import Scenario
from engine.cli.main import main
from engine.scenario.archive import scenario_bytes
from engine.scenario.load import open_input
from tests.osm_mock import at, town_xml

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

VALUES = {
    "people": [900.0, 30_000.0, 400_000.0],
    "hours": [0.5, 4.0],
    "service_minutes": [0.5, 45.0],
    "downtown": [0.0, 9.0],
    "speed": [0.5, 1.4],
    "places": [300.0, 3000.0],
    "site_cost": [20_000.0],
    "max_servers": [5],
    "server_cost": [70.0],
    "sites": ["sites.csv"],
    "population": ["people.geojson"],
    "hazards": ["flood.geojson"],
}
# The page and the label of each figure's field.
FIELDS = {
    "hours": ("demand", "Over hours"),
    "places": ("sites", "Places at each site"),
    "site_cost": ("sites", "Cost to open"),
    "max_servers": ("sites", "Most servers"),
    "service_minutes": ("service", "Minutes a person"),
    "server_cost": ("service", "Cost of a server"),
}
UPLOADS = {
    "sites": ("sites", "Use these 3 sites"),
    "population": ("demand", "Use this population"),
    "hazards": ("hazards", "Add this hazard"),
}
PACES = {0.5: "Frail or disabled, 0.5 m/s", 1.4: "Brisk, 1.4 m/s"}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "town.osm").write_bytes(town_xml())
    rows = [f"Hall {n},{at(n, n)[1]},{at(n, n)[0]}" for n in (1, 4, 7)]
    (tmp_path / "sites.csv").write_text("\n".join(["name,lat,lon", *rows]), encoding="utf-8")
    for name, corner in (("people", 6.5), ("flood", 2.5)):
        shape = shapely.box(*at(-0.2, -0.2), *at(corner, corner)).__geo_interface__
        feature = {"type": "Feature", "properties": {"population": 2400}, "geometry": shape}
        layer = {"type": "FeatureCollection", "features": [feature]}
        (tmp_path / f"{name}.geojson").write_text(json.dumps(layer), encoding="utf-8")


def by_command(statements, monkeypatch):
    flags = [word for name, value in statements for word in (f"--{name.replace('_', '-')}", str(value))]
    monkeypatch.setattr("sys.argv", ["edgesite", "new", "--streets", "town.osm", "--out", "work.edgesite", *flags])
    with pytest.raises(SystemExit) as ended:
        main()
    assert ended.value.code == 0


def in_python(name, value, _):
    Scenario.open("work.edgesite").replace(**{name: value}).save("work.edgesite")


def _draw(part):
    from importlib import import_module

    from dashboard.controls import method, rules
    from dashboard.session import current

    if part == "service":
        method.service(current())
        rules.pace(current())
    else:
        import_module(f"dashboard.views.{part}").show()


def in_dashboard(name, value, folder):
    part, label = (FIELDS | UPLOADS).get(name, ("service" if name == "speed" else "demand", ""))
    page = AppTest.from_function(_draw, args=(part,), default_timeout=300)
    session = page.session_state["session"] = Session(autosave.new_token(), open_input("work.edgesite"))
    session.choices["Take sites from"] = "A file"
    page.run()
    if name in FIELDS:
        page.number_input(key=label).set_value(value).run()
    elif name in UPLOADS:
        page.file_uploader[0].set_value([(value, (folder / value).read_bytes(), "text/plain")]).run()
        for box in (box for box in page.checkbox if box.label == "Keep my centres of demand"):
            box.check().run()
        next(button for button in page.button if button.label in (label, "Replace the hazard")).click().run()
        with suppress(StopIteration):
            next(button for button in page.button if button.label == "Replace them").click().run()
    elif name == "people":
        page.selectbox(key="Give demand as").set_value("people").run()
        page.number_input(key="People").set_value(value).run()
    elif name == "speed":
        page.selectbox(key="Pace").set_value(PACES[value]).run()
    elif page.slider:
        page.slider(key="Strength").set_value(value).run()
    else:  # a town with a population has no centre until one is placed on the map
        session.state(downtown=value)
    assert not page.exception and "error" not in dict(session.notices)
    (folder / "work.edgesite").write_bytes(scenario_bytes(session.scenario))


@pytest.mark.parametrize("seed", range(12))
def test_any_order_through_any_front_end_gives_one_problem(seed, tmp_path, monkeypatch):
    chance = random.Random(seed)
    facts = {name: chance.choice(VALUES[name]) for name in chance.sample(sorted(VALUES), 8)}
    expected = Scenario("town.osm", **facts)
    statements = [*facts.items(), *chance.sample(sorted(facts.items()), 3)]
    chance.shuffle(statements)
    flagged = chance.randrange(len(statements))
    by_command(statements[:flagged], monkeypatch)
    for name, value in statements[flagged:]:
        chance.choice([in_python, in_dashboard])(name, value, tmp_path)
    made = Scenario.open("work.edgesite")
    assert made.instance.to_dict() == expected.instance.to_dict()
    assert made.replace(max_trip="9min").settings == expected.replace(max_trip="9min").settings
