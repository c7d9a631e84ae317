"""An approach's processes: a source of vehicles, and each vehicle on its way to the stop line."""

import math
from collections import deque
from collections.abc import Collection, Generator
from dataclasses import dataclass, field
from typing import Any

import simpy

from stopline.sim.inputs import draws
from stopline.sim.inputs.arrivals import arrival_times
from stopline.sim.inputs.road import Road
from stopline.sim.physics.kinematics import INSTANT
from stopline.sim.reference.lane import Driver, Lane, Offer, Passage

Process = Generator[simpy.Event, Any, Any]


@dataclass
class Green:
    """One green. Until its end is announced, `end` and `split_end` are infinite."""

    cycle: int
    start: float
    slowdown: float = 1.0
    after_red: bool = True
    end: float = math.inf
    split_end: float = math.inf
    margins: list[float] = field(default_factory=list)

    def latest(self, lane: int) -> float:
        return min(self.end + self.margins[lane], self.split_end)


class _Queue(deque[Any]):
    def pop(self, index: int = 0) -> Any:
        request = self[index]
        del self[index]
        return request


class _Turn(simpy.Resource):
    """SimPy keeps requests in a list, whose head costs more to remove the longer the queue is."""

    PutQueue = _Queue


@dataclass
class _Line:
    """Lanes that are chosen between. Their drivers decide one at a time, in order of arrival."""

    lanes: list[Lane]
    turn: simpy.Resource
    green: int = 0
    queued: bool = False  # whether the driver whose turn it is has been delayed by the signal

    def lane(self, offer: Offer) -> Lane:
        return self.lanes[offer.lane - self.lanes[0].index]


class ApproachProcesses:
    """One approach in one replication. Its signal calls `show` with each green."""

    def __init__(
        self,
        env: simpy.Environment,
        road: Road,
        replication: int,
        notice: float,
        least_loss: float,
        keep_paths: bool,
    ) -> None:
        """Start the source. Greens end with `notice`, and splits at least `least_loss` later."""
        self.env, self.road, self.replication = env, road, replication
        self.notice, self.least_loss = notice, least_loss
        self.keep_paths = keep_paths
        self.greens: list[Green] = []
        self.signal_changed = env.event()
        self.lanes = [Lane(road, index) for index in range(road.lanes)]
        choices = [[lane] for lane in self.lanes] if road.random_lanes else [self.lanes]
        self.lines = [_Line(each, _Turn(env)) for each in choices]

        self.passages: list[Passage] = []
        self.overflows: set[int] = set()
        self.waiting = self.crossed = self.crossed_in_period = 0
        self.last_detection = -math.inf
        self.drivers = self._drivers()
        self.undecided = len(self.drivers)
        self.undecided_in_period = sum(driver.drawn < self.road.end for driver in self.drivers)
        env.process(self._source())

    def show(self, green: Green) -> None:
        road = self.road
        green.margins = draws.closing_margins(
            road.parameters, road.tables, road.windows, self.replication, len(self.greens)
        ).tolist()
        self.greens.append(green)
        self.announce()

    def announce(self) -> None:
        """Wake the drivers who are waiting on the signal."""
        changed, self.signal_changed = self.signal_changed, self.env.event()
        changed.succeed()

    @property
    def queued(self) -> bool:
        """Whether a queue is standing or still moving off."""
        return any(line.queued for line in self.lines)

    def finished(self, end_cycle: float) -> bool:
        """Return True once no more vehicles can change what is measured."""
        if self.undecided_in_period:
            return False
        return not self.undecided or all(
            (self.road.always_green or self._cycle_of(line) >= end_cycle)
            and all(wave.cycle >= end_cycle for lane in line.lanes for wave in lane.waves.live)
            for line in self.lines
        )

    def reaches(self, cycles: Collection[int]) -> list[float]:
        """Return how far the queue of each of these cycles reached, in its longest lane."""
        lanes = [lane.waves.reaches() for lane in self.lanes]
        return [max(each.get(cycle, 0.0) for each in lanes) for cycle in cycles]

    def _cycle_of(self, line: _Line) -> float:
        return self.greens[min(line.green, len(self.greens) - 1)].cycle if self.greens else -1

    def _drivers(self) -> list[Driver]:
        road, traffic = self.road, self.road.traffic
        times = arrival_times(road, self.replication)
        columns = draws.drivers(
            road.parameters, road.tables, self.replication, len(times), traffic.heavy_share
        )
        car = (road.per_a, 0.0, False)
        heavy = (max(car[0], 1 / traffic.heavy_acceleration), traffic.heavy_extra_length, True)
        return [
            Driver(number, drawn, headway, spacing, lane, *(heavy if is_heavy else car))
            for number, (drawn, headway, spacing, lane, is_heavy) in enumerate(
                zip(times.tolist(), *(column.tolist() for column in columns), strict=True)
            )
        ]

    def _source(self) -> Process:
        # Vehicles appear early enough to be detected while they can still be stopped.
        ahead = self.notice and self.notice + self.least_loss
        for driver in self.drivers:
            yield self.env.timeout(max(0.0, driver.drawn - ahead - self.env.now))
            self.env.process(self._vehicle(driver))

    def _vehicle(self, driver: Driver) -> Process:
        line = self.lines[driver.lane]
        self.waiting += 1
        with line.turn.request() as turn:
            yield turn
            offer = yield from self._find_opening(driver, line)
            passage = self._go(driver, line, offer)
        yield self.env.timeout(max(0.0, passage.departure - self.env.now))
        self.crossed += 1

    def _find_opening(self, driver: Driver, line: _Line) -> Process:
        """Wait until some lane is sure to let this driver through."""
        while True:
            while line.green == len(self.greens):
                yield self.signal_changed
            green = self.greens[line.green]
            gate = green.start + self.road.ramp
            offers = [lane.offer(driver, gate, green.slowdown) for lane in line.lanes]
            if self.notice and green.end == math.inf and green.start > -math.inf:
                best = min(offers)
                line.queued = best.exit - line.lane(best).arrival_of(driver) > INSTANT
                margin = min(green.margins[best.lane], self.least_loss)
                too_late_to_stop = best.needs_green_until - margin - self.notice
                if self.env.now < too_late_to_stop:
                    yield self.env.timeout(too_late_to_stop - self.env.now) | self.signal_changed
            in_time = [each for each in offers if each.needs_green_until <= green.latest(each.lane)]
            if in_time:
                return min(in_time)
            line.green += 1

    def _go(self, driver: Driver, line: _Line, offer: Offer) -> Passage:
        green = self.greens[line.green]
        lane, line.queued = line.lane(offer), False
        measured = self.road.begin <= driver.drawn < self.road.end
        passage = lane.admit(driver, offer, green.cycle, keep_path=measured and self.keep_paths)
        held = line.green and green.after_red and offer.exit - offer.unheld > INSTANT
        if held and passage.arrival <= self.greens[line.green - 1].latest(lane.index):
            self.overflows.add(green.cycle)
        if measured:
            self.passages.append(passage)
        self.crossed_in_period += self.road.begin <= passage.departure + INSTANT < self.road.end
        self.last_detection = self.env.now
        self.waiting -= 1
        self.undecided -= 1
        self.undecided_in_period -= driver.drawn < self.road.end
        return passage
