"""How far back a cycle's queue gets."""

import math
from collections.abc import Sequence

import numpy as np

from stopline.core.distribution import Floats
from stopline.theory.interface import LaneGroup
from stopline.theory.models.random.counts import greater, log_factorials, more_than, trimmed

_EXACT_POINTS = 300
_MOST_VEHICLES = 200_000


def farthest_tail(
    gate_queues: Sequence[Floats], flow_ratio: float, group: LaneGroup
) -> Floats | None:
    """Return `reach_tail` for a cycle's farthest wave, if its waves are long or short together."""
    farthest = np.zeros(1)
    for queue in gate_queues:
        if (tail := reach_tail(queue, flow_ratio, group)) is None:
            return None
        farthest = greater(farthest, tail)
    return farthest


def reach_tail(at_gate: Floats, flow_ratio: float, group: LaneGroup) -> Floats | None:
    """Return the chance that a green's starting wave stops over k vehicles in a lane, for each k.

    A vehicle stands only if it loses `delay_to_stand`, the time in which `few` vehicles leave. So
    the wave stops those of `at_gate`, and all who come before only `few` are left. In a queue
    shorter than that, the last to come only slow. None if the wave may never catch up.
    """
    at_gate = trimmed(at_gate / at_gate.sum(), 1e-7)
    service = group.lanes * group.saturation_flow / 3600
    few = round(service * group.delay_to_stand)
    if (busy := _busy_period(at_gate[few:], flow_ratio)) is None:
        return None
    stopped = np.concatenate([np.zeros(min(few, len(at_gate)) + 1), busy])
    short = at_gate[: few + 1]
    counts = np.arange(len(short))
    too_late = np.minimum(1.0, (few + 1 - counts) / max(1.0, service * group.red))
    part, whole = np.modf(counts * (1 - too_late))
    np.add.at(stopped, whole.astype(int), short * (1 - part))
    np.add.at(stopped, np.ceil(whole + part).astype(int), short * part)
    return np.append(more_than(stopped)[:: group.lanes], 0.0)


def _busy_period(at_gate: Floats, flow_ratio: float) -> Floats | None:
    """Return the chance that k vehicles leave before the queue is gone, for k = 1, 2, ...

    From i vehicles that is i / k * Poisson(k - i; k y).
    """
    if len(at_gate) <= 1:
        return np.zeros(0)
    if flow_ratio >= 1:
        return None
    slack = 1 - flow_ratio
    decay = flow_ratio - 1 - math.log(flow_ratio)  # of the tail, per vehicle
    longest = len(at_gate) / slack + 3 * math.sqrt(len(at_gate) / slack**3) + 10 / max(decay, 1e-12)
    if longest > _MOST_VEHICLES:
        return None
    every = np.arange(1, math.ceil(longest) + 1)
    # The law is smooth away from zero, so most of a long one is interpolated.
    lengths = every
    if len(every) > _EXACT_POINTS:
        spaced = np.linspace(1, math.sqrt(len(every)), _EXACT_POINTS) ** 2
        low = np.flatnonzero(at_gate > 1e-9)[0] / slack
        dense = np.linspace(max(1, low), min(len(every), len(at_gate) / slack), _EXACT_POINTS // 2)
        lengths = np.unique(np.concatenate([spaced, dense, np.arange(1, 30)]).round().astype(int))
    starts = np.flatnonzero(at_gate > 1e-12)
    later = lengths[:, None] - starts
    means = flow_ratio * lengths[:, None]
    logs = later * np.log(means) - means - log_factorials(len(every) + 1)[np.maximum(0, later)]
    chances = np.exp(np.where(later < 0, -np.inf, logs)) @ (starts * at_gate[starts]) / lengths
    law = np.interp(every, lengths, chances)
    return np.asarray(law * (at_gate[1:].sum() / law.sum()))
