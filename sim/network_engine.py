"""What an engine for networks is given and must do."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from stopline.core import InputError, Network
from stopline.core.features import Feature
from stopline.core.network.parts import at_signal
from stopline.sim.engine import OWN_DRIVER_FEATURES, Engine, Job, check_heavy
from stopline.sim.inputs.lines import STOP, Layout, Line
from stopline.sim.inputs.road import Road
from stopline.sim.inputs.streets import Streets
from stopline.sim.measure.network.counts import NetworkTally
from stopline.sim.measure.network.recorder import Recorder
from stopline.sim.measure.network.trips import TripRows
from stopline.sim.measure.rows import RowSink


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
        *(Feature.NETWORK, Feature.BAYS, Feature.DISPERSION, Feature.HEAVY_VEHICLES)
    }

    def __init__(self, job: NetworkJob) -> None:
        super().__init__(job)
        for road, group in zip(job.roads, job.scenario.groups.values(), strict=True):
            try:
                check_heavy(road, group.approach.name)
            except InputError as error:
                raise at_signal(error, group.signal.name).within(job.scenario.source) from None
        self.layout = Layout.of(job.streets)
        self.longest_cycle = max(road.cycle for road in job.roads)
        slowest = max(
            max(road.per_a, bool(road.traffic.heavy_share) / road.traffic.heavy_acceleration)
            for road in job.roads
        )
        self.closing = max(
            road.end + max(road.speed * slowest / 2, road.windows["split_end"].max() - road.cycle)
            for road in job.roads
        )

    def recorders(
        self, groups: Sequence[range], sink: RowSink | None
    ) -> tuple[Recorder, TripRows | None]:
        """Return what counts a run's crossings, and what makes its rows if they are wanted."""
        rows = TripRows(self.layout, sink, trajectories=self.job.trajectories) if sink else None
        return Recorder(self.job.streets, groups), rows

    def next_look(self, last: float, now: float) -> float:
        """Return when to look at the queues again. Long ones cost more, so looks grow rarer."""
        late = max(last, now)
        return late + max(self.longest_cycle, (late - self.closing) / 8)

    def green_after(self, line: Line, time: float) -> float:
        """Return the measured green that a lane loses if a gridlock holds it from `time` on."""
        road = self.job.roads[line.group]
        rest = max(0.0, road.end - max(road.begin, time))
        return rest * self.usable_green(road) / road.cycle if line.kind == STOP else 0.0
