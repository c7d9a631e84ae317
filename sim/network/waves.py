"""A lane's waves, as `reference.waves` keeps them, in a list that is linked through one pool."""

import math

import numpy as np

from stopline.sim.inputs.lines import NONE
from stopline.sim.jit import Counts, Records, hot, inner
from stopline.sim.measure.network.records import NO_FLAGS, Queue
from stopline.sim.network.state import ALL_WAVES, Cursor, Lane, LineState, Vehicle, Wave
from stopline.sim.physics.kinematics import INSTANT, wave_position
from stopline.sim.physics.trips import Hold


@inner
def report_queue(
    queues: Records[Queue], cursor: Cursor, group: int, cycle: int, reach: float, flags: np.int32
) -> None:
    queue = queues[cursor.queues]
    queue.group, queue.cycle = np.int32(group), cycle
    queue.reach, queue.flags = reach, flags
    cursor.queues += 1


@inner
def end_queues(
    waves: Records[Wave],
    queues: Records[Queue],
    cursor: Cursor,
    line: LineState,
    lane: Lane,
    per_a: float,
) -> None:
    """End the queues in which the lane's new head does not stand. It accelerates at `per_a`."""
    slower, index = per_a > lane.per_a, lane.stopping
    lane.stopping, lane.escape = NONE, -math.inf
    while index != NONE:
        wave = waves[index]
        if wave.stops:
            escape = _escape(line, wave)
            if lane.time - lane.arrival <= escape or (
                slower and _crowded(waves, line, lane, wave, per_a)
            ):
                _report_reach(queues, cursor, line, lane, wave)
                wave.stops = False
                lane.stops -= 1
            elif lane.stopping == NONE:
                lane.stopping, lane.escape = index, escape
                if not slower:
                    break
        index = wave.newer
    if slower:  # or a wave that is spent would seem to delay it
        _drop_spent(waves, cursor, line, lane)
    lane.per_a = per_a


@inner
def start_wave(
    waves: Records[Wave], cursor: Cursor, line: LineState, lane: Lane, group: int, cycle: int
) -> Wave:
    """Add the wave of the lane's head, which was held at the end of its line."""
    _drop_spent(waves, cursor, line, lane)
    if lane.newest == NONE:  # small sums keep their precision
        lane.rear, lane.time, lane.depth = lane.rear - lane.depth, 0.0, 0.0
    index = cursor.free_wave
    if index == NONE:
        index, cursor.waves = cursor.waves, cursor.waves + 1
    else:
        cursor.free_wave = waves[index].newer
    wave = waves[index]
    wave.time, wave.depth = lane.exit - line.speed * lane.per_a / 2 - lane.time, lane.depth
    wave.group, wave.cycle, wave.older, wave.newer = group, cycle, lane.newest, NONE
    if lane.newest == NONE:
        lane.oldest = index
    else:
        waves[lane.newest].newer = index
    lane.newest = index
    escape = _escape(line, wave)
    wave.stops = lane.time - lane.arrival > escape and not _crowded(
        waves, line, lane, wave, lane.per_a
    )
    lane.stops += wave.stops
    if wave.stops and lane.stopping == NONE:
        lane.stopping, lane.escape = index, escape
    return wave


@inner
def report_holds(
    waves: Records[Wave],
    holds: Records[Hold],
    cursor: Cursor,
    line: LineState,
    lane: Lane,
    vehicle: Vehicle,
) -> None:
    """Write the waves that the head obeys: all, or those that shape its path near the line."""
    far = line.speed**2 * (lane.per_a + line.per_b) / 2
    first, index = NONE, lane.newest
    while index != NONE and _delay(line, lane, waves[index]) > INSTANT:
        first, index = index, waves[index].older
        if cursor.tracing != ALL_WAVES and lane.depth - waves[first].depth > far:
            break
    while first != NONE:
        wave, hold = waves[first], holds[cursor.holds]
        hold.vehicle, hold.hop, hold.per_a = vehicle.id, vehicle.hop, lane.per_a
        hold.place = wave.depth - lane.depth - line.distance
        hold.delay = vehicle.lost + _delay(line, lane, wave)
        first, cursor.holds = wave.newer, cursor.holds + 1


@hot
def survey_queues(
    waves: Records[Wave],
    lanes: Records[Lane],
    open_cycles: Counts,
    end_cycles: Counts,
    lately: float,
) -> bool:
    """Lower each lane group's `open_cycles` to the first cycle whose queue still stands.

    Return True if such a queue is of a cycle before `end_cycles`, and may stop more vehicles
    because its lane has a head, or had one after the time `lately`.
    """
    grows = False
    for index in range(len(waves)):
        wave = waves[index]
        if wave.stops:
            lane = lanes[wave.lane]
            open_cycles[wave.group] = min(open_cycles[wave.group], wave.cycle)
            is_in_use = lane.exit > lately or lane.vehicle != NONE
            grows |= is_in_use and wave.cycle < end_cycles[wave.group]
    return grows


@hot
def report_standing(
    waves: Records[Wave],
    lanes: Records[Lane],
    lines: Records[LineState],
    queues: Records[Queue],
    cursors: Records[Cursor],
) -> None:
    """Report the queues that still stand when a replication ends."""
    for index in range(cursors[0].waves):
        wave = waves[index]
        if wave.stops:
            lane = lanes[wave.lane]
            _report_reach(queues, cursors[0], lines[lane.line], lane, wave)


@inner
def _report_reach(
    queues: Records[Queue], cursor: Cursor, line: LineState, lane: Lane, wave: Wave
) -> None:
    reach = lane.rear - wave.depth + line.distance
    report_queue(queues, cursor, wave.group, wave.cycle, reach, NO_FLAGS)


@inner
def _escape(line: LineState, wave: Wave) -> float:
    """Return the lane's `time` - `arrival` from which a wave slows vehicles but stops none."""
    return line.speed * line.per_b / 2 + INSTANT - wave.time


@inner
def _delay(line: LineState, lane: Lane, wave: Wave) -> float:
    return lane.time + wave.time + line.speed * lane.per_a / 2 - lane.arrival


@inner
def _drop_spent(waves: Records[Wave], cursor: Cursor, line: LineState, lane: Lane) -> None:
    """Free the waves that delay the lane's head no more."""
    while lane.oldest != NONE:
        index, wave = lane.oldest, waves[lane.oldest]
        if _delay(line, lane, wave) > INSTANT:
            wave.older = NONE
            return
        lane.oldest, wave.newer, cursor.free_wave = wave.newer, cursor.free_wave, index
    lane.newest = NONE


@inner
def _crowded(waves: Records[Wave], line: LineState, lane: Lane, wave: Wave, per_a: float) -> bool:
    """Return True if the head is still moving up from an older wave as this one starts."""
    index, sluggish = wave.older, per_a + line.per_b
    while index != NONE and _delay(line, lane, waves[index]) > INSTANT:
        older = waves[index]
        lead, back = wave.time - older.time - INSTANT, wave.depth - older.depth
        if lead > line.speed * sluggish / 2:
            return False
        if wave_position(lead + back / line.speed, sluggish, line.speed) <= back:
            return True
        index = older.older
    return False
