"""Choosing sites and servers as a mixed-integer program for HiGHS, over groups of people, events and stages.

The search knows neither districts nor stages, and this does. It is exact in those served and in cost, unless people go
to a nearest site that overfills. It takes trips as each group's mean, and time at a site as service alone. So it only
proposes plans, and the model scores them.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from engine.arrays import ROUNDING_ERROR, Flags, Floats, Ints, dot, sum_by
from engine.kernels.problem import AnyProblem, JointKernelProblem, problem_for
from engine.kernels.scoring import COST, LOST, TRAVEL, WAITING
from engine.model.catchments import charge_for
from engine.model.districts import FLOOR_TOLERANCE, is_peopled
from engine.model.outcome import find_outcome
from engine.model.plan import Plan
from engine.solvers.feasibility import parts_of
from engine.solvers.grouped_events import SMALL_ARCS, GroupedEvent, weighs_trips
from engine.solvers.run import Run

# A model within SMALL_ARCS is solved with no gap, and again without each plan that it has proposed, until no other can
# be better. It gives up once its rounds come to so many arcs in all, or after so many plans that gained nothing.
SMALL_WORK, MAX_ROUNDS, PATIENCE = 40_000, 200, 24
# A larger one stops at this relative gap or this many nodes, and is tried again only while its plans are infeasible.
GAP, MAX_NODES, ROUNDS = 1e-3, 300, 6
# Few variables make a node cheap, so such a model goes on until its nodes times its variables come to this.
NODE_WORK = 4_000_000
# Under `serve_most` the whole score counts for as much as this share of the people.
TIE_BREAK = 1e-4
# HiGHS's tolerances are absolute, so the objective, the budget and the people are counted in small units.
UNITS, ROW_UNITS = 1e6, 1e3
# In the relaxation that picks the likely sites: what the floor is worth beside a score, and what a site costs at least.
FLOOR_WORTH, LEAST_SITE_COST = 100.0, 1e-6
MIN_LIKELY = 25
# Its groups are rough, so it is asked for a floor that is higher, and a share that is lower, by this part of them.
ROUGH_MARGIN = 0.05
# Shares and scores that agree to this many digits rank alike.
RANKED_DIGITS = 8

Term = tuple[ArrayLike, ArrayLike, ArrayLike]


class Program:
    """A mixed-integer program that is built a block at a time. Every variable lies between 0 and 1."""

    def __init__(self) -> None:
        self.lowest, self.highest, self.costs, self._whole = np.zeros(0), np.zeros(0), np.zeros(0), np.zeros(0, bool)
        self._entries: list[Sequence[np.ndarray]] = []
        self._lower, self.upper = np.zeros(0), np.zeros(0)

    def variables(self, count: int, cost: ArrayLike = 0, *, lowest: ArrayLike = 0, whole: bool = False) -> Ints:
        self.costs = np.append(self.costs, np.broadcast_to(cost, count))
        self.lowest = np.append(self.lowest, np.broadcast_to(lowest, count))
        self.highest = np.append(self.highest, np.ones(count))
        self._whole = np.append(self._whole, np.full(count, whole))
        return np.arange(len(self.costs) - count, len(self.costs))

    def constrain(self, count: int, *terms: Term, lower: float = -np.inf, upper: float = 0.0) -> Ints:
        """Add `count` rows, and return them. Each term is (row among these, variable, coefficient), as arrays."""
        first = len(self.upper)
        self._entries += [np.broadcast_arrays(first + np.asarray(row), *rest) for row, *rest in terms]
        self._lower = np.append(self._lower, np.full(count, lower))
        self.upper = np.append(self.upper, np.full(count, upper))
        return first + np.arange(count)

    def solve(self, gap: float, run: Run, *, relaxed: bool = False) -> tuple[Floats, float] | None:
        """The variables and the objective, or None if no solution is found. A stopped run gets the best so far.

        SciPy's copy of HiGHS cannot be interrupted, so this takes highspy's.
        """
        from highspy import Highs, kSolutionStatusFeasible

        if run.should_stop():
            return None
        highs = Highs()  # type: ignore[no-untyped-call]
        highs.silent()
        highs.setOptionValue("mip_rel_gap", gap)
        highs.setOptionValue("mip_max_nodes", max(MAX_NODES, NODE_WORK // len(self.costs)))
        highs.setOptionValue("time_limit", max(0.0, (run.time_limit or np.inf) - run.seconds))
        row, column, value = (
            np.concatenate([np.ravel(each) for each in part]) for part in zip(*self._entries, strict=True)
        )
        matrix = csr_array((value.astype(float), (row, column)), shape=(len(self.upper), len(self.costs)))
        highs.addVars(len(self.costs), self.lowest, self.highest)
        highs.addRows(len(self.upper), self._lower, self.upper, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
        columns = np.arange(len(self.costs), dtype=np.int32)
        highs.changeColsCost(len(columns), columns, UNITS * self.costs)
        highs.changeColsIntegrality(len(columns), columns, (self._whole & (not relaxed)).astype(np.uint8))
        for check in (highs.cbSimplexInterrupt, highs.cbMipInterrupt):
            check.subscribe(lambda event: event.interrupt(run.should_stop()))
        highs.run()
        run.should_stop()  # notes a time limit that HiGHS has run into
        if highs.getInfo().primal_solution_status != kSolutionStatusFeasible:
            return None
        return np.array(highs.getSolution().col_value), highs.getObjectiveValue() / UNITS


class _Block(NamedTuple):
    """The variables of one event in one stage, and the rows of its floor, one for each district with people."""

    event: GroupedEvent
    is_open: Ints
    staffed: Ints
    served: Ints
    floor_rows: Ints

    def servers(self, solution: Floats) -> Ints:
        staffings = self.event.staffings
        chosen = staffings.servers * (solution[self.staffed] > 0.5)
        return sum_by(staffings.site, chosen.astype(float), len(self.is_open)).astype(np.int64)


class IntegerModel:
    """The plans for some `stages`, each of which keeps the sites of the one before, with the least sum of scores.

    With `raises_floor` it seeks the highest floor instead, whatever the score.
    """

    def __init__(
        self, stages: Sequence[AnyProblem], events: Sequence[GroupedEvent], *, raises_floor: bool = False
    ) -> None:
        self.stages, self.events, self.raises_floor, self.program = stages, events, raises_floor, Program()
        self.arcs = len(stages) * sum(len(event.trip) for event in events)
        self.is_small = self.arcs <= SMALL_ARCS
        self._blocks: list[list[_Block]] = []
        self._prepared: list[Ints] = []
        for stage in stages:
            self._add_stage(stage)

    @classmethod
    def for_one_stage(cls, problem: AnyProblem, start: Plan, run: Run, *, raises_floor: bool = False) -> Self:
        """A model that is true to reach. A large one has only the sites of `start`, and those of a rough relaxation."""
        parts = parts_of(problem)
        events = [GroupedEvent.with_any_sites(part) for part in parts]
        was_open = np.array(start.servers) > 0
        if any(event.is_rough for event in events):
            share = problem.rules.min_served and problem.rules.min_served * (1 - ROUGH_MARGIN)
            eased = problem.settings.replace(rules=problem.rules.replace(min_served=share))
            likely = cls([problem_for(problem.instance, eased)], events, raises_floor=raises_floor)._likely_sites(run)
            events = [GroupedEvent.with_any_sites(part.among(likely | was_open), may_be_rough=False) for part in parts]
        return cls([problem], events, raises_floor=raises_floor)

    def _likely_sites(self, run: Run) -> Flags:
        """Those that the linear relaxation uses to come as near as it can to the floor and, while they are few, those
        that it would use in their place. This spoils the model.
        """
        program, prepared, floor = self.program, self._prepared[-1], self._floor
        program.costs[prepared] += LEAST_SITE_COST
        if not self.raises_floor:
            program.costs[floor], program.highest[floor] = -FLOOR_WORTH, program.lowest[floor] * (1 + ROUGH_MARGIN)
            program.lowest[floor] = 0
        free, likely = self.stages[-1].free, np.zeros(len(prepared), bool)
        while likely.sum() < MIN_LIKELY and (found := program.solve(0, run, relaxed=True)):
            used = free & (found[0][prepared] > FLOOR_TOLERANCE)
            if not used.any():
                break
            likely |= used
            program.highest[prepared[used]] = 0
        return likely

    def best_plans(self, run: Run, known: Sequence[Plan] = ()) -> list[Plan] | None:
        """The best feasible plans that HiGHS proposes, one for each stage, or the `known` ones if they are better."""
        best = list(known) if known and all(plan.feasible for plan in known) else None
        rounds, in_vain = min(MAX_ROUNDS, SMALL_WORK // max(self.arcs, 1)) if self.is_small else ROUNDS, 0
        for _ in range(rounds):
            found = self._solve(run)
            if found is None:
                break
            servers, expected = found
            if best and self._is_as_good(best, expected):
                break
            plans = [self.restaffed(stage, own, run) for stage, own in zip(self.stages, servers, strict=True)]
            is_feasible = all(plan.feasible for plan in plans)
            if is_feasible and (not best or self._rank(self.stages, plans) < self._rank(self.stages, best)):
                best, in_vain = plans, 0
            elif is_feasible:
                in_vain += len(plans) ** 2  # each stage makes a round slower, and multiplies the near-equal choices
            if best and (in_vain >= PATIENCE or self._is_as_good(best, expected)):
                break
            if not self.is_small:
                if is_feasible and not self.raises_floor:
                    break
                self._ask_more(plans, -expected)
            self._forbid(servers)
        return best

    def restaffed(self, stage: AnyProblem, servers: Ints, run: Run) -> Plan:
        """The plan with these servers, over [event, site], or with better ones for the same catchments."""
        plans, parts = [self._plan(stage, servers)], parts_of(stage)
        if any((part.instance.max_servers[own > 0] > 1).any() for part, own in zip(parts, servers, strict=True)):
            events = list(map(GroupedEvent.with_sites_of, parts, servers))
            if found := IntegerModel([stage], events, raises_floor=self.raises_floor)._solve(run):
                plans.append(self._plan(stage, found[0][0]))
        return min(plans, key=lambda plan: self._rank([stage], [plan]))

    def _plan(self, stage: AnyProblem, servers: Ints) -> Plan:
        """When the floor is being raised, a plan's settings hold the floor that it reaches."""
        staffing = servers if isinstance(stage, JointKernelProblem) else servers[0]
        if self.raises_floor:
            reached = min(1.0, *(float(shares.min()) for shares in shares_served(stage, staffing)))
            stage = problem_for(stage.instance, stage.settings.with_floor(reached))
        return stage.plan(staffing)

    def _rank(self, stages: Sequence[AnyProblem], plans: Sequence[Plan]) -> tuple[float, ...]:
        is_infeasible, *rest = rank(stages, plans)
        return is_infeasible, -(plans[0].settings.rules.min_district_share or 0) if self.raises_floor else 0, *rest

    def _is_as_good(self, plans: Sequence[Plan], expected: float) -> bool:
        """Whether the plans truly come to no more than this value of the program's objective."""
        if self.raises_floor:
            return (plans[0].settings.rules.min_district_share or 0) >= -expected - FLOOR_TOLERANCE
        is_linear = self.stages[0].settings.p == 1
        return is_linear and _weighted(map(self._factor, self.stages), plans) <= expected + ROUNDING_ERROR

    def _factor(self, stage: AnyProblem) -> Floats:
        """What a unit of each objective adds to the program's objective."""
        if self.raises_floor:
            return np.zeros(4)
        if not stage.settings.serve_most:
            return stage.params.factor
        factor = TIE_BREAK * stage.factor
        factor[LOST] += 1 / (stage.people or 1)
        return factor

    def _solve(self, run: Run) -> tuple[list[Ints], float] | None:
        """Each stage's servers over [event, site], and the objective."""
        found = self.program.solve(0 if self.is_small else GAP, run)
        if found is None:
            return None
        return [np.array([block.servers(found[0]) for block in blocks]) for blocks in self._blocks], found[1]

    def _forbid(self, servers: Sequence[Ints]) -> None:
        """Rule out these plans. Under `nearest` the sites decide the best servers, so all their staffings go too."""
        variables, is_on = [], []
        for block, own in zip(chain(*self._blocks), np.concatenate(servers), strict=True):
            staffings = block.event.staffings
            by_servers = block.event.problem.assigned
            variables.append(block.staffed if by_servers else block.is_open)
            is_on.append(own[staffings.site] == staffings.servers if by_servers else own > 0)
        chosen = np.concatenate(is_on)
        self.program.constrain(1, (0, np.concatenate(variables), np.where(chosen, 1, -1)), upper=chosen.sum() - 1)

    def _ask_more(self, plans: Sequence[Plan], highest: float) -> None:
        """Raise each district's floor by what it truly fell short: of `highest`, if that is what is sought."""
        for stage, blocks, plan in zip(self.stages, self._blocks, plans, strict=True):
            if floor := highest if self.raises_floor else stage.rules.min_district_share:
                for block, shares in zip(blocks, shares_served(stage, np.array(plan.staffing)), strict=True):
                    self.program.upper[block.floor_rows] -= np.maximum(0, floor - shares[np.isfinite(shares)])

    def _add_stage(self, stage: AnyProblem) -> None:
        program, factor, site = self.program, self._factor(stage), np.arange(stage.sites)
        parts, site_cost = parts_of(stage), self.events[0].problem.instance.site_cost
        weights = stage.weights if isinstance(stage, JointKernelProblem) else np.ones(1)
        prepared = program.variables(stage.sites, factor[COST] * site_cost, whole=True)
        floor = program.variables(1, cost=-1) if self.raises_floor else program.variables(1, lowest=_floor_of(stage))
        blocks = [
            self._add_event(replace(event, problem=part), weight * factor, floor)
            for event, part, weight in zip(self.events, parts, weights, strict=True)
        ]
        for block in blocks:
            program.constrain(stage.sites, (site, block.is_open, 1), (site, prepared, -1))
        program.constrain(stage.sites, (site, prepared, 1), *((site, block.is_open, -1) for block in blocks))
        program.constrain(1, (0, prepared, 1), lower=stage.min_open, upper=stage.max_open)
        if stage.budget < np.inf:
            unit = (stage.budget or 1) / ROW_UNITS
            wages = [
                (0, block.staffed, weight * stage.service.server_cost * block.event.staffings.servers / unit)
                for block, weight in zip(blocks, weights, strict=True)
            ]
            program.constrain(1, (0, prepared, site_cost / unit), *wages, upper=stage.budget / unit)
        if self._prepared:
            program.constrain(stage.sites, (site, self._prepared[-1], 1), (site, prepared, -1))
        self._blocks.append(blocks)
        self._prepared.append(prepared)
        self._floor = floor

    def _add_event(self, event: GroupedEvent, factor: Floats, floor: Ints) -> _Block:
        program, problem, staffings = self.program, event.problem, event.staffings
        site, group, people = np.arange(problem.sites), np.arange(len(event.people)), event.people
        charge = charge_for(problem.instance, problem.max_trip)
        # The objective starts from nobody being served, and counts what each variable saves or adds.
        program.variables(1, problem.people * (factor[LOST] + factor[TRAVEL] * charge), lowest=1)
        is_open = program.variables(problem.sites, lowest=event.kept)
        staffing_cost = factor[COST] * problem.service.server_cost * staffings.servers
        staffed = program.variables(
            len(staffings.site), staffing_cost + factor[WAITING] * staffings.waiting, whole=True
        )
        served = program.variables(len(people), people * (factor[WAITING] * event.service_time - factor[LOST]))
        program.constrain(problem.sites, (site, is_open, 1), (staffings.site, staffed, -1), lower=0)
        program.constrain(1, (0, is_open, 1), lower=1, upper=np.inf)
        program.constrain(len(people), (group, served, 1), (event.group, is_open[event.site], -1))

        saving = factor[TRAVEL] * people[event.group] * (event.trip - charge)
        counts_trips = bool(factor[TRAVEL]) and (self.is_small or weighs_trips(problem))
        # Under `nearest` those turned away travel too. Only a small model, which must overstate no score, counts them.
        travels_as_sent = event.fills and (problem.assigned or not self.is_small)
        if event.fills:
            sent = self._add_arcs(event, is_open, saving if travels_as_sent else 0, counts_trips)
            program.constrain(len(people), (group, served, 1), (event.group, sent, -1), lower=0)
            unit = people.mean() or 1
            load = event.site, sent, people[event.group] / unit
            program.constrain(problem.sites, load, (staffings.site, staffed, -staffings.room / unit))
        if counts_trips and not travels_as_sent:
            program.constrain(len(people), (event.group, self._add_arcs(event, is_open, saving, True), 1), upper=1)
        if problem.max_lost < np.inf:
            unit = (problem.people or 1) / ROW_UNITS
            program.constrain(1, (0, served, -people / unit), upper=(problem.max_lost - problem.people) / unit)
        return _Block(event, is_open, staffed, served, self._add_floor(event, served, floor))

    def _add_arcs(self, event: GroupedEvent, is_open: Ints, cost: ArrayLike, only_to_open: bool) -> Ints:
        """The share of its group that goes along each arc."""
        arc, sent = np.arange(len(event.trip)), self.program.variables(len(event.trip), cost)
        if only_to_open:
            self.program.constrain(len(arc), (arc, sent, 1), (arc, is_open[event.site], -1))
        return sent

    def _add_floor(self, event: GroupedEvent, served: Ints, floor: Ints) -> Ints:
        instance = event.problem.instance
        if event.districts is None or not instance.districts or not event.problem.rules.min_district_share:
            return np.zeros(0, np.int64)
        people = instance.districts.people(instance.demand)
        peopled = np.flatnonzero(is_peopled(people))
        living = event.districts[:, peopled].tocoo()
        shares = living.col, served[living.row], -living.data / people[peopled][living.col]
        return self.program.constrain(len(peopled), (np.arange(len(peopled)), floor, 1), shares)


def _floor_of(stage: AnyProblem) -> float:
    """A little inside the tolerance, so that a floor which some plan only just meets stays feasible."""
    return max(0.0, (stage.rules.min_district_share or 0) - FLOOR_TOLERANCE / 10)


def shares_served(problem: AnyProblem, staffing: Ints) -> list[Floats]:
    """For each event, the share served in each district."""
    return [
        find_outcome(part.instance, servers, part.rules).district_shares
        for part, servers in zip(parts_of(problem), np.atleast_2d(staffing), strict=True)
    ]


def rank(stages: Sequence[AnyProblem], plans: Sequence[Plan]) -> tuple[float, ...]:
    """Lower is better: feasible first, then the fewest left out under `serve_most`, the scores, and tie breaks."""
    lost = sum(plan.objectives.lost for plan in plans) / (stages[0].people or 1) if stages[0].settings.serve_most else 0
    score = float(f"{sum(plan.score for plan in plans):.{RANKED_DIGITS}g}")
    with_tie_breaks = _weighted([stage.params.factor for stage in stages], plans)
    return not all(plan.feasible for plan in plans), round(lost, RANKED_DIGITS), score, with_tie_breaks


def _weighted(factors: Iterable[Floats], plans: Sequence[Plan]) -> float:
    """The sum of the plans' objectives, each times its factor. Where there is no limit to a wait, it is infinite."""
    totals = np.array([plan.objectives.as_tuple() for plan in plans])
    return dot(np.array(list(factors)), totals) if np.isfinite(totals).all() else np.inf
