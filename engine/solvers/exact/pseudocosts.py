"""Choosing the site to branch on, by how far closing and opening it have lifted the bound so far."""

from typing import NamedTuple

import numpy as np

from engine.arrays import Flags, Floats

# Closing a site costs in step with how often the relaxation chose it. Opening one also keeps people from passing it,
# which lifts the bound even if it was always chosen.
CLOSING_AT_LEAST, OPENING_AT_LEAST = 0.02, 3.0


class Decision(NamedTuple):
    """What made a branch: a site closed or opened, and how far that moved it from the relaxation."""

    site: int
    opens: int
    shift: float


class Pseudocosts:
    def __init__(self, sites: int) -> None:
        self._rises, self._shifts = np.zeros((2, sites)), np.zeros((2, sites))

    def learn(self, decision: Decision, rise: float) -> None:
        self._rises[decision.opens, decision.site] += rise
        self._shifts[decision.opens, decision.site] += decision.shift

    def choose(self, undecided: Flags, mean_open: Floats) -> tuple[Decision, Decision]:
        """Closing and opening the site that promises most by both. One not yet tried is taken to be like the rest."""
        mean_rise = self._rises.sum(axis=1, keepdims=True) / (self._shifts.sum(axis=1, keepdims=True) + 1e-6) + 1e-100
        shifts = np.array([mean_open + CLOSING_AT_LEAST, 1 - mean_open + OPENING_AT_LEAST])
        expected = shifts * (self._rises + mean_rise) / (self._shifts + 1) / mean_rise
        site = int(np.where(undecided, expected[0] * expected[1], -np.inf).argmax())
        return Decision(site, 0, float(shifts[0, site])), Decision(site, 1, float(shifts[1, site]))
