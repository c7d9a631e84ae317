"""How vehicles arrive and drive: the `[traffic]` table, which an approach may override."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stopline.core.errors import InputError
from stopline.core.green_log import GreenLog
from stopline.core.keys import check_keys, key, number, one_of
from stopline.core.profile import Steps, profile_steps
from stopline.core.recorded import ArrivalLog, Demand

ArrivalFunction = Callable[[np.random.Generator, float, float], ArrayLike]
"""`function(rng, flow in veh/h, duration in s)` gives one replication's arrival times in s."""

DETAILS = {
    "bunched": ("bunched_share", "bunch_headway"),
    "platoon": ("upstream_green", "offset"),
    "profile": ("profile",),
    "replay": ("arrivals_file",),
    "greens_file": ("start_lag",),
    "heavy_share": ("heavy_acceleration", "heavy_extra_length"),
}
"""Keys that do nothing without a kind of arrivals, or another key, to switch them on."""

SWITCHES = {name: switch for switch, names in DETAILS.items() for name in names}

_named_arrivals = one_of("poisson", "uniform", "bunched", "platoon", "profile", "replay")
_rate = number("m/s^2", 0.05, 1_000, infinite=True)


def _arrivals(value: Any) -> Any:
    return value if callable(value) else _named_arrivals(value)


@dataclass(frozen=True, kw_only=True)
class Traffic:
    """How vehicles really arrive and drive. docs/reference/scenario.md explains each key."""

    arrivals: str | ArrivalFunction = key(_arrivals, "poisson")
    acceleration: float = key(_rate, 2.5)
    deceleration: float = key(_rate, 3.0)
    headway_cv: float = key(number("", 0, 1), 0.1)
    start_up: str = key(one_of("in_loss", "on_top"), "in_loss")

    heavy_share: float = key(number("", 0, 1), 0.0)
    heavy_acceleration: float = key(_rate, 1.0)
    heavy_extra_length: float = key(number("m", 0, 50), 7.0)

    bunched_share: float = key(number("", 0, 0.99), 0.5)
    bunch_headway: float | None = key(number("s", 0, 60), None)
    upstream_green: float | None = key(number("s", 0, 3_600, above=True), None)
    offset: float = key(number("s", -3_600, 3_600), 0.0)
    profile: Steps | None = key(profile_steps, None)
    demand: Demand | None = key(Demand.of, None)
    arrivals_file: ArrivalLog | None = key(ArrivalLog.of, None)
    greens_file: GreenLog | None = key(GreenLog.of, None)
    start_lag: float = key(number("s", -10, 30), 0.0)

    jam_spacing_cv: float = key(number("", 0, 0.5), 0.0)
    lane_choice: str = key(one_of("earliest", "random"), "earliest")
    travel_time_cv: float = key(number("", 0, 0.5), 0.0)

    loss_sd: float = key(number("s", 0, 60), 0.0)
    extra_loss: float = key(number("s", -3_600, 3_600), 0.0)
    saturation_factor: float = key(number("", 0.1, 10), 1.0)

    def __post_init__(self) -> None:
        check_keys(self, "traffic.")

    def check_combination(self, where: str) -> None:
        """Check the keys against each other, once an approach's own are merged in."""
        if self.arrivals == "replay" and self.arrivals_file is None:
            fix = 'Name a table of times, which arrivals = "replay" needs.'
            raise InputError("missing.", fix, key=f"{where}arrivals_file")
        if self.arrivals == "profile" and self.profile is None:
            fix = 'Give [second, weight] pairs, which arrivals = "profile" needs.'
            raise InputError("missing.", fix, key=f"{where}profile")
        if self.demand is not None and (self.arrivals == "replay" or callable(self.arrivals)):
            problem = "cannot reshape arrival times that you supply."
            raise InputError(problem, "Remove it.", key=f"{where}demand")


def switched_on(traffic: Traffic, switch: str) -> bool:
    """Return True if the keys that `DETAILS` lists for this switch have any effect."""
    if switch in ("greens_file", "heavy_share"):
        return bool(getattr(traffic, switch))
    return traffic.arrivals == switch
