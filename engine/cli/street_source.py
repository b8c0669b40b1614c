"""Where `new` takes its streets from: a file, a download, or the part of a file that lies in an area."""

import re
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from engine.cli import terminal
from engine.errors import InputError

if TYPE_CHECKING:
    from engine.geo.areas import Area
    from engine.geo.streets import Mode
    from engine.readers.osm.download import Progress
    from engine.scenario.scenario import ScenarioData

FIELDS = ("street_name", "oneway", "road_class", "tunnel", "bridge", "level", "end_level")
Around = Annotated[
    str | None, Option(metavar="LAT,LON,METRES", help="Keep only the streets in this circle, or download them.")
]
AreaFile = Annotated[
    Path | None, Option(metavar="FILE", help="Keep only the streets in these polygons, or download them.")
]
Where = Annotated[
    list[str] | None, Option(metavar="COLUMN=A,B", help="Keep these rows of a street layer; layer=NAME for a layer.")
]


def scenario_on_streets(
    path: Path | None,
    place: str | None,
    mode: "Mode",
    *,
    around: str | None = None,
    area: Path | None = None,
    crs: str | None = None,
    encoding: str | None = None,
    columns: Mapping[str, str | None] | None = None,
    values: Mapping[str, Mapping[str, str]] | None = None,
    where: Mapping[str, Sequence[str]] | None = None,
) -> "ScenarioData":
    from engine.files import bare_name, read_with_companions
    from engine.readers.streets.street_files import read_streets
    from engine.scenario.scenario import new_scenario

    if (path is None) == (place is None) and (path or not (around or area)):
        raise InputError("Give either --streets FILE or --place NAME, or an area to download with --around or --area.")
    if sum(given is not None for given in (place, around, area)) > 1:
        raise InputError("Give only one of --place, --around and --area.")
    outline = _circle(around) if around is not None else _polygons(area, crs) if area else None
    if path is None:
        if columns or values or where:
            raise InputError("The streets' columns, values and rows can be chosen only with --streets FILE.")
        return _downloaded(place, outline, mode)
    notes: list[str] = []
    answers: dict[str, Any] = {"columns": columns, "values": values, "where": where}
    streets = read_streets(
        *read_with_companions(path), mode=mode, crs=crs, encoding=encoding, area=outline, notes=notes, **answers
    )
    terminal.warn(f"{path.name}: {note}" for note in notes)
    if any("You can " in note for note in notes):
        terminal.tell(
            "Name a column as in --column oneway=HEADER, and explain a value as in --value oneway:FT=forward "
            "or, for blanks, --value road_class:=street."
        )
    return new_scenario(bare_name(path.name), streets, mode)


def _circle(around: str) -> "Area":
    from engine.readers.osm.download import circle

    try:
        lat, lon, metres = map(float, around.split(","))
    except ValueError:
        raise InputError(f"--around takes LAT,LON,METRES, as in 43.738,7.424,1500, not {around!r:.60}.") from None
    return circle(lat, lon, metres)


def _polygons(path: Path, crs: str | None) -> "Area":
    import shapely

    from engine.files import read_with_companions
    from engine.geo.areas import Area
    from engine.readers.features import read_areas

    notes: list[str] = []
    areas = read_areas(*read_with_companions(path), crs=crs, notes=notes)
    terminal.warn(f"{path.name}: {note}" for note in notes)
    return Area.of(shapely.union_all([area.shape for area in areas]))


def _downloaded(place: str | None, outline: "Area | None", mode: "Mode") -> "ScenarioData":
    from engine.readers.osm import download
    from engine.scenario.scenario import new_scenario

    if outline is None:
        with _progress("Looking up") as progress:
            found = download.find_place(place or "", progress=progress)
        outline = found.area
        terminal.tell(f"Found {found.name} ({download.area_km2(outline):,.1f} km²).")
    with _progress("Downloading") as progress:
        streets = download.download_streets(outline, mode, progress=progress)
    centre = outline.shape.centroid
    return new_scenario(place or f"Around {centre.y:.3f}, {centre.x:.3f}", streets, mode)


@contextmanager
def _progress(title: str) -> Iterator["Progress"]:
    """A terminal shows every step. A log gets each kind of step once in a row, so a wait is one line."""
    last = ""
    with terminal.progress_bar(title) as show:

        def report(step: str) -> None:
            nonlocal last
            show(0, step)
            kind = re.sub(r"[\d.]+", "", step)
            if kind != last and not sys.stderr.isatty():
                terminal.tell(step)
            last = kind

        yield report
