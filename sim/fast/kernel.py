"""Replications as a loop over blocks of vehicles: draw, drive, count. It can pause and resume."""

import math

import numpy as np

from stopline.core.distribution import Floats
from stopline.sim.fast.driving import NEVER, drive, empty_lanes
from stopline.sim.fast.state import BLOCK, Block, Cursor, Lane, Wave
from stopline.sim.fast.waves import path_of, release, with_room
from stopline.sim.inputs.draws import draw_headway, draw_spacings_and_lanes, draw_times
from stopline.sim.inputs.road import GIVEN, POISSON, Parameters, Window
from stopline.sim.inputs.streams import word
from stopline.sim.jit import Counts, Records, compiled, hot
from stopline.sim.measure import tally
from stopline.sim.measure.tally import add_sums, add_to_histogram, bin_of, widened
from stopline.sim.physics.kinematics import INSTANT, departure

_NEAR_LINE, _WHOLE = np.array([False, True])  # numba compiles anew for each plain constant


@compiled
def run_blocks(
    parameters: Records[Parameters],
    windows: Records[Window],
    tables: Floats,
    given: Floats,
    group_ends: Counts,
    until: int,
    blocks: int,
    cursors: Records[Cursor],
    lanes: Records[Lane],
    block_of_one: Records[Block],
    sums: Floats,
    waves: Records[Records[Wave]],
    delays: Counts,
    reaches: Counts,
) -> tuple[Records[Records[Wave]], Counts, Counts]:
    """Run at most `blocks` blocks, stopping before replication `until`.

    Returns the last three arguments, which it may have had to enlarge.
    """
    road, cursor, block = parameters[0], cursors[0], block_of_one[0]
    while blocks > 0 and cursor.replication < until:
        blocks -= 1
        if cursor.vehicle == 0:
            cursor.time = 0.0
            empty_lanes(road, lanes)
            while cursor.replication >= group_ends[cursor.group]:
                cursor.group += 1
        waves = with_room(lanes, waves)
        count, last = _draw(road, tables, given, cursor, block)
        drive(road, windows, tables, cursor.replication, lanes, waves, block, count)

        own = sums[cursor.group]
        low, high = _count_vehicles(road, block, count, own)
        own[tally.CROSSED] += _crossed(road, lanes, block, waves, count)
        delays = widened(delays, own[tally.MAX_DELAY])
        add_to_histogram(delays[cursor.group], block.delay[low:high])

        last = last or (cursor.time >= road.end and _open_cycle(lanes, waves) >= road.end_cycle)
        if last:
            for index in range(len(lanes)):
                release(road, lanes[index], waves[index], -math.inf)
        open_cycle = NEVER if last else _open_cycle(lanes, waves)
        reaches = widened(reaches, _farthest(lanes, waves, open_cycle) + tally.OFF_EDGE_M)
        _count_cycles(road, lanes, waves, open_cycle, own, reaches[cursor.group])

        cursor.block_replication, cursor.block_vehicle = cursor.replication, cursor.vehicle
        cursor.measured_from, cursor.measured_to = low, high
        cursor.vehicle = 0 if last else cursor.vehicle + count
        cursor.replication += last
    return waves, delays, reaches


@compiled
def departures(
    parameters: Records[Parameters],
    block_of_one: Records[Block],
    waves: Records[Records[Wave]],
    low: int,
    high: int,
) -> Floats:
    block, times = block_of_one[0], np.empty(high - low)
    for vehicle in range(low, high):
        times[vehicle - low] = block.exit[vehicle]
        if block.exit[vehicle] > block.arrival[vehicle]:
            times[vehicle - low] = departure(
                path_of(parameters[0], block, waves, vehicle, _NEAR_LINE)
            )
    return times


@compiled
def paths(
    parameters: Records[Parameters],
    block_of_one: Records[Block],
    waves: Records[Records[Wave]],
    low: int,
    high: int,
) -> tuple[Floats, Counts]:
    """Return the rows of these vehicles' paths, and how many rows each path has."""
    block, lengths, total = block_of_one[0], np.empty(high - low, np.int64), 0
    for vehicle in range(low, high):
        lengths[vehicle - low] = len(path_of(parameters[0], block, waves, vehicle, _WHOLE))
        total += lengths[vehicle - low]
    rows, row = np.empty((total, 4)), 0
    for vehicle in range(low, high):
        path = path_of(parameters[0], block, waves, vehicle, _WHOLE)
        for stretch in range(len(path)):
            for column in range(4):
                rows[row, column] = path[stretch, column]
            row += 1
    return rows, lengths


@hot
def _before(times: Floats, count: int, limit: float) -> int:
    """Count how many of the first `count` times lie before `limit`."""
    if count == 0 or times[count - 1] < limit:
        return count
    low, high = 0, count if times[0] < limit else 0
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if times[middle] < limit else (low, middle)
    return low


@hot
def _draw(
    road: Parameters, tables: Floats, given: Floats, cursor: Cursor, block: Block
) -> tuple[int, bool]:
    """Fill the block. Returns how many it holds, and whether no vehicle can follow them."""
    # Just enough to finish the last measured cycle, so that short replications waste little.
    wanted = (max(0.0, road.end - cursor.time) + road.period / 2) * road.flow
    size = int(min(BLOCK, wanted + 8))
    first, key = cursor.vehicle, word(road.driver_key, cursor.replication)
    if road.arrivals == GIVEN:
        size = min(BLOCK, len(given) - first)
        for index in range(size):
            block.drawn[index] = given[first + index]
    elif road.flow > 0:
        draw_times(road, cursor.replication, first, block.drawn[:size], block.delay)
    else:
        size = 0
    # Adding up the gaps leaves the processor mostly idle, so the headways cost nothing beside it.
    time, are_gaps = cursor.time, road.arrivals == POISSON
    for index in range(size):
        block.headway[index] = draw_headway(tables, key, first + index)
        if are_gaps:
            block.drawn[index] = time = time + block.drawn[index]
    if road.arrivals == GIVEN:
        count, last = size, first + size == len(given)
    else:
        count = _before(block.drawn, size, road.horizon)
        last = count < size or size == 0
    if count:
        cursor.time = block.drawn[count - 1]
    headways = block.headway[:count]
    draw_spacings_and_lanes(road, tables, key, first, headways, block.spacing, block.lane)
    return count, last


@hot
def _count_vehicles(road: Parameters, block: Block, count: int, sums: Floats) -> tuple[int, int]:
    """Add the block's measured vehicles to `sums`. Returns their range."""
    low, high = _before(block.drawn, count, road.begin), _before(block.drawn, count, road.end)
    middle = _before(block.drawn, count, road.middle)
    baseline = block.drawn if road.free_flow_baseline else block.arrival
    stops = 0
    for vehicle in range(np.uint64(low), np.uint64(high)):
        block.delay[vehicle] = block.exit[vehicle] - baseline[vehicle]
        stops += block.stops[vehicle]
    sums[tally.STOPS] += stops
    sums[tally.EARLY_VEHICLES] += middle - low
    sums[tally.EARLY_DELAY] += add_sums(sums, block.delay[low:middle], road.undelayed_below)
    add_sums(sums, block.delay[middle:high], road.undelayed_below)
    return low, high


@compiled
def _crossed(
    road: Parameters, lanes: Records[Lane], block: Block, waves: Records[Records[Wave]], count: int
) -> int:
    """Count those who cross the line in the measured period: each within v/2a before its exit."""
    begin, end, ramp = road.begin - INSTANT, road.end - INSTANT, road.speed * road.per_a / 2
    last_exit = -math.inf
    for index in range(len(lanes)):
        last_exit = max(last_exit, lanes[index].exit)
    if begin + ramp <= block.drawn[0] and last_exit < end:
        return count
    sure = possible = 0
    for vehicle in range(np.uint64(count)):
        exit = block.exit[vehicle]
        sure += (begin + ramp <= exit) & (exit < end)
        possible += (begin <= exit) & (exit < end + ramp)
    if possible > sure:
        for vehicle in range(count):
            exit = block.exit[vehicle]
            if begin <= exit < end + ramp and not begin + ramp <= exit < end:
                sure += begin <= departure(path_of(road, block, waves, vehicle, _NEAR_LINE)) < end
    return sure


@hot
def _open_cycle(lanes: Records[Lane], waves: Records[Records[Wave]]) -> int:
    """Return the first cycle whose queue can still grow."""
    cycle = NEVER
    for index in range(len(lanes)):
        lane = lanes[index]
        cycle = min(cycle, waves[index][lane.stopping].cycle if lane.stops else lane.cycle)
    return cycle


@hot
def _farthest(lanes: Records[Lane], waves: Records[Records[Wave]], open_cycle: int) -> float:
    """Return the longest reach that `_count_cycles` will count."""
    reach = 0.0
    for index in range(len(lanes)):
        for wave in range(np.uint64(lanes[index].counted), np.uint64(lanes[index].waves)):
            if waves[index][wave].cycle >= open_cycle:
                break
            reach = max(reach, waves[index][wave].reach)
    return reach


@hot
def _count_cycles(
    road: Parameters,
    lanes: Records[Lane],
    waves: Records[Records[Wave]],
    open_cycle: int,
    sums: Floats,
    reaches: Counts,
) -> None:
    """Add the queues of the cycles before `open_cycle`, each at its farthest over the lanes."""
    cycle = -NEVER
    while cycle < open_cycle:
        reach, overflow, following = 0.0, False, NEVER
        for index in range(np.uint64(len(lanes))):
            lane, row = lanes[index], waves[index]
            while lane.counted < lane.waves:
                wave = row[np.uint64(lane.counted)]
                if wave.cycle > cycle:
                    following = min(following, wave.cycle)
                    break
                reach, overflow = max(reach, wave.reach), overflow | wave.overflow
                lane.counted += 1
        if road.first_cycle <= cycle < road.end_cycle:
            sums[tally.REACH] += reach
            sums[tally.SPILLBACKS] += reach > road.length + INSTANT
            sums[tally.OVERFLOWS] += overflow
            if reach > 0:
                reaches[np.uint64(bin_of(reach + tally.OFF_EDGE_M))] += 1
        cycle = following
