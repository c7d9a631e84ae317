"""Moving a lane on from green to green, and holding its head back."""

import math

from stopline.sim.inputs.draws import closing_margin
from stopline.sim.inputs.lines import NONE
from stopline.sim.jit import inner
from stopline.sim.network.state import Cursor, Lane, LineState, World


@inner
def next_green(world: World, cursor: Cursor, line: LineState, index: int, wanted: float) -> bool:
    """Give the lane with this index its next green, skipping any long before `wanted`.

    Return False if a controller has not begun that green yet.
    """
    lane = world.lanes[index]
    lane.closed = lane.closes
    if line.display != NONE:
        display = world.controls.displays[line.display]
        if lane.green == display.number:
            return False
        follows_red = display.opens and lane.green == display.number - 1
        lane.missed, lane.green = lane.latest if follows_red else -math.inf, display.number
        take_display(world, line, lane, index)
        return True
    road, way, green = world.roads[line.group], world.ways[line.group], lane.green + 1
    if wanted > lane.latest + 3 * road.period:
        green = max(green, (int(wanted / road.period) - 2 - road.first_period) * way.windows)
    period, row = (green, 0) if way.windows == 1 else divmod(green, way.windows)
    period += road.first_period
    window, offset = world.windows[way.first_window + row], period * road.period
    tables, number = world.tables[line.table], line.lane_number + index - line.first_lane
    margin = closing_margin(road, tables, window, cursor.replication, green, number)
    lane.missed = lane.latest if window.opens else -math.inf
    lane.gate = offset + window.start + road.speed * road.per_a / 2
    lane.latest = min(offset + window.end + margin, offset + window.split_end)
    usual = road.end_shift - road.extra_loss * window.closes
    lane.closes = min(offset + window.end + usual, offset + window.split_end)
    lane.slowdown, lane.green = window.slowdown, green
    lane.cycle = period * road.period_cycles + window.cycle
    return True


@inner
def take_display(world: World, line: LineState, lane: Lane, index: int) -> None:
    """Give a lane the times of the green that its controller shows."""
    display, watch = world.controls.displays[line.display], world.watches[index]
    lane.gate, lane.latest, lane.closes = watch.gate, watch.latest, watch.closes
    lane.slowdown, lane.cycle = display.slowdown, display.cycle


@inner
def hold_until(world: World, cursor: Cursor, line: LineState, index: int, until: float) -> float:
    """Put off the head's exit to the first green time from `until`. Return the green it loses.

    Only green within the measured period counts. If a controller has yet to begin that green, the
    lane sleeps until it does.
    """
    lane, road = world.lanes[index], world.roads[line.group]
    lost, since = 0.0, max(lane.exit, road.begin)
    while True:
        fits = max(until, lane.gate) <= lane.latest
        lost += max(0.0, min(until if fits else lane.closes, road.end) - max(since, lane.gate))
        if fits:
            break
        if not next_green(world, cursor, line, index, -math.inf):
            lane.exit, lane.asleep = max(lane.exit, lane.closes), True
            world.watches[index].waits = True
            return lost
    lane.exit = max(until, lane.gate + line.speed * (lane.per_a - line.per_a) / 2)
    if line.display != NONE:
        world.watches[index].needs, world.watches[index].waits = max(until, lane.gate), False
    return lost
