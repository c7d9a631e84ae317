"""One signal in SUMO as a network, for what the engine for single signals cannot build."""

from collections.abc import Sequence
from typing import Any

from stopline.core import Notice, Scenario
from stopline.core.files import PathLike
from stopline.sim.measure.tally import Tally
from stopline.sim.one_signal import OneSignalEngine
from stopline.sim.sumo.base import TroubledTally
from stopline.sim.sumo.network.engine import SumoNetworkEngine


class _Alone(SumoNetworkEngine):
    """The engine for a network of one signal, whose results call approaches by their own names."""

    def name_of(self, road: int) -> str:
        return self.job.scenario.groups[self.job.roads[road].name].approach.name

    def about_signals(self, found: Sequence[tuple[str, Notice]]) -> list[Notice]:
        return [notice for _, notice in found]


class SumoSignalEngine(OneSignalEngine):
    of_networks = _Alone

    def alone(self, counts: Any) -> Tally:
        return TroubledTally(**vars(super().alone(counts)), troubles=counts.troubles)

    @classmethod
    def save_files(cls, scenario: Scenario, folder: PathLike) -> None:
        _Alone.save_files(scenario, folder)
