"""What feeds each lane group of a network, and how long its vehicles take to get there."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from statistics import NormalDist
from typing import Self

import numpy as np

from stopline.core import Network
from stopline.core.distribution import Floats

_DRIVERS = 32
_NEARLY_AS_READY = 0.25


@dataclass(frozen=True, eq=False)
class Feed:
    """What a link brings to one lane group. An entry has no `shares`."""

    shares: dict[int, float]  # of each feeding group's vehicles, by its place in the network
    gain: float  # veh/h that enter in mid-block
    travel: Floats  # equally likely travel times in s, from stop line to stop line

    @classmethod
    def all_of(cls, network: Network) -> list[Self]:
        """List the feeds in the order of `network.groups`."""
        places = {name: place for place, name in enumerate(network.groups)}
        feeds = []
        for name, group in network.groups.items():
            if network.is_entry(name):
                feeds.append(cls({}, 0.0, np.zeros(1)))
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
