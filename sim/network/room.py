"""When a line has room for one more vehicle, and whose turn it is to take that room."""

import math

from stopline.sim.inputs.draws import table_row
from stopline.sim.inputs.lines import NONE
from stopline.sim.inputs.order import GIVE_WAY_S
from stopline.sim.inputs.road import HEADWAYS
from stopline.sim.inputs.streams import uniform, word
from stopline.sim.jit import Records, inner, seldom
from stopline.sim.network.state import Lane, LineState, Place, Vehicle, World
from stopline.sim.physics.kinematics import INSTANT


@inner
def headway_in(world: World, line: LineState, vehicle: Vehicle) -> float:
    return float(world.tables[line.table, HEADWAYS, table_row(vehicle.driver)])


@inner
def find_room(world: World, lane: Lane, vehicle: Vehicle) -> tuple[int, float, float]:
    """Return the line that the lane's head would enter, when it may, and its `headways` then.

    The time is inf if the vehicle that must make room has not moved yet.
    """
    best, soonest, fewest, headways = lane.first_choice, math.inf, 0, 0.0
    for index in range(lane.first_choice, lane.end_choice):
        line = world.lines[index]
        total = line.headways + (headway_in(world, line, vehicle) + line.extra_time) / line.lanes
        room = _room(world.places, line, vehicle, total)
        room = lane.exit if room <= lane.exit + INSTANT else room
        if room < soonest or (room == soonest and line.entered - line.left < fewest):
            best, soonest, fewest, headways = index, room, line.entered - line.left, total
    line = world.lines[best]
    if seldom(soonest == lane.exit and line.waiters != 0):
        since = lane.since
        for feeder in range(line.first_feeder, line.end_feeder):
            other = world.lanes[world.feeders[feeder]]
            waits = other.wants == best and other.due < math.inf and other.gate <= lane.exit
            if waits and other.since < since:
                soonest = max(soonest, max(lane.exit, other.due) + GIVE_WAY_S)
    return best, soonest, headways


@inner
def enter(world: World, line: LineState, slot: int, headways: float) -> None:
    """Put a vehicle at the back of a line, and count the room that it takes."""
    vehicle, place = world.vehicles[slot], world.places[line.ring + (line.entered & line.mask)]
    vehicle.headway = headway_in(world, line, vehicle)
    line.extra_time = vehicle.extra_length / line.speed
    place.time = line.headways = headways
    place.extra_lengths = line.extra_lengths = line.extra_lengths + vehicle.extra_length
    line.entered += 1
    line.ahead = ahead_of_next(line)
    append(world.vehicles, line, slot)


@inner
def append(vehicles: Records[Vehicle], line: LineState, slot: int) -> None:
    if line.first == NONE:
        line.first = slot
    else:
        vehicles[line.last].behind = slot
    vehicles[slot].behind, line.last = NONE, slot


@inner
def ahead_of_next(line: LineState) -> int:
    """Round the line's storage up or down at random, so that on average it is exact."""
    cars = int(line.storage + (1 - uniform(word(line.storage_key, line.entered))))
    return line.entered - line.lanes * max(1, cars)


@inner
def _room(places: Records[Place], line: LineState, vehicle: Vehicle, headways: float) -> float:
    ahead, extra = line.ahead, line.extra_lengths + vehicle.extra_length
    # Heavy vehicles take the places of more cars.
    while seldom(extra > 0) and ahead < line.entered - line.lanes:
        before = places[line.ring + (ahead & line.mask)].extra_lengths if ahead >= 0 else 0.0
        if extra - before <= (ahead - line.ahead + 0.5) * line.spacing:
            break
        ahead += 1
    if ahead >= line.left:
        return math.inf
    if ahead < 0:
        return -math.inf
    return places[line.ring + (ahead & line.mask)].time + headways - line.travel
