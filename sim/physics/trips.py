"""A vehicle's path through a whole network, traced in one piece and then cut at each stop line.

Each leg is stretched so that the vehicle, if it met no signal, would drive the whole trip at one
speed. The trip is then one free line with waves, as `kinematics.trace` needs. The path is
continuous, and its speed jumps at a stop line where the next link has another speed.
"""

import math
from typing import Any, Protocol

import numpy as np

from stopline.core.distribution import Floats
from stopline.sim.jit import Counts, Records, compiled, hot, inner, record_type
from stopline.sim.physics.kinematics import (
    ACCELERATION,
    INSTANT,
    PER_A,
    PLACE,
    POSITION,
    SPEED,
    START,
    TIME,
    trace,
)

_LEAD_IN_M = 100.0
_APART_M = 1e-3


class Leg(Protocol):
    """A vehicle's way to one stop line. A trip's legs follow each other."""

    arrival: float
    exit: float
    length: float
    speed: float
    per_b: float
    end_hold: int  # its holds lie before this one, and after those of the leg before
    departure: float  # the result: when it crosses the stop line
    stretches: int  # the result: how many rows its path has


class Hold(Protocol):
    """A wave that a vehicle obeys, oldest first. See `kinematics`."""

    vehicle: int
    place: float  # m past the leg's stop line
    delay: float  # what the vehicle would lose on the leg if this wave were its last
    per_a: float
    hop: int  # which leg of the trip


LEG, HOLD = record_type(Leg), record_type(Hold)


@hot
def leaving_time(
    arrival: float, exit: float, back: float, speed: float, per_a: float, per_b: float
) -> float:
    """Return when a vehicle crosses the stop line, behind one that stood `back` m ahead of it.

    A vehicle that only slows may cross before its lowest speed: while it brakes, or earlier.
    """
    if per_a == 0:
        return exit
    lowest = speed - math.sqrt(2 * speed * (exit - arrival) / (per_a + per_b))
    at_line = min(speed, math.sqrt(2 * back / per_a))
    if lowest <= at_line:
        return exit - (speed - at_line) ** 2 * per_a / (2 * speed)
    braked = (speed * speed - lowest * lowest) * per_b / 2 + back - lowest * lowest * per_a / 2
    if braked <= 0:
        return arrival
    return (
        arrival - braked / speed + per_b * (speed - math.sqrt(speed * speed - 2 * braked / per_b))
    )


@compiled
def trace_trips(legs: Records[Leg], holds: Records[Hold], ends: Counts, rows: Floats) -> None:
    """Trace the trips whose legs end at `ends`, and write the legs' paths to `rows` in turn."""
    first: Any = np.int64(0)  # a plain 0 would have numba compile the callees twice
    row = first
    for end in ends:
        speed, per_b = legs[first].speed, legs[first].per_b
        # Each stop line's stretched position, of which the last is 0, and each leg's m per unit.
        lines, scales = np.zeros(end - first), np.ones(end - first)
        for at in range(end - 1, first, -1):
            stretched = speed * (legs[at].arrival - legs[at - 1].exit)
            lines[at - 1 - first] = lines[at - first] - stretched
            scales[at - first] = legs[at].length / stretched
            per_b = max(per_b, legs[at].per_b * legs[at].speed / speed)
        arrival = legs[first].arrival - lines[0] / speed
        first_hold = legs[first - 1].end_hold if first else 0
        waves = np.empty((legs[end - 1].end_hold - first_hold, 3))
        count = _fill_waves(legs, holds, first, first_hold, arrival, lines, scales, waves)
        path = trace(arrival, waves[:count], speed, per_b)
        late = path[0, POSITION] - (lines[0] - _LEAD_IN_M)
        if late > 0:
            path[0, TIME], path[0, POSITION] = path[0, TIME] - late / speed, lines[0] - _LEAD_IN_M
        row = _cut(path, legs, first, lines, scales, rows, row)
        first = end


@inner
def _fill_waves(
    legs: Records[Leg],
    holds: Records[Hold],
    first: int,
    hold: int,
    arrival: float,
    lines: Floats,
    scales: Floats,
    waves: Floats,
) -> int:
    """Keep the waves that each lie further on and end later than the last. Return how many."""
    speed, count, before, latest = legs[first].speed, 0, 0.0, 0.0
    for hop in range(len(lines)):
        leg = legs[first + hop]
        while hold < leg.end_hold:
            wave, hold = holds[hold], hold + 1
            if before + wave.delay <= latest + INSTANT:
                continue
            place, latest = lines[hop] + wave.place / scales[hop], before + wave.delay
            if hop:
                place = min(lines[hop], max(place, lines[hop - 1] + _APART_M))
            while count and waves[count - 1, PLACE] >= place:
                count -= 1
            per_a = wave.per_a * leg.speed / speed
            waves[count, START] = arrival + latest + place / speed - speed * per_a / 2
            waves[count, PLACE], waves[count, PER_A] = place, per_a
            count += 1
        before += leg.exit - leg.arrival
    return count


@inner
def _cut(
    path: Floats,
    legs: Records[Leg],
    first: int,
    lines: Floats,
    scales: Floats,
    rows: Floats,
    row: int,
) -> Any:
    """Give each leg its part of the path, which starts at the stop line before."""
    at, time, speed = 0, 0.0, 0.0
    for hop in range(len(lines)):
        leg, line, scale, began = legs[first + hop], lines[hop], scales[hop], row
        if hop:
            row = _put(rows, row, time, lines[hop - 1] - line, speed, path[at - 1], scale)
        while at < len(path) and path[at, POSITION] <= line:
            here = path[at]
            row, at = (
                _put(rows, row, here[TIME], here[POSITION] - line, here[SPEED], here, scale),
                at + 1,
            )
        last = path[at - 1]
        short = line - last[POSITION]
        speed = math.sqrt(max(0.0, last[SPEED] ** 2 + 2 * last[ACCELERATION] * short))
        leg.departure = time = last[TIME] + (2 * short / (last[SPEED] + speed) if short else 0.0)
        if hop + 1 < len(lines):
            row = _put(rows, row, time, 0.0, speed, last, scale) if short else row
        else:
            for rest in range(at, len(path)):
                here = path[rest]
                row = _put(rows, row, here[TIME], here[POSITION], here[SPEED], here, scale)
        leg.stretches = row - began
    return row


@inner
def _put(
    rows: Floats, row: int, time: float, place: float, speed: float, stretch: Floats, scale: float
) -> int:
    rows[row, TIME], rows[row, POSITION] = time, place * scale
    rows[row, SPEED], rows[row, ACCELERATION] = speed * scale, stretch[ACCELERATION] * scale
    return row + 1
