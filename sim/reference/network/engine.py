"""Running a network's replications on SimPy."""

import math
from collections.abc import Sequence

import numpy as np

from stopline.sim.engine import SMALLER_RUN
from stopline.sim.inputs.order import tick_of
from stopline.sim.measure.network.counts import NetworkTally
from stopline.sim.measure.network.recorder import Recorder
from stopline.sim.measure.network.trips import TripRows, stuck_crossings
from stopline.sim.measure.rows import RowSink
from stopline.sim.network_engine import LinesEngine, NetworkJob, Watchdog
from stopline.sim.one_signal import OneSignalEngine
from stopline.sim.physics.trips import HOLD
from stopline.sim.reference.network.traffic import NetworkTraffic

_MOST_CYCLES = 10**8
_MOST_CROSSINGS_HELD = 2_000_000


class SimPyNetworkEngine(LinesEngine):
    name = "simpy"
    cost = 10

    def __init__(self, job: NetworkJob) -> None:
        super().__init__(job)
        cycles = sum(road.end_cycle for road in job.roads) * self.replications
        self.check_limit(cycles, "cycles of lane groups", _MOST_CYCLES, "run", SMALLER_RUN)
        each, what = job.scenario.vehicles_per_replication, "crossings in one replication"
        self.check_limit(each, what, _MOST_CROSSINGS_HELD, "run.minutes", "Use the fast engine.")

    def run(self, groups: Sequence[range], sink: RowSink | None) -> NetworkTally:  # type: ignore[override]
        recorder, rows = self.recorders(groups, sink)
        for replication in range(groups[0].start, groups[-1].stop):
            traffic = self._replicate(replication, listing=bool(rows))
            for lane in traffic.lanes:
                traffic.log.end_queues(lane)
            crossings, holds, queues = traffic.log.records()
            recorder.add_crossings(crossings, traffic.slots)
            recorder.add_queues(queues)
            if rows:
                rows.add(replication, crossings, holds)
            recorder.add_greens(traffic.controllers.logged())
            if traffic.awaited:
                self._report_gridlock(traffic, recorder, rows)
            recorder.end_replication(traffic.log.lost_green, traffic.controllers.controls.sums)
        return recorder.tally

    def _replicate(self, replication: int, *, listing: bool) -> NetworkTraffic:
        traffic = NetworkTraffic(self.layout, self.plans, self.sights, replication)
        env, lanes, until = traffic.env, traffic.lanes, self.closing
        watchdog = Watchdog(self, traffic.controllers.controls, listing=listing)
        while env.peek() < math.inf:
            if env.peek() < tick_of(until, traffic.bits) or (
                traffic.awaited and not traffic.controller_is_next()
            ):
                env.step()
                continue
            waiting = traffic.controllers.waiting
            wanted = traffic.awaited or self._queues_grow(traffic)
            if wanted and (any(lane.due < math.inf for lane in lanes) or waiting()):
                watchdog.check(until, np.array([lane.exit for lane in lanes]), waiting)
            elif not watchdog.is_timing(until):
                break
            until = self.next_look(until, traffic.now)
        return traffic

    def _queues_grow(self, traffic: NetworkTraffic) -> bool:
        """Return True if a measured cycle's queue may still stop more vehicles."""
        for lane in traffic.lanes:
            if lane.head or lane.exit > traffic.now - self.longest_cycle:
                own = lane.waves.live[-1] if lane.has_wave else None
                for wave in (wave for wave in lane.waves.stopping if wave is not own):
                    cycle, group = traffic.log.cycle_and_group(wave.cycle)
                    if cycle < self.plans.end_cycles[group]:
                        return True
        return False

    def _report_gridlock(
        self, traffic: NetworkTraffic, recorder: Recorder, rows: TripRows | None
    ) -> None:
        waits = {}
        for number, line in enumerate(traffic.lines):
            for lane in (lane for lane in line.lanes if lane.head):
                waits[number] = lane.wants
                traffic.log.blocked(lane, self.green_after(lane.line, lane.exit))
        stuck = sorted(traffic.awaited.values(), key=lambda vehicle: vehicle.id)
        groups = [line.group for line in self.layout.lines]
        recorder.add_gridlock(waits, groups, [vehicle.group for vehicle in stuck])
        if rows:
            measured = [vehicle for vehicle in stuck if vehicle.measured]
            held = stuck_crossings(len(measured))
            held["vehicle"] = [vehicle.id for vehicle in measured]
            for name in ("drawn", "hop", "group", "heavy"):
                held[name] = [getattr(vehicle, name) for vehicle in measured]
            rows.add(traffic.replication, held, np.empty(0, HOLD))
            for line in (line for line in traffic.lines if line.line.draws):
                rows.add_waiting(traffic.replication, line.line, line.drawn)


class SimPySignalEngine(OneSignalEngine):
    """One signal that `SimPyEngine` cannot run, as a network of that signal."""

    of_networks = SimPyNetworkEngine
