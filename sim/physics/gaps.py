"""The rules of drivers who give way: permitted left turns, sneakers and right turns on red.

docs/background/giving-way.md states them. Every time is an exit, in s: see `kinematics`. The
compiled loop calls these functions on records, and the reference on objects with the same fields.
"""

import math
from dataclasses import dataclass

from stopline.sim.jit import plain
from stopline.sim.physics.kinematics import INSTANT

THROUGH, LEFT, RIGHT = range(3)
ON_GREEN, ON_RED, SNEAKING = range(3)
"""How a lane's head means to cross."""

SNEAKERS = 2
"""How many drivers of one lane can wait for a gap inside the intersection."""
MOST_PASSED = 20
"""How many turning vehicles that wait for their own lane the drivers behind them can get past."""

_MOMENT_S = 0.001


@dataclass(kw_only=True)
class Manners:
    """How a lane group's drivers turn and give way.

    Each driver has a `draw` on [0, 1) for each stop line, which runs from left to right. It also
    picks the lane where that is random, so that drivers who turn are then on their own side.
    """

    left_below: float = 0.0
    right_from: float = 1.0
    yields_below: float = 0.0
    on_red_from: float = 1.0
    critical_gap: float = 0.0
    follow_up: float = 0.0


@dataclass(kw_only=True, eq=False)
class Turning:
    """What a lane remembers of giving way."""

    draw: float = 0.0  # its head's
    manner: int = ON_GREEN
    gives_way: bool = False  # its head did at its last try
    closed: float = 0.0  # the last exit that any driver would have taken in its last green
    follows: float = 0.0  # the first exit of a driver who takes the same gap as the last one
    inside: int = 0  # how many may still leave as sneakers, from the head on
    refused: bool = False  # its head has had to let a vehicle pass on green


@plain
def turn_of(manners: Manners, draw: float) -> int:
    """Return LEFT, THROUGH or RIGHT."""
    return LEFT if draw < manners.left_below else RIGHT if draw >= manners.right_from else THROUGH


@plain
def lanes_for(manners: Manners, draw: float, lanes: int) -> tuple[int, int]:
    """Return the range of lanes that a driver may use: the fewest that its turn's share needs."""
    if draw < manners.yields_below < 1:
        return 0, max(1, math.ceil(manners.yields_below * lanes - 1e-9))
    if draw >= manners.on_red_from:
        return min(lanes - 1, math.floor(manners.on_red_from * lanes + 1e-9)), lanes
    return 0, lanes


def shares_lanes(manners: Manners, lanes: int) -> bool:
    """Return True if some of the drivers cannot use every lane."""
    return any(lanes_for(manners, draw, lanes) != (0, lanes) for draw in (0.0, 1 - 1e-12))


@plain
def has_priority(manners: Manners, draw: float, protected: bool, over_red: bool) -> bool:
    """Return True if a driver on green must be given way to. `over_red` is by a turn on red.

    Opposing left turns pass in front of each other, so a left turn never waits for one.
    """
    if draw < manners.yields_below and not protected:
        return False
    return over_red or manners.left_below >= 1 or draw >= manners.left_below


@plain
def next_try(lane: Turning, yields: bool, exit: float, now: float) -> float:
    """Return when a head that is due at `exit` may look for a gap. It `yields` in its green."""
    lane.gives_way = yields or lane.manner != ON_GREEN
    earliest = max(now, lane.follows) if needs_gap(lane) else exit
    return earliest if earliest > exit + INSTANT else exit


@plain
def needs_gap(lane: Turning) -> bool:
    return lane.gives_way and lane.manner != SNEAKING


@plain
def after_vehicle(manners: Manners, exit: float, passes: float) -> float:
    """Return when to look again if a vehicle that `passes` then is too near, and else `exit`."""
    if passes < exit + manners.critical_gap - INSTANT:
        return max(exit, passes) + _MOMENT_S
    return exit


@plain
def refuse(lane: Turning, until: float, gate: float) -> float:
    """Note that the head found no gap. Return when it tries again: on red, by its next green."""
    if lane.manner == ON_RED:
        return min(until, gate)
    lane.inside, lane.refused = SNEAKERS, True
    return until


@plain
def exit_before_green(
    manners: Manners,
    lane: Turning,
    wanted: float,
    arrival: float,
    stop: float,
    red: tuple[float, float],
) -> float:
    """Set the head's manner. Return its exit if that comes before its green, and else inf.

    Nothing but the signal keeps it from leaving at `wanted`, and a full stop costs it `stop`. The
    `red` runs from the last exit that the green before allowed to the first that the next will.
    """
    (missed, gate), exit = red, math.inf
    if lane.draw >= manners.yields_below:
        lane.inside = 0
    in_time = lane.closed + manners.critical_gap + SNEAKERS * manners.follow_up
    if lane.inside > 0 and arrival <= missed < wanted < min(gate, in_time):
        lane.manner, exit = SNEAKING, max(missed, lane.closed)
        if not lane.refused:
            exit = max(exit, wanted, lane.follows)
    elif lane.draw >= manners.on_red_from and missed > -math.inf:
        lane.manner, exit = ON_RED, max(wanted, lane.follows, arrival + stop + _MOMENT_S)
    if exit < gate - INSTANT:
        return exit
    lane.manner = ON_GREEN
    return math.inf


@plain
def block(lane: Turning) -> None:
    """Note that the road ahead has no room for the head, which then keeps behind the stop line."""
    lane.inside, lane.refused = 0, False


@plain
def leave(manners: Manners, lane: Turning, exit: float) -> None:
    """Note that the head has crossed."""
    lane.follows = exit + manners.follow_up if lane.gives_way else 0.0
    lane.inside, lane.refused, lane.manner = max(0, lane.inside - 1), False, ON_GREEN
