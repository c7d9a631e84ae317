"""What an engine reports from a network, and the compiled loops that count it."""

from typing import Any, Protocol

import numpy as np

from stopline.core.distribution import Floats
from stopline.sim.jit import Counts, Records, hot, record_type
from stopline.sim.measure import tally
from stopline.sim.measure.tally import bin_of
from stopline.sim.physics.kinematics import INSTANT

NO_FLAGS, OVERFLOW, SPILLBACK = np.arange(3, dtype=np.int32)
"""Bits of `Queue.flags`."""


class Crossing(Protocol):
    """A vehicle at a stop line. Those of one vehicle are reported in order. Times are in s."""

    vehicle: int  # see `Streets.vehicle_id`
    drawn: float  # when it would have come at its free speed
    arrival: float  # when it would have crossed with no signal, behind its leaders
    exit: float  # see `kinematics`. It is NaN for a vehicle that a gridlock holds
    delay: float
    slot: np.int32  # a small number that no other vehicle has while this one is in the network
    hop: np.int32  # how many stop lines it has crossed before
    group: np.int32
    stops: np.int32
    lane: np.int16
    heavy: bool
    measured: bool  # it entered the network in the measured period
    early: bool  # and in the first half of that
    in_period: bool  # it crosses in this signal's measured period
    last: bool  # it leaves the network here


class Queue(Protocol):
    """Something known of a lane group's queue in one cycle. A cycle may have several."""

    cycle: int
    reach: float
    group: np.int32
    flags: np.int32


class Step(Protocol):
    """What routes need to remember of a crossing."""

    vehicle: int
    start: float
    delay: float
    hop: np.int32
    group: np.int32
    stops: np.int32


class Scope(Protocol):
    """A lane group, as the counting needs it."""

    on_route: bool
    first_route: int  # the routes that end here, in the list `ending`
    end_route: int
    length: float
    first_cycle: int  # that is measured, and not yet counted
    end_cycle: int


CROSSING, QUEUE = record_type(Crossing), record_type(Queue)
STEP, SCOPE = record_type(Step), record_type(Scope)


@hot
def count_crossings(
    crossings: Records[Crossing], sums: Floats, delays: Counts, unit: float, undelayed_below: float
) -> int:
    """Count crossings until one needs a wider histogram. Return how many were counted."""
    per_unit = 1 / unit
    for index in range(len(crossings)):
        crossing = crossings[index]
        group, delay = np.uint64(crossing.group), crossing.delay
        if crossing.measured:
            column = bin_of(delay * per_unit)
            if column >= delays.shape[1]:
                return index
            delays[group, np.uint64(column)] += 1
            sums[group, tally.VEHICLES] += 1
            sums[group, tally.DELAY] += delay
            sums[group, tally.DELAY_SQUARED] += delay * delay
            sums[group, tally.UNDELAYED] += delay < undelayed_below
            sums[group, tally.STOPS] += crossing.stops
            sums[group, tally.MAX_DELAY] = max(sums[group, tally.MAX_DELAY], delay)
            if crossing.early:
                sums[group, tally.EARLY_VEHICLES] += 1
                sums[group, tally.EARLY_DELAY] += delay
        sums[group, tally.CROSSED] += crossing.in_period
    return len(crossings)


@hot
def follow_routes(
    crossings: Records[Crossing],
    scopes: Records[Scope],
    ending: Counts,
    backwards: Counts,
    steps: Any,
    trips: Records[Crossing],
) -> int:
    """Write two rows to `trips` for each route completed: its delay, and its travel time.

    Row r of `backwards` has route r's lane groups from the last, and then -1. `steps` holds each
    slot's latest crossings. Return the number of rows.
    """
    count, mask = 0, steps.shape[1] - 1
    for index in range(len(crossings)):
        crossing = crossings[index]
        scope = scopes[np.uint64(crossing.group)]
        if not scope.on_route:
            continue
        step = steps[np.uint64(crossing.slot), np.uint64(crossing.hop & mask)]
        step.start, step.delay = crossing.exit - crossing.delay, crossing.delay
        step.hop, step.group, step.stops = crossing.hop, crossing.group, crossing.stops
        step.vehicle = crossing.vehicle
        for place in range(scope.first_route, scope.end_route):
            route, back, delay, stops = ending[place], 0, 0.0, 0
            while backwards[route, back] >= 0 and back <= crossing.hop:
                step = steps[crossing.slot, (crossing.hop - back) & mask]
                same = step.vehicle == crossing.vehicle and step.hop == crossing.hop - back
                if not same or step.group != backwards[route, back]:
                    break
                back, delay, stops = back + 1, delay + step.delay, stops + step.stops
            if backwards[route, back] < 0:
                for timed in range(2):
                    trip = trips[count]
                    trip.group = np.int32(len(scopes) + 2 * route + timed)
                    trip.stops = np.int32(stops)
                    trip.delay = crossing.exit - step.start if timed else delay
                    trip.measured, trip.early = crossing.measured, crossing.early
                    trip.in_period = crossing.in_period
                    count += 1
    return count


@hot
def merge_queues(
    queues: Records[Queue], scopes: Records[Scope], reaches: Floats, flags: Counts
) -> int:
    """Keep each measured cycle's worst, until a cycle does not fit. Return how many were kept."""
    for index in range(len(queues)):
        queue = queues[index]
        scope = scopes[np.uint64(queue.group)]
        if scope.first_cycle <= queue.cycle < scope.end_cycle:
            if queue.cycle - scope.first_cycle >= reaches.shape[1]:
                return index
            column = queue.cycle & (reaches.shape[1] - 1)
            reaches[queue.group, column] = max(reaches[queue.group, column], queue.reach)
            flags[queue.group, column] |= queue.flags
    return len(queues)


@hot
def count_cycles(
    scopes: Records[Scope],
    until: Counts,
    reaches: Floats,
    flags: Counts,
    sums: Floats,
    histograms: Counts,
    unit: float,
) -> None:
    """Count each lane group's queues in the cycles before `until`, and forget them."""
    for group in range(len(scopes)):
        scope, width = scopes[group], reaches.shape[1]
        for cycle in range(scope.first_cycle, min(until[group], scope.first_cycle + width)):
            reach, seen = reaches[group, cycle & (width - 1)], flags[group, cycle & (width - 1)]
            reaches[group, cycle & (width - 1)], flags[group, cycle & (width - 1)] = 0.0, 0
            sums[group, tally.REACH] += reach
            sums[group, tally.OVERFLOWS] += seen & OVERFLOW > 0
            sums[group, tally.SPILLBACKS] += seen & SPILLBACK > 0 or reach > scope.length + INSTANT
            if reach > 0:
                histograms[group, bin_of((reach + tally.OFF_EDGE_M) / unit)] += 1
        scope.first_cycle = max(scope.first_cycle, until[group])
