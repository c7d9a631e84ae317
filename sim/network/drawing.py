"""Drawing the vehicles that enter the network, one at a time as their line needs them."""

import math
from typing import Any

from stopline.sim.inputs.draws import low_share, random_lane
from stopline.sim.inputs.lines import NONE, SOURCE
from stopline.sim.inputs.road import GIVEN, UNIFORM, Parameters
from stopline.sim.inputs.streams import minus_log, uniform, word
from stopline.sim.jit import inner, shared
from stopline.sim.network.room import append, headway_in
from stopline.sim.network.state import GAPS_AT_ONCE, Cursor, LineState, Vehicle, WayState, World


@inner
def draw(world: World, cursor: Cursor, line: LineState, way: WayState) -> bool:
    """Add the next vehicle that enters the network to a line. Return False if none does."""
    road = world.roads[way.origin]
    while True:
        number, time = line.number, line.time
        if time >= road.horizon:
            line.draws = False
            return False
        # Each time is drawn one vehicle ahead, so that the next event need not wait for it.
        line.number, line.time = number + 1, arrival_time(world, line, road, number + 1, time)
        driver = word(line.driver_key, number)
        if line.kind == SOURCE or random_lane(driver, way.owns) == line.lane_number:
            break

    slot = cursor.free_vehicle
    if slot == NONE:
        slot, cursor.vehicles = cursor.vehicles, cursor.vehicles + 1
    else:
        cursor.free_vehicle = world.vehicles[slot].behind
    vehicle = world.vehicles[slot]
    give_driver(world, line, way, vehicle, driver)
    vehicle.drawn, vehicle.ready = time, time - way.travel
    vehicle.lost, vehicle.factor, vehicle.hop, vehicle.stops = 0.0, 1.0, 0, 0
    vehicle.id, vehicle.group = number * len(world.ways) + line.group, line.group
    vehicle.awaited, vehicle.early = time < road.end, time < road.middle
    vehicle.measured = road.begin <= time < road.end
    cursor.awaited += vehicle.awaited
    append(world.vehicles, line, slot)
    return True


@inner
def give_driver(world: World, line: LineState, way: WayState, vehicle: Vehicle, bits: Any) -> None:
    """Set all that follows from the word that is drawn for a new vehicle's driver."""
    vehicle.driver, vehicle.leg, vehicle.heavy = bits, bits, low_share(bits) < way.heavy_share
    vehicle.headway = 0.0 if line.kind == SOURCE else headway_in(world, line, vehicle)
    vehicle.per_a = way.heavy_per_a if vehicle.heavy else 0.0
    vehicle.extra_length = way.heavy_extra_length if vehicle.heavy else 0.0


@inner
def arrival_time(
    world: World, line: LineState, road: Parameters, number: int, previous: float
) -> Any:
    """Return the time of the vehicle with this number, as `draws.plain_times` would."""
    if road.arrivals == GIVEN:
        index = line.first_given + number
        return world.given[index] if index < line.end_given else math.inf
    if road.flow == 0:
        return math.inf
    if road.arrivals == UNIFORM:
        return (uniform(word(line.arrival_key, 0)) + number) * (1 / road.flow)
    if not number < line.end_gap <= number + GAPS_AT_ONCE:
        line.end_gap = number + GAPS_AT_ONCE
        _draw_gaps(world, line, number)
    gap = world.gaps[line.first_lane, number + GAPS_AT_ONCE - line.end_gap]
    return previous + gap * (1 / road.flow)


@shared
def _draw_gaps(world: World, line: LineState, first: int) -> None:
    gaps, key = world.gaps[line.first_lane], line.arrival_key
    for at in range(len(gaps)):
        gaps[at] = uniform(word(key, first + at))
    for at in range(len(gaps)):
        gaps[at] = minus_log(gaps[at])
