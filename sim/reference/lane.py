"""One lane: who is last in it, and the waves that the next vehicle will inherit."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from stopline.core.distribution import Floats
from stopline.sim.physics import kinematics
from stopline.sim.physics.kinematics import INSTANT


class Driver(NamedTuple):
    number: int
    drawn: float
    headway: float
    spacing: float
    lane: int  # used only when lanes are chosen at random
    per_a: float
    extra_length: float
    heavy: bool


class Wave(NamedTuple):
    """See `kinematics`. `exit` is when its free-speed line meets the stop line."""

    exit: float
    place: float
    per_a: float
    cycle: int


class Passage(NamedTuple):
    """How one vehicle went through."""

    driver: Driver
    lane: int
    arrival: float
    exit: float
    departure: float
    stops: int
    path: Floats


class Offer(NamedTuple):
    """What a lane offers a driver in one green. The best offer sorts first."""

    exit: float
    leader: float
    lane: int
    needs_green_until: float
    unheld: float
    per_a: float


@dataclass
class Lane:
    index: int
    speed: float
    car_per_a: float
    per_b: float
    car_spacing: float
    exit: float = -math.inf
    arrival: float = -math.inf
    extra_length: float = 0.0
    waves: list[Wave] = field(default_factory=list)

    def offer(self, driver: Driver, gate: float, slowdown: float) -> Offer:
        """When the driver could leave, if a standing car can do so from `gate` on."""
        headway = self._headway(driver)
        unheld = max(driver.drawn, self.exit + headway)
        per_a = driver.per_a
        delayed = unheld - self.arrival_of(driver) > INSTANT and bool(self.waves)
        if delayed:  # it follows the newest wave, at the slower of their accelerations
            per_a = max(per_a, self.waves[-1].per_a)
            unheld += self._lag(per_a, self.waves[-1].per_a)
        opening = gate
        if slowdown > 1 and self.exit >= gate:  # each permitted turn waits for its own gap
            opening = self.exit + headway * slowdown
        lag = self._lag(per_a, self.car_per_a)
        held = unheld < opening + (lag if delayed else 0.0)
        exit = opening + lag if held else unheld
        # Whoever stands first in line when the green starts does go, however slowly.
        needs = gate if held and opening == gate else exit
        return Offer(exit, self.exit, self.index, needs, unheld, per_a)

    def arrival_of(self, driver: Driver) -> float:
        """When the driver would cross the line in this lane with no signal."""
        return max(driver.drawn, self.arrival + self._headway(driver))

    def admit(self, driver: Driver, offer: Offer, cycle: int, reaches: dict[int, float]) -> Passage:
        """Trace the driver's path, and stretch the reach of each cycle whose queue stops it."""
        arrival, headway = self.arrival_of(driver), self._headway(driver)
        spacing = driver.spacing + self.extra_length
        self.waves = [
            Wave(
                wave.exit + headway + self._lag(max(wave.per_a, driver.per_a), wave.per_a),
                wave.place - spacing,
                max(wave.per_a, driver.per_a),
                wave.cycle,
            )
            for wave in self.waves
            if wave.exit + headway > arrival + INSTANT
        ]
        if offer.exit - offer.unheld > INSTANT:
            self.waves.append(Wave(offer.exit, 0.0, offer.per_a, cycle))
        self.exit, self.arrival, self.extra_length = offer.exit, arrival, driver.extra_length

        limits = [
            (exit + place / self.speed - self._lag(per_a, 0.0), place, per_a)
            for exit, place, per_a, _ in self.waves
        ]
        path, stands = kinematics.trace(
            arrival, np.array(limits).reshape(-1, 3), self.speed, self.per_b
        )
        stood_in = [wave for wave, stood in zip(self.waves, stands.tolist(), strict=True) if stood]
        for wave in stood_in:
            rear = self.car_spacing + driver.extra_length - wave.place
            reaches[wave.cycle] = max(reaches.get(wave.cycle, 0.0), rear)
        departure = kinematics.departure(path)
        return Passage(driver, self.index, arrival, offer.exit, departure, len(stood_in), path)

    def _headway(self, driver: Driver) -> float:
        return driver.headway + self.extra_length / self.speed

    def _lag(self, per_a: float, quicker_per_a: float) -> float:
        """How much more time the slower of two accelerations loses from a standstill."""
        return self.speed * (per_a - quicker_per_a) / 2
