"""When a vehicle is on its lane's detector, and when its driver must know if the green goes on."""

import math

from stopline.core.distribution import Floats
from stopline.sim.control.state import LOOK_AGAIN_S, Controls, Display, SignalState, Watch
from stopline.sim.inputs.draws import closing_margin, stop_choice
from stopline.sim.inputs.road import Parameters
from stopline.sim.jit import hot, inner
from stopline.sim.physics.kinematics import INSTANT

CAR_LENGTH_M = 5.2
_OCCUPIED_S = 0.1
"""How much longer a vehicle that is held on a presence detector is taken to stay there at least."""


@hot
def show(
    road: Parameters, tables: Floats, display: Display, watch: Watch, replication: int, lane: int
) -> None:
    """Work out which exits the display's green allows in the lane with this number."""
    green = display.first_number + display.number
    # A controller cannot tell drivers a long headway ahead that their green will end. They lose
    # the rest of that time at its start instead, which leaves them just as much of the green.
    excess = max(0.0, road.headway * display.slowdown - display.longest_choice)
    late = stop_choice(road, replication, green, lane) * excess
    watch.margin = closing_margin(road, tables, display, replication, green, lane) + late
    watch.gate = display.start + road.speed * road.per_a / 2 + late
    watch.latest = min(display.end + watch.margin, display.split_end)
    usual = road.end_shift - road.extra_loss * display.closes
    watch.closes = min(display.end + usual, display.split_end)


@hot
def decision_time(display: Display, watch: Watch, ready: float, needs: float) -> float:
    """Return when a driver who `needs` the green until some time can be sure of it.

    That is the last moment at which the controller could end the green too soon, or -inf if it is
    bound to hold the green for long enough.
    """
    end = max(needs - min(watch.margin, display.least_loss), ready - display.least_loss)
    return -math.inf if end <= display.sure else end - display.notice


@inner
def _passing(
    speed: float, arrival: float, exit: float, back: float, per_a: float, place: float
) -> float:
    """Return when a vehicle's front reaches a place, in m past the stop line.

    It last stood, or would have, `back` m before the line. The time lost in braking is left out.
    """
    free, moved = arrival + place / speed, back + place
    if moved <= 0:
        return free
    short = speed - math.sqrt(2 * moved / per_a) if 2 * moved < speed * speed * per_a else 0.0
    return max(free, exit + (place - short * short * per_a / 2) / speed)


@inner
def _off_time(display: Display, watch: Watch, leader_exit: float) -> float:
    """Return when the lane's last vehicle leaves the detector, given its exit as it now is."""
    if leader_exit == watch.exit or not display.presence:
        return watch.off
    length = min(CAR_LENGTH_M, display.spacing) + watch.extra_length
    return _passing(display.speed, -math.inf, leader_exit, 0.0, watch.per_a, length)


@hot
def follow(
    display: Display,
    watch: Watch,
    leader_exit: float,
    vehicle: tuple[float, float, float],
    offer: tuple[float, float, float, float],
) -> None:
    """Make a vehicle the lane's last, and work out when it is on the detector.

    `vehicle` is its time at free speed, its arrival and its extra length, and `offer` is its exit,
    the green that it needs, its unheld exit and 1 / its acceleration.
    """
    (ready, arrival, extra_length), (exit, needs, unheld, per_a) = vehicle, offer
    if display.extends:
        watch.off_before = _off_time(display, watch, leader_exit)
        if display.presence:
            back = (watch.back if leader_exit == watch.exit else 0.0) + watch.extra_length
            watch.back = back = 0.0 if exit - unheld > INSTANT else back + display.spacing
            length = min(CAR_LENGTH_M, display.spacing) + extra_length
            watch.on = _passing(display.speed, arrival, exit, back, per_a, -display.reach)
            watch.off = _passing(display.speed, arrival, exit, back, per_a, length)
        else:
            watch.on = watch.off = max(display.start, decision_time(display, watch, ready, needs))
            watch.off = max(watch.off, watch.off_before)
    watch.exit, watch.needs, watch.per_a, watch.extra_length = exit, needs, per_a, extra_length


@hot
def clear_time(display: Display, watch: Watch, exit: float, held: bool, now: float) -> float:
    """Return when the last vehicle that has reached a lane's detector by `now` leaves it."""
    if held:
        return now + _OCCUPIED_S * display.presence
    return _off_time(display, watch, exit) if watch.on <= now else watch.off_before


@hot
def call_time(display: Display, ready: float) -> float:
    """Return when a vehicle that has no place in a green yet calls a phase.

    In the green of another of its phases, only a vehicle that has had to wait calls.
    """
    return ready + LOOK_AGAIN_S if display.open else ready - display.reach / display.speed


@hot
def report(
    controls: Controls, signal: SignalState, display: Display, call: float, clear: float
) -> None:
    """Pass what a lane group's detectors show on to the phases that they call and extend."""
    number = 0
    while display.detects >> number:
        if display.detects >> number & 1:
            phase = controls.phases[signal.first_phase + number]
            phase.call, phase.clear = min(phase.call, call), max(phase.clear, clear)
        number += 1
