"""What an engine for networks is given and must do."""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from stopline.core import InputError, Network
from stopline.core.features import Feature, features_of
from stopline.core.network.parts import at_signal
from stopline.sim.control.arrays import Plans
from stopline.sim.control.sights import Sights
from stopline.sim.engine import (
    LONGER_GREENS,
    OWN_DRIVER_FEATURES,
    TOO_SHORT,
    Engine,
    Job,
    check_heavy,
)
from stopline.sim.inputs.lines import STOP, Layout, Line
from stopline.sim.inputs.road import Road
from stopline.sim.inputs.streets import Streets
from stopline.sim.measure.network.counts import NetworkTally
from stopline.sim.measure.network.recorder import Recorder
from stopline.sim.measure.network.trips import TripRows
from stopline.sim.measure.rows import RowSink

_CYCLES_WITHOUT_A_CROSSING = 1_000


@dataclass(frozen=True, eq=False, kw_only=True)
class NetworkJob(Job):
    """A network with the arguments of `simulate` that bear on its run."""

    scenario: Network  # type: ignore[assignment]

    @cached_property
    def streets(self) -> Streets:
        return Streets.of(self.scenario)

    @cached_property
    def roads(self) -> tuple[Road, ...]:
        return self.streets.roads

    def clashes(self, first: Feature, second: Feature) -> tuple[str, str] | None:
        for signal in self.scenario.signals if first in self.features() else ():
            asked, where = features_of(signal.scenario), f"signal.{signal.name}."
            if first in asked and second in asked:
                return where + asked[first], where + asked[second]
        return None


class NetworkEngine(Engine):
    """A simulator of networks. It hands each replication's crossings to a `Recorder`."""

    job: NetworkJob

    @abstractmethod
    def run(self, groups: Sequence[range], sink: RowSink | None) -> NetworkTally:  # type: ignore[override]
        """Run consecutive groups of replications. The result depends on nothing else."""


class LinesEngine(NetworkEngine):
    """An engine with Stopline's own drivers, which moves them along the lines of a `Layout`.

    A replication goes on until every vehicle that entered before the end of the measured period
    has left, the time `closing` has passed, and no measured cycle's queue is still growing.
    If it runs out of events while such a vehicle is left, it is locked.
    """

    supports = OWN_DRIVER_FEATURES | {
        *(Feature.NETWORK, Feature.BAYS, Feature.DISPERSION, Feature.HEAVY_VEHICLES),
        *(Feature.ACTUATED, Feature.NEMA, Feature.YIELDING, Feature.RIGHT_ON_RED),
    }
    conflicts = ((Feature.ACTUATED, Feature.RINGS), (Feature.ACTUATED, Feature.SLOWER_GREEN))

    def __init__(self, job: NetworkJob) -> None:
        super().__init__(job)
        for road, group in zip(job.roads, job.scenario.groups.values(), strict=True):
            try:
                check_heavy(road)
            except InputError as error:
                raise at_signal(error, group.signal.name).within(job.scenario.source) from None
        self.layout, self.plans = Layout.of(job.streets), Plans.of(job.streets)
        self.sights = Sights.of(self.layout, self.plans)
        self.longest_cycle = max(road.cycle for road in job.roads)
        slowest = max(
            max(road.per_a, bool(road.traffic.heavy_share) / road.traffic.heavy_acceleration)
            for road in job.roads
        )
        self.longest_start_up = max(road.speed * slowest / 2 for road in job.roads)
        self.closing = max(
            road.end + max(road.speed * slowest / 2, road.overhang) for road in job.roads
        )

    def recorders(
        self, groups: Sequence[range], sink: RowSink | None
    ) -> tuple[Recorder, TripRows | None]:
        """Return what counts a run's crossings, and what makes its rows if they are wanted."""
        rows = TripRows(self.layout, sink, trajectories=self.job.trajectories) if sink else None
        return Recorder(self.job.streets, groups, self.plans, sink), rows

    def next_look(self, last: float, now: float) -> float:
        """Return when to look at the queues again. Long ones cost more, so looks grow rarer."""
        late = max(last, now)
        return late + max(self.longest_cycle, (late - self.closing) / 8)

    def green_after(self, line: Line, time: float) -> float:
        """Return the measured green that a lane loses if a gridlock holds it from `time` on."""
        road = self.job.roads[line.group]
        rest = max(0.0, road.end - max(road.begin, time))
        cycle = road.period / road.period_cycles
        return rest * self.usable_green(road) / cycle if line.kind == STOP else 0.0


class Watchdog:
    """Says how long a replication must go on for its controllers, whose events never run out."""

    def __init__(self, engine: LinesEngine, controls: Any, *, listing: bool) -> None:
        self._engine, self._controls, self._listing = engine, controls, listing
        self._last_exits, self._moved, self._finished = b"", 0.0, math.inf

    def is_timing(self, now: float) -> bool:
        """Return True until the measured cycles are over, and any listed green has its end."""
        signals = self._controls.signals
        if not len(signals):
            return False
        if now < signals["settled"].max() + self._engine.longest_start_up:
            return True
        self._finished = min(self._finished, now)
        displays = self._controls.displays
        # A dual-ring controller may rest in a green for ever.
        ends = ~signals["nema"][displays["signal"]] | (now < signals["horizon"].max())
        showing = (displays["start"] <= self._finished) & displays["open"] & ends
        return self._listing and bool(showing.any())

    def check(self, now: float, exits: Any, waiting: Callable[[], list[int]]) -> None:
        """Refuse a run in which vehicles wait for greens, and none of the lanes' `exits` moves."""
        if exits.tobytes() != self._last_exits:
            self._last_exits, self._moved = exits.tobytes(), now
        cycles = (now - self._moved) / self._engine.longest_cycle
        if cycles > _CYCLES_WITHOUT_A_CROSSING and (groups := waiting()):
            network = self._engine.job.scenario
            key = [*network.groups.values()][groups[0]].key
            raise network.error(TOO_SHORT, LONGER_GREENS, key=key)
