"""Giving way on SimPy: what the drivers see, for the rules of `physics.gaps`."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from stopline.sim.control.sights import Sight, Sights, signal_at
from stopline.sim.inputs import draws
from stopline.sim.inputs.lines import STOP
from stopline.sim.physics import gaps
from stopline.sim.physics.kinematics import INSTANT
from stopline.sim.reference.network.lane import HeadedLane
from stopline.sim.reference.network.line import LineOfVehicles


class Lookout:
    def __init__(self, lines: Sequence[LineOfVehicles], sights: Sights, phases: Any) -> None:
        self.lines, self.sights, self.phases = lines, sights, phases.view(np.recarray)
        self.ways = {line.line.group: line.way for line in lines}

    def wait_for_gap(self, lane: HeadedLane, now: float) -> float:
        """Return the head's exit if it need not let anybody pass, and else when it tries again."""
        if not lane.line.gives_way:
            return lane.exit
        group, turning, exit, gate = lane.line.group, lane.turning, lane.exit, lane.green.gate
        way = self.ways[group]
        yields = turning.draw < way.yields_below and not self._signal(group, exit)[1]
        until = gaps.next_try(turning, yields, exit, now)
        if until == exit and gaps.needs_gap(turning):
            for sight in self.sights.sights[group]:
                if sight.on_red == (turning.manner == gaps.ON_RED):
                    passes = min(self._passing(sight, now), default=math.inf)
                    until = max(until, gaps.after_vehicle(way, exit, passes))
            if until > exit:
                until = gaps.refuse(turning, until, gate if exit < gate else math.inf)
        if until > exit:  # others need not keep a place for it meanwhile
            lane.wants = None
        return until

    def go_before_green(self, lane: HeadedLane, wanted: float) -> None:
        """Bring forward the exit of a head that waits for a green, if it may go without one."""
        road, green, way = lane.road, lane.green, self.ways[lane.line.group]
        stop = road.speed * (lane.seated_with.per_a + road.per_b) / 2
        waits = lane.display is not None and lane.watch["waits"]
        red = (green.latest, math.inf) if waits else (green.missed, green.gate)
        exit = gaps.exit_before_green(way, lane.turning, wanted, lane.arrival, stop, red)
        if exit < math.inf:
            lane.exit = exit
            lane.renew_wave(0)
            if lane.display is not None:
                lane.watch["needs"], lane.watch["waits"] = -math.inf, False

    def _signal(self, group: int, time: float) -> tuple[bool, bool, float]:
        return signal_at(self.sights.services[group], self.phases, time)

    def _passing(self, sight: Sight, now: float) -> Iterator[float]:
        """Yield when the next vehicle of each of a line's lanes passes, if it has right of way."""
        lines, way = self.lines, self.ways[sight.group]
        line = lines[sight.line]
        for lane in line.lanes:
            head = lane.head if lane.head and lane.head.group == sight.group else None
            moves_up = head and lane.line.kind != STOP and not lane.sleep
            if lane.wants is not None and not moves_up:
                continue
            if head and lane.turning.manner == gaps.ON_GREEN:
                vehicle, draw, passes = head, lane.turning.draw, lane.exit
                has_green = lane.sleep is None
            elif line.waiting and not head:  # unsure of its green, or behind one bound for a bay
                vehicle = line.waiting[0]
                draw, offer = draws.lane_share(vehicle.leg), lane.offer_to(vehicle, line.held_at)
                passes, has_green = offer.exit, offer.needs_green_until <= lane.green.latest
            else:
                continue
            passes += sight.travel * vehicle.factor
            shows, protected, coming = self._signal(sight.group, passes)
            if lane.line.kind != STOP:
                ahead = lines[way.own + draws.random_lane(vehicle.leg, way.owns)]
                has_green = shows and not all(each.head for each in ahead.lanes)
            elif not has_green and coming < math.inf:
                passes, has_green = max(passes, coming + lane.road.ramp), True
                protected = self._signal(sight.group, passes)[1]
            moves = has_green and passes >= now - INSTANT
            comes = moves and vehicle.group == sight.group
            if comes and gaps.has_priority(way, draw, protected, sight.on_red):
                yield passes
