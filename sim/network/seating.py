"""Seating the first vehicle of a line at the head of a lane, and setting that lane's event."""

import math
from typing import Any

import numpy as np

from stopline.sim.control import detectors
from stopline.sim.inputs.draws import lane_share, low_share, random_lane, spacing_row
from stopline.sim.inputs.lines import NONE, SOURCE, STOP, TRUNK
from stopline.sim.inputs.order import NEVER, tick_of
from stopline.sim.inputs.road import SPACINGS
from stopline.sim.inputs.streams import word
from stopline.sim.jit import Records, inner, seldom, shared, spliced
from stopline.sim.network.drawing import draw
from stopline.sim.network.greens import next_green
from stopline.sim.network.offers import offer
from stopline.sim.network.state import Cursor, Lane, LineState, Reacts, Vehicle, WayState, World
from stopline.sim.network.turning import go_before_green
from stopline.sim.network.waves import end_queues
from stopline.sim.physics import gaps
from stopline.sim.physics.kinematics import INSTANT

_ONE = np.uint64(1)


@inner
def schedule(events: Any, cursor: Cursor, lane: Lane, index: int, time: float) -> None:
    """Set the time of the event of the lane with this index, or take it away with inf."""
    lane.due = max(time, cursor.now)
    set_event(events, cursor, index, lane.due)


@inner
def set_event(events: Any, cursor: Cursor, index: int, time: float) -> None:
    key = NEVER if time == math.inf else (tick_of(time, cursor.bits) << cursor.bits) | index
    node = np.uint64(len(events) // 2 + index)
    events[node] = key
    while node > _ONE:
        key = min(key, events[node ^ _ONE])
        node >>= _ONE
        events[node] = key


@spliced
def seat_vehicles(world: World, cursor: Cursor, line: LineState, reacts: Reacts) -> None:
    """Seat the line's vehicles in turn, until one has to wait for a lane.

    One that waited behind such a vehicle may find that it could have left a moment ago, in another
    lane. It does so, as it would at a single signal, and its event comes at once.
    """
    lanes, way = world.lanes, world.ways[line.group]
    while line.free and (line.first != NONE or (line.draws and draw(world, cursor, line, way))):
        before, slot, first, end = NONE, line.first, line.first_lane, line.first_lane + line.lanes
        if reacts is not None and line.keeps_lanes:
            before, slot, first, end = _first_with_a_lane(world, cursor, line, way)
            if slot == NONE:
                return
        vehicle = world.vehicles[slot]
        # A single lane whose green is still on is by far the commonest case.
        best, lane = line.first_lane, lanes[line.first_lane]
        exit, needs, unheld, per_a = offer(line, lane, vehicle)
        if line.lanes > 1 or seldom(needs > lane.latest):
            best, exit, unheld, per_a = _best_lane(world, cursor, line, vehicle, first, end)
        on_red = False
        if reacts is not None and best == NONE and line.gives_way and line.display != NONE:
            on_red = True
            best, exit, unheld, per_a = _lane_on_red(world, cursor, line, slot, first, end)
        if best == NONE or lanes[best].vehicle != NONE:
            return  # it looks again at the event of the lane that it is waiting for

        lane, spacing = lanes[best], line.spacing
        if reacts is not None and not _is_sure(world, cursor, line, best, vehicle):
            return
        if line.spacing_varies:
            spacing = world.tables[line.table, SPACINGS, spacing_row(vehicle.driver)]
            spacing = min(spacing, vehicle.headway * line.speed)
        headway = vehicle.headway + lane.extra_time
        lane.arrival = max(vehicle.ready, lane.arrival + headway)
        lane.time += headway
        lane.depth += spacing + lane.extra_length
        if seldom(lane.time - lane.arrival <= lane.escape or per_a != lane.per_a):
            end_queues(world.waves, world.queues, cursor, line, lane, per_a)
        lane.extra_length = 0.0 if line.kind == SOURCE else vehicle.extra_length
        lane.extra_time = lane.extra_length / line.speed
        lane.rear = lane.depth + line.spacing + lane.extra_length
        lane.exit, lane.unheld, lane.vehicle = exit, unheld, slot
        if before == NONE:
            line.first = vehicle.behind
        else:
            world.vehicles[before].behind = vehicle.behind
            line.last = before if slot == line.last else line.last
        line.free, lane.draw = line.free - 1, lane_share(vehicle.leg)
        _choose_way(world, line, way, lane, vehicle)
        if on_red:  # its event finds out how it waits
            lane.asleep = world.watches[best].waits = True
        elif reacts is not None and line.gives_way:
            go_before_green(world, cursor, line, best, max(unheld, line.held_at))
        schedule(world.events, cursor, lane, best, cursor.now if on_red else lane.exit)


@shared
def _first_with_a_lane(
    world: World, cursor: Cursor, line: LineState, way: WayState
) -> tuple[int, int, int, int]:
    """Pass over those who wait for the lanes of their turn, and keep those lanes for them.

    Return the vehicle before the first that has a free lane, that vehicle, and its range of lanes.
    """
    before, slot, first, end = NONE, line.first, 0, line.lanes
    for _ in range(gaps.MOST_PASSED + 1):
        if slot == NONE:
            if not (line.draws and draw(world, cursor, line, way)):
                break
            slot = line.last
        low, high = gaps.lanes_for(way, lane_share(world.vehicles[slot].leg), line.lanes)
        own = line.first_lane + max(low, first), line.first_lane + min(high, end)
        for index in range(own[0], own[1]):
            if world.lanes[index].vehicle == NONE:
                return before, slot, own[0], own[1]
        first, end = (max(first, high), end) if low == 0 else (first, min(end, low))
        before, slot = slot, world.vehicles[slot].behind
    return before, NONE, first, end


@shared
def _lane_on_red(
    world: World, cursor: Cursor, line: LineState, slot: int, first: int, end: int
) -> tuple[int, float, float, float]:
    """Return the lane in which a vehicle waits out a controller's red, once it has come.

    Others are not seated until their green begins. Here, one may leave before that.
    """
    vehicle, green = world.vehicles[slot], world.controls.displays[line.display].number
    best, exit, unheld, per_a, leader = NONE, math.inf, math.inf, math.inf, math.inf
    for index in range(first, end):
        lane = world.lanes[index]
        if lane.vehicle == NONE and lane.green == green and lane.exit < leader:
            found = offer(line, lane, vehicle)
            if found[1] > lane.latest:
                best, exit, unheld, per_a, leader = index, found[0], found[2], found[3], lane.exit
    if best != NONE and unheld > cursor.now + INSTANT:
        schedule(world.events, cursor, world.lanes[best], best, unheld)
        best = NONE
    return best, exit, unheld, per_a


@inner
def _is_sure(world: World, cursor: Cursor, line: LineState, index: int, vehicle: Vehicle) -> bool:
    """Put a vehicle before the lane's detector if its green is bound to last, or else wait."""
    if line.display == NONE:
        return True
    lane, display = world.lanes[index], world.controls.displays[line.display]
    watch, found = world.watches[index], offer(line, lane, vehicle)
    if display.open and lane.green == display.number:
        decided = detectors.decision_time(display, watch, vehicle.ready, found[1])
        if decided > cursor.now:
            schedule(world.events, cursor, lane, index, decided)
            return False
    arrival = max(vehicle.ready, lane.arrival + (vehicle.headway + lane.extra_time))
    detectors.follow(
        display, watch, lane.exit, (vehicle.ready, arrival, vehicle.extra_length), found
    )
    return True


@inner
def _best_lane(
    world: World, cursor: Cursor, line: LineState, vehicle: Vehicle, first: int, end: int
) -> tuple[int, float, float, float]:
    """Return the lane that lets the vehicle leave soonest, and that offer's exit, unheld and per_a.

    The lane is NONE if the green is too short for it, and must first end for another lane's head,
    or if a controller has yet to begin the next.
    """
    lanes = world.lanes
    while True:
        green, best, waits = _earliest_green(lanes, first, end), NONE, False
        exit = unheld = per_a = leader = math.inf
        for index in range(first, end):
            lane = lanes[index]
            if lane.green == green and not lane.asleep:
                time, needs, free_time, rate = offer(line, lane, vehicle)
                sooner = time < exit or (time == exit and lane.exit < leader)
                if sooner and needs <= lane.latest:
                    best, exit, unheld, per_a, leader = index, time, free_time, rate, lane.exit
                waits |= lane.vehicle != NONE
        if best != NONE or waits:
            return best, exit, unheld, per_a
        for index in range(first, end):
            behind = lanes[index].green == green and not lanes[index].asleep
            if behind and not next_green(world, cursor, line, index, vehicle.ready):
                return best, exit, unheld, per_a


@inner
def _earliest_green(lanes: Records[Lane], first: int, end: int) -> int:
    green = NEVER
    for index in range(first, end):
        green = green if lanes[index].asleep else min(green, lanes[index].green)
    return green


@inner
def _choose_way(world: World, line: LineState, way: WayState, lane: Lane, vehicle: Vehicle) -> None:
    """Note in the lane where its head is bound, and which lines it may enter."""
    group = vehicle.group
    if line.kind == STOP:
        vehicle.leg, group = word(vehicle.driver, vehicle.hop + 1), NONE
        turn = gaps.turn_of(way, lane.draw)
        for move in range(way.end_move - 1, way.first_move - 1, -1):
            taken = low_share(vehicle.leg) < world.moves[move].below
            taken &= world.moves[move].turn == turn
            group = world.moves[move].group if taken else group
    lane.bound_for = group
    if group != NONE:
        onto = world.ways[group]
        if line.kind == TRUNK and line.distance > onto.mouth:
            first, count = line.onward, 1
        elif line.kind != TRUNK and onto.entrances:
            first, count = onto.entrance, onto.entrances
        else:
            first, count = onto.own + random_lane(vehicle.leg, onto.owns), 1
        lane.first_choice, lane.end_choice = first, first + count
