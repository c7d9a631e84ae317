"""A lane's waves, kept so that a vehicle costs the same however long the queue is.

The newest wave delays a vehicle by exit - arrival. Each older one delays it by that, less the time
by which the waves since have held their heads. Delays only shrink from one follower to the next,
so waves cease to stop vehicles, and then to delay them, oldest first.
"""

import math
from typing import Any

import numpy as np

from stopline.core.distribution import Floats
from stopline.sim.fast.state import BLOCK, Block, Lane, Wave
from stopline.sim.inputs.road import Parameters
from stopline.sim.jit import Records, compiled, hot
from stopline.sim.physics.kinematics import INSTANT, PER_A, PLACE, START, trace, wave_position


@hot
def release(road: Parameters, lane: Lane, waves: Records[Wave], delay: float) -> None:
    """Close the waves that no longer stop a follower with this much delay."""
    lane.least_delay = -math.inf
    while lane.stops:
        wave = waves[np.uint64(lane.stopping)]
        if wave.firm:
            least = road.delay_to_stand + (lane.held - wave.held)
            if delay > least:
                lane.least_delay = least
                return
            wave.reach = lane.depth - wave.depth + road.spacing
            lane.stops -= 1
        lane.stopping += 1
    lane.stopping = lane.waves


@hot
def start_wave(
    road: Parameters, lane: Lane, waves: Records[Wave], hold: float, delay: float
) -> None:
    """Add the wave of the last vehicle, which the signal holds `hold` more, to `delay` in all."""
    firm, newest, stops = delay > road.delay_to_stand, lane.waves, lane.stops
    # After a long hold every older wave has left room to stand, so none need be looked at.
    older = newest - 1 if hold <= road.delay_to_stand else -1
    while firm and older >= lane.live:
        lead = hold + (lane.held - waves[older].held)
        if lead > road.delay_to_stand or delay - lead <= INSTANT:
            break
        # After a short red it may still be moving up from an older wave when this one starts.
        back = lane.depth - waves[older].depth
        moving = lead + back / road.speed - INSTANT
        firm = wave_position(moving, road.per_a + road.per_b, road.speed) > back
        older -= 1
    wave = waves[np.uint64(newest)]
    wave.held = lane.held = lane.held + hold
    wave.depth, wave.reach = lane.depth, 0.0
    wave.cycle, wave.firm, wave.overflow = lane.cycle, firm, lane.arrival <= lane.missed
    if stops:
        lane.least_delay += hold
    elif firm:
        lane.least_delay, lane.stopping = road.delay_to_stand, newest
    else:
        lane.stopping = newest + 1
    lane.waves, lane.stops = newest + 1, stops + firm


@compiled
def with_room(lanes: Records[Lane], waves: Any) -> Any:
    """Return `waves` or a larger copy, without finished waves and with room for a block more."""
    for index in range(len(lanes)):
        lane = lanes[index]
        if lane.waves + BLOCK <= waves.shape[1]:
            continue
        row, delay = waves[index], lane.exit - lane.arrival
        live = lane.waves - 1
        while live > lane.live and lane.held - row[live - 1].held <= delay:
            live -= 1
        lane.live = live
        gone = min(lane.live, lane.counted)
        for wave in range(gone, lane.waves):
            row[wave - gone] = row[wave]
        lane.counted -= gone
        lane.live -= gone
        lane.stopping -= gone
        lane.waves -= gone
        if 2 * (lane.waves + BLOCK) > waves.shape[1]:
            larger = np.empty((len(lanes), 2 * waves.shape[1]), waves.dtype)
            for each in range(len(lanes)):
                for wave in range(lanes[each].waves):
                    larger[each, wave] = waves[each, wave]
            waves = larger
    return waves


@compiled
def path_of(
    road: Parameters, block: Block, waves: Records[Records[Wave]], vehicle: int, whole: bool
) -> Floats:
    """Return a vehicle's path: the `whole` of it, or one that is right near the stop line."""
    row, newest = waves[block.lane[vehicle]], block.waves[vehicle] - 1
    exit, depth = block.exit[vehicle], block.depth[vehicle]
    delay = exit - block.arrival[vehicle]
    # A wave this far back is at free speed before braking for the line begins: older ones hide.
    far = road.speed * road.speed * (road.per_a + road.per_b) / 2
    oldest = newest + 1
    while oldest > 0 and delay - (row[newest].held - row[oldest - 1].held) > INSTANT:
        oldest -= 1
        if not whole and depth - row[oldest].depth > far:
            break
    live = np.empty((newest + 1 - oldest, 3))
    for index in range(len(live)):
        wave = row[oldest + index]
        place = wave.depth - depth
        line = exit - (row[newest].held - wave.held)
        live[index, START] = line + place / road.speed - road.speed * road.per_a / 2
        live[index, PLACE], live[index, PER_A] = place, road.per_a
    return trace(block.arrival[vehicle], live, road.speed, road.per_b)
