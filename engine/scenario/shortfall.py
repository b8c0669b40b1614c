"""Demand that no plan can serve, in words, with the settings that would help."""

import math

from engine.analysis.causes import CapacityShortfall, capacity_shortfall
from engine.model.instance import Service
from engine.phrases import whole
from engine.scenario.scenario import ScenarioData


def shortfall_in_words(scenario: ScenarioData) -> str | None:
    """None where the sites that may open can serve everyone, or where there are none."""
    if not scenario.has_site_to_open or (short := capacity_shortfall(scenario.geo.instance)) is None:
        return None
    return explained(short, scenario.inputs.service, scenario.inputs.demand.hours)


def explained(short: CapacityShortfall, service: Service, hours: float | None) -> str:
    """The limit that leaves more people out comes first. A bare instance has no `hours`."""
    hourly, span = f"{short.capacity:,.0f} of {short.arrivals:,.0f}", hours or 1
    served = f"{hourly} people an hour"
    if hours:
        served = f"{short.capacity * hours:,.0f} of {whole(short.arrivals * hours)} people ({hourly} an hour)"
    no_place = max(0.0, short.arrivals - short.by_places)
    no_server = short.arrivals - no_place - short.capacity
    remedies = []
    if no_place:
        places = f"{short.by_places * span:,.0f} places{'' if hours else ' an hour'}"
        remedies.append(f"Places fall short: there are only {places}, so give the sites more, or add sites.")
    if short.by_servers < short.arrivals or no_server * span >= 1:
        empty = (short.by_places - short.capacity) * span
        told = short.by_servers >= short.arrivals and math.isfinite(empty)
        fact = f"Servers fall short, so {empty:,.0f} places stay empty" if told else "Servers fall short"
        remedies.insert(0 if no_server > no_place else 1, f"{fact}: {_on_servers(short, service, hours)}.")
    return " ".join([f"All sites together, fully staffed, can serve {served}.", *remedies])


def _on_servers(short: CapacityShortfall, service: Service, hours: float | None) -> str:
    minutes, more = 60 / service.rate, "allow more servers a site"
    if not short.by_servers:
        return f"a service of {minutes:.3g} minutes breaks the limit on the time at a site; shorten it, or raise that"
    if (times := short.arrivals / short.by_servers) <= 1:
        return f"{more}, or cut the minutes a person"
    slower = f"spread the same people over {math.ceil(hours * times):,} hours" if hours else "add sites"
    return f"{more}, cut the minutes a person from {minutes:.3g} to about {minutes / times:.2g}, or {slower}"
