"""One short replication with trajectories, set against the theory's shock waves for pictures."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from stopline.core import Approach, InputError, Scenario
from stopline.core.gaps import without_giving_way
from stopline.theory import LaneGroup, OutsideModel, ShockWaves

_MOST_APPROACHES = 4
_MOST_CYCLES = 15
_MOST_PATHS = 20_000  # per approach, counting a vehicle again for each stop
_STANDING = 1e-6  # m/s


@dataclass(frozen=True, kw_only=True, eq=False)
class QueueSample:
    """One approach's vehicles from an empty road, in the simulator's tables.

    `waves` is None where equations (1)-(3) do not apply.
    """

    scenario: Scenario
    approach: Approach
    vehicles: pd.DataFrame
    trajectories: pd.DataFrame
    waves: ShockWaves | None

    @property
    def greens(self) -> list[tuple[float, float]]:
        """(start, end) of the effective greens in a cycle, as drivers use them.

        Where the loss includes start-up, that much of it falls before the effective green.
        """
        traffic = self.scenario.traffic_of(self.approach)
        windows = self.scenario.greens(self.approach)
        start_up = self.approach.speed / 3.6 / (2 * traffic.acceleration)
        if traffic.start_up != "in_loss":
            start_up = 0.0
        lags = [min(start_up, window.split_end - window.end) for window in windows]
        return [(w.start + lag, w.end + lag) for w, lag in zip(windows, lags, strict=True)]

    def joins(self) -> pd.DataFrame:
        """Return the `time`, `place`, `delay` and `stops` of each vehicle that came to a stop.

        The place is that of its first stand, in m before the line. The time is when it would have
        got there at free speed, as the theory's vehicles do, in s from the start of effective red.
        """
        standing = self.trajectories[self.trajectories["speed"] < _STANDING]
        first = standing.sort_values("time", kind="stable").drop_duplicates("vehicle")
        rows = self.vehicles.merge(first[["vehicle", "position"]], on="vehicle")
        reached = rows["arrival"] + rows["position"] / (self.approach.speed / 3.6)
        cycle = self.scenario.cycle
        # A driver may choose to stop a little before the effective red begins.
        early = min(0.1 * cycle, 2 * 3600 / self.approach.saturation_flow)
        time = np.mod(reached - self.greens[-1][1] + early, cycle) - early
        return rows[["delay", "stops"]].assign(time=time, place=-rows["position"])


def queue_samples(scenario: Scenario) -> list[QueueSample]:
    """Simulate the few most saturated approaches that have traffic, but not too much to draw.

    An actuated signal is run as a fixed one with the scenario's splits, and each approach alone.
    """
    from stopline.sim import simulate

    by_load = sorted(scenario.approaches, key=scenario.degree_of_saturation, reverse=True)
    drawable = [each.name for each in by_load if _cycles(scenario, each)][:_MOST_APPROACHES]
    samples = []
    for whole in (each for each in scenario.approaches if each.name in drawable):
        approach = without_giving_way(scenario, whole)
        minutes = _cycles(scenario, approach) * scenario.cycle / 60
        run = replace(scenario.run, replications=1, warmup_minutes=0, minutes=minutes)
        alone = replace(scenario, approaches=(approach,), control="fixed", run=run)
        try:
            result = simulate(alone, rows=True, trajectories=True, jobs=1)
        except InputError as error:
            if error.code != "no-usable-green":
                raise
            continue  # its phase is skipped so often that no vehicle could leave in the mean green
        if result.vehicles is None or result.trajectories is None or result.vehicles.empty:
            continue
        samples.append(
            QueueSample(
                scenario=alone,
                approach=approach,
                vehicles=result.vehicles,
                trajectories=result.trajectories,
                waves=_waves(alone, approach),
            )
        )
    return samples


def _cycles(scenario: Scenario, approach: Approach) -> int:
    """Return how many cycles can be drawn. Over capacity, vehicles stop more in every cycle."""
    peak = max(flow for _, flow in scenario.demand_of(approach))
    excess = max(0.0, peak / scenario.capacity(approach) - 1)
    for cycles in range(min(_MOST_CYCLES, max(4, scenario.measured_cycles)), 0, -1):
        if 0 < cycles * scenario.cycle * peak / 3600 * (1 + cycles * excess) <= _MOST_PATHS:
            return cycles
    return 0


def _waves(scenario: Scenario, approach: Approach) -> ShockWaves | None:
    try:
        waves = ShockWaves.of(LaneGroup.of(scenario, approach))
    except OutsideModel:
        return None
    return waves if waves.red > 0 and waves.flow > 0 else None
