"""The signal's processes: a fixed plan's green windows, or phases timed by a controller."""

import itertools
import math
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np
import simpy

from stopline.core import Phase, Scenario, limits
from stopline.sim.control import state
from stopline.sim.control.custom import Controller, SignalView
from stopline.sim.reference.approach import ApproachProcesses, Green, Process

_SHORTEST_HOLD_S = 1e-6


def fixed_signal(env: simpy.Environment, approach: ApproachProcesses) -> Process:
    road = approach.road
    if road.always_green:
        approach.show(Green(cycle=0, start=-math.inf))
        return
    for period in itertools.count(road.first_period):
        offset = period * road.period
        for start, end, split_end, slowdown, within, opens, _ in road.windows.tolist():
            cycle = period * road.period_cycles + within
            yield env.timeout(max(0.0, offset + start - env.now))
            approach.show(
                Green(cycle, offset + start, slowdown, opens, offset + end, offset + split_end)
            )


class ActuatedSignal:
    """Runs the phases in order, each for as long as the controller holds it."""

    def __init__(
        self,
        env: simpy.Environment,
        scenario: Scenario,
        approaches: Sequence[ApproachProcesses],
        controller: Controller,
    ) -> None:
        self.env, self.scenario, self.approaches = env, scenario, approaches
        self.controller = controller
        self.notice = approaches[0].notice
        self.measured: list[int] = []
        self.sums = np.zeros((len(scenario.phases), state.FIELDS))
        self.log: list[tuple[Any, ...]] = []  # the fields of `state.Served`
        self.end_cycle = math.inf
        self.signalled = [each for each in approaches if not each.road.always_green]
        for approach in approaches:
            if approach not in self.signalled:
                env.process(fixed_signal(env, approach))
        env.process(self._run())

    def _run(self) -> Process:
        phases, period = self.scenario.phases, self.approaches[0].road
        for cycle in itertools.count():
            if self.env.now >= period.end:
                self.end_cycle = min(self.end_cycle, cycle)
            elif self.env.now >= period.begin:
                self.measured.append(cycle)
            for index, phase in enumerate(phases):
                yield from self._serve(phase, phases[(index + 1) % len(phases)], cycle)

    def _serve(self, phase: Phase, following: Phase, cycle: int) -> Process:
        start = self.env.now
        served = [each for each in self.signalled if phase.name in each.road.approach.phase]
        for approach in served:
            if not approach.greens or approach.greens[-1].end < math.inf:
                # A green that wraps round the cycle's end belongs to the cycle in which it starts.
                wraps = start == 0 and approach.road.windows["split_end"][-1] > approach.road.cycle
                approach.show(Green(cycle - int(wraps), start))
        if served:
            while (hold := self._ask(phase, start, served)) >= _SHORTEST_HOLD_S:
                yield self.env.timeout(hold)
        end = self.env.now + self.notice if served else start + phase.split - phase.loss
        for approach in served:
            names = approach.road.approach.phase
            serves_all = len(set(names)) == len(self.scenario.phases)
            if following.name not in names or (serves_all and phase is self.scenario.phases[-1]):
                approach.greens[-1].end, approach.greens[-1].split_end = end, end + phase.loss
                approach.announce()
        at_most = not served or phase.effective_limits[1] - (end - start) < _SHORTEST_HOLD_S
        self._count(phase, cycle, start, end + phase.loss, at_most=at_most)
        yield self.env.timeout(end + phase.loss - self.env.now)

    def _count(self, phase: Phase, cycle: int, start: float, end: float, *, at_most: bool) -> None:
        index, measured = self.scenario.phases.index(phase), cycle in self.measured[-1:]
        yellow, ending = end - phase.clearance, state.MAX_OUT if at_most else state.GAP_OUT
        cycle_start = self.log[-1][1] if index else start
        self.log.append((index, cycle_start, start, yellow, end, ending, measured))
        if measured:
            self.sums[index, [state.CYCLES, state.SERVED, ending]] += 1
            self.sums[index, state.GREEN] += yellow - start
            self.sums[:, state.BARRIER_TIME] += end - start

    def _ask(self, phase: Phase, start: float, served: Sequence[ApproachProcesses]) -> float:
        now = self.env.now
        # A queue covers the detector until the last of it moves off, however slowly.
        standing = any(
            each.queued or (each.waiting and each.last_detection < each.greens[-1].start)
            for each in served
        )
        view = SignalView(
            time=now,
            phase=phase,
            green=now - start + self.notice,
            gap=0.0 if standing else now - max(start, *(each.last_detection for each in served)),
            serves=tuple(each.road.name for each in served),
            waiting={each.road.name: each.waiting for each in self.approaches},
            crossed={each.road.name: each.crossed for each in self.approaches},
        )
        hold: Any = self.controller(view)
        if not isinstance(hold, numbers.Real) or math.isnan(hold):
            problem = f"returned {hold!r}. Return the seconds to hold the green, or 0."
            raise self.scenario.error(problem, key="controller")
        if view.green + float(hold) > limits.MAX_CYCLE_S + 1e-6:
            problem = f"held phase '{phase.name}' past the limit of {limits.MAX_CYCLE_S:,} s."
            raise self.scenario.error(problem, "Give it a maximum green.", key="controller")
        return float(hold)
