"""Each replication twice in SUMO: under the signal, and under permanent green."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from stopline.core import Approach, InputError, Notice, Scenario
from stopline.core.arguments import argument
from stopline.core.features import Feature
from stopline.core.files import PathLike, make_folder
from stopline.sim.engine import COMMON_FEATURES, Engine, Job
from stopline.sim.engines import engine_for
from stopline.sim.inputs import streams
from stopline.sim.inputs.road import Road
from stopline.sim.measure import tally
from stopline.sim.measure.rows import RowSink
from stopline.sim.measure.tally import Tally
from stopline.sim.measure.warnings import by_approach
from stopline.sim.sumo import counting, inputs, program, refusals
from stopline.sim.sumo.calibration import TOLERANCE, Calibration, calibrate
from stopline.sim.sumo.demand import Demand, demand_of, longest_street
from stopline.sim.sumo.outputs import Outcome, drive
from stopline.sim.sumo.paths import trajectory_rows

KEPT_REPLICATIONS = 20


@dataclass(eq=False)
class _Tally(Tally):
    """`filled` and `jams` count replications, by approach."""

    filled: Counter[int] = field(default_factory=Counter)  # its queue filled the street
    jams: Counter[int] = field(default_factory=Counter)  # it jammed under permanent green
    emergencies: int = 0


class SumoEngine(Engine):
    name = "sumo"
    supports = COMMON_FEATURES | {Feature.HEAVY_VEHICLES}
    cost = 20
    own_drivers = False
    keeps_files = True
    max_vehicles = 10**7
    threads = True

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        scenario = job.scenario
        refusals.check_drivers(scenario)
        if reason := program.unavailable():
            raise InputError(reason, key=argument("engine", self.name), code="unavailable")
        refusals.check_size(self)
        try:
            self.fits = {
                index: calibrate(road, scenario.sumo)
                for index, road in enumerate(job.roads)
                if refusals.has_traffic(scenario, road.approach)
            }
        except InputError as error:
            raise error.within(scenario.source) from None
        self.edges = inputs.edge_ids([road.name for road in job.roads])
        entering = (longest_street(fit) / fit.drivers.least_speed for fit in self.fits.values())
        self.lead = scenario.cycle * math.ceil(max(entering, default=0) / scenario.cycle)
        named = {job.roads[index].name: fit for index, fit in self.fits.items()}
        self.details = {
            "sumo": {
                "version": program.version(),
                **asdict(scenario.sumo),
                "calibration": {name: _report(fit) for name, fit in named.items()},
            }
        }
        if job.out and self.fits:
            for replication in range(min(self.replications, KEPT_REPLICATIONS)):
                self.write(job.out / self.name / f"replication-{replication}", replication)

    @classmethod
    def simulated_approaches(cls, scenario: Scenario) -> Sequence[Approach]:
        return [each for each in scenario.approaches if refusals.has_traffic(scenario, each)]

    @classmethod
    def save_files(cls, scenario: Scenario, folder: PathLike) -> None:
        """Write SUMO's input files for the first replication, ready for sumo-gui, without a run.

        Parameters
        ----------
        scenario : Scenario
            SUMO's drivers and green lights are first calibrated to its capacity.
        folder : path
            Where the files go. Open `signal.sumocfg` there.

        Examples
        --------
        >>> from stopline import load_scenario
        >>> scenario = load_scenario("examples/equal-greens.toml")
        >>> SumoEngine.save_files(scenario, "equal-greens-sumo")  # doctest: +SKIP
        """
        engine_for(scenario, cls.name)
        engine = cls(Job(scenario=scenario))
        if not engine.fits:
            raise scenario.error("no approach has traffic for SUMO. Give one a flow.")
        engine.write(make_folder(folder), 0)

    def run(self, groups: Sequence[range], sink: RowSink | None) -> Tally:
        roads = self.job.roads
        counts = _Tally.empty(len(roads), len(groups))
        for group, replications in enumerate(groups):
            for replication in replications:
                counts.sums[:, group, tally.SECONDS] += roads[0].end - roads[0].begin
                counts.sums[:, group, tally.CYCLES] += self.job.scenario.measured_cycles
                if self.fits:
                    self._replicate(replication, counts, group, sink)
        return counts

    def warnings(self, parts: Sequence[Tally]) -> list[Notice]:
        own, found = [part for part in parts if isinstance(part, _Tally)], []
        for index, fit in self.fits.items():
            filled, jams = sum(p.filled[index] for p in own), sum(p.jams[index] for p in own)
            found += [(self.job.roads[index].name, n) for n in _about_street(fit, filled, jams)]
        warnings = by_approach(found)
        if stops := sum(part.emergencies for part in own):
            text = (
                f"SUMO's drivers made {stops:,} emergency stops, braking harder than "
                "traffic.deceleration. Lower sumo.step, or try another sumo.car_following."
            )
            warnings.append(Notice(text, "sumo-emergency-stops", size=stops))
        return warnings

    def usable_green(self, road: Road) -> float:
        fit = self.fits.get(self.job.roads.index(road))
        if fit is None or not fit.greens:
            return super().usable_green(road)
        return float(road.headway * sum(green.discharge for green in fit.greens))

    def write(self, folder: Path, replication: int) -> list[Demand]:
        demands = [
            demand_of(self.job.roads[index], fit, self.edges[index], replication, self.lead)
            for index, fit in self.fits.items()
        ]
        key = streams.stream_key(self.job.scenario.run.seed, "", f"sumo {replication}")
        inputs.write_inputs(folder, [each.street for each in demands], int(key) % 2**31)
        return demands

    def _drive(self, replication: int) -> tuple[list[Demand], Outcome, Outcome]:
        with program.scratch() as folder:
            demands = self.write(folder, replication)
            streets = [each.street for each in demands]
            signal = drive(
                folder / inputs.SIGNAL, streets, self.lead, queues=True, paths=self.job.trajectories
            )
            green = drive(folder / inputs.NO_SIGNAL, streets, self.lead)
        for outcome in (signal, green):
            outcome.check(f"in replication {replication}", finished=True)
        return demands, signal, green

    def _replicate(
        self, replication: int, counts: _Tally, group: int, sink: RowSink | None
    ) -> None:
        demands, signal, green = self._drive(replication)
        counts.emergencies += signal.incidents.emergencies
        for at, (index, demand) in enumerate(zip(self.fits, demands, strict=True)):
            road, street, queues = self.job.roads[index], demand.street, signal.queues[at]
            rows = counting.rows_of(
                road, demand, signal.trips[at], green.trips[at], replication, index
            )
            counting.count(counts, index, group, road, self.fits[index], rows, queues)
            full = street.length - street.drivers.run_up
            counts.filled[index] += bool(np.any(queues[queues[:, 0] < road.end, 1] > full))
            counts.jams[index] += counting.open_road_jams(
                road, rows, street.vehicles["extra_length"]
            )
            rows = rows[counting.is_measured(road, rows)]
            if sink:
                sink("vehicles", rows)
            if sink and self.job.trajectories and len(rows):
                sink("trajectories", trajectory_rows(rows, signal.paths[at]))


def _report(fit: Calibration) -> dict[str, Any]:
    return {
        "saturation_flow": 3600 / fit.headway,
        "wanted_saturation_flow": 3600 / fit.drivers.headway,
        "time_gap": fit.time_gap,
        "greens": [asdict(green) for green in fit.greens],
    }


def _about_street(fit: Calibration, filled: int, jams: int) -> Iterator[Notice]:
    for green in fit.greens:
        if (miss := abs(green.discharge / green.wanted_discharge - 1)) > TOLERANCE:
            text = (
                f"in SUMO the green at {green.start:g} s lets out {green.discharge:.2f} vehicles a "
                f"lane, where its saturation flow and effective green give "
                f"{green.wanted_discharge:.2f}. No length of green that was tried came nearer."
            )
            yield Notice(text, "sumo-discharge", size=miss)
    if filled:
        text = (
            f"its queue filled SUMO's street in {filled} replications. Delay counts the wait to "
            "enter, but queue reach and stops are too low."
        )
        yield Notice(text, "sumo-street-full", size=filled)
    if jams:
        text = (
            f"in {jams} replications SUMO's drivers held each other up even under permanent green, "
            "far more than its saturation flow explains. That evens out the arrivals at the "
            "signal, which lowers its delay. Try Krauss drivers with no sumo.speed_cv or "
            "sumo.imperfection."
        )
        yield Notice(text, "sumo-open-road-jam", size=jams)
