"""Each vehicle's lane, and when it leaves."""

import math
from typing import cast

import numpy as np

from stopline.core.distribution import Floats
from stopline.sim.fast.state import Block, Lane, Wave
from stopline.sim.fast.waves import release, start_wave
from stopline.sim.inputs.draws import closing_margin
from stopline.sim.inputs.road import Parameters, Window
from stopline.sim.jit import Records, hot, seldom
from stopline.sim.physics.kinematics import INSTANT

NEVER = 2**62
"""A cycle that no run reaches."""

# NumPy's integers, because numba compiles a function anew for each plain constant.
_NO_LANE, _ONE_LANE, _FEW_LANES, _ANY_LANES = cast(list[int], np.arange(4))

_Ranks = tuple[float, float, float, int, int, int]
"""Three lanes' last exits, earliest first, and then their lanes.

It fits in registers, and changes without a branch that the processor could guess wrongly.
"""
_UNRANKED = (-math.inf, -math.inf, -math.inf, _NO_LANE, _NO_LANE, _NO_LANE)


@hot
def empty_lanes(road: Parameters, lanes: Records[Lane]) -> None:
    for index in range(len(lanes)):
        lane = lanes[index]
        lane.exit = lane.arrival = lane.least_delay = lane.missed = -math.inf
        lane.gate = lane.flows_until = -math.inf
        lane.latest = lane.latest_of_any = math.inf if road.always_green else -math.inf
        lane.depth, lane.held, lane.slowdown = 0.0, 0.0, 1.0
        lane.green, lane.cycle = -1, NEVER if road.always_green else -NEVER
        lane.stops = lane.counted = lane.live = lane.stopping = lane.waves = 0


@hot
def _next_green(
    road: Parameters,
    windows: Records[Window],
    tables: Floats,
    replication: int,
    lanes: Records[Lane],
    low: int,
    high: int,
    now: float,
) -> None:
    first = lanes[np.uint64(low)]
    green = first.green + 1
    if now > first.latest + 3 * road.period:  # skip an idle stretch
        green = max(green, (int(now / road.period) - 2 - road.first_period) * len(windows))
    period, row = (green, 0) if len(windows) == 1 else divmod(green, len(windows))
    period += road.first_period
    window, offset = windows[np.uint64(row)], period * road.period
    gate = offset + window.start + road.speed * road.per_a / 2
    first.latest_of_any = -math.inf
    for index in range(low, high):
        lane = lanes[np.uint64(index)]
        margin = closing_margin(road, tables, window, replication, green, index)
        lane.missed = lane.latest if window.opens else -math.inf
        lane.latest = min(offset + window.end + margin, offset + window.split_end)
        first.latest_of_any = max(first.latest_of_any, lane.latest)
        lane.gate, lane.flows_until = gate, -math.inf
        lane.slowdown, lane.green = window.slowdown, green
        lane.cycle = period * road.period_cycles + window.cycle


@hot
def _first_opening(
    road: Parameters,
    windows: Records[Window],
    tables: Floats,
    replication: int,
    lanes: Records[Lane],
    low: int,
    high: int,
    emptiest: int,
    drawn: float,
    headway: float,
) -> tuple[int, float]:
    """Return the lane from `low` to `high` that lets a driver leave first, and the exit.

    At full saturation flow that is the `emptiest`, unless its green shuts before another's.
    """
    while True:
        lane = lanes[np.uint64(emptiest)]
        exit = max(drawn, lane.exit + headway, lane.gate)
        if lane.slowdown == 1 and exit <= lane.latest:
            lane.flows_until = lane.latest
            return emptiest, exit
        if lane.slowdown != 1 or exit <= lanes[np.uint64(low)].latest_of_any:
            best, earliest, leader = -1, math.inf, math.inf
            for index in range(low, high):
                lane = lanes[np.uint64(index)]
                wait = headway * lane.slowdown if lane.exit >= lane.gate else headway
                exit = max(drawn, lane.exit + wait, lane.gate)
                sooner = (exit < earliest) | ((exit == earliest) & (lane.exit < leader))
                if sooner & (exit <= lane.latest):
                    best, earliest, leader = index, exit, lane.exit
            if best >= 0:
                return best, earliest
        _next_green(road, windows, tables, replication, lanes, low, high, drawn)


@hot
def _ranked(ranks: _Ranks, exit: float, index: int) -> _Ranks:
    """Return `ranks` with this lane's exit in place of the first. It goes after any equal one."""
    _, second, third, _, second_lane, third_lane = ranks
    middle_lane = index if exit >= second else second_lane
    return (
        min(exit, second),
        max(min(exit, third), second),
        max(exit, third),
        second_lane if exit >= second else index,
        third_lane if exit >= third else middle_lane,
        index if exit >= third else third_lane,
    )


@hot
def _ranks_of(lanes: Records[Lane]) -> _Ranks:
    """Rank the lanes afresh. Ties go to the lower lane."""
    ranks = _UNRANKED
    for index in range(3):
        ranks = _ranked(ranks, lanes[index].exit if index < len(lanes) else math.inf, index)
    return ranks


@hot
def _emptiest(lanes: Records[Lane]) -> int:
    index, leader = 0, lanes[0].exit
    for other in range(1, len(lanes)):
        theirs = lanes[np.uint64(other)].exit
        index = other if theirs < leader else index
        leader = min(leader, theirs)
    return index


@hot
def drive(
    road: Parameters,
    windows: Records[Window],
    tables: Floats,
    replication: int,
    lanes: Records[Lane],
    waves: Records[Records[Wave]],
    block: Block,
    count: int,
) -> None:
    """Take a block's vehicles through the signal."""
    # Each call is compiled into a loop of its own, without the other ways to choose a lane.
    if len(lanes) == 1:
        _drive(road, windows, tables, replication, lanes, waves, block, count, _ONE_LANE)
    elif len(lanes) <= 3 and not road.random_lanes:
        _drive(road, windows, tables, replication, lanes, waves, block, count, _FEW_LANES)
    else:
        _drive(road, windows, tables, replication, lanes, waves, block, count, _ANY_LANES)


@hot
def _drive(
    road: Parameters,
    windows: Records[Window],
    tables: Floats,
    replication: int,
    lanes: Records[Lane],
    waves: Records[Records[Wave]],
    block: Block,
    count: int,
    layout: int,
) -> None:
    one_choice = layout == _ONE_LANE or (layout == _ANY_LANES and road.random_lanes)
    ranks = _ranks_of(lanes) if layout == _FEW_LANES else _UNRANKED
    exit, arrival, depth = lanes[0].exit, lanes[0].arrival, lanes[0].depth
    for vehicle in range(np.uint64(count)):
        drawn, headway = block.drawn[vehicle], block.headway[vehicle]
        index = ranks[3]
        if layout == _ANY_LANES:
            index = block.lane[vehicle] if one_choice else _emptiest(lanes)
        lane = lanes[np.uint64(index)]
        if layout != _ONE_LANE:  # there, the last vehicle's values are the leader's
            exit = ranks[0] if layout == _FEW_LANES else lane.exit
        exit = unheld = max(drawn, exit + headway)
        meets_signal = exit > lane.flows_until
        if seldom(meets_signal):
            low, high = (index, index + 1) if one_choice else (0, len(lanes))
            chosen, exit = _first_opening(
                road, windows, tables, replication, lanes, low, high, index, drawn, headway
            )
            if not one_choice and chosen != index:
                index, lane, ranks = chosen, lanes[np.uint64(chosen)], _UNRANKED
                unheld = max(drawn, lane.exit + headway)
        if layout != _ONE_LANE:
            arrival, depth = lane.arrival, lane.depth
        arrival, depth = max(drawn, arrival + headway), depth + block.spacing[vehicle]
        if seldom(unheld - arrival <= lane.least_delay):
            release(road, lane, waves[index], unheld - arrival)
        if seldom(meets_signal) and exit - unheld > INSTANT:
            lane.arrival, lane.depth = arrival, depth
            start_wave(road, lane, waves[index], exit - unheld, exit - arrival)
        block.exit[vehicle], block.arrival[vehicle] = exit, arrival
        block.lane[vehicle], block.stops[vehicle] = index, lane.stops
        block.depth[vehicle], block.waves[vehicle] = depth, lane.waves
        lane.exit, lane.arrival, lane.depth = exit, arrival, depth
        if layout == _FEW_LANES:
            ranks = _ranked(ranks, exit, index)
            if seldom(ranks[0] >= ranks[1]):  # a tie, or unranked
                ranks = _ranks_of(lanes)
