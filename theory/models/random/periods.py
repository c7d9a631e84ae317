"""Following the chain through a warm-up and a period, or to its steady state."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from stopline.core import DelayDistribution
from stopline.core.distribution import Floats
from stopline.theory.models.random.chain import Chain, TooLarge
from stopline.theory.models.random.counts import certain, trimmed
from stopline.theory.models.random.delays import delay_law, open_road_law
from stopline.theory.models.random.joint import Record, State, Traffic, coupled, summed
from stopline.theory.models.random.slots import Slots

_MAX_CELLS = 8e6  # slots times places in the queue
_MAX_WORK = 2e8  # slots times states
_MOST_RUN_IN_SLOTS = 90  # followed before a measured cycle, so that the two queues pair up
_MOST_PIECES = 6
_MOST_CYCLES_QUEUED = 3_000  # that it would take to serve the longest queue


class Stretch(NamedTuple):
    """Cycles at one flow in veh/s: some that are not measured, and then some that are."""

    flow: float
    unmeasured: int
    measured: int


@dataclass(frozen=True)
class MeanCycle:
    """The mean of `count` cycles at one flow."""

    count: int
    traffic: Traffic
    start: State
    record: Record


def steady(traffic: Traffic) -> MeanCycle:
    whole = traffic.whole_queue().steady()
    road = traffic.road_queue().steady() if traffic.open_road else certain(0)
    state = _start(traffic, whole, road, _columns(traffic, road))
    for _ in range(_run_in(traffic)):
        state = traffic.advance(state)
    return _measure(traffic, state, 1)


def transient(slots: Slots, stretches: Sequence[Stretch], open_road: bool) -> list[MeanCycle]:
    """Return the mean measured cycle of each stretch, starting from an empty road.

    A cycle is linear in its starting state, so a stretch's measured cycles are run once, as their
    sum. Each begins `run_in` cycles early, or else at the stretch's start.
    """
    whole = road = certain(0)
    cycles = []
    for stretch in stretches:
        traffic = Traffic(slots, stretch.flow, open_road)
        run_in, first = _run_in(traffic), (whole, road)
        wholes, whole = _earlier_laws(traffic.whole_queue(), whole, stretch, run_in)
        roads, road = _earlier_laws(traffic.road_queue(), road, stretch, run_in)
        if not stretch.measured:
            continue
        columns = _columns(traffic, first[1], road)
        states = [_start(traffic, *laws, columns) for laws in zip(wholes, roads, strict=True)]
        for cycle in reversed(range(run_in)):
            states = [traffic.advance(reduce(summed, states))] if states else []
            if 0 <= cycle - stretch.unmeasured < stretch.measured:
                states.append(_start(traffic, *first, columns))
        cycles.append(_measure(traffic, reduce(summed, states), stretch.measured))
    return cycles


def delay_of(cycles: Sequence[MeanCycle]) -> DelayDistribution:
    """Return the delay distribution of all the vehicles of these cycles."""
    slots, count = cycles[0].traffic.slots, sum(each.count for each in cycles)
    if not slots.always_green:
        return delay_law(slots, [(each.count / count, each.record.places) for each in cycles])
    laws = [open_road_law(each.traffic, each.start.whole()) for each in cycles]
    vehicles = [each.count * sum(row.sum() for _, row in each.record.places) for each in cycles]
    return DelayDistribution.mixture(laws, vehicles) if len(laws) > 1 else laws[0]


def _earlier_laws(
    chain: Chain, queue: Floats, stretch: Stretch, run_in: int
) -> tuple[list[Floats], Floats]:
    """The laws `run_in` cycles before each measured one, summed in a few pieces; and the last law.

    The pieces keep a queue that grows from being paired with the open road's at another time.
    """
    cycles = stretch.unmeasured + stretch.measured
    begin, end = max(0, stretch.unmeasured - run_in), max(0, cycles - run_in)
    pieces = _MOST_PIECES if run_in and end - begin < 1_000 else 1
    queue, sums = chain.run(queue, begin)[1], []
    bounds = {round(each) for each in np.linspace(begin, end, pieces + 1).tolist()}
    for low, high in pairwise(sorted(bounds)):
        total, queue = chain.run(queue, high - low)
        sums.append(total)
    return sums, chain.run(queue, cycles - end)[1]


def _run_in(traffic: Traffic) -> int:
    """Count the cycles in which the open road's queue forgets its pairing with the signal's."""
    if not traffic.open_road:
        return 0
    memory = 4 / traffic.slots.lanes / max(1e-3, abs(1 - traffic.flow_ratio)) ** 2
    return math.ceil(min(memory, _MOST_RUN_IN_SLOTS) / len(traffic.slots.slots))


def _columns(traffic: Traffic, *roads: Floats) -> int:
    if not traffic.open_road:
        return 1
    # A longer queue on the open road would outlast the run-in, so its length does not matter.
    enough = 4 * math.sqrt(_MOST_RUN_IN_SLOTS * traffic.slots.lanes)
    return min(int(enough), max(len(trimmed(road, 1e-5)) for road in roads) + 1)


def _start(traffic: Traffic, whole: Floats, road: Floats, columns: int) -> State:
    slots = traffic.slots.slots
    if len(slots) * len(whole) > _MAX_CELLS:
        raise TooLarge
    if len(whole) > _MOST_CYCLES_QUEUED * traffic.slots.capacity:
        raise TooLarge
    state = coupled(whole, road, columns)
    in_red = traffic.flow * traffic.slots.red
    rows = len(state.mass) + 12 * math.sqrt(in_red)
    work = len(slots) * rows * (columns + traffic.slots.lanes) * (1 + columns / 100)
    if len(slots) * (len(whole) + in_red) > _MAX_CELLS or work > _MAX_WORK:
        raise TooLarge
    return state


def _measure(traffic: Traffic, state: State, count: int) -> MeanCycle:
    start, record = State(state.first, state.mass / state.mass.sum()), Record()
    traffic.advance(start, record)
    return MeanCycle(count, traffic, start, record)
