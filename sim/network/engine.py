"""Running the network's event loop, and handing on what it reports."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from stopline.core.scenario import DEFAULT_REPLICATIONS
from stopline.sim.inputs.arrivals import arrival_times
from stopline.sim.inputs.lines import NONE
from stopline.sim.inputs.road import GIVEN
from stopline.sim.measure.network.counts import NetworkTally
from stopline.sim.measure.network.trips import stuck_crossings
from stopline.sim.measure.rows import RowSink
from stopline.sim.network import state
from stopline.sim.network.kernel import advance
from stopline.sim.network.state import PLACE, SPARE
from stopline.sim.network.waves import report_standing, survey_queues
from stopline.sim.network.world import empty_world, ring_sizes
from stopline.sim.network_engine import LinesEngine, NetworkJob, Watchdog
from stopline.sim.one_signal import OneSignalEngine

_CROSSINGS_WORTH_SHARING = 400_000
_MOST_PLACES = 2 * 10**8
_RECORDS = 2**15
_RESET = ("ways", "lines", "lanes", "events", "cursor", "watches", "scouts", "gaps")


class FastNetworkEngine(LinesEngine):
    name = "fast"
    cost = 1
    default_replications = DEFAULT_REPLICATIONS
    max_vehicles = 10**11
    threads = True
    streams_rows = True

    def __init__(self, job: NetworkJob) -> None:
        super().__init__(job)
        self.given = {at: r for at, r in job.streets.origins.items() if r.arrivals == GIVEN}
        for road in self.given.values():
            self.check_held(road)
        self.places = sum(ring_sizes(self.layout))
        fix = "Shorten the links, or lower jam_density."
        self.check_limit(self.places, "places for vehicles", _MOST_PLACES, "link.*.length", fix)
        self.empty = empty_world(self.layout, self.plans, self.sights)
        gives_way = any(line.gives_way or line.keeps_lanes for line in self.layout.lines)
        self.reacts: state.Reacts = True if job.actuated or gives_way else None

    def batches(self, groups: Sequence[range]) -> list[Sequence[range]]:
        each = self.job.scenario.vehicles_per_replication * len(groups[0])
        size = math.ceil(_CROSSINGS_WORTH_SHARING / max(1.0, each))
        return [groups[first : first + size] for first in range(0, len(groups), size)]

    def run(self, groups: Sequence[range], sink: RowSink | None) -> NetworkTally:  # type: ignore[override]
        run = _Run(self, groups, sink)
        for replication in range(groups[0].start, groups[-1].stop):
            run.replicate(replication)
        return run.recorder.tally


class FastSignalEngine(OneSignalEngine):
    """One signal that the kernel of `sim.fast` cannot run, as a network of that signal."""

    of_networks = FastNetworkEngine


class _Run:
    """The arrays of one worker, which it uses again for each replication."""

    def __init__(self, engine: FastNetworkEngine, groups: Sequence[range], sink: RowSink | None):
        self.engine = engine
        self.recorder, self.rows = engine.recorders(groups, sink)
        own = {name: getattr(engine.empty, name).copy() for name in _RESET}
        self.to_reset = [  # bytes are copied many times faster than records
            (own[name].view(np.uint8), getattr(engine.empty, name).view(np.uint8)) for name in own
        ]
        own["controls"] = self.controls = engine.plans.new_controls()
        self.world: Any = engine.empty._replace(places=np.empty(engine.places, PLACE), **own)
        self.cursor: Any = self.world.cursor[0]
        self._make_room()

    def replicate(self, replication: int) -> None:
        self._start(replication)
        status = advance(self.world, True, self.engine.reacts)
        while status == state.PAUSED or (status == state.FINISHED and self._goes_on()):
            if status == state.PAUSED:
                self._hand_on(self._survey_queues()[0])
                self._make_room()
            else:
                self.cursor["until"] = self.engine.next_look(
                    self.cursor["until"], self.cursor["now"]
                )
            status = advance(self.world, False, self.engine.reacts)
        world = self.world
        report_standing(world.waves, world.lanes, world.lines, world.queues, world.cursor)
        self._hand_on(None)
        if self.cursor["awaited"]:
            self._report_gridlock(replication)
        self.recorder.end_replication(world.ways["blocked"], self.controls.sums)

    def _goes_on(self) -> bool:
        """Return True if something that is measured or listed can still happen."""
        wanted = bool(self.cursor["awaited"]) or self._survey_queues()[1]
        if not len(self.controls.signals):
            return wanted
        lanes, now = self.world.lanes, self.cursor["until"]
        if wanted and ((lanes["due"] < math.inf).any() or self._waiting()):
            self.watchdog.check(now, lanes["exit"], self._waiting)
            return True
        return self.watchdog.is_timing(now)

    def _waiting(self) -> list[int]:
        """List the lane groups in which a vehicle waits for nothing but a controller's green."""
        lines, lanes = self.world.lines, self.world.lanes
        waits = (lines["display"] != NONE) & (lines["first"] != NONE) & (lines["free"] > 0)
        waits[lanes["line"][self.world.watches["waits"][: len(lanes)]]] = True
        return [*lines["group"][waits]]

    def _start(self, replication: int) -> None:
        engine, world = self.engine, self.world
        for own, empty in self.to_reset:
            own[:] = empty
        engine.plans.reset(self.controls)
        self.watchdog = Watchdog(engine, self.controls, listing=bool(self.rows))
        self.cursor["replication"], self.cursor["until"] = replication, engine.closing
        if self.rows:
            self.cursor["tracing"] = (
                state.ALL_WAVES if engine.job.trajectories else state.NEAR_WAVES
            )
        if engine.given:
            times = [arrival_times(road, replication) for road in engine.given.values()]
            sizes = np.zeros(len(world.ways), np.int64)
            sizes[list(engine.given)] = [len(each) for each in times]
            world.lines["end_given"] = np.cumsum(sizes)[world.lines["group"]]
            world.lines["first_given"] = world.lines["end_given"] - sizes[world.lines["group"]]
            self.world = world._replace(given=np.concatenate(times))

    def _hand_on(self, open_cycles: Any) -> None:
        world, cursor = self.world, self.cursor
        crossings = world.crossings[: cursor["crossings"]]
        self.recorder.add_crossings(crossings, int(cursor["vehicles"]))
        self.recorder.add_queues(world.queues[: cursor["queues"]], open_cycles)
        if self.rows:
            self.rows.add(int(cursor["replication"]), crossings, world.holds[: cursor["holds"]])
        self.recorder.add_greens(self.controls)
        cursor["crossings"] = cursor["queues"] = cursor["holds"] = 0

    def _make_room(self) -> None:
        """Enlarge the pools that are half used. The three logs, which are empty, keep one size."""
        world, larger = self.world, {}
        for name in ("vehicles", "waves"):
            pool, needed = getattr(world, name), self.cursor[name] + len(world.lanes) + SPARE
            if len(pool) < 2 * needed:
                larger[name] = np.zeros(4 * needed, pool.dtype)
                larger[name][: len(pool)] = pool
        if len(world.crossings) < (needed := _RECORDS + 2 * len(larger.get("waves", ()))):
            logs = ("crossings", "queues", "holds")
            larger |= {name: np.empty(needed, getattr(world, name).dtype) for name in logs}
        self.world = world._replace(**larger)

    def _survey_queues(self) -> tuple[Any, bool]:
        """Return each lane group's first cycle whose queue can still be reported.

        Also return whether a measured cycle's queue may still stop more vehicles.
        """
        world, engine = self.world, self.engine
        waves, cycles = world.waves[: self.cursor["waves"]], world.ways["last_cycle"].copy()
        lately = self.cursor["now"] - engine.longest_cycle
        return cycles, survey_queues(waves, world.lanes, cycles, engine.plans.end_cycles, lately)

    def _report_gridlock(self, replication: int) -> None:
        world, layout = self.world, self.engine.layout
        heads = world.lanes[world.lanes["vehicle"] != NONE]
        vehicles = world.vehicles[: self.cursor["vehicles"]]
        vehicles = np.sort(vehicles[vehicles["awaited"]], order="id")
        waits = dict(zip(heads["line"].tolist(), heads["wants"].tolist(), strict=True))
        self.recorder.add_gridlock(waits, world.lines["group"], vehicles["group"].tolist())
        for lane in heads:  # they are blocked to the end of the period
            self._lose_rest_of_green(lane)
        if self.rows:
            vehicles = vehicles[vehicles["measured"]]
            held = stuck_crossings(len(vehicles))
            held["vehicle"] = vehicles["id"]
            for name in ("drawn", "hop", "group", "heavy"):
                held[name] = vehicles[name]
            self.rows.add(replication, held, world.holds[:0])
            for line, number in zip(layout.lines, world.lines["number"].tolist(), strict=True):
                if line.draws:
                    self.rows.add_waiting(replication, line, number)

    def _lose_rest_of_green(self, lane: Any) -> None:
        line = self.engine.layout.lines[lane["line"]]
        self.world.ways["blocked"][line.group] += self.engine.green_after(line, lane["exit"])
