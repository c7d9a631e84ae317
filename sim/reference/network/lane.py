"""One lane of a line: its greens, and the vehicle at its head."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import simpy

from stopline.sim.control import detectors
from stopline.sim.inputs import draws
from stopline.sim.inputs.lines import SOURCE, STOP, Line
from stopline.sim.inputs.road import HEADWAYS, SPACINGS, Road
from stopline.sim.physics.gaps import Turning
from stopline.sim.physics.kinematics import INSTANT
from stopline.sim.physics.trips import leaving_time
from stopline.sim.reference.lane import Driver, Lane, Offer


@dataclass(eq=False, kw_only=True)
class Vehicle:
    id: int
    slot: int
    word: np.uint64  # from which all its own draws come
    entered: float  # when it was drawn
    origin: Road
    heavy: bool
    # On the link that it is on.
    group: int
    leg: np.uint64  # from which its draws on this link come
    drawn: float  # when it would reach the stop line at its free speed
    ready: float  # when it would reach the end of its line, if nothing were in its way
    factor: float = 1.0  # on its travel time
    lost: float = 0.0  # its delay so far
    stops: int = 0
    hop: int = 0  # how many stop lines it has crossed

    @property
    def measured(self) -> bool:
        return self.origin.begin <= self.entered < self.origin.end

    @property
    def extra_length(self) -> float:
        return self.origin.traffic.heavy_extra_length if self.heavy else 0.0

    def driver_on(self, road: Road) -> Driver:
        """Return the driver as it behaves on a road: at the same rank among that road's drivers."""
        headway = float(road.tables[HEADWAYS, draws.table_row(self.word)])
        spacing = road.spacing
        if road.spacing_varies:
            spacing = min(road.tables[SPACINGS, draws.spacing_row(self.word)], headway * road.speed)
        per_a = max(road.per_a, self.heavy / self.origin.traffic.heavy_acceleration)
        return Driver(
            self.id, self.ready, headway, spacing, 0, per_a, self.extra_length, self.heavy
        )


class Green(NamedTuple):
    number: int = -1
    cycle: int = 0
    gate: float = -math.inf  # the first exit that it allows
    latest: float = math.inf  # the last that this lane's drivers take
    closes: float = math.inf  # the last that any driver would
    missed: float = -math.inf  # `latest` of the green before, if a red lay between
    slowdown: float = 1.0


def planned_greens(road: Road, lane: int, replication: int) -> Iterator[Green]:
    """Yield a lane's greens under the fixed plan."""
    numbers, latest = itertools.count(), -math.inf
    for period in itertools.count(road.first_period):
        offset = period * road.period
        for start, end, split_end, slowdown, within, opens, closes in road.windows.tolist():
            cycle = period * road.period_cycles + within
            number, missed = next(numbers), latest if opens else -math.inf
            margins = draws.closing_margins(
                road.parameters, road.tables, road.windows, replication, number
            )
            latest = min(offset + end + float(margins[lane]), offset + split_end)
            usual = road.end_shift - road.extra_loss * closes
            last = min(offset + end + usual, offset + split_end)
            yield Green(number, cycle, offset + start + road.ramp, latest, last, missed, slowdown)


class HeadedLane(Lane):
    """A lane whose last vehicle, its head, may be held up after it has taken its place."""

    def __init__(self, line: Line, number: int, road: Road, replication: int) -> None:
        super().__init__(road, line.lane_number + number)
        self.line, self.rank = line, line.first_lane + number
        self.greens = planned_greens(road, self.index, replication)
        self.green = Green() if line.kind != STOP or road.always_green else next(self.greens)
        self.display: Any = None  # with `watch`, the records that a controller keeps for it
        self.watch: Any = None
        self.head: Vehicle | None = None
        self.turning = Turning()
        self.seated_with = Offer(0.0, 0.0, 0, 0.0, 0.0, 0.0)
        self.has_wave = False  # of its head's own
        self.choices = range(0)  # the lines that its head may enter
        self.wants: int | None = None  # the one that has kept it out
        self.since = math.inf  # when its head began to wait for room
        self.due = math.inf  # when its head next tries to cross
        self.sleep: simpy.Event | None = None  # wakes a head that waits for room or a green
        self.look: Any = None  # the event at which it looks for a head, if it has none
        self.driving: Any = None  # its head's process

    def attach(self, display: Any, watch: Any) -> None:
        """Put the lane under a controller, which has shown it no green yet."""
        self.display, self.watch = display, watch
        self.green = Green(latest=-math.inf, closes=-math.inf)

    def next_green(self) -> bool:
        """Move on to the next green. Return False if a controller has not begun it yet."""
        self.turning.closed = self.green.closes
        if self.display is None:
            self.green = next(self.greens)
            return True
        number, last = int(self.display["number"]), self.green
        if number != last.number:
            follows_red = self.display["opens"] and number == last.number + 1
            self.green = Green(number, missed=last.latest if follows_red else -math.inf)
            self.take_display()
        return number != last.number

    def take_display(self) -> None:
        """Take the times of the green that the controller shows."""
        times = {name: self.watch[name].item() for name in ("gate", "latest", "closes")}
        times |= {name: self.display[name].item() for name in ("cycle", "slowdown")}
        self.green = self.green._replace(**times)

    @property
    def is_held(self) -> bool:
        """Whether its head has been put off since a controller's detector learned of it."""
        return bool(self.head and (self.sleep or self.exit != self.watch["exit"]))

    def watch_for(self, driver: Driver, offer: Offer) -> None:
        """Work out when a driver who takes this offer is on the lane's detector."""
        vehicle = (driver.drawn, self.arrival_of(driver), float(driver.extra_length))
        found = (offer.exit, offer.needs_green_until, offer.unheld, offer.per_a)
        detectors.follow(self.display, self.watch, self.exit, vehicle, found)

    def offer_to(self, vehicle: Vehicle, not_before: float) -> Offer:
        if self.line.kind == SOURCE:
            exit = max(vehicle.ready, self.exit)
            offer = Offer(exit, self.exit, 0, exit, math.inf, self.road.per_a)
        else:
            offer = self.offer(vehicle.driver_on(self.road), self.green.gate, self.green.slowdown)
        needs = max(offer.needs_green_until, not_before)
        return offer._replace(exit=max(offer.exit, not_before), needs_green_until=needs)

    def seat(self, vehicle: Vehicle, offer: Offer) -> None:
        self.head, self.seated_with = vehicle, offer
        self.turning.draw = draws.lane_share(vehicle.leg)
        if self.line.kind == SOURCE:
            self.exit = offer.exit
        else:
            if self.display is not None:
                self.watch_for(vehicle.driver_on(self.road), offer)
            self.admit(vehicle.driver_on(self.road), offer, 0, keep_path=False)
            self.has_wave = offer.exit - offer.unheld > INSTANT

    def hold_until(self, time: float) -> float:
        """Put off the head's exit to the first green time from `time`. Return the green it loses.

        Only green within the measured period counts. If a controller has yet to begin that green,
        the lane's `watch` says that it waits.
        """
        road, lost, since = self.road, 0.0, max(self.exit, self.road.begin)
        while max(time, self.green.gate) > self.green.latest:
            lost += max(0.0, min(self.green.closes, road.end) - max(since, self.green.gate))
            if not self.next_green():
                self.exit, self.watch["waits"] = max(self.exit, self.green.closes), True
                self.renew_wave(0)
                return lost
        if self.display is not None:
            self.watch["needs"], self.watch["waits"] = max(time, self.green.gate), False
        lost += max(0.0, min(time, road.end) - max(since, self.green.gate))
        self.exit = max(time, self.green.gate + self._lag(self.seated_with.per_a, road.per_a))
        self.renew_wave(0)
        return lost

    def renew_wave(self, label: int) -> None:
        """Let the head's own wave start at its present exit, and count its queue under `label`."""
        self.withdraw_wave()
        self.has_wave = self.exit - self.seated_with.unheld > INSTANT
        if self.has_wave:
            self.waves.start(self.arrival, self.exit, self.seated_with.per_a, label)

    def withdraw_wave(self) -> None:
        if self.has_wave:
            own, self.has_wave = self.waves.live.pop(), False
            self.waves.stopping = [wave for wave in self.waves.stopping if wave is not own]

    def leaving_time(self) -> float:
        if not self.waves.live:
            return self.exit
        newest = self.waves.live[-1]
        back = self.waves.depth - newest.depth
        return leaving_time(
            self.arrival, self.exit, back, self.road.speed, newest.per_a, self.road.per_b
        )
