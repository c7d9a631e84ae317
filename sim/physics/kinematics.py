"""Exact paths under Newell's rule with bounded acceleration and braking, in m and s.

A *wave* is a limit on where a vehicle can be: stand at `place` until `start`, then accelerate to
free speed. A vehicle that the signal holds starts one, and its followers inherit it, shifted.
A vehicle's path is the highest one that stays behind its free line and all its waves.

Braking is found through the *stopping curve*: for each point of a wave, where and when a vehicle
would stop if it braked there. That curve is again a wave, whose sluggishness is 1/a + 1/b. Where
two stopping curves cross, one braking parabola touches both waves.

A vehicle's *arrival* is when it would cross the stop line with no signal. Its *exit* is when the
line of its final free speed, drawn back, meets the stop line. Its delay is exit - arrival.

Rates appear as their inverses (`per_a` = 1/a), so that an instant change is a plain zero.
"""

import math

import numpy as np

from stopline.core.distribution import Floats
from stopline.sim.jit import compiled, hot

INSTANT = 1e-7
"""s. Anything shorter is rounding: no delay, no standstill."""

START, PLACE, PER_A = range(3)
"""Columns of an array of waves."""
TIME, POSITION, SPEED, ACCELERATION = range(4)
"""Columns of a path. Each row is a stretch of constant acceleration."""

_LEAD_IN_M = 100.0
_LEAD_OUT_M = 10.0


@hot
def wave_position(elapsed: float, sluggish: float, speed: float) -> float:
    """Return how far a wave has moved, this long after its start."""
    if elapsed <= 0:
        return 0.0
    if elapsed < speed * sluggish:
        return elapsed * elapsed / (2 * sluggish)
    return speed * (elapsed - speed * sluggish / 2)


@hot
def _wave_speed(elapsed: float, sluggish: float, speed: float) -> float:
    if elapsed < 0:
        return 0.0
    return elapsed / sluggish if elapsed < speed * sluggish else speed


@hot
def _crossing(older: Floats, newer: Floats, speed: float, per_b: float) -> float:
    """Return when the newer wave's stopping curve becomes the lower. They cross just once."""
    old_start, old_sluggish = older[START], older[PER_A] + per_b
    new_start, new_sluggish = newer[START], newer[PER_A] + per_b
    old_free, new_free = old_start + speed * old_sluggish, new_start + speed * new_sluggish
    before, gap, after = min(old_start, new_start), newer[PLACE] - older[PLACE], math.inf
    for corner in (old_start, old_free, new_start, new_free):
        ahead = newer[PLACE] + wave_position(corner - new_start, new_sluggish, speed)
        ahead -= older[PLACE] + wave_position(corner - old_start, old_sluggish, speed)
        if ahead <= 0:
            after = min(after, corner)
        elif corner > before:
            before, gap = corner, ahead
    # Between two corners the gap closes as a parabola.
    closing = _wave_speed(before - old_start, old_sluggish, speed)
    closing -= _wave_speed(before - new_start, new_sluggish, speed)
    bend = 1 / old_sluggish if old_start <= before < old_free else 0.0
    bend -= 1 / new_sluggish if new_start <= before < new_free else 0.0
    rate = closing + math.sqrt(max(0.0, closing * closing + 2 * bend * gap))
    return float(min(after, before + 2 * gap / rate) if rate > 0 else before)


@hot
def _add(path: Floats, row: int, time: float, position: float, speed: float, rate: float) -> int:
    path[row, TIME], path[row, POSITION] = time, position
    path[row, SPEED], path[row, ACCELERATION] = speed, rate
    return row + 1


@compiled
def trace(arrival: float, waves: Floats, speed: float, per_b: float) -> Floats:
    """Return the path of a vehicle with these waves, oldest first."""
    count = len(waves)
    limits = np.empty((count + 1, 3))
    # The free line is a wave too: one that starts instantly, far enough upstream.
    entry = (waves[0, PLACE] - speed * speed * per_b if count else 0.0) - _LEAD_IN_M
    limits[0, START], limits[0, PLACE], limits[0, PER_A] = arrival + entry / speed, entry, 0.0
    for wave in range(count):
        for column in range(3):
            limits[wave + 1, column] = waves[wave, column]

    # The lower envelope of the stopping curves: which limits bind, and from when.
    binding, since = np.zeros(count + 1, np.int64), np.empty(count + 2)
    since[0], top = limits[0, START], 0
    for limit in range(1, count + 1):
        time = _crossing(limits[binding[top]], limits[limit], speed, per_b)
        while top > 0 and time <= since[top]:
            top -= 1
            time = _crossing(limits[binding[top]], limits[limit], speed, per_b)
        top += 1
        binding[top], since[top] = limit, time
    since[top + 1] = math.inf

    path, rows = np.empty((4 * top + 4, 4)), 0
    for piece in range(top + 1):
        limit = binding[piece]
        start, place, per_a = limits[limit, START], limits[limit, PLACE], limits[limit, PER_A]
        sluggish = per_a + per_b
        joins, leaves = since[piece] - start, since[piece + 1] - start
        if joins < -INSTANT:
            rows = _add(path, rows, since[piece], place, 0.0, 0.0)
        slowest = _wave_speed(joins, sluggish, speed)
        if per_a > 0 and slowest < speed:
            moved = slowest * slowest * per_a / 2
            rows = _add(path, rows, start + slowest * per_a, place + moved, slowest, 1 / per_a)
        fastest = _wave_speed(leaves, sluggish, speed)
        if fastest == speed:
            moved = speed * speed * per_a / 2
            rows = _add(path, rows, start + speed * per_a, place + moved, speed, 0.0)
        if per_b > 0 and piece < top:
            moved = wave_position(leaves, sluggish, speed) - fastest * fastest * per_b / 2
            brakes = since[piece + 1] - fastest * per_b
            rows = _add(path, rows, brakes, place + moved, fastest, -1 / per_b)
    time, position = path[rows - 1, TIME], path[rows - 1, POSITION]
    if position <= 0:
        rows = _add(path, rows, time + (_LEAD_OUT_M - position) / speed, _LEAD_OUT_M, speed, 0.0)
    return path[:rows]


@compiled
def departure(path: Floats) -> float:
    """Return the time at which a path leaves the stop line."""
    row = len(path) - 1
    while path[row, POSITION] > 0:
        row -= 1
    short, speed = -path[row, POSITION], path[row, SPEED]
    if short == 0:
        return float(path[row, TIME])
    at_line = math.sqrt(max(0.0, speed * speed + 2 * path[row, ACCELERATION] * short))
    return float(path[row, TIME] + 2 * short / (speed + at_line))
