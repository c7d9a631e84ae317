"""Each replication twice in SUMO: under the signal, and under permanent green."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from stopline.core import Approach, Scenario
from stopline.sim.measure import tally
from stopline.sim.measure.rows import RowSink
from stopline.sim.measure.tally import Tally
from stopline.sim.sumo import counting, inputs, program, refusals
from stopline.sim.sumo.arrivals import Arrivals, arrivals_of, longest_street
from stopline.sim.sumo.base import CalibratedEngine, TroubledTally
from stopline.sim.sumo.calibration import Calibration, calibrate
from stopline.sim.sumo.outputs import StreetsRun, drive
from stopline.sim.sumo.paths import trajectory_rows


class SumoEngine(CalibratedEngine):
    """One fixed-time signal, whose approaches are separate streets."""

    @classmethod
    def simulated_approaches(cls, scenario: Scenario) -> Sequence[Approach]:
        return [each for each in scenario.approaches if refusals.has_traffic(scenario, each)]

    def calibrated(self) -> dict[int, Calibration]:
        scenario = self.job.scenario
        roads = {
            index: road
            for index, road in enumerate(self.job.roads)
            if refusals.has_traffic(scenario, road.approach)
        }
        refusals.check_size(self, {f"approach.{road.name}": road for road in roads.values()})
        return {index: calibrate(road, scenario.sumo) for index, road in roads.items()}

    def lay_out(self) -> None:
        cycle = self.job.scenario.cycle
        self.edges = inputs.edge_ids([road.name for road in self.job.roads])
        entering = max(longest_street(fit) / fit.drivers.least_speed for fit in self.fits.values())
        self.lead = cycle * math.ceil(entering / cycle)

    def run(self, groups: Sequence[range], sink: RowSink | None) -> Tally:
        roads = self.job.roads
        counts = TroubledTally.empty(len(roads), len(groups))
        for group, replications in enumerate(groups):
            for replication in replications:
                counts.sums[:, group, tally.SECONDS] += roads[0].end - roads[0].begin
                counts.sums[:, group, tally.CYCLES] += self.job.scenario.measured_cycles
                if self.fits:
                    self._replicate(replication, counts, group, sink)
        return counts

    def write(self, folder: Path, replication: int) -> list[Arrivals]:
        by_street = [
            arrivals_of(self.job.roads[index], fit, self.edges[index], replication, self.lead)
            for index, fit in self.fits.items()
        ]
        inputs.write_inputs(folder, [each.street for each in by_street], self.seed(replication))
        return by_street

    def _drive(self, replication: int) -> tuple[list[Arrivals], StreetsRun, StreetsRun]:
        with program.scratch() as folder:
            by_street = self.write(folder, replication)
            streets = [each.street for each in by_street]
            signal = drive(
                folder / inputs.SIGNAL, streets, self.lead, queues=True, paths=self.job.trajectories
            )
            green = drive(folder / inputs.NO_SIGNAL, streets, self.lead)
        for each in (signal, green):
            each.check(f"in replication {replication}", finished=True)
        return by_street, signal, green

    def _replicate(
        self, replication: int, counts: TroubledTally, group: int, sink: RowSink | None
    ) -> None:
        by_street, signal, green = self._drive(replication)
        counts.troubles.emergencies += signal.incidents.emergencies
        for at, (index, arrivals) in enumerate(zip(self.fits, by_street, strict=True)):
            road, street, queues = self.job.roads[index], arrivals.street, signal.queues[at]
            rows = counting.rows_of(
                road, arrivals, signal.trips[at], green.trips[at], replication, index
            )
            counting.count(counts, index, group, road, self.fits[index], rows, queues)
            full = street.length - street.drivers.run_up
            counts.troubles.filled[index] += bool(np.any(queues[queues[:, 0] < road.end, 1] > full))
            counts.troubles.jams[index] += counting.open_road_jams(
                road, rows, street.vehicles["extra_length"]
            )
            rows = rows[counting.is_measured(road, rows)]
            if sink:
                sink("vehicles", rows)
            if sink and self.job.trajectories and len(rows):
                sink("trajectories", trajectory_rows(rows, signal.paths[at]))
