"""From places in the signal's queue to delays."""

from collections.abc import Iterator, Sequence
from itertools import count

import numpy as np
from numpy.typing import NDArray

from stopline.core import DelayDistribution
from stopline.core.distribution import Floats
from stopline.theory.models.random.chain import Chain, Step
from stopline.theory.models.random.counts import binomial, certain
from stopline.theory.models.random.joint import Places, Traffic
from stopline.theory.models.random.slots import Slots

_BINS_PER_HEADWAY = 4
_MOST_BINS = 4_000


def delay_law(slots: Slots, cycles: Sequence[tuple[float, Places]]) -> DelayDistribution:
    """Return the delay distribution of some cycles together, given each one's weight and places.

    A queued vehicle leaves at a known instant, and joined at any time in its slot.
    """
    ends, durations, leads = np.array([(s.end, s.duration, s.lead) for s in slots.slots]).T
    joined, left, masses = map(np.concatenate, zip(*_exits(slots, cycles), strict=True))
    laps, leaving = np.divmod(left, len(ends))
    lows = np.maximum(0.0, laps * slots.cycle + ends[leaving] - leads[leaving] - ends[joined])
    highs, later = lows + durations[joined], left > joined

    # Some who leave in the slot in which they joined have waited too: the density of those who
    # leave in the next slot goes on down to zero delay.
    is_next = (left == joined + 1) & (highs > lows)
    gaps = np.minimum(lows[is_next], durations[leaving[is_next]])
    brief = masses[is_next] * gaps / np.maximum(gaps, durations[joined[is_next]])
    prompt = masses[~later].sum()
    if brief.sum() > prompt:
        brief *= prompt / brief.sum()
    return binned_blocks(
        np.append(lows[later], np.zeros(len(gaps))),
        np.append(highs[later], gaps),
        np.append(masses[later], brief) / masses.sum(),
        min(slots.headway, slots.cycle) / _BINS_PER_HEADWAY,
    )


def open_road_law(traffic: Traffic, queue: Floats) -> DelayDistribution:
    """Return the wait under a permanent green, from the law of the queue as a cycle starts.

    A vehicle leaves within k headways less u if fewer than k a lane are ahead of it: those who
    were queued u before it came, and those who came since. That is exact for M/D/n.
    """
    lanes, headway = traffic.slots.lanes, traffic.slots.headway
    one_slot = Chain([Step(traffic.arrivals(headway), certain(lanes))])
    queue = one_slot.run(queue, len(traffic.slots.slots))[0]
    slots = len(queue) // lanes + 20
    offsets = np.linspace(headway, 0, 4 * _BINS_PER_HEADWAY, endpoint=False).tolist()
    ahead = [np.convolve(queue / queue.sum(), traffic.arrivals(u)).cumsum() for u in offsets]
    limits = lanes * np.arange(1, slots + 1) - 1
    cdf = np.column_stack([each[np.minimum(limits, len(each) - 1)] for each in ahead]).ravel()
    cdf = np.append(np.minimum(1.0, np.maximum.accumulate(cdf)), 1.0)
    return DelayDistribution(cdf[0], np.linspace(0, slots * headway, len(cdf)), np.diff(cdf))


def _exits(
    slots: Slots, cycles: Sequence[tuple[float, Places]]
) -> Iterator[tuple[NDArray[np.intp], NDArray[np.intp], Floats]]:
    """Return (slot joined, slot left, vehicles). Slots of later cycles go on counting up.

    A stage is a run of slots whose service is certain, and then one whose service may not be.
    """
    lanes, shares = slots.lanes, np.array([slot.open_share for slot in slots.slots])
    lasts = sorted({*np.flatnonzero(shares % 1).tolist(), len(shares) - 1})
    stages = list(zip([0, *(last + 1 for last in lasts)], lasts, strict=False))

    # Who joins within a stage is as if there from its start, behind those served since.
    served_since = np.zeros(len(shares), int)
    for first, last in stages:
        served_since[first + 1 : last + 1] = lanes * np.cumsum(shares[first:last] > 0)
    rows = [
        (slot, ahead + first - 1, weight * row)
        for weight, places in cycles
        for slot, (ahead, (first, row)) in enumerate(
            zip(served_since.tolist(), places, strict=True)
        )
    ]
    widest = max(start + len(row) for _, start, row in rows)
    newcomers = np.zeros((len(shares), widest))
    for slot, start, row in rows:
        newcomers[slot, start : start + len(row)] += row

    waiting, negligible = np.zeros((len(shares), 0)), 1e-12 * newcomers.max()
    for lap in count():
        for first, last in stages:
            greens = first + np.flatnonzero(shares[first:last])
            sure = lanes * len(greens)
            width = max(waiting.shape[1], sure + 2 * lanes, widest if lap == 0 else 0)
            queue = np.zeros((len(shares), width + lanes))
            queue[:, : waiting.shape[1]] = waiting
            if lap == 0:
                queue[first : last + 1, :widest] = newcomers[first : last + 1]
            service = binomial(lanes, shares[last])
            leaving = np.column_stack(
                [
                    queue[:, :sure].reshape(len(shares), len(greens), lanes).sum(axis=2),
                    queue[:, sure : sure + lanes] @ service[:0:-1].cumsum()[::-1],
                ]
            )
            joined, green = np.nonzero(leaving)
            yield joined, np.append(greens, last)[green] + lap * len(shares), leaving[joined, green]
            waiting = np.zeros((len(shares), width - sure))
            for served in np.flatnonzero(service):
                waiting += service[served] * queue[:, sure + served : width + served]
        occupied = np.flatnonzero(waiting.max(axis=0) > negligible)
        if not len(occupied):
            return
        waiting = waiting[:, : occupied[-1] + 1]


def binned_blocks(lows: Floats, highs: Floats, masses: Floats, width: float) -> DelayDistribution:
    """Gather overlapping uniform blocks into even bins. The remaining probability has no delay."""
    if not len(masses):
        return DelayDistribution(1.0)
    width = max(width, highs.max() / _MOST_BINS)
    lows, highs = lows / width, np.maximum(highs / width, lows / width + 1e-3)
    size = int(highs.max()) + 2
    changes = np.zeros(size)  # of the mass from one bin to the next
    for edges, sign in ((lows, 1), (highs, -1)):
        bins, density = edges.astype(int), sign * masses / (highs - lows)
        changes += np.bincount(bins, density * (1 - (edges - bins)), size)
        changes += np.bincount(bins + 1, density * (edges - bins), size)
    binned = np.maximum(0.0, changes.cumsum()[:-1])
    return DelayDistribution(max(0.0, 1 - binned.sum()), width * np.arange(size), binned)
