"""Giving some phases new splits, while the cycle stays and the rings cross barriers together."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from stopline.core.phase import Phase

_SAME_S = 1e-6


def splits_around(
    phases: Sequence[Phase], splits: Mapping[str, float], wanted: Mapping[str, float], cycle: float
) -> dict[str, float] | None:
    """Return the `wanted` splits, with the other `splits` changed to fill the cycle.

    The other phases of their rings give or take time in proportion to their effective greens. That
    moves the barriers, and the remaining rings follow in the same way. Return None if there is no
    such plan in which every phase keeps some green.
    """
    greens = {p.name: splits[p.name] - p.loss for p in phases if p.name not in wanted}
    if min(greens.values(), default=0) < -_SAME_S:
        return None
    # By barrier and ring: the time that cannot change, and the green that can.
    rigid: dict[int, dict[int, float]] = defaultdict(lambda: defaultdict(float))
    spare: dict[int, dict[int, float]] = defaultdict(lambda: defaultdict(float))
    for phase in phases:
        rigid[phase.barrier][phase.ring] += wanted.get(phase.name, phase.loss)
        spare[phase.barrier][phase.ring] += greens.get(phase.name, 0.0)
    leading = {phase.ring for phase in phases if phase.name in wanted}
    pinned = {(phase.barrier, phase.ring) for phase in phases if phase.name in wanted}

    def length(barrier: int, factor: float) -> float:
        own, green = rigid[barrier], spare[barrier]
        rings = [ring for ring in own if (barrier, ring) in pinned and green[ring] < _SAME_S]
        rings = rings or [ring for ring in own if ring in leading] or list(own)
        return max(own[ring] + factor * green[ring] for ring in rings)

    # The cycle is a convex, broken line in the factor on the greens: from above, secants reach it.
    low, high = 1e6, 2e6
    over = [sum(length(barrier, factor) for barrier in rigid) - cycle for factor in (low, high)]
    while abs(over[0]) > _SAME_S / 1000 and over[1] - over[0] > _SAME_S / 1000:
        low, high = low - over[0] * (high - low) / (over[1] - over[0]), low
        over = [sum(length(barrier, low) for barrier in rigid) - cycle, over[0]]
    if abs(over[0]) > _SAME_S:
        return None

    found = dict(wanted)
    for phase in phases:
        room = length(phase.barrier, low) - rigid[phase.barrier][phase.ring]
        green = spare[phase.barrier][phase.ring]
        if room < (_SAME_S if green >= _SAME_S else -_SAME_S):
            return None
        if phase.name in greens:
            share = greens[phase.name] / green if green >= _SAME_S else 0.0
            found[phase.name] = phase.loss + room * share
        elif green < _SAME_S < room:  # its ring would rest, and so lengthen a wanted split
            return None
    return found
