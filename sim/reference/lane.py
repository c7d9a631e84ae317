"""One lane: who is last in it, and the waves that the next vehicle will inherit."""

import math
from typing import NamedTuple

from stopline.core.distribution import Floats
from stopline.sim.inputs.road import Road
from stopline.sim.physics import kinematics
from stopline.sim.physics.kinematics import INSTANT
from stopline.sim.reference.waves import Waves


class Driver(NamedTuple):
    number: int
    drawn: float
    headway: float
    spacing: float
    lane: int  # used only when lanes are chosen at random
    per_a: float  # 1 / its acceleration
    extra_length: float
    heavy: bool


class Passage(NamedTuple):
    """How one vehicle went through."""

    driver: Driver
    lane: int
    arrival: float
    exit: float
    departure: float
    stops: int
    path: Floats | None


class Offer(NamedTuple):
    """What a lane offers a driver in one green. The best offer sorts first."""

    exit: float
    leader: float  # the exit of the vehicle ahead
    lane: int
    needs_green_until: float
    unheld: float  # the exit if the light were green throughout
    per_a: float


class Lane:
    def __init__(self, road: Road, index: int) -> None:
        self.road, self.index, self.waves = road, index, Waves(road)
        # Of its last vehicle.
        self.exit, self.arrival, self.extra_length = -math.inf, -math.inf, 0.0

    def offer(self, driver: Driver, gate: float, slowdown: float) -> Offer:
        """Return when the driver could leave, if a standing car can do so from `gate` on."""
        headway = self._headway(driver)
        unheld = max(driver.drawn, self.exit + headway)
        per_a = driver.per_a
        delayed = unheld - self.arrival_of(driver) > INSTANT and bool(self.waves.live)
        if delayed:  # it follows the newest wave, at the slower of their accelerations
            per_a = max(per_a, self.waves.live[-1].per_a)
            unheld += self._lag(per_a, self.waves.live[-1].per_a)
        opening = gate
        if slowdown > 1 and self.exit >= gate:  # each permitted turn waits for its own gap
            opening = self.exit + headway * slowdown
        lag = self._lag(per_a, self.road.per_a)
        held = unheld < opening + (lag if delayed else 0.0)
        exit = opening + lag if held else unheld
        # Whoever stands first in line when the green starts does go, however slowly.
        needs = gate if held and opening == gate else exit
        return Offer(exit, self.exit, self.index, needs, unheld, per_a)

    def arrival_of(self, driver: Driver) -> float:
        """Return when the driver would cross the line in this lane with no signal."""
        return max(driver.drawn, self.arrival + self._headway(driver))

    def admit(self, driver: Driver, offer: Offer, cycle: int, *, keep_path: bool) -> Passage:
        """Make the driver the lane's last, and trace its path."""
        road, waves, arrival = self.road, self.waves, self.arrival_of(driver)
        spacing = driver.spacing + self.extra_length
        waves.follow(arrival, self._headway(driver), spacing, driver.per_a)
        if offer.exit - offer.unheld > INSTANT:
            waves.start(arrival, offer.exit, offer.per_a, cycle)
        waves.rear = waves.depth + road.spacing + driver.extra_length
        self.exit, self.arrival, self.extra_length = offer.exit, arrival, driver.extra_length

        path = kinematics.trace(arrival, waves.limits(whole=keep_path), road.speed, road.per_b)
        departure, stops = kinematics.departure(path), len(waves.stopping)
        kept = path if keep_path else None
        return Passage(driver, self.index, arrival, offer.exit, departure, stops, kept)

    def _headway(self, driver: Driver) -> float:
        return driver.headway + self.extra_length / self.road.speed

    def _lag(self, per_a: float, quicker_per_a: float) -> float:
        """Return how much more time the slower of two accelerations loses from a standstill."""
        return self.road.speed * (per_a - quicker_per_a) / 2
