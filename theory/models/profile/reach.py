"""How far back the queue of random platoons gets, and how often it outlasts its green."""

import math

import numpy as np

from stopline.core.distribution import Floats
from stopline.theory.interface import LaneGroup
from stopline.theory.models.profile.chain import Chain
from stopline.theory.models.random.counts import added, greater, more_than

_SLOWEST_GAIN = 0.05  # vehicles an instant by which a wave is taken to gain on the arrivals


def wave_starts(chain: Chain) -> list[int]:
    """List the greens after which a wave starts, as a red or a quicker green follows."""
    greens = chain.instants.greens.tolist()
    return [
        green
        for green, (_, headway, _, closes) in enumerate(greens)
        if closes or greens[(green + 1) % len(greens)][1] < headway
    ]


def reach_tail(group: LaneGroup, chain: Chain) -> Floats | None:
    """Return the chance that a cycle's queue stops more than k vehicles in a lane, for each k.

    None if the wave may never catch up with the arrivals.
    """
    starts, tail = wave_starts(chain), np.zeros(1)
    if starts and group.flow_ratio >= 1:
        return None
    for before, last in zip(starts, starts[1:] + starts[:1], strict=True):
        tail = greater(tail, _wave_tail(group, chain, before, last))
    return np.append(np.minimum(1.0, tail[:: group.lanes]), 0.0)


def overflow_share(chain: Chain) -> float:
    """Return the share of cycles in which a green ends before its queue has gone."""
    instants, shares = chain.instants, [0.0]
    for start, _, vehicles, _ in instants.greens[instants.greens[:, 3] > 0].tolist():
        last = int(instants.times.searchsorted(start - 1e-6)) + max(1, math.ceil(vehicles)) - 1
        queued = chain.states[last].copy()
        queued[:, 0] = 0.0
        counts = chain.stream[last].sum(axis=2).T
        present = np.add.reduce(list(map(np.convolve, queued, counts)))
        shares.append(more_than(present)[: instants.lanes + 1] @ instants.service[last])
    return min(1.0, float(max(shares)))


def _wave_tail(group: LaneGroup, chain: Chain, before: int, last: int) -> Floats:
    """Follow the starting wave of those who come between the ends of two greens.

    It meets each place in the queue once, so the chance that it gets there is the mean number of
    vehicles that stand at that place. Places count all lanes together.
    """
    instants, lanes, ahead = chain.instants, group.lanes, np.arange(chain.places.shape[1])
    start, headway, *_ = instants.greens[(before + 1) % len(instants.greens)]
    first, after = instants.afters[before], instants.afters[last]
    at = (first + np.arange((after - first - 1) % len(instants) + 1)) % len(instants)
    shares = instants.shares[at]
    red = np.where(shares > 0, 0.0, (start - instants.times[at]) % group.cycle)
    stands = red[:, None] + ahead // lanes * headway >= max(group.delay_to_stand, 1e-6)
    place = ahead + (lanes * (shares.cumsum() - shares)).round().astype(int)[:, None]
    served = round(lanes * shares.sum())
    tail = np.bincount(place[stands], chain.places[at][stands], served + 1).astype(float)
    tail = added(tail, more_than(chain.queues[first]))
    tail = np.minimum.accumulate(tail)  # traffic that bunches on green, behind a gap, meets no wave

    # If the green ends first, the wave runs on until it has caught up with the mean arrivals.
    left, gains = chain.queues[after, : len(ahead)], lanes - chain.coming
    gains = np.concatenate([gains[after:], gains[:after]])
    laps = math.ceil(len(left) / max(gains.sum(), _SLOWEST_GAIN * len(gains)))
    caught = np.maximum.accumulate(np.concatenate([[0.0], *[gains] * laps]).cumsum())
    slowing = lanes * group.delay_to_stand / headway  # the last few of a queue never stand
    instants_on = np.interp(ahead - slowing, caught, np.arange(len(caught)))
    ends = served + np.round(lanes * instants_on + np.minimum(ahead, slowing)).astype(int)
    running_on = more_than(np.bincount(ends[1 : len(left)], left[1:]).astype(float))
    return greater(tail, np.minimum(running_on, tail[served]))
