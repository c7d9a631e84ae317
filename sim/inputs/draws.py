"""The random choices that every engine shares: plain arrivals, drivers, and when a green shuts.

Each is a function of the road, the replication, and the vehicle's or green's number.
"""

from typing import Any

import numpy as np

from stopline.core.distribution import Floats
from stopline.sim.inputs.road import (
    HEADWAYS,
    NORMALS,
    POISSON,
    SPACINGS,
    UNIFORM,
    Parameters,
    Window,
)
from stopline.sim.inputs.streams import TABLE_BITS, TABLE_SIZE, log_parts, log_rest, uniform, word
from stopline.sim.jit import Counts, Records, compiled, hot

# One word makes a driver: bits for the headway, the jam spacing, the lane, and being heavy.
_TO_TABLE = np.uint64(64 - TABLE_BITS)
_TO_SPACING = np.uint64(64 - 2 * TABLE_BITS)
_IN_TABLE = np.uint64(TABLE_SIZE - 1)
_SHARE_BITS = np.uint64(22)
_IN_SHARE = np.uint64(2**22 - 1)
_CHOICES_PER_GREEN = 16  # at least the most lanes. Changing it changes every seeded result


@hot
def draw_times(
    road: Parameters, replication: int, first: int, times: Floats, scratch: Floats
) -> None:
    """Fill `times` with even arrivals from number `first`, or with the gaps before Poisson ones."""
    key, gap = word(road.arrival_key, replication), 1 / road.flow
    if road.arrivals == UNIFORM:
        # A random first instant, or the arrivals would lock onto the cycle.
        phase = uniform(word(key, 0))
        for index in range(len(times)):
            times[index] = (phase + (first + index)) * gap
        return
    # `minus_log` in stages: short loops keep more of the processor busy than one long one.
    for index in range(len(times)):
        times[index] = uniform(word(key, first + index))
    for index in range(len(times)):
        times[index], scratch[index] = log_parts(times[index])
    for index in range(len(times)):
        times[index] = (times[index] - log_rest(scratch[index])) * gap


@hot
def draw_headway(tables: Floats, key: Any, vehicle: int) -> float:
    """Draw a driver's headway. `key` is the replication's word of the road's `driver_key`."""
    return float(tables[HEADWAYS, table_row(word(key, vehicle))])


@hot
def draw_spacings_and_lanes(
    road: Parameters,
    tables: Floats,
    key: Any,
    first: int,
    headways: Floats,
    spacings: Floats,
    lanes: Counts,
) -> None:
    """Draw the jam spacings and lanes of drivers from number `first`, where these are random."""
    if road.spacing_varies:
        for index in range(len(headways)):
            spacing = tables[SPACINGS, spacing_row(word(key, first + index))]
            spacings[index] = min(spacing, headways[index] * road.speed)
    if road.random_lanes:
        for index in range(len(headways)):
            lanes[index] = random_lane(word(key, first + index), road.lanes)


@compiled
def plain_times(parameters: Records[Parameters], replication: int, count: int) -> Floats:
    """Return the first `count` Poisson or evenly spaced arrival times of a replication."""
    times = np.empty(count)
    draw_times(parameters[0], replication, 0, times, np.empty(count))
    if parameters[0].arrivals == POISSON:
        for index in range(1, count):
            times[index] += times[index - 1]
    return times


@compiled
def drivers(
    parameters: Records[Parameters],
    tables: Floats,
    replication: int,
    count: int,
    heavy_share: float,
) -> tuple[Floats, Floats, Counts, Any]:
    """Return the first drivers' headways, jam spacings, lanes if random, and who is heavy."""
    road = parameters[0]
    headways, spacings = np.empty(count), np.full(count, road.spacing)
    lanes, heavy = np.zeros(count, np.int64), np.zeros(count, np.bool_)
    key = word(road.driver_key, replication)
    for index in range(count):
        headways[index] = draw_headway(tables, key, index)
        heavy[index] = low_share(word(key, index)) < heavy_share
    draw_spacings_and_lanes(road, tables, key, 0, headways, spacings, lanes)
    return headways, spacings, lanes, heavy


@hot
def stop_choice(road: Parameters, replication: int, green: int, lane: int) -> float:
    """Draw the share of a headway that a lane's drivers leave unused in one green."""
    key = word(road.choice_key, replication)
    return float(uniform(word(key, (green + road.first_green) * _CHOICES_PER_GREEN + lane)))


@hot
def closing_margin(
    road: Parameters, tables: Floats, window: Window, replication: int, green: int, lane: int
) -> float:
    """Draw the time from the end of effective green to the last exit that a lane's drivers take.

    Their stop-or-go choice is uniform over one headway. Without it, whole vehicles would make
    capacity a staircase in the green time.
    """
    choice = stop_choice(road, replication, green, lane)
    margin = road.end_shift - choice * road.headway * window.slowdown
    if window.closes:
        margin -= road.extra_loss
        if road.loss_sd > 0:
            drawn = word(word(road.loss_key, replication), green + road.first_green) >> _TO_TABLE
            margin -= road.loss_sd * tables[NORMALS, drawn]
    return float(margin)


@compiled
def closing_margins(
    parameters: Records[Parameters],
    tables: Floats,
    windows: Records[Window],
    replication: int,
    green: int,
) -> Floats:
    """Return each lane's `closing_margin` in the road's green with this number."""
    road, window = parameters[0], windows[green % len(windows)]
    margins = np.empty(road.lanes)
    for lane in range(road.lanes):
        margins[lane] = closing_margin(road, tables, window, replication, green, lane)
    return margins


@hot
def table_row(bits: Any) -> Any:
    """Return the row of a table that a word picks: a driver's headway, or a leg's travel time."""
    return np.uint64(bits) >> _TO_TABLE


@hot
def spacing_row(bits: Any) -> Any:
    """Return the row of the table of jam spacings that a driver's word picks."""
    return (np.uint64(bits) >> _TO_SPACING) & _IN_TABLE


@hot
def random_lane(bits: Any, lanes: int) -> Any:
    """Return the lane that a driver's word picks at an entry, or a leg's word on a link."""
    share = (np.uint64(bits) >> _SHARE_BITS) & _IN_SHARE
    return np.int64((share * np.uint64(lanes)) >> _SHARE_BITS)


@hot
def lane_share(bits: Any) -> Any:
    """Return the number on [0, 1) that picks `random_lane`, and the turn at the next stop line."""
    return np.int64((np.uint64(bits) >> _SHARE_BITS) & _IN_SHARE) / 2**22


@hot
def low_share(bits: Any) -> Any:
    """Return a number on [0, 1), which makes a driver heavy, or picks the turn before a leg."""
    return np.int64(np.uint64(bits) & _IN_SHARE) / 2**22
