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
from stopline.sim.network_engine import LinesEngine, NetworkJob
from stopline.sim.physics.trips import HOLD
from stopline.sim.reference.network.traffic import Traffic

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
            traffic = self._replicate(replication)
            for lane in (lane for line in traffic.lines for lane in line.lanes):
                traffic.log.end_queues(lane)
            crossings, holds, queues = traffic.log.records()
            recorder.add_crossings(crossings, traffic.slots)
            recorder.add_queues(queues)
            if rows:
                rows.add(replication, crossings, holds)
            if traffic.awaited:
                self._report_gridlock(traffic, recorder, rows)
            recorder.end_replication(traffic.log.lost_green)
        return recorder.tally

    def _replicate(self, replication: int) -> Traffic:
        traffic = Traffic(self.layout, replication)
        env, until = traffic.env, self.closing
        while env.peek() < math.inf:
            if traffic.awaited or env.peek() < tick_of(until, traffic.bits):
                env.step()
            elif self._queues_grow(traffic):
                until = self.next_look(until, traffic.now)
            else:
                break
        return traffic

    def _queues_grow(self, traffic: Traffic) -> bool:
        """Return True if a measured cycle's queue may still stop more vehicles."""
        for lane in (lane for line in traffic.lines for lane in line.lanes):
            if lane.head or lane.exit > traffic.now - self.longest_cycle:
                own = lane.waves.live[-1] if lane.has_wave else None
                for wave in (wave for wave in lane.waves.stopping if wave is not own):
                    cycle, group = traffic.log.cycle_and_group(wave.cycle)
                    if cycle < self.job.roads[group].end_cycle:
                        return True
        return False

    def _report_gridlock(self, traffic: Traffic, recorder: Recorder, rows: TripRows | None) -> None:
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
