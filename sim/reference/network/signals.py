"""The controllers' processes: reading detectors, and passing greens on to the lanes."""

import copy
import itertools
import math
from collections.abc import Iterator
from typing import Any, Protocol

import numpy as np
import simpy

from stopline.sim.control import detectors, machine
from stopline.sim.control.arrays import Plans, new_watches
from stopline.sim.control.state import LOOK_AGAIN_S
from stopline.sim.inputs.lines import Layout
from stopline.sim.physics.gaps import ON_RED
from stopline.sim.physics.kinematics import INSTANT
from stopline.sim.reference.approach import Process
from stopline.sim.reference.lane import Offer
from stopline.sim.reference.network.lane import HeadedLane, Vehicle
from stopline.sim.reference.network.line import LineOfVehicles
from stopline.sim.reference.network.log import Log
from stopline.sim.reference.waves import Wave, Waves


class Host(Protocol):
    """What the controllers need of the `NetworkTraffic` in which they run."""

    env: simpy.Environment
    now: float
    layout: Layout
    replication: int
    log: Log
    lines: list[LineOfVehicles]

    def trigger(self, event: Any, time: float, rank: int) -> simpy.Event: ...
    def alarm(self, lane: HeadedLane, time: float, event: Any) -> simpy.Event: ...
    def look_at(self, line: LineOfVehicles, lane: HeadedLane, time: float) -> None: ...


def decision_time(lane: HeadedLane, vehicle: Vehicle, offer: Offer) -> float:
    """Return when a driver can be sure that the lane's green lasts long enough for an offer."""
    display = lane.display
    if display is None or not display["open"] or lane.green.number != display["number"]:
        return -math.inf
    return detectors.decision_time(display, lane.watch, vehicle.ready, offer.needs_green_until)


class Controllers:
    def __init__(self, traffic: Host, plans: Plans) -> None:
        self.traffic, self.controls = traffic, plans.new_controls()
        self.greens = [self.controls.log[:0]]  # taken from the log, which is too short for all
        self.lines: list[list[LineOfVehicles]] = []  # of each display
        for display in self.controls.displays:
            lines = [traffic.lines[at] for at in traffic.layout.stop_lines(display["group"])]
            for lane in (lane for line in lines for lane in line.lanes):
                lane.attach(display, new_watches(1)[0])
            self.lines.append(lines)
        machine.start(self.controls, traffic.replication)
        for number, signal in enumerate(self.controls.signals):
            rank = traffic.layout.lanes + number
            first = traffic.trigger(traffic.env.event(), 0.0, rank)
            traffic.env.process(self._run(signal, rank, first))

    def waiting(self) -> list[int]:
        """List the lane groups in which a vehicle waits for nothing but a controller's green."""
        return [
            line.line.group
            for line in itertools.chain(*self.lines)
            if any(lane.watch["waits"] or (line.waiting and not lane.head) for lane in line.lanes)
        ]

    def _run(self, signal: Any, rank: int, alarm: Any) -> Process:
        traffic = self.traffic
        while True:
            yield alarm
            traffic.now = max(0.0, float(signal["time"] - signal["lead"]))
            while (due := signal["time"] - signal["lead"]) <= traffic.now:
                self._step(signal)
            if due == math.inf:
                return
            alarm = traffic.trigger(traffic.env.event(), due, rank)

    def _step(self, signal: Any) -> None:
        controls, own = self.controls, range(signal["first_display"], signal["end_display"])
        for index in own:
            display, lines = controls.displays[index], self.lines[index]
            call, clear = math.inf, -math.inf
            if machine.needs_calls(signal, display):
                call = min(self._read_call(signal, display, line) for line in lines)
            if machine.needs_gaps(signal, display):
                clear = _read_gap(display, lines, float(signal["time"]))
            detectors.report(controls, signal, display, call, clear)
        changed = machine.step(controls, signal)
        for bit, index in enumerate(own):
            for line in self.lines[index] if changed >> bit & 1 else ():
                self._show(controls.displays[index], line)
        if controls.logged[0]:
            self.greens.append(controls.log[: controls.logged[0]].copy())
            controls.logged[0] = 0

    def logged(self) -> Any:
        """Return the controllers' arrays, with every green of the replication in their log."""
        log = np.concatenate(self.greens)
        return self.controls._replace(log=log, logged=np.array([len(log)]))

    def _read_call(self, signal: Any, display: Any, line: LineOfVehicles) -> float:
        """Return when the first vehicle that needs another green calls, and note when to look."""
        times = [lane.arrival for lane in line.lanes if lane.is_held]
        looks = [lane.exit for lane in line.lanes if lane.head and not lane.is_held]
        if line.waiting:
            times.append(line.waiting[0].ready)
        elif not line.line.draws:
            disperses = self.traffic.layout.ways[line.line.group].disperses
            soonest = signal["time"] - signal["lead"] + (0.0 if disperses else line.line.travel)
            looks.append(detectors.call_time(display, soonest))
        look = max(min(looks, default=math.inf), signal["time"] + LOOK_AGAIN_S)
        signal["look"] = min(signal["look"], look)
        return detectors.call_time(display, min(times, default=math.inf))

    def _show(self, display: Any, line: LineOfVehicles) -> None:
        """Tell a line's lanes of a green that has begun or changed, and wake those who wait."""
        traffic, road, woken = self.traffic, line.road, not line.waiting
        for lane in line.lanes:
            watch, green, parameters = lane.watch, lane.green, road.parameters[0]
            detectors.show(parameters, road.tables, display, watch, traffic.replication, lane.index)
            if green.number == display["number"]:
                lane.take_display()
            elif lane.sleep and not watch["waits"]:  # the road ahead was full all through its green
                since = max(lane.exit, green.gate, road.begin)
                traffic.log.blocked(lane, max(0.0, min(green.closes, road.end) - since))
                lane.next_green()
            if not lane.head:
                traffic.look_at(line, lane, math.inf if woken else traffic.now)
                woken = True
            elif watch["waits"]:
                if lane.due == math.inf:
                    traffic.alarm(lane, traffic.now, lane.sleep)
            elif lane.turning.manner == ON_RED and not lane.sleep:  # it may now have a green
                lane.exit = lane.seated_with.unheld
                lane.renew_wave(0)
                self._rouse(lane)
            elif lane.is_held and not lane.sleep and watch["needs"] > lane.green.latest:
                # It was put off to a time that the green no longer reaches.
                beyond = min(watch["needs"], road.end) - max(lane.green.closes, road.begin)
                traffic.log.blocked(lane, -max(0.0, beyond))
                line.held_at = traffic.now
                self._rouse(lane)

    def _rouse(self, lane: HeadedLane) -> None:
        """Have a lane's head give up the time that it was waiting for, and find its green anew."""
        lane.watch["waits"] = True
        lane.sleep = self.traffic.alarm(lane, self.traffic.now, self.traffic.env.event())
        lane.driving.interrupt()


def _read_gap(display: Any, lines: list[LineOfVehicles], now: float) -> float:
    """Return when the last vehicle that has reached the detectors by `now` leaves them."""
    clear, delays = -math.inf, []
    for line in lines:
        for lane in line.lanes:
            own = detectors.clear_time(display, lane.watch, lane.exit, lane.is_held, now)
            clear = max(clear, own)
        for vehicle, lane in _scouted(line) if clear <= now else ():
            if lane.watch["on"] > now:
                if vehicle.ready - display["least_loss"] - display["notice"] <= now:
                    delays.append(lane.exit - lane.arrival)
                break
            if (clear := max(clear, float(lane.watch["off"]))) > now:
                break
    # Upstream of the stop line, a queue covers the detector until the last of it moves off.
    standing = delays and (max(delays) > INSTANT or clear < display["start"])
    return now if standing and not display["presence"] else clear


def _scouted(line: LineOfVehicles) -> Iterator[tuple[Vehicle, HeadedLane]]:
    """Take the vehicles that are not seated through copies of the lanes, as if the green lasted."""
    scouts = [copy.copy(lane) for lane in line.lanes]
    for scout in scouts:
        scout.watch = np.array([scout.watch])[0]
        scout.take_display()
    line.newcomers, newcomers = itertools.tee(line.newcomers)
    for vehicle in itertools.chain(line.waiting, newcomers):
        offer = min(scout.offer_to(vehicle, line.held_at) for scout in scouts)
        scout, driver = scouts[offer.lane - scouts[0].index], vehicle.driver_on(line.road)
        scout.watch_for(driver, offer)
        scout.exit, scout.arrival = offer.exit, scout.arrival_of(driver)
        scout.extra_length = driver.extra_length
        scout.waves = Waves(line.road, [Wave(0.0, 0.0, offer.per_a, 0)])  # only for its rate
        yield vehicle, scout
