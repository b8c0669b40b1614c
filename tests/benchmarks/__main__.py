"""Measure the figures in docs/performance.md on this machine: python -m tests.benchmarks KIND [--data FOLDER]"""

import argparse
from functools import partial
from pathlib import Path

from engine.solvers.parameters import PARAMETERS
from engine.solvers.warmup import warm_up
from tests.benchmarks import (
    covering,
    evacuation,
    flood_maps,
    fresh_instances,
    hills,
    joint,
    known_instances,
    large_extract,
    p_median,
    programme,
    published,
    refuges,
    release,
    sizes,
    standards,
    waits,
    zones,
)

WITH_DATA = {
    "speed": known_instances.speed,
    "quality": known_instances.quality,
    "bound": known_instances.bound,
    "orlib": p_median.orlib,
    "proofs": p_median.proofs,
    "standards": standards.quality,
    "evacuation": evacuation.evacuation,
    "highs": standards.against_highs,
    "published": published.published,
    "refuges": refuges.refuges,
    "zones": zones.zones,
    "hills": hills.hills,
    "covering": covering.covering,
    "joint": joint.joint,
    "programme": programme.programme,
}
SELF_CONTAINED = {
    "fresh": fresh_instances.fresh,
    "tight": fresh_instances.tightly_constrained,
    "unlimited": evacuation.unlimited,
    "floods": flood_maps.flood_maps,
    "metropolis": large_extract.metropolis,
    "waits": waits.waits,
    "exact": sizes.exact,
}


def main():
    parser = argparse.ArgumentParser("python -m tests.benchmarks", description=__doc__)
    parser.add_argument("kind", choices=[*WITH_DATA, *SELF_CONTAINED, "release"], help="what to measure")
    parser.add_argument("--data", type=Path, metavar="FOLDER", help="holds instances/, check/ and real/")
    parser.add_argument("--against", type=Path, metavar="CHECKOUT", help="the other checkout, for release")
    kind, data, other = vars(parser.parse_args()).values()
    if kind == "release" and not other:
        parser.error("the release benchmark needs --against, another checkout")
    if kind in WITH_DATA and not (data and (data / "instances" / "best_known.json").is_file()):
        parser.error(f"the {kind} benchmark needs --data, a folder that holds instances/best_known.json")
    for algorithm in PARAMETERS:
        warm_up(algorithm)
    measures = {name: partial(measure, data) for name, measure in WITH_DATA.items()} | SELF_CONTAINED
    for line in release.release(other) if kind == "release" else measures[kind]():
        print(line, flush=True)


if __name__ == "__main__":
    main()
