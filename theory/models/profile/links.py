"""What feeds each lane group of a network, and how long its vehicles take to get there."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from statistics import NormalDist
from typing import Generic, Protocol, Self, TypeVar

import numpy as np

from stopline.core import Network
from stopline.core.distribution import Floats
from stopline.core.profile import ArrivalProfile
from stopline.theory.interface import LaneGroup

_DRIVERS = 200  # equally likely travel times
_SPEEDS = 16  # copies of a smooth platoon, each at its own speed
_HELD_STEPS = 45  # of a cycle, in finding who is held up by a slower driver
_NEARLY_AS_READY = 0.25  # more of its traffic may be unknown, and a group still joins the cut


@dataclass(frozen=True, eq=False)
class Feed:
    """What a link brings to one lane group."""

    shares: dict[int, float]  # of each feeding group's vehicles, by its place in the network
    gain: float  # veh/h that enter in mid-block
    travel: Floats  # equally likely travel times in s from stop line to stop line, rising
    is_entry: bool = False

    @classmethod
    def all_of(cls, network: Network) -> list[Self]:
        """List the feeds in the order of `network.groups`."""
        places = {name: place for place, name in enumerate(network.groups)}
        feeds = []
        for name, group in network.groups.items():
            if network.is_entry(name):
                feeds.append(cls({}, 0.0, np.zeros(1), is_entry=True))
                continue
            link, approach = network.link_into[name], group.approach
            balance = network.balances[link.name]
            shares = {
                places[other]: share
                for other in network.shares[link.name]
                if (share := network.moves[other][name]) and network.groups[other].approach.flow
            }
            spread = group.signal.scenario.traffic_of(approach).travel_time_cv
            travel = 3.6 * link.length / approach.speed * _travel_factors(spread)
            feeds.append(cls(shares, balance.gain * balance.split[name], travel))
        return feeds

    def lags(self, cycle: float, steps: int) -> Floats:
        """Return the share of vehicles that takes each number of steps, less whole cycles."""
        whole, part = np.divmod(self.travel * steps / cycle, 1)
        lag = whole.astype(int)
        shares = np.bincount(lag % steps, 1 - part, steps)
        return (shares + np.bincount((lag + 1) % steps, part, steps)) / len(self.travel)


class Sender(Protocol):
    group: LaneGroup

    @property
    def leaving(self) -> ArrivalProfile: ...


Sending = TypeVar("Sending", bound=Sender)


@dataclass(frozen=True, eq=False)
class Source(Generic[Sending]):
    """The part of one upstream queue's traffic that comes to a lane group."""

    queue: Sending
    share: float
    flow: float  # veh/h
    lead: float  # s by which the upstream signal's clock starts later
    travel: Floats  # as in `Feed`

    def travel_times(self, left: Floats, levels: Floats, group: LaneGroup) -> Floats:
        """Return quantiles of the travel time of vehicles that leave upstream at these times.

        Nobody overtakes, so a driver is as slow as the slowest of those close ahead in the lane.
        """
        if len(self.travel) == 1:
            return self.travel + 0 * (left + levels)
        sent, step = self.queue.leaving, self.queue.leaving.cycle / _HELD_STEPS
        in_lane = sent.in_steps(_HELD_STEPS) * self.flow * sent.cycle / (3600 * group.lanes)
        ahead = in_lane[np.subtract.outer(np.arange(_HELD_STEPS), np.arange(1, _HELD_STEPS))]
        slack = np.cumsum(np.maximum(0.0, step - ahead * 3600 / group.saturation_flow), axis=1)
        # One ahead counts by twice the chance that it is slower by more than the slack between.
        # The stride of 123 shuffles the drivers into pairs.
        slower = np.sort(self.travel - self.travel[np.arange(_DRIVERS) * 123 % _DRIVERS])
        close = 2 - 2 * slower.searchsorted(slack) / _DRIVERS
        times = step * (np.arange(_HELD_STEPS) + 0.5)
        drivers = 1 + np.interp(left, times, np.sum(ahead * close, axis=1), period=sent.cycle)
        ranks = np.minimum(levels ** (1 / drivers) * _DRIVERS, _DRIVERS - 1).astype(int)
        return np.asarray(self.travel[ranks])

    def arrival_times(self, left: Floats, levels: Floats, group: LaneGroup) -> Floats:
        """Return when a cycle's vehicles arrive on the group's clock, with a row for each level."""
        # Measured mean splits may miss the common cycle by a little.
        times = left * (group.cycle / self.queue.group.cycle) + self.lead
        times = times + self.travel_times(left, levels[:, None], group)
        if len(self.travel) == 1:
            return np.asarray(times)
        return np.asarray(np.minimum(np.maximum.accumulate(times, 1), times[:, :1] + group.cycle))


@dataclass(frozen=True, eq=False)
class Inflow(Generic[Sending]):
    """All that comes to a lane group along its link."""

    sources: Sequence[Source[Sending]]
    even: float  # veh/h that keep no step with its cycle
    disperses: bool

    def curves(self, group: LaneGroup) -> list[tuple[Floats, Floats]]:
        """List cumulative curves of what the sources bring: seconds, and the veh/h come by then."""
        count = _SPEEDS if self.disperses else 1
        levels, curves = (np.arange(count) + 0.5) / count, []
        for source in self.sources:
            sent = source.queue.leaving
            left, shares = sent.times, sent.shares
            if self.disperses:
                left = np.union1d(left, np.arange(0, sent.cycle))
                shares = sent.arrived(left)
            rows = source.arrival_times(left, levels, group)
            curves += [(times, shares * (source.flow / count)) for times in rows]
        return curves

    def arrived(self, curves: Sequence[tuple[Floats, Floats]], at: Floats, cycle: float) -> Floats:
        """Add up its `curves` and its even traffic at some seconds, in veh/h."""
        arrived = (self.even + 1e-12) / cycle * at
        for times, flows in curves:
            cycles, within = np.divmod(at - times[0], cycle)
            arrived += cycles * flows[-1] + np.interp(within + times[0], times, flows)
        return arrived


def in_order(
    feeds: Sequence[Feed], flows: Sequence[float] | Floats
) -> tuple[list[list[int]], bool]:
    """Sort lane groups into stages, each fed by those before it. Say if loops made that inexact.

    A loop is cut at the groups that have the least of their traffic still to come.
    """
    waiting, stages, has_loops = set(range(len(feeds))), [], False
    while waiting:
        unknown = {
            group: sum(s * flows[o] for o, s in feeds[group].shares.items() if o in waiting)
            / max(flows[group], 1e-9)
            for group in sorted(waiting)
        }
        least = min(unknown.values())
        has_loops |= least > 0
        most = least + _NEARLY_AS_READY if least else 0.0
        stages.append([group for group, share in unknown.items() if share <= most])
        waiting -= set(stages[-1])
    return stages, has_loops


@lru_cache(maxsize=64)
def _travel_factors(spread: float) -> Floats:
    """Return equally likely ratios of a driver's travel time to the mean. They are lognormal."""
    if not spread:
        return np.ones(1)
    normal = np.array([NormalDist().inv_cdf((k + 0.5) / _DRIVERS) for k in range(_DRIVERS)])
    factors = np.exp(np.sqrt(np.log1p(spread**2)) * normal / normal.std())
    return np.asarray(factors / factors.mean())
