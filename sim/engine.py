"""What an engine is given and must do."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from stopline.core import Approach, InputError, Notice, Scenario
from stopline.core.features import Feature, features_of
from stopline.core.files import PathLike
from stopline.core.replay import check_listed
from stopline.sim.control.custom import Controller
from stopline.sim.inputs.arrivals import MAX_HELD_VEHICLES, check_arrivals
from stopline.sim.inputs.road import Road
from stopline.sim.measure.rows import RowSink
from stopline.sim.measure.tally import Tally

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, kw_only=True)
class Job:
    """A scenario with the arguments of `simulate` that bear on its run. It is cheap to make."""

    scenario: Scenario
    controller: Controller | None = None
    greens: "pd.DataFrame | None" = None
    trajectories: bool = False
    out: Path | None = None

    def __post_init__(self) -> None:
        check_listed(self.scenario)
        other = "controller" if self.greens is None else "greens"
        if getattr(self, other) is not None and (key := self.features().get(Feature.GREENS_TABLE)):
            raise self.scenario.error(f"{other} decides the greens too.", "Keep one.", key=key)

    @cached_property
    def roads(self) -> tuple[Road, ...]:
        """The approaches as the engines see them."""
        roads = tuple(Road.of(self.scenario, approach) for approach in self.scenario.approaches)
        try:
            for road in roads:
                check_arrivals(road)
        except InputError as error:
            raise error.within(self.scenario.source) from None
        return roads

    @cached_property
    def actuated(self) -> bool:
        """Whether the greens are decided as the traffic comes."""
        return not self.features().keys().isdisjoint(_CONTROLS)

    @cached_property
    def _of_scenario(self) -> dict[Feature, str]:
        return features_of(self.scenario)

    def features(self, *approaches: Approach) -> dict[Feature, str]:
        """Return the features asked for, each with the key or argument that asks for it."""
        asked = features_of(self.scenario, *approaches) if approaches else dict(self._of_scenario)
        if self.controller is not None or self.greens is not None:
            asked = {each: key for each, key in asked.items() if each not in _CONTROLS}
        if self.greens is not None:
            asked[Feature.REPLAYED_GREENS] = "greens"
        elif self.controller is not None:
            asked |= dict.fromkeys((Feature.ACTUATED, Feature.PYTHON_CONTROLLER), "controller")
        return asked

    def clashes(self, first: Feature, second: Feature) -> tuple[str, str] | None:
        """Return the keys that ask for two features at one signal, if both are asked for."""
        asked = self.features()
        return (asked[first], asked[second]) if first in asked and second in asked else None


_CONTROLS = (Feature.ACTUATED, Feature.NEMA)

SMALLER_RUN = "Lower run.replications or run.minutes."
SHORTER_RUNS = "Use more replications of fewer minutes."
TOO_SHORT = "the controller's greens are too short for any vehicle to leave."
LONGER_GREENS = "Raise its phase's min_green or max_green, or hold the green longer."

COMMON_FEATURES = frozenset(
    {
        *(Feature.RINGS, Feature.PERMITTED, Feature.FREE_FLOW_BASELINE, Feature.VARYING_DEMAND),
        *(Feature.UNIFORM_ARRIVALS, Feature.BUNCHED_ARRIVALS, Feature.PLATOON_ARRIVALS),
        *(Feature.REPLAYED_ARRIVALS, Feature.FUNCTION_ARRIVALS, Feature.RANDOM_LANES),
        *(Feature.START_UP_ON_TOP, Feature.EXTRA_LOSS, Feature.SATURATION_FACTOR),
        *(Feature.VARYING_SPACING, Feature.PROFILE_ARRIVALS),
    }
)
"""What every engine supports. Most of it is settled in `sim.inputs`, before an engine runs."""

OWN_DRIVER_FEATURES = COMMON_FEATURES | {
    *(Feature.INFINITE_ACCELERATION, Feature.INFINITE_DECELERATION),
    *(Feature.VARYING_LOSS, Feature.SLOWER_GREEN, Feature.GREENS_TABLE),
}
"""What every engine with Stopline's own drivers supports."""


class Engine(ABC):
    """A simulator. It is made once for a job, in the calling process, and sent to the workers."""

    name: ClassVar[str]
    supports: ClassVar[frozenset[Feature]]
    """The features that it can simulate. It refuses any other."""
    conflicts: ClassVar[tuple[tuple[Feature, Feature], ...]] = ()
    """Pairs of those features that it cannot simulate together."""
    cost: ClassVar[int]
    """How many replications of `fast` a study gives up for one of these: a budget, not a timing."""
    own_drivers: ClassVar[bool] = True
    """Whether vehicles follow Stopline's rules, on which all such engines agree exactly."""
    own_tables: ClassVar[tuple[str, ...]] = ()
    """The tables of a scenario, such as [sumo], that only this engine reads."""
    keeps_files: ClassVar[bool] = False
    """Whether it runs from input files, which go to the subfolder `name` of a run's `out`."""
    default_replications: ClassVar[int] = 20
    max_vehicles: ClassVar[float] = 10**8
    threads: ClassVar[bool] = False
    """Whether `run` spends its time outside Python, so that threads can share the work."""
    streams_rows: ClassVar[bool] = False
    """Whether rows come so fast and many that they must go to the sink as they are made."""

    def __init__(self, job: Job) -> None:
        self.job = job
        self.replications = job.scenario.run.replications or self.default_replications
        self.vehicles = job.scenario.vehicles_per_replication * self.replications
        self.check_limit(self.vehicles, "vehicles", self.max_vehicles, "run", SMALLER_RUN)
        self.details: Mapping[str, Any] = {}

    @classmethod
    def unsupported(cls, job: Job) -> dict[str, str]:
        """Return what the job asks for that this engine lacks, each with its key."""
        alone = isinstance(job.scenario, Scenario)
        asked = job.features(*(cls.simulated_approaches(job.scenario) if alone else ()))
        lacking = {str(each): key for each, key in asked.items() if each not in cls.supports}
        for first, second in cls.conflicts:
            if keys := job.clashes(first, second):
                lacking[f"{second} together with {first} ({keys[0]})"] = keys[1]
        return lacking

    @classmethod
    def simulated_approaches(cls, scenario: Scenario) -> Sequence[Approach]:
        """Return the approaches whose features matter to this engine."""
        return scenario.approaches

    @classmethod
    def save_files(cls, scenario: Scenario, folder: PathLike) -> None:
        """Write the first replication's input files without simulating, if it `keeps_files`."""
        raise scenario.error(f"the {cls.name} engine has no input files to save.")

    @abstractmethod
    def run(self, groups: Sequence[range], sink: RowSink | None) -> Tally:
        """Run consecutive groups of replications. The result depends on nothing else."""

    def batches(self, groups: Sequence[range]) -> list[Sequence[range]]:
        """Share out the groups of replications as tasks."""
        return [[group] for group in groups]

    def warnings(self, parts: Sequence[Tally]) -> list[Notice]:
        """Return this engine's own warnings, given what `run` returned."""
        return []

    def usable_green(self, road: Road) -> float:
        """Return the effective green in a cycle as this engine's drivers use it, in s."""
        return float(road.usable_greens.sum()) / road.period_cycles

    def check_held(self, road: Road) -> None:
        """Refuse a replication whose arrival times are too many to hold at once."""
        vehicles = max(flow for _, flow in road.demand) * road.end / 3600
        what = f"vehicles on approach '{road.name}' in one replication"
        self.check_limit(vehicles, what, MAX_HELD_VEHICLES, "run.minutes", SHORTER_RUNS)

    def check_limit(self, size: float, what: str, limit: float, key: str, fix: str) -> None:
        """Refuse a run that is too large for this engine."""
        if size > limit:
            problem = (
                f"about {size:.2g} {what} is past the {self.name} engine's limit of {limit:,}."
            )
            raise self.job.scenario.error(problem, fix, key=key, code="too-large")


def check_heavy(road: Road) -> None:
    """Refuse a split in which a heavy vehicle that stands first could not cross the stop line."""
    if not road.traffic.heavy_share or road.always_green:
        return
    heavy_ramp = road.speed / (2 * road.traffic.heavy_acceleration)
    needed = min(heavy_ramp, road.ramp + road.speed * road.per_b / 2)
    if (road.windows["split_end"] - road.windows["start"]).min() < needed:
        raise InputError(
            f"a heavy vehicle may need {needed:.1f} s to cross, longer than its split.",
            "Lengthen the split.",
            key=f"approach.{road.approach.name}.heavy_acceleration",
        )
