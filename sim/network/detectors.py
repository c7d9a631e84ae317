"""Reading a lane group's detectors, from the heads of its lanes and the vehicles behind them."""

import math

from stopline.sim.control.detectors import call_time, clear_time, follow
from stopline.sim.control.state import LOOK_AGAIN_S, Display, SignalState
from stopline.sim.inputs.draws import random_lane
from stopline.sim.inputs.lines import NONE
from stopline.sim.inputs.streams import word
from stopline.sim.jit import inner, spliced
from stopline.sim.network.drawing import arrival_time, give_driver
from stopline.sim.network.offers import offer
from stopline.sim.network.state import LineState, Vehicle, World
from stopline.sim.physics.kinematics import INSTANT


@inner
def _is_held(world: World, index: int) -> bool:
    lane = world.lanes[index]
    return lane.vehicle != NONE and (lane.asleep or lane.exit != world.watches[index].exit)


@inner
def read_call(world: World, signal: SignalState, display: Display) -> float:
    """Return when the first vehicle that needs another green calls, and when to look again."""
    way, call = world.ways[display.group], math.inf
    for number in range(way.own, way.own + way.owns):
        line, look = world.lines[number], math.inf
        for index in range(line.first_lane, line.first_lane + line.lanes):
            lane = world.lanes[index]
            if _is_held(world, index):
                call = min(call, call_time(display, lane.arrival))
            elif lane.vehicle != NONE:
                look = min(look, lane.exit)
        if line.first != NONE:
            call = min(call, call_time(display, world.vehicles[line.first].ready))
        elif not line.draws and line.storage < math.inf:
            soonest = signal.time - signal.lead + (0.0 if way.disperses else line.travel)
            look = min(look, call_time(display, soonest))
        signal.look = min(signal.look, max(look, signal.time + LOOK_AGAIN_S))
    return call


@spliced
def read_gap(world: World, display: Display, now: float) -> float:
    """Return when the last vehicle that has reached the detectors by `now` leaves them."""
    way, clear, waiting, queued = world.ways[display.group], -math.inf, False, False
    for number in range(way.own, way.own + way.owns):
        line = world.lines[number]
        for index in range(line.first_lane, line.first_lane + line.lanes):
            exit, held = world.lanes[index].exit, _is_held(world, index)
            clear = max(clear, clear_time(display, world.watches[index], exit, held, now))
        if clear <= now:
            last, ready, delay = _scout(world, display, line, now)
            comes = ready - display.least_loss - display.notice <= now
            clear, waiting, queued = (
                max(clear, last),
                waiting or comes,
                queued or (comes and delay > INSTANT),
            )
    # Upstream of the stop line, a queue covers the detector until the last of it moves off.
    standing = not display.presence and (queued or (waiting and clear < display.start))
    return now if standing else clear


@inner
def _scout(
    world: World, display: Display, line: LineState, now: float
) -> tuple[float, float, float]:
    """Take the vehicles that are not seated through copies of the lanes, as far as `now`.

    Return when the last leaves the detector, and the next one's time at free speed and its delay.
    """
    way, scouts, first = world.ways[line.group], world.scouts, len(world.lanes)
    for at in range(line.lanes):
        lane, scout = world.lanes[line.first_lane + at], scouts[at]
        world.watches[first + at] = watch = world.watches[line.first_lane + at]  # type: ignore[index]
        scout.exit, scout.arrival, scout.per_a = lane.exit, lane.arrival, lane.per_a
        scout.extra_time, scout.gate, scout.slowdown = lane.extra_time, watch.gate, display.slowdown
    road, clear = world.roads[way.origin], -math.inf
    slot, number, time = line.first, line.number, line.time
    while clear <= now:
        vehicle: Vehicle = world.vehicles[len(world.vehicles) - 1]  # a slot that is never used
        if slot != NONE:
            vehicle, slot = world.vehicles[slot], world.vehicles[slot].behind
        elif line.draws and time < road.horizon:
            vehicle.ready = time
            give_driver(world, line, way, vehicle, word(line.driver_key, number))
            number, time = number + 1, arrival_time(world, line, road, number + 1, time)
            if random_lane(vehicle.driver, way.owns) != line.lane_number:
                continue
        else:
            break
        best, found = NONE, (math.inf, math.inf, math.inf, math.inf)
        for at in range(line.lanes):
            other = offer(line, scouts[at], vehicle)
            if other[0] < found[0] or (
                other[0] == found[0] and scouts[at].exit < scouts[best].exit
            ):
                best, found = at, other
        scout, watch = scouts[best], world.watches[first + best]
        arrival = max(vehicle.ready, scout.arrival + (vehicle.headway + scout.extra_time))
        follow(display, watch, scout.exit, (vehicle.ready, arrival, vehicle.extra_length), found)
        if watch.on > now:
            return clear, vehicle.ready, found[0] - arrival
        clear = max(clear, watch.off)
        scout.exit, scout.arrival, scout.per_a = found[0], arrival, found[3]
        scout.extra_time = vehicle.extra_length / line.speed
    return clear, math.inf, 0.0
