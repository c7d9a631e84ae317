"""Running one signal on an engine for networks, and giving back a single signal's tables."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, ClassVar

import numpy as np

from stopline.core import InputError, Network, Notice
from stopline.core.green_log import UNNAMED_SIGNAL
from stopline.sim.engine import Engine, Job
from stopline.sim.inputs.road import GIVEN, Road
from stopline.sim.measure.network.counts import NetworkTally
from stopline.sim.measure.rows import TABLES, RowSink
from stopline.sim.measure.tally import Tally
from stopline.sim.network_engine import NetworkEngine, NetworkJob

_TAKEN_OVER = (
    *("name", "supports", "conflicts", "cost", "default_replications", "max_vehicles"),
    *("threads", "streams_rows", "own_drivers", "own_tables", "keeps_files"),
)


class OneSignalEngine(Engine):
    """Runs a signal on the engine `of_networks`, whose features, cost and limits it takes over."""

    of_networks: ClassVar[type[NetworkEngine]]

    def __init_subclass__(cls) -> None:
        for name in _TAKEN_OVER:
            setattr(cls, name, getattr(cls.of_networks, name))

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        for road in job.roads:
            if road.arrivals == GIVEN:
                self.check_held(road)
        with _own_keys():
            network = Network.of(job.scenario)
            self.inner = self.of_networks(
                NetworkJob(scenario=network, trajectories=job.trajectories, out=job.out)
            )
        self.details = self.inner.details

    def batches(self, groups: Sequence[range]) -> list[Sequence[range]]:
        return self.inner.batches(groups)

    def run(self, groups: Sequence[range], sink: RowSink | None) -> Tally:
        rows = _Rows(self.job, sink) if sink else None
        with _own_keys():
            counts = self.inner.run(groups, rows)
        if rows:
            rows.flush()
        return self.alone(counts)

    def alone(self, counts: NetworkTally) -> Tally:
        """Return the network's tally as that of the signal."""
        alone = counts.of(range(len(self.job.roads)))
        alone.phases = counts.phases
        return alone

    def warnings(self, parts: Sequence[Tally]) -> list[Notice]:
        return self.inner.warnings(parts)

    def usable_green(self, road: Road) -> float:
        return self.inner.usable_green(self.inner.job.roads[self.job.roads.index(road)])


class _Rows:
    """Holds a replication's rows, to send them by approach and with a single signal's numbers."""

    def __init__(self, job: Job, sink: RowSink) -> None:
        self._job, self._sink, self._replication = job, sink, -1
        self._held: dict[str, list[Any]] = {}

    def __call__(self, table: str, rows: Any) -> None:
        if len(rows):
            if rows["replication"][0] != self._replication:
                self.flush()
            self._replication = rows["replication"][0]
            self._held.setdefault(table, []).append(rows)

    def flush(self) -> None:
        for table, parts in self._held.items():
            rows = np.concatenate(parts)
            if table != "phases":
                rows["vehicle"] //= len(self._job.roads)
                rows = rows[np.lexsort((rows["vehicle"], rows["approach"]))]
            self._sink(table, rows)
            if table == "phases" and self._job.scenario.control == "actuated":
                greens = list(_effective_greens(self._job, rows))
                self._sink("greens", np.array(greens, TABLES["greens"]))
        self._held = {}


def _effective_greens(job: Job, served: Any) -> Iterator[tuple[Any, ...]]:
    """Yield the rows of `greens`, given one replication's `phases` under simple gap-out control."""
    phases, replication = job.scenario.phases, served["replication"][0]
    starts, yellows = served["start"].tolist(), served["end"].tolist()
    for index, road in enumerate(job.roads):
        names, first = set(() if road.always_green else road.approach.phase), None
        for at, yellow in enumerate(yellows):
            phase, following = phases[at % len(phases)], phases[(at + 1) % len(phases)]
            if phase.name not in names:
                continue
            first = at if first is None else first
            if following.name not in names or (len(names) == len(phases) and phase is phases[-1]):
                # A green that wraps round the cycle's end belongs to the cycle in which it starts.
                wraps = first == 0 and road.windows["split_end"][-1] > road.cycle
                cycle, split_end = first // len(phases) - int(wraps), yellow + phase.clearance
                measured = cycle >= 0 and road.begin <= starts[cycle * len(phases)] < road.end
                times = starts[first], split_end - phase.loss, split_end
                yield replication, index, cycle, *times, measured
                first = None


@contextmanager
def _own_keys() -> Iterator[None]:
    """Give errors the keys that they have in the signal's own file."""
    try:
        yield
    except InputError as error:
        raise error.under(error.key.removeprefix(f"signal.{UNNAMED_SIGNAL}.")) from None
