"""Running the compiled kernel, and taking rows from it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from stopline.core.features import Feature
from stopline.core.scenario import DEFAULT_REPLICATIONS
from stopline.sim.engine import OWN_DRIVER_FEATURES, Engine, Job
from stopline.sim.fast import kernel
from stopline.sim.fast.state import BLOCK, CURSOR, LANE, WAVE, new_block
from stopline.sim.inputs.arrivals import arrival_times
from stopline.sim.inputs.road import GIVEN, WINDOW, Road
from stopline.sim.measure import tally
from stopline.sim.measure.rows import RowSink, path_rows, vehicle_rows
from stopline.sim.measure.tally import Tally

_BLOCKS_BETWEEN_INTERRUPTS = 10_000
_VEHICLES_WORTH_SHARING = 2_000_000
_FAR_OFF_S = 1e12
_REPLAY_FIX = "Replay them with the scenario and run.replications that made them."


class FastEngine(Engine):
    name = "fast"
    supports = OWN_DRIVER_FEATURES | {Feature.REPLAYED_GREENS}
    cost = 1
    default_replications = DEFAULT_REPLICATIONS
    max_vehicles = np.inf
    threads = True
    streams_rows = True

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        for road in job.roads:
            if road.arrivals == GIVEN:
                self.check_held(road)

    def batches(self, groups: Sequence[range]) -> list[Sequence[range]]:
        each = self.job.scenario.vehicles_per_replication * len(groups[0])
        size = math.ceil(_VEHICLES_WORTH_SHARING / max(1.0, each))
        return [groups[first : first + size] for first in range(0, len(groups), size)]

    def run(self, groups: Sequence[range], sink: RowSink | None) -> Tally:
        counts = Tally.empty(len(self.job.roads), len(groups))
        runs = [_RoadRun(road, groups, counts, at) for at, road in enumerate(self.job.roads)]
        if sink is None and self.job.greens is None:
            for run in runs:
                run.advance(groups[-1].stop)
        else:
            for replication in range(groups[0].start, groups[-1].stop):
                for run in runs:
                    if self.job.greens is not None:
                        run.road = _with_greens(run.planned, self.job, replication)
                    run.advance(replication + 1, sink, self.job.trajectories)
        if self.job.greens is not None and counts.sums[..., tally.MAX_DELAY].max() > _FAR_OFF_S / 2:
            raise self.job.scenario.error(
                "they end before every measured vehicle has left.", _REPLAY_FIX, key="greens"
            )
        return counts


class _RoadRun:
    """One approach's place in a run of replications."""

    def __init__(self, road: Road, groups: Sequence[range], counts: Tally, index: int) -> None:
        self.planned = self.road = road
        self.counts, self.index = counts, index
        self.group_ends = np.array([group.stop for group in groups])
        self.cursor: Any = np.zeros(1, CURSOR)
        self.cursor["replication"] = groups[0].start
        self.lanes: Any = np.zeros(road.lanes, LANE)
        self.waves: Any = np.empty((road.lanes, 4 * BLOCK), WAVE)
        self.block = new_block(road.spacing)

    def advance(self, until: int, sink: RowSink | None = None, paths: bool = False) -> None:
        """Run up to replication `until`."""
        road, counts, index = self.road, self.counts, self.index
        first = self.cursor["replication"].item()
        one_by_one, given = road.arrivals == GIVEN, np.empty(0)
        while (replication := self.cursor["replication"].item()) < until:
            if one_by_one and self.cursor["vehicle"].item() == 0:
                given = arrival_times(self.planned, replication)
            self.waves, counts.delays[index], counts.reaches[index] = kernel.run_blocks(
                road.parameters,
                road.windows,
                road.tables,
                given,
                self.group_ends,
                replication + 1 if one_by_one else until,
                1 if sink else _BLOCKS_BETWEEN_INTERRUPTS,
                self.cursor,
                self.lanes,
                self.block,
                counts.sums[index],
                self.waves,
                counts.delays[index],
                counts.reaches[index],
            )
            if sink:
                self._send_rows(sink, paths)
        done = np.diff(np.clip(self.group_ends, first, until), prepend=first)
        counts.sums[index, :, tally.SECONDS] += done * (road.end - road.begin)
        counts.sums[index, :, tally.CYCLES] += done * (road.end_cycle - road.first_cycle)

    def _send_rows(self, sink: RowSink, paths: bool) -> None:
        *_, replication, first, low, high = self.cursor[0].item()
        if low == high:
            return
        block, where = self.block[0], (self.road.parameters, self.block, self.waves, low, high)
        rows = vehicle_rows(
            replication,
            self.index,
            lane=block["lane"][low:high],
            vehicle=np.arange(first + low, first + high),
            arrival=block["arrival"][low:high],
            departure=kernel.departures(*where),
            delay=block["delay"][low:high],
            stops=block["stops"][low:high],
            drawn=block["drawn"][low:high],
        )
        sink("vehicles", rows)
        if paths:
            sink("trajectories", path_rows(rows, *kernel.paths(*where)))


def _with_greens(road: Road, job: Job, replication: int) -> Road:
    """Return the road under the greens that a controller gave it in this replication."""
    table = job.greens
    assert table is not None
    if road.always_green:
        return road
    greens = table[(table["replication"] == replication) & (table["approach"] == road.name)]
    if greens.empty:
        raise job.scenario.error(
            f"approach '{road.name}' has none in replication {replication}.",
            _REPLAY_FIX,
            key="greens",
        )
    # One endless green, far off, takes the unmeasured vehicles that the list leaves waiting.
    last = {"start": _FAR_OFF_S, "end": np.inf, "split_end": np.inf, "cycle": 2**40}
    windows = np.ones(len(greens) + 1, WINDOW)
    for column, value in last.items():
        windows[column] = np.append(greens[column], value)
    measured = greens["cycle"][greens["measured"]]
    first, end = (measured.min(), measured.max() + 1) if len(measured) else (0, 0)
    endless = replace(road, windows=windows, first_period=0, period=_FAR_OFF_S)
    return replace(endless, first_cycle=first, end_cycle=end)
