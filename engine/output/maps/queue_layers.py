"""The map on which one run of a simulation plays."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.spatial import KDTree

from engine.analysis.event.crowd import build_crowd
from engine.analysis.event.simulation import SiteSummary, people_by_site, time_steps
from engine.analysis.event.simulator import Simulator
from engine.arrays import Ints
from engine.output.event import words
from engine.output.event.charts import STATE_COLOURS, people_by_state
from engine.output.maps.colours import ALARM, GAIN, LOSS, site_colours
from engine.output.maps.framing import widened
from engine.output.maps.plan_layers import catchments_layer, spec_for
from engine.output.maps.spec import Key, Layer, Listing, MapSpec, Symbol
from engine.phrases import whole
from engine.results.solved_plan import SolvedPlan

# With hundreds of sites there are fewer frames, so that the page stays light.
MAX_FRAMES, MIN_FRAMES, MAX_COUNTS = 360, 60, 100_000
# A handful of people should not look like a crisis, so halos are never scaled to a shorter queue than this.
SMALLEST_FULL_HALO = 100
LONE_SITE_METRES, MARGIN = 1000.0, 0.03
SITES, DISC = "Sites and queues", 20


@dataclass(frozen=True)
class PlayedSite:
    """Series over the frames. The disc is full at `room` people inside, and ringed from the frame `full_from`."""

    lat: float
    lon: float
    queueing: list[int]
    inside: list[int]
    room: int
    full_from: int | None


@dataclass(frozen=True)
class PlayedState:
    name: str
    colour: str
    people: list[int]


@dataclass(frozen=True)
class Playback:
    """One run for `assets/playback.js`, which opens on the frame `opening`.

    The markers of `layer` and the rows of the map's list are those of `sites`, about `spacing` metres apart.
    """

    clock: list[str]
    people: int
    states: list[PlayedState]
    sites: list[PlayedSite]
    longest: int
    spacing: float
    opening: int
    layer: str = SITES
    disc: int = DISC
    colour: str = LOSS


@lru_cache(maxsize=4)
def queues_map(solved: SolvedPlan, event: Simulator) -> MapSpec:
    ranked = sorted(event.simulation.sites, key=lambda site: -site.longest_queue)
    colours, sites = site_colours(solved), Layer(SITES, crowded="shrink")
    streets = catchments_layer(solved, {at: _pale(colours[solved.site_keys[at]]) for at in solved.plan.open_sites})
    for each in ranked:
        site, symbol = solved.geo.inputs.sites[each.site], Symbol("disc", GAIN, DISC)
        sites.mark(site, site.name, symbol, _facts(each), pick=each.site, priority=each.longest_queue)
    sites.keys.extend([Key("disc", GAIN, "Site, filling with people"), Key("area", LOSS, "Its queue")])
    if any(site.full_minute is not None for site in ranked):
        sites.keys.append(Key("ring", ALARM, "No places left"))
    spec = spec_for(solved, streets, sites)
    return replace(
        spec,
        focus=spec.focus and widened(spec.focus, share=MARGIN),  # for the halos of the outermost sites
        listing=Listing("Sites", "Queueing now", SITES, [(site.site, "") for site in ranked]),
        playback=_playback(solved, event, ranked),
    )


def _pale(colour: str) -> str:
    """Halfway to white."""
    return "#" + bytes((channel + 255) // 2 for channel in bytes.fromhex(colour[1:])).hex()


def _playback(solved: SolvedPlan, event: Simulator, ranked: list[SiteSummary]) -> Playback:
    simulation, timeline = event.simulation, event.simulation.timeline
    last, frames = len(timeline.minutes) - 1, int(np.clip(MAX_COUNTS / (len(ranked) or 1), MIN_FRAMES, MAX_FRAMES))
    moments = time_steps(last, frames).astype(np.int64).clip(max=last)
    minutes = np.array(timeline.minutes)[moments]
    counts = people_by_site(build_crowd(event.outcome, event.conditions), event.outcome.servers, timeline.run, minutes)
    by_site = dict(zip(solved.plan.open_sites, counts, strict=True))
    sites = [_played(solved, site, by_site[site.site]) for site in ranked]
    states = [
        PlayedState(name, STATE_COLOURS[name], people[moments].tolist())
        for name, people in people_by_state(simulation).items()
    ]
    return Playback(
        clock=[words.duration(minute) for minute in minutes],
        people=simulation.people,
        states=states,
        sites=sites,
        longest=max([SMALLEST_FULL_HALO, *(max(site.queueing) for site in sites)]),
        spacing=_spacing(solved),
        opening=int(np.array(timeline.queueing)[moments].argmax()),
    )


def _played(solved: SolvedPlan, summary: SiteSummary, count: dict[str, Ints]) -> PlayedSite:
    site = solved.geo.inputs.sites[summary.site]
    room = summary.people if summary.places is None else summary.places
    taken = count["queueing"] + count["at_a_desk"] + count["inside"]
    full_from = None if summary.full_minute is None else int(np.searchsorted(taken, room))
    return PlayedSite(site.lat, site.lon, count["queueing"].tolist(), count["inside"].tolist(), room, full_from)


def _spacing(solved: SolvedPlan) -> float:
    """The usual distance from an open site to the nearest other."""
    instance = solved.geo.instance
    points = np.column_stack([instance.x, instance.y])[instance.site_node[list(solved.plan.open_sites)]]
    return float(np.median(KDTree(points).query(points, 2)[0][:, 1])) if len(points) > 1 else LONE_SITE_METRES


def _facts(summary: SiteSummary) -> dict[str, str]:
    facts = {"Servers": whole(summary.servers), "People who come": whole(summary.people)}
    if summary.places is not None:
        facts |= {"Places": whole(summary.places), "Turned away": whole(summary.turned_away)}
    return facts | {name: mean for name, (mean, _) in words.figures(summary).items()}
