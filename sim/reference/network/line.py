"""One line: the vehicles that wait in it, its choice of lane, and its room for more."""

import math
from collections import deque
from collections.abc import Callable, Iterator

import numpy as np

from stopline.sim.inputs import streams
from stopline.sim.inputs.draws import lane_share
from stopline.sim.inputs.lines import Line, Way
from stopline.sim.inputs.road import Road
from stopline.sim.physics import gaps
from stopline.sim.reference.lane import Offer
from stopline.sim.reference.network.lane import HeadedLane, Vehicle


def word(key: np.uint64, index: int) -> np.uint64:
    """Return a stream's 64 random bits at an index, in the type that compiled functions take."""
    return np.uint64(streams.word(key, index))


class LineOfVehicles:
    def __init__(self, line: Line, way: Way, road: Road, replication: int) -> None:
        self.line, self.way, self.road = line, way, road
        self.lanes = [HeadedLane(line, number, road, replication) for number in range(line.lanes)]
        self.waiting: deque[Vehicle] = deque()
        self.newcomers: Iterator[Vehicle] = iter(())  # those that enter the network here
        self.entering: Callable[[Vehicle], None] = lambda vehicle: None
        self.drawn = 0
        self.held_at = -math.inf  # when blocking last changed its plans
        self.feeders: list[HeadedLane] = []
        self._storage_key = word(line.storage_key, replication)
        # Running sums at each vehicle that has entered, and when each that has left made room.
        self._headways: list[float] = []
        self._extra_lengths: list[float] = []
        self._freed: list[float] = []
        self._last_extra = 0.0

    @property
    def occupancy(self) -> int:
        return len(self._headways) - len(self._freed)

    def next_to_seat(self) -> tuple[Vehicle, list[HeadedLane]] | None:
        """Return the first waiting vehicle that has a free lane, and the lanes that it may use.

        It passes over those who wait for the lanes of their turn, and keeps out of those lanes.
        """
        open_lanes = self.lanes
        if all(lane.head for lane in open_lanes):
            return None
        for place in range(gaps.MOST_PASSED + 1):
            if place == len(self.waiting):
                if not (newcomer := next(self.newcomers, None)):
                    break
                self.waiting.append(newcomer)
                self.entering(newcomer)
            vehicle, own = self.waiting[place], self.lanes
            if self.line.keeps_lanes:
                own = own[slice(*gaps.lanes_for(self.way, lane_share(vehicle.leg), len(own)))]
            lanes = [lane for lane in open_lanes if lane in own]
            if not all(lane.head for lane in lanes):
                return vehicle, lanes
            open_lanes = [lane for lane in open_lanes if lane not in own]
        return None

    def best_lane(
        self, vehicle: Vehicle, choices: list[HeadedLane]
    ) -> tuple[HeadedLane, Offer] | None:
        """Return the lane that lets the vehicle leave soonest, if one has a green for it yet."""
        while True:
            awake = [lane for lane in choices if lane.sleep is None]
            earliest = min(lane.green.number for lane in awake)
            lanes = [lane for lane in awake if lane.green.number == earliest]
            offers = [(lane, lane.offer_to(vehicle, self.held_at)) for lane in lanes]
            in_time = [each for each in offers if each[1].needs_green_until <= each[0].green.latest]
            if in_time:
                return min(in_time, key=lambda each: each[1])
            if any(lane.head for lane in lanes):  # that green is not over yet
                return None
            if not all(lane.next_green() for lane in lanes):
                return None

    def lane_on_red(
        self, vehicle: Vehicle, choices: list[HeadedLane]
    ) -> tuple[HeadedLane, Offer] | None:
        """Return the lane in which a vehicle that may leave before a controller's green waits."""
        if not self.line.gives_way or choices[0].display is None:
            return None
        free = (e for e in choices if not e.head and e.green.number == e.display["number"])
        offers = ((lane, lane.offer_to(vehicle, self.held_at)) for lane in free)
        too_late = (each for each in offers if each[1].needs_green_until > each[0].green.latest)
        return min(too_late, key=lambda each: each[0].exit, default=None)

    def room_for(self, vehicle: Vehicle) -> float:
        """Return when the vehicle may enter, or inf if the one that must make room has not moved.

        Room travels back along the queue as each driver moves up, one headway after its leader.
        """
        line, spacing, entered = self.line, self.road.spacing, len(self._headways)
        rounding = 1 - streams.uniform(word(self._storage_key, entered))
        last_car = ahead = entered - line.lanes * max(1, int(line.storage + rounding))
        extra = self._extra_before(entered) + vehicle.extra_length
        while ahead < entered - line.lanes:  # heavy vehicles take cars' places
            if extra - self._extra_before(ahead + 1) <= (ahead - last_car + 0.5) * spacing:
                break
            ahead += 1
        if ahead >= len(self._freed):
            return math.inf
        if ahead < 0:
            return -math.inf
        return self._freed[ahead] + self._headways_with(vehicle) - line.travel

    def enter(self, vehicle: Vehicle) -> None:
        self._extra_lengths.append(self._extra_before(len(self._headways)) + vehicle.extra_length)
        self._headways.append(self._headways_with(vehicle))
        self._last_extra = vehicle.extra_length
        self.waiting.append(vehicle)

    def leave(self, exit: float, delay: float) -> None:
        """Note that a vehicle has left, which this line delayed by `delay`."""
        if self.line.storage < math.inf:
            queued = delay >= self.line.least_wave
            self._freed.append(exit - self._headways[len(self._freed)] if queued else -math.inf)

    def _headways_with(self, vehicle: Vehicle) -> float:
        headway = vehicle.driver_on(self.road).headway + self._last_extra / self.road.speed
        return (self._headways[-1] if self._headways else 0.0) + headway / self.line.lanes

    def _extra_before(self, number: int) -> float:
        return self._extra_lengths[number - 1] if number > 0 else 0.0
