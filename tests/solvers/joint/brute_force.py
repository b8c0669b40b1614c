"""Every combination of the events' staffings, scored from the definition of a plan for several events."""

import math
from dataclasses import replace

import numpy as np

from engine.model.joint import EventInstance, JointInstance
from engine.model.settings import Rules
from engine.research.generator import generate
from tests.instances import random_edges
from tests.solvers.standards_brute_force import Enumeration, standard_case


def joint_case(seed, standards, sites=None, serve_most=False):
    """Two or three events in an awkward town, each with its own streets, people, lost sites, weight and pace."""
    random = np.random.default_rng([seed, 6])
    count = int(random.integers(2, 4))
    town, settings = standard_case(seed, standards, sites or int(random.integers(2, 7 - count + 1)))
    events = []
    for number in range(count):
        instance = town
        if number and random.random() < 0.5:
            u, v, length, demand, oneway = map(np.array, zip(*random_edges(random, len(town.x)), strict=True))
            length = length * (town.length.max() or 1) / (length.max() or 1)
            instance = replace(town, u=u, v=v, length=np.round(8 * length) / 8, demand=demand, oneway=oneway)
        demand = (instance.demand + 0.01) * random.choice([0.1, 1, 1, 2], len(instance.u))
        lost = random.random(len(town.status)) < 0.25
        lost[random.integers(len(lost))] = False
        instance = replace(
            instance,
            demand=demand * (town.demand.sum() or 1) / demand.sum() * random.choice([0.3, 1, 1.25]),
            status=tuple(np.where(lost, "excluded", town.status).tolist()),
        )
        weight, pace = float(random.choice([0.01, 1, 1, 3])), float(random.choice([1, 1, 0.75, 2]))
        events.append(EventInstance(f"Event {number + 1}", instance, weight, trip_factor=pace))
    return JointInstance(events), settings.replace(serve_most=serve_most)


class JointEnumeration:
    """Arrays over the feasible plans. `best` is the least score, under `serve_most` among those that serve most."""

    def __init__(self, joint, settings):
        self.instance, self.settings, rules = joint, settings, settings.rules
        weights = np.array([event.weight for event in joint.events]) / sum(event.weight for event in joint.events)
        alone = [Enumeration(event.instance, self._alone(event)) for event in joint.events]
        town = joint.events[0].instance
        sites = len(town.site_node)
        self.staffings = [np.reshape(list(each.plans), (-1, sites)).astype(int) for each in alone]
        picks = np.indices([len(each.plans) for each in alone]).reshape(len(alone), -1)
        prepared = np.any([own[pick] > 0 for own, pick in zip(self.staffings, picks, strict=True)], axis=0)
        values = np.zeros((len(prepared), 4))
        for each, own, pick, weight in zip(alone, self.staffings, picks, weights, strict=True):
            totals = np.reshape(list(each.plans.values()), (-1, 4))
            totals[:, 2] = town.service.server_cost * own.sum(axis=1)
            values += weight * totals[pick]
        values[:, 2] += prepared @ town.site_cost
        count = prepared.sum(axis=1)
        feasible = (count >= (rules.min_open or 1)) & (count <= (rules.max_open or sites))
        feasible &= prepared[:, list(rules.required)].all(axis=1)
        feasible &= values[:, 2] <= (math.inf if rules.budget is None else rules.budget * (1 + 1e-12))
        if settings.serve_most and feasible.any():
            people = weights @ [event.instance.demand.sum() for event in joint.events]
            feasible &= values[:, 3] <= values[feasible, 3].min() + 1e-9 * people
        divisors = weights @ [self._divisors(each) for each in alone]
        shares = np.array(settings.weights) / sum(settings.weights)
        self.picks, self.objectives = picks[:, feasible], values[feasible]
        self.scores = self.objectives @ np.divide(shares, divisors, out=np.zeros(4), where=divisors > 0)
        self.best = float(self.scores.min(initial=math.inf))

    def servers(self, plan):
        return [own[pick].tolist() for own, pick in zip(self.staffings, self.picks[:, plan], strict=True)]

    def _alone(self, event):
        rules = self.settings.rules
        return self.settings.replace(
            weights=(1, 1, 1, 1),
            rules=Rules(
                required=[site for site in rules.required if event.instance.status[site] != "excluded"],
                excluded=rules.excluded,
                max_trip=None if rules.max_trip is None else rules.max_trip * event.trip_factor,
                assignment=rules.assignment,
                min_served=rules.min_served,
            ),
        )

    @staticmethod
    def _divisors(alone):
        return np.divide(0.25, alone.factor, out=np.zeros(4), where=alone.factor > 0)


def generated_events(count=3, nodes=300, sites=25):
    """A town too large to enumerate. Each event has its own people, and cannot use a quarter of the sites."""
    town, random = generate(nodes, sites, seed=1), np.random.default_rng(1)
    return JointInstance(
        EventInstance(
            f"Event {number + 1}",
            replace(
                town,
                demand=town.demand * random.uniform(0, 1.5, len(town.u)),
                status=tuple(np.where(random.random(sites) < 0.25, "excluded", "candidate").tolist()),
            ),
            weight=number + 1,
        )
        for number in range(count)
    )
