"""Theorem 1 for any arrival profile: the delay is the gap between two cumulative curves."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from stopline.core import DelayDistribution, GreenWindow
from stopline.core.distribution import Floats
from stopline.core.profile import ArrivalProfile
from stopline.theory.interface import LaneGroup
from stopline.theory.models.profile.links import Inflow

_MOST_CORNERS = 360
_INSTANT_S = 1e-6


@dataclass(frozen=True)
class _Departures:
    profile: ArrivalProfile
    backlog: float  # the cycles' worth of vehicles that wait at second 0

    @classmethod
    def of(cls, arriving: ArrivalProfile, greens: Sequence[GreenWindow], per_flow: float) -> Self:
        """Serve the arrivals. `per_flow` makes a saturation flow into cycles' worth a second."""
        cycle = arriving.cycle
        edges = [edge % cycle for green in greens for edge in (green.start, green.end)]
        times = np.unique(np.append(arriving.times, edges))
        served = np.zeros(len(times))
        for green in greens:
            since = times - green.start
            shown = np.clip(since, 0, green.duration) + np.minimum(since + cycle, green.duration)
            served += per_flow * green.saturation_flow * (shown - shown[0])
        served /= min(1.0, served[-1])  # over capacity, only the shape of the departures counts
        net = arriving.shares if len(times) == len(arriving.times) else arriving.arrived(times)
        net = net - served
        backlog = net[-1] - net.min()
        lowest = np.minimum(np.minimum.accumulate(net), -backlog)
        queues = net - lowest
        # Add the corners at which a queue is gone.
        clears = np.flatnonzero((queues[:-1] > 0) & (np.diff(lowest) < 0))
        gone = times[clears] + np.diff(times)[clears] * queues[clears] / -np.diff(net)[clears]
        corners, first = np.unique(np.append(times, np.minimum(gone, cycle)), return_index=True)
        left = arriving.arrived(corners) - np.append(queues, 0 * gone)[first] + backlog
        return cls(ArrivalProfile(corners, np.maximum.accumulate(left)), backlog)

    def time_of(self, vehicles: Floats) -> Floats:
        return self.profile.time_of(vehicles + self.backlog)


class SmoothQueue:
    """A lane group's steady cycle under smooth traffic."""

    settled = 2e-4

    def __init__(self, group: LaneGroup, inflow: Inflow["SmoothQueue"] | None) -> None:
        self.group = group
        self.arriving = group.own_profile if inflow is None else _carried(inflow, group)
        self._per_flow = group.lanes / (max(group.flow, 1e-9) * group.cycle)
        self._signal = _Departures.of(self.arriving, group.greens, self._per_flow)
        self._from_open_road = inflow.disperses if inflow else group.baseline == "no-signal"
        self.leaving = self._signal.profile

    @cached_property
    def _unhindered(self) -> _Departures:
        """When the vehicles would pass if there were no signal, or else at free flow."""
        if not self._from_open_road:
            return _Departures(self.arriving, 0.0)
        return _Departures.of(self.arriving, self.group.endless_green, self._per_flow)

    def follow(self, times: Floats, draws: Floats) -> tuple[Floats, Floats, Floats]:
        vehicles = self.arriving.arrived(times)
        leaves = np.maximum(times, self._signal.time_of(vehicles))
        return np.maximum(0.0, leaves - self._unhindered.time_of(vehicles)), leaves - times, leaves

    def delays(self) -> DelayDistribution:
        curves = (self._signal, self._unhindered)
        corners = [(each.profile.shares - each.backlog) % 1 for each in curves]
        vehicles = np.unique(np.concatenate([[0.0, 1.0], *corners]))
        # Between two corners the delay is linear in a vehicle's place, and at one it may jump.
        real = np.diff(vehicles) > 1e-10
        shares = np.diff(vehicles)[real]
        inside = vehicles[:-1][real] + np.outer([0.25, 0.75], shares)
        first, second = curves[0].time_of(inside) - curves[1].time_of(inside)
        middle, reach = (first + second) / 2, np.abs(first - second)
        delayed = middle > _INSTANT_S
        lows = np.maximum(0.0, middle - reach)[delayed].round(9)
        return _from_blocks(lows, (middle + reach)[delayed].round(9), shares[delayed])

    def longest_queue(self) -> float:
        """Return the most vehicles in a lane that one green's starting wave has to reach."""
        group, arriving, longest = self.group, self.arriving, 0.0
        rate = self._per_flow * group.saturation_flow
        for green in group.greens:
            left = float(self.leaving.arrived(green.start)) - self._signal.backlog
            since = np.append(np.sort((arriving.times - green.start) % group.cycle), group.cycle)
            since = np.append(0.0, since)
            waiting = arriving.arrived(green.start + since) - left - rate * since
            if (last := int(np.argmax(np.append(waiting[:-1], 0) <= 1e-12))) > 0:
                part = waiting[last - 1] / max(waiting[last - 1] - waiting[last], waiting[last - 1])
                longest = max(longest, since[last - 1] + part * (since[last] - since[last - 1]))
        return float(longest * group.saturation_flow / 3600)


def _carried(inflow: Inflow[SmoothQueue], group: LaneGroup) -> ArrivalProfile:
    """Add up what the signals before send, once it has driven along the link."""
    cycle, curves = group.cycle, inflow.curves(group)
    corners = np.unique(np.concatenate([[0.0, cycle], *(times % cycle for times, *_ in curves)]))
    if len(corners) > _MOST_CORNERS:
        corners = np.linspace(0, cycle, _MOST_CORNERS + 1)
    arrived = inflow.arrived(curves, corners, cycle)
    arrived = np.maximum.accumulate(arrived - arrived[0])
    return ArrivalProfile(corners, arrived / arrived[-1])


def _from_blocks(lows: Floats, highs: Floats, shares: Floats) -> DelayDistribution:
    """Add up many overlapping uniform blocks. The remaining vehicles have no delay."""
    if not len(shares):
        return DelayDistribution(1.0)
    highs = np.maximum(highs, lows + _INSTANT_S)
    edges, which = np.unique(np.append(lows, highs), return_inverse=True)
    density = shares / (highs - lows)
    masses = np.maximum(0.0, np.bincount(which, np.append(density, -density)).cumsum()[:-1])
    masses *= np.diff(edges)
    total = min(1.0, shares.sum())
    return DelayDistribution(1 - total, edges, masses * (total / masses.sum()))
