"""The search for a network's plan on the model of smooth platoons, from several starts."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from stopline.core import GreenWindow, Network
from stopline.core.distribution import Floats
from stopline.theory.models.profile.plans import PlanEvaluator
from stopline.theory.timing.network.controller import PENALTY, Splits
from stopline.theory.timing.network.maxband import widest_bands
from stopline.theory.timing.network.plans import Plan, Plans
from stopline.theory.timing.network.starts import at_cycle

TIE_BREAK = 0.02
"""The weight of mean delay beside the routes' spread, for the signals that no route passes."""

_STEPS = 40  # into which the model cuts the cycle
_SHIFTS = 10  # offsets that are tried round the cycle
_GAIN = 1e-3  # s: a smaller gain is none
_MOST_SWEEPS = 8


class ModelSearch:
    """Finds the plans with the least `objective`: "delay", "variance" or "p95"."""

    def __init__(self, plans: Plans, objective: str) -> None:
        self.plans, self.objective = plans, objective
        self.model = PlanEvaluator(plans.network, steps=_STEPS)
        self._random, network = np.random.default_rng(0), plans.network
        self._greens: dict[tuple[int, Splits, float], Floats] = {}
        served = (each.approach for each in network.groups.values())
        windows = max(2 * len(each.phase) + len(each.permitted_phase) + 1 for each in served)
        self._windows = windows * (2 if plans.halves else 1)
        # Each signal's controller, and how much later it starts than that controller's first.
        self._owner = np.zeros(len(network.signals), int)
        self._later = np.zeros(len(network.signals))
        for at, places in enumerate(plans.signals):
            self._owner[places] = at
            offsets = np.array([network.signals[place].offset for place in places])
            self._later[places] = offsets - offsets[0]

    def best_plans(
        self, starts: Sequence[Plan], effort: float, progress: Callable[[float], None]
    ) -> list[Plan]:
        """Return a good plan for each start's cycle, and more for the best cycles, best first."""
        found = []
        for done, start in enumerate(starts):
            found.append(self.with_offsets(widest_bands(self.plans, start)[0], sweeps=2))
            progress(0.4 * (done + 1) / len(starts))
        leaders = self.ranked(found)[: math.ceil(3 * math.sqrt(effort))]
        tries = math.ceil(12 * effort / len(leaders))
        for done, leader in enumerate(leaders):
            promising = self.from_many_offsets(leader, tries)[: math.ceil(tries / 4)]
            found += map(self.improved, promising)
            progress(0.4 + 0.45 * (done + 1) / len(leaders))
        if not self.plans.held and self.plans.common:
            best = self.ranked(found)[0]
            for seconds in (-4, -2, 2, 4):
                cycle = round(best.cycle + round(seconds / self.plans.step) * self.plans.step, 6)
                if near := at_cycle(self.plans, best, cycle):
                    found.append(self.improved(near))
        return self.ranked(found)

    def from_many_offsets(self, plan: Plan, tries: int) -> list[Plan]:
        """Search from the plan's offsets, the present ones and random ones. Best first."""
        starts = [plan, plan._replace(offsets=self.plans.present.offsets)]
        starts += [self._scattered(plan) for _ in range(tries - 1)]
        return self.ranked([self.with_offsets(each, sweeps=2) for each in starts])

    def use_mean_greens(self, plan: Plan, timed: Network) -> None:
        """Give the plan's coordinated signals the mean greens that they ran, as `timed` has them.

        Their main street gets the time that other phases leave, so its green starts early.
        """
        for at in self.plans.common:
            controller, splits = self.plans.controllers[at], plan.splits[at]
            if controller.scenarios[0].control != "fixed":
                ran = [timed.signals[place].scenario for place in self.plans.signals[at]]
                main, own = controller.scenarios[0].coordinated[0], controller.cycle(splits)
                scale = own / ran[0].cycle
                end = controller.end_of(splits, controller.names.index(main))
                late = end - scale * ran[0].spans[main].end
                windows = [
                    [
                        replace(w, start=late + scale * w.start, end=late + scale * w.end)
                        for w in each.equivalent_greens(approach)
                    ]
                    for each in ran
                    for approach in each.approaches
                ]
                self._greens[at, splits, plan.cycle] = self._rows(at, windows, own, plan.cycle)

    def improved(self, plan: Plan) -> Plan:
        """Return the plan after steps of its splits and offsets, until none gains."""
        plan = self.with_offsets(plan)
        for seconds in () if self.plans.only_offsets else (3, 1):
            for _ in range(_MOST_SWEEPS):
                before = plan
                for at in self.plans.common:
                    steps = self.plans.split_steps(plan, at, seconds)
                    near = [plan.with_splits(at, s).shifted([at], shift) for s, shift in steps]
                    plan = self._best(plan, near)
                if plan == before:
                    break
                plan = self.with_offsets(plan, sweeps=0)
        return self.plans.anchored(plan)

    def with_offsets(self, plan: Plan, sweeps: int = _MOST_SWEEPS) -> Plan:
        """Return the plan with better offsets: `sweeps` times round the whole cycle, then near."""
        step, ticks = self.plans.step, round(plan.cycle / self.plans.step)
        far = np.unique((np.arange(1, _SHIFTS) * ticks / _SHIFTS).round()) * step
        near = np.unique(np.maximum(1, np.round(np.array([1, 2, 4]) / step))) * step
        for _ in range(sweeps):
            before, plan = plan, self._swept(plan, [*far, near[-1], -near[-1]])
            if plan == before:
                break
        return self._swept(plan, [*near, *-near])

    def ranked(self, plans: Sequence[Plan]) -> list[Plan]:
        distinct = list(dict.fromkeys(map(self.plans.anchored, plans)))
        return [distinct[at] for at in np.argsort(self.costs(distinct), kind="stable")]

    def costs(self, plans: Sequence[Plan]) -> Floats:
        """Return each plan's objective in s, with a penalty for passing a limit on delay."""
        timings = [(each.cycle, each.splits) for each in plans]
        if len(set(timings)) == 1:  # only the offsets differ
            del timings[1:]
        greens = [self._all_greens(*each) for each in timings]
        offsets = np.array([each.offsets for each in plans])[:, self._owner]
        cycles, of_routes = [each.cycle for each in plans], self.objective != "delay"
        found = self.model.evaluate(cycles, np.array(greens), offsets + self._later, of_routes)
        costs = found.mean_delay
        if of_routes:
            figures = found.route_p95 if self.objective == "p95" else found.route_sd
            costs = TIE_BREAK * costs + pooled(figures, self.plans.route_flows, self.objective)
        over = np.maximum(0, (found.delay + found.overflow) / self.plans.max_delays - 1)
        return np.asarray(costs + PENALTY * over @ (self.model.flows > 0))

    def _swept(self, plan: Plan, shifts: Sequence[float]) -> Plan:
        for block in self.plans.blocks:
            plan = self._best(plan, [plan.shifted(block, float(each)) for each in shifts])
        return plan

    def _best(self, plan: Plan, others: Sequence[Plan]) -> Plan:
        if not others:
            return plan
        own, *costs = self.costs([plan, *others]).tolist()
        return others[int(np.argmin(costs))] if min(costs) < own - _GAIN else plan

    def _scattered(self, plan: Plan) -> Plan:
        for at in self.plans.common:
            ticks = int(self._random.integers(round(plan.cycle / self.plans.step)))
            plan = plan.shifted([at], ticks * self.plans.step)
        return plan

    def _all_greens(self, cycle: float, splits: Sequence[Splits]) -> Floats:
        greens = np.zeros((len(self.model.groups), self._windows, 3))
        for at, own in enumerate(splits):
            if (at, own, cycle) not in self._greens:
                controller = self.plans.controllers[at]
                windows, length = controller.service(own).greens, controller.cycle(own)
                self._greens[at, own, cycle] = self._rows(at, windows, length, cycle)
            greens[self.plans.rows[at]] = self._greens[at, own, cycle]
        return greens

    def _rows(
        self, at: int, windows: Sequence[Sequence[GreenWindow]], own: float, cycle: float
    ) -> Floats:
        """Return the greens that a controller with its `own` cycle has in the common one."""
        greens = np.zeros((len(windows), self._windows, 3))
        for row, each in zip(greens, windows, strict=True):
            if at in self.plans.common:
                turns = np.arange(round(cycle / own)) * own
                listed = [(w.start + t, w.end + t, w.saturation_flow) for t in turns for w in each]
            else:  # its greens drift through the common cycle, so on average it serves evenly
                listed = [(0, cycle, sum(w.duration * w.saturation_flow for w in each) / own)]
            row[: len(listed)] = listed
        return greens


def pooled(figures: ArrayLike, vehicles: ArrayLike, objective: str) -> Floats:
    """Return the routes' SDs ("variance") or percentiles as one, weighted by their vehicles."""
    shares = np.asarray(vehicles) / max(np.sum(vehicles), 1e-9)
    if objective == "variance":
        return np.asarray(np.sqrt(np.square(figures) @ shares))
    return np.asarray(figures @ shares)
