"""The events of controllers: reading their detectors, and passing their greens on to the lanes."""

import math

from stopline.sim.control import detectors, machine
from stopline.sim.control.state import Display
from stopline.sim.inputs.lines import NONE
from stopline.sim.jit import inner, spliced
from stopline.sim.network.detectors import read_call, read_gap
from stopline.sim.network.greens import next_green, take_display
from stopline.sim.network.seating import schedule, set_event
from stopline.sim.network.state import Cursor, LineState, World
from stopline.sim.physics.gaps import ON_RED


@inner
def start_controllers(world: World, cursor: Cursor) -> None:
    machine.start(world.controls, cursor.replication)
    for number in range(len(world.controls.signals)):
        set_event(world.events, cursor, len(world.lanes) + number, 0.0)


@spliced
def run_controller(world: World, cursor: Cursor, number: int) -> bool:
    """Take a controller's steps that are due. Return False if its log must first be emptied."""
    controls, signal = world.controls, world.controls.signals[number]
    cursor.now = max(0.0, signal.time - signal.lead)
    while signal.time - signal.lead <= cursor.now:
        if controls.logged[0] + (signal.end_phase - signal.first_phase) > len(controls.log):
            return False
        for index in range(signal.first_display, signal.end_display):
            display, call, clear = controls.displays[index], math.inf, -math.inf
            if machine.needs_calls(signal, display):
                call = read_call(world, signal, display)
            if machine.needs_gaps(signal, display):
                clear = read_gap(world, display, signal.time)
            detectors.report(controls, signal, display, call, clear)
        changed = machine.step(controls, signal)
        for index in range(signal.first_display, signal.end_display if changed else 0):
            if changed >> (index - signal.first_display) & 1:
                way = world.ways[controls.displays[index].group]
                for line in range(way.own, way.own + way.owns):
                    _show(world, cursor, controls.displays[index], world.lines[line])
    set_event(world.events, cursor, len(world.lanes) + number, signal.time - signal.lead)
    return True


@spliced
def _show(world: World, cursor: Cursor, display: Display, line: LineState) -> None:
    """Tell a line's lanes of a green that has begun or changed, and wake those who wait on it."""
    road, way, woken = world.roads[line.group], world.ways[line.group], line.first == NONE
    for index in range(line.first_lane, line.first_lane + line.lanes):
        lane, watch = world.lanes[index], world.watches[index]
        number = line.lane_number + index - line.first_lane
        detectors.show(road, world.tables[line.table], display, watch, cursor.replication, number)
        if lane.green == display.number:
            take_display(world, line, lane, index)
        elif lane.asleep and not watch.waits:  # the road ahead was full all through its last green
            since = max(lane.exit, lane.gate, road.begin)
            way.blocked += max(0.0, min(lane.closes, road.end) - since)
            next_green(world, cursor, line, index, -math.inf)
        if lane.vehicle == NONE:
            due, woken = math.inf if woken else cursor.now, True
        elif watch.waits:
            due = cursor.now
        elif lane.manner == ON_RED and not lane.asleep:  # it may now have a green to wait for
            due, lane.exit, lane.asleep, watch.waits = cursor.now, lane.unheld, True, True
        elif not lane.asleep and lane.exit != watch.exit and watch.needs > lane.latest:
            # It was put off to a time that the green no longer reaches.
            beyond = min(watch.needs, road.end) - max(lane.closes, road.begin)
            way.blocked -= max(0.0, beyond) if lane.wants != NONE else 0.0
            due, lane.asleep, watch.waits, line.held_at = cursor.now, True, True, cursor.now
        else:
            continue
        if due != lane.due:
            schedule(world.events, cursor, lane, index, due)
