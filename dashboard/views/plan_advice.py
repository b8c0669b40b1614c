"""What the Plan page says of the people who are not served, and the clicks that would serve them."""

from functools import partial

import numpy as np
import streamlit as st

from dashboard import questions, widgets
from dashboard.session import Session, Unmet
from engine.analysis.advice import capacity_shortfall
from engine.arrays import Flags
from engine.output import formatting
from engine.output.cautions import NOTABLE, short_of_servers
from engine.output.event import words
from engine.output.solved_plan import SolvedPlan
from engine.output.units import round_down, round_up
from engine.scenario.derived import servers_to_serve


def offers(session: Session, unmet: Unmet) -> None:
    """The standards nearest to the planner's that can be met."""
    error, units = unmet.error, session.units
    verdict = "This standard cannot be met." if error.proven else "No plan was found that meets this standard."
    widgets.text(f"{verdict} The map shows who is still left out.", "status")
    if (percent := round_down(100 * error.most_served, 1)) > 0:
        ask = partial(session.rule, min_served=round(percent / 100, 3))
        widgets.button(f"Ask for {percent:g}%", ask, "Keep the other rules, and serve as many as can be served.")
    if error.needed_trip is not None:
        trip = 60 * session.scenario.speed * round_up(units.trip_minutes(error.needed_trip) or 0, 1)
        allow = partial(session.rule, max_trip=max(trip, error.needed_trip))
        widgets.button(f"Allow {units.trip_words(trip)}", allow, "Keep the share, and let people go further.")


def cautions_note(session: Session, solved: SolvedPlan | None) -> None:
    """Who is not served and why. Of a standard that is not met, the lead has given the why."""
    scenario, unmet = session.scenario, session.desk.unmet
    cautions = solved.cautions if solved and not unmet else []
    sentences: list[str | None] = [*cautions]
    if solved and solved.metrics.lost_share > NOTABLE:
        all_counted = any(caution.startswith(solved.units.people(solved.metrics.lost)) for caution in cautions)
        sentences.insert(0, None if all_counted else solved.not_served)
    if solved and not unmet:
        sentences.append(words.surge_sentence(scenario, solved))
    if any(found.kind != "hazard" for found in scenario.findings):
        in_hazard = sum(found.kind == "hazard" for found in scenario.findings)
        flagged, some = formatting.counted(len(scenario.flagged), "site"), f" ({in_hazard:,} in a hazard)"
        sentences.append(f"The check on the Sites page flags {flagged}{some if in_hazard else ''}.")
    if text := " ".join(filter(None, sentences)):
        with st.container(horizontal=True, vertical_alignment="center", key="advice"):
            widgets.note(text, "warning" if cautions else "info")
            if solved:
                _remedy(session, solved)


def _remedy(session: Session, solved: SolvedPlan) -> None:
    """The one click that would serve more people, if there is one."""
    scenario, unmet = session.scenario, session.desk.unmet
    if not unmet and not scenario.is_answered_by(scenario.current):
        return
    if solved.assigning_would_help or (unmet and unmet.error.shortfall.if_assigned):
        help = "Assign each street to a site, so that nobody goes to one that is full."
        assign = partial(session.rule, assignment="assigned")
        widgets.button("Send people to sites with room", assign, help, type="primary")
    elif (sites := short_of_servers(solved.outcome)).any():
        help = "Raise Most servers, where places stay empty, to as many as would fill them."
        widgets.button("Allow more servers", partial(_allow_servers, session, sites), help, type="primary")
    elif not unmet and _could_serve_more(solved):
        help = "Give all the weight to people served, and assign them to sites with room."
        widgets.button("Serve as many as can be served", lambda: session.update(scenario.serving_most()), help)


def _allow_servers(session: Session, chosen: Flags) -> None:
    instance, sites = session.scenario.geo.instance, list(session.scenario.inputs.sites)
    for site in np.flatnonzero(chosen):
        enough = servers_to_serve(instance.max_served[site], instance.service)
        sites[site] = sites[site].replace(max_servers=max(enough, sites[site].max_servers))
    session.edit(sites=sites)


def _could_serve_more(solved: SolvedPlan) -> bool:
    """Whether there are too few places or servers for everyone, and the weights alone leave some of those unused."""
    short, settings = capacity_shortfall(solved.geo.instance), solved.plan.settings
    rules = settings.rules
    limited = any(rule is not None for rule in (rules.max_open, rules.budget, rules.max_trip, rules.min_served))
    if not short or limited or questions.asked(settings) != questions.BALANCE:
        return False
    can_arrive = short.arrivals - solved.metrics.out_of_reach
    return min(short.capacity, can_arrive) - solved.metrics.served > NOTABLE * short.arrivals
