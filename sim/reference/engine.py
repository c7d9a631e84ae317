"""One replication on SimPy, and what is counted from it."""

import math
from collections.abc import Sequence

import numpy as np
import simpy

from stopline.core import InputError
from stopline.core.features import Feature
from stopline.sim.control.custom import gap_out
from stopline.sim.control.plan import check_green_limits, notice_of
from stopline.sim.control.state import SERVED_GREEN
from stopline.sim.engine import (
    LONGER_GREENS,
    OWN_DRIVER_FEATURES,
    SMALLER_RUN,
    TOO_SHORT,
    Engine,
    Job,
    check_heavy,
)
from stopline.sim.inputs.road import Road
from stopline.sim.measure import tally
from stopline.sim.measure.phases import phase_rows
from stopline.sim.measure.rows import TABLES, RowSink, path_rows, vehicle_rows
from stopline.sim.measure.tally import Tally
from stopline.sim.reference.approach import ApproachProcesses
from stopline.sim.reference.signal import ActuatedSignal, fixed_signal

_MAX_CYCLES = 10**8
_HALF_CYCLES_WITHOUT_A_CROSSING = 2_000


class SimPyEngine(Engine):
    name = "simpy"
    supports = OWN_DRIVER_FEATURES | {
        *(Feature.ACTUATED, Feature.PYTHON_CONTROLLER, Feature.HEAVY_VEHICLES)
    }
    # Its gap-out control runs one phase at a time, and extends only protected greens.
    conflicts = ((Feature.ACTUATED, Feature.RINGS), (Feature.ACTUATED, Feature.PERMITTED))
    cost = 10

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        cycles = job.roads[0].end_cycle * self.replications
        self.check_limit(cycles, "cycles", _MAX_CYCLES, "run", SMALLER_RUN)
        for road in job.roads:
            self.check_held(road)
            try:
                check_heavy(road)
            except InputError as error:
                raise error.within(job.scenario.source) from None
        if job.actuated and job.controller is None:
            check_green_limits(job.scenario, job.roads)

    def run(self, groups: Sequence[range], sink: RowSink | None) -> Tally:
        phases = len(self.job.scenario.phases) if self.job.actuated else 0
        counts = Tally.empty(len(self.job.roads), len(groups), phases)
        for group, replications in enumerate(groups):
            for replication in replications:
                approaches, signal = self._replicate(replication)
                if signal:
                    counts.phases.sums[group] += signal.sums
                    greens = np.array(signal.log, SERVED_GREEN)
                    if replication == 0:
                        counts.phases.add_sample(greens)
                    if sink:
                        sink("phases", phase_rows(replication, greens))
                for index, approach in enumerate(approaches):
                    road = approach.road
                    cycles = signal.measured if signal else range(road.first_cycle, road.end_cycle)
                    approach.passages.sort(key=lambda passage: passage.driver.number)
                    rows = _count(counts, index, group, approach, set(cycles))
                    if sink:
                        self._send(sink, rows, index, approach, cycles)
        return counts

    def _replicate(self, replication: int) -> tuple[list[ApproachProcesses], ActuatedSignal | None]:
        job, env = self.job, simpy.Environment()
        notice = notice_of(job.roads) if job.actuated else 0.0
        approaches = [
            ApproachProcesses(
                env, road, replication, notice, self._least_loss(road), job.trajectories
            )
            for road in job.roads
        ]
        signal = None
        if job.actuated:
            signal = ActuatedSignal(env, job.scenario, approaches, job.controller or gap_out)
        else:
            for approach in approaches:
                env.process(fixed_signal(env, approach))

        env.run(until=job.roads[0].end)
        stalled = crossed = 0
        while True:
            ends = {each: (signal or each.road).end_cycle for each in approaches}
            unfinished = [each for each in approaches if not each.finished(ends[each])]
            if not unfinished and max(ends.values()) < math.inf:
                break
            env.run(until=env.now + job.scenario.cycle / 2)
            before, crossed = crossed, sum(each.crossed for each in unfinished)
            stalled = stalled + 1 if crossed == before and any(a.waiting for a in unfinished) else 0
            if signal and stalled > _HALF_CYCLES_WITHOUT_A_CROSSING:
                key = f"approach.{unfinished[0].road.name}"
                raise job.scenario.error(TOO_SHORT, LONGER_GREENS, key=key)
        # A green that measured vehicles used must have its end, to be listed and replayed.
        showing = [each.greens[-1] for each in signal.signalled if each.greens] if signal else []
        while any(green.end == math.inf for green in showing):
            env.step()
        return approaches, signal

    def _least_loss(self, road: Road) -> float:
        phases = self.job.scenario.phases
        return min((p.loss for p in phases if p.name in road.approach.phase), default=0.0)

    def _send(
        self,
        sink: RowSink,
        rows: np.ndarray,
        index: int,
        approach: ApproachProcesses,
        cycles: Sequence[int],
    ) -> None:
        sink("vehicles", rows)
        if self.job.trajectories and approach.passages:
            paths = [each.path for each in approach.passages if each.path is not None]
            sink("trajectories", path_rows(rows, np.concatenate(paths), list(map(len, paths))))
        if self.job.actuated and not approach.road.always_green:
            whose, measured = (approach.replication, index), set(cycles)
            greens = [
                (*whose, g.cycle, g.start, g.end, g.split_end, g.cycle in measured)
                for g in approach.greens
                if g.end < math.inf
            ]
            sink("greens", np.array(greens, TABLES["greens"]))


def _count(
    counts: Tally, index: int, group: int, approach: ApproachProcesses, cycles: set[int]
) -> np.ndarray:
    """Add an approach's replication to the tally, and return its vehicles' rows."""
    road, passages = approach.road, approach.passages
    drawn = np.array([passage.driver.drawn for passage in passages])
    arrival = np.array([passage.arrival for passage in passages])
    exit = np.array([passage.exit for passage in passages])
    rows: np.ndarray = vehicle_rows(
        approach.replication,
        index,
        lane=[passage.lane for passage in passages],
        vehicle=[passage.driver.number for passage in passages],
        arrival=arrival,
        departure=[passage.departure for passage in passages],
        delay=exit - (drawn if road.free_flow_baseline else arrival),
        stops=[passage.stops for passage in passages],
        drawn=drawn,
        heavy=[passage.driver.heavy for passage in passages],
    )
    early = int(np.sum(drawn < road.middle))
    counts.add_delays(index, group, rows["delay"], road.undelayed_below, early)
    counts.add_reaches(index, group, np.array(approach.reaches(sorted(cycles))), road.length)
    sums = counts.sums[index, group]
    sums[tally.SECONDS] += road.end - road.begin
    sums[tally.CYCLES] += len(cycles)
    sums[tally.STOPS] += rows["stops"].sum()
    sums[tally.CROSSED] += approach.crossed_in_period
    sums[tally.OVERFLOWS] += len(approach.overflows & cycles)
    return rows
