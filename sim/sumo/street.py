"""One approach as SUMO is given it: a straight road, its signal and its vehicles."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from stopline.core import Sumo
from stopline.core.distribution import Floats
from stopline.sim.inputs import streams
from stopline.sim.inputs.road import HEADWAYS, Road

VEHICLE = np.dtype(
    [
        ("number", "i8"),
        ("lane", "i8"),
        ("depart", "f8"),
        ("standing_at", "f8"),  # m before the line, or 0 for a vehicle that enters the street
        ("entry_speed", "f8"),  # 0 is its desired speed
        ("speed_factor", "f8"),
        ("time_gap", "f8"),
        ("spacing", "f8"),
        ("extra_length", "f8"),
        ("acceleration", "f8"),
    ]
)

BODY_SHARE = 0.7
"""The part of its jam spacing that a car fills: 5 m at 140 veh/km."""

_WIDEST_SPEED_SDS = 2.5
_SETTLING_S = 20.0
"""With less road after the line, a queue's leaders vanish early and that speeds up the rest."""


@dataclass(frozen=True, kw_only=True)
class Drivers:
    """Everything that decides how an approach's cars leave a queue, in m and s."""

    sumo: Sumo
    speed: float
    headway: float
    headway_sd: float
    spacing: float
    spacing_cv: float
    acceleration: float
    deceleration: float

    @classmethod
    def of(cls, road: Road, sumo: Sumo) -> Self:
        return cls(
            sumo=sumo,
            speed=road.speed,
            headway=road.headway,
            headway_sd=round(float(road.tables[HEADWAYS].std()), 9),
            spacing=road.spacing,
            spacing_cv=road.traffic.jam_spacing_cv,
            acceleration=road.traffic.acceleration,
            deceleration=road.traffic.deceleration,
        )

    @property
    def reaction(self) -> float:
        """The time gap at which cars at free speed keep the saturation headway."""
        return self.headway - self.spacing / self.speed

    @property
    def top_speed(self) -> float:
        return self.speed * (1 + _WIDEST_SPEED_SDS * self.sumo.speed_cv)

    @property
    def least_speed(self) -> float:
        return 2 * self.speed - self.top_speed

    @property
    def stopping_time(self) -> float:
        """How long after the yellow comes on a driver who cannot stop may reach the line."""
        return self.top_speed / (2 * self.deceleration)

    @property
    def yellow(self) -> float:
        """Long enough for every driver who cannot stop. Those who can treat it as red."""
        return self.sumo.step * math.ceil(self.stopping_time / self.sumo.step)

    @property
    def run_up(self) -> float:
        """The road that a car needs to enter at speed behind a standing one."""
        return self.top_speed * (self.stopping_time + 2 * self.headway)

    def run_out(self, acceleration: float) -> float:
        """Return the length of road in which a queue gets back to its desired speed, in m."""
        return self.top_speed * (self.top_speed / (2 * acceleration) + _SETTLING_S)

    def places(self, spacings: Floats) -> Floats:
        """Return how far each car's front stands behind the first one's, in m."""
        # With a little room, as the files round each length.
        gaps = BODY_SHARE * spacings[:-1] + (1 - BODY_SHARE) * spacings[1:] + 0.02
        return np.append(0.0, np.cumsum(gaps))

    def cars(self, time_gap: float, headways: Floats, spacings: Floats, shares: Floats) -> Any:
        """Return records of cars with this mean time gap. `shares` rank their desired speeds."""
        cars = np.zeros(len(headways), VEHICLE)
        own = headways - spacings / self.speed - self.reaction
        # A driver who reacts within less than a step runs into the car ahead.
        cars["time_gap"] = np.maximum(self.sumo.step, time_gap + own)
        cars["spacing"], cars["acceleration"] = spacings, self.acceleration
        deviations = quantiles(streams.normal_table(), shares)
        limited = np.clip(deviations, -_WIDEST_SPEED_SDS, _WIDEST_SPEED_SDS)
        cars["speed_factor"] = np.round(1 + self.sumo.speed_cv * limited, 4)
        cars["number"] = np.arange(len(cars))
        return cars

    def space_entries(self, vehicles: Any) -> None:
        """Let a driver who has caught up with a slower one enter behind it, at a safe speed.

        SUMO would hold the fast one back for seconds, and then put a slow one on its bumper.
        """
        if not self.sumo.speed_cv:
            return
        braking, leaders = self.deceleration, dict[int, tuple[float, float, float]]()
        for index in np.argsort(vehicles["depart"], kind="stable"):
            own = vehicles[index]
            speed, gap = self.speed * own["speed_factor"], own["time_gap"]
            if own["lane"] in leaders:
                entered, pace, extra_length = leaders[own["lane"]]
                spacing = own["spacing"] + extra_length
                own["depart"] = max(own["depart"], entered + gap + spacing / pace)
                room = pace * (own["depart"] - entered) - spacing + pace**2 / (2 * braking)
                safe = math.sqrt((braking * gap) ** 2 + 2 * braking * room) - braking * gap
                if safe < speed:
                    own["entry_speed"] = speed = math.floor(1000 * safe) / 1000
            leaders[own["lane"]] = (own["depart"], speed, own["extra_length"])


@dataclass(frozen=True, eq=False, kw_only=True)
class Street:
    """`greens` are the (start, end) of each green light in a period; with none it is never red."""

    id: str
    name: str
    drivers: Drivers
    lanes: int
    length: float
    exit_length: float
    period: float
    greens: tuple[tuple[float, float], ...]
    vehicles: Any  # VEHICLE records


def quantiles(table: Floats, shares: Floats) -> Floats:
    """Return the values at these shares of a sorted table of equally likely ones."""
    return np.asarray(table[np.minimum(len(table) - 1, (shares * len(table)).astype(int))])
