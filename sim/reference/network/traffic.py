"""One replication of a network: its lines, and the processes of the drivers at their heads."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import simpy

from stopline.sim.control.arrays import Plans
from stopline.sim.control.sights import Sights
from stopline.sim.inputs import draws
from stopline.sim.inputs.arrivals import arrival_times
from stopline.sim.inputs.lines import NONE, SOURCE, STOP, TRUNK, Layout
from stopline.sim.inputs.order import GIVE_WAY_S, order_bits, tick_of
from stopline.sim.physics import gaps
from stopline.sim.physics.kinematics import INSTANT
from stopline.sim.reference.approach import Process
from stopline.sim.reference.network.lane import HeadedLane, Vehicle
from stopline.sim.reference.network.line import LineOfVehicles, word
from stopline.sim.reference.network.log import Log
from stopline.sim.reference.network.signals import Controllers, decision_time
from stopline.sim.reference.network.turning import Lookout

_FIRST_PRIORITY = 2  # after SimPy's own


class NetworkTraffic:
    """SimPy's clock runs in the ticks of `order`, and `now` is the exact time in s."""

    def __init__(self, layout: Layout, plans: Plans, sights: Sights, replication: int) -> None:
        self.env, self.now = simpy.Environment(), -math.inf
        self.layout, self.replication, self.log = layout, replication, Log(layout)
        self.bits, self.slots = order_bits(layout.lanes + len(plans.empty.signals)), 0
        self.awaited: dict[int, Vehicle] = {}  # those that entered before the period's end
        roads = layout.streets.roads
        self.lines = [
            LineOfVehicles(each, layout.ways[each.group], roads[each.group], replication)
            for each in layout.lines
        ]
        self.lanes = [lane for line in self.lines for lane in line.lanes]
        for line in self.lines:
            for following in layout.following(line.line):
                self.lines[following].feeders += line.lanes
            if line.line.draws:
                line.newcomers, line.entering = self._newcomers(line), partial(self._enter, line)
                self.look_at(line, line.lanes[0], -math.inf)
        self.controllers = Controllers(self, plans)
        self.lookout = Lookout(self.lines, sights, self.controllers.controls.phases)

    def controller_is_next(self) -> bool:
        """Return True if the next event is a controller's. Those rank after all the lanes."""
        return self.env._queue[0][1] >= _FIRST_PRIORITY + self.layout.lanes

    def look_at(self, line: LineOfVehicles, lane: HeadedLane, time: float) -> None:
        """Have a lane with no head look at a time whether a vehicle can be seated. Inf is never."""
        lane.due, lane.look = math.inf, None
        if time < math.inf:
            lane.look = self.alarm(lane, time, self.env.event())
            lane.look.callbacks.append(partial(self._look, line, lane))

    def _look(self, line: LineOfVehicles, lane: HeadedLane, event: simpy.Event) -> None:
        if event is lane.look:
            self.now, lane.due, lane.look = lane.due, math.inf, None
            self._seat_vehicles(line)

    def _seat_vehicles(self, line: LineOfVehicles) -> None:
        while first := line.next_to_seat():
            vehicle, on_green = first[0], line.best_lane(*first)
            found = on_green or line.lane_on_red(*first)
            if not found or found[0].head:
                return
            lane, offer = found
            if not on_green and offer.unheld > self.now + INSTANT:  # it has yet to come
                self.look_at(line, lane, offer.unheld)
                return
            if (decided := decision_time(lane, vehicle, offer)) > self.now:
                self.look_at(line, lane, decided)
                return
            line.waiting.remove(vehicle)
            lane.seat(vehicle, offer)
            lane.look, alarm = None, self.env.event()
            if not on_green:  # its process finds out how it waits
                lane.sleep, lane.watch["waits"] = alarm, True
            elif line.line.gives_way:
                self.lookout.go_before_green(lane, max(offer.unheld, line.held_at))
            self.alarm(lane, lane.exit if on_green else self.now, alarm)
            lane.driving = self.env.process(self._drive(line, lane, vehicle, alarm))

    def _drive(
        self, line: LineOfVehicles, lane: HeadedLane, vehicle: Vehicle, alarm: simpy.Event
    ) -> Process:
        """Take a lane's head over the end of its line, once it has room and any gap it needs."""
        group = self._choose_way(lane, vehicle)
        while True:
            try:
                yield alarm
            except simpy.Interrupt:  # the green that it was put off to has been cut short
                assert lane.sleep
                alarm = lane.sleep
                continue
            self.now, lane.due = lane.due, math.inf
            if lane.sleep:
                lane.sleep, until = None, max(lane.exit, self.now)
            elif (until := self.lookout.wait_for_gap(lane, self.now)) == lane.exit:
                onto, until = self._find_room(lane, vehicle)
                if until == lane.exit:
                    break
                lane.wants = onto
                gaps.block(lane.turning)
            line.held_at = self.now
            if until == math.inf:
                alarm = lane.sleep = self.env.event()
            else:
                self.log.blocked(lane, lane.hold_until(until))
                if lane.line.gives_way:
                    self.lookout.go_before_green(lane, until)
                alarm = self.env.event()
                if lane.display is not None and lane.watch["waits"]:
                    lane.sleep = alarm
                else:
                    self.alarm(lane, lane.exit, alarm)
            self._seat_vehicles(line)  # those behind it may take another lane

        self._cross(line, lane, vehicle, leaves_network=onto is None)
        gaps.leave(line.way, lane.turning, lane.exit)
        if onto is not None and group is not None:
            self._drive_on(lane, vehicle, group, self.lines[onto])
        self._seat_vehicles(line)
        if onto is not None:
            self._seat_vehicles(self.lines[onto])

    def _choose_way(self, lane: HeadedLane, vehicle: Vehicle) -> int | None:
        """Return the lane group that the head is bound for, and note the lines that it may take."""
        line, layout, group = lane.line, self.layout, vehicle.group
        if line.kind == STOP:
            vehicle.leg, way = word(vehicle.word, vehicle.hop + 1), layout.ways[line.group]
            turn = gaps.turn_of(way, lane.turning.draw)
            moves = [e for e in layout.moves[way.first_move : way.end_move] if e.turn == turn]
            taken = [move.group for move in moves if draws.low_share(vehicle.leg) < move.below]
            if not taken:
                lane.choices = range(0)
                return None
            group = taken[0]
        way = layout.ways[group]
        if line.kind == TRUNK and line.distance > way.mouth:
            lane.choices = range(line.onward, line.onward + 1)
        elif line.kind != TRUNK and way.entrances:
            lane.choices = layout.entrances(group)
        else:
            own = way.own + draws.random_lane(vehicle.leg, way.owns)
            lane.choices = range(own, own + 1)
        return group

    def _find_room(self, lane: HeadedLane, vehicle: Vehicle) -> tuple[int | None, float]:
        """Return the line that the head would enter, if any, and when it may."""
        if not lane.choices:
            return None, lane.exit
        if lane.wants is None:
            lane.since = vehicle.ready if lane.line.in_order else lane.exit
        options = []
        for choice in lane.choices:
            room = self.lines[choice].room_for(vehicle)
            room = lane.exit if room <= lane.exit + INSTANT else room
            options.append((room, self.lines[choice].occupancy if room < math.inf else 0, choice))
        time, _, onto = min(options)
        if time == lane.exit:  # but a driver who has waited longer, and has a green, goes first
            for other in self.lines[onto].feeders:
                able = other.due < math.inf and other.green.gate <= lane.exit
                if other.wants == onto and able and other.since < lane.since:
                    time = max(time, max(lane.exit, other.due) + GIVE_WAY_S)
        return onto, time

    def _cross(
        self, line: LineOfVehicles, lane: HeadedLane, vehicle: Vehicle, *, leaves_network: bool
    ) -> None:
        if lane.line.kind != SOURCE:
            self.log.crossed(lane, vehicle, leaves_network=leaves_network)
            disperses = self.layout.ways[vehicle.group].disperses
            line.leave(lane.exit, lane.exit - (lane.arrival if disperses else vehicle.ready))
            for other in line.feeders:
                wanted = any(self.lines[choice] is line for choice in other.choices)
                if other.sleep and other.due == math.inf and wanted:
                    self.alarm(other, self.now, other.sleep)
        lane.head = lane.wants = None
        if leaves_network:
            self.awaited.pop(vehicle.id, None)

    def _drive_on(
        self, lane: HeadedLane, vehicle: Vehicle, group: int, onto: LineOfVehicles
    ) -> None:
        if lane.line.kind == STOP:
            vehicle.factor = float(self.layout.travel_factors(group)[draws.table_row(vehicle.leg)])
            vehicle.drawn = lane.exit + self.layout.ways[group].travel * vehicle.factor
            vehicle.group, vehicle.hop = group, vehicle.hop + 1
            vehicle.lost, vehicle.stops = 0.0, 0
        # A vehicle that waited to enter the network has been queueing since it was due.
        start = vehicle.ready if lane.line.kind == SOURCE else lane.exit
        if lane.line.kind == SOURCE:
            onto.held_at = max(onto.held_at, lane.exit)
        vehicle.ready = start + onto.line.travel * vehicle.factor
        onto.enter(vehicle)

    def _newcomers(self, line: LineOfVehicles) -> Iterator[Vehicle]:
        group, streets = line.line.group, self.layout.streets
        road, way = streets.origins[group], self.layout.ways[group]
        key = word(road.driver_key, self.replication)
        for number, time in enumerate(arrival_times(road, self.replication).tolist()):
            driver = word(key, number)
            lane = draws.random_lane(driver, way.owns)
            if line.line.kind == STOP and lane != line.line.lane_number:
                continue
            yield Vehicle(
                id=streets.vehicle_id(group, number),
                slot=NONE,
                word=driver,
                entered=time,
                origin=road,
                heavy=draws.low_share(driver) < road.traffic.heavy_share,
                group=group,
                leg=driver,
                drawn=time,
                ready=time - way.travel,
            )

    def _enter(self, line: LineOfVehicles, vehicle: Vehicle) -> None:
        vehicle.slot, self.slots = self.slots, self.slots + 1
        line.drawn = vehicle.id // len(self.layout.ways) + 1
        if vehicle.entered < vehicle.origin.end:
            self.awaited[vehicle.id] = vehicle

    def alarm(self, lane: HeadedLane, time: float, event: Any) -> simpy.Event:
        """Trigger an event at a time, in its lane's turn."""
        lane.due = max(time, self.now)
        return self.trigger(event, lane.due, lane.rank)

    def trigger(self, event: Any, time: float, rank: int) -> simpy.Event:
        """Trigger an event at a time, in the turn of its rank. `simpy.Timeout` has no priority."""
        event._ok, event._value = True, None
        priority: Any = _FIRST_PRIORITY + rank
        self.env.schedule(event, priority, max(0, tick_of(time, self.bits) - self.env.now))
        triggered: simpy.Event = event
        return triggered
