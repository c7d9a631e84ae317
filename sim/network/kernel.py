"""The event loop. It can pause and resume, so that its arrays stay small."""

import math

import numpy as np

from stopline.sim.inputs.draws import table_row
from stopline.sim.inputs.lines import NONE, SOURCE, STOP
from stopline.sim.inputs.order import NEVER, tick_of
from stopline.sim.inputs.streams import word
from stopline.sim.jit import hot, inner, seldom, spliced
from stopline.sim.measure.network.records import OVERFLOW, SPILLBACK
from stopline.sim.network.drawing import arrival_time
from stopline.sim.network.greens import hold_until
from stopline.sim.network.memory import by_address
from stopline.sim.network.prefetch import LEAST_LANES, fetch_ahead
from stopline.sim.network.room import ahead_of_next, enter, find_room
from stopline.sim.network.seating import schedule, seat_vehicles
from stopline.sim.network.signals import run_controller, start_controllers
from stopline.sim.network.state import (
    FINISHED,
    IDLE,
    NO_TRACING,
    PAUSED,
    SPARE,
    Cursor,
    Lane,
    LineState,
    Reacts,
    Vehicle,
    World,
)
from stopline.sim.network.turning import go_before_green, wait_for_gap
from stopline.sim.network.waves import report_holds, report_queue, start_wave
from stopline.sim.physics import gaps
from stopline.sim.physics.kinematics import INSTANT
from stopline.sim.physics.trips import leaving_time


@hot
def advance(arrays: World, starting: bool, reacts: Reacts) -> int:
    """Take events in order until there is a reason to return, and return that reason."""
    world = by_address(arrays)
    cursor, lines = world.cursor[0], world.lines
    for number in range(len(lines) if starting else 0):
        line = lines[number]
        line.arrival_key = word(line.arrival_key, cursor.replication)
        line.driver_key = word(line.driver_key, cursor.replication)
        line.storage_key = word(line.storage_key, cursor.replication)
        line.ahead = ahead_of_next(line) if line.storage < math.inf else 0
        if line.draws:  # a lane with no head has an event only to draw its first vehicle
            origin = world.roads[world.ways[line.group].origin]
            line.time = arrival_time(world, line, origin, line.number, line.time)
            schedule(world.events, cursor, world.lanes[line.first_lane], line.first_lane, -math.inf)
    if reacts is not None and starting:
        start_controllers(world, cursor)

    until = tick_of(cursor.until, cursor.bits) << cursor.bits
    while not seldom(_nearly_full(world, cursor)):
        key = world.events[1]
        if key == NEVER:
            return IDLE
        if key >= until and not cursor.awaited:
            return FINISHED
        index = key & ((1 << cursor.bits) - 1)
        if reacts is not None and index >= len(world.lanes):
            # A controller's events never run out, so whether to go on is the caller's to decide.
            if key >= until:
                return FINISHED
            if not run_controller(world, cursor, index - len(world.lanes)):
                return PAUSED
            continue
        lane = world.lanes[index]
        line, entered = lines[lane.line], NONE
        cursor.now, lane.due = lane.due, math.inf
        if lane.vehicle != NONE:
            entered = _move_head(world, cursor, line, lane, index, reacts)
        if lane.vehicle != NONE:
            schedule(world.events, cursor, lane, index, math.inf if lane.asleep else lane.exit)
        for turn in range(1 if entered == NONE else 2):
            seat_vehicles(world, cursor, lines[entered if turn else lane.line], reacts)
        if lane.vehicle == NONE and lane.due == math.inf:
            schedule(world.events, cursor, lane, index, math.inf)
        if len(world.lanes) >= LEAST_LANES:
            fetch_ahead(world, cursor, index)
    return PAUSED


@inner
def _nearly_full(world: World, cursor: Cursor) -> bool:
    """Return True if the next event might overrun an array. Any wave may need a record."""
    records = max(cursor.crossings, cursor.queues + cursor.waves, cursor.holds + cursor.waves)
    return (
        records + SPARE > len(world.crossings)
        or cursor.vehicles + SPARE > len(world.vehicles)
        or cursor.waves + SPARE > len(world.waves)
    )


@spliced
def _move_head(
    world: World, cursor: Cursor, line: LineState, lane: Lane, index: int, reacts: Reacts
) -> int:
    """Let the head cross, or hold it. Return the line that it entered, if any.

    Whatever can keep a head from crossing does so here, by naming a later time: inf if the time is
    not known yet, and then something else must wake the lane.
    """
    vehicle, onto, headways = world.vehicles[lane.vehicle], NONE, 0.0
    until = max(lane.exit, cursor.now) if lane.asleep else lane.exit
    if reacts is not None and line.gives_way and not lane.asleep:
        until = wait_for_gap(world, cursor, line, lane)
    if lane.bound_for != NONE and not lane.asleep and until == lane.exit:
        if lane.wants == NONE:
            lane.since = vehicle.ready if line.in_order else lane.exit
        onto, until, headways = find_room(world, lane, vehicle)
    if until == lane.exit and not lane.asleep:
        _cross(world, cursor, line, lane, index, vehicle)
        if reacts is not None and line.gives_way:
            gaps.leave(world.ways[line.group], lane, lane.exit)
        if onto != NONE:
            _drive_on(world, line, lane, vehicle, world.lines[onto], headways)
        else:
            cursor.awaited -= vehicle.awaited
            vehicle.awaited = False
            vehicle.behind, cursor.free_vehicle = cursor.free_vehicle, lane.vehicle
        lane.vehicle, line.free = NONE, line.free + 1
        return onto

    if onto != NONE:
        if lane.wants != NONE:
            world.lines[lane.wants].waiters -= 1
        lane.wants = onto
        world.lines[onto].waiters += 1
        gaps.block(lane)
    lane.asleep, line.held_at = until == math.inf, cursor.now
    if lane.asleep:
        for choice in range(lane.first_choice, lane.end_choice):
            world.lines[choice].has_sleepers = True
    else:
        lost = hold_until(world, cursor, line, index, until)
        world.ways[line.group].blocked += lost if line.kind == STOP and lane.wants != NONE else 0.0
        if reacts is not None and line.gives_way:
            go_before_green(world, cursor, line, index, until)
    return NONE


@inner
def _cross(
    world: World, cursor: Cursor, line: LineState, lane: Lane, index: int, vehicle: Vehicle
) -> None:
    """Take the head over the end of its line, and report that."""
    way, exit = world.ways[vehicle.group], lane.exit
    if line.kind == STOP:
        cycle = int(exit / world.roads[line.group].period) if line.always_green else lane.cycle
        way.last_cycle = max(way.last_cycle, cycle) if line.gives_way else cycle
    if seldom(lane.wants != NONE):
        full = world.lines[lane.wants]
        full.waiters, lane.wants = full.waiters - 1, NONE
        if line.kind == STOP:
            cycle = world.ways[full.group].last_cycle
            report_queue(world.queues, cursor, full.group, cycle, 0.0, SPILLBACK)
    if line.kind == SOURCE:
        return
    arrival = lane.arrival - vehicle.lost  # as if no queue had held it before a bay's mouth
    if seldom(exit - lane.unheld > INSTANT):
        start_wave(world.waves, cursor, line, lane, vehicle.group, way.last_cycle).lane = index
        if arrival <= lane.missed and lane.manner == gaps.ON_GREEN:
            report_queue(world.queues, cursor, line.group, way.last_cycle, 0.0, OVERFLOW)
    if seldom(cursor.tracing != NO_TRACING) and vehicle.measured:
        report_holds(world.waves, world.holds, cursor, line, lane, vehicle)
    vehicle.lost += exit - lane.arrival
    vehicle.stops += lane.stops

    if line.storage < math.inf:
        place = world.places[line.ring + (line.left & line.mask)]
        delay = exit - (lane.arrival if way.disperses else vehicle.ready)
        place.time = exit - place.time if delay >= line.least_wave else -math.inf
        line.left += 1
        if seldom(line.has_sleepers):
            line.has_sleepers = False
            for feeder in range(line.first_feeder, line.end_feeder):
                other = world.lanes[world.feeders[feeder]]
                wanted = other.first_choice <= lane.line < other.end_choice
                if other.asleep and other.due == math.inf and wanted:
                    schedule(world.events, cursor, other, world.feeders[feeder], cursor.now)

    if line.kind == STOP:
        leaves, ramp = exit, line.speed * lane.per_a / 2
        near_edge = min(abs(exit - line.begin), abs(exit - line.end)) <= ramp + 1
        if seldom(near_edge) and exit - lane.arrival > INSTANT and lane.newest != NONE:
            back = lane.depth - world.waves[lane.newest].depth
            leaves = leaving_time(lane.arrival, exit, back, line.speed, lane.per_a, line.per_b)
        crossing = world.crossings[cursor.crossings]
        cursor.crossings += 1
        crossing.vehicle, crossing.slot = vehicle.id, np.int32(lane.vehicle)
        crossing.drawn, crossing.arrival, crossing.exit = vehicle.drawn, arrival, exit
        crossing.delay = max(0.0, exit - (arrival if way.from_arrival else vehicle.drawn))
        crossing.hop, crossing.group = np.int32(vehicle.hop), np.int32(line.group)
        crossing.stops = np.int32(vehicle.stops)
        crossing.lane = np.int16(line.lane_number + index - line.first_lane)
        crossing.heavy, crossing.last = vehicle.heavy, lane.bound_for == NONE
        crossing.measured, crossing.early = vehicle.measured, vehicle.early
        crossing.in_period = line.begin <= leaves + INSTANT < line.end


@inner
def _drive_on(
    world: World, line: LineState, lane: Lane, vehicle: Vehicle, onto: LineState, headways: float
) -> None:
    """Start the vehicle along its next line, and along a new link if it left a stop line."""
    if line.kind == STOP:
        way = world.ways[lane.bound_for]
        vehicle.factor = (
            world.factors[way.factors, table_row(vehicle.leg)] if way.disperses else 1.0
        )
        vehicle.drawn = lane.exit + way.travel * vehicle.factor
        vehicle.group, vehicle.hop = lane.bound_for, vehicle.hop + 1
        vehicle.lost, vehicle.stops = 0.0, 0
    # A vehicle that waited to enter the network has been queueing since it was due.
    start = vehicle.ready if line.kind == SOURCE else lane.exit
    if line.kind == SOURCE:
        onto.held_at = max(onto.held_at, lane.exit)
    vehicle.ready = start + onto.travel * vehicle.factor
    enter(world, onto, lane.vehicle, headways)
