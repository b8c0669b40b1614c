"""A map of the districts, coloured by the share served or by the mean trip, with the worst numbered."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from engine.arrays import sum_by
from engine.geo.linear_referencing import points_along
from engine.geo.streets import Streets
from engine.output import formatting
from engine.output.maps.city_layers import spec_of
from engine.output.maps.colours import ALARM, INK, STREET
from engine.output.maps.framing import focus_of
from engine.output.maps.spec import Key, Layer, LonLat, MapSpec, MapStreets, Symbol, outline
from engine.phrases import head_count
from engine.results.districts import Breakdown
from engine.results.head_counts import NOBODY
from engine.results.solved_plan import SolvedPlan

WORST_NUMBERED = 10
# With more districts than this, only the numbered ones are outlined, and the others' markers wait behind a switch.
MAX_OUTLINED = 40
# Each class's colour and width. They darken and thicken toward the worst, which then stands out in grey print too.
BEST_TO_WORST = (("#A9CBE3", 1.1), ("#D9B25F", 1.3), ("#CF8340", 1.6), ("#B9532F", 1.9), (ALARM, 2.4))
# The least share served in each class, from the best.
SHARE_CLASSES = (
    (1 - NOBODY, "All are served"),
    (0.9, "90% or more"),
    (0.75, "75% to 90%"),
    (0.5, "50% to 75%"),
    (0.0, "Under half"),
)


@lru_cache(maxsize=2)
def district_map(solved: SolvedPlan, *, by_trip: bool = False) -> MapSpec:
    found, streets = solved.districts, solved.geo.streets
    classes, texts = _trip_classes(solved, found) if by_trip else _share_classes(found)
    districts, sites, parts = Layer("Districts", base=True), Layer("Open sites"), MapStreets.of(streets, found.parts)
    styles, members = [*BEST_TO_WORST, (STREET, 0.8)], found.layer.members
    for number in sorted(set(classes.values())):
        chosen = np.isin(found.district, [at for at in classes if classes[at] == number])
        districts.draw(parts[chosen], *styles[number], texts[number])
    outlined = list(classes)[: None if len(classes) <= MAX_OUTLINED else WORST_NUMBERED]
    districts.outlines.extend(outline(members[at].area, INK, filled=False) for at in outlined if at < len(members))
    for site in (solved.geo.inputs.sites[at] for at in solved.plan.open_sites):
        sites.mark(site, site.name, Symbol("ring", INK, 9, "Open site"))
    layers = districts, sites, *_labels(solved, found, by_trip=by_trip)
    title = "Mean trip in each district" if by_trip else "Share served in each district"
    return replace(spec_of(streets, *layers), title=title, focus=focus_of(solved))


def _share_classes(found: Breakdown) -> tuple[dict[int, int], list[str]]:
    classes = {
        at: sum(summary.count.share_served < least for least, _ in SHARE_CLASSES)
        for at, summary in found.worst_first.items()
    }
    return classes, [text for _, text in SHARE_CLASSES]


def _trip_classes(solved: SolvedPlan, found: Breakdown) -> tuple[dict[int, int], list[str]]:
    """Five classes of equal width in round minutes, the last open-ended; and a sixth where nobody goes anywhere."""
    minutes = {at: solved.units.trip_minutes(summary.mean_trip) or 0.0 for at, summary in found.worst_first.items()}
    last = len(BEST_TO_WORST) - 1
    far = np.quantile([time for time in minutes.values() if time > 0] or [1], 0.9)
    step = float(f"{far / last:.1g}")
    texts = [f"{number * step:g} to {(number + 1) * step:g} min" for number in range(last)]
    classes = {at: last + 1 if np.isnan(time) else min(last, int(time / step)) for at, time in minutes.items()}
    return classes, [*texts, f"{last * step:g} min or more", "Nobody goes to a site"]


def _centres(streets: Streets, found: Breakdown) -> dict[int, list[float]]:
    """Longitude and latitude of each district's stretch that is nearest to the centre of its people."""
    parts, district = found.parts, found.district
    middles = points_along(streets, parts.street, (parts.start + parts.end) / 2)
    share = parts.demand / sum_by(district, parts.demand)[district]
    x, y = (each - sum_by(district, share * each)[district] for each in streets.to_metres(middles).T)
    nearest_last = np.argsort(-np.hypot(x, y))
    return dict(zip(district[nearest_last].tolist(), middles[nearest_last].tolist(), strict=True))


def _labels(solved: SolvedPlan, found: Breakdown, *, by_trip: bool) -> list[Layer]:
    """A marker with its figures among the people of each district."""
    units, where = solved.units, _centres(solved.geo.streets, found)
    worst = Layer("The worst", [Key("diamond", INK, "The worst, numbered as in the table", "1")], crowded="spread")
    others = Layer("Other districts", off=len(found.worst_first) > MAX_OUTLINED)
    for number, (at, summary) in enumerate(found.worst_first.items(), 1):
        facts = {"People": head_count(summary.count.people), "Served": formatting.percent(summary.count.share_served)}
        if summary.travels:
            facts |= {"Mean trip": units.trip(summary.mean_trip), "Longest trip": units.trip(summary.longest_trip)}
        centre = LonLat(*where[at])
        if number <= WORST_NUMBERED and (by_trip or summary.count.not_served):
            worst.mark(centre, summary.name, Symbol("diamond", INK, 22), facts, label=str(number), priority=-number)
        else:
            others.mark(centre, summary.name, Symbol("dot", INK, 6), facts)
    return [others, worst]
