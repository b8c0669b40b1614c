"""The Plan page's routes: the one from a clicked street, the exits from the hazards, and leaving them first."""

from dataclasses import replace
from functools import lru_cache, partial

from dashboard import maps, widgets
from dashboard.session import Session
from engine.output.hazards import LEAVE_FIRST, exit_table, exits_explained
from engine.output.maps.plan_layers import plan_map
from engine.output.maps.route_layers import route_in_words, with_routes
from engine.output.maps.spec import MapSpec
from engine.results.routes import route_from
from engine.results.solved_plan import SolvedPlan

CLICKED = "clicked-street"
# Longitude, latitude, and the metres around it that the click covers.
Click = tuple[float, float, float]


def map_of(session: Session, solved: SolvedPlan) -> MapSpec:
    """The plan's map. The route stays on the clicked street when the plan changes."""
    return _map(solved, session.choices.get(CLICKED))


def tool(session: Session, spec: MapSpec) -> maps.Tool | None:
    """What takes the clicks on that map."""

    def clicked(at: list[float]) -> None:
        lon, lat, metres = map(float, at)
        session.choices[CLICKED] = lon, lat, metres

    return maps.Tool("street", spec.hint, clicked) if spec.tool == "street" else None


@lru_cache(maxsize=2)
def _map(solved: SolvedPlan, click: Click | None) -> MapSpec:
    route = route_from(solved, *click) if click else None
    hint = route_in_words(solved, route) if route else "Click a street for its route"
    return replace(with_routes(plan_map(solved, listed=True), solved, route), tool="street", hint=hint)


def offer(session: Session, solved: SolvedPlan) -> None:
    geo = solved.geo
    if session.scenario.inputs == geo.inputs and solved.hazards and solved.hazards.leaving_first_would_help:
        help = "Everyone takes the quickest way out, and goes on from there. Trips get longer."
        widgets.button(LEAVE_FIRST, partial(session.state, leave_first=True), help, type="primary")


def exits(session: Session, solved: SolvedPlan) -> None:
    def table() -> None:
        widgets.text(exits_explained(solved))
        widgets.dataframe(exit_table(solved))

    if solved.hazards:
        widgets.folded("Exits from the hazards", table)
