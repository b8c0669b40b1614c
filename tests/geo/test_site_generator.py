from dataclasses import replace

import numpy as np

from engine.geo.site_generator import made_up_names
from tests.towns import streets_of

LINES = [[(100 * n, 0), (100 * n + 100, 0)] for n in range(6)]
STREETS = replace(streets_of(*LINES), names=("Mill Lane", "High Street", "High Street", "High Street", "Quay", ""))


def test_a_made_up_site_is_named_by_its_street_and_no_two_names_are_the_same():
    assert made_up_names(STREETS, np.array([0, 1, 1, 3, 5])) == [
        "Mill Lane (made up)",
        "High Street near Mill Lane (made up)",
        "High Street near Mill Lane, site 2 (made up)",
        "High Street near Quay (made up)",
        "Near Quay (made up)",
    ]


def test_without_street_names_they_are_numbered():
    assert made_up_names(replace(STREETS, names=("",) * 6), np.array([4, 2])) == [
        "Site 1 (made up)",
        "Site 2 (made up)",
    ]
