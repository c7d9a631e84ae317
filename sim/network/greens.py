"""Moving a lane on from green to green, and holding its head back."""

import math

from stopline.core.distribution import Floats
from stopline.sim.inputs.draws import closing_margin
from stopline.sim.inputs.road import Parameters, Window
from stopline.sim.jit import Records, inner
from stopline.sim.network.state import Lane, LineState, WayState


@inner
def next_green(
    road: Parameters,
    way: WayState,
    windows: Records[Window],
    tables: Floats,
    replication: int,
    lane: Lane,
    number: int,
    wanted: float,
) -> None:
    """Give the group's lane `number` its next green, skipping any long before `wanted`."""
    green = lane.green + 1
    if wanted > lane.latest + 3 * road.period:
        green = max(green, (int(wanted / road.period) - 2 - road.first_period) * way.windows)
    period, row = (green, 0) if way.windows == 1 else divmod(green, way.windows)
    period += road.first_period
    window, offset = windows[way.first_window + row], period * road.period
    margin = closing_margin(road, tables, window, replication, green, number)
    lane.missed = lane.latest if window.opens else -math.inf
    lane.gate = offset + window.start + road.speed * road.per_a / 2
    lane.latest = min(offset + window.end + margin, offset + window.split_end)
    usual = road.end_shift - road.extra_loss * window.closes
    lane.closes = min(offset + window.end + usual, offset + window.split_end)
    lane.slowdown, lane.green, lane.cycle = window.slowdown, green, period


@inner
def hold_until(
    road: Parameters,
    way: WayState,
    windows: Records[Window],
    tables: Floats,
    replication: int,
    line: LineState,
    lane: Lane,
    number: int,
    until: float,
) -> float:
    """Put off the head's exit to the first green time from `until`. Return the green it loses.

    Only green within the measured period counts.
    """
    lost, since = 0.0, max(lane.exit, road.begin)
    while True:
        fits = max(until, lane.gate) <= lane.latest
        lost += max(0.0, min(until if fits else lane.closes, road.end) - max(since, lane.gate))
        if fits:
            break
        next_green(road, way, windows, tables, replication, lane, number, -math.inf)
    lane.exit = max(until, lane.gate + line.speed * (lane.per_a - line.per_a) / 2)
    return lost
