"""Theorem 1 for any pattern of greens: constant arrivals into a queue that drains as a fluid."""

import numpy as np

from stopline.core import DelayDistribution
from stopline.theory.interface import LaneGroup, next_starts


def fluid_queue(group: LaneGroup) -> tuple[DelayDistribution, float]:
    """Return the steady delay distribution and the longest queue. Needs 0 < flow <= capacity."""
    flow = group.flow / 3600
    queue = longest = 0.0
    blocks = []
    # An undersaturated queue empties once in every cycle, so the second cycle is the steady one.
    for steady in (False, True):
        for duration, rate in _service(group):
            if rate > 0:
                clears_after = queue / (rate - flow) if rate > flow else np.inf
                busy = min(duration, clears_after)
                left = max(0.0, queue + (flow - rate) * busy)
                # First in, first out: who leaves with n vehicles behind has waited n / flow.
                low, high = sorted((queue / flow, left / flow))
                if steady and busy > 0 and high > 0:
                    blocks.append((low, high, rate * busy / (flow * group.cycle)))
                queue = left
            else:
                queue += flow * duration
            longest = max(longest, queue)
    return DelayDistribution.from_blocks(blocks), longest


def _service(group: LaneGroup) -> list[tuple[float, float]]:
    """List one cycle's (duration in s, discharge in veh/s), from the start of its first green."""
    pieces = []
    for green, next_start in zip(group.greens, next_starts(group.greens, group.cycle), strict=True):
        pieces.append((green.duration, green.saturation_flow * group.lanes / 3600))
        pieces.append((max(0.0, next_start - green.end), 0.0))
    return pieces
