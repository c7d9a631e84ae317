"""What SUMO's engines for one signal and for a network have in common."""

from abc import abstractmethod
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from stopline.core import InputError, Network, Notice, Scenario
from stopline.core.arguments import argument
from stopline.core.features import Feature
from stopline.core.files import PathLike, make_folder
from stopline.sim.engine import COMMON_FEATURES, Engine, Job
from stopline.sim.engines import engine_for, job_of
from stopline.sim.inputs import streams
from stopline.sim.inputs.road import Road
from stopline.sim.measure.tally import Tally
from stopline.sim.measure.warnings import by_approach
from stopline.sim.one_signal import OneSignalEngine
from stopline.sim.sumo import program, refusals
from stopline.sim.sumo.calibration import TOLERANCE, Calibration

KEPT_REPLICATIONS = 20


@dataclass
class Troubles:
    """What a run has to warn of. `filled` and `jams` count replications, by approach."""

    filled: Counter[int] = field(default_factory=Counter)  # its queue filled the street
    jams: Counter[int] = field(default_factory=Counter)  # it jammed under permanent green
    emergencies: int = 0


@dataclass(eq=False)
class TroubledTally(Tally):
    troubles: Troubles = field(default_factory=Troubles)


class CalibratedEngine(Engine):
    """An engine that calibrates SUMO's drivers, and runs each replication from files.

    The tallies that its `run` returns have an attribute `troubles`.
    """

    name = "sumo"
    supports = COMMON_FEATURES | {Feature.HEAVY_VEHICLES}
    cost = 20
    own_drivers = False
    own_tables = ("sumo",)
    keeps_files = True
    max_vehicles = 10**7
    threads = True

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        scenario = job.scenario
        refusals.check_drivers(scenario)
        if reason := program.unavailable():
            raise InputError(reason, key=argument("engine", self.name), code="unavailable")
        try:
            self.fits = self.calibrated()
        except InputError as error:
            raise error.within(scenario.source) from None
        named = {self.name_of(index): fit for index, fit in self.fits.items()}
        self.details = {
            "sumo": {
                "version": program.version(),
                **asdict(scenario.sumo),
                "calibration": {name: _report(fit) for name, fit in named.items()},
            }
        }
        if self.fits:
            self.lay_out()
        if job.out and self.fits:
            for replication in range(min(self.replications, KEPT_REPLICATIONS)):
                self.write(job.out / self.name / f"replication-{replication}", replication)

    @abstractmethod
    def calibrated(self) -> dict[int, Calibration]:
        """Refuse what SUMO cannot run, and calibrate each road with traffic, by its index."""

    @abstractmethod
    def lay_out(self) -> None:
        """Prepare what the files of all replications share. Some road has traffic."""

    @abstractmethod
    def write(self, folder: Path, replication: int) -> Any:
        """Write a replication's input files, and return its vehicles."""

    @classmethod
    def save_files(cls, scenario: Scenario | Network, folder: PathLike) -> None:
        """Write SUMO's input files for the first replication, ready for sumo-gui, without a run.

        Parameters
        ----------
        scenario : Scenario or Network
            SUMO's drivers and green lights are first calibrated to its capacity.
        folder : path
            Where the files go. Open `signal.sumocfg` there, or `network.sumocfg` for a network, a
            controller or turns that give way.

        Examples
        --------
        >>> from stopline import load_scenario
        >>> from stopline.sim.sumo import save_files
        >>> scenario = load_scenario("examples/equal-greens.toml")
        >>> save_files(scenario, "equal-greens-sumo")  # doctest: +SKIP
        """
        engine = engine_for(scenario, cls.name)(job_of(scenario))
        if isinstance(engine, OneSignalEngine):
            engine = engine.inner
        assert isinstance(engine, CalibratedEngine)
        if not engine.fits:
            raise scenario.error("no approach has traffic for SUMO.", "Give one a flow.")
        engine.write(make_folder(folder), 0)

    def name_of(self, road: int) -> str:
        """Return the name that results give a road."""
        return self.job.roads[road].name

    def is_controlled(self, road: int) -> bool:
        """Return True if a controller, and not the calibration, ends this road's greens."""
        return False

    def seed(self, replication: int) -> int:
        """Return the seed of SUMO's own random numbers."""
        key = streams.stream_key(self.job.scenario.run.seed, "", f"sumo {replication}")
        return int(key) % 2**31

    def warnings(self, parts: Sequence[Any]) -> list[Notice]:
        own, found = [part.troubles for part in parts], []
        for index, fit in self.fits.items():
            filled, jams = sum(p.filled[index] for p in own), sum(p.jams[index] for p in own)
            notices = _about_street(fit, filled, jams, controlled=self.is_controlled(index))
            found += [(self.name_of(index), notice) for notice in notices]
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


def _report(fit: Calibration) -> dict[str, Any]:
    return {
        "saturation_flow": 3600 / fit.headway,
        "wanted_saturation_flow": 3600 / fit.drivers.headway,
        "time_gap": fit.time_gap,
        "greens": [asdict(green) for green in fit.greens],
    }


def _about_street(
    fit: Calibration, filled: int, jams: int, *, controlled: bool
) -> Iterator[Notice]:
    cause = "No length of green that was tried came nearer."
    if controlled:
        cause = "Under a controller, SUMO's lost time follows from the clearance and not from loss."
    for green in fit.greens:
        if (miss := abs(green.discharge / green.wanted_discharge - 1)) > TOLERANCE:
            text = (
                f"in SUMO the green at {green.start:g} s lets out {green.discharge:.2f} vehicles a "
                f"lane, where its saturation flow and effective green give "
                f"{green.wanted_discharge:.2f}. {cause}"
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
