"""Giving way in the event loop: what the drivers see, for the rules of `physics.gaps`."""

import math

from stopline.sim.control.sights import Sight, signal_at
from stopline.sim.inputs.draws import lane_share, random_lane
from stopline.sim.inputs.lines import NONE, STOP
from stopline.sim.jit import inner, shared
from stopline.sim.network.offers import offer
from stopline.sim.network.state import Cursor, Lane, LineState, WayState, World
from stopline.sim.physics import gaps
from stopline.sim.physics.kinematics import INSTANT


@shared
def wait_for_gap(world: World, cursor: Cursor, line: LineState, lane: Lane) -> float:
    """Return the head's exit if it need not let anybody pass, and else when it tries again."""
    way, exit = world.ways[line.group], lane.exit
    yields = lane.draw < way.yields_below and not _signal(world, way, exit)[1]
    until = gaps.next_try(lane, yields, exit, cursor.now)
    if until == exit and gaps.needs_gap(lane):
        for index in range(way.first_sight, way.end_sight):
            sight = world.sights[index]
            if sight.on_red == (lane.manner == gaps.ON_RED):
                passes = _next_to_pass(world, cursor, sight, exit + way.critical_gap)
                until = max(until, gaps.after_vehicle(way, exit, passes))
        if until > exit:
            until = gaps.refuse(lane, until, lane.gate if exit < lane.gate else math.inf)
    if until > exit and lane.wants != NONE:  # others need not keep a place for it meanwhile
        world.lines[lane.wants].waiters -= 1
        lane.wants = NONE
    return until


@shared
def go_before_green(
    world: World, cursor: Cursor, line: LineState, index: int, wanted: float
) -> None:
    """Bring forward the exit of a head that waits for a green, if it may sneak or turn on red."""
    lane, stop = world.lanes[index], line.speed * (world.lanes[index].per_a + line.per_b) / 2
    red = (lane.latest, math.inf) if lane.asleep else (lane.missed, lane.gate)
    exit = gaps.exit_before_green(world.ways[line.group], lane, wanted, lane.arrival, stop, red)
    if exit < math.inf:
        lane.exit, lane.asleep = exit, False
        if line.display != NONE:
            world.watches[index].needs, world.watches[index].waits = -math.inf, False


@inner
def _signal(world: World, way: WayState, time: float) -> tuple[bool, bool, float]:
    services = world.services[way.first_service : way.end_service]  # type: ignore[index]
    return signal_at(services, world.controls.phases, time)  # type: ignore[arg-type]


@inner
def _next_to_pass(world: World, cursor: Cursor, sight: Sight, before: float) -> float:
    """Return when the first vehicle that has the right of way comes from a line, or inf.

    Only those that come `before` some time are of interest.
    """
    line, way, first = world.lines[sight.line], world.ways[sight.group], math.inf
    for index in range(line.first_lane, line.first_lane + line.lanes):
        lane = world.lanes[index]
        seated = lane.vehicle != NONE and world.vehicles[lane.vehicle].group == sight.group
        slot = lane.vehicle if seated else line.first
        moves_up = seated and line.kind != STOP and not lane.asleep
        if slot == NONE or (lane.wants != NONE and not moves_up):
            continue
        vehicle, passes, has_green = world.vehicles[slot], lane.exit, not lane.asleep
        if not seated:  # it is not yet sure of its green, or it follows one bound for a bay
            passes, needs = offer(line, lane, vehicle)[:2]
            has_green = needs <= lane.latest
        elif lane.manner != gaps.ON_GREEN:
            continue
        draw = lane.draw if seated else lane_share(vehicle.leg)
        passes += sight.travel * vehicle.factor
        if passes >= min(first, before) or vehicle.group != sight.group:
            continue
        shows, protected, coming = _signal(world, way, passes)
        if line.kind != STOP:
            has_green = shows and world.lines[way.own + random_lane(vehicle.leg, way.owns)].free > 0
        elif not has_green and coming < math.inf:
            passes, has_green = max(passes, coming + line.speed * line.per_a / 2), True
            protected = _signal(world, way, passes)[1]
        moves = has_green and passes >= cursor.now - INSTANT
        if moves and gaps.has_priority(way, draw, protected, sight.on_red):
            first = min(first, passes)
    return first
