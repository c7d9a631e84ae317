"""The Highway Capacity Manual's queue polygon: one lane's queue of smooth traffic in a cycle."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from stopline.core.gaps import Discharge
from stopline.theory.interface import LaneGroup, next_starts

LEAST_FLOW = 1e-6  # veh/h. The delay of a lone vehicle is the limit for a small flow


class _Step(NamedTuple):
    """A part of the cycle in s, with its rates in veh/s and the vehicles that leave at its end."""

    duration: float
    arriving: float
    leaving: float
    sneakers: float


class QueuePolygon:
    """The queues of a steady cycle. A flow above capacity is held to the capacity."""

    def __init__(self, group: LaneGroup) -> None:
        parts: Sequence[Discharge] = group.discharges
        if not any(part.vehicles for part in parts):
            parts = [Discharge(each.start, each.end, each.saturation_flow) for each in group.greens]
        flow = max(LEAST_FLOW, min(group.flow, group.capacity)) / group.lanes
        # Just under capacity, rounding cannot keep the queue from clearing once in a cycle.
        most = (1 - 1e-9) * sum(part.vehicles for part in parts)
        self._arrivals = min(flow * group.cycle / 3600, most)
        self._queues = list(_queues(list(_steps(group, parts, self._arrivals))))

    @property
    def mean_delay(self) -> float:
        """The polygon's area for each vehicle, in s."""
        area = sum(
            (end - start) * (came - left + come - gone) / 2
            for queue in self._queues
            for (start, came, left), (end, come, gone) in pairwise(queue)
        )
        return area / self._arrivals

    def full_stops(self, least_delay: float) -> float:
        """Return the most vehicles of any one queue that lose more than `least_delay` s."""
        return max((_delayed(queue, least_delay) for queue in self._queues), default=0.0)


_Queue = list[tuple[float, float, float]]
"""The corners of one queue, from its start to its end: s, and vehicles arrived and departed."""


def _steps(group: LaneGroup, parts: Sequence[Discharge], arrivals: float) -> Iterator[_Step]:
    green = sum(part.end - part.start for part in parts)
    red = group.cycle - green
    on_green = min(1.0, group.platoon_ratio * green / group.cycle) if red > 1e-9 else 1.0
    following = next_starts(parts, group.cycle)
    for (start, end, flow, sneakers), next_start in zip(parts, following, strict=True):
        yield _Step(end - start, arrivals * on_green / green, flow / 3600, sneakers)
        if next_start - end > 1e-9:
            yield _Step(next_start - end, arrivals * (1 - on_green) / max(red, 1e-9), 0.0, 0.0)


def _queues(steps: Sequence[_Step]) -> Iterator[_Queue]:
    """Yield the queues that end in the third cycle, which began in a steady state."""
    queue = [(0.0, 0.0, 0.0)]
    for steady in (False, False, True):
        for duration, arriving, leaving, sneakers in steps:
            time, came, left = queue[-1]
            clears_after = (came - left) / (leaving - arriving) if leaving > arriving else np.inf
            busy = min(duration, clears_after)
            time, came, left = time + busy, came + arriving * busy, left + leaving * busy
            queue += [(time, came, left), (time, came, min(came, left + sneakers))]
            if clears_after <= duration or left + sneakers >= came:
                if steady and came:
                    yield queue
                queue = [(0.0, 0.0, 0.0)]


def _delayed(queue: _Queue, least_delay: float) -> float:
    """Count the vehicles that lose more than `least_delay`. They leave in the order they came."""
    times, came, left = np.array(queue).T
    places = np.unique([came, left])
    # Between two corners the delay is linear in a vehicle's place, and at a corner it may jump.
    inside = places[:-1] + np.outer([0.25, 0.75], np.diff(places))
    first, second = np.interp(inside, left, times) - np.interp(inside, came, times)
    spread = np.maximum(2 * np.abs(first - second), 1e-12)
    shares = np.clip(0.5 + ((first + second) / 2 - least_delay) / spread, 0, 1)
    return float(shares @ np.diff(places))
