"""Names for made-up sites: by their streets, and marked so that nobody takes one for a real building."""

from collections import Counter

import numpy as np
from scipy.spatial import KDTree

from engine.arrays import Ints
from engine.geo.streets import Streets

MADE_UP = " (made up)"
MAX_CHARACTERS = 60
# Among how many of the nearest named streets to look for one with another name.
NEARBY_STREETS = 30


def made_up_names(streets: Streets, street: Ints) -> list[str]:
    """A name for a site on each of these streets. Sites on one road are told apart by a street nearby, or by number."""
    own = [streets.names[each][:MAX_CHARACTERS] for each in street]
    nearby, sites_on = _nearby_names(streets, street), Counter(own)
    names = []
    for number, (name, other) in enumerate(zip(own, nearby, strict=True), 1):
        if not name:
            names.append(f"Near {other}" if other else f"Site {number}")
        else:
            names.append(f"{name} near {other}" if other and sites_on[name] > 1 else name)
    seen: Counter[str] = Counter()
    for number, name in enumerate(names):
        seen[name] += 1
        names[number] = f"{name}, site {seen[name]}" if seen[name] > 1 else name
    return [name + MADE_UP for name in names]


def _nearby_names(streets: Streets, street: Ints) -> list[str]:
    """For each of these streets, the nearest name that is not its own, or none."""
    named = np.flatnonzero([bool(name) for name in streets.names])
    if not len(named):
        return [""] * len(street)
    ranks = range(1, min(NEARBY_STREETS, len(named)) + 1)
    nearest = named[KDTree(streets.middles[named]).query(streets.middles[street], list(ranks))[1]]
    return [
        next((streets.names[other] for other in others if streets.names[other] != streets.names[own]), "")[
            :MAX_CHARACTERS
        ]
        for own, others in zip(street, nearest, strict=True)
    ]
