"""The green band of a street: when a vehicle can drive all of it without meeting a red."""

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

from stopline.core import Network
from stopline.core.greens import separate_greens
from stopline.core.platoons import keeps_step


class Band(NamedTuple):
    """A band `width` s wide, which opens at each stop line at `times` on the network's clock."""

    times: tuple[float, ...]
    width: float
    cycle: float


def green_band(network: Network, path: Sequence[str]) -> Band | None:
    """Return the widest band through these lane groups, or None if they have no common cycle.

    It is that of the effective greens at their full splits, and of the links' own speeds.
    """
    groups = [network.groups[name] for name in path]
    cycle = groups[0].signal.scenario.cycle
    for scenario in (each.signal.scenario for each in groups):
        if not keeps_step(scenario) or abs(scenario.cycle - cycle) > 1e-6:
            return None
    trips = (3.6 * network.link_into[each.name].length / each.approach.speed for each in groups[1:])
    arrivals = list(accumulate(trips, initial=0.0))
    reds = []  # each as the times at which to leave the first stop line and meet it
    for group, arrival in zip(groups, arrivals, strict=True):
        greens = separate_greens(group.signal.scenario.greens(group.approach), cycle)
        for green, following in zip(greens, [*greens[1:], greens[0]], strict=True):
            if length := round((following[0].start - green[-1].end) % cycle, 6) % cycle:
                reds.append(((group.signal.offset + green[-1].end - arrival) % cycle, length))

    def open_for(time: float) -> float:
        if any((time - start) % cycle < length - 1e-6 for start, length in reds):
            return 0.0
        return min(((start - time) % cycle for start, _ in reds), default=cycle)

    opening = max((start + length for start, length in reds), key=open_for, default=0.0)
    return Band(tuple(opening + each for each in arrivals), open_for(opening), cycle)
