"""From an OpenStreetMap extract to a plan under a trip limit, and how time and memory grow with the city."""

import math
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from tests.benchmarks.made_up_town import BLOCK_DEGREES, CORNER
from tests.benchmarks.measuring import heading, row, run_apart, solve_apart

JUNCTIONS = (50_000, 150_000, 500_000)
JUNCTIONS_PER_SITE, MAX_TRIP = 100, 2000
_BENDS, _BLOCKS_PER_WAY = 2, 4


def metropolis(sizes: Sequence[int] = JUNCTIONS) -> Iterator[str]:
    yield heading("Junctions", "Candidates", "`new` (s)", "`solve` (s)", "Of which search (s)", "Open", "Peak (MB)")
    with tempfile.TemporaryDirectory() as folder:
        extract, sites, scenario = (Path(folder) / name for name in ("city.osm.pbf", "sites.csv", "city.edgesite"))
        for junctions in sizes:
            write_extract(extract, junctions)
            write_sites(sites, junctions)
            seconds, megabytes = run_apart("new", f"--streets={extract}", f"--sites={sites}", f"--out={scenario}")
            done = solve_apart(scenario, f"--max-trip={MAX_TRIP}")
            times = (f"{each:.0f}" for each in (seconds, done.seconds, done.plan["seconds"]))
            opened, peak = np.count_nonzero(done.plan["servers"]), max(megabytes, done.megabytes)
            yield row(f"{junctions:,}", f"{len(done.plan['servers']):,}", *times, opened, f"{peak:,.0f}")


def write_sites(path: Path, junctions: int, count: int | None = None) -> None:
    side = BLOCK_DEGREES * (math.sqrt(junctions) - 1)
    places = CORNER + np.random.default_rng(0).uniform(0, side, (count or junctions // JUNCTIONS_PER_SITE, 2))
    lines = (f"School {number},{lat:.6f},{lon:.6f}" for number, (lon, lat) in enumerate(places))
    path.write_text("\n".join(["name,lat,lon", *lines]), encoding="ascii")


def write_extract(path: Path, junctions: int) -> None:
    """A crooked grid of about this many junctions, with bends in every street and ways a few blocks long."""
    import osmium
    from osmium.osm.mutable import Node, Way

    side, step = math.isqrt(junctions - 1) + 1, _BENDS + 1
    fine, rng = (side - 1) * step + 1, np.random.default_rng(0)
    with osmium.SimpleWriter(path, overwrite=True) as writer:
        for y in range(fine):
            xs = np.arange(0, fine, step if y % step else 1)
            cells = np.column_stack([xs, np.full(len(xs), y)]) + rng.uniform(-0.3, 0.3, (len(xs), 2))
            for x, place in zip(xs.tolist(), (cells * BLOCK_DEGREES / step + CORNER).tolist(), strict=True):
                writer.add_node(Node(id=1 + y * fine + x, location=tuple(place)))
        lines = [(line, along, across) for line in range(0, fine, step) for along, across in ((1, fine), (fine, 1))]
        ways = ((*line, start) for line in lines for start in range(0, fine - 1, step * _BLOCKS_PER_WAY))
        for number, (line, along, across, start) in enumerate(ways, 1):
            stretch = range(start, min(start + step * _BLOCKS_PER_WAY + 1, fine))
            tags = {"highway": "residential", "name": f"Street {line}-{along}", "surface": "asphalt"}
            writer.add_way(Way(id=number, nodes=[1 + line * across + at * along for at in stretch], tags=tags))
