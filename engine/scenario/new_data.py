"""Telling newly loaded data from an edit."""

from engine.geo.sites import same_sites
from engine.scenario.inputs import Inputs


def is_new_data(before: Inputs, after: Inputs) -> bool:
    """Whether there is another population, or a site list that is mostly new."""
    if before is after:
        return False
    new_sites = 2 * len(same_sites(before.sites, after.sites)) < len(after.sites)
    return new_sites or before.demand.population != after.demand.population
