import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

import edgesite
import engine
from engine.api.question import QUESTION
from engine.api.sources import CHANGES
from tests.osm_mock import town_xml

ROOT = Path(__file__).parents[2]
MANUAL = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
FIRST_RELEASE = {"CancelledError", "EdgesiteError", "InfeasibleError", "InputError", "Instance", "Plan", "Progress"}
FIRST_RELEASE |= {"Rules", "Settings", "evaluate", "load", "solve"}


def public_members(kind):
    """`from_data` is for the other two front ends."""
    return {
        name: member for name, member in inspect.getmembers(kind) if not name.startswith("_") and name != "from_data"
    }


def test_both_packages_give_the_same_names_and_none_was_ever_dropped():
    assert set(edgesite.__all__) == FIRST_RELEASE | {"Scenario", "Solution", "Programme"} <= set(dir(edgesite))
    assert all(getattr(edgesite, name) is getattr(engine, name) for name in engine.__all__)
    assert re.fullmatch(r"\d+\.\d+\.\d+", edgesite.__version__)
    with pytest.raises(AttributeError, match="Network"):
        _ = edgesite.Network


def test_importing_the_package_and_the_command_loads_no_compiler_or_geography():
    script = "import sys, edgesite, engine.cli.main; print({'numba', 'pandas', 'shapely'} & set(sys.modules))"
    path = f"import sys; sys.path[:0] = {[str(ROOT), str(ROOT / 'engine' / 'alias')]!r}; "
    done = subprocess.run([sys.executable, "-c", path + script], capture_output=True, text=True)
    assert done.stdout.strip() == "set()", done.stderr


def test_solving_a_town_loads_no_library_for_maps_charts_or_statistics():
    unneeded = {"altair", "folium", "jinja2", "networkx", "rasterio", "scipy.optimize", "scipy.stats"}
    solve = "str(engine.Scenario.open('helsinki').solve())"
    script = f"import sys, engine; {solve}; print({unneeded} & set(sys.modules))"
    done = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    assert done.stdout.strip() == "set()", done.stderr


def test_every_public_name_and_keyword_is_in_the_manual():
    names = [*engine.__all__, *public_members(edgesite.Scenario), *public_members(edgesite.Solution), *CHANGES]
    assert [name for name in names if not re.search(rf"[`.]{name}\b", MANUAL)] == []


@pytest.mark.parametrize("kind", [edgesite.Scenario, edgesite.Solution])
def test_every_parameter_is_described_in_its_docstring(kind):
    calls = {name: member for name, member in public_members(kind).items() if callable(member)}
    wanted = {call: set(inspect.signature(call).parameters) - {"self"} for call in calls.values()}
    if kind is edgesite.Scenario:
        wanted[kind] = {"streets", "mode", *CHANGES} - set(QUESTION)
        wanted[kind.solve] = wanted[kind.solve] - {"question"} | set(QUESTION)
    for call, parameters in wanted.items():
        headings = re.findall(r"^([\w*, ]+)\n {4}\S", inspect.getdoc(call), re.MULTILINE)
        assert parameters <= set(re.findall(r"\w+", " ".join(headings))), call


@pytest.mark.slow
def test_the_manuals_examples_run_as_written(tmp_path, monkeypatch, capsys, schools, flood):
    monkeypatch.chdir(tmp_path)
    Path("town.osm").write_bytes(town_xml())
    schools.to_file("schools.gpkg")
    flood.to_file("flood.gpkg")
    names = {}
    for example in re.findall(r"```python\n(.*?)```", MANUAL, re.DOTALL):
        exec(example, names)
    assert names["solution"].figures["served"] >= 0.95 * 1200 - 1e-6
    assert len(names["opened"]) == 3  # 1,140 people need three schools of 500 places
    assert "get a place" in capsys.readouterr().out
    assert all(Path(name).stat().st_size > 1000 for name in ("map.html", "plan.gpkg", "town.edgesite", "change.html"))
