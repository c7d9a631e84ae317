"""What an engine is given and must do."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from stopline.core import Scenario
from stopline.sim.control import Controller
from stopline.sim.inputs.arrivals import MAX_HELD_VEHICLES
from stopline.sim.inputs.road import Road
from stopline.sim.measure.rows import RowSink
from stopline.sim.measure.tally import Tally

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, kw_only=True)
class Job:
    scenario: Scenario
    roads: tuple[Road, ...]
    controller: Controller | None = None
    greens: "pd.DataFrame | None" = None
    trajectories: bool = False
    out: Path | None = None

    @property
    def actuated(self) -> bool:
        """Whether the greens are decided as the traffic comes."""
        return self.greens is None and (
            self.controller is not None or self.scenario.control == "actuated"
        )


class Engine(ABC):
    """Made once for a job, in the calling process, and then sent to the workers."""

    name: ClassVar[str]
    default_replications: ClassVar[int] = 20
    max_vehicles: ClassVar[float] = 10**8
    threads: ClassVar[bool] = False
    """Whether `run` spends its time outside Python, so that threads can share the work."""
    streams_rows: ClassVar[bool] = False
    """Whether rows come so fast and many that they must go to the sink as they are made."""

    def __init__(self, job: Job) -> None:
        self.job = job
        self.warnings: list[str] = []
        self.details: Mapping[str, Any] = {}

    @classmethod
    @abstractmethod
    def cannot(cls, job: Job) -> list[str]:
        """What the job asks for that this engine lacks, each named with its key."""

    @abstractmethod
    def run(self, groups: Sequence[range], sink: RowSink | None) -> Tally:
        """Run consecutive groups of replications. The result depends on nothing else."""

    def batches(self, groups: Sequence[range]) -> list[Sequence[range]]:
        """How the groups are shared out as tasks."""
        return [[group] for group in groups]

    def remarks(self, parts: Sequence[Tally]) -> list[str]:
        """Warnings about how the runs went, from what `run` returned."""
        return []

    def usable_green(self, road: Road) -> float:
        """The effective green in a cycle as this engine's drivers use it, in s."""
        return float(road.usable_greens.sum())

    def check_held(self, road: Road) -> None:
        """Refuse a replication whose arrival times are too many to hold at once."""
        vehicles = max(flow for _, flow in road.demand) * road["end"] / 3600
        if vehicles > MAX_HELD_VEHICLES:
            raise self.job.scenario.error(
                f"run.minutes: about {vehicles:.2g} vehicles on approach '{road.name}' in one "
                f"replication is past the limit of {MAX_HELD_VEHICLES:,} for this engine and these "
                "arrivals. Use more replications of fewer minutes."
            )
