"""Scoring plans on the simulator: the same traffic for all, and only the sums that are needed."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from stopline.core import InputError, Network, limits
from stopline.core.distribution import Floats
from stopline.experiments.analyses.retiming import SIMULATION
from stopline.experiments.batch.runner import Execution
from stopline.sim import simulate
from stopline.sim.engines import engine_for, job_of
from stopline.sim.measure import tally
from stopline.sim.measure.network.counts import NetworkTally
from stopline.sim.measure.summary import total_stats
from stopline.sim.parallel.workers import ordered_map
from stopline.theory import predict
from stopline.theory.timing.network.controller import PENALTY
from stopline.theory.timing.network.plans import Plan, Plans
from stopline.theory.timing.network.search import TIE_BREAK, pooled

# About the CPU seconds of building a lane group, and of a crossing at a fixed plan and at any
# other. They share out a search's work, which a clock would make differ from run to run.
_BUILDING_S, _FIXED_S, _CONTROLLED_S = 1e-3, 0.5e-6, 2e-6
_LOCKED_S = 1e5  # the delay that gridlock, or a missing answer, counts as
_MOST_REPLICATIONS = 200
_MARGIN = 0.98
"""The share of a limit that a search aims for, so that other traffic meets the limit too."""


class Score(NamedTuple):
    """A plan's objective in s with its penalties, and each lane group's part of it for "delay"."""

    total: float
    parts: Floats


class Scorer:
    """Runs plans within a `budget` of nominal seconds, on replications that no report uses.

    If `model` names a formula, that takes the simulator's place.
    """

    def __init__(
        self,
        plans: Plans,
        objective: str,
        model: str,
        max_spillback: float | None,
        execution: Execution,
        budget: float,
        progress: Callable[[float], None],
    ) -> None:
        self.plans, self.objective, self.budget = plans, objective, budget
        self._execution, self._progress = execution, progress
        network = plans.network
        groups = network.groups.values()
        over_capacity = any(each.most_saturation.min() > 1 for each in plans.controllers)
        varies = any(each.signal.scenario.traffic_of(each.approach).demand for each in groups)
        self._run = _Run(
            engine=engine_for(network),
            objective=objective,
            model=model,
            most_delay=plans.max_delays,
            most_spillback=max_spillback if max_spillback and max_spillback < 1 else math.inf,
            route_flows=plans.route_flows,
            queues_grow=over_capacity and not varies,
        )
        self._building = _BUILDING_S * (len(groups) + 3)
        self._each = _BUILDING_S * (0.3 + len(groups) / 20) + sum(
            s.vehicles_per_replication * (_FIXED_S if s.control == "fixed" else _CONTROLLED_S)
            for s in (signal.scenario for signal in network.signals)
        )
        self.spent, self._next = 0.0, limits.MAX_REPLICATIONS

    def replications_for(self, runs: float) -> int:
        """Return the replications of each run, if the budget is for about this many."""
        seconds = max(self.budget / runs - self._building, 1.5 * self._building)
        return min(_MOST_REPLICATIONS, math.ceil(seconds / self._each))

    def cost(self, replications: int) -> float:
        return self._building + replications * self._each

    def scores(self, plans: Sequence[Plan], replications: int) -> list[Score]:
        """Score plans on the same replications, which no earlier call has used."""
        numbers = range(self._next, self._next + replications)
        self._next = numbers.stop
        tasks = [(self._network(each), numbers) for each in plans]
        found, jobs, cluster = [], self._execution.jobs, self._execution.cluster
        for score in ordered_map(self._run, tasks, threads=True, jobs=jobs, cluster=cluster):
            found.append(score)
            self.spent += self.cost(replications)
            self._progress(min(1.0, self.spent / self.budget))
        return found

    def ranked(self, plans: Sequence[Plan], replications: int) -> list[Plan]:
        """Return the different plans, best first. Of equals, the earlier one leads."""
        if len(distinct := list(dict.fromkeys(plans))) == 1:
            return distinct
        totals = [each.total for each in self.scores(distinct, replications)]
        return [distinct[at] for at in np.argsort(totals, kind="stable")]

    def as_run(self, plan: Plan, replications: int) -> Network | None:
        """Return the network with the mean splits that its controllers run under a plan."""
        self.spent += self.cost(replications) + self._building
        with suppress(InputError):
            network = self.plans.network_of(plan)
            run = replace(network.run, replications=replications, seed=network.run.seed ^ 1)
            timed: Any = simulate(replace(network, run=run), jobs=1).timed
            return timed  # type: ignore[no-any-return]
        return None

    def _network(self, plan: Plan) -> Network | None:
        try:
            return self.plans.network_of(plan)
        except InputError:  # such as a loss that leaves no green
            return None


@dataclass(frozen=True, eq=False)
class _Run:
    """All that a worker needs to score a network."""

    engine: Any
    objective: str
    model: str
    most_delay: Floats
    most_spillback: float
    route_flows: Floats
    queues_grow: bool

    def __call__(self, task: tuple[Network | None, range]) -> Score:
        network, numbers = task
        if network:
            with suppress(InputError):  # such as a green too short for any vehicle
                if self.model == SIMULATION:
                    return self._simulated(network, numbers)
                return self._predicted(network)
        return Score(math.inf, np.full(len(self.most_delay), _LOCKED_S))

    def _simulated(self, network: Network, numbers: range) -> Score:
        engine = self.engine(job_of(network))
        counts: NetworkTally = engine.run([numbers], None)
        sums = counts.sums[: len(self.most_delay), 0].T
        delays = sums[tally.DELAY] / np.maximum(1, sums[tally.VEHICLES])
        if self.queues_grow:
            delays = delays + _correction(network, engine.job.roads, sums)
        spills = sums[tally.SPILLBACKS] / np.maximum(1, sums[tally.CYCLES])
        rest = _LOCKED_S * len(counts.gridlocks) / len(numbers)
        if self.objective != "delay":
            # The routes' travel times follow the lane groups, each after the route's delay.
            routes = range(len(delays) + 1, len(counts.sums), 2)
            scopes = [counts.of(range(at, at + 1)) for at in routes] or [counts.whole()]
            every = [total_stats(each) for each in scopes]
            figures = [(s.p95_delay if self.objective == "p95" else s.sd_delay) or 0 for s in every]
            rest += float(pooled(figures, [s.vehicles or 0 for s in every], self.objective))
        return self._score(delays, sums[tally.VEHICLES], spills, rest)

    def _predicted(self, network: Network) -> Score:
        result: Any = predict(network, self.model)
        groups = result.approaches.values()
        delays = np.array([_LOCKED_S if s.mean_delay is None else s.mean_delay for s in groups])
        flows = np.array([each.approach.flow for each in network.groups.values()])
        rest = 0.0
        if self.objective != "delay":
            name = "p95_travel_time" if self.objective == "p95" else "sd_travel_time"
            figures = [getattr(each, name) or _LOCKED_S for each in result.routes.values()]
            rest = float(pooled(figures, self.route_flows, self.objective))
        spills = np.array([each.spillback_share or 0.0 for each in groups])
        return self._score(delays * (flows > 0), flows, spills, rest)

    def _score(self, delays: Floats, vehicles: Floats, spills: Floats, rest: float) -> Score:
        over = np.maximum(0, delays / self.most_delay - _MARGIN)
        over += np.maximum(0, spills - _MARGIN * self.most_spillback)
        weight = 1 if self.objective == "delay" else TIE_BREAK
        parts = weight * delays * vehicles / max(1, vehicles.sum()) + PENALTY * over
        return Score(float(parts.sum() + rest), parts)


def _correction(network: Network, roads: Sequence[Any], sums: Floats) -> Floats:
    """Return what each mean delay would gain if the run were not rounded to whole cycles.

    While a queue grows, a cycle for which the period happens to end early would otherwise win.
    """
    early = sums[tally.EARLY_DELAY] / np.maximum(1, sums[tally.EARLY_VEHICLES])
    later = np.maximum(1, sums[tally.VEHICLES] - sums[tally.EARLY_VEHICLES])
    rise = (sums[tally.DELAY] - sums[tally.EARLY_DELAY]) / later - early
    begin, end = np.array([(road.begin, road.end) for road in roads]).T
    middle = 60 * (network.run.warmup_minutes + network.run.minutes / 2)
    return np.asarray(rise * (2 * middle - begin - end) / (end - begin) * (early > 0))
