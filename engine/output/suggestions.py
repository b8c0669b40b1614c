"""Suggested new sites, in words and on the map."""

from collections.abc import Sequence

from engine.model.plan import Plan
from engine.model.settings import LEAST_COST, MOST_SERVED, Settings
from engine.output.formatting import counted, listed, same_proportions
from engine.output.maps.colours import INK
from engine.output.maps.spec import Layer, Symbol
from engine.scenario.new_sites import Suggestion

MARKER_SIZE = 30


def whole_gain(suggestion: Suggestion) -> int:
    return max(1, round(suggestion.people))


def sentence(found: Sequence[Suggestion], plan: Plan) -> str:
    """`summary`, with each site's gain and the `caveat`. A standard that is not met already asks for more."""
    if not found:
        return summary(found)
    gains = listed([f"{whole_gain(each):,} from “{each.site.name}”" for each in found])
    return f"{summary(found).removesuffix('.')}: {gains}. {caveat(plan.settings) if plan.feasible else ''}".strip()


def caveat(settings: Settings) -> str:
    """Why solving again with the new candidates may serve fewer than they could. Empty if it will not."""
    rules = settings.rules
    if same_proportions(settings.weights, LEAST_COST):
        return "To serve them, also ask for a higher share: the cheapest plan serves no more than it must."
    if rules.max_open is not None or rules.budget is not None:
        return "That is beside this plan's sites, so also raise the limit on sites or on cost."
    if not settings.serve_most and not same_proportions(settings.weights, MOST_SERVED):
        return "As candidates, they open only where the weights find them worth their cost."
    return ""


def summary(found: Sequence[Suggestion]) -> str:
    if not found:
        return "No junction outside the hazards was found at which a new site would serve more people."
    site, total = found[0].site, sum(map(whole_gain, found))
    places = "no limit on places" if site.places is None else f"{site.places:,.0f} places"
    return (
        f"{counted(len(found), 'new site')}, with {places} and {counted(site.max_servers, 'server')}"
        f"{' each' if len(found) > 1 else ''}, would serve {total:,} more."
    )


def layer(found: Sequence[Suggestion]) -> Layer:
    stars = Layer("Suggested sites")
    for each in found:
        facts = {"Would serve": f"{whole_gain(each):,} more", "Position": f"{each.site.lat:.5f}, {each.site.lon:.5f}"}
        stars.mark(each.site, each.site.name, Symbol("star", INK, MARKER_SIZE, "Suggested new site"), facts)
    return stars
