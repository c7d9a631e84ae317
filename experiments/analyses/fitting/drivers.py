"""The values that calibration estimates, and the scenario's keys that each one sets."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from stopline.core import Network, Phase, Scenario
from stopline.core.network.scopes import approaches_of
from stopline.experiments.analyses.fitting.estimation import Unknown
from stopline.experiments.observed.twins import signals_by_scope


class Quantity(NamedTuple):
    """Its `step`, and the `widest` margin that fixes it, are shares of its value if `scales`."""

    unit: str
    least: float
    most: float
    step: float
    widest: float
    scales: bool = False


QUANTITIES = {
    "saturation_flow": Quantity("veh/h per lane", 600, 3_000, 0.04, 0.1, scales=True),
    "lost_time": Quantity("s", 0, 15, 0.7, 2.0),
    "start_lag": Quantity("s", -5, 10, 0.5, 1.5),
    "speed": Quantity("km/h", 15, 150, 0.04, 0.1, scales=True),
    "acceleration": Quantity("m/s²", 0.4, 6, 0.12, 0.3, scales=True),
}
_FIRST_ACCELERATION = 2.5  # in place of an infinite one
_LEAST_GREEN_S = 1.0


@dataclass(frozen=True, eq=False)
class Drivers:
    """The observed approaches of a case, by scope, with how many vehicles were seen at each.

    They share one estimate of each value: their mean. Approaches that differ keep their ratios, or
    for times their differences.
    """

    case: Scenario | Network
    counts: Mapping[str, int]

    @cached_property
    def priors(self) -> dict[str, dict[str, float]]:
        """Each quantity's value at each approach."""
        found: dict[str, dict[str, float]] = {name: {} for name in QUANTITIES}
        approaches, signals = approaches_of(self.case), signals_by_scope(self.case)
        for scope in self.counts:
            approach = approaches[scope]
            traffic, phases = signals[scope][1].traffic_of(approach), self._phases(scope)
            finite = math.isfinite(traffic.acceleration)
            found["saturation_flow"][scope] = approach.saturation_flow
            found["lost_time"][scope] = max((each.loss for each in phases), default=0.0)
            found["start_lag"][scope] = traffic.start_lag
            found["speed"][scope] = approach.speed
            found["acceleration"][scope] = traffic.acceleration if finite else _FIRST_ACCELERATION
        return found

    @property
    def has_greens(self) -> bool:
        """Whether any signal replays a table of greens."""
        return any(signal.listed_greens for _, signal in signals_by_scope(self.case).values())

    def unknown(self, name: str) -> Unknown:
        each, weights = QUANTITIES[name], [*self.counts.values()]
        start = round(float(np.average([*self.priors[name].values()], weights=weights)), 6)
        step = each.step * (start if each.scales else 1)
        return Unknown(start, min(start, each.least), max(start, each.most), step)

    def keys(self, values: Mapping[str, float]) -> dict[str, Any]:
        """Return the dotted keys that give the observed approaches these values."""
        keys: dict[str, Any] = {}
        signals = signals_by_scope(self.case)
        for name, value in values.items():
            start = self.unknown(name).start
            if name == "lost_time":
                keys |= self._loss_keys(value - start) if value != start else {}
                continue
            own = {
                scope: _short(
                    prior * value / start if QUANTITIES[name].scales else prior + value - start
                )
                for scope, prior in self.priors[name].items()
            }
            if len(own) == len(signals) and len(set(own.values())) == 1:
                every = "signal.*.approach.*" if isinstance(self.case, Network) else "approach.*"
                keys[f"{every}.{name}"] = next(iter(own.values()))
            else:
                keys |= {f"{signals[scope][0]}.{name}": each for scope, each in own.items()}
        return keys

    def _loss_keys(self, longer: float) -> dict[str, float]:
        keys = {}
        for scope, (key, scenario) in signals_by_scope(self.case).items():
            signal = key.removesuffix(f"approach.{approaches_of(self.case)[scope].name}")
            for phase in self._phases(scope) if scope in self.counts else ():
                where, loss = f"{signal}phase.{phase.name}", phase.loss + longer
                keys[f"{where}.loss"] = _short(max(0.0, min(loss, phase.split - _LEAST_GREEN_S)))
                # If unset, the yellow would grow with the loss, and undo it in a table of greens.
                if scenario.listed_greens and None in (phase.yellow, phase.all_red):
                    keys[f"{where}.yellow"] = phase.yellow_time
                    keys[f"{where}.all_red"] = phase.clearance - phase.yellow_time
        return keys

    def _phases(self, scope: str) -> list[Phase]:
        approach, scenario = approaches_of(self.case)[scope], signals_by_scope(self.case)[scope][1]
        return [p for p in scenario.phases if p.name in approach.phase + approach.permitted_phase]


def _short(value: float) -> float:
    return float(f"{value:.4g}")
