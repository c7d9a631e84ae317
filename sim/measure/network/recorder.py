"""Counting a network's crossings, routes and queues, in the same way for every engine."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from stopline.core.distribution import Floats
from stopline.sim.control.arrays import Plans
from stopline.sim.control.state import CYCLES
from stopline.sim.inputs.lines import NONE
from stopline.sim.inputs.streets import Streets
from stopline.sim.jit import Counts
from stopline.sim.measure import tally
from stopline.sim.measure.network import records
from stopline.sim.measure.network.counts import Gridlock, Histograms, NetworkTally
from stopline.sim.measure.network.records import CROSSING, SCOPE, STEP
from stopline.sim.measure.phases import PhaseTally, phase_rows
from stopline.sim.measure.rows import RowSink
from stopline.sim.measure.tally import bin_of

_MOST_GROUPS_IN_FINE_BINS = 256
_COARSE_UNIT = 16.0
"""A larger network has bins of 1 s and 1 m, so that its distributions fit in memory."""
_USUAL_LARGEST = 200.0
"""The histograms start with room for this delay in s, or queue in m, and grow as needed."""


class Recorder:
    """Takes replications in order, and gives the `tally` of their groups.

    For each replication, call `add_crossings`, `add_queues` and `add_greens` as often as suits,
    `add_gridlock` if it locked, and then `end_replication`.
    """

    def __init__(
        self,
        streets: Streets,
        groups: Sequence[range],
        plans: Plans | None = None,
        sink: RowSink | None = None,
    ) -> None:
        self._streets, self._groups, self._sink = streets, groups, sink
        self._plans = plans = plans or Plans.of(streets)
        self._steps: Any
        self._trips: Any = np.empty(0, CROSSING)
        self._plan_routes()
        roads, scopes = streets.roads, len(streets.roads) + 2 * len(self._backwards)
        self._first_cycles = np.array([road.first_cycle for road in roads])
        self._scopes["first_cycle"] = self._first_cycles
        self._scopes["end_cycle"] = plans.end_cycles
        self._scopes["length"] = [road.length for road in roads]
        # A route has the measured period of its last signal.
        last_groups = [*range(len(roads)), *np.repeat(self._backwards[:, 0], 2)]
        ends, self._signals = [roads[group] for group in last_groups], plans.signal_of[last_groups]
        self._seconds = np.array([road.end - road.begin for road in ends])
        self._cycles = np.array([road.end_cycle - road.first_cycle for road in ends])

        unit = 1.0 if len(roads) <= _MOST_GROUPS_IN_FINE_BINS else _COARSE_UNIT
        sums = np.zeros((scopes, len(groups), tally.FIELDS))
        blocked = np.zeros((len(roads), len(groups)))
        phases = PhaseTally.empty(len(groups), len(plans.empty.phases))
        delays, reaches = Histograms.empty(scopes), Histograms.empty(len(roads))
        self.tally = NetworkTally(sums, blocked, delays, reaches, [], unit, phases)
        self._sums = np.zeros((scopes, tally.FIELDS))
        self._delays: Counts = np.zeros((scopes, bin_of(_USUAL_LARGEST / unit)), np.int64)
        self._reaches: Counts = np.zeros((len(roads), self._delays.shape[1]), np.int64)
        # The queues of the cycles that are not counted yet, by lane group, in a ring of cycles.
        self._open_reaches: Floats = np.zeros((len(roads), 1))
        self._open_flags: Counts = np.zeros((len(roads), 1), np.int64)
        self._replication, self._group = groups[0].start, 0

    def add_crossings(self, crossings: Any, slots: int) -> None:
        """Count `Crossing` records, whose `slot` is below `slots`."""
        self._count(crossings)
        if len(self._backwards):
            if slots > len(self._steps):
                more = np.zeros((2 * slots - len(self._steps), self._steps.shape[1]), STEP)
                self._steps = np.concatenate([self._steps, more])
            if len(self._trips) < self._rows_per_crossing * len(crossings):
                self._trips = np.empty(2 * self._rows_per_crossing * len(crossings), CROSSING)
            count = records.follow_routes(
                crossings, self._scopes, self._ending, self._backwards, self._steps, self._trips
            )
            self._count(self._trips[:count])

    def add_queues(self, queues: Any, open_cycles: Counts | None = None) -> None:
        """Take `Queue` records. No more will come for a group's cycles before `open_cycles`."""
        while len(queues):
            done = records.merge_queues(queues, self._scopes, self._open_reaches, self._open_flags)
            if len(queues := queues[done:]):
                self._open_reaches, self._open_flags = map(
                    self._doubled, (self._open_reaches, self._open_flags)
                )
        if open_cycles is not None:
            self._close_cycles(np.minimum(open_cycles, self._scopes["end_cycle"]))

    def add_greens(self, controls: Any) -> None:
        """Take the greens that the controllers have logged, and empty their log."""
        greens, controls.logged[0] = controls.log[: controls.logged[0]], 0
        self.add_served(greens)

    def add_served(self, greens: Any) -> None:
        """Take `Served` records, whose phases are numbered through all signals."""
        if self._replication == 0:
            self.tally.phases.add_sample(greens)
        if self._sink and len(greens):
            self._sink("phases", phase_rows(self._replication, greens))

    def add_gridlock(self, waits: Mapping[Any, Any], group_of: Any, stuck: Sequence[int]) -> None:
        """Note that the replication locked, with measured vehicles held in the groups `stuck`.

        `waits` gives, for each place with a vehicle that cannot move, the place that it waits for.
        `group_of[place]` is the lane group of a place.
        """
        order: dict[Any, int] = {}
        place = min(waits, default=None)
        while place in waits and place not in order:
            order[place], place = len(order), waits[place]
        loop = list(dict.fromkeys(int(group_of[each]) for each in [*order][order.get(place, 0) :]))
        first = loop.index(min(loop)) if loop else 0
        found = Gridlock(self._replication, (*loop[first:], *loop[:first]), frozenset(stuck))
        self.tally.gridlocks.append(found)

    def end_replication(self, blocked: Floats, phases: Floats | float = 0.0) -> None:
        """Finish a replication, in which each lane group's lanes lost `blocked` s of green.

        `phases` are the sums of its controllers.
        """
        self._close_cycles(self._scopes["end_cycle"].copy())
        self._scopes["first_cycle"], self._steps["vehicle"] = self._first_cycles, -1
        self.tally.blocked[:, self._group] += blocked
        self.tally.phases.sums[self._group] += phases
        self._replication += 1
        if self._replication == self._groups[self._group].stop:
            self._end_group()

    def _end_group(self) -> None:
        """Move the counts of a group of replications to the tally."""
        kept, sums, group = self.tally, self._sums, self._group
        sums[:, tally.SECONDS] = len(self._groups[group]) * self._seconds
        sums[:, tally.CYCLES] = len(self._groups[group]) * self._cycles
        controlled = self._signals != NONE
        first_phases = self._plans.empty.signals["first_phase"][self._signals[controlled]]
        sums[controlled, tally.CYCLES] = kept.phases.sums[group, first_phases, CYCLES]
        kept.sums[:, group] = sums
        kept.delays = Histograms.joined([kept.delays, Histograms.taken_from(self._delays)])
        kept.reaches = Histograms.joined([kept.reaches, Histograms.taken_from(self._reaches)])
        sums[:], self._group = 0.0, group + 1

    def _plan_routes(self) -> None:
        streets = self._streets
        routes = [
            [streets.numbers[name] for name in each.through] for each in streets.network.routes
        ]
        longest = max(map(len, routes), default=1)
        self._backwards = np.full((len(routes), longest + 1), -1)
        self._scopes = np.zeros(len(streets.roads), SCOPE)
        for row, route in zip(self._backwards, routes, strict=True):
            row[: len(route)] = route[::-1]
            self._scopes["on_route"][route] = True
        self._ending = np.argsort(self._backwards[:, 0], kind="stable")
        ending_here = np.bincount(self._backwards[:, 0], minlength=len(streets.roads))
        self._scopes["end_route"] = np.cumsum(ending_here)
        self._scopes["first_route"] = np.cumsum(ending_here) - ending_here
        self._rows_per_crossing = 2 * int(ending_here.max())
        self._steps = np.zeros((0, 1 << (longest - 1).bit_length()), STEP)

    def _count(self, crossings: Any) -> None:
        unit, below = self.tally.unit, self._streets.network.run.undelayed_below
        while len(crossings):
            done = records.count_crossings(crossings, self._sums, self._delays, unit, below)
            if len(crossings := crossings[done:]):
                self._delays = self._widened(self._delays, crossings["delay"][0])

    def _close_cycles(self, until: Counts) -> None:
        self._reaches = self._widened(self._reaches, self._open_reaches.max() + tally.OFF_EDGE_M)
        open_queues = self._open_reaches, self._open_flags
        records.count_cycles(
            self._scopes, until, *open_queues, self._sums, self._reaches, self.tally.unit
        )

    def _widened(self, histograms: Counts, largest: float) -> Counts:
        if (needed := bin_of(largest / self.tally.unit) + 1) <= histograms.shape[1]:
            return histograms
        wider = np.zeros((len(histograms), needed + needed // 4), np.int64)
        wider[:, : histograms.shape[1]] = histograms
        return wider

    def _doubled(self, ring: Any) -> Any:
        width, rows = ring.shape[1], np.arange(len(ring))[:, None]
        cycles = self._scopes["first_cycle"][:, None] + np.arange(width)
        wider = np.zeros((len(ring), 2 * width), ring.dtype)
        wider[rows, cycles % (2 * width)] = ring[rows, cycles % width]
        return wider
