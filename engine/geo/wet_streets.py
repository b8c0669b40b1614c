"""The streets cut at the rims of hazards and at the ends of bridges, and the connected parts that stay dry."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import groupby
from typing import Any

import numpy as np

from engine.arrays import Flags, Floats, Ints, sum_by
from engine.geo.hazards import Hazard, RouteRule, overlay_of
from engine.geo.linear_referencing import (
    StreetParts,
    bridge_ends,
    flat_lines,
    flat_middles,
    fractions_at,
    on_bridge,
    position_key,
)
from engine.geo.streets import Streets, component_labels
from engine.model.edge_parts import cut_edges


@dataclass(frozen=True, eq=False)
class WetStreets(StreetParts):
    """All the streets as stretches, in order. Each runs from the node `u` to the node `v`.

    `under` marks those in a hazard of each rule. The counts are of the marked bridges that cross a hazard.
    """

    streets: Streets
    u: Ints
    v: Ints
    bridge: Flags
    under: dict[RouteRule, Flags]
    bridges_open: int
    bridges_closed: int

    @cached_property
    def wet(self) -> Flags:
        return self.under["leave first"] | self.under["closed"] | self.under["through"]

    @cached_property
    def part(self) -> Ints:
        """A label that dry stretches share where they are joined. Each wet stretch has one of its own."""
        return _joined(self.u, self.v, ~self.wet)

    @cached_property
    def part_length(self) -> Floats:
        """For each stretch, the metres of street in its part, bridges and tunnels not counted."""
        metres = np.where(self.bridge | self.streets.in_tunnel[self.street], 0, self.metres(self.streets))
        return sum_by(self.part, metres)[self.part]

    def part_touches(self, chosen: Flags) -> Flags:
        """For each stretch, whether it is in a dry part that meets any of the chosen stretches."""
        meets = ~self.wet & _meets(self.u, self.v, chosen)
        return np.isin(self.part, self.part[meets])

    def at(self, street: Ints, fraction: Floats) -> Ints:
        """The stretch that holds each point."""
        return np.searchsorted(self._starts, position_key(street, fraction), "right") - 1

    @cached_property
    def _starts(self) -> Floats:
        return position_key(self.street, self.start)

    @cached_property
    def lines(self) -> Any:
        """On the flat map."""
        return flat_lines(self.streets, self)


@lru_cache(maxsize=4)
def wet_streets(streets: Streets, hazards: tuple[Hazard, ...]) -> WetStreets:
    def kind(hazard: Hazard) -> tuple[RouteRule, bool]:
        return hazard.rule, hazard.closes_bridges

    overlays = {key: overlay_of(streets, tuple(alike)) for key, alike in groupby(sorted(hazards, key=kind), kind)}
    rims = [(each.crossings[0], fractions_at(streets, *each.crossings)) for each in overlays.values()]
    cut_street, cut_fraction = map(np.concatenate, zip(bridge_ends(streets), *rims, strict=True))
    cuts = cut_edges(streets.u, streets.v, streets.node_count, cut_street, cut_fraction)
    first = cuts.first
    street, start, end = cuts.edge[first], cuts.share[first], cuts.share[first + 1]
    u, v, bridge = cuts.node[first], cuts.node[first + 1], on_bridge(streets, street, (start + end) / 2)
    nowhere = np.zeros(len(street), bool)
    under: dict[RouteRule, Flags] = {"leave first": nowhere, "closed": nowhere, "through": nowhere}
    dry = WetStreets(street, start, end, streets, u, v, bridge, under, bridges_open=0, bridges_closed=0)
    if not hazards:
        return dry

    middles, under = flat_middles(streets, dry), dict(under)
    inside = {key: each.contains(middles) for key, each in overlays.items()}
    covered = np.any(list(inside.values()), axis=0)
    span = _joined(u, v, bridge)
    passes_over = _has_dry_ends(u, v, span, bridge, covered)
    for (rule, closes_bridges), flags in inside.items():
        flags = flags if closes_bridges else flags & ~passes_over
        # A bridge is not a safe place to stay, so one that the hazard reaches counts as in it from end to end.
        reached = flags | (bridge & ~passes_over & _meets(u, v, flags))
        under[rule] = under[rule] | np.isin(span, span[reached])
    wet = np.any(list(under.values()), axis=0)
    closed = len(np.unique(span[bridge & wet]))
    crossing = len(np.unique(span[bridge & (covered | wet)]))
    return replace(dry, under=under, bridges_open=crossing - closed, bridges_closed=closed)


def _has_dry_ends(u: Ints, v: Ints, span: Ints, bridge: Flags, covered: Flags) -> Flags:
    """Whether each stretch is on a bridge that meets the land at two points or more, all of them dry."""
    span_at, node = np.unique(np.column_stack([np.tile(span[bridge], 2), np.append(u[bridge], v[bridge])]), axis=0).T
    on_land = np.isin(node, np.append(u[~bridge], v[~bridge]))
    dry = np.isin(node, np.append(u[~bridge & ~covered], v[~bridge & ~covered]))
    ends, dry_ends = (np.bincount(span_at[chosen], minlength=span.max() + 1) for chosen in (on_land, dry))
    return np.asarray(((ends >= 2) & (dry_ends == ends))[span])


def _joined(u: Ints, v: Ints, chosen: Flags) -> Ints:
    """A label that the chosen stretches share where they are joined. Each of the others has one of its own."""
    label = component_labels(u[chosen], v[chosen], int(max(u.max(), v.max())) + 1)
    return np.asarray(np.where(chosen, label[u], label.max() + 1 + np.arange(len(u))))


def _meets(u: Ints, v: Ints, chosen: Flags) -> Flags:
    touched = np.zeros(int(max(u.max(), v.max())) + 1, bool)
    touched[u[chosen]] = touched[v[chosen]] = True
    return np.asarray(touched[u] | touched[v])
