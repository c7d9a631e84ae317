"""When a lane would let a vehicle leave."""

from stopline.sim.inputs.lines import SOURCE
from stopline.sim.jit import inner, seldom
from stopline.sim.network.state import Lane, LineState, Vehicle
from stopline.sim.physics.kinematics import INSTANT


@inner
def offer(line: LineState, lane: Lane, vehicle: Vehicle) -> tuple[float, float, float, float]:
    """Return `reference.lane.Offer`'s exit, needs_green_until, unheld and per_a."""
    headway = vehicle.headway + lane.extra_time
    unheld, per_a = max(vehicle.ready, lane.exit + headway), max(line.per_a, vehicle.per_a)
    opening = lane.gate
    if lane.slowdown > 1 and lane.exit >= lane.gate:
        opening = lane.exit + headway * lane.slowdown
    exit = needs = max(unheld, opening)
    if seldom(max(per_a, lane.per_a) > line.per_a) and line.kind != SOURCE:  # heavy vehicles
        delayed = unheld - max(vehicle.ready, lane.arrival + headway) > INSTANT
        if delayed:
            per_a = max(per_a, lane.per_a)
            unheld += line.speed * (per_a - lane.per_a) / 2
        lag = line.speed * (per_a - line.per_a) / 2
        held = unheld < opening + (lag if delayed else 0.0)
        exit = opening + lag if held else unheld
        needs = lane.gate if held and opening == lane.gate else exit
    return max(exit, line.held_at), max(needs, line.held_at), unheld, per_a
